"""What a load can gain by lying in one season, under each mechanism, and what that costs others."""

from drmodel.studies.incentives.plans import Bid, Observed, Plan
from drmodel.studies.incentives.scores import Score, Stress, Trial
from drmodel.studies.incentives.setting import Setting, Strategy
from drmodel.studies.incentives.strategies import STRATEGIES
from drmodel.studies.incentives.stressing import stress

__all__ = [
    "STRATEGIES",
    "Bid",
    "Observed",
    "Plan",
    "Score",
    "Setting",
    "Strategy",
    "Stress",
    "Trial",
    "stress",
]
