"""The summary of mechanisms that were run on the same days, sampled or real."""

from collections.abc import Sequence

from drmodel.common.names import match_names
from drmodel.common.text import number
from drmodel.mechanisms.protocol import comparison
from drmodel.mechanisms.registry import description_of
from drmodel.output.amounts import per_day
from drmodel.output.summary import BREAK, Column, Part, Summary, Table
from drmodel.studies.mechanism_set import MechanismSet
from drmodel.studies.runs import Run

SOCIAL_COST = "Social cost is what these days cost the generator, the reserve and the loads."
_MOST_LOADS = 12
_LOAD_HEADINGS = {
    "average_payment": "payment",
    "average_utility": "gain",
    "total_fines": "fines in all",
    "days_fined": "days fined",
    "days_missed": "days missed",
}
_WHERE_REPORTS_STRAYED = {
    "f": "over all days",
    "h": "in step with other loads",
    "z": "at some level of net demand",
}
"""What each of the audit's statistics detects."""
_MONEY_KEYS = ("payment", "value")
"""How the keys of `Run.figures` end when they are money. Other figures have no known unit."""
_UNITS = {
    comparison.MEASURED_REDUCTION: "units of energy a day",
    comparison.PLANNED_REDUCTION: "units of energy a day",
    comparison.HELD_OUT: "loads on a mean day",
}
"""The units of those of `Run.figures` that are known not to be money."""


def runs_summary(study: MechanismSet, heading: str = "", loads: Sequence[str] = ()) -> Summary:
    """Every run of a study.

    Args:
        study: The runs.
        heading: A sentence that says which days they were run on. By default, only how many.
        loads: The names of the loads to show under every run.
    """
    heading = heading or f"{study.days:,} days."
    parts = [BREAK, *runs_parts(study, loads)]
    if study.notes:
        parts.append(BREAK)
    return Summary(f"{heading} Amounts are {per_day(study.currency)}.", parts, study.notes)


def runs_parts(study: MechanismSet, loads: Sequence[str]) -> list[Part]:
    """A table of the runs, then a paragraph on each. A lone run always shows its loads."""
    parts = _totals(study.runs)
    for run in study.runs:
        load_table = _load_parts(run, loads) if loads or len(study.runs) == 1 else []
        outcome = _outcome(run, study.days, study.currency)
        parts += [BREAK, Summary(_introduced(run.mechanism), [*load_table, *outcome], run.notes)]
    return parts


def run_summary(run: Run) -> Summary:
    """One run by itself."""
    parts = [
        f"Amounts are {per_day(run.currency)}.",
        *_totals([run]),
        *_load_parts(run, ()),
        *_outcome(run, run.days["day"].nunique(), run.currency),
    ]
    return Summary(_introduced(run.mechanism), parts, run.notes)


def _introduced(label: str) -> str:
    """A mechanism's label, with what it does if it says so."""
    description = description_of(label).summary
    return f"{label} ({description})" if description else label


def _totals(runs: Sequence[Run]) -> list[Part]:
    ratios = [
        run.average_social_cost / run.expected_cost if run.expected_cost > 0 else None
        for run in runs
    ]
    columns = [
        Column("mechanism", [run.mechanism for run in runs]),
        Column("social cost", [run.average_social_cost for run in runs]),
        Column("standard error", [run.standard_error for run in runs], digits=2),
        Column("expected cost", [run.expected_cost for run in runs]),
        Column("ratio", ratios),
        Column("payments", [run.average_outlay for run in runs]),
        Column("fines", [run.average_fines for run in runs]),
        Column("loads fined", [run.loads_fined for run in runs]),
    ]
    return [
        Table(columns).without_blank_columns(),
        f"{SOCIAL_COST} The ratio divides it by the expected cost: the least that the bids allow "
        "on average.",
    ]


def _load_parts(run: Run, names: Sequence[str]) -> list[Part]:
    """The loads that are named. With none named: all of a few, or the spread of many."""
    loads = run.loads.set_index("name")[list(_LOAD_HEADINGS)]
    parts: list[Part] = []
    if names:
        loads = loads.loc[match_names(names, loads.index)]
    elif len(loads) > _MOST_LOADS:
        parts.append(f"{len(loads):,} loads; --load NAME, --json or --out shows each.")
        each_load = loads.rename(columns=_LOAD_HEADINGS).reset_index(names="load")
        parts.append(Table.of_frame(each_load, detail=True))
        loads = loads.agg(["min", "median", "mean", "max"]).rename(lambda name: f"({name})")
    if len(loads):
        columns = [Column(heading, loads[key].tolist()) for key, heading in _LOAD_HEADINGS.items()]
        parts.append(Table([Column("load", loads.index.tolist()), *columns]))
    return parts


def _outcome(run: Run, days: int, currency: str) -> list[Part]:
    """The mechanism's own figures, the instructions that were missed, and the fines."""
    daily_money = f"{currency} a day".lstrip()
    sentences: list[Part] = []
    for key, value in run.figures.items():
        unit = daily_money if key.endswith(_MONEY_KEYS) else _UNITS.get(key, "a day")
        sentences.append(f"{key.replace('_', ' ').capitalize()}: {number(value)} {unit}")
    days_missed = run.loads["days_missed"]
    if days_missed.any():
        sentences.append(
            f"Instructions missed: {int(days_missed.sum()):,}, by {(days_missed > 0).sum():,} of "
            f"the loads. Charges: {number(run.days['charges'].sum() / days)} {daily_money}."
        )
    return [*sentences, _fines(run)]


def _fines(run: Run) -> str:
    fines = run.fines
    if fines.empty:
        return "No load was fined."
    loads_by_statistic = fines.groupby("statistic")["load"].nunique()
    where = ", ".join(
        f"{count:,} {_WHERE_REPORTS_STRAYED.get(statistic, statistic)}"
        for statistic, count in loads_by_statistic.items()
    )
    fined_later = fines.loc[fines["audit_day"] > 1, "load"].nunique()
    first = fines.iloc[0]
    return (
        f"Fined: {run.loads_fined:,} of {len(run.loads):,} honest loads, {fined_later:,} after the "
        f"audit's first day. Their reports strayed from their bids: {where}. The first was "
        f'"{first["load"]}" on day {first["day"]}: the share of days on which it reported type '
        f'"{first["type"]}" was {abs(first["value"]):.4g} off its bid, which is '
        f"{first['over']:.4g} over the threshold."
    )
