"""The presenter of `drmodel.common.views`: each kind of result in a notebook, and as a page."""

from collections.abc import Sequence
from functools import partial, singledispatch

import numpy as np
import pandas as pd

from drmodel.clearing.result import Result
from drmodel.common.files import PathLike
from drmodel.common.text import assumed_notes, number
from drmodel.fitting import Fit
from drmodel.output import benefit_text, ledger_views, market_views
from drmodel.output.notebook import amounts, card, filled
from drmodel.output.reporting.single import rebates_page, save_study, sweep_page
from drmodel.studies.backtesting import Advice, Backtest
from drmodel.studies.incentives import Stress
from drmodel.studies.mechanism_set import MechanismSet
from drmodel.studies.rebates import RebateCurves
from drmodel.studies.runs import Run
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
market_views.register(html)


@html.register
def _result(result: Result) -> str:
    """The answer, and the loads in order of payment."""
    energy, money = result.case.units.energy, result.case.units.currency
    dispatch = "Dispatch" if result.plan is None else "The day's dispatch"
    figures = amounts(energy, {dispatch: float(np.sum(result.dispatch))})
    figures |= amounts(
        money,
        {
            "Expected cost": result.expected_cost,
            "Saving": result.saving,
            "Operator's net, after payments": result.operator_net,
            "Payments to loads": result.outlay,
        },
    )
    columns = ["name", "payment", "expected_cost", "gain", "expected_reduction"]
    found = "Solved" if result.status == "optimal" else "NOT PROVEN: the best found"
    method = f"{found} by {result.formulation}, with no sampling error."
    if interval := result.expected_cost_interval:
        columns.insert(2, "payment_standard_error")
        method = (
            f"Sampled: {result.scenarios:,} scenarios, seed {result.seed}. {found} by "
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
    table = filled(found.summary())
    return card(type(found).__name__, days, table, [_daily(found.currency), *found.all_notes()])


def _daily(currency: str) -> str:
    return f"Amounts are {currency} per day." if currency else "Amounts are per day."


@html.register
def _run(found: Run) -> str:
    figures = amounts(
        found.currency,
        {
            "Social cost": found.average_social_cost,
            "Its standard error, sampled": found.standard_error,
            "Expected cost": found.expected_cost,
            "Payments": found.average_outlay,
        },
    )
    figures["Loads fined"] = f"{found.loads_fined:,} of {len(found.loads):,}"
    columns = ["name", "average_payment", "average_utility", "days_fined", "days_missed"]
    table = found.loads[columns]
    return card(found.mechanism, figures, table, [_daily(found.currency), *found.notes])


@html.register
def _backtest(found: Backtest) -> str:
    """Each mechanism against no programme. It recommends none, which takes a test for gaming."""
    if found.basis is None or found.no_programme is None:
        return _runs(found)
    header, rows = benefit_text.comparison(found, lambda amount: float(f"{amount:.4g}"))
    warnings = "".join(card(f"Warning: {warning}", {}) for warning in found.warnings)
    notes = [benefit_text.period(found), *benefit_text.method(found), *assumed_notes(found.assumed)]
    notes += [note for note in found.all_notes() if note not in found.file_notes]
    return warnings + card("Backtest", {}, pd.DataFrame(rows, columns=header), notes)


@html.register
def _advice(found: Advice) -> str:
    rows = [(label, verdict or "Not ruled out.") for label, verdict in found.verdicts.items()]
    table = pd.DataFrame(rows, columns=["mechanism", "verdict"])
    return card(found.headline, {}, table, [found.reason, *found.cautions])


@html.register
def _stress(found: Stress) -> str:
    figures = {"Days": f"{found.days:,}", "Seasons": f"{found.replications:,}"}
    notes = [_daily(found.currency), *found.verdict.split("\n"), *found.notes]
    return card("Stress test", figures, found.table(), notes)


@html.register
def _sweep(found: Sweep) -> str:
    table = filled(found.table)
    return card(f"{found.case.name}: {found.label}", {}, table, found.notes)


@html.register
def _rebates(found: RebateCurves) -> str:
    return card(found.case.name, {}, filled(found.best), found.notes)


@save.register
def _save_sweep(found: Sweep, paths: Sequence[PathLike]) -> None:
    save_study(paths, found.table, partial(sweep_page, found))


@save.register
def _save_rebates(found: RebateCurves, paths: Sequence[PathLike]) -> None:
    save_study(paths, found.table, partial(rebates_page, found))
