"""Ways to run a market day after day: one protocol, and a file for each mechanism."""

from drmodel.mechanisms.balance import outcome
from drmodel.mechanisms.instructed import Instructed
from drmodel.mechanisms.metered_vcg import MeteredVCG
from drmodel.mechanisms.protocol import (
    Conditions,
    Market,
    Mechanism,
    Outcome,
    Rules,
    Settlement,
    Truth,
)
from drmodel.mechanisms.realtime_vcg import RealtimeVCG
from drmodel.mechanisms.registry import NAMES, open_mechanism, register_mechanism
from drmodel.mechanisms.traits import Description, Traits
from drmodel.mechanisms.two_stage import TwoStage

__all__ = [
    "NAMES",
    "Conditions",
    "Description",
    "Instructed",
    "Market",
    "Mechanism",
    "MeteredVCG",
    "Outcome",
    "RealtimeVCG",
    "Rules",
    "Settlement",
    "Traits",
    "Truth",
    "TwoStage",
    "open_mechanism",
    "outcome",
    "register_mechanism",
]
