"""Some days of a coupled market, and what is demanded on them at trial prices."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import in_threads
from formulations.common.errors import InfeasibleError, InputError
from formulations.realtime.coupled.kernels.layout import (
    PLAN_COLUMNS,
    RADIUS,
    Anchor,
    Market,
    Scratch,
    Settings,
    Trial,
)
from formulations.realtime.coupled.kernels.newton import find_prices
from formulations.realtime.coupled.kernels.sweeps import describe_day
from formulations.realtime.coupled.tables import Tables

_KINK_NUMBERS = 2**26
"""The most numbers that an anchor spends on kinks."""


@dataclass(frozen=True, eq=False)
class Pricing:
    """The days of one market: the full one, or that without the load `absent`.

    Attributes:
        tables: The limits and costs of the loads' types and of the reserve.
        rows: Each load's row of `tables` (day × load).
        demand: Net demand plus baselines (day × interval).
        quantity_scale: A typical quantity in one interval, on which tolerances are based.
        price_scale: A typical price.
        anchor: The responses at nearby prices, in a market made by `anchored`.
        absent: The load that is left out, or -1.
        copies: How many loads each one stands for, in a market made by `thinned`.
    """

    tables: Tables
    rows: Ints
    demand: Floats
    quantity_scale: float
    price_scale: float
    anchor: Anchor
    absent: int = -1
    copies: float = 1.0

    @classmethod
    def of(cls, tables: Tables, net_demand: Floats, rows: Ints, supply: float = 0) -> Self:
        """The full market on these days. `supply` is the size of the dispatch, if that is known."""
        demand, rows = np.array(net_demand, float, order="C"), np.array(rows, np.int64, order="C")
        if rows.ndim != 2 or demand.shape != (len(rows), tables.intervals):
            raise InputError(
                f"net demand must be day × {tables.intervals} intervals and rows day × load, not "
                f"{demand.shape} and {rows.shape}."
            )
        if not np.isfinite(demand).all() or ((rows < 0) | (rows >= len(tables.terms))).any():
            raise InputError("net demand must be finite, and each row must be one of the types.")
        quantity = np.abs(demand).max(initial=0) + tables.sizes[rows].sum(axis=1).max(initial=0)
        quantity = float(max(quantity, supply)) or 1.0
        for column in rows.T:
            demand += tables.baseline[column]
        no_anchor = _blank_anchor(demand[:0], 0, 0, 0.0)
        return cls(tables, rows, demand, quantity, tables.typical_price(quantity), no_anchor)

    @property
    def slope_scale(self) -> float:
        """A typical change in quantity for each unit of price."""
        return self.quantity_scale / self.price_scale

    def without(self, load: int, reference: Floats) -> Self:
        """The same days with a fixed demand, the same each day or not, in place of a load."""
        baseline = self.tables.baseline[self.rows[:, load]]
        return replace(self, demand=self.demand - baseline + reference, absent=load)

    def thinned(self, stride: int) -> Self:
        """A rough model of the market, in which every `stride`-th load stands for its neighbours.

        It is good only for finding prices to start from.
        """
        rows = self.rows[:, ::stride].copy()
        return replace(self, rows=rows, copies=self.copies * self.rows.shape[1] / rows.shape[1])

    def anchored(self, prices: Floats) -> Self:
        """The same days, made quick to price near `prices`."""
        days, loads = self.rows.shape
        intervals = prices.shape[1]
        # The space that `describe_day` needs for the kinks of one load.
        per_load = 5 * intervals + 2
        kinks = min(
            per_load * (loads + 1), 20 * per_load, _KINK_NUMBERS // (days * (intervals + 4))
        )
        # With too little space none are listed, and the anchor serves at its own prices only.
        reach = self.price_scale if kinks >= 2 * per_load else 0.0
        anchor = _blank_anchor(prices, loads, kinks if reach else 0, reach)
        self._describe(anchor, np.empty((days, 0, 4, intervals)))
        for normals, edges, count in zip(
            anchor.normals, anchor.edges, anchor.kink_count, strict=True
        ):
            order = edges[:count, RADIUS].argsort()
            normals[:count], edges[:count] = normals[order], edges[order]
        return replace(self, anchor=anchor)

    def schedules(self, prices: Floats) -> tuple[Floats, Floats]:
        """Reduction, charge, discharge and level (day × load × 4 × interval), and loads' costs."""
        anchor = _blank_anchor(prices, self.rows.shape[1], 0, 0.0)
        schedules = np.empty((*self.rows.shape, 4, prices.shape[1]))
        self._describe(anchor, schedules)
        return schedules, anchor.load_values - np.einsum("dlt,dt->dl", anchor.load_use, prices)

    def at(
        self,
        dispatch: Floats,
        prices: Floats,
        *,
        steps: int = 0,
        softness: float = 0.0,
        centres: Floats | None = None,
        days: Ints | None = None,
    ) -> Trial:
        """All days, or `days`, at `prices`, or after up to `steps` tries to balance each.

        The search ends where excess = softness × (prices − centres), so it needs softness > 0.
        """
        days = np.arange(len(prices)) if days is None else days
        count, intervals = prices.shape
        tables, loads = self.tables, self.rows.shape[1]
        prices = np.array(prices, float, order="C")
        centres = prices.copy() if centres is None else np.ascontiguousarray(centres)
        slopes = np.empty((count, intervals, intervals))
        trial = Trial(prices, np.empty_like(prices), slopes, np.empty(count), np.empty(count))

        market = Market(
            tables.terms, tables.facts, tables.reserve_columns, self.rows, self.copies, self.absent
        )
        settings = Settings(softness, 1e-13 * self.quantity_scale, self.price_scale, steps)

        def price_part(days: Ints, demand: Floats, centres: Floats, *trial_part: Floats) -> None:
            scratch = _scratch(intervals, loads)
            vectors, inverse = np.zeros((4, intervals)), np.empty((1, intervals, intervals))
            find_prices(
                market, self.anchor, settings, scratch, vectors, inverse,
                days, demand, centres, Trial(*trial_part),
            )  # fmt: skip

        # With an anchor, only a few loads are solved again.
        solved = min(loads, 5) if len(self.anchor.reach) else loads
        work = count * (1 + solved) * intervals * (10 + intervals) // 2
        in_threads(price_part, (), (days, self.demand[days] - dispatch, centres, *trial), work)
        return trial

    def reserve(self, prices: Floats) -> Floats:
        """The reserve's response to `prices`."""
        low, high, _, linear, slope = self.tables.reserve_columns.T
        return np.asarray(np.clip((prices - linear) * slope, low, high))

    def unbalanced(self, trial: Trial, place: str, first_day: int = 0) -> InfeasibleError:
        """The error for a trial whose prices have run away. `place` is "day" or "scenario"."""
        day, t = np.unravel_index(np.abs(trial.excess).argmax(), trial.excess.shape)
        excess = trial.excess[day, t]
        market = ""
        if self.absent >= 0:
            market = f' without load "{self.tables.load_names[self.absent]}"'
        return InfeasibleError(
            f"{place} {first_day + day + 1} cannot be balanced{market}: in interval {t + 1}, "
            f"supply is {abs(excess):.6g} {'below' if excess > 0 else 'above'} demand even at a "
            f"price of {trial.prices[day, t]:.3g}. Widen the reserve's limits."
        )

    def _describe(self, anchor: Anchor, schedules: Floats) -> None:
        """Fill in a blank `anchor`, and `schedules` unless that has no loads."""
        tables, intervals = self.tables, self.tables.intervals
        count, loads = self.rows.shape

        def kernel(days: Ints) -> None:
            scratch = _scratch(intervals, loads)
            for day in days.tolist():
                describe_day(
                    tables.terms, tables.facts, anchor, scratch, day, self.rows[day], schedules[day]
                )

        in_threads(kernel, (), (np.arange(count),), count * loads * intervals * (10 + intervals))


def _scratch(intervals: int, loads: int) -> Scratch:
    return Scratch(
        plan=np.empty((intervals, PLAN_COLUMNS)),
        curves=np.empty((2, 2 * (intervals + 2) ** 2)),
        work=np.zeros((3, intervals + 2, intervals)),
        marks=np.empty(intervals, np.uint8),
        flags=np.zeros(loads, np.uint8),
    )


def _blank_anchor(prices: Floats, loads: int, kinks: int, reach: float) -> Anchor:
    """An anchor at `prices` for `describe_day` to fill in, with space for that many `kinks`."""
    days, intervals = prices.shape
    return Anchor(
        prices=np.array(prices, float, order="C"),
        use=np.zeros((days, intervals)),
        value=np.zeros(days),
        gap=np.zeros(days),
        slopes=np.zeros((days, intervals, intervals)),
        load_use=np.zeros((days, loads, intervals)),
        load_values=np.zeros((days, loads)),
        marks=np.zeros((days, loads, intervals), np.uint8),
        normals=np.zeros((days, kinks, intervals)),
        edges=np.zeros((days, kinks, 4)),
        kink_count=np.zeros(days, np.int64),
        reach=np.full(days, reach),
    )
