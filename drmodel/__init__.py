"""Clear, settle and stress-test two-stage demand-response markets.

The names below are the public API. Each is imported on first use, so that commands start quickly.
"""

import importlib
from typing import TYPE_CHECKING

from drmodel._aliases import MOVED as _MOVED
from drmodel.common.views import Shown as _Shown
from formulations._aliases import install as _install_aliases

_install_aliases(_MOVED)
_Shown.presenter = lambda: importlib.import_module("drmodel.output.views")

if TYPE_CHECKING:
    # "name as name" is how a type checker is told of an export without a literal __all__.
    # isort: off
    from drmodel.case import (
        Battery as Battery,
        Case as Case,
        Forecast as Forecast,
        Generator as Generator,
        Horizon as Horizon,
        Load as Load,
        LoadType as LoadType,
        Shiftable as Shiftable,
        Store as Store,
        Supplier as Supplier,
        Units as Units,
        Vehicle as Vehicle,
        bundled_cases as bundled_cases,
        load_case as load_case,
    )
    from drmodel.clearing import clear as clear, clear_all as clear_all
    from drmodel.clearing.checking import check as check
    from drmodel.clearing.planning import build_model as build_model
    from drmodel.clearing.policy import Policy as Policy, load_policy as load_policy
    from drmodel.clearing.result import Result as Result, load_result as load_result
    from drmodel.cli.programme.operating import run_day as run_day
    from drmodel.cli.programme.reading import load_programme as load_programme
    from drmodel.common.calendar import Calendar as Calendar
    from drmodel.common.errors import (
        InfeasibleError as InfeasibleError,
        InputError as InputError,
        MarketError as MarketError,
        SolveError as SolveError,
        UnboundedError as UnboundedError,
    )
    from drmodel.fitting import (
        ForecastOptions as ForecastOptions,
        fit as fit,
        fit_all as fit_all,
        forecast_case as forecast_case,
        read_prices as read_prices,
    )
    from drmodel.ledger import Ledger as Ledger
    from drmodel.mechanisms import Rules as Rules, register_mechanism as register_mechanism
    from drmodel.mechanisms.audit import AuditRules as AuditRules
    from drmodel.mechanisms.rebates.baseline import BaselineRules as BaselineRules
    from drmodel.meters import ReadOptions as ReadOptions, read_meters as read_meters
    from drmodel.output.exports.market import (
        export_model as export_model,
        policy_table as policy_table,
    )
    from drmodel.output.exports.openadr import openadr_events as openadr_events
    from drmodel.output.exports.results import export_result as export_result
    from drmodel.output.exports.schemas import json_schema as json_schema
    from drmodel.output.reporting import report as report
    from drmodel.output.reporting.decision import save_decision as save_decision
    from drmodel.studies.backtesting import advise as advise, backtest as backtest
    from drmodel.studies.certificate import certify as certify
    from drmodel.studies.comparison import compare as compare
    from drmodel.studies.incentives import stress as stress
    from drmodel.studies.rebates import rebate_curves as rebate_curves
    from drmodel.studies.simulation import simulate as simulate
    from drmodel.studies.sweeping import sweep as sweep
    from formulations.problem import ReferenceIndex as ReferenceIndex
    from formulations.problem.costs import (
        Cost as Cost,
        CostTerm as CostTerm,
        Exponential as Exponential,
        Power as Power,
        cost_term as cost_term,
    )
    from formulations.problem.demand import (
        Discrete as Discrete,
        Normal as Normal,
        Uniform as Uniform,
    )
    from drmodel.output import charts as charts
    # isort: on

_HOMES = {
    "drmodel.case": "Battery Case Forecast Generator Horizon Load LoadType Shiftable Store "
    "Supplier Units Vehicle bundled_cases load_case",
    "drmodel.clearing": "clear clear_all",
    "drmodel.clearing.checking": "check",
    "drmodel.clearing.planning": "build_model",
    "drmodel.clearing.policy": "Policy load_policy",
    "drmodel.clearing.result": "Result load_result",
    "drmodel.cli.programme.operating": "run_day",
    "drmodel.cli.programme.reading": "load_programme",
    "drmodel.common.calendar": "Calendar",
    "drmodel.common.errors": "InfeasibleError InputError MarketError SolveError UnboundedError",
    "drmodel.fitting": "ForecastOptions fit fit_all forecast_case read_prices",
    "drmodel.ledger": "Ledger",
    "drmodel.mechanisms": "Rules register_mechanism",
    "drmodel.mechanisms.audit": "AuditRules",
    "drmodel.mechanisms.rebates.baseline": "BaselineRules",
    "drmodel.meters": "ReadOptions read_meters",
    "drmodel.output.exports.market": "export_model policy_table",
    "drmodel.output.exports.openadr": "openadr_events",
    "drmodel.output.exports.results": "export_result",
    "drmodel.output.exports.schemas": "json_schema",
    "drmodel.output.reporting": "report",
    "drmodel.output.reporting.decision": "save_decision",
    "drmodel.studies.backtesting": "advise backtest",
    "drmodel.studies.certificate": "certify",
    "drmodel.studies.comparison": "compare",
    "drmodel.studies.incentives": "stress",
    "drmodel.studies.rebates": "rebate_curves",
    "drmodel.studies.simulation": "simulate",
    "drmodel.studies.sweeping": "sweep",
    "formulations.problem": "ReferenceIndex",
    "formulations.problem.costs": "Cost CostTerm Exponential Power cost_term",
    "formulations.problem.demand": "Discrete Normal Uniform",
}

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:
    _HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
    __all__ = sorted(_HOME_OF)

    def __dir__() -> list[str]:
        return [*__all__, "charts"]

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("drmodel")
        if name in _HOME_OF:
            return getattr(importlib.import_module(_HOME_OF[name]), name)
        if f"drmodel.{name}" in _MOVED:
            return importlib.import_module(f"drmodel.{name}")
        raise AttributeError(f"module 'drmodel' has no attribute {name!r}")
