"""The batteries' part of the LP."""

from collections.abc import Callable

import numpy as np

from scheduler.model.arrays import Floats, Ints
from scheduler.online.planning.horizon import Horizon
from scheduler.programs.builder import ProgramBuilder

# What is left at the end is worth what it would cost to buy in the cheapest quarter of the time.
_END_QUANTILE = 0.25

AddLoad = Callable[[Ints, Ints, Floats, float], None]


def add_storage(
    program: ProgramBuilder, horizon: Horizon, prices: Floats, add_load: AddLoad
) -> list[tuple[Ints, Ints]]:
    """For each battery, the columns of its charging and of its discharging."""
    forecast, weights, columns = horizon.forecast, horizon.weights, []
    hours, count = forecast.hours, len(prices)
    for battery, shares in zip(horizon.problem.batteries, horizon.battery_shares.T, strict=True):
        spec, charge_kwh = battery.spec, battery.charge_kwh or 0.0
        from_kw = np.inf if spec.may_charge_from_grid else np.maximum(-forecast.other_kw, 0.0)
        to_kw = np.inf if spec.may_feed_devices else np.maximum(forecast.other_kw, 0.0)
        # Early among equals, so that sun which may not last is stored, and a stored kWh is used.
        costs = (weights.early(forecast.edges[:-1]) + weights.change) * hours
        most_kw = np.minimum(spec.max_charge_kw, from_kw)
        charge = program.columns(count, 0.0, most_kw, costs + prices * hours)
        # At a negative price, losses would pay for charging and discharging at once.
        burning = np.maximum(-forecast.export_prices, 0.0) * (spec.efficiency**-2 - 1)
        costs = costs + (spec.wear_per_kwh + burning - prices) * hours
        discharge = program.columns(count, 0.0, np.minimum(spec.max_discharge_kw, to_kw), costs)
        stored = program.columns(count, min(battery.lowest_kwh, charge_kwh), spec.capacity_kwh)
        cheap = np.where(forecast.other_kw < 0, forecast.export_prices, forecast.prices)
        end_price = np.quantile(cheap, _END_QUANTILE, method="inverted_cdf", weights=hours)
        program.add_costs(stored[-1:], -max(float(end_price), 0.0) * spec.efficiency**2)
        before_kwh = np.append(charge_kwh, np.zeros(count - 1))
        rows = program.rows(count, before_kwh, before_kwh)
        program.add(rows, stored)
        program.add(rows[1:], stored[:-1], -1.0)
        program.add(rows, charge, -hours * spec.efficiency)
        program.add(rows, discharge, hours / spec.efficiency)
        add_load(charge, np.arange(count), shares, 1.0)
        add_load(discharge, np.arange(count), shares, -1.0)
        columns.append((charge, discharge))
    return columns
