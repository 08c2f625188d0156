"""What a load can gain by lying in one season, under each mechanism, and what that costs others."""

from drmodel.incentives.plans import Bid, Observed, Plan, Strategy
from drmodel.incentives.scores import Score, Stress, Trial
from drmodel.incentives.setting import Setting
from drmodel.incentives.strategies import STRATEGIES
from drmodel.incentives.stressing import stress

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
