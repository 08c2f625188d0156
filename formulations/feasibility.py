"""Whether a market has an optimum, decided from the bids alone and so the same for every sample.

A market is *feasible* if some dispatch leaves every day that can occur balanceable, whether a
scenario holds that day or not. In one interval only two days matter. The day of highest demand,
with every party supplying its most, sets the least dispatch. The day of lowest demand, with every
party supplying its least, sets the most. With a horizon this cannot be decided from the bids, and
only the scenarios that are solved are sure to balance.

A market is *bounded* unless one party supplies any amount for less than another pays for any
amount.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError, UnboundedError
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.demand import Discrete
from formulations.released.problem import EitherProblem, core_problem

SLACK = 1e-9
"""An imbalance below this share of a day's demand is rounding."""


def dispatch_range(problem: EitherProblem) -> tuple[float, float]:
    """The least and most dispatch of one interval with which every possible day can be balanced.

    Both are the forecast, if that sets the schedule.
    """
    problem.need_one_interval("this")
    low, high = _ranges(core_problem(problem), None)
    return float(low[0]), float(high[0])


def dispatch_ranges_without(problem: EitherProblem, loads: Ints) -> tuple[Floats, Floats]:
    """`dispatch_range` for the market without each of `loads`."""
    return _ranges(core_problem(problem), loads)


def check_balanceable(problem: Problem, loads: Ints | None = None) -> bool:
    """Refuse a market that cannot balance every day: the full one, or that without one of `loads`.

    Returns whether the bids could decide it. Over a horizon only a solver can, on its scenarios.
    """
    return _checks_for(problem).balanceable(problem, loads)


def check_bounded(problem: EitherProblem) -> None:
    """Refuse a market in which one party sells without end at less than another pays for it."""
    problem = core_problem(problem)
    _checks_for(problem).bounded(problem)


class _Checks(NamedTuple):
    """How far the bids can tell whether a market has an optimum."""

    balanceable: Callable[[Problem, Ints | None], bool]
    bounded: Callable[[Problem], None]


def _checks_for(problem: Problem) -> _Checks:
    if problem.has_horizon:
        return _Checks(_leave_to_solver, _check_against_reserve)
    return _Checks(_check_worst_days, _check_every_pair)


def _leave_to_solver(problem: Problem, loads: Ints | None) -> bool:
    return False


def _check_worst_days(problem: Problem, loads: Ints | None) -> bool:
    _ranges(problem, loads)
    return True


def _ranges(problem: Problem, loads: Ints | None) -> tuple[Floats, Floats]:
    """The range of the full market if `loads` is None, or else of the market without each."""
    needed = _worst_day(problem, loads, 1)
    absorbed = -_worst_day(problem, loads, -1)
    (least,), (most,) = problem.generators.total_limits
    low, high = np.maximum(needed, least), np.minimum(absorbed, most)
    infeasible = low - high > SLACK * problem.quantity_scale
    if infeasible.any():
        market = infeasible.argmax()
        if needed[market] > most:
            cause = (
                f"on the day of highest demand, supply falls short by {needed[market] - most:.6g} "
                "with every party at its limit. Raise the max of the reserve or the generator"
            )
        elif absorbed[market] < least:
            cause = (
                "on the day of lowest demand, no party can take a surplus of "
                f"{least - absorbed[market]:.6g}. Lower the min of the reserve or the generator"
            )
        else:
            cause = (
                f"the day of highest demand needs a dispatch of at least {needed[market]:.6g}, "
                f"but the day of lowest demand can take at most {absorbed[market]:.6g}. "
                "Widen the reserve's min and max"
            )
        if loads is None:
            raise InfeasibleError(f"the market is infeasible: {cause}.")
        raise InfeasibleError(
            f'the market is infeasible without load "{problem.fleet.names[loads[market]]}", so '
            f"its payment has no bound: {cause}, or change its reference_baseline."
        )
    low = np.minimum(low, most)
    high = np.maximum(low, high)
    return _scheduled(problem, loads, low, high) if problem.scheduled else (low, high)


