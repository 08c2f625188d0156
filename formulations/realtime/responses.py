"""The loads' responses to a posted price."""

from typing import Any

from formulations.common.arrays import Floats
from formulations.problem import Problem
from formulations.realtime.rule import rule_for


def responses(problem: Problem, rows: Any, prices: Any) -> Floats:
    """`RealTimeRule.responses` for the problem's own rule."""
    return rule_for(problem).responses(rows, prices)
