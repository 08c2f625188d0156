"""The summaries of a case, and of the check that it is sound."""

from drmodel.case import Case
from drmodel.clearing.checking import Check
from drmodel.common.text import assumed_notes, counted
from drmodel.output.summaries.market import scenarios_used
from drmodel.output.summary import Column, Figures, KeyFigure, Summary, Table


def case_summary(case: Case) -> Summary:
    """The size of a case, and a row for each bid. Energy is summed over the intervals."""
    fleet, energy = case.core.fleet, case.units.energy
    figures = [
        KeyFigure("Loads", fleet.size),
        KeyFigure("Intervals", case.core.intervals),
        KeyFigure("Mean net demand", float(case.core.net_demand.mean.sum()), energy),
    ]
    references = fleet.reference_baseline.sum(axis=-1).tolist()
    bids = [
        Column("load", list(fleet.bid_names)),
        Column("count", fleet.count.tolist()),
        Column("reference", references, energy),
    ]
    notes = [*assumed_notes(case.assumed), *case.notes]
    return Summary(case.name, [case.description, Figures(figures), Table(bids)], notes)


def check_summary(check: Check) -> Summary:
    """That the case is sound, and how it would be solved."""
    size = f"{counted(check.loads, 'load')} with {counted(check.types, 'type')}"
    exactly = "" if check.expectation == "sampled" else "exactly, "
    scenarios = scenarios_used(check.expectation, check.scenarios)
    sentences = [
        "The market is feasible and bounded, and so is the market without each load.",
        f"It would be solved by {check.formulation}, {exactly}{scenarios}.",
    ]
    notes = [*assumed_notes(check.assumed), *check.notes]
    return Summary(f"{check.name}: {size} in all.", sentences, notes)
