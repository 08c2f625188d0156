"""The day-ahead problem as arrays: costs, the fleet, net demand, and scenarios of them."""

from formulations.problem.problem import NO_GENERATOR, Problem

__all__ = ["NO_GENERATOR", "Problem"]
