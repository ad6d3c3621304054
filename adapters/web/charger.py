"""What a charger's link may see and do: that charger's job, and nothing else of the site."""

from contextlib import suppress
from datetime import datetime

from aiohttp import hdrs, web
from pydantic import BaseModel, Field
from pydantic_core import from_json

from adapters.daemon import Daemon
from adapters.web.access import require_own_page
from adapters.web.chart import Steps, with_plan
from adapters.web.commands import Commands
from adapters.web.devices import Device, Known, Names
from adapters.web.links import Keys
from adapters.web.overview import zone_name
from scheduler.online import DeviceState

# Not priority or power, which take from others; nor vehicle or driver, which stand for others.
DRIVERS_FIELDS = (
    *("energy_kwh", "target_percent", "duration_h", "deadline", "ready_by", "mode", "max_pauses"),
    *("reserve_kwh", "reserve_percent", "until_full", "soc_percent", "battery_kwh"),
)


class ChargerView(BaseModel):
    """The answer of `/api/charger`."""

    now: datetime
    time_zone: str
    currency: str
    dry_run: bool
    device: Device | Known
    power: Steps = Field(description="The job's plan, as in the site's chart.")
    price: Steps


class ChargerHandlers:
    def __init__(self, daemon: Daemon, keys: Keys, names: Names) -> None:
        self._daemon = daemon
        self._keys = keys
        self._names = names
        self._commands = Commands(daemon, names)

    async def show(self, request: web.Request) -> web.Response:
        device, daemon, view = self._admitted(request), self._daemon, self._daemon.view
        job = view.decision.statuses.get(device) if view.decision else None
        shown = ChargerView(
            now=view.now,
            time_zone=zone_name(daemon.options, view.now),
            currency=daemon.options.currency,
            dry_run=daemon.options.dry_run,
            device=Known.named(daemon, device, self._names),
            power=[],
            price=[],
        )
        if view.decision and job and job.state is not DeviceState.DEPARTED:
            plan = view.decision.plan
            end = max(job.request.deadline, job.expected_completion or view.now)
            shown.device = Device.shown(daemon, job, self._names)
            with_plan(shown.power, plan.segments.get(device, ()), view.now, end)
            with_plan(shown.price, plan.prices, view.now, end)
        else:  # The usual vehicle is elsewhere, and its charge is no part of any job here.
            shown.device.summary.soc_percent = None
        return web.Response(text=shown.model_dump_json(), content_type="application/json")

    async def command(self, request: web.Request) -> web.Response:
        device = self._admitted(request)
        require_own_page(request)
        payload = await request.read()
        if not _has_only_drivers_fields(payload):
            allowed = ", ".join(DRIVERS_FIELDS)
            raise web.HTTPBadRequest(text=f"a charger's link takes JSON with only: {allowed}")
        self._commands.for_device(device, request.match_info["action"], payload)
        return await self._commands.accepted()

    def _admitted(self, request: web.Request) -> str:
        device = request.query.get("device", "")
        scheme, _, key = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
        with self._commands.refusing():
            is_admitted = scheme.lower() == "bearer" and self._keys.opens(device, key)
        if not is_admitted:
            raise web.HTTPUnauthorized(
                text="This link is not valid, or has been replaced. Scan the charger's code again.",
                headers={hdrs.WWW_AUTHENTICATE: "Bearer"},
            )
        return device


def _has_only_drivers_fields(payload: bytes) -> bool:
    with suppress(ValueError):
        fields = from_json(payload)
        return isinstance(fields, dict) and fields.keys() <= set(DRIVERS_FIELDS)
    return False
