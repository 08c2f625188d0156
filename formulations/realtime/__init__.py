"""One day's prices and decisions, once the dispatch is fixed."""

from formulations.realtime.rule import clear_days, evaluate, gains_on_days

__all__ = ["clear_days", "evaluate", "gains_on_days"]
