"""The summary of a stress test: what each strategy gains a load, and what it costs the rest."""

from drmodel.case import Case
from drmodel.common.text import assumed_notes, number
from drmodel.output.amounts import per_day
from drmodel.output.summary import BREAK, Cell, Column, Part, Summary, Table, joined
from drmodel.studies.incentives import Score, Stress, Trial

_LEGEND = (
    "A strategy's gain is on top of honesty's, and a lower bound on what a liar could make; "
    "± covers a table's rows together at 95%. The optimum is the gain that the strategy's own "
    "search expected, and ~ marks an estimate. Caught is the share of seasons with a fine, "
    "first on that day. System and operator are what the lie costs them."
)
"""How to read a `_strategy_table`."""


def stress_summary(stress: Stress, case: Case | None = None) -> Summary:
    """A table for each load and mechanism, then the verdicts. The `case` adds what it assumes."""
    title = (
        f"{case.name if case else 'Stress test'}: {stress.replications:,} sampled seasons of "
        f"{stress.days:,} days, seed {stress.seed}. Amounts are {per_day(stress.currency)}, "
        "against honesty on the same days."
    )
    parts: list[Part] = []
    for trial in stress.trials:
        parts += [BREAK, _trial_summary(trial, stress.currency)]
    notes = [*stress.notes, *assumed_notes(case.assumed if case else ())]
    mechanisms = dict.fromkeys(trial.mechanism for trial in stress.trials)
    verdicts = [stress[mechanism].verdict for mechanism in mechanisms]
    return Summary(title, [*parts, BREAK, Summary("", [_LEGEND], notes), BREAK, *verdicts])


def _trial_summary(trial: Trial, currency: str) -> Summary:
    honest_gain = joined([number(trial.honest_utility, 4), currency])
    title = (
        f"{trial.load} under {trial.mechanism}: honesty gains {honest_gain} a day over staying out"
    )
    parts: list[Part] = []
    if trial.scores:
        parts.append(_strategy_table(trial))
    parts += [f"{score.name} pays: {score.description}." for score in trial.scores if score.pays]
    return Summary(title, parts)


def _strategy_table(trial: Trial) -> Table:
    scores = trial.scores
    columns = [
        Column("strategy", [score.name for score in scores]),
        Column("gain", [score.gain for score in scores], digits=3),
        Column("±", [score.gain_interval[1] - score.gain for score in scores], digits=2),
        Column("% of honest", [_percent_of_honest(trial, score) for score in scores]),
        Column("optimum", [_optimum(score) for score in scores]),
        Column("fines", [score.fines for score in scores], digits=3),
        Column("% caught", [round(100 * score.caught) for score in scores]),
        Column("on day", [score.first_detected for score in scores]),
        Column("system", [score.system_cost for score in scores], digits=3),
        Column("operator", [score.operator_cost for score in scores], digits=3),
        Column("honest gain", [trial.honest_utility] * len(scores), detail=True),
        Column("extra payment", [score.extra_payment for score in scores], detail=True),
        Column("loads", [score.loads for score in scores], detail=True),
        Column("plan", [score.description for score in scores], detail=True),
    ]
    return Table(columns).without_blank_columns()


def _percent_of_honest(trial: Trial, score: Score) -> Cell:
    """None for a pair's gain, and where honesty gains too little for the ratio to mean much."""
    if score.loads == 1 and trial.honest_utility > abs(score.gain) / 100:
        return round(100 * score.gain / trial.honest_utility, 1)
    return None


def _optimum(score: Score) -> Cell:
    if score.optimum is None:
        return None
    return ("" if score.optimum_is_exact else "~") + number(score.optimum, 3)
