"""Listens for stations, and lets in those that are known and have their password."""

import base64
import contextlib
import hmac
from collections.abc import AsyncIterator, Awaitable, Callable
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from adapters.addresses import is_loopback
from adapters.ocpp.link import Link
from adapters.ocpp.options import OcppOptions, StationOptions
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.peer import PING_S, Peer
from adapters.ocpp.wire.versions import VERSIONS, version_of

UNKNOWN = "it is not in the settings"
MAX_REFUSED = 20
_CLOSING_S = 2.0


class Gate:
    """`serve` gets each station's name and link. `refuse` a name and why it was turned away."""

    def __init__(
        self,
        options: OcppOptions,
        serve: Callable[[str, Link], Awaitable[None]],
        refuse: Callable[[str, str], None],
    ) -> None:
        self._options, self._serve, self._refuse = options, serve, refuse
        self._stations = {station.name: station for station in options.stations}

    @contextlib.asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        """Raises `OSError` if the address cannot be had."""
        app = web.Application()
        # Some stations put a slash of their own before their name, or add the name twice.
        app.router.add_get("/ocpp/{path:.+}", self._handle)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=_CLOSING_S)
        await runner.setup()
        try:
            host, port, tls = self._options.host, self._options.port, self._options.server_tls()
            await web.TCPSite(runner, host, port, ssl_context=tls, backlog=1024).start()
            yield
        finally:
            await runner.cleanup()

    async def _handle(self, request: web.Request) -> web.StreamResponse:
        name = request.match_info["path"].rstrip("/").rpartition("/")[2]
        if refusal := self._refusal(self._stations.get(name), request):
            reason, response = refusal
            self._refuse(fields.text(name) or "(no name)", reason)
            return response
        socket = web.WebSocketResponse(
            protocols=list(VERSIONS),
            heartbeat=PING_S,
            timeout=_CLOSING_S,
            compress=False,
            max_msg_size=self._options.max_frame_kb * 1024,
        )
        await socket.prepare(request)
        peer = Peer(name, socket, self._options.frames_per_s)
        login = request.headers.get(hdrs.AUTHORIZATION)
        await self._serve(name, Link(peer, version_of(socket.ws_protocol), login))
        return socket

    def _refusal(
        self, station: StationOptions | None, request: web.Request
    ) -> tuple[str, web.Response] | None:
        if station is None:
            return UNKNOWN, web.Response(status=404, text="This station is not known.")
        if station.password and not _has_password(request, station.name, station.password):
            headers = {"WWW-Authenticate": 'Basic realm="OCPP"'}
            return "its password is wrong or missing", web.Response(status=401, headers=headers)
        if not station.password and _is_from_a_website(request):
            return "it came from a web page", web.Response(status=403)
        offered = ",".join(request.headers.getall(hdrs.SEC_WEBSOCKET_PROTOCOL, ()))
        if offered and not VERSIONS.keys() & {each.strip() for each in offered.split(",")}:
            reason = f"it speaks {fields.text(offered)}, and Wattloom only {' and '.join(VERSIONS)}"
            return reason, web.Response(status=400, text=f"Refused: {reason}.")
        return None


def _has_password(request: web.Request, name: str, password: str) -> bool:
    scheme, _, encoded = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    try:
        given = base64.b64decode(encoded)
    except ValueError:
        return False
    secrets = [password.encode()]
    # OCPP 1.6 has its key entered in hexadecimal, and sent as the bytes that this stands for.
    with contextlib.suppress(ValueError):
        secrets += filter(None, [bytes.fromhex(password)])
    matches = [hmac.compare_digest(given, f"{name}:".encode() + each) for each in secrets]
    return scheme.lower() == "basic" and any(matches)


def _is_from_a_website(request: web.Request) -> bool:
    """A browser lets any page open a websocket to loopback, but says which page it is."""
    origin = request.headers.get(hdrs.ORIGIN)
    try:
        return origin is not None and not is_loopback(urlsplit(origin).hostname or "")
    except ValueError:
        return True
