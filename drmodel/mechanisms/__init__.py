"""Ways to run a market day after day.

    protocol/     what a mechanism is given, what it returns, and what it declares about itself
    instructing/  the mechanisms that tell each load what to consume: two-stage and both VCG ones
    rebates/      those that post a price: the paper's rebate, and the baseline programme
    audit/        the tests by which the two-stage mechanism fines false reports
    released/     the same classes in the shapes that users' programs see
    registry.py   mechanisms by name
    running.py    a mechanism as a study runs it

The names below are for users' programs, and take the released shapes. The package's own code takes
`Market`, `Conditions` and the rest from `protocol`, where energy always has an axis of intervals.
"""

from drmodel.mechanisms.protocol import Description, Rules, Traits
from drmodel.mechanisms.registry import NAMES
from drmodel.mechanisms.released import instructed as instructed
from drmodel.mechanisms.released import two_stage as two_stage
from drmodel.mechanisms.released.adapters import open_mechanism, register_mechanism
from drmodel.mechanisms.released.conditions import Conditions, Truth
from drmodel.mechanisms.released.instructed import Instructed
from drmodel.mechanisms.released.interface import Mechanism
from drmodel.mechanisms.released.market import Market
from drmodel.mechanisms.released.outcomes import Outcome, Settlement, outcome
from drmodel.mechanisms.released.two_stage import TwoStage
from drmodel.mechanisms.released.vcg import MeteredVCG, RealtimeVCG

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
