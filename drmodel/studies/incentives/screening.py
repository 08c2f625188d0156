"""Which loads are the most dangerous, judged without solving any leave-one-out market."""

from collections.abc import Iterable
from itertools import zip_longest

import numpy as np

from drmodel.clearing.result import Result
from drmodel.mechanisms import Traits, Truth
from drmodel.mechanisms.whole_days import day_total
from formulations.common.arrays import Floats, runs
from formulations.problem import Problem
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import Draws, chunks
from formulations.problem.supply import supply_at
from formulations.realtime import clear_days

_DAYS = 200
_PRICES = 20
_TYPICAL_THRESHOLD = 0.15
"""About the audit's threshold after a year: the chance that can be bid for a type that never comes.
"""


def typical_prices(problem: Problem, dispatch: float, seed: int) -> Floats:
    """Equally likely real-time prices at that dispatch, from a few sampled days."""
    draws = Draws(problem, seed, "stress: screening", np.array([0, _DAYS]))
    parts = []
    for part in chunks(_DAYS, problem.fleet.size):
        net_demand = draws.net_demand(part.start, part.stop)
        types = draws.types(part.start, part.stop)
        parts.append(clear_days(problem, dispatch, net_demand, types).price)
    prices = np.concatenate(parts)
    prices = prices[np.isfinite(prices)]
    if not len(prices):
        return np.zeros(1)
    return np.quantile(prices, (np.arange(_PRICES) + 0.5) / _PRICES)


def temptation(problem: Problem, prices: Floats) -> Floats:
    """For each bid, a rough daily gain from lying, for a load that takes prices as given."""
    fleet = problem.fleet
    return np.maximum(_by_reports(fleet, prices), _TYPICAL_THRESHOLD * _by_bid(fleet, prices))


def _by_bid(fleet: Fleet, prices: Floats) -> Floats:
    """How much more the load would seem to save the system with a tenth of its costs."""
    gains = np.zeros(len(fleet.baseline))
    for part in chunks(len(gains), len(prices)):
        rows = np.arange(part.start, part.stop)[:, None]
        # The saving at a tenth of the costs, less the saving at the true costs.
        for sign, factor in ((1, 0.1), (-1, 1.0)):
            with np.errstate(all="ignore"):
                reduction = supply_at(fleet.curves, rows, prices / factor)
                saving = prices * reduction - factor * fleet.curves.value(rows, reduction)
            gains[part] += sign * np.where(np.isfinite(saving), saving, 0.0).mean(axis=1)
    return fleet.mean(gains)


def _by_reports(fleet: Fleet, prices: Floats) -> Floats:
    """Each bid's gain with no audit, from the report whose repaid cost most exceeds the true."""
    choices = np.repeat(fleet.type_counts, fleet.type_counts)
    first_row = np.repeat(fleet.edges[:-1], fleet.type_counts)
    gains = np.zeros(len(choices))
    for part in chunks(len(choices), len(prices) * int(choices.max())):
        # An entry for each pair of a true type and a report of the same bid.
        true = np.repeat(np.arange(part.start, part.stop), choices[part])[:, None]
        stated = runs(first_row[part], choices[part])[:, None]
        with np.errstate(all="ignore"):
            reduction = supply_at(fleet.curves, stated, prices)
            target = fleet.baseline[stated] - reduction
            rows = np.broadcast_to(true, target.shape)
            used, cost = Truth(fleet.curves, rows, fleet.baseline[rows]).attempt(target)
            gain = fleet.curves.value(stated, reduction) - cost
            gain = np.where(np.isclose(used, target) & np.isfinite(gain), gain, 0.0)
        starts = np.cumsum(choices[part]) - choices[part]
        gains[part] = np.maximum.reduceat(gain, starts).mean(axis=1)
    return fleet.mean(gains)


def most_dangerous(
    problem: Problem, mechanisms: Iterable[Traits], prices: Floats, count: int
) -> list[int]:
    """The first copies of `count` bids, taken in turn from the ranking under each mechanism.

    Where loads bid, they are ranked by `temptation`; elsewhere, and in a tie, by mean baseline.
    """
    fleet = problem.fleet
    size = fleet.mean(np.abs(fleet.baseline))
    rankings = []
    for can_lie in dict.fromkeys(
        traits.takes_bids or traits.takes_reports for traits in mechanisms
    ):
        keys = [-size, -temptation(problem, prices)] if can_lie else [-size]
        rankings.append(np.lexsort(keys)[:count].tolist())
    chosen = dict.fromkeys(bid for rank in zip_longest(*rankings) for bid in rank)
    return [int(fleet.first_load[bid]) for bid in list(chosen)[:count]]


def most_flexible(result: Result, count: int) -> list[int]:
    """With a horizon: the first copies of the `count` bids expected to move the most energy."""
    assert result.plan is not None
    first, plan = result.case.problem.fleet.first_load, result.plan.loads
    moved = (np.abs(plan["reduction"]) + plan["charge"] + plan["discharge"]).sum(axis=1)
    return [int(load) for load in first[np.argsort(-moved[first], kind="stable")[:count]]]


def default_partner(problem: Problem, load: int) -> int | None:
    """The other load with the largest mean baseline, which moves the price the most."""
    fleet = problem.fleet
    size: Floats = day_total(fleet.mean(np.abs(fleet.baseline)))[fleet.bid_of]
    size[load] = -np.inf
    return int(np.argmax(size)) if fleet.size > 1 else None
