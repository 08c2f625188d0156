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
    """Each load's amounts (day × load) over all of a day's markets, before bill protection."""

    days: Ints
    """The days' numbers, rising."""
    names: pd.Index
    payment: Floats
    gain: Floats
    bill_protection: bool

    def season(self, counts: Floats | None = None) -> Floats:
        """Each load's gain in a season, with any bill protection.

        `counts` (day, or season × day) says how often each day occurs, as in a bootstrap.
        """
        counts = np.ones(len(self.days)) if counts is None else counts
        gain = counts @ self.gain
        return gain + protection_credit(counts @ self.payment) if self.bill_protection else gain
