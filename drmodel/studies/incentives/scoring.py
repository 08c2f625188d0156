"""Scores the chosen plans on fresh seasons."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from drmodel.clearing.standard_errors import student
from drmodel.common.errors import InfeasibleError
from drmodel.studies.incentives.bidding import ClearedBids
from drmodel.studies.incentives.conduct import WASTE_PREMIUM, RaisingReference, Shirking
from drmodel.studies.incentives.experiment import Experiment, Replication, StressedMechanism
from drmodel.studies.incentives.plans import Plan
from drmodel.studies.incentives.scores import Score, Trial
from formulations.common.arrays import Floats
from formulations.common.progress import report_progress
from formulations.interface import Mapper

_MOST_TASKS = 20
"""The seasons are sent to workers in at most this many batches."""


@dataclass(frozen=True, eq=False)
class ChosenPlan:
    """A strategy's best plan under one mechanism, and the market that its bids produce."""

    mechanism: StressedMechanism
    strategy: str
    plan: Plan
    cleared: ClearedBids


class _Figures(NamedTuple):
    """A plan's daily means: for one season, or as arrays with an entry for each season."""

    gain: Any
    fines: Any
    first_caught: Any
    """The first day, from 1, with a penalty that honesty did not have; 0 if there was none."""
    extra_payment: Any
    system_cost: Any
    waste_premium: Any
    utility: Any
    rounding: Any
    """How much of the gain could be rounding error."""

    @classmethod
    def mean_of(cls, by_season: Floats) -> "_Figures":
        """The means over the seasons of an array of figure × season."""
        return cls(*by_season.mean(axis=1).tolist())


def score_trials(
    experiment: Experiment,
    mechanisms: Sequence[StressedMechanism],
    entries: Sequence[ChosenPlan],
    replications: int,
    currency: str,
    mapper: Mapper,
) -> tuple[list[Trial], list[str]]:
    """Play `entries` on that many fresh seasons. Gives a trial for each mechanism, and notes."""
    load = experiment.auction.problem.fleet.names[experiment.auction.players[0]]
    honest = [ChosenPlan(mechanism, "", Plan(), experiment.honest) for mechanism in mechanisms]
    played = [*honest, *entries]
    seasons: list[Floats] = []
    tasks = np.array_split(np.arange(replications), min(replications, _MOST_TASKS))
    for done in mapper(partial(_play_seasons, experiment, played), tasks):
        seasons += done
        report_progress(f"Scoring {load}", len(seasons), replications)
    by_season = dict(zip(played, np.stack(seasons, axis=2), strict=True))

    scored = [entry for entry in entries if not np.isnan(_Figures(*by_season[entry]).gain).any()]
    notes = [
        f"{entry.strategy} is left out for {load}: its reports led to a day that cannot be cleared."
        for entry in entries
        if entry not in scored
    ]
    if any(_Figures(*by_season[entry]).waste_premium.any() for entry in scored):
        notes.append(WASTE_PREMIUM)
    trials = []
    for honesty in honest:
        rivals = [entry for entry in scored if entry.mechanism is honesty.mechanism]
        # By Bonferroni's correction, all the intervals of one trial hold at once.
        standard_errors = student(replications, 1 - 0.025 / max(len(rivals), 1))
        scores = {entry: _score(entry, by_season[entry], standard_errors) for entry in rivals}
        shirking = _set_apart(scores, Shirking)
        rolling_reference = _set_apart(scores, RaisingReference)
        honest_mean = _Figures.mean_of(by_season[honesty])
        trial = Trial(
            load=load,
            mechanism=honesty.mechanism.label,
            days=experiment.days,
            currency=currency,
            honest_utility=honest_mean.utility,
            honest_fines=honest_mean.fines,
            strategies=tuple(scores.values()),
            shirking=shirking,
            rolling_reference=rolling_reference,
        )
        trials.append(trial)
    return trials, notes


def _set_apart(scores: dict[ChosenPlan, Score], kind: type[Plan]) -> Score | None:
    """Remove the plans of that kind from `scores`, and return the first one's score."""
    removed = [scores.pop(entry) for entry in list(scores) if isinstance(entry.plan, kind)]
    return removed[0] if removed else None


def _play_seasons(
    experiment: Experiment, entries: Sequence[ChosenPlan], numbers: Sequence[int]
) -> list[Floats]:
    """For each season, entry × figure."""
    seasons = (experiment.season(f"stress: season {number}") for number in numbers)
    return [
        np.array([_figures(replication, entry) for entry in entries]) for replication in seasons
    ]


def _figures(replication: Replication, entry: ChosenPlan) -> _Figures:
    """One season of a plan against honesty. All are NaN if some day cannot be cleared."""
    honest, players = replication.honest(entry.mechanism), len(entry.plan.parts)
    try:
        lied = replication.play(entry.mechanism, entry.plan, entry.cleared)
    except InfeasibleError:
        return _Figures._make(np.full(len(_Figures._fields), np.nan))

    def daily(amounts: Floats) -> float:
        return float(amounts[:, :players].sum() / len(amounts))

    gain = daily(lied.utility[:, :players] - honest.utility[:, :players])
    newly_penalised = lied.penalised[:, :players] & ~honest.penalised[:, :players]
    caught = np.flatnonzero(newly_penalised.any(axis=1))
    rounding = 0.0
    if gain:
        # Payments are differences of whole markets' costs, and carry their rounding errors.
        whole = np.abs(honest.social_cost).mean()
        precision = replication.experiment.kind.precision
        rounding = 1e-8 * daily(np.abs(honest.payment)) + precision * whole
    return _Figures(
        gain=gain,
        fines=daily(lied.fine + lied.charge),
        first_caught=caught[0] + 1 if len(caught) else 0,
        extra_payment=daily(lied.payment) - daily(honest.payment),
        system_cost=(lied.social_cost - honest.social_cost).mean(),
        waste_premium=daily(lied.waste_premium),
        utility=daily(lied.utility),
        rounding=rounding,
    )


def _score(entry: ChosenPlan, by_season: Floats, standard_errors: float) -> Score:
    """A plan's score from its figures (figure × season), ± that many standard errors."""
    each, mean = _Figures(*by_season), _Figures.mean_of(by_season)
    seasons = len(each.gain)
    margin = float(standard_errors * each.gain.std(ddof=1) / np.sqrt(seasons) + mean.rounding)
    first_days = np.sort(each.first_caught[each.first_caught > 0])
    operator_cost = mean.gain + mean.system_cost
    # Under VCG the liar bears the whole cost of its lie, up to the solver's tolerance.
    if abs(operator_cost) <= 1e-5 * abs(mean.gain):
        operator_cost = 0.0
    return Score(
        name=entry.strategy,
        description=entry.plan.description,
        loads=len(entry.plan.parts),
        gain=mean.gain,
        gain_interval=(mean.gain - margin, mean.gain + margin),
        fines=mean.fines,
        caught=len(first_days) / seasons,
        first_detected=int(first_days[(len(first_days) - 1) // 2]) if len(first_days) else None,
        extra_payment=mean.extra_payment,
        system_cost=mean.system_cost,
        operator_cost=operator_cost,
        optimum=entry.plan.optimum,
        optimum_is_exact=entry.plan.exact,
    )
