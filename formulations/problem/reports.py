"""What the loads say on the day: baselines and costs, which need not be those of a bid's type."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints, cells
from formulations.common.errors import InputError
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling, stack, take
from formulations.problem.fleet import TYPE, Fleet

NO_TYPE = -1


@dataclass(frozen=True, eq=False)
class Reports:
    """Some days' reports. The first axis is the day, the second the load.

    With a horizon, `baseline`, `reserve_price` and `index` have a last axis of intervals, and
    `curves` has an entry for each row and interval.
    """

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
    coupling: Coupling | None = None
    """With a horizon, the store and daily limit of each row."""
    day: Ints | None = None
    """Each day's number, by which equal loads with blocks take turns. Without it, names decide."""

    @property
    def intervals(self) -> int | None:
        return None if self.coupling is None else int(self.baseline.shape[2])

    @classmethod
    def of_types(cls, fleet: Fleet, types: Ints, **days: Any) -> "Reports":
        """The reports that are the bids' `types`. `days` may give `reserve_price` and `index`."""
        rows = fleet.first_row + types
        return cls(fleet.baseline[rows], fleet.curves, rows, types, coupling=fleet.coupling, **days)

    @classmethod
    def of_numbers(cls, baseline: Any, curves: Curves, **days: Any) -> "Reports":
        """Reports whose `curves` have a row for each day and load, day by day.

        With a horizon, give `coupling` too, with the same rows.
        """
        baseline = np.asarray(baseline, dtype=float)
        shape = baseline.shape[:2]
        return cls(baseline, curves, np.arange(np.prod(shape)).reshape(shape), **days)

    @classmethod
    def join(cls, parts: Sequence["Reports"]) -> "Reports":
        """The days of one or more reports, in order. Types that some of them lack are dropped."""
        if len({(part.reserve_price is None, part.index is None) for part in parts}) > 1:
            raise InputError("give the price, and the index meters, on all of the days or on none.")

        def joined(name: str) -> Any:
            given = [getattr(part, name) for part in parts]
            return None if any(one is None for one in given) else np.concatenate(given)

        curves, coupling, rows = parts[0].curves, parts[0].coupling, joined("rows")
        if any(part.curves is not curves or part.coupling is not coupling for part in parts):
            curves = Curves.join([part.curves.take(part.cells.ravel()) for part in parts])
            couplings = [take(part.coupling, part.rows.ravel()) for part in parts if part.coupling]
            coupling = stack(couplings) if couplings else None
            rows = np.arange(rows.size).reshape(rows.shape)
        types, price, index, day = map(joined, ("types", "reserve_price", "index", "day"))
        return cls(joined("baseline"), curves, rows, types, price, index, coupling, day)

    @property
    def cells(self) -> Ints:
        """Each load's entries of `curves`, in the shape of `baseline`."""
        return cells(self.rows, self.intervals)

    def __len__(self) -> int:
        return len(self.baseline)

    def take(self, days: Ints | slice) -> "Reports":
        """The given days."""
        names = ("baseline", "rows", "types", "reserve_price", "index", "day")
        given = {name: getattr(self, name) for name in names}
        return replace(self, **{name: one[days] for name, one in given.items() if one is not None})

    def cost(self, reductions: Floats) -> Floats:
        """What the reductions (day × load) cost as reported, whatever the limits. No store."""
        costs = self.curves.value(self.cells, reductions)
        return costs if self.coupling is None else np.asarray(costs.sum(axis=-1))

    def bid_types(self, fleet: Fleet) -> Ints | None:
        """The types, if every report is a type of its bid and changes nothing of it."""
        if self.types is None or (self.types < 0).any():
            return None
        rows = fleet.first_row + self.types
        said = self.curves.take(self.cells.ravel())
        bid = fleet.curves.take(cells(rows, fleet.intervals).ravel())
        same = np.array_equal(self.baseline, fleet.baseline[rows]) and np.array_equal(
            said.figures(), bid.figures()
        )
        if same and self.coupling and fleet.coupling:
            same = np.array_equal(
                self.coupling.figures()[self.rows], fleet.coupling.figures()[rows]
            )
        return self.types.astype(TYPE) if same else None

    def reserves(self, reserve: Curves) -> Curves:
        """The case's `reserve` with a row for each day (and interval), at that day's price."""
        daily = reserve.take(np.tile(np.arange(len(reserve)), len(self)))
        if self.reserve_price is None:
            return daily
        return replace(daily, linear=np.asarray(self.reserve_price, dtype=float).ravel())

    def parties(self, reserve: Curves) -> tuple[Curves, Ints]:
        """The costs of all who respond, and each one's row (day × party). The reserve is last."""
        curves, rows = self.curves, self.rows
        if len(curves) > rows.size:
            curves, rows = curves.take(rows.ravel()), np.arange(rows.size).reshape(rows.shape)
        own = np.zeros(len(self), np.int64)
        if self.reserve_price is not None:
            reserve, own = self.reserves(reserve), np.arange(len(self))
        return Curves.join([curves, reserve]), np.column_stack([rows, len(curves) + own])
