"""What each mechanism is worth against no programme, and to whom."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from drmodel.common.bootstrap import MIDDLE_95, Bootstrap, Interval, interval
from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol.comparison import MEASURED_REDUCTION, PLANNED_REDUCTION
from drmodel.studies.runs import Run
from formulations.common.arrays import Floats

_ROUNDING = 1e-13
"""A saving or a gain below this share of a day's cost is the rounding error of two equal costs."""
BEST_DAYS = 5
"""How many of the days that saved most make up `Benefit.best_days_share`."""


@dataclass(frozen=True)
class Valuation:
    """What the operator puts on things that no market of the backtest prices.

    Attributes:
        capacity_value: What each kW shed at the system's peaks is worth in a year.
        programme_cost: What running the programme costs in a year. None if it is not known.
        peak_days: How many days of a year count as the system's peaks.
    """

    capacity_value: float = 0.0
    programme_cost: float | None = None
    peak_days: int = 5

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
    """One mechanism against no programme. Money is for a mean day, unless it is "over the season".

    Each field that ends in `_interval` holds the middle 95% of the block bootstrap's resamples of
    the figure that it is named for. It is None for a season of under 14 days.

    Attributes:
        mechanism: The mechanism's label.
        cost_without_programme: The social cost with no load responding.
        saving: How much less the social cost is under the mechanism.
        season_saving: The saving over the season.
        operator_net: The saving, less the loads' gains over staying out.
        peak_reduction_kw: The mean power shed in the highest interval of each peak day.
        capacity_value: What that reduction is worth.
        programme_cost: A day's share of the cost of running the programme.
        net_benefit: The saving and the capacity value, less the programme's cost.
        operator_balance: The operator's net and the capacity value, less the programme's cost.
        loads_better_off: How many loads gained over the season.
        loads_worse_off: How many loads lost over the season.
        largest_loss: The most that one load lost over the season; 0 if none lost.
        largest_loser: That load's name, or None.
        season_losses: What the loads that lost, lost together over the season.
        customers: A row for each load: name, season_gain, its interval from season_gain_low to
            season_gain_high, and outcome (−1 if it lost, 1 if it gained, else 0).
        saving_with_foresight: The saving if the loads had been instructed on the real-time price.
            None unless there is a day-ahead price too.
        reduction: The energy that the loads really shed, net of any that they added.
        measured_reduction: What an operator would measure of that, from the readings of the
            loads and of those that they are compared with. None unless the reference is
            `comparison`.
        best_days_share: The share of the season's saving that came on its five best days. It is
            above 1 if the other days made a loss, and None if the season saved nothing.
    """

    mechanism: str
    cost_without_programme: float
    saving: float
    saving_interval: Interval | None
    season_saving: float
    operator_net: float
    operator_net_interval: Interval | None
    peak_reduction_kw: float
    peak_reduction_interval: Interval | None
    capacity_value: float
    programme_cost: float
    net_benefit: float
    net_benefit_interval: Interval | None
    operator_balance: float
    operator_balance_interval: Interval | None
    loads_better_off: int
    loads_worse_off: int
    loads_worse_off_interval: Interval | None
    largest_loss: float
    largest_loss_interval: Interval | None
    largest_loser: str | None
    season_losses: float
    customers: pd.DataFrame = field(repr=False)
    saving_with_foresight: float | None = None
    saving_with_foresight_interval: Interval | None = None
    reduction: float = 0.0
    measured_reduction: float | None = None
    measured_reduction_interval: Interval | None = None
    best_days_share: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """All but `customers`, ready for JSON."""
        figures = {item.name: getattr(self, item.name) for item in fields(self)}
        del figures["customers"]
        return {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in figures.items()
        }


@dataclass(frozen=True, eq=False)
class _Resampled:
    """A figure of the season, and the same figure in each of the bootstrap's resamples."""

    value: float
    resamples: Floats

    def __add__(self, other: "_Resampled") -> "_Resampled":
        return _Resampled(self.value + other.value, self.resamples + other.resamples)

    def __sub__(self, other: "_Resampled") -> "_Resampled":
        return _Resampled(self.value - other.value, self.resamples - other.resamples)

    @property
    def interval(self) -> Interval | None:
        return interval(self.resamples, self.value)


