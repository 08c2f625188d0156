"""What loads gain over staying out, day by day, and what bill protection adds to it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from formulations.common.arrays import Floats, Ints


def protection_credit(payments: Floats) -> Floats:
    """What bill protection credits a load whose payments in a season add up to `payments`.

    The floor is on what the operator can see. With it, the ordinary bill less the programme's
    payments is never more than the ordinary bill for the same readings.
    """
    return np.maximum(-payments, 0.0)


@dataclass(frozen=True, eq=False)
class DailyGains:
    """What each load was paid and gained on each day, over all of the day's markets.

    Attributes:
        days: The days' numbers, rising.
        names: The loads' names.
        payment: What each load was paid (day × load), before bill protection.
        gain: What it gained over staying out (day × load), before bill protection.
        bill_protection: Whether a load that owes at the season's end is credited what it owes.
    """

    days: Ints
    names: pd.Index
    payment: Floats
    gain: Floats
    bill_protection: bool

    def season(self, counts: Floats | None = None) -> Floats:
        """Each load's gain in a season, with any bill protection.

        Args:
            counts: How often each day occurs, as in a bootstrap (day, or season × day). By default
                each occurs once.
        """
        counts = np.ones(len(self.days)) if counts is None else counts
        gain = counts @ self.gain
        return gain + protection_credit(counts @ self.payment) if self.bill_protection else gain
