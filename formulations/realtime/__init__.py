"""Each day's prices and decisions, once the dispatch is fixed.

`rule.RealTimeRule` is the one way in. The names that this package itself offers are those of the
releases, for users' programs, and take the released shapes.
"""

from formulations.realtime.released import (
    RealTimeRule,
    clear_days,
    evaluate,
    gains_on_days,
    rule_for,
)

__all__ = ["RealTimeRule", "clear_days", "evaluate", "gains_on_days", "rule_for"]
