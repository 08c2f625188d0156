"""The day-ahead problem as arrays: costs, the fleet, net demand, and scenarios of them.

Energy and prices always have a last axis of intervals. A market of one interval is a day of length
one. Money is for the whole day, and has no such axis.
"""

from formulations.problem.plan import Plan
from formulations.problem.problem import Problem
from formulations.problem.reference import Reference, ReferenceIndex
from formulations.problem.reports import Reports

__all__ = ["Plan", "Problem", "Reference", "ReferenceIndex", "Reports"]
