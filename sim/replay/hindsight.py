"""The best that any policy could do: an LP that knows every arrival and ignores minimum power."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats, Ints
from scheduler.online import StorageSpec
from scheduler.online.site import PHASES
from scheduler.programs.builder import Outcome, ProgramBuilder, run_highs
from scheduler.search.budget import Budget
from sim.replay.policy import Observation, Orders
from sim.replay.scenario import Scenario
from sim.site.battery import following
from sim.site.car import SECONDS_PER_HOUR
from sim.site.series import NOTHING, Series


class _Cells(NamedTuple):
    """One entry for each session and each interval of its stay."""

    session: Ints
    interval: Ints


class _Supply(NamedTuple):
    """Columns of power, by interval. What a battery gives the building is negative `grid`."""

    grid: Ints
    surplus: Ints
    charge: Ints
    discharge: Ints
    export: Ints


class Hindsight:
    """Plays the LP's schedule: the most energy possible, and for that energy the lowest bill."""

    def __init__(self, scenario: Scenario) -> None:
        sessions = scenario.log.sessions
        stays = np.array([(s.arrival.timestamp(), s.departure.timestamp()) for s in sessions])
        self._edges = np.union1d(stays, scenario.fixed_times)
        cells = _cells(np.searchsorted(self._edges, stays))
        powers_kw, self._battery_kw = _best_powers(scenario, self._edges, cells)
        self._scenario = scenario
        self._setpoints: dict[int, dict[int, float]] = defaultdict(dict)
        for cell in np.flatnonzero(powers_kw > 1e-9):
            row = sessions[cells.session[cell]].row
            self._setpoints[int(cells.interval[cell])][row] = float(powers_kw[cell])

    def __call__(self, seen: Observation) -> Orders:
        following = int(np.searchsorted(self._edges, seen.now, "right"))
        planned = self._setpoints[following - 1]
        wake_at = float(self._edges[following]) if seen.plugs else math.inf
        return Orders([(row, planned.get(row, 0.0)) for row in seen.plugs], wake_at)

    def battery_power(self) -> Series:
        scenario, setpoints_kw = self._scenario, Series(self._edges[:-1], self._battery_kw)
        spec = scenario.battery
        return following(spec, setpoints_kw, scenario.start, scenario.end) if spec else NOTHING


def _cells(stays: Ints) -> _Cells:
    intervals = [np.arange(first, last) for first, last in stays]
    return _Cells(np.repeat(np.arange(len(stays)), np.diff(stays)[:, 0]), np.concatenate(intervals))


def _best_powers(scenario: Scenario, edges: Floats, cells: _Cells) -> tuple[Floats, Floats]:
    hours = np.diff(edges) / SECONDS_PER_HOUR
    program, power, _ = _feasible_powers(scenario, edges, cells)
    program.add_costs(power, -hours[cells.interval])
    most_kwh = _optimum(program)[power] @ hours[cells.interval]

    program, power, supply = _feasible_powers(scenario, edges, cells)
    all_energy = program.rows(1, lower=most_kwh * (1 - 1e-12))
    program.add(all_energy, power, hours[cells.interval])
    program.add_costs(supply.grid, hours * scenario.prices.at(edges[:-1]))
    program.add_costs(supply.surplus, hours * scenario.export_price_per_kwh)
    program.add_costs(supply.export, -hours * scenario.export_price_per_kwh)
    if spec := scenario.battery:
        # At a negative price, losses would pay for charging and discharging at once.
        burning = np.maximum(-scenario.prices.at(edges[:-1]), 0.0) * (spec.efficiency**-2 - 1)
        program.add_costs(supply.discharge, hours * (burning + spec.wear_per_kwh))
    if scenario.demand_charge_per_kw:
        _add_demand_charge(program, scenario, edges[:-1], supply.grid)
    values = _optimum(program)
    return values[power], values[supply.charge] - values[supply.discharge]


def _feasible_powers(
    scenario: Scenario, edges: Floats, cells: _Cells
) -> tuple[ProgramBuilder, Ints, _Supply]:
    sessions, intervals = scenario.log.sessions, len(edges) - 1
    max_kw = np.array([scenario.plug(session).max_kw for session in sessions])
    other_kw = scenario.other_load.at(edges[:-1])
    headroom_kw = np.maximum(scenario.capacity_kw - np.maximum(other_kw, 0.0), 0.0)

    program = ProgramBuilder()
    power = program.columns(len(cells.session), upper=max_kw[cells.session])
    spec = scenario.battery if scenario.battery and scenario.battery.is_controlled else None
    charge_kw, discharge_kw = (spec.max_charge_kw, spec.max_discharge_kw) if spec else (0.0, 0.0)
    supply = _Supply(
        grid=program.columns(intervals, -np.clip(other_kw, 0.0, discharge_kw), headroom_kw),
        surplus=program.columns(intervals, upper=np.maximum(-other_kw, 0.0)),
        charge=program.columns(intervals, upper=charge_kw),
        discharge=program.columns(intervals, upper=discharge_kw),
        export=program.columns(intervals, upper=discharge_kw),
    )
    needs = program.rows(len(sessions), upper=[session.energy_kwh for session in sessions])
    program.add(needs[cells.session], power, np.diff(edges)[cells.interval] / SECONDS_PER_HOUR)
    balances = program.rows(intervals, 0.0, 0.0)
    program.add(balances[cells.interval], power)
    program.add(balances, np.stack(supply), np.array([-1, -1, 1, -1, 1])[:, None])
    if spec:
        _add_battery(program, spec, supply, np.diff(edges) / SECONDS_PER_HOUR)
    for line in PHASES if scenario.wiring.phase_limit_a else ():
        room_kw = np.maximum(scenario.wiring.line_kw - other_kw / len(PHASES), 0.0)
        rows, lines = program.rows(intervals, upper=room_kw), scenario.lines
        shares = np.array([(line in lines[s.row]) / len(lines[s.row]) for s in sessions])
        program.add(rows[cells.interval], power, shares[cells.session])
        program.add(rows, [supply.charge, supply.discharge], np.array([[1], [-1]]) / len(PHASES))
    return program, power, supply


def _add_battery(
    program: ProgramBuilder, spec: StorageSpec, supply: _Supply, hours: Floats
) -> None:
    stored, rows = (
        program.columns(len(hours), upper=spec.capacity_kwh),
        program.rows(len(hours), 0, 0),
    )
    program.add(rows, stored)
    program.add(rows[1:], stored[:-1], -1.0)
    program.add(rows, supply.charge, -hours * spec.efficiency)
    program.add(rows, supply.discharge, hours / spec.efficiency)
    given = program.rows(len(hours), upper=0.0)
    program.add(given, [supply.export, supply.discharge], [[1], [-1]])


def _add_demand_charge(
    program: ProgramBuilder, scenario: Scenario, starts: Floats, grid: Ints
) -> None:
    peaks = program.columns(len(scenario.billing_starts), cost=scenario.demand_charge_per_kw)
    below_peak = program.rows(len(starts), lower=np.maximum(scenario.other_load.at(starts), 0.0))
    program.add(below_peak, peaks[scenario.billing_period(starts)])
    program.add(below_peak, grid, -1.0)


def _optimum(program: ProgramBuilder) -> Floats:
    # On a month of sessions the interior-point method is several times quicker than simplex.
    solution = run_highs(program.build(solver="ipm"), Budget())
    if solution.outcome is not Outcome.OPTIMAL or solution.values is None:
        raise RuntimeError("HiGHS did not solve the hindsight program")
    return solution.values
