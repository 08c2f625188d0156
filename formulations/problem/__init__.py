"""The day-ahead problem as arrays: costs, the fleet, net demand, and scenarios of them."""

from formulations.problem.problem import NO_GENERATOR, Problem
from formulations.problem.reference import Reference, ReferenceIndex
from formulations.problem.reports import Reports

__all__ = ["NO_GENERATOR", "Problem", "Reference", "ReferenceIndex", "Reports"]
