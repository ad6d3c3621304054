"""The aims as prices, so that one objective holds them in their order.

Each constant is a multiple of the dearest energy in the plan.
"""

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.online.planning.problem import Problem
from scheduler.online.units import HOUR

# A missing kWh costs more than anything that could be saved by leaving it out.
_SHORTFALL = 100.0
# A car that is only expected yields to every car that is here, but to no cost.
_EXPECTED = 50.0
# A reserve comes before any saving, and before `now`.
_RESERVE = 30.0
# For each hour that a kWh of a job in haste waits, up to a number of hours.
_HASTE, _HASTE_H = 2.0, 12.0
# The same where the site is always crowded and all leave early; twice that with no laxity.
_LEAVING = 8.0
# No price is worth putting a deadline at risk.
_RISK = 2.0
# Above the export price, this lets a job that follows the sun take it, but after all others.
_SOLAR = 0.1
# For each kW by which a setpoint falls. A quarter hour must be about 6% dearer to be worth it.
_CHANGE = 0.015
# For each hour that a kWh waits. It only settles ties: a whole night costs a tenth of a percent.
_EARLY = 1e-4
# Of the sun's advantage: buying can wait while more sun than expected may still come.
_MORE_SUN = 0.02
# Plans are equal that differ by less than this for each kWh, and by this share of a shortage.
_EQUAL, _EQUAL_SHORTAGE = 5e-4, 0.02
# A shortage is shared in steps of each job's energy. All jobs together get about this many steps.
_ALL_TIERS, _FEWEST_TIERS = 160, 4
# With no prices, any unit will do.
_ANY_PRICE = 0.1


class Weights:
    """Prices in the tariff's currency.

    Attributes:
        unit: The dearest energy.
        scale: The most that a kWh can cost, with its part in a peak or in being late.
        tier_kwh: By job, the step in which its shortfall gets dearer.
        shortfall: By job, the price of each further step that is missing.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, forecast = problem, problem.forecast
        requests = [demand.request for demand in problem.demands]
        late = sum(cost for request in requests for _, cost in request.late_costs)
        least_kwh = min((request.energy_kwh for request in requests), default=1.0)
        self.unit = float(np.abs([forecast.prices, forecast.export_prices]).max()) or _ANY_PRICE
        self.scale = self.unit + problem.peak_price + late / least_kwh
        self.expected, self.reserve = _EXPECTED * self.scale, _RESERVE * self.scale
        self.risk, self.change = _RISK * self.unit, _CHANGE * self.unit
        tiers = max(_ALL_TIERS // max(len(requests), 2), _FEWEST_TIERS)
        self.tier_kwh = np.array([request.energy_kwh / tiers for request in requests])
        self.shortfall = self._shortfall(tiers)

    def tolerance(self, cost: float, beyond_reach_kwh: Floats) -> float:
        """Plans whose costs differ by less are equal. What no plan could deliver does not count."""
        energy_kwh = sum(demand.energy_kwh for demand in self.problem.demands)
        bill = self.unit * energy_kwh
        shortage = cost - bill - float(beyond_reach_kwh @ self.shortfall[:, -1])
        at_stake = bill + self.problem.peak_price * energy_kwh
        return _EQUAL * at_stake + _EQUAL_SHORTAGE * max(shortage, 0.0)

    def early(self, times: Floats) -> Floats:
        return _EARLY * self.unit * (times - self.problem.now) / HOUR

    def waiting(self, times: Floats) -> Floats:
        """By job and time, the preference for early. Those with the least laxity go first."""
        latest_starts = [each.due - each.duration_s for each in self.problem.demands]
        # No two weigh the same, so that jobs queue, and do not share each interval at random.
        places = np.argsort(np.argsort(latest_starts, kind="stable"))
        return np.outer(2 - places / max(len(places), 1), self.early(times))

    def delay(self, times: Floats) -> Floats:
        """By job and time, what waiting really costs: a driver's haste, or their leaving early.

        A driver who says `now` also pays for a peak; a late job does not. Where there is room, a
        deadline is taken at its word.
        """
        problem, costs = self.problem, np.zeros(times.shape)
        for row, each in enumerate(problem.demands):
            hours = (times[row] - problem.now) / HOUR
            if each.is_in_haste:
                rate = _HASTE * (self.unit if each.is_late else self.scale)
                costs[row] = rate * np.minimum(hours, _HASTE_H)
            elif problem.leaving_risk and not each.is_solar:
                laxity_h = max(each.due - problem.now - each.duration_s, 0.0) / HOUR
                rate = _LEAVING * self.unit * problem.leaving_risk * (1 + 1 / (1 + laxity_h))
                costs[row] = rate * np.minimum(hours, _HASTE_H)
        return costs

    def more_sun(self, advantages: Floats, surplus_kw: Floats) -> Floats:
        """A surcharge on import until the present or next sunny stretch has ended."""
        is_sunny = surplus_kw > 0
        has_ended = np.maximum.accumulate(np.maximum.accumulate(is_sunny) & ~is_sunny)
        return np.asarray(_MORE_SUN * advantages * (is_sunny.any() & ~has_ended))

    def _shortfall(self, tiers: int) -> Floats:
        """A rank's prices lie above the last's, and rise with the share missing, to spread it."""
        demands = self.problem.demands
        ranks = {rank: place for place, rank in enumerate(sorted({each.rank for each in demands}))}
        levels = 1 + np.add.outer([ranks[each.rank] for each in demands], np.arange(tiers) / tiers)
        is_solar = np.array([demand.is_solar for demand in demands], dtype=bool)
        solar = self.problem.forecast.export_prices.max() + _SOLAR * self.unit * levels
        return np.asarray(np.where(is_solar[:, None], solar, _SHORTFALL * self.scale * levels))
