"""What a mechanism is given, what it returns, and what it declares about itself.

A mechanism is opened with a `Market` and the operator's `Rules`. It is then given the `Conditions`
of some days at a time, and returns their `Outcome`. Energy and prices have a last axis of
intervals. Money is for the whole day.
"""

from drmodel.mechanisms.protocol.balance import outcome
from drmodel.mechanisms.protocol.conditions import Conditions
from drmodel.mechanisms.protocol.interface import Mechanism, Opener, Rebidding, Remembering
from drmodel.mechanisms.protocol.market import Market
from drmodel.mechanisms.protocol.outcomes import ClearedDays, Outcome, Settlement
from drmodel.mechanisms.protocol.rules import AUDIT_OFF, Rules
from drmodel.mechanisms.protocol.traits import Description, Traits
from drmodel.mechanisms.protocol.truth import Truth

__all__ = [
    "AUDIT_OFF",
    "ClearedDays",
    "Conditions",
    "Description",
    "Market",
    "Mechanism",
    "Opener",
    "Outcome",
    "Rebidding",
    "Remembering",
    "Rules",
    "Settlement",
    "Traits",
    "Truth",
    "outcome",
]
