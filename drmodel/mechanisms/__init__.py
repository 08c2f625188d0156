"""Ways to run a market day after day: one protocol, and a file for each mechanism."""

from drmodel.mechanisms.balance import outcome
from drmodel.mechanisms.protocol import (
    Conditions,
    Market,
    Mechanism,
    Outcome,
    Rules,
    Settlement,
    Truth,
)
from drmodel.mechanisms.registry import NAMES, open_mechanism, register_mechanism
from drmodel.mechanisms.traits import Description, Traits

__all__ = [
    "NAMES",
    "Conditions",
    "Description",
    "Market",
    "Mechanism",
    "Outcome",
    "Rules",
    "Settlement",
    "Traits",
    "Truth",
    "open_mechanism",
    "outcome",
    "register_mechanism",
]
