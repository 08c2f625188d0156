"""What the reader of a cleared market, or of a day in it, should be told."""

import numpy as np
import pandas as pd

from drmodel.common.text import number
from formulations.feasibility import SLACK, dispatch_range
from formulations.problem import Problem
from formulations.problem.demand import Discrete
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Solution

_RARE_DRAWS = 3
_FEW_SCENARIOS = 100


def caveats(
    problem: Problem, scenarios: Scenarios | None, solution: Solution, payments: pd.DataFrame
) -> list[str]:
    """Notes on negative gains, the worst day, forced reductions and events too rare to sample."""
    notes = [_negative_gains(solution, payments), _worst_day(problem, solution)]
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


def unusual_net_demand(problem: Problem, net_demand: float) -> list[str]:
    """A note if a day lies so far from the case's days that its unit is probably wrong."""
    low, high = problem.net_demand.support
    margin = ((high - low) or problem.quantity_scale) / 4
    if low - margin <= net_demand <= high + margin:
        return []
    return [
        f"The net demand, {number(net_demand)}, is far outside the case's range of {number(low)} "
        f"to {number(high)}. Check its unit."
    ]


def _unmoved_references(problem: Problem) -> str | None:
    reference = problem.reference
    if reference.kind == "index" and problem.index_values is None:
        return "The reference index has no values, so the day-ahead market expects its baseline."
    if not reference.moves or not len(still := np.flatnonzero(reference.share == 0)):
        return None
    others = f" and {len(still) - 1:,} more" if len(still) > 1 else ""
    return (
        f'The reference of load "{problem.fleet.names[still[0]]}"{others} stays fixed: it has no '
        "swing, or nobody with a swing to follow."
    )


def _negative_gains(solution: Solution, payments: pd.DataFrame) -> str | None:
    losers = payments[payments["gain"] < -1e-11 * abs(solution.objective)]
    if losers.empty:
        return None
    worst = losers.loc[losers["gain"].idxmin()]
    who = f"{len(losers):,} loads have" if len(losers) > 1 else "1 load has"
    return (
        f'{who} a negative gain from taking part (lowest: "{worst["name"]}", '
        f"{number(worst['gain'])}). A load pays for the energy that it uses above its "
        "reference_baseline; set that near its usual use if the energy is billed elsewhere."
    )


def _worst_day(problem: Problem, solution: Solution) -> str | None:
    if problem.scheduled:
        if problem.generator.lower[0] <= problem.forecast <= problem.generator.upper[0]:
            return None
        return (
            f"The forecast, {number(problem.forecast)}, is outside the generator's limits, so the "
            "nearest limit was scheduled."
        )
    limits = (problem.generator.lower[0], problem.generator.upper[0])
    slack = SLACK * problem.quantity_scale
    for end, limit, day in zip(dispatch_range(problem), limits, ("highest", "lowest"), strict=True):
        if abs(solution.dispatch - end) <= slack < abs(end - limit):
            return (
                f"The dispatch is set by the day of {day} possible demand, however unlikely: with "
                "the reserve's limits, no cheaper dispatch can balance that day."
            )
    return None


def _rare_events(problem: Problem, count: int) -> str | None:
    chances = [problem.fleet.probability[problem.fleet.probability > 0]]
    if isinstance(demand := problem.net_demand, Discrete):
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
