"""The presenter of `drmodel.common.views`: which summary and which files each result has."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from drmodel.case import Case
from drmodel.clearing.checking import Check
from drmodel.clearing.policy import Instructions, Policy
from drmodel.clearing.result import Result
from drmodel.common.files import PathLike
from drmodel.fitting import Fit, Prices
from drmodel.ledger import Changes, DayRecord, Ledger, Statement, Statements, Status, Verification
from drmodel.ledger.daily.day_run import DayRun
from drmodel.meters import Meters
from drmodel.output.notebook import summary_html
from drmodel.output.reporting.files import save_page_or_table
from drmodel.output.reporting.variations import rebates_page, sweep_page
from drmodel.output.statements import write_statements
from drmodel.output.summaries import (
    advice,
    backtest,
    case,
    comparison,
    day_run,
    fit,
    instructions,
    ledger,
    market,
    meters,
    runs,
    stress,
    variations,
)
from drmodel.output.summary import Summary
from drmodel.studies.backtesting import Advice, Backtest
from drmodel.studies.certificate import Certificate
from drmodel.studies.comparison import Comparison
from drmodel.studies.incentives import Stress
from drmodel.studies.mechanism_set import MechanismSet
from drmodel.studies.rebates import RebateCurves
from drmodel.studies.runs import Run
from drmodel.studies.sweeping import Sweep

_SUMMARIES: dict[type, Callable[[Any], Summary]] = {
    Meters: meters.readings_summary,
    Prices: meters.prices_summary,
    Fit: fit.fit_summary,
    Case: case.case_summary,
    Check: case.check_summary,
    Result: market.result_summary,
    Certificate: market.certificate_summary,
    Policy: instructions.policy_summary,
    Instructions: instructions.instructions_summary,
    Comparison: comparison.comparison_summary,
    Run: runs.run_summary,
    MechanismSet: runs.runs_summary,
    Backtest: backtest.backtest_summary,
    Advice: advice.advice_summary,
    Stress: stress.stress_summary,
    Sweep: variations.sweep_summary,
    RebateCurves: variations.rebates_summary,
    Ledger: ledger.ledger_summary,
    Status: ledger.status_summary,
    DayRecord: ledger.day_summary,
    DayRun: day_run.day_run_summary,
    Changes: ledger.changes_summary,
    Statement: ledger.statement_summary,
    Statements: ledger.statements_summary,
    Verification: ledger.verification_summary,
}


def html(found: object) -> str:
    """A result as a notebook shows it, by the summary of the nearest of its classes."""
    for kind in type(found).__mro__:
        if kind in _SUMMARIES:
            return summary_html(_SUMMARIES[kind](found))
    raise NotImplementedError(f"{type(found).__name__} has no view.")


def save(found: object, paths: Sequence[PathLike]) -> None:
    """Write a result to each path: a study as a page or a table, and statements as a folder."""
    match found:
        case Sweep():
            save_page_or_table(paths, found.table, partial(sweep_page, found))
        case RebateCurves():
            save_page_or_table(paths, found.table, partial(rebates_page, found))
        case Statements():
            for folder in paths:
                write_statements(found, folder)
        case _:
            raise NotImplementedError(f"{type(found).__name__} has no page.")
