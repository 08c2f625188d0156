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
    from drmodel.case import (
        Battery,
        Case,
        Generator,
        Horizon,
        Load,
        LoadType,
        Shiftable,
        Store,
        Supplier,
        Units,
        Vehicle,
        bundled_cases,
        load_case,
    )
    from drmodel.clearing import clear, clear_all
    from drmodel.clearing.checking import check
    from drmodel.clearing.planning import build_model
    from drmodel.clearing.policy import Policy, load_policy
    from drmodel.clearing.result import Result, load_result
    from drmodel.common.calendar import Calendar
    from drmodel.common.errors import (
        InfeasibleError,
        InputError,
        MarketError,
        SolveError,
        UnboundedError,
    )
    from drmodel.fitting import fit, fit_all
    from drmodel.ledger import Ledger
    from drmodel.mechanisms import Rules, register_mechanism
    from drmodel.mechanisms.audit import AuditRules
    from drmodel.mechanisms.baseline import BaselineRules
    from drmodel.meters import ReadOptions, read_meters
    from drmodel.output.exports.market import export_model, policy_table
    from drmodel.output.exports.openadr import openadr_events
    from drmodel.output.exports.results import export_result
    from drmodel.output.exports.schemas import json_schema
    from drmodel.output.reporting import report
    from drmodel.studies.backtesting import backtest
    from drmodel.studies.certificate import certify
    from drmodel.studies.comparison import compare
    from drmodel.studies.incentives import stress
    from drmodel.studies.rebates import rebate_curves
    from drmodel.studies.simulation import simulate
    from drmodel.studies.sweeping import sweep
    from formulations.problem import ReferenceIndex
    from formulations.problem.costs import Cost, CostTerm, Exponential, Power, cost_term
    from formulations.problem.demand import Discrete, Normal, Uniform

_HOMES = {
    "drmodel.mechanisms.audit": ("AuditRules",),
    "drmodel.studies.backtesting": ("backtest",),
    "drmodel.common.calendar": ("Calendar",),
    "drmodel.case": (
        "Battery",
        "Case",
        "Generator",
        "Horizon",
        "Shiftable",
        "Store",
        "Vehicle",
        "Load",
        "LoadType",
        "Supplier",
        "Units",
        "bundled_cases",
        "load_case",
    ),
    "drmodel.studies.certificate": ("certify",),
    "drmodel.clearing.checking": ("check",),
    "drmodel.clearing": ("clear", "clear_all"),
    "drmodel.studies.comparison": ("compare",),
    "drmodel.common.errors": (
        "InfeasibleError",
        "InputError",
        "MarketError",
        "SolveError",
        "UnboundedError",
    ),
    "drmodel.output.exports.market": ("export_model", "policy_table"),
    "drmodel.output.exports.openadr": ("openadr_events",),
    "drmodel.output.exports.results": ("export_result",),
    "drmodel.output.exports.schemas": ("json_schema",),
    "drmodel.fitting": ("fit", "fit_all"),
    "drmodel.studies.incentives": ("stress",),
    "drmodel.ledger": ("Ledger",),
    "drmodel.mechanisms": ("Rules", "register_mechanism"),
    "drmodel.mechanisms.baseline": ("BaselineRules",),
    "drmodel.meters": ("ReadOptions", "read_meters"),
    "drmodel.clearing.planning": ("build_model",),
    "drmodel.clearing.policy": ("Policy", "load_policy"),
    "drmodel.studies.rebates": ("rebate_curves",),
    "drmodel.output.reporting": ("report",),
    "drmodel.clearing.result": ("Result", "load_result"),
    "drmodel.studies.simulation": ("simulate",),
    "drmodel.studies.sweeping": ("sweep",),
    "formulations.problem": ("ReferenceIndex",),
    "formulations.problem.costs": ("Cost", "CostTerm", "Exponential", "Power", "cost_term"),
    "formulations.problem.demand": ("Discrete", "Normal", "Uniform"),
}

__all__ = [
    "AuditRules",
    "BaselineRules",
    "Battery",
    "Calendar",
    "Case",
    "Cost",
    "CostTerm",
    "Discrete",
    "Exponential",
    "Generator",
    "Horizon",
    "InfeasibleError",
    "InputError",
    "Ledger",
    "Load",
    "LoadType",
    "MarketError",
    "Normal",
    "Policy",
    "Power",
    "ReadOptions",
    "ReferenceIndex",
    "Result",
    "Rules",
    "Shiftable",
    "SolveError",
    "Store",
    "Supplier",
    "UnboundedError",
    "Uniform",
    "Units",
    "Vehicle",
    "backtest",
    "build_model",
    "bundled_cases",
    "certify",
    "check",
    "clear",
    "clear_all",
    "compare",
    "cost_term",
    "export_model",
    "export_result",
    "fit",
    "fit_all",
    "json_schema",
    "load_case",
    "load_policy",
    "load_result",
    "openadr_events",
    "policy_table",
    "read_meters",
    "rebate_curves",
    "register_mechanism",
    "report",
    "simulate",
    "stress",
    "sweep",
]


def __dir__() -> list[str]:
    return __all__


# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("drmodel")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(home), name)
        if f"drmodel.{name}" in _MOVED:
            return importlib.import_module(f"drmodel.{name}")
        raise AttributeError(f"module 'drmodel' has no attribute {name!r}")
