"""The LP that sets the powers, with all that is linear. Windows enter as bounds on its columns."""

from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Flags, Floats, Ints
from scheduler.online.planning.horizon import Horizon
from scheduler.online.planning.storage import add_storage
from scheduler.online.tracking.wiring import CONNECTION
from scheduler.online.units import HOUR, NO_ENERGY_KWH
from scheduler.programs.builder import Outcome, ProgramBuilder, run_highs
from scheduler.search.budget import Budget

# Changes are priced in this many cells, the nearest first. Later plans price the later ones.
_PRICED_CELLS = 300
# The fuses are planned for a day that is this much busier than the mean, and the peak is not.
_BUSY_DAY = 1.5
# Costs are scaled so that the slightest preference still lies above the solver's tolerance.
_DEAREST_COST = 100.0
# No choice of windows can make the LP infeasible, for overload has a price above all others.
_OVERLOAD = 100.0
_NOISE_KW = 1e-7
_DUAL, _PRIMAL = 1, 4
# Presolve would lose the last basis. Scaling and perturbing blur the slight preferences, and
# sorting those out again takes three times as long.
_OPTIONS: dict[str, float | str] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


class Bounds(NamedTuple):
    """By job and interval. `steady` marks where a fall of the power has a price."""

    lower_kw: Floats
    upper_kw: Floats
    steady: Flags


class Powers(NamedTuple):
    """The LP's answer.

    Attributes:
        storage_kw: By battery and interval, positive while it charges.
        expected_kw: What is set aside for the cars that are expected.
        excess_kw: By how much the peak is raised.
        cost: The objective, without the preferences for early and for steady setpoints.
    """

    jobs_kw: Floats
    storage_kw: Floats
    expected_kw: Floats
    missing_kwh: Floats
    excess_kw: float
    cost: float

    @property
    def total_kw(self) -> Floats:
        return np.asarray(self.jobs_kw.sum(axis=0) + self.storage_kw.sum(axis=0) + self.expected_kw)