def _scheduled(
    problem: Problem, loads: Ints | None, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The forecast within the generator's limits, if it lies from `low` to `high`."""
    forecast = problem.forecast if loads is None else problem.forecasts_without(loads)[:, 0]
    dispatch = np.clip(forecast, *problem.generators.total_limits)
    miss = np.abs(dispatch - np.clip(dispatch, low, high))
    if (miss > SLACK * problem.quantity_scale).any():
        market = miss.argmax()
        absent = "" if loads is None else f' without load "{problem.fleet.names[loads[market]]}"'
        raise InfeasibleError(
            f"the market is infeasible{absent}: the forecast schedules {dispatch[market]:.6g}, but "
            f"only a dispatch from {low[market]:.6g} to {high[market]:.6g} balances every day. "
            "Widen the reserve's min and max, or leave out the generator's schedule."
        )
    return dispatch, dispatch.copy()


def _worst_day(problem: Problem, loads: Ints | None, sign: int) -> Floats:
    """For each market, the largest sign × (demand left for the generator) on any day.

    With a `sign` of 1 every party supplies its most, and with -1 its least.
    """
    fleet, demand = problem.fleet, problem.net_demand.total
    markets = 1 if loads is None else len(loads)
    reserve = (problem.reserve.upper if sign > 0 else problem.reserve.lower)[0]
    if np.isinf(reserve):
        return np.full(markets, -np.inf)
    helpful_limit = fleet.curves.upper if sign > 0 else fleet.curves.lower
    remaining = sign * (fleet.baseline[:, 0] - helpful_limit)
    if loads is not None and problem.reference.moves:
        worst = np.array(
            [_worst_day_without(problem, load, sign, remaining) for load in loads.tolist()]
        )
        return np.asarray(worst - sign * reserve)
    # A load whose type comes with the net demand is counted beside each value of that. Any other
    # is independent, and adds its own worst type.
    joint_loads, joint_types = problem.joint
    independent = fleet.highest(remaining)[fleet.bid_of]
    independent[joint_loads] = 0
    if isinstance(demand, Discrete):
        net_demand = sign * demand.values[demand.possible]
        jointly = remaining[fleet.first_row[joint_loads] + joint_types[demand.possible]]
    else:
        net_demand, jointly = sign * np.array(demand.support), np.zeros((2, 0))
    worst = np.full(markets, np.max(net_demand + jointly.sum(axis=1)) - sign * reserve)
    if loads is None:
        return np.asarray(worst + independent.sum())
    for market in np.flatnonzero(np.isin(loads, joint_loads)):
        worst[market] = (
            np.max(net_demand + jointly[:, joint_loads != loads[market]].sum(axis=1))
            - sign * reserve
        )
    # A load without a limit adds −∞, which cannot be subtracted again.
    unlimited = np.isinf(independent)
    finite = np.where(unlimited, 0.0, independent)
    others = np.where(unlimited.sum() > unlimited[loads], -np.inf, finite.sum() - finite[loads])
    return np.asarray(worst + others + sign * problem.reference.usual[loads, 0])


def _worst_day_without(problem: Problem, load: int, sign: int, remaining: Floats) -> float:
    """`_worst_day`, before the reserve, for the market without a `load` whose reference moves.

    `remaining` is sign × (baseline less the helpful limit) for each row. The reference is the
    greater of its floor and a weighted sum of the others' baselines, and under either alone the
    worst day is found load by load. For a shortfall the worse of those two days is the answer. For
    a surplus a day counts as the milder of the two, so where they are made by different types, the
    mixtures of those types are searched.
    """
    fleet, demand, reference = problem.fleet, problem.net_demand.total, problem.reference
    baseline, usual = fleet.baseline[:, 0], reference.usual[:, 0]
    joint_loads, table = problem.joint
    if isinstance(demand, Discrete):
        cases, z = demand.possible, demand.values[demand.possible]
    else:
        cases, z = np.arange(2), np.array(demand.support)
    joint_types = table[cases] if len(joint_loads) else np.zeros((len(z), 0), int)
    joint_rows = fleet.first_row[joint_loads] + joint_types
    others = np.delete(np.arange(fleet.size), np.append(joint_loads, load))
    copies = np.bincount(fleet.bid_of[others], minlength=fleet.bids)

    def worst(weights: Floats, constant: Floats | float) -> tuple[Floats, Floats]:
        """The worst day beside each z, and how far each row stays below its bid's worst."""
        of_bid = np.zeros(fleet.bids)
        of_bid[fleet.bid_of[others]] = weights[others]
        figures = remaining + sign * np.repeat(of_bid, fleet.type_counts) * baseline
        worst_of_bid = fleet.highest(figures)
        with np.errstate(invalid="ignore"):
            below = worst_of_bid.repeat(fleet.type_counts) - figures
        below[fleet.probability == 0] = np.inf
        jointly = remaining[joint_rows] + sign * weights[joint_loads] * baseline[joint_rows]
        independent = np.sum(copies[copies > 0] * worst_of_bid[copies > 0])
        total = jointly[:, joint_loads != load].sum(axis=1) + independent
        return np.asarray(sign * (z + constant) + total), below

    weights = reference.follows(load)
    constant = np.full(len(z), usual[load] - weights @ usual)
    index, values = problem.reference_index, problem.index_values
    if reference.kind == "index" and index is not None and values is not None:
        constant += reference.share[load] * (values[cases, 0] - index.baseline)
    by_sum, below = worst(weights, constant)
    if np.isinf(reference.floor[load, 0]) or np.isinf(by_sum).all():
        return float(by_sum.max())
    by_floor, below_floored = worst(0 * weights, 0.0)
    if sign > 0:
        return float(np.maximum(by_sum, by_floor).max())
    lowest = -fleet.highest(-baseline)[fleet.bid_of]
    if (constant + weights @ lowest >= 0).all():  # The floor is never reached.
        return float(by_sum.max())
    # A bid is torn if none of its types is the worst both under the sum and under the floor. Each
    # mixture of such bids' types falls short of the two worst days by a pair of losses.
    losses = np.column_stack([below, below_floored])
    torn = fleet.highest(-losses.max(axis=1)) < 0
    mixtures = np.zeros((1, 2))
    for bid in np.repeat(np.arange(fleet.bids), copies * torn).tolist():
        mixtures = _least_pairs((mixtures[:, None] + losses[fleet.rows(bid)]).reshape(-1, 2))
    return max(
        float(np.minimum(by_sum - loss, by_floor - floored_loss).max())
        for loss, floored_loss in mixtures
    )


def _least_pairs(pairs: Floats) -> Floats:
    """The pairs that no other is below in both figures.

    Past 256 of them, neighbours are merged into their least figures. That can only overstate the
    worst day.
    """
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    pairs = pairs[np.append(True, pairs[1:, 1] < np.minimum.accumulate(pairs[:-1, 1]))]
    starts = np.arange(0, len(pairs), -(-len(pairs) // 256))
    return np.asarray(np.minimum.reduceat(pairs, starts))


def price_limits(curves: Curves) -> tuple[Floats, Floats]:
    """Each row's floor and cap: the prices past which it takes, or supplies, without end.

    They are −∞ and ∞ unless its cost is linear towards a side on which it has no limit.
    """
    limits = []
    for sign, limit in ((-1, curves.lower), (1, curves.upper)):
        price = np.full(len(curves), sign * np.inf)
        quadratic, _ = curves.coefficients(slice(None), sign < 0)
        rows = np.flatnonzero(np.isinf(limit) & (quadratic == 0))
        with np.errstate(all="ignore"):
            far, farther = (curves.marginal(rows, sign * x) for x in (1e100, 1e150))
        # A marginal cost that is the same at both is linear from there on.
        price[rows] = np.where(far == farther, far, sign * np.inf)
        limits.append(price)
    return limits[0], limits[1]


def _check_every_pair(problem: Problem) -> None:
    """In one interval nothing else ties two parties, so every endless trade can be found."""
    fleet = problem.fleet
    floors, caps = price_limits(fleet.curves)
    # The generator commits before the types are known, so only a load's least keen type counts.
    sure_floor = float(np.max(-fleet.highest(-floors), initial=-np.inf))
    (reserve_floor,), (reserve_cap,) = price_limits(problem.reserve)
    generator_cap = price_limits(problem.generators.merged)[1][0]
    best_offer = max(sure_floor, reserve_floor)
    if not problem.scheduled and generator_cap < best_offer:
        buyer = "the reserve" if best_offer == reserve_floor else "a load"
        raise _unbounded("the generator", generator_cap, buyer, best_offer)
    floor = np.append(fleet.highest(floors), reserve_floor)
    cap = np.append(-fleet.highest(-caps), reserve_cap)
    copies = np.append(fleet.count, 1)
    if floor.max() <= cap.min():
        return

    def name(party: int) -> str:
        return f'load "{fleet.bid_names[party]}"' if party < fleet.bids else "the reserve"

    # A party cannot trade with itself, so the second keenest on each side is tried too.
    for buyer_at in np.argsort(-floor)[:2].tolist():
        for seller in np.argsort(cap)[:2].tolist():
            if floor[buyer_at] > cap[seller] and (buyer_at != seller or copies[seller] > 1):
                raise _unbounded(name(seller), cap[seller], name(buyer_at), floor[buyer_at])


def _check_against_reserve(problem: Problem) -> None:
    """Each party against the reserve, in each interval. A solver finds any rarer case."""
    fleet, generators = problem.fleet, problem.generators
    reserve_floor, reserve_cap = price_limits(problem.reserve)
    floors, caps = (limit.reshape(fleet.baseline.shape) for limit in price_limits(fleet.curves))
    possible = fleet.probability > 0
    sheds_without_end = possible & np.isinf(fleet.coupling.max_total_reduction)
    for row, t in np.argwhere((caps < reserve_floor) & sheds_without_end[:, None]):
        raise _unbounded(fleet.describe(row), caps[row, t], "the reserve", reserve_floor[t])
    for row, t in np.argwhere((floors > reserve_cap) & possible[:, None]):
        raise _unbounded("the reserve", reserve_cap[t], fleet.describe(row), floors[row, t])
    if problem.scheduled:
        return
    caps = generators.grid(price_limits(generators.reachable)[1])
    for row, t in np.argwhere((caps < reserve_floor) & ~generators.ramped[:, None]):
        seller = generators.describe(row * problem.intervals)
        raise _unbounded(seller, caps[row, t], "the reserve", reserve_floor[t])


def _unbounded(seller: str, asked: float, buyer: str, paid: float) -> UnboundedError:
    return UnboundedError(
        f"the market is unbounded: {seller} supplies any amount at {asked:g} a unit, and {buyer} "
        f"takes any amount at {paid:g}. Give one of them a limit or a quadratic cost."
    )
