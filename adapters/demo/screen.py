"""The site, live in a terminal."""

import asyncio
import math
from collections.abc import Sequence
from datetime import datetime, tzinfo

import numpy as np
from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from adapters.daemon import View
from adapters.demo.site import SimulatedSite
from scheduler.model.arrays import Floats
from scheduler.online import Decision, DeviceState, DeviceStatus
from sim.site.series import DAY_S

_FRAME_S = 0.25
_BLOCKS = " ▁▂▃▄▅▆▇█"
_CHART_ROWS = 4
_LABEL_WIDTH = 9
_BAR_WIDTH = 10
_MARK_WIDTH = len("00:00 ")
_WIDTHS = {"Device": 8, "State": 7, "kW": 5, "Charge": _BAR_WIDTH, "kWh": 9, "Leaves": 6}
_STYLES = {
    DeviceState.RUNNING: "green",
    DeviceState.PAUSED: "red",
    DeviceState.WAITING: "yellow",
    DeviceState.DONE: "blue",
}


async def show_live(site: SimulatedSite, console: Console, addresses: Sequence[str]) -> None:
    """Redraw until cancelled."""
    with Live(console=console, screen=True, auto_refresh=False) as live:
        while True:
            live.update(frame(site, addresses, *console.size), refresh=True)
            await asyncio.sleep(_FRAME_S)


def frame(site: SimulatedSite, addresses: Sequence[str], width: int, height: int) -> RenderableType:
    view = site.daemon.view
    if view.decision is None:
        return Text("Starting...")
    lines = [
        _headline(site, view, view.decision),
        *(Text(address, "dim") for address in addresses),
        Text(),
        *_charts(site, view, view.decision, max(width - _LABEL_WIDTH, 10)),
        Text(),
    ]
    for line in lines:
        line.no_wrap, line.overflow = True, "crop"
    return Group(*lines, _devices(view.decision, site.scenario.zone, height - len(lines) - 2))


def _headline(site: SimulatedSite, view: View, decision: Decision) -> Text:
    return Text.assemble(
        ("Wattloom", "bold"),
        f"  {view.now.astimezone(site.scenario.zone):%a %H:%M} at {site.daemon.clock.speed:g}x  ",
        (f"{site.devices.power_kw:5.1f} of {decision.available_kw:.0f} kW", "bold green"),
        _building(site, view),
        f"  {decision.price_per_kwh:.3f} per kWh",
        ("  Ctrl-C ends", "dim"),
    )


def _building(site: SimulatedSite, view: View) -> str:
    sun_kw = float(site.scenario.pv.at(view.now.timestamp()))
    return f"  sun {sun_kw:.0f} kW" if site.scenario.pv.values.any() else ""


def _charts(site: SimulatedSite, view: View, decision: Decision, columns: int) -> list[Text]:
    """Power so far and as planned, the price, and the hours."""
    scenario, now = site.scenario, view.now.timestamp()
    span_s = min(scenario.end - scenario.start, DAY_S)
    start = min(max(scenario.start, now - span_s / 2), scenario.end - span_s)
    times = start + (np.arange(columns) + 0.5) * span_s / columns
    past = int(np.searchsorted(times, now))
    power_kw = np.append(_drawn_kw(view, times[:past]), _planned_kw(decision, times[past:]))
    top_kw = decision.limit_kw + math.ceil(max(-scenario.other_load.values.min(), 0.0))
    labels = [f"{top_kw:g} kW", *[""] * (_CHART_ROWS - 2), "0"]
    lines = [
        Text.assemble(_label(label), (row[:past], "green"), (row[past:], "bright_black"))
        for label, row in zip(labels, _bars(power_kw / top_kw, _CHART_ROWS), strict=True)
    ]
    prices = scenario.prices.at(times)
    floor = min(prices.min(), 0.0)
    (row,) = _bars((prices - floor) / (prices.max() - floor or 1.0), 1)
    lines.append(Text.assemble(_label("price"), (row, "yellow")))
    return [*lines, Text.assemble(_label(""), (_hour_marks(times, scenario.zone), "dim"))]


def _drawn_kw(view: View, times: Floats) -> Floats:
    totals = np.array([0.0, *(sum(sample.power_kw.values()) for sample in view.history)])
    return totals[np.searchsorted([sample.time.timestamp() for sample in view.history], times)]


def _planned_kw(decision: Decision, times: Floats) -> Floats:
    total_kw = np.zeros(len(times))
    for segments in decision.plan.segments.values():
        for start, end, power_kw in segments:
            total_kw[(start.timestamp() <= times) & (times < end.timestamp())] += power_kw
    return total_kw


def _bars(shares: Floats, rows: int) -> list[str]:
    """Upright bars, top row first."""
    levels = len(_BLOCKS) - 1
    heights = np.rint(shares * rows * levels).astype(int)
    return [
        "".join(_BLOCKS[level] for level in np.clip(heights - row * levels, 0, levels))
        for row in reversed(range(rows))
    ]


def _hour_marks(times: Floats, zone: tzinfo) -> str:
    hours = [datetime.fromtimestamp(time, zone).hour for time in times]
    every = math.ceil(_MARK_WIDTH * (times[1] - times[0]) / 3600)
    marks = ""
    for column in range(1, len(hours) - 4):
        is_due = hours[column] != hours[column - 1] and hours[column] % every == 0
        if is_due and column > len(marks):
            marks = marks.ljust(column) + f"{hours[column]:02}:00"
    return marks


def _label(text: str) -> tuple[str, str]:
    return f"{text:>{_LABEL_WIDTH - 1}} ", "dim"


def _devices(decision: Decision, zone: tzinfo, room: int) -> RenderableType:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.expand = True
    for header, width in _WIDTHS.items():
        justify_right = header.startswith("kW")
        table.add_column(header, width=width, justify="right" if justify_right else "left")
    table.add_column("Outlook", ratio=1, no_wrap=True)
    statuses = [status for status in decision.statuses.values() if status.state in _STYLES]
    if len(statuses) > room:
        statuses.sort(key=lambda status: list(_STYLES).index(status.state))
        shown = max(room - 1, 0)
        table.caption, table.caption_justify = f"and {len(statuses) - shown} more", "left"
        statuses = statuses[:shown]
    for status in statuses:
        table.add_row(*_cells(status, zone))
    return table


def _cells(status: DeviceStatus, zone: tzinfo) -> list[RenderableType]:
    request, style = status.request, _STYLES[status.state]
    ready = status.expected_completion if status.state is not DeviceState.DONE else None
    outlook = status.reason or (f"Full at {ready.astimezone(zone):%H:%M}" if ready else "")
    filled = round(_BAR_WIDTH * min(status.delivered_kwh / request.energy_kwh, 1.0))
    return [
        Text(request.device, no_wrap=True),
        Text(status.state, style),
        f"{status.setpoint.power_kw:.1f}",
        Text.assemble(("█" * filled, style), ("░" * (_BAR_WIDTH - filled), "dim")),
        f"{status.delivered_kwh:.1f}/{request.energy_kwh:.1f}",
        f"{request.deadline.astimezone(zone):%H:%M}",
        Text(outlook, "dim"),
    ]
