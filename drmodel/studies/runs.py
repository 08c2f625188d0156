"""Many days under one mechanism, added up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from drmodel.common.documents import records
from drmodel.common.text import number
from drmodel.common.views import Shown
from drmodel.mechanisms.audit.findings import STATISTICS
from drmodel.mechanisms.protocol import Conditions, Outcome
from drmodel.mechanisms.whole_days import day_total
from drmodel.studies.gains import DailyGains, protection_credit
from formulations.common.arrays import Floats, Ints
from formulations.problem.fleet import Fleet

_FINES = (
    *("day", "market", "load", "fine", "audit_day", "statistic"),
    *("type", "bin", "value", "threshold", "over"),
)
_NOTHING = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Run(Shown):
    """One mechanism's days. Averages are per day, over all the day's intervals."""

    mechanism: str
    average_social_cost: float
    standard_error: float | None
    """Of that average, if the days are random draws and there are enough of them."""
    expected_cost: float
    """That of the markets that were run, averaged over the same days."""
    average_outlay: float
    """What the operator paid the loads, net of fines and charges, with any bill protection."""
    average_fines: float
    figures: dict[str, float]
    """The mechanism's own amounts, over all loads."""
    loads: pd.DataFrame = field(repr=False)
    days: pd.DataFrame = field(repr=False)
    """A row for each day and market. With a horizon, energy is summed and the price averaged."""
    fines: pd.DataFrame = field(repr=False)
    """A row for each statistic that fired. A load pays one `fine` a day, however many did."""
    load_days: pd.DataFrame | None = field(repr=False)
    """A row for each day, market and load, for the loads that were asked for."""
    notes: tuple[str, ...]
    by_day: DailyGains | None = field(default=None, repr=False)
    """Each load's gain on each day, if the tally kept that."""
    day_intervals: pd.DataFrame | None = field(default=None, repr=False)
    """A row for each day, market and interval, if a market has a horizon."""
    currency: str = ""

    @property
    def loads_fined(self) -> int:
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
        """`names` are all the loads; each day of those in `kept` gets a row in `load_days`.

        With `by_day`, the run has every load's gain on every day.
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
        self._by_day: list[tuple[Ints, Ints, Floats, Floats]] | None = [] if by_day else None
        self._protected = False

    def add(
        self,
        market: str,
        fleet: Fleet,
        expected_cost: float,
        days: Ints,
        conditions: Conditions,
        outcome: Outcome,
    ) -> None:
        """Count the outcome of one market on the numbered `days`."""
        if fleet not in self._places:
            self._places[fleet] = self.names.get_indexer(fleet.names)
        places, paid = self._places[fleet], outcome.settlement
        amounts = {
            "payment": paid.payment,
            "cost": outcome.true_cost,
            "reduction": (reduction := outcome.total_reduction),
            "bill_saved": outcome.retail_price * reduction if outcome.retail_price else _NOTHING,
            "fines": paid.fine,
            "charges": paid.charge,
            "days_fined": paid.fine > 0,
            "days_missed": ~paid.compliant,
            **outcome.figures,
        }
        self._figures = list(dict.fromkeys([*self._figures, *outcome.figures]))
        daily = {}
        for name, values in amounts.items():
            total = self._totals.setdefault(name, np.zeros(len(self.names)))
            if values.any():
                total[places] += values.sum(axis=0)
                daily[name] = values.sum(axis=1)
            else:
                daily[name] = np.zeros(len(days), int if values.dtype == bool else float)
        balance = {
            "net_demand": conditions.net_demand,
            "price": outcome.price,
            "dispatch": outcome.dispatch,
            "reserve": outcome.reserve,
            "unbalanced": outcome.unbalanced,
        }
        if fleet.intervals is not None:
            shape = conditions.net_demand.shape
            each = {name: np.broadcast_to(values, shape) for name, values in balance.items()}
            self._day_intervals.append(_day_intervals(market, days, each, outcome))
            balance = {name: values.sum(axis=1) for name, values in each.items()}
            balance["price"] = each["price"].mean(axis=1)
            balance["unbalanced"] = np.abs(each["unbalanced"]).sum(axis=1)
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
        self._days.append({name: np.broadcast_to(v, len(days)) for name, v in columns.items()})
        self._protected |= outcome.bill_protection
        if self._by_day is not None:
            self._by_day.append((np.asarray(days), places, paid.payment, outcome.utility))
        if paid.findings:
            self._fines.append(_fines(market, fleet, days, outcome))
        if len(loads := np.flatnonzero(self._kept[places])):
            self._load_days.append(_load_days(market, fleet, days, loads, conditions, outcome))

    def run(
        self, notes: Sequence[str], *, dates: Any = None, sampled: bool = False, currency: str = ""
    ) -> Run:
        """The totals so far. `dates[k]` is the date of day k + 1."""
        columns = {name: np.concatenate([d[name] for d in self._days]) for name in self._days[0]}
        days = _in_order([pd.DataFrame(columns)], dates)
        fines = _in_order(self._fines or [pd.DataFrame(columns=_FINES).astype({"day": int})], dates)
        count, totals, figures = days["day"].nunique(), dict(self._totals), list(self._figures)
        if self._protected:
            credit = protection_credit(totals["payment"])
            totals |= {"payment": totals["payment"] + credit, "bill_protection": credit}
            figures.append("bill_protection")
            days["bill_protection"] = credit.sum() / len(days)
            days["outlay"] += days["bill_protection"]
        first = fines.groupby("load")["day"].min().reindex(self.names)
        loads = pd.DataFrame(
            {
                "name": self.names,
                "average_payment": totals["payment"] / count,
                "average_utility": (totals["payment"] - totals["cost"] + totals["bill_saved"])
                / count,
                "average_reduction": totals["reduction"] / count,
                "total_fines": totals["fines"],
                "days_fined": totals["days_fined"].astype(int),
                "first_day_fined": first.astype("Int64").array,
                "days_missed": totals["days_missed"].astype(int),
                **{f"average_{name}": totals[name] / count for name in figures},
            }
        )
        costs = days.groupby("market")["social_cost"]
        error = float(np.sqrt((costs.var() * costs.size()).sum(skipna=False)) / count)
        if (short := days["unbalanced"].abs()).any():
            notes = [
                *notes,
                f"On {(short > 0).sum():,} days the reserve would have had to pass its limits, by "
                f"up to {number(short.max())}. That energy is costed at its last marginal cost.",
            ]
        return Run(
            mechanism=self.mechanism,
            average_social_cost=float(days["social_cost"].sum() / count),
            standard_error=error if sampled and np.isfinite(error) else None,
            expected_cost=float(days["expected_cost"].sum() / count),
            average_outlay=float(totals["payment"].sum() / count),
            average_fines=float(totals["fines"].sum() / count),
            figures={name: float(totals[name].sum() / count) for name in figures},
            loads=loads,
            days=days,
            fines=fines,
            load_days=_in_order(self._load_days, dates) if self._load_days else None,
            notes=tuple(dict.fromkeys(notes)),
            by_day=self._daily_gains(),
            day_intervals=_in_order(self._day_intervals, dates) if self._day_intervals else None,
            currency=currency,
        )

    def _daily_gains(self) -> DailyGains | None:
        if self._by_day is None:
            return None
        numbers = np.unique(np.concatenate([part[0] for part in self._by_day]))
        payment, gain = np.zeros((2, len(numbers), len(self.names)))
        for days, places, paid, gained in self._by_day:
            cells = np.ix_(np.searchsorted(numbers, days), places)
            payment[cells] += paid
            gain[cells] += gained
        return DailyGains(numbers, self.names, payment, gain, self._protected)


def _in_order(parts: list[pd.DataFrame], dates: Any) -> pd.DataFrame:
    table = pd.concat(parts).sort_values("day", kind="stable", ignore_index=True)
    if dates is not None:
        table.insert(1, "date", np.asarray(dates, "datetime64[D]").astype(str)[table["day"] - 1])
    return table


def _names(names: Sequence[str], places: Ints) -> Any:
    return pd.Index(names).take(places)


def _fines(market: str, fleet: Fleet, days: Ints, outcome: Outcome) -> pd.DataFrame:
    found = outcome.settlement.findings
    assert found is not None
    columns = (
        days[found.row],
        market,
        _names(fleet.names, found.load),
        outcome.settlement.fine[found.row, found.load],
        found.day,
        _names(STATISTICS, found.statistic),
        _names(fleet.labels, fleet.label[fleet.first_row[found.load] + found.type]),
        pd.arrays.IntegerArray(found.bin, found.bin == 0),
        found.value,
        found.threshold,
        np.abs(found.value) - found.threshold,
    )
    return pd.DataFrame(dict(zip(_FINES, columns, strict=True)))


def _day_intervals(
    market: str, days: Ints, balance: dict[str, Floats], outcome: Outcome
) -> pd.DataFrame:
    count = outcome.reserve.shape[1]
    return pd.DataFrame(
        {
            "day": np.repeat(days, count),
            "market": market,
            "interval": np.tile(np.arange(count) + 1, len(days)),
            **{name: values.ravel() for name, values in balance.items()},
            "reduction": outcome.reduction.sum(axis=1).ravel(),
        }
    )


def _load_days(
    market: str, fleet: Fleet, days: Ints, loads: Ints, conditions: Conditions, outcome: Outcome
) -> pd.DataFrame:
    paid = outcome.settlement
    amounts = {
        "baseline": conditions.truth.baseline,
        "consumption": outcome.consumption,
        "reduction": outcome.reduction,
        "cost": outcome.true_cost,
        "fine": paid.fine,
        "charge": paid.charge,
        "payment": paid.payment,
        "utility": outcome.utility,
        **outcome.figures,
        **({} if paid.reference is None else {"reference": paid.reference}),
        **{f"{name}_payment": part for name, part in paid.parts.items()},
    }
    types = conditions.reports[:, loads]
    labels = np.where(types < 0, -1, fleet.label[fleet.first_row[loads] + types])
    return pd.DataFrame(
        {
            "day": np.repeat(days, len(loads)),
            "market": market,
            "load": _names(fleet.names, np.tile(loads, len(days))),
            "type": _names([*fleet.labels, ""], labels.ravel()),
            **{name: day_total(values[:, loads], 2).ravel() for name, values in amounts.items()},
        }
    )
