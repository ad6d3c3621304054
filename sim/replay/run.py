"""The entry point: one scenario under one policy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

from scheduler.online import StorageSpec
from sim.replay import baselines
from sim.replay.engine import Progress, Visit, simulate
from sim.replay.hindsight import Hindsight
from sim.replay.measure import Figures, charging_power, measure
from sim.replay.policy import Policy
from sim.replay.rolling import Rolling
from sim.replay.scenario import Scenario
from sim.site.battery import following
from sim.site.car import CarModel
from sim.site.series import NOTHING, Series


class PolicyName(StrEnum):
    WATTLOOM = "wattloom"
    UNCONTROLLED = "uncontrolled"
    FCFS = "fcfs"
    ROUND_ROBIN = "round-robin"
    EDF = "edf"
    LLF = "llf"
    HINDSIGHT = "hindsight"


_RANKS = {
    PolicyName.FCFS: baselines.by_arrival,
    PolicyName.EDF: baselines.by_deadline,
    PolicyName.LLF: baselines.by_laxity,
}


@dataclass(frozen=True)
class Replay:
    """A finished run. `solver_failures` says why, each time Wattloom fell back on a simple rule."""

    scenario: Scenario
    policy: PolicyName
    visits: Sequence[Visit]
    figures: Figures
    solver_failures: Sequence[str]
    battery_kw: Series = NOTHING

    def trace(self) -> Iterator[tuple[int, datetime, datetime, float]]:
        """The session's row, start, end and power of each stretch that a car drew."""
        for visit in sorted(self.visits, key=lambda visit: visit.session.row):
            zone = visit.session.arrival.tzinfo
            for draw in visit.car.draws:
                start, end = (datetime.fromtimestamp(time, zone) for time in draw[:2])
                if start != end:
                    yield visit.session.row, start, end, draw.power_kw


def replay(
    scenario: Scenario, name: PolicyName = PolicyName.WATTLOOM, progress: Progress | None = None
) -> Replay:
    """Run the scenario. `progress` hears how many sessions have ended."""
    if name is PolicyName.HINDSIGHT:
        # A bound must be free of what holds real policies back.
        scenario = replace(scenario, min_power_kw=0.0, cars=CarModel(), meter_period_s=0.0)
    policy = _policy(scenario, name)
    visits = simulate(scenario, policy, progress)
    failures = policy.solver_failures if isinstance(policy, Rolling) else ()
    battery_kw = _battery_power(scenario, policy, visits)
    return Replay(
        scenario, name, visits, measure(scenario, visits, battery_kw), failures, battery_kw
    )


def _battery_power(scenario: Scenario, policy: Policy, visits: Sequence[Visit]) -> Series:
    if (spec := scenario.battery) is None:
        return NOTHING
    if spec.is_controlled and isinstance(policy, Rolling | Hindsight):
        return policy.battery_power()
    return self_consumption(spec, scenario, visits)


def self_consumption(spec: StorageSpec, scenario: Scenario, visits: Sequence[Visit]) -> Series:
    """A battery that no policy plans holds the meter at zero, as far as it can."""
    surplus_kw = NOTHING.minus(scenario.other_load).minus(charging_power(scenario, visits))
    return following(spec, surplus_kw, scenario.start, scenario.end)


def _policy(scenario: Scenario, name: PolicyName) -> Policy:
    match name:
        case PolicyName.WATTLOOM:
            return Rolling(scenario)
        case PolicyName.HINDSIGHT:
            return Hindsight(scenario)
        case PolicyName.UNCONTROLLED:
            return baselines.uncontrolled
        case PolicyName.ROUND_ROBIN:
            return baselines.RoundRobin(scenario.capacity_kw, scenario.wiring.line_kw)
        case _:
            return baselines.Ranked(scenario.capacity_kw, _RANKS[name], scenario.wiring.line_kw)
