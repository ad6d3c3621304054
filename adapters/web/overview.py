"""The site as the page and `wattloom status` show it."""

from datetime import datetime, tzinfo
from typing import Self

from pydantic import BaseModel, Field

from adapters.daemon import Daemon, DaemonOptions, View
from adapters.waiting import in_turns
from adapters.web.batteries import Battery, BatteryTrace
from adapters.web.chart import Chart
from adapters.web.devices import Device, Known, Names, Vehicle
from adapters.web.history import Money
from adapters.wording import in_local_time
from scheduler.online import Decision, DeviceState, Plan

CENT = 0.01


class Check(BaseModel):
    name: str
    ok: bool
    detail: str


class Costs(BaseModel):
    cost: float
    saving: float = Field(description="Versus charging as soon as the limit allows.")
    bound: float | None = Field(description="No plan that delivers as much costs less.")
    gap: float | None = Field(
        description="The cost less the bound, as a share of the bound. Null where that says "
        "nothing, since the bound is about 0 or below."
    )

    @classmethod
    def of(cls, plan: Plan) -> Self | None:
        """None while no price is known and nothing costs anything."""
        if not plan.cost and not any(span.price_per_kwh for span in plan.prices):
            return None
        cost, bound, gap = plan.cost, plan.bound, None
        if bound is not None and bound >= CENT:
            gap = max(cost / bound - 1, 0.0)
        elif bound is not None and cost - bound < CENT / 2:
            gap = 0.0
        return cls(cost=cost, saving=plan.cost_at_once - cost, bound=bound, gap=gap)


class Overview(BaseModel):
    """A running site: the answer of `/api/site` and of `wattloom status --json`."""

    site: str
    now: datetime
    time_zone: str
    currency: str
    dry_run: bool
    health: list[Check]
    power_kw: float = Field(description="The devices' readings, or else their setpoints.")
    available_kw: float = Field(description="What the devices may draw together.")
    limit_kw: float
    grid_kw: float | None
    plan: Costs | None
    devices: list[Device] = Field(description="Those that have a job.")
    idle: list[Known] = Field(description="The configured devices that have none.")
    vehicles: list[Vehicle]
    batteries: list[Battery]
    so_far: Money
    ledger_edition: int = Field(description="Changes with the sessions in `/api/history`.")
    chart: Chart

    @classmethod
    async def of(cls, daemon: Daemon, names: Names, trace: BatteryTrace) -> Self:
        view, options = daemon.view, daemon.options
        decision, site = view.decision, options.site
        devices, idle = await _devices(daemon, decision, names)
        limit_kw = decision.limit_kw if decision else site.capacity_kw
        chart = await Chart.of(view, limit_kw)
        batteries = [
            Battery.shown(key, names.get(key, key), site, decision, trace, (chart.start, chart.end))
            for key in site.storage
            if decision
        ]
        return cls(
            site=options.site_id,
            now=view.now,
            time_zone=zone_name(options, view.now),
            currency=options.currency,
            dry_run=options.dry_run,
            health=checks(view, site.zone),
            power_kw=sum(device.power_kw for device in devices),
            available_kw=decision.available_kw if decision else limit_kw,
            limit_kw=limit_kw,
            grid_kw=decision.grid_kw if decision and not decision.grid_stale else None,
            plan=Costs.of(decision.plan) if decision else None,
            devices=devices,
            idle=idle,
            vehicles=[Vehicle.of(daemon, key) for key in daemon.wishes.vehicles],
            batteries=batteries,
            so_far=Money.of(daemon.ledger.total(view.now)),
            ledger_edition=daemon.ledger.edition,
            chart=chart,
        )


async def _devices(
    daemon: Daemon, decision: Decision | None, names: Names
) -> tuple[list[Device], list[Known]]:
    """Those with a job, and the configured ones without."""
    jobs = decision.statuses if decision else {}
    busy: list[Device] = []
    idle: list[Known] = []
    configured = dict.fromkeys(daemon.wishes.devices)
    async for device in in_turns({**jobs, **configured}):
        job = jobs.get(device)
        if job and not (job.state is DeviceState.DEPARTED and device in configured):
            busy.append(Device.shown(daemon, job, names))
        else:
            idle.append(Known.named(daemon, device, names))
    return busy, idle


def zone_name(options: DaemonOptions, now: datetime) -> str:
    """The zone's IANA name, or else its offset, which browsers take too."""
    zone = options.site.zone
    offset = now.astimezone(zone).isoformat()[-6:]
    return getattr(zone, "key", None) or ("UTC" if offset == "+00:00" else offset)


def checks(view: View, zone: tzinfo) -> list[Check]:
    problems, decision = view.health.problems, view.decision
    found = {
        "broker": Check(name="Broker", ok=True, detail="connected"),
        "solver": Check(name="Solver", ok=True, detail="planning"),
    }
    if decision is None:
        detail = "starting; the first start compiles it, in about half a minute"
        found["solver"] = Check(name="Solver", ok=False, detail=detail)
    elif decision.grid_stale:
        detail = "no recent reading, so the safe limit holds"
        found["grid meter"] = Check(name="Grid meter", ok=False, detail=detail)
    elif decision.grid_kw is not None:
        found["grid meter"] = Check(name="Grid meter", ok=True, detail="reporting")
    for part, problem in problems.items():
        detail = in_local_time(problem, zone)
        found[part] = Check(name=part[:1].upper() + part[1:], ok=False, detail=detail)
    return list(found.values())
