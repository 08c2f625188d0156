"""A day of coupled intervals: its prices and every load's schedule, once the dispatch is fixed."""

from formulations.realtime.coupled.rule import clear_days, costs_without
from formulations.realtime.coupled.tables import declines

__all__ = ["clear_days", "costs_without", "declines"]
