"""Clear, settle and stress-test two-stage demand-response markets.

The names below are the public API. Each is imported on first use, so that commands start quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drmodel.audit import AuditRules
    from drmodel.backtesting import backtest
    from drmodel.calendar import Calendar
    from drmodel.case import Case, Load, LoadType, Supplier, Units, bundled_cases, load_case
    from drmodel.certificate import certify
    from drmodel.checking import check
    from drmodel.clearing import clear, clear_all
    from drmodel.comparison import compare
    from drmodel.errors import InfeasibleError, InputError, MarketError, SolveError, UnboundedError
    from drmodel.exports.market import export_model, policy_table
    from drmodel.exports.openadr import openadr_events
    from drmodel.exports.results import export_result
    from drmodel.exports.schemas import json_schema
    from drmodel.fitting import fit, fit_all
    from drmodel.incentives import stress
    from drmodel.ledger import Ledger
    from drmodel.mechanisms import Rules, register_mechanism
    from drmodel.mechanisms.baseline import BaselineRules
    from drmodel.meters import ReadOptions, read_meters
    from drmodel.planning import build_model
    from drmodel.policy import Policy, load_policy
    from drmodel.rebates import rebate_curves
    from drmodel.reporting import report
    from drmodel.result import Result, load_result
    from drmodel.simulation import simulate
    from drmodel.sweeping import sweep
    from formulations.costs import Cost, CostTerm, Exponential, Power, cost_term
    from formulations.demand import Discrete, Normal, Uniform

_HOMES = {
    "drmodel.audit": ("AuditRules",),
    "drmodel.backtesting": ("backtest",),
    "drmodel.calendar": ("Calendar",),
    "drmodel.case": ("Case", "Load", "LoadType", "Supplier", "Units", "bundled_cases", "load_case"),
    "drmodel.certificate": ("certify",),
    "drmodel.checking": ("check",),
    "drmodel.clearing": ("clear", "clear_all"),
    "drmodel.comparison": ("compare",),
    "drmodel.errors": (
        "InfeasibleError",
        "InputError",
        "MarketError",
        "SolveError",
        "UnboundedError",
    ),
    "drmodel.exports.market": ("export_model", "policy_table"),
    "drmodel.exports.openadr": ("openadr_events",),
    "drmodel.exports.results": ("export_result",),
    "drmodel.exports.schemas": ("json_schema",),
    "drmodel.fitting": ("fit", "fit_all"),
    "drmodel.incentives": ("stress",),
    "drmodel.ledger": ("Ledger",),
    "drmodel.mechanisms": ("Rules", "register_mechanism"),
    "drmodel.mechanisms.baseline": ("BaselineRules",),
    "drmodel.meters": ("ReadOptions", "read_meters"),
    "drmodel.planning": ("build_model",),
    "drmodel.policy": ("Policy", "load_policy"),
    "drmodel.rebates": ("rebate_curves",),
    "drmodel.reporting": ("report",),
    "drmodel.result": ("Result", "load_result"),
    "drmodel.simulation": ("simulate",),
    "drmodel.sweeping": ("sweep",),
    "formulations.costs": ("Cost", "CostTerm", "Exponential", "Power", "cost_term"),
    "formulations.demand": ("Discrete", "Normal", "Uniform"),
}

__all__ = [
    "AuditRules",
    "BaselineRules",
    "Calendar",
    "Case",
    "Cost",
    "CostTerm",
    "Discrete",
    "Exponential",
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
    "Result",
    "Rules",
    "SolveError",
    "Supplier",
    "UnboundedError",
    "Uniform",
    "Units",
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
        raise AttributeError(f"module 'drmodel' has no attribute {name!r}")
