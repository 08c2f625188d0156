"""Scores the chosen plans on fresh seasons."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from drmodel.clearing.standard_errors import student
from drmodel.common.errors import InfeasibleError
from drmodel.studies.incentives.bidding import ClearedBids
from drmodel.studies.incentives.conduct import RaisingReference, Shirking
from drmodel.studies.incentives.experiment import (
    Experiment,
    Replication,
    StressedMechanism,
)
from drmodel.studies.incentives.plans import Plan
from drmodel.studies.incentives.scores import Score, Trial
from formulations.common.arrays import Floats
from formulations.common.progress import report_progress
from formulations.protocol import Mapper

_FIGURES = ("gain", "fines", "first", "payment", "system", "premium", "utility", "rounding")
GAIN, FINES, FIRST, PAYMENT, SYSTEM, PREMIUM, UTILITY, ROUNDING = range(len(_FIGURES))
_MOST_TASKS = 20
WASTE_PREMIUM = (
    "Where the price is below 0, wasted energy is costed at minus that price, so that burning it "
    "is never a profit. A load that can burn it for less gains on those days, even under "
    "realtime-vcg: --waste-price measures that."
)


@dataclass(frozen=True, eq=False)
class ChosenPlan:
    """A strategy's best plan under one mechanism, and the market that its bids produce."""

    mechanism: StressedMechanism
    strategy: str
    plan: Plan
    cleared: ClearedBids


def score_trials(
    experiment: Experiment,
    mechanisms: Sequence[StressedMechanism],
    entries: Sequence[ChosenPlan],
    replications: int,
    currency: str,
    mapper: Mapper,
) -> tuple[list[Trial], list[str]]:
    """A trial for each mechanism, and notes."""
    load = experiment.auction.problem.fleet.names[experiment.auction.players[0]]
    honest = [ChosenPlan(mechanism, "", Plan(), experiment.honest) for mechanism in mechanisms]
    everything, seasons = [*honest, *entries], []
    tasks = np.array_split(np.arange(replications), min(replications, _MOST_TASKS))
    for done in mapper(partial(_play_seasons, experiment, everything), tasks):
        seasons += done
        report_progress(f"Scoring {load}", len(seasons), replications)
    figures = dict(zip(everything, np.stack(seasons, axis=2), strict=True))
    scored = [entry for entry in entries if not np.isnan(figures[entry][GAIN]).any()]
    notes = [
        f"{entry.strategy} is left out for {load}: its reports led to a day that cannot be cleared."
        for entry in entries
        if entry not in scored
    ]
    if any(figures[entry][PREMIUM].any() for entry in scored):
        notes.append(WASTE_PREMIUM)
    trials = []
    for base in honest:
        own = [entry for entry in scored if entry.mechanism is base.mechanism]
        reach = student(replications, 1 - 0.025 / max(len(own), 1))
        scores = {entry: _score(entry, figures[entry], reach) for entry in own}
        shirking = [scores.pop(entry) for entry in own if isinstance(entry.plan, Shirking)]
        rolling = [scores.pop(entry) for entry in own if isinstance(entry.plan, RaisingReference)]
        apart = (next(iter(found), None) for found in (shirking, rolling))
        mean = figures[base].mean(axis=1).tolist()
        head = (load, base.mechanism.label, experiment.days, currency, mean[UTILITY], mean[FINES])
        trials.append(Trial(*head, tuple(scores.values()), *apart))
    return trials, notes


def _play_seasons(
    experiment: Experiment, entries: Sequence[ChosenPlan], numbers: Sequence[int]
) -> list[Floats]:
    """For each season, entry × figure."""
    seasons = (experiment.season(f"stress: season {number}") for number in numbers)
    return [
        np.array([_figures(replication, entry) for entry in entries]) for replication in seasons
    ]


def _figures(replication: Replication, entry: ChosenPlan) -> Floats:
    honest, players = replication.honest(entry.mechanism), len(entry.plan.parts)
    try:
        lied = replication.play(entry.mechanism, entry.plan, entry.cleared)
    except InfeasibleError:
        return np.full(len(_FIGURES), np.nan)

    def daily(amounts: Floats) -> float:
        return float(amounts[:, :players].sum() / len(amounts))

    caught = np.flatnonzero((lied.penalised[:, :players] & ~honest.penalised[:, :players]).any(1))
    figures = np.zeros(len(_FIGURES))
    figures[GAIN] = daily(lied.utility[:, :players] - honest.utility[:, :players])
    figures[FINES] = daily(lied.fine + lied.charge)
    figures[FIRST] = caught[0] + 1 if len(caught) else 0
    figures[PAYMENT] = daily(lied.payment) - daily(honest.payment)
    figures[SYSTEM] = (lied.social_cost - honest.social_cost).mean()
    figures[PREMIUM] = daily(lied.waste_premium)
    figures[UTILITY] = daily(lied.utility)
    if figures[GAIN]:
        # Payments are differences of whole markets' costs, and carry their rounding errors.
        whole = np.abs(honest.social_cost).mean()
        figures[ROUNDING] = (
            1e-8 * daily(np.abs(honest.payment)) + replication.experiment.precision * whole
        )
    return figures


def _score(entry: ChosenPlan, figures: Floats, reach: float) -> Score:
    """A plan's score from its figures (figure × season), ± `reach` standard errors."""
    mean, plan = figures.mean(axis=1).tolist(), entry.plan
    half = float(reach * figures[GAIN].std(ddof=1) / np.sqrt(figures.shape[1]) + mean[ROUNDING])
    first = np.sort(figures[FIRST][figures[FIRST] > 0])
    # Under VCG the liar bears the whole cost of its lie, up to the solver's tolerance.
    cancels = abs(mean[GAIN] + mean[SYSTEM]) <= 1e-5 * abs(mean[GAIN])
    return Score(
        name=entry.strategy,
        description=plan.description,
        loads=len(plan.parts),
        gain=mean[GAIN],
        gain_interval=(mean[GAIN] - half, mean[GAIN] + half),
        fines=mean[FINES],
        caught=len(first) / figures.shape[1],
        first_detected=int(first[(len(first) - 1) // 2]) if len(first) else None,
        extra_payment=mean[PAYMENT],
        system_cost=mean[SYSTEM],
        operator_cost=0.0 if cancels else mean[GAIN] + mean[SYSTEM],
        optimum=plan.optimum,
        optimum_is_exact=plan.exact,
    )
