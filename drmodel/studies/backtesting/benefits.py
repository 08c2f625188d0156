"""What each mechanism is worth against no programme, and to whom."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from drmodel.common.errors import InputError
from drmodel.studies.backtesting.bootstrap import Bootstrap, Interval, interval
from drmodel.studies.runs import Run
from formulations.common.arrays import Floats


@dataclass(frozen=True)
class Valuation:
    """What the operator puts on things that no market of the backtest prices."""

    capacity_value: float = 0.0
    """A year, for each kW shed at the system's peaks."""
    programme_cost: float | None = None
    """A year. None if it is not known."""
    peak_days: int = 5
    """How many days of a year count as the system's peaks."""

    def __post_init__(self) -> None:
        amounts = {
            "capacity-value": self.capacity_value,
            "programme-cost": self.programme_cost or 0,
        }
        for flag, amount in amounts.items():
            if not (isinstance(amount, int | float) and 0 <= amount < 1e30):
                raise InputError(f"--{flag} must be an amount of 0 or more, not {amount!r:.60}.")
        if not (isinstance(self.peak_days, int) and self.peak_days >= 1):
            raise InputError(f"--peak-days must be a whole number from 1, not {self.peak_days}.")


@dataclass(frozen=True, eq=False)
class Benefit:
    """One mechanism against no programme. Money is for a mean day, over all its intervals.

    An interval holds 95% of the block bootstrap's resamples, and is None for a short season.
    """

    mechanism: str
    cost_without_programme: float
    saving: float
    saving_interval: Interval | None
    season_saving: float
    operator_net: float
    """The saving, less the loads' gains over staying out."""
    operator_net_interval: Interval | None
    peak_reduction_kw: float
    peak_reduction_interval: Interval | None
    capacity_value: float
    programme_cost: float
    net_benefit: float
    """The saving and the capacity value, less the programme's cost."""
    net_benefit_interval: Interval | None
    operator_balance: float
    """The operator's net and the capacity value, less the programme's cost."""
    operator_balance_interval: Interval | None
    loads_better_off: int
    loads_worse_off: int
    loads_worse_off_interval: Interval | None
    largest_loss: float
    """Of one load over the season; 0 if none lost."""
    largest_loss_interval: Interval | None
    largest_loser: str | None
    season_losses: float
    """Of all loads that lost, over the season."""
    customers: pd.DataFrame = field(repr=False)
    """For each load: name, season_gain, season_gain_low, season_gain_high, outcome (−1, 0, 1)."""

    def to_dict(self) -> dict[str, Any]:
        """All but `customers`, ready for JSON."""
        found = {one.name: getattr(self, one.name) for one in fields(self)}
        del found["customers"]
        return {key: list(one) if isinstance(one, tuple) else one for key, one in found.items()}


class Comparer:
    """Compares runs with the run of no programme, on the same resamples of the days."""

    def __init__(
        self,
        without: Run,
        kilowatts: Mapping[str, float],
        valuation: Valuation,
        years: float,
        seed: int,
    ) -> None:
        """`kilowatts` turns each market's energy into mean power. The run lasts `years`."""
        days = _by_interval(without)
        self.without, self.valuation, self.years = without, valuation, years
        self.costs = _by_day(without, "social_cost")
        self.bootstrap = Bootstrap.of(len(self.costs), seed)
        self.peak_days = min(max(round(valuation.peak_days * years), 1), len(self.costs))
        self._kilowatts = days["market"].map(kilowatts)
        demand = (days["dispatch"] + days["reserve"]) * self._kilowatts
        self._highest_rows = demand.groupby(days["day"]).idxmax().to_numpy()
        self._demand = demand.to_numpy()[self._highest_rows]

    def benefit(self, run: Run) -> Benefit:
        """The figures of a run that kept its loads' gains by day."""
        assert run.by_day is not None
        count, bootstrap = len(self.costs), self.bootstrap
        rounding = 1e-13 * float(np.abs(self.costs).mean())
        saved = self.costs - _by_day(run, "social_cost")
        saved[np.abs(saved) < rounding] = 0.0
        saving, savings = float(saved.mean()), bootstrap.means(saved)
        gain = run.loads["average_utility"].to_numpy()
        resampled = run.by_day.season(bootstrap.counts) / count
        net, nets = saving - float(gain.sum()), savings - resampled.sum(axis=1)
        peak, peaks = self._peak_reduction(run)
        a_day = self.years / count
        capacity, cost = self.valuation.capacity_value, self.valuation.programme_cost or 0.0
        extra, extras = a_day * (capacity * peak - cost), a_day * (capacity * peaks - cost)
        outcome = np.sign(gain) * (np.abs(gain) > rounding)
        losses = np.where(outcome < 0, -gain * count, 0.0)
        low, high = np.full((2, len(gain)), np.nan)
        if len(resampled):
            low, high = np.quantile(resampled, [0.025, 0.975], axis=0) * count
        customers = {
            "name": run.loads["name"],
            "season_gain": gain * count,
            "season_gain_low": low,
            "season_gain_high": high,
            "outcome": outcome.astype(int),
        }
        worse = int(np.sum(outcome < 0))
        return Benefit(
            mechanism=run.mechanism,
            cost_without_programme=self.without.average_social_cost,
            saving=saving,
            saving_interval=interval(savings, saving),
            season_saving=saving * count,
            operator_net=net,
            operator_net_interval=interval(nets, net),
            peak_reduction_kw=peak,
            peak_reduction_interval=interval(peaks, peak),
            capacity_value=a_day * capacity * peak,
            programme_cost=a_day * cost,
            net_benefit=saving + extra,
            net_benefit_interval=interval(savings + extras, saving + extra),
            operator_balance=net + extra,
            operator_balance_interval=interval(nets + extras, net + extra),
            loads_better_off=int(np.sum(outcome > 0)),
            loads_worse_off=worse,
            loads_worse_off_interval=_whole(interval((resampled < -rounding).sum(axis=1), worse)),
            largest_loss=float(losses.max()),
            largest_loss_interval=interval(
                np.maximum(-resampled.min(axis=1), 0) * count, losses.max()
            ),
            largest_loser=run.loads["name"].iloc[int(losses.argmax())] if worse else None,
            season_losses=float(losses.sum()),
            customers=pd.DataFrame(customers),
        )

    def _peak_reduction(self, run: Run) -> tuple[float, Floats]:
        """The mean kW shed in the peak days' highest intervals, and the same in each resample."""
        shed = (_by_interval(run)["reduction"] * self._kilowatts).to_numpy()[self._highest_rows]
        peaks = np.argsort(-self._demand, kind="stable")[: self.peak_days]
        resampled = self.bootstrap.means_at_top(shed, self._demand, self.peak_days)
        return float(shed[peaks].mean()), resampled


def _by_interval(run: Run) -> pd.DataFrame:
    return run.days if run.day_intervals is None else run.day_intervals


def _by_day(run: Run, column: str) -> Floats:
    return np.array(run.days.groupby("day")[column].sum(), float)


def _whole(found: Interval | None) -> Interval | None:
    return found and (int(np.floor(found[0])), int(np.ceil(found[1])))
