"""The sizes of an instance's costs, from which the search takes its temperature and penalty."""

import numpy as np

from scheduler.flow.network import Network


def typical_change(network: Network) -> float:
    """About what one bold move of one job changes in the cost."""
    jobs, steps = network.jobs, network.jumps["cost"]
    energy = float(jobs["energy"].mean())
    change = float(steps.sum() / max(np.count_nonzero(steps), 1))
    durations, bends = jobs["energy"] / jobs["max_power"], network.jumps
    change += 3 * float(np.mean(np.abs(jobs["weight"] + jobs["start_weight"]) * durations))
    change += 0.1 * float(np.mean(np.abs(jobs["start_weight"]) * durations))
    delays = (0.2 * durations[:, None]) ** bends["exponent"]
    change += float(np.mean(np.abs(bends["slope"] * delays).max(axis=1)))
    change += float(0.3 * network.lateness["weight"] @ network.lateness["softness"])
    change += 0.03 * network.parallel_weight
    change += 0.004 * energy * price_spread(network)
    change += float(
        np.mean(np.abs(jobs["gain"]) * durations) * np.abs(network.tariff["price"][:, 0]).mean()
    )
    if change == 0 and jobs["optional"].any():
        change = 0.002 * energy * float(network.shortfall["price"][jobs["optional"], 0].mean())
    return change or 1.0


def price_spread(network: Network) -> float:
    """By how much the price of a unit of energy can differ from one time to another."""
    own = np.ptp(network.own_prices, axis=1)[network.jobs["price_list"]].mean()
    return float(np.ptp(network.tariff["price"][:, :-1]) + own)


def highest_price(network: Network) -> float:
    """More than a unit of energy is worth anywhere, but for a tight fit."""
    prices = np.abs(network.sources["price"])
    per_energy = typical_change(network) / float(network.jobs["energy"].mean())
    per_energy += float(np.abs(network.own_prices).max())
    return per_energy + float(prices[np.isfinite(prices)].max(initial=0.0))
