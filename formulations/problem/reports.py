"""What the loads say on the day: baselines and costs, which need not be those of a bid's type."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.problem.costs import Curves
from formulations.problem.fleet import TYPE, Fleet

NO_TYPE = -1


@dataclass(frozen=True, eq=False)
class Reports:
    """Some days' reports. The first axis is the day, the second the load."""

    baseline: Floats
    curves: Curves
    rows: Ints
    """Each load's row of `curves`: its cost and limits that day."""
    types: Ints | None = None
    """The place in its bid of the type that each load named, or `NO_TYPE`."""
    reserve_price: Floats | None = None
    """Each day's linear cost of the reserve, in the place of the case's."""
    index: Floats | None = None
    """Each day's total use of the meters of the case's reference index."""

    @classmethod
    def of_types(cls, fleet: Fleet, types: Ints, **days: Any) -> "Reports":
        """The reports that are the bids' `types`. `days` may give `reserve_price` and `index`."""
        rows = fleet.first_row + types
        return cls(fleet.baseline[rows], fleet.curves, rows, types, **days)

    @classmethod
    def of_numbers(cls, baseline: Any, curves: Curves, **days: Any) -> "Reports":
        """Reports whose `curves` have a row for each day and load, day by day."""
        baseline = np.asarray(baseline, dtype=float)
        return cls(baseline, curves, np.arange(baseline.size).reshape(baseline.shape), **days)

    @classmethod
    def join(cls, parts: Sequence["Reports"]) -> "Reports":
        """The days of one or more reports, in order. A figure that some of them lack is dropped."""

        def joined(name: str) -> Any:
            given = [getattr(part, name) for part in parts]
            return None if any(one is None for one in given) else np.concatenate(given)

        curves, rows = parts[0].curves, joined("rows")
        if any(part.curves is not curves for part in parts):
            curves = Curves.join([part.curves.take(part.rows.ravel()) for part in parts])
            rows = np.arange(rows.size).reshape(rows.shape)
        figures = map(joined, ("types", "reserve_price", "index"))
        return cls(joined("baseline"), curves, rows, *figures)

    def __len__(self) -> int:
        return len(self.baseline)

    def take(self, days: Ints | slice) -> "Reports":
        """The given days."""
        names = ("baseline", "rows", "types", "reserve_price", "index")
        given = {name: getattr(self, name) for name in names}
        return replace(self, **{name: one[days] for name, one in given.items() if one is not None})

    def cost(self, reductions: Floats) -> Floats:
        """What the reductions (day × load) cost as reported, whatever the limits."""
        return self.curves.value(self.rows, reductions)

    def bid_types(self, fleet: Fleet) -> Ints | None:
        """The types, if every report is a type of its bid and changes nothing of it."""
        if self.types is None or (self.types < 0).any():
            return None
        rows = fleet.first_row + self.types
        said, bid = self.curves.take(self.rows.ravel()), fleet.curves.take(rows.ravel())
        same = np.array_equal(self.baseline, fleet.baseline[rows]) and np.array_equal(
            said.figures(), bid.figures()
        )
        return self.types.astype(TYPE) if same else None

    def reserves(self, reserve: Curves) -> Curves:
        """The case's `reserve` with a row for each day, at that day's price."""
        daily = reserve.take(np.zeros(len(self), np.int64))
        if self.reserve_price is None:
            return daily
        return replace(daily, linear=np.asarray(self.reserve_price, dtype=float))

    def parties(self, reserve: Curves) -> tuple[Curves, Ints]:
        """The costs of all who respond, and each one's row (day × party). The reserve is last."""
        curves, rows = self.curves, self.rows
        if len(curves) > rows.size:
            curves, rows = curves.take(rows.ravel()), np.arange(rows.size).reshape(rows.shape)
        own = np.zeros(len(self), np.int64)
        if self.reserve_price is not None:
            reserve, own = self.reserves(reserve), np.arange(len(self))
        return Curves.join([curves, reserve]), np.column_stack([rows, len(curves) + own])
