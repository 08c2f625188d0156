"""The summaries of cases made from meter readings: by a fit to past days, or by a forecast."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from drmodel.case import Case
from drmodel.common.text import ASSUMED, assumed_notes, number
from drmodel.fitting import Fit
from drmodel.fitting.offers.retail_floor import RaisedCostWarning
from drmodel.output.market_kinds import kind_of
from drmodel.output.summary import BREAK, Cell, Column, Part, Sentence, Summary, Table

_MOST_LOADS = 10
_MOST_BASELINES = 5
_SMALLEST_P_VALUE = 0.002
"""The assumptions' tests cannot tell smaller p-values apart."""
_REMEDIES = {
    "drift": "Fit narrower --days or --months, and refit often.",
    "day_to_day": "Expect the audit to fine honest loads, and measure it with drmodel backtest.",
}
"""What to do when an assumption is rejected. For the others, the remedy is joint scenarios."""


def fit_summary(fit: Fit) -> Summary:
    """One fit by itself."""
    return fits_summary([fit])


def fits_summary(fits: Sequence[Fit], conclusions: Sequence[str] = ()) -> Summary:
    """One fit in full, or a row for each of several, then the `conclusions` about the files."""
    warnings = _remarks(fits, "Warning", _warnings)
    parts: list[Part] = [
        *([*warnings, BREAK] if warnings else []),
        _in_full(fits[0]) if len(fits) == 1 else _side_by_side(fits),
        BREAK,
        *conclusions,
        *_remarks(fits, "Note", _plain_notes),
        *_remarks(fits, ASSUMED, lambda case: case.assumed),
    ]
    return Summary("", parts)


def forecast_summary(case: Case) -> Summary:
    """What a forecast case expects of its day."""
    fleet, unit = case.core.fleet, case.units.energy
    use = number(float(fleet.mean(fleet.baseline).sum()))
    net_demand = number(float(case.core.net_demand.mean.sum()))
    expectation = (
        f"The {fleet.size:,} loads are expected to use {use} {unit}, and the net demand to be "
        f"{net_demand} {unit}."
    )
    warnings = [f"Warning: {warning}" for warning in _warnings(case)]
    notes = [*_plain_notes(case), *assumed_notes(case.assumed)]
    return Summary(case.description, [*warnings, expectation, BREAK], notes)


def _warnings(case: Case) -> list[str]:
    """The notes that must be read before any figure."""
    return [note for note in case.notes if isinstance(note, RaisedCostWarning)]


def _plain_notes(case: Case) -> list[str]:
    return [note for note in case.notes if not isinstance(note, RaisedCostWarning)]


def _in_full(fit: Fit) -> Summary:
    kept = kind_of(fit.case).wording.mean_use
    parts: list[Part] = [
        Sentence(f"{fit.case.name}, from {len(fit.dates):,} days.", detail=True),
        f"The types keep each load's {kept}, and hide {fit.variance_lost:.0%} of the variance.",
        BREAK,
        _load_table(fit),
    ]
    if len(fit.loads) > _MOST_LOADS:
        choice = f"These are the largest of {len(fit.loads):,} loads."
        parts.append(Sentence(choice, hint="--json lists them all."))
    parts += [BREAK, *(_verdict(fit, key) for key in fit.assumptions.checks)]
    return Summary(fit.case.description, parts)


def _load_table(fit: Fit) -> Table:
    loads, fleet = fit.loads, fit.case.core.fleet
    if len(loads) > _MOST_LOADS:
        loads = loads.nlargest(_MOST_LOADS, "mean")
    energy_of_row = fleet.baseline.sum(axis=-1)
    columns = [
        Column("load", loads["name"].tolist()),
        Column("days", loads["days"].tolist()),
        Column(f"mean {fit.case.units.energy}", loads["mean"].tolist()),
        Column("baselines", [_baselines(energy_of_row[fleet.rows(bid)]) for bid in loads.index]),
        Column("variance lost", [f"{share:.0%}" for share in loads["variance_lost"]]),
    ]
    for name, cells in loads.drop(columns=["name", "days", "mean", "variance_lost"]).items():
        columns.append(Column(name, cells.tolist(), detail=True))
    return Table(columns)


def _baselines(levels: Iterable[float]) -> str:
    texts = [f"{level:.5g}" for level in levels]
    return ", ".join(texts) if len(texts) <= _MOST_BASELINES else f"{texts[0]} to {texts[-1]}"


def _verdict(fit: Fit, key: str) -> str:
    """What the test of one of the paper's assumptions found, and what to do if it failed."""
    check = fit.assumptions.checks[key]
    if check.p_value is None:
        p_value = ""
    elif check.p_value <= _SMALLEST_P_VALUE:
        p_value = f" (p-value <= {_SMALLEST_P_VALUE})"
    else:
        p_value = f" (p-value = {check.p_value:.2g})"
    verdict = f"{check.name}: {check.verdict}{p_value}. {check.finding}"
    if not check.rejected:
        return verdict
    if key in _REMEDIES:
        return f"{verdict} {_REMEDIES[key]}"
    if fit.case.core.joint[0].size:
        return f"{verdict} The joint scenarios keep the dependence."
    return f"{verdict} --joint keeps the dependence."


def _side_by_side(fits: Sequence[Fit]) -> Summary:
    headings = ["class", "interval", "days", "variance lost"]
    headings += ["drift", "day to day", "together", "with net demand"]
    legend = [
        "Drift is the share of a load's variance that lies between stretches of the period. Day "
        "to day is the correlation of its use with the day before's. Together is the spread of "
        "the loads' total, as a multiple of that of independent loads. With net demand is that "
        "total's correlation with it.",
        "* The paper's assumption is rejected at the 1% level. Fit one case to see more.",
    ]
    return Summary("", [Table.of_rows(headings, [_row(fit) for fit in fits]), *legend])


def _row(fit: Fit) -> list[Cell]:
    row: list[Cell] = [fit.day_class, str(fit.interval), len(fit.dates), f"{fit.variance_lost:.0%}"]
    for check in fit.assumptions.checks.values():
        mark = "*" if check.rejected else ""
        row.append("" if check.figure is None else f"{check.figure:.2f}{mark}")
    return row


def _remarks(
    fits: Sequence[Fit], label: str, remarks_of: Callable[[Case], Sequence[str]]
) -> list[str]:
    """Each remark once, with the first case that has it unless all do."""
    fits_with: dict[str, list[Fit]] = defaultdict(list)
    for fit in fits:
        for remark in remarks_of(fit.case):
            fits_with[remark].append(fit)
    lines = []
    for remark, concerned in fits_with.items():
        first = concerned[0]
        more = f" and {len(concerned) - 1} more" if len(concerned) > 1 else ""
        where = f" ({first.day_class}, {first.interval}{more})"
        lines.append(f"{label}{'' if len(concerned) == len(fits) else where}: {remark}")
    return lines
