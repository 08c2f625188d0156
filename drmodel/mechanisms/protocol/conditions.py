"""The days that a mechanism is given to run.

A load bids some *types* a day ahead, each a baseline and a cost. On the day it either names one of
them, or reports a baseline and a cost of its choice, as *numbers*. Not every mechanism takes those.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from drmodel.clearing.reports.unreported import with_forecasts
from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol.truth import Truth
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem import Problem, Reports
from formulations.problem.fleet import Fleet
from formulations.problem.reports import NO_TYPE

NEEDS_TYPE = (
    "reports numbers, but this mechanism needs one of the types of its bid. Name the type, or use "
    "metered-vcg."
)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Some consecutive days of one market, as every mechanism meets them.

    Attributes:
        net_demand: Day × interval.
        reports: What the loads say. Its `types` are those that they name.
        truth: What the loads really are.
        as_numbers: The loads report their baselines and costs as numbers, which a mechanism that
            `takes_numbers` reads. Otherwise only their types are read, as types of the bids.
        extra_use: What each load chooses to consume above its instruction, or above its best
            response (day × load × interval).
        earlier_use: Each load's use some hours before the market's interval, scaled to that
            interval's length, or NaN where it is unknown (day × load × interval). A rebate may
            adjust its estimate of the baseline by it.
        reserve_price: The reserve's linear cost, in place of the case's (day × interval). By
            default, that of `reports`.
        index: The total use of the meters outside the programme that the case's `ReferenceIndex`
            names (day × interval). By default, that of `reports`.
        day: Each day's number in its market. Where equal loads reduce in whole blocks and only some
            are needed, it decides whose turn it is.
        held_out: The loads that a mechanism with the `comparison` reference holds out (day × load).
        deviation: For that reference, `comparison.deviation` of the index meters, taken one by one
            (day × interval). By default it is found from their total, `index`.
        price_outlook: As in `Reports`, if the rest of each day is planned again at each interval.
        answer_price: The loads have said nothing, and `reports` are only their forecasts. Each
            does what is best for it at the price that it is told, whatever its instruction.
    """

    net_demand: Floats
    reports: Reports
    truth: Truth
    as_numbers: bool = False
    extra_use: Floats | None = None
    earlier_use: Floats | None = None
    reserve_price: Floats | None = None
    index: Floats | None = None
    day: Ints | None = None
    held_out: Bools | None = None
    deviation: Floats | None = None
    price_outlook: Floats | None = None
    answer_price: bool = False

    def __post_init__(self) -> None:
        fill_price_and_index(self, self.reports)

    @classmethod
    def honest(cls, fleet: Fleet, net_demand: Floats, types: Ints, **more: Any) -> Self:
        """Days on which the loads are of the `types` that they name. `more` gives other fields."""
        reports = Reports.of_types(fleet, types)
        return cls(net_demand, reports, Truth.of_reports(reports), **more)

    def unreported(self, problem: Problem) -> Self:
        """These days with no reports: each load is planned at its forecast, and answers a price."""
        forecasts = with_forecasts(problem, {}, []).take(np.zeros(len(self.net_demand), np.int64))
        return replace(self, reports=forecasts, as_numbers=True, answer_price=True)

    def take(self, days: slice) -> Self:
        """The given days."""
        truth = replace(self.truth, rows=self.truth.rows[days], baseline=self.truth.baseline[days])
        by_day = {
            item.name: values[days]
            for item in fields(self)
            if isinstance(values := getattr(self, item.name), np.ndarray)
        }
        return replace(self, truth=truth, reports=self.reports.take(days), **by_day)  # type: ignore[arg-type]

    @property
    def types(self) -> Ints:
        """The type that each load names, or `NO_TYPE` (day × load)."""
        return named_types(self.reports)

    def to_clear(self, fleet: Fleet, takes_numbers: bool) -> Reports:
        """The reports as a mechanism reads them, with the days' prices, index and turns."""
        reads_numbers = takes_numbers and self.as_numbers
        reports = self.reports if reads_numbers else self._types_as_bid(fleet)
        of_the_days: dict[str, Any] = {"reserve_price": self.reserve_price, "index": self.index}
        if self.price_outlook is not None:
            of_the_days["price_outlook"] = self.price_outlook
        if self.day is not None and not reports.curves.convex.all():  # Only blocks need turns.
            of_the_days["day"] = self.day
        if reads_numbers or any(given is not None for given in of_the_days.values()):
            return replace(reports, **of_the_days)
        # Not a copy: `Reports.bare_types` knows only the original as the bids' own types, for which
        # the solvers keep tables and so are quicker.
        return reports

    def _types_as_bid(self, fleet: Fleet) -> Reports:
        """The reports that have the bids' figures for the types that the loads name."""
        made_from_the_bids = self.reports.bare_types(fleet) is not None
        if made_from_the_bids:
            return self.reports
        types = self.types
        if types.size and types.min() < 0:
            load = np.argwhere(types < 0)[0, 1]
            raise InputError(f'load "{fleet.names[load]}" {NEEDS_TYPE}')
        return Reports.of_types(fleet, types)


def named_types(reports: Reports) -> Ints:
    """The type that each load names, or `NO_TYPE` (day × load)."""
    return np.full(reports.rows.shape, NO_TYPE) if reports.types is None else reports.types


def fill_price_and_index(days: Any, reports: object) -> None:
    """Check the `reserve_price` and `index` of new `days`, which by default are the reports'.

    `days` is a `Conditions`, or the class of that name that users' mechanisms see. There `reports`
    may be None.
    """
    for name in ("reserve_price", "index"):
        given = getattr(days, name)
        if given is None:
            given = getattr(reports, name, None)
        if given is None:
            continue
        given = np.asarray(given, dtype=float)
        if given.shape != np.shape(days.net_demand) or not np.isfinite(given).all():
            raise InputError(f"{name} must be a finite number for each day and interval.")
        object.__setattr__(days, name, given)
