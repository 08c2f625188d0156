"""What the market without a load takes it to consume, by rules that the load cannot move."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints, offsets
from formulations.common.errors import InputError
from formulations.problem.fleet import Fleet

REFERENCES = ("fixed", "peers", "index")


@names_wrong_arguments
@dataclass(frozen=True, eq=False)
class ReferenceIndex:
    """Meters outside the programme, whose total use moves the `index` reference.

    Args:
        meters: Their names, under which each day's reports give their use.
        baseline: The mean of their total before enrolment. With a horizon, this and `swing` may
            have a number for each interval.
        swing: The total's mean absolute deviation before enrolment. By default, the baseline.
        values: The total beside each value of the net demand. Without them, the day-ahead market
            expects the baseline.
    """

    meters: Sequence[str]
    baseline: float | Sequence[float] | Floats
    swing: float | Sequence[float] | Floats | None = None
    values: Sequence[float] | Floats | None = None


@dataclass(frozen=True, eq=False)
class Reference:
    """R_i = R0_i + s_i × (what others use − their usual use) / their swing.

    R0 is `reference_baseline` and s is `reference_swing`. The others are the loads of other owners
    for `peers`, the meters of `index` for `index`, and nobody for `fixed`. If they have no swing,
    R is R0. It is never below 0, unless R0 is.
    """

    kind: str
    fleet: Fleet
    index: ReferenceIndex | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in REFERENCES:
            raise InputError(
                f"there is no reference {self.kind!r:.60}. Choose {', '.join(REFERENCES)}."
            )
        if self.kind == "index" and self.index is None:
            raise InputError(
                "the reference index needs meters outside the programme. Name them in the case's "
                "[reference_index], or choose peers or fixed."
            )

    @property
    def moves(self) -> bool:
        """Whether it can differ from day to day."""
        return self.kind != "fixed"

    @cached_property
    def usual(self) -> Floats:
        """Each load's R0: its reference on a day when the others use what they usually do."""
        return self.fleet.reference_baseline[self.fleet.bid_of]

    @cached_property
    def floor(self) -> Floats:
        """The least that each load's reference can be."""
        return np.where(self.usual >= 0, 0.0, -np.inf)

    @cached_property
    def share(self) -> Floats:
        """How far each load's reference moves when the others use one unit more."""
        swing = self.fleet.swing[self.fleet.bid_of]
        others_swing = np.zeros(swing.shape)
        if self.kind == "peers":
            others_swing = self._of_other_owners(swing[None])[0]
        elif self.kind == "index" and self.index is not None:
            others_swing += (
                np.abs(self.index.baseline) if self.index.swing is None else self.index.swing
            )
        return np.asarray(
            np.divide(swing, others_swing, out=np.zeros(swing.shape), where=others_swing > 0)
        )

    def follows(self, load: int) -> Floats:
        """For one interval: the weight of each load's baseline in the reference of `load`."""
        owner = self.fleet.owner_of
        return np.where((owner != owner[load]) & (self.kind == "peers"), self.share[load], 0.0)

    def on(self, baselines: Floats, index: Any = None) -> Floats:
        """The references on days with the given baselines, in the shape of those.

        `index` is each day's total use of the reference index's meters, which only `index` needs.
        """
        baselines = np.asarray(baselines, dtype=float)
        if self.kind == "peers":
            excess = self._of_other_owners(baselines - self.usual)
        elif self.kind == "index" and self.index is not None:
            by_day = (len(baselines), *baselines.shape[2:])
            if index is None or np.shape(index) != by_day or not np.isfinite(index).all():
                raise InputError(
                    "the reference index needs each day's total use of its meters. Give their "
                    "baselines with the reports."
                )
            excess = np.asarray(index, dtype=float)[:, None] - self.index.baseline
        else:
            return np.broadcast_to(self.usual, baselines.shape)
        return np.asarray(np.maximum(self.usual + self.share * excess, self.floor))

    @cached_property
    def _by_owner(self) -> tuple[Ints, Ints]:
        """The loads in the order of their owners, and where each owner's begin."""
        owner = self.fleet.owner_of
        return np.argsort(owner, kind="stable"), offsets(np.bincount(owner))[:-1]

    def _of_other_owners(self, values: Floats) -> Floats:
        """For each load, the sum of `values` (day × load) over the loads of other owners."""
        if not values.size:
            return values
        order, starts = self._by_owner
        totals = np.add.reduceat(values[:, order], starts, axis=1)
        # Add the owners before each one to those after it. If its own were subtracted from the
        # total instead, a huge report could move a load's own reference through rounding.
        others = np.zeros(totals.shape)
        np.cumsum(totals[:, :-1], axis=1, out=others[:, 1:])
        others[:, :-1] += np.cumsum(totals[:, :0:-1], axis=1)[:, ::-1]
        return others[:, self.fleet.owner_of]
