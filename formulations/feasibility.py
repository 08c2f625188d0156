"""Whether a market has an optimum, decided from the bids alone and so the same for every sample.

The dispatch must leave every day that can occur balanceable, whether a scenario holds it or not.
With a horizon that cannot be decided from the bids, and only the scenarios solved are sure to.
"""

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import InfeasibleError, UnboundedError
from formulations.problem import Problem
from formulations.problem.costs import Curves
from formulations.problem.demand import Discrete

SLACK = 1e-9
"""An imbalance below this share of a day's demand is rounding."""


def dispatch_range(problem: Problem) -> tuple[float, float]:
    """The least and most dispatch with which every possible day can be balanced.

    Both are the forecast, if that sets the schedule.
    """
    problem.need_one_interval("this")
    low, high = _ranges(problem, None)
    return float(low[0]), float(high[0])


def dispatch_ranges_without(problem: Problem, loads: Ints) -> tuple[Floats, Floats]:
    """The same for the market without each of `loads`."""
    return _ranges(problem, loads)


def _ranges(problem: Problem, loads: Ints | None) -> tuple[Floats, Floats]:
    needed, absorbed = _worst_day(problem, loads, 1), -_worst_day(problem, loads, -1)
    least, most = problem.generator.lower[0], problem.generator.upper[0]
    low, high = np.maximum(needed, least), np.minimum(absorbed, most)
    if (infeasible := low - high > SLACK * problem.quantity_scale).any():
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
    forecast = np.array([problem.forecast]) if loads is None else problem.forecasts_without(loads)
    dispatch = np.clip(forecast, problem.generator.lower[0], problem.generator.upper[0])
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
    """The largest sign × (demand left for the generator) with all parties at the helpful limit."""
    fleet, demand = problem.fleet, problem.net_demand
    markets = 1 if loads is None else len(loads)
    reserve = (problem.reserve.upper if sign > 0 else problem.reserve.lower)[0]
    if np.isinf(reserve):
        return np.full(markets, -np.inf)
    left = sign * (fleet.baseline - (fleet.curves.upper if sign > 0 else fleet.curves.lower))
    if loads is not None and problem.reference.moves:
        worst = np.array([_worst_day_without(problem, load, sign, left) for load in loads.tolist()])
        return np.asarray(worst - sign * reserve)
    given, table = problem.joint
    alone = fleet.highest(left)[fleet.bid_of]
    alone[given] = 0
    if isinstance(demand, Discrete):
        z = sign * demand.values[demand.possible]
        jointly = left[fleet.first_row[given] + table[demand.possible]]
    else:
        z, jointly = sign * np.array(demand.support), np.zeros((2, 0))
    worst = np.full(markets, np.max(z + jointly.sum(axis=1)) - sign * reserve)
    if loads is None:
        return np.asarray(worst + alone.sum())
    for market in np.flatnonzero(np.isin(loads, given)):
        worst[market] = np.max(z + jointly[:, given != loads[market]].sum(axis=1)) - sign * reserve
    # A load without a limit adds −∞, which cannot be subtracted again.
    unlimited = np.isinf(alone)
    finite = np.where(unlimited, 0.0, alone)
    others = np.where(unlimited.sum() > unlimited[loads], -np.inf, finite.sum() - finite[loads])
    return np.asarray(worst + others + sign * fleet.reference_baseline[fleet.bid_of[loads]])


def _worst_day_without(problem: Problem, load: int, sign: int, left: Floats) -> float:
    """The largest sign × (z + the reference of `load`) + the others' `left`, given for each row.

    The reference is the greater of its floor and a sum over the others, and under either the worst
    day is found load by load. For a surplus a day counts as the milder of the two, so where they
    are made by different types, the mixtures of those types are searched.
    """
    fleet, demand, reference = problem.fleet, problem.net_demand, problem.reference
    given, table = problem.joint
    cases = demand.possible if isinstance(demand, Discrete) else np.arange(2)
    z = demand.values[cases] if isinstance(demand, Discrete) else np.array(demand.support)
    joint_rows = fleet.first_row[given] + (
        table[cases] if len(given) else np.zeros((len(z), 0), int)
    )
    others = np.delete(np.arange(fleet.size), np.append(given, load))
    copies = np.bincount(fleet.bid_of[others], minlength=fleet.bids)

    def worst(weights: Floats, constant: Floats | float) -> tuple[Floats, Floats]:
        """The worst day beside each z, and how far each row stays below its bid's worst."""
        of_bid = np.zeros(fleet.bids)
        of_bid[fleet.bid_of[others]] = weights[others]
        figures = left + sign * np.repeat(of_bid, fleet.type_counts) * fleet.baseline
        each = fleet.highest(figures)
        with np.errstate(invalid="ignore"):
            below = each.repeat(fleet.type_counts) - figures
        below[fleet.probability == 0] = np.inf
        jointly = left[joint_rows] + sign * weights[given] * fleet.baseline[joint_rows]
        total = jointly[:, given != load].sum(axis=1) + np.sum(
            copies[copies > 0] * each[copies > 0]
        )
        return np.asarray(sign * (z + constant) + total), below

    weights = reference.follows(load)
    constant = np.full(len(z), reference.usual[load] - weights @ reference.usual)
    index, values = problem.reference_index, problem.index_values
    if reference.kind == "index" and index is not None and values is not None:
        constant += reference.share[load] * (values[cases] - index.baseline)
    days, below = worst(weights, constant)
    if np.isinf(reference.floor[load]) or np.isinf(days).all():
        return float(days.max())
    floored, below_floored = worst(0 * weights, 0.0)
    if sign > 0:
        return float(np.maximum(days, floored).max())
    lowest = -fleet.highest(-fleet.baseline)[fleet.bid_of]
    if (constant + weights @ lowest >= 0).all():  # The floor is never reached.
        return float(days.max())
    losses = np.column_stack([below, below_floored])
    torn = fleet.highest(-losses.max(axis=1)) < 0
    mixtures = np.zeros((1, 2))
    for bid in np.repeat(np.arange(fleet.bids), copies * torn).tolist():
        mixtures = _least_pairs((mixtures[:, None] + losses[fleet.rows(bid)]).reshape(-1, 2))
    return max(float(np.minimum(days - one, floored - other).max()) for one, other in mixtures)


