"""One day's prices and decisions, once the dispatch is fixed."""

from formulations.realtime.evaluation import evaluate
from formulations.realtime.rule import RealTimeRule, clear_days, gains_on_days, rule_for

__all__ = ["RealTimeRule", "clear_days", "evaluate", "gains_on_days", "rule_for"]
