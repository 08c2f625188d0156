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
    """How the baseline programme calls events, and estimates what a load would have used.

    The estimate is the mean of a load's `highest` readings among its last `window` ordinary days,
    which are those with no event.

    Args:
        highest: How many of the readings are averaged, from 1 to `window`.
        window: How many ordinary days are looked back on, up to 60.
        adjustment: How the estimate follows the load's use in the three hours before the event,
            against its use in those hours on the days averaged. "ratio" scales it, "additive"
            shifts it, and "none" leaves it.
        cap: The most that the adjustment may move the estimate, up or down, as a share of it.
        event_share: Events are called on this share of days, those of highest net demand.
    """

    highest: int = 10
    window: int = 10
    adjustment: str = "none"
    cap: float = 0.2
    event_share: float = 0.2

    def __post_init__(self) -> None:
        are_whole = isinstance(self.highest, int) and isinstance(self.window, int)
        if not (are_whole and 1 <= self.highest <= self.window <= MAX_WINDOW):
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
        """These settings under another rule.

        Args:
            name: Such as "10-of-10", "high-4-of-5" or "high-5-of-10+ratio". Without a plus sign,
                the adjustment stays as it is.
        """
        rule, plus, adjustment = name.strip().lower().partition("+")
        counts = re.fullmatch(r"(?:high-)?(\d{1,9})-of-(\d{1,9})", rule)
        if not counts:
            raise InputError(
                f'there is no baseline rule "{name}". Write N-of-N or high-X-of-Y, as in '
                f"{', '.join(PRESETS)}, with +ratio or +additive for a day-of adjustment."
            )
        return replace(
            self,
            highest=int(counts[1]),
            window=int(counts[2]),
            adjustment=adjustment if plus else self.adjustment,
        )


@dataclass(frozen=True, eq=False)
class LikeDays:
    """Each load's last ordinary days (window × load), newest last; NaN where there are fewer.

    Attributes:
        rules: How they give an estimate.
        use: The readings of the market's interval.
        earlier_use: Those of the hours before it, which a day-of adjustment compares with.
    """

    rules: BaselineRules
    use: Floats
    earlier_use: Floats

    @classmethod
    def none(cls, rules: BaselineRules, loads: int) -> "LikeDays":
        """The memory of a programme that has seen no day."""
        shape = (rules.window, loads)
        return cls(rules, np.full(shape, np.nan), np.full(shape, np.nan))

    def after(self, use: Floats, earlier_use: Floats | None) -> "LikeDays":
        """The memory once these ordinary days have passed. A missing reading takes no place."""
        if earlier_use is None:
            earlier_use = np.broadcast_to(np.nan, use.shape)
        all_use = np.concatenate([self.use, use])
        all_earlier_use = np.concatenate([self.earlier_use, earlier_use])
        if np.isnan(use).any():
            missing_first = np.argsort(~np.isnan(all_use), axis=0, kind="stable")
            all_use = np.take_along_axis(all_use, missing_first, axis=0)
            all_earlier_use = np.take_along_axis(all_earlier_use, missing_first, axis=0)
        window = self.rules.window
        return LikeDays(self.rules, all_use[-window:], all_earlier_use[-window:])

    def estimate(self, earlier_use: Floats | None) -> Floats:
        """Each load's baseline on event days with that `earlier_use`; NaN if it has had no day.

        The answer is day × load, or one row for all the days if there is no adjustment.
        """
        rules = self.rules
        use, their_earlier_use = self._highest_days()
        estimate = _mean(use)
        if rules.adjustment == "none" or earlier_use is None:
            return estimate[None]
        usual_earlier_use = _mean(np.where(np.isnan(use), np.nan, their_earlier_use))
        change = earlier_use - usual_earlier_use
        if rules.adjustment == "ratio":
            change = estimate * change / np.where(usual_earlier_use > 0, usual_earlier_use, np.nan)
        most = rules.cap * np.abs(estimate)
        return np.asarray(estimate + np.clip(np.nan_to_num(change), -most, most))

    def _highest_days(self) -> tuple[Floats, Floats]:
        """`use` and `earlier_use` on the days that each load's estimate averages."""
        if self.rules.highest == self.rules.window:
            return self.use, self.earlier_use
        # The sort is stable, so of equal readings the newer is taken.
        rising = np.argsort(np.where(np.isnan(self.use), -np.inf, self.use), axis=0, kind="stable")
        chosen = rising[-self.rules.highest :]
        use = np.take_along_axis(self.use, chosen, axis=0)
        return use, np.take_along_axis(self.earlier_use, chosen, axis=0)


def _mean(values: Floats) -> Floats:
    """The mean of each column's known values; NaN if it has none."""
    known = ~np.isnan(values)
    count = known.sum(axis=0)
    return np.asarray(values.sum(axis=0, where=known) / np.where(count, count, np.nan))
