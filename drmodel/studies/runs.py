"""Many days under one mechanism: `Tally` adds them up as they come, and gives a `Run`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drmodel.common.documents import records
from drmodel.common.text import number
from drmodel.common.views import Shown
from drmodel.mechanisms.audit.findings import STATISTICS
from drmodel.mechanisms.protocol import Conditions, Outcome
from drmodel.studies.gains import DailyGains, protection_credit
from formulations.common.arrays import Floats, Ints
from formulations.problem import Problem
from formulations.problem.fleet import Fleet

_FINE_COLUMNS = (
    "day",
    "market",
    "load",
    "fine",
    "audit_day",
    "statistic",
    "type",
    "bin",
    "value",
    "threshold",
    "over",
)
_NOTHING = np.zeros(0)
"""Stands for an amount that is 0 for every day and load, and saves making that array."""


@dataclass(frozen=True, eq=False)
class Run(Shown):
    """One mechanism's days. Averages are per day, over all the day's intervals.

    Attributes:
        mechanism: The mechanism's label.
        average_social_cost: What the generators, the reserve and the loads really bore.
        standard_error: That of the average social cost. None unless the days are random draws and
            each market has at least two.
        expected_cost: The expected cost of the markets that were run, averaged over the same days.
        average_outlay: What the operator paid the loads, net of fines and charges, with any bill
            protection. NaN if some payments were not solved.
        average_fines: The fines of all loads.
        figures: The averages of the mechanism's own amounts, over all loads.
        loads: A row for each load, with its averages and its counts of fines and misses.
        days: A row for each day and market. With a horizon, energy is summed and the price
            averaged.
        fines: A row for each statistic that fired. A load pays one `fine` a day, however many did.
        load_days: A row for each day, market and load that was asked for. None if none was.
        notes: What the mechanism has to say of these days.
        by_day: Each load's gain on each day. Only a backtest keeps it.
        day_intervals: A row for each day, market and interval, if a market has a horizon.
        currency: The currency of all money.
    """

    mechanism: str
    average_social_cost: float
    standard_error: float | None
    expected_cost: float
    average_outlay: float
    average_fines: float
    figures: dict[str, float]
    loads: pd.DataFrame = field(repr=False)
    days: pd.DataFrame = field(repr=False)
    fines: pd.DataFrame = field(repr=False)
    load_days: pd.DataFrame | None = field(repr=False)
    notes: tuple[str, ...]
    by_day: DailyGains | None = field(default=None, repr=False)
    day_intervals: pd.DataFrame | None = field(default=None, repr=False)
    currency: str = ""

    @property
    def loads_fined(self) -> int:
        """How many loads were fined at least once."""
        return int((self.loads["days_fined"] > 0).sum())

    def totals(self) -> dict[str, Any]:
        """The figures of the whole market."""
        return {
            "mechanism": self.mechanism,
            "average_social_cost": self.average_social_cost,
            "standard_error": self.standard_error,
            "expected_cost": self.expected_cost,
            "average_outlay": None if np.isnan(self.average_outlay) else self.average_outlay,
            "average_fines": self.average_fines,
            "loads_fined": self.loads_fined,
        }

    def to_dict(self) -> dict[str, Any]:
        """The totals and the loads, ready for JSON."""
        return {
            **self.totals(),
            "figures": self.figures,
            "loads": records(self.loads),
            "notes": list(self.notes),
        }


class _GainsOfDays(NamedTuple):
    """The payments and gains (day × load) of some days of one market."""

    days: Ints
    places: Ints
    """Where the market's loads stand among the tally's names."""
    payment: Floats
    gain: Floats


class Tally:
    """Adds up one mechanism's outcomes, some days at a time, in any number of markets."""

    def __init__(
        self,
        mechanism: str,
        names: Sequence[str],
        kept: Sequence[str] = (),
        *,
        by_day: bool = False,
    ) -> None:
        """Start with no days.

        Args:
            mechanism: The mechanism's label.
            names: The loads of all the markets.
            kept: The loads that get a row in `Run.load_days` for each day.
            by_day: Whether to keep every load's gain on every day, as `Run.by_day`.
        """
        self.mechanism = mechanism
        self.names = pd.Index(names)
        self._kept = self.names.isin(kept)
        self._places: WeakKeyDictionary[Fleet, Ints] = WeakKeyDictionary()
        self._totals: dict[str, Floats] = {}
        self._figures: list[str] = []
        self._days: list[dict[str, Any]] = []
        self._fines: list[pd.DataFrame] = []
        self._load_days: list[pd.DataFrame] = []
        self._day_intervals: list[pd.DataFrame] = []
        self._by_day: list[_GainsOfDays] | None = [] if by_day else None
        self._bill_protection = False

    def add(
        self,
        market: str,
        problem: Problem,
        expected_cost: float,
        days: Ints,
        conditions: Conditions,
        outcome: Outcome,
    ) -> None:
        """Count some days of one market.

        Args:
            market: The market's label.
            problem: Its bids.
            expected_cost: What its clearing expected a day to cost.
            days: The days' numbers, from 1.
            conditions: What the mechanism met on them.
            outcome: What came of them.
        """
        fleet, settlement = problem.fleet, outcome.settlement
        if fleet not in self._places:
            self._places[fleet] = self.names.get_indexer(fleet.names)
        places = self._places[fleet]
        self._figures = list(dict.fromkeys([*self._figures, *outcome.figures]))
        self._bill_protection |= outcome.bill_protection
        daily = self._add_to_load_totals(places, outcome, len(days))
        by_interval = _balance_by_interval(conditions, outcome)
        balance = {name: values.sum(axis=-1) for name, values in by_interval.items()}
        balance["price"] = by_interval["price"].mean(axis=-1)
        if problem.has_horizon:
            self._day_intervals.append(_day_intervals(market, days, by_interval, outcome))
            # A surplus in one interval must not hide a shortfall in another.
            balance["unbalanced"] = np.abs(by_interval["unbalanced"]).sum(axis=-1)
        columns = {
            "day": days,
            "market": market,
            **balance,
            "reduction": daily["reduction"],
            "social_cost": outcome.supply_cost + daily["cost"],
            "expected_cost": expected_cost,
            "outlay": daily["payment"],
            "fines": daily["fines"],
            "charges": daily["charges"],
            "loads_fined": daily["days_fined"],
            "loads_missed": daily["days_missed"],
            **{name: daily[name] for name in outcome.figures},
        }
        self._days.append(
            {name: np.broadcast_to(column, len(days)) for name, column in columns.items()}
        )
        if self._by_day is not None:
            gains = _GainsOfDays(np.asarray(days), places, settlement.payment, outcome.utility)
            self._by_day.append(gains)
        if settlement.findings:
            self._fines.append(_fines(market, fleet, days, outcome))
        kept = np.flatnonzero(self._kept[places])
        if len(kept):
            self._load_days.append(_load_days(market, fleet, days, kept, conditions, outcome))

    def _add_to_load_totals(self, places: Ints, outcome: Outcome, days: int) -> dict[str, Floats]:
        """Add each amount to its loads' totals, and return each day's sum of it over the loads."""
        settlement, reduction = outcome.settlement, outcome.total_reduction
        amounts = {
            "payment": settlement.payment,
            "cost": outcome.true_cost,
            "reduction": reduction,
            "bill_saved": outcome.retail_price * reduction if outcome.retail_price else _NOTHING,
            "fines": settlement.fine,
            "charges": settlement.charge,
            "days_fined": settlement.fine > 0,
            "days_missed": ~settlement.compliant,
            **outcome.figures,
        }
        daily = {}
        for name, values in amounts.items():
            total = self._totals.setdefault(name, np.zeros(len(self.names)))
            # Many amounts are all 0, and in a large fleet summing them is the slow part.
            if values.any():
                total[places] += values.sum(axis=0)
                daily[name] = values.sum(axis=1)
            else:
                daily[name] = np.zeros(days, int if values.dtype == bool else float)
        return daily

    def run(
        self,
        notes: Sequence[str],
        *,
        dates: ArrayLike | None = None,
        sampled: bool = False,
        currency: str = "",
    ) -> Run:
        """The totals so far, as one season.

        Args:
            notes: What the mechanism has to say of these days.
            dates: The date of day 1, day 2 and so on. Without it the tables have no dates.
            sampled: Whether the days are random draws. Only then is there a standard error.
            currency: The currency of all money.
        """
        columns = {
            name: np.concatenate([part[name] for part in self._days]) for name in self._days[0]
        }
        days = _in_order([pd.DataFrame(columns)], dates)
        no_fines = pd.DataFrame(columns=_FINE_COLUMNS).astype({"day": int})
        fines = _in_order(self._fines or [no_fines], dates)
        day_count = days["day"].nunique()
        totals, figures = dict(self._totals), list(self._figures)
        if self._bill_protection:
            # The credit falls due at the season's end, and is spread evenly over the rows.
            credit = protection_credit(totals["payment"])
            totals |= {"payment": totals["payment"] + credit, "bill_protection": credit}
            figures.append("bill_protection")
            days["bill_protection"] = credit.sum() / len(days)
            days["outlay"] += days["bill_protection"]
        return Run(
            mechanism=self.mechanism,
            average_social_cost=float(days["social_cost"].sum() / day_count),
            standard_error=_standard_error(days) if sampled else None,
            expected_cost=float(days["expected_cost"].sum() / day_count),
            average_outlay=float(totals["payment"].sum() / day_count),
            average_fines=float(totals["fines"].sum() / day_count),
            figures={name: float(totals[name].sum() / day_count) for name in figures},
            loads=self._load_table(totals, figures, fines, day_count),
            days=days,
            fines=fines,
            load_days=_in_order(self._load_days, dates) if self._load_days else None,
            notes=tuple(dict.fromkeys([*notes, *_unbalanced_notes(days)])),
            by_day=self._daily_gains(),
            day_intervals=_in_order(self._day_intervals, dates) if self._day_intervals else None,
            currency=currency,
        )

    def _load_table(
        self, totals: dict[str, Floats], figures: list[str], fines: pd.DataFrame, days: int
    ) -> pd.DataFrame:
        """`Run.loads`, from each load's `totals` over that many `days`."""
        utility = totals["payment"] - totals["cost"] + totals["bill_saved"]
        first_day_fined = fines.groupby("load")["day"].min().reindex(self.names)
        return pd.DataFrame(
            {
                "name": self.names,
                "average_payment": totals["payment"] / days,
                "average_utility": utility / days,
                "average_reduction": totals["reduction"] / days,
                "total_fines": totals["fines"],
                "days_fined": totals["days_fined"].astype(int),
                "first_day_fined": first_day_fined.astype("Int64").array,
                "days_missed": totals["days_missed"].astype(int),
                **{f"average_{name}": totals[name] / days for name in figures},
            }
        )

    def _daily_gains(self) -> DailyGains | None:
        if self._by_day is None:
            return None
        numbers = np.unique(np.concatenate([part.days for part in self._by_day]))
        payment = np.zeros((len(numbers), len(self.names)))
        gain = np.zeros_like(payment)
        for days, places, paid, gained in self._by_day:
            cells = np.ix_(np.searchsorted(numbers, days), places)
            payment[cells] += paid
            gain[cells] += gained
        return DailyGains(numbers, self.names, payment, gain, self._bill_protection)


