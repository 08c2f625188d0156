"""What the loads say on the day: baselines and costs, which need not be those of a bid's type."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import Any

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints, cells
from formulations.common.errors import InputError
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import TYPE, Fleet

NO_TYPE = -1

_BY_DAY = (
    "baseline",
    "rows",
    "types",
    "reserve_price",
    "index",
    "day",
    "price_outlook",
    "held_out",
    "deviation",
)
"""The fields whose first axis is the day."""


@dataclass(frozen=True, eq=False)
class Reports:
    """Some days' reports: the only form in which a day reaches the real-time rule.

    Attributes:
        baseline: What each load would use (day × load × interval).
        curves: Costs and limits of reducing, with an entry for each row and interval.
        coupling: The store and daily limit of each row.
        rows: The row of `curves` and `coupling` that each load reports (day × load).
        types: The place in its bid of the type that each load named, or `NO_TYPE` (day × load).
        reserve_price: The reserve's linear cost, in the place of the case's (day × interval).
        index: The total use of the meters of the case's reference index (day × interval).
        day: Each day's number, by which equal loads with blocks take turns. Without it, their
            names decide.
        price_outlook: Entry [d, k, t] is the reserve's price that is expected for interval t when
            interval k is instructed. The rule then plans the rest of the day again at each
            interval. `reserve_price` must be its diagonal, and is by default.
        held_out: The loads that take no part, so that the others can be compared with them
            (day × load). The rule does not read it.
        deviation: How far the meters that they are compared with were from their usual use, in
            swings (day × interval). The rule does not read it.
    """

    baseline: Floats
    curves: Curves
    coupling: Coupling
    rows: Ints
    types: Ints | None = None
    reserve_price: Floats | None = None
    index: Floats | None = None
    day: Ints | None = None
    price_outlook: Floats | None = None
    held_out: Bools | None = None
    deviation: Floats | None = None
    _bids: Fleet | None = field(default=None, init=False, repr=False)
    """The fleet given to `of_types`. `replace` does not copy it, so any change forgets it."""

    def __post_init__(self) -> None:
        outlook = self.price_outlook
        if outlook is not None and self.reserve_price is None and np.ndim(outlook) == 3:
            object.__setattr__(self, "reserve_price", np.diagonal(outlook, 0, 1, 2).copy())

    @classmethod
    def of_types(cls, fleet: Fleet, types: Ints, **days: Any) -> "Reports":
        """The reports that are the bids' `types` (day × load), each a place in its bid from 0.

        `days` gives any other fields.
        """
        types = _checked_types(fleet, types)
        rows = fleet.first_row + types
        reports = cls(fleet.baseline[rows], fleet.curves, fleet.coupling, rows, types)
        object.__setattr__(reports, "_bids", fleet)
        return replace(reports, **days) if days else reports

    @classmethod
    def of_numbers(
        cls, baseline: Any, curves: Curves, coupling: Coupling | None = None, **days: Any
    ) -> "Reports":
        """Reports whose `curves` and `coupling` have a row for each day and load, day by day.

        Without `coupling` no load has a store or a daily limit. `days` gives any other fields.
        """
        baseline = np.atleast_3d(np.asarray(baseline, dtype=float))
        day_count, loads, intervals = baseline.shape
        rows = np.arange(day_count * loads).reshape(day_count, loads)
        coupling = Coupling.or_none(coupling, rows.size, intervals)
        return cls(baseline, curves, coupling, rows, **days)

    @classmethod
    def join(cls, parts: Sequence["Reports"]) -> "Reports":
        """The days of one or more reports, in order. Types that some of them lack are dropped."""
        if len({(part.reserve_price is None, part.index is None) for part in parts}) > 1:
            raise InputError("give the price, and the index meters, on all of the days or on none.")
        if len({part.price_outlook is None for part in parts}) > 1:
            raise InputError("give the price outlook on all of the days or on none.")

        def joined(name: str) -> Any:
            given = [getattr(part, name) for part in parts]
            return None if any(values is None for values in given) else np.concatenate(given)

        reports = replace(parts[0], **{name: joined(name) for name in _BY_DAY})
        tables = {(part.curves, part.coupling) for part in parts}
        if len(tables) == 1:
            return reports
        return replace(
            reports,
            curves=Curves.join([part.curves.take(part.cells.ravel()) for part in parts]),
            coupling=Coupling.join([part.coupling.take(part.rows.ravel()) for part in parts]),
            rows=np.arange(reports.rows.size).reshape(reports.rows.shape),
        )

    def __len__(self) -> int:
        return len(self.baseline)

    @property
    def intervals(self) -> int:
        return int(np.atleast_3d(self.baseline).shape[2])

    @property
    def cells(self) -> Ints:
        """Each load's entries of `curves`, in the shape of `baseline`."""
        return cells(self.rows, self.intervals)

    def take(self, days: Ints | slice) -> "Reports":
        """The given days."""
        given = {name: getattr(self, name) for name in _BY_DAY}
        taken = {name: values[days] for name, values in given.items() if values is not None}
        reports = replace(self, **taken)
        object.__setattr__(reports, "_bids", self._bids)
        return reports

    def held_still(self, loads: Bools, baseline: Floats) -> "Reports":
        """These reports, with the marked `loads` (day × load) at `baseline` and unable to move."""
        rigid = Curves.of([Cost()] * self.intervals, 0.0, 0.0)
        return replace(
            self,
            baseline=np.where(loads[..., None], baseline, self.baseline),
            curves=Curves.join([self.curves, rigid]),
            coupling=Coupling.join([self.coupling, Coupling.none(1, self.intervals)]),
            rows=np.where(loads, len(self.curves) // self.intervals, self.rows),
        )

    def cost(self, reductions: Floats) -> Floats:
        """What the reductions cost as reported (day × load), whatever the limits. No store.

        As for `of_numbers`, figures of one interval may come without an axis of intervals.
        """
        return np.asarray(self.curves.value(self.cells, np.atleast_3d(reductions)).sum(axis=-1))

    def bare_types(self, fleet: Fleet) -> Ints | None:
        """The types, if these reports are just as `of_types` made them from `fleet`.

        It costs nothing to ask, and solvers can then use the tables that they keep for the bids.
        """
        return self.types if self._bids is fleet else None

    def bid_types(self, fleet: Fleet) -> Ints | None:
        """The types, if every report is a type of its bid and changes no figure of it."""
        if self.types is None or (self.types < 0).any():
            return None
        if self._bids is not fleet and not self._has_figures_of(fleet, self.types):
            return None
        return self.types.astype(TYPE, copy=False)

    def _has_figures_of(self, fleet: Fleet, types: Ints) -> bool:
        rows = fleet.first_row + types
        reported = self.curves.take(self.cells.ravel())
        bid = fleet.curves.take(cells(rows, fleet.intervals).ravel())
        if not np.array_equal(self.baseline, fleet.baseline[rows]):
            return False
        if not np.array_equal(reported.figures(), bid.figures()):
            return False
        if self.coupling.is_none and fleet.coupling.is_none:
            return True
        return np.array_equal(self.coupling.figures()[self.rows], fleet.coupling.figures()[rows])

    def marks(self, rows: Ints, shape_numbers: dict[Cost, int]) -> Ints:
        """A digest of the costs, limits and store of each of `rows`: a last axis of two integers.

        Points and curved terms enter by their number in `shape_numbers`, to which new ones are
        added. So marks can be compared if they were made with the same dictionary. A cost's `hash`
        would not do, as unequal costs can share one: that of −1.0 is that of −2.0.
        """
        used, row_of = np.unique(rows, return_inverse=True)
        curves = self.curves.take(cells(used, self.intervals).ravel())
        numbers = [shape_numbers.setdefault(shape, len(shape_numbers)) for shape in curves.shapes]
        by_cell = np.column_stack(
            [
                *(curves.quadratic, curves.linear, curves.lower, curves.upper, curves.block),
                np.array([*numbers, -1])[curves.shape],
                curves.two_sided,
                *np.nan_to_num(curves.increase_columns),
            ]
        )
        by_row = by_cell.reshape(len(used), self.intervals * by_cell.shape[1])
        table = np.hstack([by_row, self.coupling.take(used).figures()])
        digests = b"".join(blake2b(row.tobytes(), digest_size=16).digest() for row in table)
        return np.frombuffer(digests, np.int64).reshape(-1, 2)[row_of.reshape(rows.shape)]

    def as_fleet(self, names: Sequence[str], rows: Ints, baseline: Floats) -> Fleet:
        """Loads that share `rows` of these reports evenly, with a baseline for each row."""
        curves = self.curves.take(cells(rows, self.intervals).ravel())
        return Fleet.of_rows(names, baseline, curves, self.coupling.take(rows))

    def reserves(self, reserve: Curves) -> Curves:
        """The case's `reserve` with a row for each day and interval, at that day's price."""
        daily = reserve.take(np.tile(np.arange(len(reserve)), len(self)))
        if self.reserve_price is None:
            return daily
        return replace(daily, linear=np.asarray(self.reserve_price, dtype=float).ravel())

    def parties(self, reserve: Curves) -> tuple[Curves, Ints]:
        """For days of one interval: the costs of all who respond, and each one's row of them.

        The rows are day × party, and the last party is the reserve.
        """
        curves, rows = self.curves, self.rows
        if len(curves) > rows.size:
            curves, rows = curves.take(rows.ravel()), np.arange(rows.size).reshape(rows.shape)
        reserve_rows = np.zeros(len(self), np.int64)
        if self.reserve_price is not None:
            reserve, reserve_rows = self.reserves(reserve), np.arange(len(self))
        return Curves.join([curves, reserve]), np.column_stack([rows, len(curves) + reserve_rows])


def _checked_types(fleet: Fleet, given: Any) -> Ints:
    """The types as an array, if they fit the fleet. The kernels do not check their indices."""
    types = np.asarray(given)
    if types.shape[1:] != (fleet.size,):
        raise InputError(
            f"types must have a row for each day and a column for each of the {fleet.size} loads, "
            f"not the shape {types.shape}."
        )
    if not types.size:
        return types.astype(TYPE)
    if (
        types.dtype.kind not in "iu"
        or types.min() < 0
        or (types.max(axis=0) >= fleet.type_counts[fleet.bid_of]).any()
    ):
        raise InputError("a type must be a whole number: its place among its load's types, from 0.")
    return types
