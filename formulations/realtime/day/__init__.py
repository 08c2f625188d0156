"""A market with a horizon in real time: by the compiled route, or else by a general solver."""

from formulations.realtime.day.general import GeneralSolver, Solved
from formulations.realtime.day.rule import DayRule

__all__ = ["DayRule", "GeneralSolver", "Solved"]