def _standard_error(days: pd.DataFrame) -> float | None:
    """That of a day's mean social cost. Markets are drawn independently, so variances add."""
    costs = days.groupby("market")["social_cost"]
    variance_of_total = (costs.var() * costs.size()).sum(skipna=False)
    error = float(np.sqrt(variance_of_total) / days["day"].nunique())
    return error if np.isfinite(error) else None


def _unbalanced_notes(days: pd.DataFrame) -> list[str]:
    excess = days["unbalanced"].abs()
    if not excess.any():
        return []
    return [
        f"On {(excess > 0).sum():,} days the reserve would have had to pass its limits, by "
        f"up to {number(excess.max())}. That energy is costed at its last marginal cost."
    ]


def _in_order(parts: list[pd.DataFrame], dates: ArrayLike | None) -> pd.DataFrame:
    """The parts as one table in order of day, with a column of dates if there are any."""
    table = pd.concat(parts).sort_values("day", kind="stable", ignore_index=True)
    if dates is not None:
        table.insert(1, "date", np.asarray(dates, "datetime64[D]").astype(str)[table["day"] - 1])
    return table


def _names(names: Sequence[str], places: Ints) -> pd.Index:
    """The name at each of `places`."""
    return pd.Index(names).take(places)


def _fines(market: str, fleet: Fleet, days: Ints, outcome: Outcome) -> pd.DataFrame:
    """The rows of `Run.fines` for those days."""
    findings = outcome.settlement.findings
    assert findings is not None
    type_rows = fleet.first_row[findings.load] + findings.type
    return pd.DataFrame(
        {
            "day": days[findings.row],
            "market": market,
            "load": _names(fleet.names, findings.load),
            "fine": outcome.settlement.fine[findings.row, findings.load],
            "audit_day": findings.day,
            "statistic": _names(STATISTICS, findings.statistic),
            "type": _names(fleet.labels, fleet.label[type_rows]),
            "bin": pd.arrays.IntegerArray(findings.bin, mask=findings.bin == 0),
            "value": findings.value,
            "threshold": findings.threshold,
            "over": np.abs(findings.value) - findings.threshold,
        }
    )