class Comparer:
    """Compares runs with the run of no programme, on the same resamples of the days."""

    def __init__(
        self,
        without: Run,
        by_interval: Callable[[Run], pd.DataFrame],
        kilowatts: Mapping[str, float],
        valuation: Valuation,
        years: float,
        seed: int,
    ) -> None:
        """Draw the resamples, and find the system's peaks.

        Args:
            without: The run with no programme.
            by_interval: Gives a run's table with a row for each day, market and interval.
            kilowatts: For each market, the mean power of one unit of energy in an interval.
            valuation: What capacity is worth, and what the programme costs.
            years: The years that the days stand for.
            seed: Fixes the resamples.
        """
        self.without = without
        self.valuation = valuation
        self.years = years
        self.costs = _by_day(without, "social_cost")
        self.bootstrap = Bootstrap.of(len(self.costs), seed)
        self.peak_days = min(max(round(valuation.peak_days * years), 1), len(self.costs))
        self._rounding = _ROUNDING * float(np.abs(self.costs).mean())
        self._by_interval = by_interval
        intervals = by_interval(without)
        self._kilowatts = intervals["market"].map(kilowatts)
        demand = (intervals["dispatch"] + intervals["reserve"]) * self._kilowatts
        # Each day's interval of highest demand, as a row of that table in any run.
        self._highest_rows = demand.groupby(intervals["day"]).idxmax().to_numpy()
        self._highest_demand = demand.to_numpy()[self._highest_rows]

    def benefit(self, run: Run, with_foresight: Run | None = None) -> Benefit:
        """The figures of a run that kept its loads' gains by day.

        `with_foresight` is its run on the real-time price, if there are two prices.
        """
        assert run.by_day is not None
        days = len(self.costs)
        saved = self._saved_by_day(run)
        saving = self._mean(saved)
        # Each load's gain on a mean day, in the season and in each resample (resample × load).
        gains = run.loads["average_utility"].to_numpy()
        resampled_gains = run.by_day.season(self.bootstrap.counts) / days
        operator_net = saving - _Resampled(float(gains.sum()), resampled_gains.sum(axis=1))

        peak = self._peak_reduction(run)
        years_a_day = self.years / days
        yearly_value = self.valuation.capacity_value
        yearly_cost = self.valuation.programme_cost or 0.0
        capacity_less_cost = _Resampled(
            years_a_day * (yearly_value * peak.value - yearly_cost),
            years_a_day * (yearly_value * peak.resamples - yearly_cost),
        )
        net_benefit = saving + capacity_less_cost
        operator_balance = operator_net + capacity_less_cost

        outcome = np.sign(gains) * (np.abs(gains) > self._rounding)
        losses = np.where(outcome < 0, -gains * days, 0.0)
        worse_off = int(np.sum(outcome < 0))
        resampled_worse_off = (resampled_gains < -self._rounding).sum(axis=1)
        largest_loss = _Resampled(
            float(losses.max()), np.maximum(-resampled_gains.min(axis=1), 0) * days
        )
        bound = None if with_foresight is None else self._mean(self._saved_by_day(with_foresight))
        measured = self._measured_reduction(run) if MEASURED_REDUCTION in run.figures else None
        return Benefit(
            mechanism=run.mechanism,
            cost_without_programme=self.without.average_social_cost,
            saving=saving.value,
            saving_interval=saving.interval,
            season_saving=saving.value * days,
            operator_net=operator_net.value,
            operator_net_interval=operator_net.interval,
            peak_reduction_kw=peak.value,
            peak_reduction_interval=peak.interval,
            capacity_value=years_a_day * yearly_value * peak.value,
            programme_cost=years_a_day * yearly_cost,
            net_benefit=net_benefit.value,
            net_benefit_interval=net_benefit.interval,
            operator_balance=operator_balance.value,
            operator_balance_interval=operator_balance.interval,
            loads_better_off=int(np.sum(outcome > 0)),
            loads_worse_off=worse_off,
            loads_worse_off_interval=_rounded_outwards(interval(resampled_worse_off, worse_off)),
            largest_loss=largest_loss.value,
            largest_loss_interval=largest_loss.interval,
            largest_loser=run.loads["name"].iloc[int(losses.argmax())] if worse_off else None,
            season_losses=float(losses.sum()),
            customers=self._customers(run, resampled_gains, outcome),
            saving_with_foresight=None if bound is None else bound.value,
            saving_with_foresight_interval=None if bound is None else bound.interval,
            reduction=float(_by_day(run, "reduction").mean()),
            measured_reduction=None if measured is None else measured.value,
            measured_reduction_interval=None if measured is None else measured.interval,
            best_days_share=_best_days_share(saved),
        )

    def _saved_by_day(self, run: Run) -> Floats:
        saved = self.costs - _by_day(run, "social_cost")
        saved[np.abs(saved) < self._rounding] = 0.0
        return saved

    def _measured_reduction(self, run: Run) -> _Resampled:
        """The measure of what was shed on these very days, from figures that an operator has.

        The planned reduction is known, and swings with the price as the true one does. So only the
        measure's departure from it is resampled, and the interval shows the error of measuring.
        """
        planned = _by_day(run, PLANNED_REDUCTION)
        departure = self._mean(_by_day(run, MEASURED_REDUCTION) - planned)
        return _Resampled(departure.value + planned.mean(), departure.resamples + planned.mean())

    def _mean(self, daily: Floats) -> _Resampled:
        return _Resampled(float(daily.mean()), self.bootstrap.means(daily))

    def _customers(self, run: Run, resampled_gains: Floats, outcome: Floats) -> pd.DataFrame:
        """The table `Benefit.customers`."""
        days = len(self.costs)
        low, high = np.full((2, len(outcome)), np.nan)
        if len(resampled_gains):
            low, high = np.quantile(resampled_gains, MIDDLE_95, axis=0) * days
        return pd.DataFrame(
            {
                "name": run.loads["name"],
                "season_gain": run.loads["average_utility"].to_numpy() * days,
                "season_gain_low": low,
                "season_gain_high": high,
                "outcome": outcome.astype(int),
            }
        )

    def _peak_reduction(self, run: Run) -> _Resampled:
        """The mean kW shed in the highest interval of each peak day."""
        power = self._by_interval(run)["reduction"] * self._kilowatts
        shed = power.to_numpy()[self._highest_rows]
        peaks = np.argsort(-self._highest_demand, kind="stable")[: self.peak_days]
        resamples = self.bootstrap.means_at_top(shed, self._highest_demand, self.peak_days)
        return _Resampled(float(shed[peaks].mean()), resamples)


def _by_day(run: Run, column: str) -> Floats:
    """Each day's total of a column of `run.days`, over the day's markets."""
    return np.array(run.days.groupby("day")[column].sum(), float)


def _best_days_share(saved: Floats) -> float | None:
    total = saved.sum()
    return float(np.sort(saved)[-BEST_DAYS:].sum() / total) if total > 0 else None


def _rounded_outwards(ends: Interval | None) -> Interval | None:
    """The interval of a count, widened to whole numbers."""
    return None if ends is None else (int(np.floor(ends[0])), int(np.ceil(ends[1])))
