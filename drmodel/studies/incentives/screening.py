"""Which loads to test, judged without solving any leave-one-out market.

In one interval a load's gain from lying can be estimated at a few typical prices: `most_dangerous`.
A whole day has no such short cut, so `most_flexible` goes by the energy that a load moves.
"""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from drmodel.clearing.result import Result
from drmodel.mechanisms.protocol import Traits, Truth
from formulations.common.arrays import Floats, runs
from formulations.problem import Plan, Problem, Reports
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import Draws, chunks
from formulations.problem.supply import supply_at
from formulations.registry import real_time_rule

_DAYS = 200
_PRICES = 20
_TYPICAL_THRESHOLD = 0.15
"""About the audit's threshold after a year: the chance that can be bid for a type that never comes.
"""


def _typical_prices(problem: Problem, plan: Plan, seed: int) -> Floats:
    """Equally likely real-time prices under that plan, from a few sampled days."""
    draws = Draws(problem, seed, "stress: screening", np.array([0, _DAYS]))
    rule, parts = real_time_rule(problem), []
    for part in chunks(_DAYS, problem.fleet.size):
        net_demand = draws.net_demand(part.start, part.stop)
        reports = Reports.of_types(problem.fleet, draws.types(part.start, part.stop))
        parts.append(rule.clear(plan, net_demand, reports).price[:, 0])
    prices = np.concatenate(parts)
    prices = prices[np.isfinite(prices)]
    if not len(prices):
        return np.zeros(1)
    return np.quantile(prices, (np.arange(_PRICES) + 0.5) / _PRICES)


def _temptation(problem: Problem, prices: Floats) -> Floats:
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
            target = fleet.baseline[stated] - reduction[..., None]
            rows = np.broadcast_to(true, reduction.shape)
            truth = Truth(fleet.curves, fleet.coupling, rows, fleet.baseline[rows])
            used, cost = truth.attempt(target)
            obeys = np.isclose(used, target)[..., 0]
            gain = fleet.curves.value(stated, reduction) - cost
            gain = np.where(obeys & np.isfinite(gain), gain, 0.0)
        starts = np.cumsum(choices[part]) - choices[part]
        gains[part] = np.maximum.reduceat(gain, starts).mean(axis=1)
    return fleet.mean(gains)


def most_dangerous(result: Result, mechanisms: Sequence[Traits], count: int) -> list[int]:
    """The first copies of `count` bids, taken in turn from the ranking under each mechanism.

    Where loads bid, they are ranked by `_temptation`; elsewhere, and in a tie, by mean baseline.
    """
    problem = result.case.core
    fleet = problem.fleet
    prices = _typical_prices(problem, result.core_plan, result.seed)
    size = _daily_size(fleet)
    rankings = []
    for can_lie in dict.fromkeys(
        traits.takes_bids or traits.takes_reports for traits in mechanisms
    ):
        keys = [-size, -_temptation(problem, prices)] if can_lie else [-size]
        rankings.append(np.lexsort(keys)[:count].tolist())
    chosen = dict.fromkeys(bid for rank in zip_longest(*rankings) for bid in rank)
    return [int(fleet.first_load[bid]) for bid in list(chosen)[:count]]


def most_flexible(result: Result, mechanisms: Sequence[Traits], count: int) -> list[int]:
    """The first copies of the `count` bids expected to move the most energy, in any mechanism."""
    assert result.plan is not None
    first, plan = result.case.core.fleet.first_load, result.plan.loads
    moved = (np.abs(plan["reduction"]) + plan["charge"] + plan["discharge"]).sum(axis=1)
    return [int(load) for load in first[np.argsort(-moved[first], kind="stable")[:count]]]


def default_partner(problem: Problem, load: int) -> int | None:
    """The other load with the largest mean baseline, which moves the price the most."""
    fleet = problem.fleet
    size = _daily_size(fleet)[fleet.bid_of]
    size[load] = -np.inf
    return int(np.argmax(size)) if fleet.size > 1 else None


def _daily_size(fleet: Fleet) -> Floats:
    """Each bid's mean baseline over a day, counting what it exports as well as what it uses."""
    return np.asarray(fleet.mean(np.abs(fleet.baseline)).sum(axis=-1))
