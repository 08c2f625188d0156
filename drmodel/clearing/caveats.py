"""What the reader of a cleared market, or of a day in it, should be told."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from drmodel.common.text import number
from formulations.common.arrays import Bools, Floats
from formulations.feasibility import SLACK, dispatch_range
from formulations.outcomes import Solution
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios

_RARE_DRAWS = 3
"""An event that a sample is expected to hold fewer times than this is too rare for it."""
_FEW_SCENARIOS = 100
_NEAR = 0.1
"""A reference within this share of a load's mean use counts as its usual use."""


def caveats(
    problem: Problem, scenarios: Scenarios | None, solution: Solution, payments: pd.DataFrame
) -> list[str]:
    """Notes on negative gains, the worst day, forced reductions and events too rare to sample."""
    notes = [_negative_gains(problem, solution, payments)]
    notes += policy_notes(problem, scenarios is not None and scenarios.sampled)
    notes += both_ways(problem.fleet.bid_names, solution.stores.simultaneous)
    notes.append(_remarks_for(problem).on_dispatch(problem, solution.plan.dispatch))
    notes.append(_unmoved_references(problem))
    curves = problem.fleet.curves
    if curves.lower.max(initial=0) > 0 or curves.upper.min(initial=0) < 0:
        notes.append(
            "Some limits exclude a reduction of 0. The saving is measured against the nearest "
            "reductions that they allow."
        )
    if scenarios is not None and scenarios.sampled:
        notes.append(_rare_events(problem, len(scenarios)))
        if len(scenarios) < _FEW_SCENARIOS:
            notes.append(f"With fewer than {_FEW_SCENARIOS} scenarios the errors are only rough.")
    return [note for note in notes if note]


def limits_reserve(problem: Problem) -> bool:
    """Whether the reserve has a min or a max in some interval."""
    return bool(np.isfinite([problem.reserve.lower, problem.reserve.upper]).any())


def policy_notes(problem: Problem, sampled: bool) -> list[str]:
    """What can be said of the policy before the market is solved."""
    return _remarks_for(problem).on_policy(problem, sampled)


class _Remarks(NamedTuple):
    """The notes that differ between a market of one interval and one with a horizon."""

    on_policy: Callable[[Problem, bool], list[str]]
    on_dispatch: Callable[[Problem, Floats], str | None]


def _remarks_for(problem: Problem) -> _Remarks:
    if problem.has_horizon:
        return _Remarks(_whole_day_policy, _forecast_missed)
    return _Remarks(_one_interval_policy, _worst_day)


def _one_interval_policy(problem: Problem, sampled: bool) -> list[str]:
    """None: its dispatch is chosen with every possible day in view, sampled or not."""
    return []


def _whole_day_policy(problem: Problem, sampled: bool) -> list[str]:
    """What the policy of a whole day knows, and which days it is sure to balance."""
    notes = ["The policy sees the whole day's net demand when the day begins."]
    if limits_reserve(problem):
        sure = "the sampled scenarios" if sampled else "the case's own profiles and types"
        notes.append(f"The reserve has limits, so only {sure} are sure to balance.")
    store = problem.fleet.coupling.store
    if (store.final > store.initial * store.retention**problem.intervals).any():
        notes.append(
            "The saving is measured against loads without their stores, so it is net of the energy "
            "that a store needs to reach its final level."
        )
    return notes


def both_ways(names: Sequence[str], simultaneous: Bools) -> list[str]:
    """A note on the loads whose stores charge and discharge at once."""
    loads = np.flatnonzero(simultaneous)
    if not len(loads):
        return []
    others = f" and {len(loads) - 1:,} more" if len(loads) > 1 else ""
    return [
        f'The store of load "{names[loads[0]]}"{others} charges and discharges at once, which '
        "wastes energy while it is worth nothing or less. A real device may not be able to: a "
        "linear cost on the store prevents it."
    ]


def _forecast_missed(problem: Problem, dispatch: Floats) -> str | None:
    """A note if a day's dispatch is meant to follow the forecast, and cannot."""
    missed = np.abs(dispatch - problem.forecast) > 1e-6 * problem.quantity_scale
    if not problem.scheduled or not missed.any():
        return None
    return (
        f"The generators' limits and ramps cannot follow the forecast in {missed.sum():,} of the "
        "intervals, so the nearest dispatch was scheduled."
    )