class PowerProgram:
    """It is built once for a horizon, and each solve starts from the last."""

    def __init__(self, horizon: Horizon) -> None:
        is_open = horizon.reach_kw > 0
        self.horizon, self._program = horizon, ProgramBuilder()
        forecast, weights = horizon.forecast, horizon.weights
        self._jobs, self._intervals = self._cells = np.nonzero(is_open)
        self._hours = horizon.hours[self._cells]
        advantages = forecast.prices - forecast.export_prices
        self._prices = forecast.prices + weights.more_sun(advantages, horizon.surplus_kw)
        self._waiting = weights.waiting(horizon.middles)[self._cells] * self._hours
        costs = (self._prices + horizon.delay)[self._cells] * self._hours + self._waiting
        self._power = self._program.columns(len(costs), cost=costs)
        self._index = np.full(is_open.shape, -1)
        self._index[self._cells] = self._power
        self._add_limits(is_open)
        self._add_energy()
        self._add_milestones()
        self._add_falls()
        self._add_expected()
        self._storage = add_storage(self._program, horizon, self._prices, self._add_load)
        for battery, (_, discharge) in zip(horizon.problem.batteries, self._storage, strict=True):
            if battery.spec.may_feed_devices and not battery.spec.may_export:
                used = self._program.rows(len(discharge), upper=np.maximum(forecast.other_kw, 0.0))
                self._program.add(used, discharge)
                self._program.add(used[self._intervals], self._power, -1.0)
        self._highs = self._program.build(**_OPTIONS)
        self._scale = _DEAREST_COST / weights.unit
        costs = np.array(self._highs.getLp().col_cost_) * self._scale
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def solve(self, bounds: Bounds) -> Powers:
        horizon, highs = self.horizon, self._highs
        lower_kw, upper_kw = bounds.lower_kw[self._cells], bounds.upper_kw[self._cells]
        highs.changeColsBounds(len(lower_kw), self._power.astype(np.int32), lower_kw, upper_kw)
        prices = bounds.steady[self._cells][self._falling] * horizon.weights.change
        highs.changeColsCost(len(prices), self._fall.astype(np.int32), prices * self._scale)
        solution = run_highs(highs, Budget())
        for simplex in (_DUAL, _PRIMAL):  # The quick options are less robust.
            if solution.outcome is Outcome.OPTIMAL:
                break
            highs.resetOptions()
            highs.setOptionValue("simplex_strategy", simplex)
            highs.setOptionValue("output_flag", False)
            highs.setOptionValue("threads", 1)
            highs.clearSolver()
            solution = run_highs(highs, Budget())
        if (values := solution.values) is None:
            raise RuntimeError(f"HiGHS ended with {highs.getModelStatus().name}")
        jobs_kw = np.zeros(horizon.hours.shape)
        jobs_kw[self._cells] = values[self._power] * (values[self._power] > _NOISE_KW)
        missing_kwh = horizon.energy_kwh - (jobs_kw * horizon.hours).sum(axis=1)
        cost = solution.objective / self._scale - values[self._power] @ self._waiting
        # The LP pays for lateness by the kWh, but it is due in full from the first.
        late_kwh = values[self._late]
        cost += self._late_costs @ (late_kwh > NO_ENERGY_KWH) - self._late_prices @ late_kwh
        storage_kw = [values[charge] - values[discharge] for charge, discharge in self._storage]
        return Powers(
            jobs_kw,
            np.reshape(storage_kw, (-1, len(self._prices))),
            values[self._expected],
            missing_kwh * (missing_kwh > NO_ENERGY_KWH),
            float(values[self._excess].sum()),
            float(cost - values[self._fall] @ prices),
        )

    def _add_limits(self, is_open: Flags) -> None:
        """Rows for each fuse, for the peak and for export, in the intervals where they can bind."""
        horizon, program, problem = self.horizon, self._program, self.horizon.problem
        hours, has_storage = horizon.forecast.hours, bool(problem.batteries)
        self._arrivals = problem.arrivals.bounds(horizon.edges)
        self._mean_shares = horizon.shares.sum(axis=1) / max(len(horizon.demands), 1) * _BUSY_DAY
        self._mean_shares[[CONNECTION, -1]] = _BUSY_DAY, 0.0
        most_kw = horizon.shares @ (horizon.reach_kw * is_open)
        most_kw += np.outer(self._mean_shares, self._arrivals[0])
        binds = (most_kw > horizon.room_kw) | has_storage
        self._rows = np.full((len(binds) + 2, len(hours)), -1)
        self._rows[:-2][binds] = fuses = program.rows(binds.sum(), upper=horizon.room_kw[binds])
        overload = _OVERLOAD * horizon.weights.shortfall.max(initial=horizon.weights.expected)
        costs = overload * np.broadcast_to(hours, binds.shape)[binds]
        program.add(fuses, program.columns(len(fuses), cost=costs), -1.0)
        self._excess = program.columns(int(problem.peak_price > 0), cost=problem.peak_price)
        if problem.peak_price:
            self._rows[-2] = program.rows(len(hours), upper=horizon.paid_kw)
            program.add(self._rows[-2], self._excess, -1.0)
        # All load pays the import price, and what is exported gives back the difference.
        exports = (horizon.surplus_kw > 0) | has_storage
        self._rows[-1, exports] = rows = program.rows(exports.sum(), horizon.own_kw[exports])
        losses = ((self._prices - horizon.forecast.export_prices) * hours)[exports]
        program.add(rows, program.columns(len(rows), cost=losses))
        self._add_load(self._power, self._intervals, horizon.shares[:, self._jobs], 1.0)

    def _add_load(self, columns: Ints, intervals: Ints, shares: Floats, sign: float) -> None:
        """`shares` are by fuse, and by column too unless they are the same for all."""
        rows = self._rows[:, intervals]
        loads = np.ones(rows.shape)
        loads[:-2] = shares.reshape(len(shares), -1)
        counts = (rows >= 0) & (loads > 0)
        columns = np.broadcast_to(columns, rows.shape)
        self._program.add(rows[counts], columns[counts], sign * loads[counts])

    def _add_energy(self) -> None:
        """A last window that is longer than its job needs may hold more than the energy."""
        horizon, program = self.horizon, self._program
        prices = horizon.weights.shortfall
        rows = program.rows(len(prices), horizon.energy_kwh, horizon.energy_kwh)
        program.add(rows[self._jobs], self._power, self._hours)
        steps_kwh = np.repeat(horizon.weights.tier_kwh, prices.shape[1]).reshape(prices.shape)
        steps_kwh[:, -1] = np.inf
        missing = program.columns(prices.size, upper=steps_kwh.ravel(), cost=prices.ravel())
        program.add(rows[:, None], missing.reshape(prices.shape))
        # It costs a little, so that no job takes more than it needs at a negative price.
        unpaid = 2 * max(-float(horizon.forecast.export_prices.min()), 0.0) + horizon.weights.change
        program.add(rows, program.columns(len(rows), cost=unpaid), -1.0)

    def _add_milestones(self) -> None:
        """Each asks for some of a job's energy by some time, at a price for each kWh after it."""
        horizon, program, weights = self.horizon, self._program, self.horizon.weights
        late = [
            (row, after.timestamp(), demand.energy_kwh, cost / demand.energy_kwh)
            for row, demand in enumerate(horizon.demands)
            for after, cost in demand.request.late_costs
            if after.timestamp() > horizon.problem.now
        ]
        others = []
        for row, demand in enumerate(horizon.demands):
            if demand.reserve_kwh:
                others.append((row, demand.hurried_until, demand.reserve_kwh, weights.reserve))
            if demand.safe_by < demand.due:
                others.append((row, demand.safe_by, demand.energy_kwh, weights.risk))
        jobs, times, energies_kwh, prices = np.reshape([*late, *others], (-1, 4)).T
        rows = program.rows(len(jobs), lower=energies_kwh)
        after = program.columns(len(jobs), cost=prices)
        program.add(rows, after)
        index, jobs = self._index, jobs.astype(np.int64)
        hours = np.minimum((times[:, None] - horizon.begins[jobs]) / HOUR, horizon.hours[jobs])
        which, intervals = np.nonzero((hours > 0) & (index[jobs] >= 0))
        program.add(rows[which], index[jobs[which], intervals], hours[which, intervals])
        self._late, self._late_prices = after[: len(late)], prices[: len(late)]
        self._late_costs = (prices * energies_kwh)[: len(late)]

    def _add_falls(self) -> None:
        """Every change is a fall or is undone by one, but for a rise that lasts, which is free."""
        horizon, program = self.horizon, self._program
        before = np.where(self._intervals > 0, self._index[self._jobs, self._intervals - 1], -1)
        present_kw = horizon.present_kw[self._jobs] * (self._intervals == 0)
        cells = np.flatnonzero((before >= 0) | (present_kw > 0))
        cells = cells[np.argsort(self._intervals[cells], kind="stable")[:_PRICED_CELLS]]
        self._falling, self._fall = cells, program.columns(len(cells))
        rows, has_before = program.rows(len(cells), lower=present_kw[cells]), before[cells] >= 0
        program.add(rows, np.stack([self._fall, self._power[cells]]))
        program.add(rows[has_before], before[cells][has_before], -1.0)

    def _add_expected(self) -> None:
        """Together they are one load, whose energy so far must stay between two curves."""
        program, weights, hours = self._program, self.horizon.weights, self.horizon.forecast.hours
        (power_kw, least_kwh, most_kwh), count = self._arrivals, len(hours)
        self._expected = program.columns(count, upper=power_kw, cost=self._prices * hours)
        if power_kw.any():
            settled = program.columns(count, least_kwh, most_kwh)
            rows = program.rows(count, 0.0, 0.0)
            program.add(rows, self._expected, hours)
            program.add(rows, program.columns(count, cost=weights.expected))
            program.add(rows, settled, -1.0)
            program.add(rows[1:], settled[:-1])
            self._add_load(self._expected, np.arange(count), self._mean_shares, 1.0)
