"""What the market without a load takes it to consume, by rules that the load cannot move."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints, PerInterval, offsets
from formulations.common.errors import InputError
from formulations.problem.fleet import Fleet

REFERENCES = ("fixed", "peers", "index")


@names_wrong_arguments
@dataclass(frozen=True, eq=False)
class ReferenceIndex:
    """Meters outside the programme, whose total use moves the `index` reference.

    `baseline` is the total's mean before enrolment, and `swing` its mean absolute deviation (by
    default the baseline). `values` gives the total beside each value of the net demand. Without
    them, the day-ahead market expects the baseline.
    """

    meters: Sequence[str]
    baseline: PerInterval
    swing: PerInterval | None = None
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
        """Each load's R0."""
        return self.fleet.reference_baseline[self.fleet.bid_of]

    @cached_property
    def floor(self) -> Floats:
        """The least that each load's reference can be."""
        return np.where(self.usual >= 0, 0.0, -np.inf)

    @cached_property
    def share(self) -> Floats:
        """How far each load's reference moves when the others use one unit more."""
        swing = self.fleet.swing[self.fleet.bid_of]
        theirs = np.zeros(swing.shape)
        if self.kind == "peers":
            theirs = self._of_other_owners(swing[None])[0]
        elif self.kind == "index" and self.index is not None:
            theirs += np.abs(self.index.baseline) if self.index.swing is None else self.index.swing
        return np.asarray(np.divide(swing, theirs, out=np.zeros(swing.shape), where=theirs > 0))

    def follows(self, load: int) -> Floats:
        """The weight of each load's baseline in the reference of `load`."""
        owner = self.fleet.owner_of
        return np.where((owner != owner[load]) & (self.kind == "peers"), self.share[load], 0.0)

    def on(self, baselines: Floats, index: Any = None) -> Floats:
        """The references (day × load), from the days' baselines and their totals of the index."""
        baselines = np.asarray(baselines, dtype=float)
        if self.kind == "peers":
            excess = self._of_other_owners(baselines - self.usual)
        elif self.kind == "index" and self.index is not None:
            if (
                index is None
                or np.shape(index) != (len(baselines), *baselines.shape[2:])
                or not np.isfinite(index).all()
            ):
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
        owner = self.fleet.owner_of
        return np.argsort(owner, kind="stable"), offsets(np.bincount(owner))[:-1]

    def _of_other_owners(self, values: Floats) -> Floats:
        """For each load, the sum of `values` (day × load) over the loads of other owners."""
        if not values.size:
            return values
        order, starts = self._by_owner
        totals = np.add.reduceat(values[:, order], starts, axis=1)
        # Those before plus those after: through the total less its own, a huge report would move
        # a load's reference by rounding.
        others = np.zeros(totals.shape)
        np.cumsum(totals[:, :-1], axis=1, out=others[:, 1:])
        others[:, :-1] += np.cumsum(totals[:, :0:-1], axis=1)[:, ::-1]
        return others[:, self.fleet.owner_of]
