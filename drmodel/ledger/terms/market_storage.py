"""Which tables hold a market's figures for each interval.

Every market stores each day's totals in `days`, `instructions` and `readings`. Without a horizon,
those totals are the figures of the day's one interval, and nothing more is stored. With a horizon,
further steps hold each interval. `storage_for` is the only place that makes this choice.
"""

from typing import Any, ClassVar, Protocol

import numpy as np

from drmodel.case.documents.load_columns import fleet_columns
from drmodel.case.documents.writing import market_document
from drmodel.clearing.policy import Policy
from drmodel.ledger.storage import journal
from formulations.common.arrays import Floats
from formulations.problem import Problem


class MarketStorage(Protocol):
    """How one market is stored. Steps and tables have their names in `schema.STEPS`."""

    instruction_steps: ClassVar[tuple[str, ...]]
    """The steps that store a day's instructions, in the order in which they are sealed."""
    reading_steps: ClassVar[tuple[str, ...]]
    """The steps that store its readings until it is first settled. The last has every interval."""
    interval_table: ClassVar[str]
    """The table that has the net demand, the price and the reserve of each interval."""
    schedule_table: ClassVar[str]
    """The table that has each load's reduction in each interval."""

    def keys_for_clearing(self, dispatch_without: Floats) -> dict[str, Any]:
        """What the clearing's summary must hold of the dispatch without each load."""

    def dispatch_without(self, clearing: dict[str, Any], loads: journal.Table) -> Floats:
        """The stored dispatch of the market without each load (load × interval)."""

    def policy_document(self, policy: Policy) -> dict[str, Any]:
        """The shortest policy file that can hold these bids."""


class _OneInterval(MarketStorage):
    instruction_steps = ("enter",)
    reading_steps = ("readings",)
    interval_table = "days"
    schedule_table = "instructions"

    def keys_for_clearing(self, dispatch_without: Floats) -> dict[str, Any]:
        return {}

    def dispatch_without(self, clearing: dict[str, Any], loads: journal.Table) -> Floats:
        return np.asarray(loads["dispatch_without"])[:, None]

    def policy_document(self, policy: Policy) -> dict[str, Any]:
        """The loads are written as columns, a form that takes one interval only."""
        case = market_document(policy.case)
        case["load_columns"] = fleet_columns(policy.case.core.fleet)
        return {
            "kind": "policy",
            "format": case["format"],
            "dispatch": policy.dispatch,
            "case": case,
        }


class _WholeDay(MarketStorage):
    instruction_steps = ("enter", "schedule")
    reading_steps = ("readings", "interval readings")
    interval_table = "intervals"
    schedule_table = "schedules"

    def keys_for_clearing(self, dispatch_without: Floats) -> dict[str, Any]:
        """The table of loads has room for a total only, so the summary keeps the profiles."""
        return {"dispatch_without": dispatch_without.tolist()}

    def dispatch_without(self, clearing: dict[str, Any], loads: journal.Table) -> Floats:
        return np.array(clearing.get("dispatch_without"), float)

    def policy_document(self, policy: Policy) -> dict[str, Any]:
        return policy.to_dict()


def storage_for(problem: Problem) -> MarketStorage:
    """How this market is stored. A horizon of one interval is stored as any other horizon is."""
    return _WholeDay() if problem.has_horizon else _OneInterval()
