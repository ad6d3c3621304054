"""Prices, other load and room from now on, on one grid of times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scheduler.model.arrays import Floats, Ints
from scheduler.online.estimation.grid import dead_band_kw
from scheduler.online.estimation.load import SLOT_S, sun_shares
from scheduler.online.estimation.prices import filled_export_prices, filled_prices
from scheduler.online.tracking.headroom import room_kw
from scheduler.online.tracking.state import ControllerState
from scheduler.online.units import HOUR, INSTANT

# Four days of quarter hours. Further steps are merged, which bounds the size of a published plan.
_MOST_INTERVALS = 400


@dataclass(frozen=True, eq=False)
class SiteForecast:
    """Each array has a value for every interval between two `edges`, and `room_kw` for each fuse.

    Export never counts as paying more than import costs, which keeps the plan's cost convex.
    """

    edges: Floats
    prices: Floats
    export_prices: Floats
    base_load_kw: Floats
    pv_kw: Floats
    limit_kw: Floats
    room_kw: Floats

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges) / HOUR

    @cached_property
    def other_kw(self) -> Floats:
        return self.base_load_kw - self.pv_kw

    def index(self, times: Floats) -> Ints:
        return np.clip(self.edges.searchsorted(times, "right") - 1, 0, len(self.prices) - 1)

    def interval(self, time: float) -> int:
        """A wake-up may come an instant early, so a step that is that near has been taken."""
        after = int(self.edges.searchsorted(time + INSTANT, "right"))
        return min(max(after - 1, 0), len(self.prices) - 1)

    def on(self, edges: Floats) -> "SiteForecast":
        """On other edges: limits at their lowest in each interval, and the rest at its mean."""
        fine = np.union1d(edges, self.edges[self.edges < edges[-1]])
        source, firsts = self.index(fine[:-1]), fine.searchsorted(edges[:-1])
        weights = np.diff(fine) / np.diff(edges)[edges.searchsorted(fine[:-1], "right") - 1]
        means = (self.prices, self.export_prices, self.base_load_kw, self.pv_kw)
        limits = (self.limit_kw, self.room_kw)
        return SiteForecast(
            edges,
            *(np.add.reduceat(values[source] * weights, firsts) for values in means),
            *(np.minimum.reduceat(kw[..., source], firsts, -1) for kw in limits),
        )

    def steps(self) -> Floats:
        """How much changes at each inner edge, as a share of the largest price and limit."""
        series = (self.prices, self.other_kw, *self.room_kw)
        scales = [np.abs(self.prices).max(), *[self.limit_kw.max()] * (len(series) - 1)]
        return np.asarray((np.abs(np.diff(series)).T / np.maximum(scales, 1e-9)).max(axis=1))


def look_ahead(state: ControllerState, end: float) -> SiteForecast:
    site, now, series = state.site, state.now, state.series
    prices = filled_prices(site, series["prices"], now, end)
    exports = filled_export_prices(site, series["export_prices"], now, end)
    lines = (prices, exports, series["limits"], series["base_load"], series["pv"])
    marks = [line.changes(now + INSTANT, end) for line in lines]
    if state.grid.power_kw is not None:
        marks.append(np.arange((now + INSTANT) // SLOT_S + 1, end / SLOT_S) * SLOT_S)
    edges = np.unique(np.concatenate([[now, end], *marks]))
    times = edges[:-1] + INSTANT
    limit_kw = np.fmin(series["limits"].at(times), state.capacity_kw)
    base_load_kw, pv_kw, uneven_kw = _building(state, times)
    other_kw = base_load_kw - pv_kw
    lines_kw = np.vstack([other_kw, other_kw / site.phase_count + uneven_kw])
    # Over hours, ripple reaches a little higher than it has in the last minutes.
    lines_kw[:, 1:] += np.minimum(state.ripple_kw, dead_band_kw(site))[:, None]
    # A silent meter is expected to stay so for as long again.
    silence_s = max(now - state.grid.read_at, SLOT_S) if state.has_stale_meter else 0.0
    rooms_kw = room_kw(state, limit_kw, lines_kw, times < now + silence_s)
    import_prices = prices.at(times)
    export_prices = np.minimum(exports.at(times), import_prices)
    table = np.vstack([import_prices, export_prices, base_load_kw, pv_kw, limit_kw, rooms_kw])
    differs = np.append(True, np.diff(table).any(axis=0))
    table = table[:, differs]
    forecast = SiteForecast(np.append(edges[:-1][differs], end), *table[:5], table[5:])  # type: ignore[call-arg]
    kept = thinned(forecast.edges, forecast.steps(), _MOST_INTERVALS)
    return forecast if len(kept) == len(forecast.edges) else forecast.on(kept)


def thinned(edges: Floats, weights: Floats, most: int) -> Floats:
    """At most so many intervals: short ones now and longer ones later, at the weightiest edges."""
    if len(edges) <= most + 1:
        return edges
    inner = edges[1:-1]
    buckets = (np.sqrt((inner - edges[0]) / (edges[-1] - edges[0])) * most).astype(np.int64)
    by_weight = np.lexsort((-weights, buckets))
    places = np.empty(len(inner))
    places[by_weight] = np.arange(len(inner)) - buckets[by_weight].searchsorted(buckets[by_weight])
    kept = np.sort(np.lexsort((-weights, places))[: most - 1])
    return np.concatenate([edges[:1], inner[kept], edges[-1:]])


def _building(state: ControllerState, times: Floats) -> tuple[Floats, Floats, Floats]:
    """Base load, PV, and each line's difference from an even spread."""
    forecast, history = state.series["base_load"], state.load_history
    forecast_pv_kw = state.series["pv"].at(times)
    pv_kw, now_kw = np.nan_to_num(forecast_pv_kw), state.load_rows_kw()
    if state.grid.power_kw is None:
        return np.nan_to_num(forecast.at(times)), pv_kw, np.zeros((len(now_kw) - 1, len(times)))
    ahead_kw = history.ahead(now_kw, state.ripple_kw, forecast, times)
    load_kw = ahead_kw[0]
    if now_kw[0] < 0 and not history.knows_a_day:
        sun_kw = now_kw[0] * sun_shares(state.site, times) * np.isnan(forecast_pv_kw)
        load_kw = np.where(sun_kw < 0, np.minimum(load_kw, sun_kw), load_kw)
    # A load below zero is generation that no forecast knew of.
    return np.maximum(load_kw, 0.0), pv_kw + np.maximum(-load_kw, 0.0), ahead_kw[1:]
