"""What drmodel knows of solvers that are not its own: their options, and what they lack."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from formulations.controls import Option


@dataclass(frozen=True)
class Settings:
    """The defaults are for a solver of which nothing is known."""

    tolerances: Mapping[str, Option] = field(default_factory=dict)
    """Tight enough for its answers to pass `optimality.residual`."""
    gap: str = ""
    """Its name for the relative gap at which a search stops."""
    seconds: str = ""
    """Its name for a time limit."""
    least_gap: float = 0.0
    """The least gap to ask for, of a solver that bounds curves by tangents and never closes it."""
    duals: bool = True
    """Whether it gives duals. If not, its answer is checked by its bound."""
    linear_only: bool = False
    """Whether its interface in Pyomo takes nothing but linear costs."""


_FAMILIES = {
    "highs": Settings(
        {
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
            "mip_feasibility_tolerance": 1e-9,
            "mip_abs_gap": 0.0,
        },
        gap="mip_rel_gap",
        seconds="time_limit",
        linear_only=True,
    ),
    "gurobi": Settings(
        {
            "FeasibilityTol": 1e-9,
            "OptimalityTol": 1e-9,
            "IntFeasTol": 1e-9,
            "BarConvTol": 1e-13,
            "MIPGapAbs": 0.0,
        },
        gap="MIPGap",
        seconds="TimeLimit",
    ),
    "scip": Settings(
        {"numerics/feastol": 1e-9},
        gap="limits/gap",
        seconds="limits/time",
        least_gap=1e-8,
        duals=False,
    ),
    "cbc": Settings(
        {
            "primalTolerance": 1e-9,
            "dualTolerance": 1e-9,
            "integerTolerance": 1e-9,
            "increment": 0,
            "timeMode": "elapsed",
        },
        gap="ratioGap",
        seconds="seconds",
        linear_only=True,
    ),
    "glpk": Settings(gap="mipgap", seconds="tmlim", linear_only=True),
}


def settings_of(solver: str) -> Settings:
    """The settings of a solver under any of its interfaces, such as gurobi_direct."""
    words = solver.split("_")
    return next((settings for name, settings in _FAMILIES.items() if name in words), Settings())
