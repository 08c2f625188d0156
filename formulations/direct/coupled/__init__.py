"""The day-ahead market of coupled intervals with strictly convex costs, solved by its prices."""

from formulations.direct.coupled.markets import (
    CoupledLeaveOneOut,
    CoupledSolution,
    declines,
    solve,
    solve_without,
)

__all__ = ["CoupledLeaveOneOut", "CoupledSolution", "declines", "solve", "solve_without"]