def _least_pairs(pairs: Floats) -> Floats:
    """Those that no other is below in both figures. Past 256, neighbours merge on the safe side."""
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    pairs = pairs[np.append(True, pairs[1:, 1] < np.minimum.accumulate(pairs[:-1, 1]))]
    starts = np.arange(0, len(pairs), -(-len(pairs) // 256))
    return np.asarray(np.minimum.reduceat(pairs, starts))


def price_limits(curves: Curves) -> tuple[Floats, Floats]:
    """For each row, the price below which it takes without end, and above which it so gives."""
    limits = []
    for sign, limit in ((-1, curves.lower), (1, curves.upper)):
        price = np.full(len(curves), sign * np.inf)
        quadratic, _ = curves.coefficients(slice(None), sign < 0)
        rows = np.flatnonzero(np.isinf(limit) & (quadratic == 0))
        with np.errstate(all="ignore"):
            far, farther = (curves.marginal(rows, sign * x) for x in (1e100, 1e150))
        price[rows] = np.where(far == farther, far, sign * np.inf)
        limits.append(price)
    return limits[0], limits[1]


def check_bounded(problem: Problem) -> None:
    """Refuse a market in which one party sells without end at less than another pays for it."""
    fleet = problem.fleet
    if problem.intervals is not None:
        _check_intervals_bounded(problem, problem.intervals)
        return
    floors, caps = price_limits(fleet.curves)
    # The generator commits before the types are known, so only a load's least keen type counts.
    sure_floor = float(np.max(-fleet.highest(-floors), initial=-np.inf))
    (reserve_floor,), (reserve_cap,) = price_limits(problem.reserve)
    generator_cap = price_limits(problem.generator)[1][0]
    if not problem.scheduled and generator_cap < (floor := max(sure_floor, reserve_floor)):
        buyer = "the reserve" if floor == reserve_floor else "a load"
        raise _unbounded("the generator", generator_cap, buyer, floor)
    floor = np.append(fleet.highest(floors), reserve_floor)
    cap = np.append(-fleet.highest(-caps), reserve_cap)
    copies = np.append(fleet.count, 1)
    if floor.max() <= cap.min():
        return

    def name(party: int) -> str:
        return f'load "{fleet.bid_names[party]}"' if party < fleet.bids else "the reserve"

    for buyer_at in np.argsort(-floor)[:2].tolist():
        for seller in np.argsort(cap)[:2].tolist():
            if floor[buyer_at] > cap[seller] and (buyer_at != seller or copies[seller] > 1):
                raise _unbounded(name(seller), cap[seller], name(buyer_at), floor[buyer_at])


def _check_intervals_bounded(problem: Problem, intervals: int) -> None:
    """The same against the reserve, in each interval. A solver finds any rarer case."""
    fleet, generators = problem.fleet, problem.generators
    assert fleet.coupling is not None
    floor, cap = price_limits(problem.reserve)
    floors, caps = (limit.reshape(-1, intervals) for limit in price_limits(fleet.curves))
    possible = fleet.probability > 0
    sells = possible & np.isinf(fleet.coupling.max_total_reduction)
    if len(found := np.argwhere((caps < floor) & sells[:, None])):
        row, t = found[0].tolist()
        raise _unbounded(fleet.describe(row), caps[row, t], "the reserve", floor[t])
    if len(found := np.argwhere((floors > cap) & possible[:, None])):
        row, t = found[0].tolist()
        raise _unbounded("the reserve", cap[t], fleet.describe(row), floors[row, t])
    if generators is not None and not problem.scheduled:
        caps = generators.grid(price_limits(generators.reachable)[1])
        if len(found := np.argwhere((caps < floor) & ~generators.ramped[:, None])):
            row, t = found[0].tolist()
            seller = problem.describe_generator(row * intervals)
            raise _unbounded(seller, caps[row, t], "the reserve", floor[t])


def _unbounded(seller: str, asked: float, buyer: str, paid: float) -> UnboundedError:
    return UnboundedError(
        f"the market is unbounded: {seller} supplies any amount at {asked:g} a unit, and {buyer} "
        f"takes any amount at {paid:g}. Give one of them a limit or a quadratic cost."
    )
