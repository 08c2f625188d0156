"""The presenter of `drmodel.common.views`: each kind of result in a notebook, and as a page."""

from collections.abc import Sequence
from functools import partial, singledispatch

import numpy as np
import pandas as pd

from drmodel.clearing.result import Result
from drmodel.common.files import PathLike
from drmodel.common.text import assumed_notes, number
from drmodel.fitting import Fit
from drmodel.output import ledger_views
from drmodel.output.notebook import card
from drmodel.output.reporting.single import rebates_page, save_study, sweep_page
from drmodel.studies.incentives import Stress
from drmodel.studies.mechanism_set import MechanismSet
from drmodel.studies.rebates import RebateCurves
from drmodel.studies.sweeping import Sweep


@singledispatch
def html(found: object) -> str:
    """`found` as a notebook shows it."""
    raise NotImplementedError(f"{type(found).__name__} has no view.")


@singledispatch
def save(found: object, paths: Sequence[PathLike]) -> None:
    """Write `found` to each path, as a page or a table by its suffix: all of them or none."""
    raise NotImplementedError(f"{type(found).__name__} has no page.")


ledger_views.register(html, save)


@html.register
def _result(result: Result) -> str:
    """The answer, and the loads in order of payment."""
    energy, money = result.case.units.energy, result.case.units.currency
    amounts = {
        "Dispatch" if result.plan is None else "The day's dispatch": (
            float(np.sum(result.dispatch)),
            energy,
        ),
        "Expected cost": (result.expected_cost, money),
        "Saving": (result.saving, money),
        "Operator's net, after payments": (result.operator_net, money),
        "Payments to loads": (result.outlay, money),
    }
    figures = {
        label: f"{number(value)} {unit}".strip()
        for label, (value, unit) in amounts.items()
        if not pd.isna(value) and value is not None
    }
    columns = ["name", "payment", "expected_cost", "gain", "expected_reduction"]
    method = f"Solved by {result.formulation}, with no sampling error."
    if interval := result.expected_cost_interval:
        columns.insert(2, "payment_standard_error")
        method = (
            f"Sampled: {result.scenarios:,} scenarios, seed {result.seed}, solved by "
            f"{result.formulation}. The expected cost's 95% interval is {number(interval[0])} to "
            f"{number(interval[1])}."
        )
    loads = result.payments[columns].sort_values("payment", ascending=False, kind="stable")
    return card(
        result.case.name,
        figures,
        loads,
        [method, *assumed_notes(result.case.assumed), *result.notes],
    )


@html.register
def _fit(fit: Fit) -> str:
    figures = {"Days": f"{len(fit.dates):,}", "Variance lost": f"{fit.variance_lost:.0%}"}
    figures |= {check.name: check.verdict for check in fit.assumptions.checks.values()}
    notes = [*fit.case.notes, *assumed_notes(fit.case.assumed)]
    return card(fit.case.name, figures, fit.loads, notes)


@html.register
def _runs(found: MechanismSet) -> str:
    days = {"Days": f"{found.days:,}"}
    return card(type(found).__name__, days, found.summary(), found.all_notes())


@html.register
def _stress(found: Stress) -> str:
    figures = {"Days": f"{found.days:,}", "Seasons": f"{found.replications:,}"}
    return card("Stress test", figures, found.table(), [*found.verdict.split("\n"), *found.notes])


@html.register
def _sweep(found: Sweep) -> str:
    table = found.table.dropna(axis=1, how="all")
    return card(f"{found.case.name}: {found.label}", {}, table, found.notes)


@html.register
def _rebates(found: RebateCurves) -> str:
    return card(found.case.name, {}, found.best.dropna(axis=1, how="all"), found.notes)


@save.register
def _save_sweep(found: Sweep, paths: Sequence[PathLike]) -> None:
    save_study(paths, found.table, partial(sweep_page, found))


@save.register
def _save_rebates(found: RebateCurves, paths: Sequence[PathLike]) -> None:
    save_study(paths, found.table, partial(rebates_page, found))
