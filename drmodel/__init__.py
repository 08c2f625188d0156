"""Clear, settle and stress-test two-stage demand-response markets.

The names below are the public API. Each is imported on first use, so that commands start quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drmodel.case import Case, Load, LoadType, Supplier, Units, bundled_cases, load_case
    from drmodel.certificate import certify
    from drmodel.checking import check
    from drmodel.clearing import clear, clear_all
    from drmodel.errors import InfeasibleError, InputError, MarketError, SolveError, UnboundedError
    from drmodel.exports.market import export_model, policy_table
    from drmodel.planning import build_model
    from drmodel.policy import Policy, load_policy
    from drmodel.result import Result, load_result
    from formulations.costs import Cost, CostTerm, Exponential, Power, cost_term
    from formulations.demand import Discrete, Normal, Uniform

_HOMES = {
    "drmodel.case": ("Case", "Load", "LoadType", "Supplier", "Units", "bundled_cases", "load_case"),
    "drmodel.certificate": ("certify",),
    "drmodel.checking": ("check",),
    "drmodel.clearing": ("clear", "clear_all"),
    "drmodel.errors": (
        "InfeasibleError",
        "InputError",
        "MarketError",
        "SolveError",
        "UnboundedError",
    ),
    "drmodel.exports.market": ("export_model", "policy_table"),
    "drmodel.planning": ("build_model",),
    "drmodel.policy": ("Policy", "load_policy"),
    "drmodel.result": ("Result", "load_result"),
    "formulations.costs": ("Cost", "CostTerm", "Exponential", "Power", "cost_term"),
    "formulations.demand": ("Discrete", "Normal", "Uniform"),
}

__all__ = [
    "Case",
    "Cost",
    "CostTerm",
    "Discrete",
    "Exponential",
    "InfeasibleError",
    "InputError",
    "Load",
    "LoadType",
    "MarketError",
    "Normal",
    "Policy",
    "Power",
    "Result",
    "SolveError",
    "Supplier",
    "UnboundedError",
    "Uniform",
    "Units",
    "build_model",
    "bundled_cases",
    "certify",
    "check",
    "clear",
    "clear_all",
    "cost_term",
    "export_model",
    "load_case",
    "load_policy",
    "load_result",
    "policy_table",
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