def reserve_at_limit(problem: Problem, reserve: Floats) -> list[str]:
    """A note if a day's prices may not be unique. `reserve` covers its last intervals, or all."""
    limits = problem.reserve.take(slice(-len(reserve), None))
    room = np.minimum(reserve - limits.lower, limits.upper - reserve)
    count = int(np.sum(room <= 1e-7 * problem.quantity_scale))
    if not count:
        return []
    return [
        f"The reserve is at a limit in {count:,} of the intervals. A price there is one of those "
        "that support these decisions, and one more unit may cost more."
    ]


def unusual_net_demand(problem: Problem, net_demand: Floats) -> list[str]:
    """A note if a day lies so far from the case's days that its unit is probably wrong."""
    ends = problem.net_demand.support
    low, high = float(np.min(ends)), float(np.max(ends))
    margin = ((high - low) or problem.quantity_scale) / 4
    farthest = float(net_demand[np.abs(net_demand - (low + high) / 2).argmax()])
    if low - margin <= farthest <= high + margin:
        return []
    return [
        f"The net demand, {number(farthest)}, is far outside the case's range of {number(low)} "
        f"to {number(high)}. Check its unit."
    ]


def _unmoved_references(problem: Problem) -> str | None:
    reference = problem.reference
    if reference.kind == "index" and problem.index_values is None:
        return "The reference index has no values, so the day-ahead market expects its baseline."
    if not reference.moves:
        return None
    still = np.flatnonzero(~reference.share.any(axis=1))
    if not len(still):
        return None
    others = f" and {len(still) - 1:,} more" if len(still) > 1 else ""
    return (
        f'The reference of load "{problem.fleet.names[still[0]]}"{others} stays fixed: it has no '
        "swing, or nobody with a swing to follow."
    )


def _negative_gains(problem: Problem, solution: Solution, payments: pd.DataFrame) -> str | None:
    losers = payments[payments["gain"] < -1e-11 * abs(solution.objective)]
    if losers.empty:
        return None
    worst = losers.loc[losers["gain"].idxmin()]
    who = f"{len(losers):,} loads have" if len(losers) > 1 else "1 load has"
    fleet = problem.fleet
    bid = int(fleet.bid_of[list(fleet.names).index(worst["name"])])
    usual = np.sum(fleet.probability[fleet.rows(bid)] @ fleet.baseline[fleet.rows(bid)])
    why = (
        "A load pays for the energy that it uses above its reference_baseline; set that near its "
        "usual use if the energy is billed elsewhere."
        if np.sum(fleet.reference_baseline[bid]) < usual - _NEAR * abs(usual)
        else "Its reference already covers its usual use. It loses because its real days, even "
        "with its response, cost the system more than its reference would."
    )
    return (
        f'{who} a negative gain from taking part (lowest: "{worst["name"]}", '
        f"{number(worst['gain'])}). {why}"
    )


def _worst_day(problem: Problem, dispatch: Floats) -> str | None:
    """A note if one interval's dispatch is held by a limit, or by a day that must be balanced."""
    (least,), (most,) = problem.generators.total_limits
    if problem.scheduled:
        forecast = problem.forecast.item()
        if least <= forecast <= most:
            return None
        return (
            f"The forecast, {number(forecast)}, is outside the generator's limits, so the "
            "nearest limit was scheduled."
        )
    slack, ends = SLACK * problem.quantity_scale, dispatch_range(problem)
    for end, limit, day in zip(ends, (least, most), ("highest", "lowest"), strict=True):
        if abs(dispatch.item() - end) <= slack < abs(end - limit):
            return (
                f"The dispatch is set by the day of {day} possible demand, however unlikely: with "
                "the reserve's limits, no cheaper dispatch can balance that day."
            )
    return None


def _rare_events(problem: Problem, count: int) -> str | None:
    chances = [problem.fleet.probability[problem.fleet.probability > 0]]
    demand = problem.net_demand.listed
    if demand is not None:
        # Many equally likely values are a history: none of them is rare among the others.
        possible = demand.probabilities[demand.possible]
        chances.append(possible[possible < 0.5 * possible.max()])
    rarest = float(np.concatenate(chances).min(initial=1))
    if rarest * count >= _RARE_DRAWS:
        return None
    return (
        f"A type or net demand of probability {rarest:.3g} is rarely or never drawn in {count:,} "
        "scenarios, and the intervals cannot show what was not drawn. If it is costly, use at "
        f"least {np.ceil(10 / rarest):,.0f} scenarios."
    )
