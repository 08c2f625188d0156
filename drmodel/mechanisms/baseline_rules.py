"""How a baseline is estimated from a load's earlier days."""

import re
from dataclasses import dataclass, replace

import numpy as np

from drmodel.common.errors import InputError, suggestion
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats

PRESETS = ("10-of-10", "high-4-of-5", "high-5-of-10")
ADJUSTMENTS = ("none", "ratio", "additive")
MAX_WINDOW = 60
"""As many ordinary days as a simulation draws before the programme starts."""
EARLIER_MINUTES = 180
"""How long the earlier hours are that a day-of adjustment reads."""


@names_wrong_arguments
@dataclass(frozen=True)
class BaselineRules:
    """The estimate is the mean of the `highest` readings among the last `window` ordinary days."""

    highest: int = 10
    window: int = 10
    adjustment: str = "none"
    """"ratio" or "additive" moves the estimate by the day's use in the earlier hours."""
    cap: float = 0.2
    """The most that the adjustment may move the estimate, up or down, as a share of it."""
    event_share: float = 0.2
    """Events are called on this share of days, those of highest net demand."""

    def __post_init__(self) -> None:
        whole = isinstance(self.highest, int) and isinstance(self.window, int)
        if not (whole and 1 <= self.highest <= self.window <= MAX_WINDOW):
            raise InputError(
                f"a baseline takes the highest X of the last Y days, with 1 ≤ X ≤ Y ≤ "
                f"{MAX_WINDOW}, not {self.highest!r} of {self.window!r}."
            )
        if self.adjustment not in ADJUSTMENTS:
            raise InputError(
                f'there is no adjustment "{self.adjustment}". '
                f"{suggestion(str(self.adjustment), ADJUSTMENTS)}"
            )
        if not 0 <= self.cap <= 1:
            raise InputError(
                f"the adjustment's cap is a share of the baseline, from 0 to 1, not {self.cap:g}. "
                "For 20%, give 0.2."
            )
        if not 0 < self.event_share < 1:
            raise InputError(
                f"the share of event days must be above 0 and below 1, not {self.event_share:g}: "
                "a baseline needs ordinary days. For 20%, give 0.2."
            )

    @property
    def name(self) -> str:
        """The rule as `with_rule` reads it."""
        rule = f"{self.highest}-of-{self.window}"
        if self.highest < self.window:
            rule = f"high-{rule}"
        return rule if self.adjustment == "none" else f"{rule}+{self.adjustment}"

    def with_rule(self, name: str) -> "BaselineRules":
        """These settings under a rule such as "10-of-10", "high-4-of-5" or "high-5-of-10+ratio"."""
        rule, plus, adjustment = name.strip().lower().partition("+")
        found = re.fullmatch(r"(?:high-)?(\d{1,9})-of-(\d{1,9})", rule)
        if not found:
            raise InputError(
                f'there is no baseline rule "{name}". Write N-of-N or high-X-of-Y, as in '
                f"{', '.join(PRESETS)}, with +ratio or +additive for a day-of adjustment."
            )
        return replace(
            self,
            highest=int(found[1]),
            window=int(found[2]),
            adjustment=adjustment if plus else self.adjustment,
        )


@dataclass(frozen=True, eq=False)
class LikeDays:
    """Each load's last ordinary days (window × load), newest last; NaN where there are fewer."""

    rules: BaselineRules
    use: Floats
    earlier_use: Floats

    @classmethod
    def none(cls, rules: BaselineRules, loads: int) -> "LikeDays":
        """The memory of a programme that has seen no day."""
        return cls(rules, *np.full((2, rules.window, loads), np.nan))

    def after(self, use: Floats, earlier_use: Floats | None) -> "LikeDays":
        """The memory once these ordinary days have passed. A missing reading takes no place."""
        if earlier_use is None:
            earlier_use = np.broadcast_to(np.nan, use.shape)
        both = np.concatenate([self.use, use]), np.concatenate([self.earlier_use, earlier_use])
        if np.isnan(use).any():
            order = np.argsort(~np.isnan(both[0]), axis=0, kind="stable")
            both = np.take_along_axis(both[0], order, 0), np.take_along_axis(both[1], order, 0)
        return LikeDays(self.rules, both[0][-self.rules.window :], both[1][-self.rules.window :])

    def estimate(self, earlier_use: Floats | None) -> Floats:
        """Each load's baseline on event days (day × load, or one row for all); NaN with no days."""
        rules, use, usual = self.rules, self.use, self.earlier_use
        if rules.highest < rules.window:
            # Of equal readings the newer is taken.
            order = np.argsort(np.where(np.isnan(use), -np.inf, use), axis=0, kind="stable")
            chosen = order[-rules.highest :]
            use, usual = np.take_along_axis(use, chosen, 0), np.take_along_axis(usual, chosen, 0)
        estimate = _mean(use)
        if rules.adjustment == "none" or earlier_use is None:
            return estimate[None]
        usual = _mean(np.where(np.isnan(use), np.nan, usual))
        change = earlier_use - usual
        if rules.adjustment == "ratio":
            change = estimate * change / np.where(usual > 0, usual, np.nan)
        most = rules.cap * np.abs(estimate)
        return np.asarray(estimate + np.clip(np.nan_to_num(change), -most, most))


def _mean(values: Floats) -> Floats:
    """Of each column's known values; NaN if it has none."""
    known = ~np.isnan(values)
    count = known.sum(axis=0)
    return np.asarray(values.sum(axis=0, where=known) / np.where(count, count, np.nan))