def _balance_by_interval(conditions: Conditions, outcome: Outcome) -> dict[str, Floats]:
    """The columns that say how demand was met, each as day × interval."""
    columns = {
        "net_demand": conditions.net_demand,
        "price": outcome.price,
        "dispatch": outcome.plan.dispatch,
        "reserve": outcome.reserve,
        "unbalanced": outcome.unbalanced,
    }
    shape = conditions.net_demand.shape
    return {name: np.broadcast_to(values, shape) for name, values in columns.items()}


def _day_intervals(
    market: str, days: Ints, balance: dict[str, Floats], outcome: Outcome
) -> pd.DataFrame:
    """The rows of `Run.day_intervals` for those days."""
    intervals = outcome.reserve.shape[1]
    return pd.DataFrame(
        {
            "day": np.repeat(days, intervals),
            "market": market,
            "interval": np.tile(np.arange(intervals) + 1, len(days)),
            **{name: values.ravel() for name, values in balance.items()},
            "reduction": outcome.reduction.sum(axis=1).ravel(),
        }
    )


def _load_days(
    market: str, fleet: Fleet, days: Ints, loads: Ints, conditions: Conditions, outcome: Outcome
) -> pd.DataFrame:
    """The rows of `Run.load_days` for those days, and the `loads` at those places in the fleet."""
    settlement = outcome.settlement

    def over_the_day(energy: Floats) -> Floats:
        return np.asarray(energy[:, loads].sum(axis=-1))

    amounts = {
        "baseline": over_the_day(conditions.truth.baseline),
        "consumption": over_the_day(outcome.consumption),
        "reduction": over_the_day(outcome.reduction),
        "cost": outcome.true_cost[:, loads],
        "fine": settlement.fine[:, loads],
        "charge": settlement.charge[:, loads],
        "payment": settlement.payment[:, loads],
        "utility": outcome.utility[:, loads],
    }
    amounts |= {name: figure[:, loads] for name, figure in outcome.figures.items()}
    if settlement.reference is not None:
        amounts["reference"] = over_the_day(settlement.reference)
    for name, part in settlement.parts.items():
        # A user's mechanism may give a part of the payment for each interval.
        amounts[f"{name}_payment"] = over_the_day(np.atleast_3d(part))
    types = conditions.types[:, loads]
    # A load that reported numbers and no type gets the last label below, which is blank.
    labels = np.where(types < 0, -1, fleet.label[fleet.first_row[loads] + types])
    return pd.DataFrame(
        {
            "day": np.repeat(days, len(loads)),
            "market": market,
            "load": _names(fleet.names, np.tile(loads, len(days))),
            "type": _names([*fleet.labels, ""], labels.ravel()),
            **{name: values.ravel() for name, values in amounts.items()},
        }
    )
