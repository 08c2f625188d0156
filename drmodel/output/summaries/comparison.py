"""The summary of one case solved by several formulations."""

import numpy as np

from drmodel.case import Case
from drmodel.common.text import number
from drmodel.output.amounts import headed
from drmodel.output.market_kinds import kind_of
from drmodel.output.summaries.market import scenarios_used
from drmodel.output.summary import BREAK, Column, Part, Sentence, Summary, Table
from drmodel.studies.comparison import Comparison, Trial


def comparison_summary(comparison: Comparison) -> Summary:
    """Each formulation's answer and times, and why any gave none."""
    scenarios = scenarios_used(comparison.expectation, comparison.scenarios, comparison.seed)
    title = f"{comparison.case.name}, {scenarios}"
    parts: list[Part] = [BREAK]
    tried = [trial for trial in comparison.formulations if trial.status != "declined"]
    if tried:
        parts += [_table(tried, comparison.case), _total_times(tried), BREAK]
    if comparison.reference:
        parts += [
            f"The payment difference is the largest from the payments of {comparison.reference}.",
            "The residual is how far an answer misses the conditions of an optimum.",
        ]
    for trial in comparison.formulations:
        if trial.declined:
            parts.append(f"{trial.name} {trial.status}: {trial.declined}")
    return Summary(title, parts, comparison.notes)


def _table(trials: list[Trial], case: Case) -> Table:
    """A column for each formulation, which keeps the table within 80 characters."""
    figures = [_figures(trial, case) for trial in trials]
    columns = [
        Column(trial.name, list(cells.values()))
        for trial, cells in zip(trials, figures, strict=True)
    ]
    return Table([Column("", list(figures[0])), *columns])


def _figures(trial: Trial, case: Case) -> dict[str, str | None]:
    """The cost and the dispatch have many digits, so that small disagreements show."""
    money, energy = case.units.currency, case.units.energy
    dispatch = None if trial.dispatch is None else float(np.sum(trial.dispatch))
    return {
        "status": trial.status,
        "solver": trial.solver,
        headed("expected cost", money): _written(trial.expected_cost, 10),
        headed(kind_of(case).wording.dispatch, energy): _written(dispatch, 8),
        headed("payment difference", money): _written(trial.payment_difference, 2),
        "residual": _written(trial.residual, 1),
        "variables": _written(trial.variables, 6),
        "seconds to build": _written(trial.build_seconds, 2),
        "seconds to solve": _written(trial.solve_seconds, 2),
        "seconds for payments": _written(trial.payment_seconds, 2),
    }


def _total_times(trials: list[Trial]) -> Sentence:
    times = [f"{trial.name} {number(trial.seconds, 2)}" for trial in trials if trial.seconds]
    return Sentence(f"Seconds in all: {', '.join(times)}." if times else "", detail=True)


def _written(value: float | None, digits: int) -> str | None:
    return None if value is None else number(value, digits)
