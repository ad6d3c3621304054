"""What each address answers."""

import asyncio
from contextlib import suppress
from pathlib import Path

from aiohttp import hdrs, web
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel

from adapters.daemon import Daemon
from adapters.mqtt.limits import MAX_DEVICE_PAYLOAD_BYTES
from adapters.validation import shorten
from adapters.web.access import SECURITY_HEADERS, require_own_page, require_reader
from adapters.web.batteries import BatteryTrace
from adapters.web.charger import ChargerHandlers
from adapters.web.commands import Commands
from adapters.web.devices import Names
from adapters.web.history import History, Money, Session
from adapters.web.links import Keys, Link
from adapters.web.metrics import render_metrics
from adapters.web.options import WebOptions, check_page_url
from adapters.web.overview import Overview

STATIC = Path(__file__).with_name("static")
COMPRESS_OFF_LOOP_BYTES = 16 * 2**10

# Browsers run a module only with the right type, and a host's own table of types may be wrong.
_CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


def build_app(
    daemon: Daemon, options: WebOptions, names: Names, trace: BatteryTrace
) -> web.Application:
    handlers = _Handlers(daemon, options, names, trace)
    charger = ChargerHandlers(daemon, Keys(daemon), names)
    app = web.Application(client_max_size=MAX_DEVICE_PAYLOAD_BYTES)
    app.on_response_prepare.append(_add_headers)
    app.add_routes(
        [
            _file_route("/", STATIC / "index.html"),
            _file_route("/charger", STATIC / "charger.html"),
            _file_route("/codes", STATIC / "codes.html"),
            *(
                _file_route(f"/static/{file.relative_to(STATIC).as_posix()}", file)
                for file in STATIC.rglob("*")
                if file.suffix in _CONTENT_TYPES
            ),
            web.get("/api/site", handlers.site),
            web.post("/api/{action:arrive|update|depart}", handlers.command),
            web.post("/api/{action:wish|preferences|state|end|forget}", handlers.command),
            web.get("/api/history", handlers.history),
            web.get("/api/link", handlers.link),
            web.post("/api/link", handlers.link),
            web.get("/api/charger", charger.show),
            web.post("/api/charger/{action:wish|end}", charger.command),
            web.get("/healthz", handlers.health),
            web.get("/metrics", handlers.metrics),
        ]
    )
    return app


class _Handlers:
    def __init__(
        self, daemon: Daemon, options: WebOptions, names: Names, trace: BatteryTrace
    ) -> None:
        self._daemon = daemon
        self._token, self._public_url = options.token, options.public_url
        self._names = names
        self._trace = trace
        self._commands = Commands(daemon, names)
        self._keys = Keys(daemon)

    async def site(self, request: web.Request) -> web.Response:
        require_reader(request, self._token)
        return _json(await Overview.of(self._daemon, self._names, self._trace))

    async def history(self, request: web.Request) -> web.Response:
        require_reader(request, self._token)
        ledger, names = self._daemon.ledger, self._names
        sessions = [Session.of(s, names.get(s.device, s.device)) for s in ledger.sessions[::-1]]
        accounts = sorted(ledger.months(self._daemon.clock.now()).items(), reverse=True)
        months = {month: Money.of(account) for month, account in accounts}
        return _json(History(sessions=sessions, months=months))

    async def command(self, request: web.Request) -> web.Response:
        """The query names the device or the vehicle, and the rest is as on its MQTT topic."""
        require_reader(request, self._token)
        require_own_page(request)
        action, payload = request.match_info["action"], await request.read()
        if action == "forget":
            self._commands.submit(action, payload)
        elif "vehicle" in request.query:
            self._commands.submit(f"vehicle/{request.query['vehicle']}/{action}", payload)
        else:
            self._commands.for_device(request.query.get("device", ""), action, payload)
        return await self._commands.accepted()

    async def link(self, request: web.Request) -> web.Response:
        """A POST renews it. `page` is the dashboard's address as the browser has it."""
        require_reader(request, self._token)
        if renew := request.method == hdrs.METH_POST:
            require_own_page(request)
        device = request.query.get("device", "")
        if device not in self._daemon.jobs and device not in self._daemon.wishes.devices:
            raise web.HTTPBadRequest(text=f"there is no device {shorten(device)!r}")
        page = self._public_url or request.query.get("page") or f"{request.scheme}://{request.host}"
        with self._commands.refusing():
            check_page_url("page", page)
            key = await self._keys.issue(device, renew=renew)
        return _json(await asyncio.to_thread(Link.of, page, device, key))

    async def health(self, request: web.Request) -> web.Response:
        """Open to all, for probes. Problems name hosts and devices, so they are for readers."""
        health = self._daemon.view.health
        document: dict[str, object] = {"status": "ok" if health.ok else "degraded"}
        with suppress(web.HTTPClientError):
            require_reader(request, self._token)
            document["problems"] = dict(health.problems)
        # One dead charger must not make an orchestrator take a sound daemon away.
        is_sound = all(part.startswith(("device ", "station ")) for part in health.problems)
        return web.json_response(document, status=200 if is_sound else 503)

    async def metrics(self, request: web.Request) -> web.Response:
        require_reader(request, self._token)
        body = render_metrics(self._daemon.view)
        return web.Response(body=body, headers={hdrs.CONTENT_TYPE: CONTENT_TYPE_LATEST})


def _json(document: BaseModel) -> web.Response:
    response = web.Response(
        text=document.model_dump_json(),
        content_type="application/json",
        zlib_executor_size=COMPRESS_OFF_LOOP_BYTES,
    )
    response.enable_compression()
    return response


def _file_route(address: str, file: Path) -> web.RouteDef:
    """The page's files hold nothing of the site, so they need no token."""
    body, headers = file.read_bytes(), {hdrs.CONTENT_TYPE: _CONTENT_TYPES[file.suffix]}
    if file.suffix == ".html":
        body = body.replace(b"<!-- head.html -->", (STATIC / "head.html").read_bytes())

    async def serve(request: web.Request) -> web.Response:
        return web.Response(body=body, headers=headers)

    return web.get(address, serve)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(SECURITY_HEADERS)
    response.headers[hdrs.CACHE_CONTROL] = "no-store"
