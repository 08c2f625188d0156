"""A market whose every day has its own forecast bids."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from drmodel.case import Case
from drmodel.common.calendar import MarketLabel
from drmodel.fitting.forecasts.daily_bids import DailyBids, DayBids
from drmodel.fitting.intervals import Dates, Interval
from drmodel.mechanisms import Conditions
from drmodel.studies.backtesting.steps import Posed, Step, honest_days
from formulations.common.arrays import Bools, Floats, Ints

COVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class ForecastSeason:
    """`rows` are the market's days among those of the bids' history, replayed from `first` on."""

    label: str
    bids: DailyBids
    rows: Ints = field(repr=False)
    first: int
    earlier_use: Floats | None = field(repr=False)
    """For each day of the history."""
    quantised: bool
    daily = True

    @property
    def interval(self) -> Interval:
        return self.bids.interval

    @property
    def names(self) -> tuple[str, ...]:
        return self.bids.names

    @property
    def dates(self) -> Dates:
        return self.bids.forecasts.history.dates[self.rows[self.first :]]

    @property
    def impact(self) -> float:
        return 0.0 if self.bids.prices is None else self.bids.prices.impact

    def __len__(self) -> int:
        return len(self.rows) - self.first

    def describe(self, place: int) -> str:
        return f"{self.label}, {self.dates[place]}"

    def cases(self, place: int) -> tuple[Case, None]:
        return self.bids.on(self.dates[place]).case, None

    def step(self, place: int) -> Step:
        forecasts, loads = self.bids.forecasts, len(self.names)
        history, row = forecasts.history, self.rows[self.first + place]
        day, values = history.dates[row], history.values[row]
        bids = self.bids.on(day)
        before = self.rows[self.rows < history.known(day)]
        posed = Posed(
            bids.case, self._days(bids, np.array([row])), partial(self._days, bids, before)
        )
        return Step(
            dates=np.array([day]),
            frozen=posed,
            as_fitted=None,
            seen=history.dates[forecasts.error_days(day)],
            missing=np.isnan(self.interval.total(values[None, :loads])),
            covered=_covered(bids.scenarios, values, loads, ~self.bids.vehicles),
            vehicles=self.bids.vehicles,
        )

    def _days(self, bids: DayBids, rows: Ints) -> Conditions:
        """Each load reports its reading, or where that is missing its forecast.

        A vehicle's forecast is its latest like day.
        """
        forecasts, loads, fleet = self.bids.forecasts, len(self.names), bids.case.problem.fleet
        dates, values = forecasts.history.dates[rows], forecasts.history.values[rows]
        points = forecasts.points[np.searchsorted(forecasts.days, dates)]
        # Before a meter's first reading it has no forecast either.
        points = np.where(np.isnan(points), bids.scenarios.mean(axis=0), points)
        vehicles, leeway = np.flatnonzero(self.bids.vehicles), None
        points[:, vehicles] = bids.scenarios[-1, vehicles]
        if self.bids.leeway is not None and bids.leeway is not None:
            unread = np.isnan(values[:, :loads, :, None])
            leeway = np.where(unread, bids.leeway[-1], self.bids.leeway[rows])
        values = np.where(np.isnan(values), points, values)
        use, types = values[:, :loads], bids.nearest_types(values[:, :loads])
        if self.quantised:
            use = fleet.baseline[fleet.first_row + types]
            if bids.leeway is not None:
                scenario = (bids.types == types[:, None]).argmax(axis=1)
                leeway = bids.leeway[scenario, np.arange(loads)]
        prices, each = self.bids.prices, np.tile(np.arange(loads), len(use))
        flat = None if leeway is None else np.concatenate(leeway)
        return honest_days(
            values[:, -1],
            types,
            use,
            self.bids.fitted.offers(each, np.concatenate(use), flat),
            earlier_use=None if self.earlier_use is None else self.earlier_use[rows],
            reserve_price=None if prices is None else known_or_none(prices.real_time_on(dates)),
            index=values[:, loads:-1].sum(axis=1) if self.bids.index_names else None,
        )


def known_or_none(prices: Floats) -> Floats | None:
    """Replayed days always have prices; the days before them need not."""
    return prices if np.isfinite(prices).all() else None


def forecast_seasons(
    bids: DailyBids, usable: Bools, earlier_use: Floats | None, shown: str, quantised: bool
) -> list[ForecastSeason]:
    """A market for each class and kind of day. `usable` marks days of the history to replay."""
    dates, names = bids.forecasts.history.dates, bids.selection.names
    groups, chosen = bids.group_of(dates), bids.selection.classify(dates) >= 0
    replayed = dates >= np.datetime64(bids.enrolled)
    seasons = []
    for group in np.unique(groups[chosen & usable & replayed]).tolist():
        rows = np.flatnonzero(chosen & (groups == group) & (usable | ~replayed))
        name, kind = names[group // 2], bids.week.classes[group % 2]
        if name == "all":
            name = kind
        elif (groups[chosen] == group ^ 1).any():
            name = f"{name}-{kind}"
        first = int(np.sum(~replayed[rows]))
        label = str(MarketLabel(name, shown))
        seasons.append(ForecastSeason(label, bids, rows, first, earlier_use, quantised))
    return seasons


def _covered(scenarios: Floats, values: Floats, loads: int, meters: Bools) -> dict[str, Bools]:
    """Whether what was read lay within the middle of the scenarios, for what was uncertain.

    Vehicles count only in the total: each one's use is 0 nearly always, which any forecast covers.
    """
    both = np.concatenate([scenarios, values[None]])
    total = both[:, :loads].sum(axis=1, keepdims=True)
    both = np.hstack([both[:, :loads][:, meters], total, both[:, -1:]])
    scenarios, values, loads = both[:-1], both[-1], int(meters.sum())
    tail = (1 - COVERAGE) / 2
    # With these plotting positions a new day of the same kind falls inside with that chance.
    low, high = np.quantile(scenarios, [tail, 1 - tail], axis=0, method="weibull")
    slack = 1e-7 * np.abs(values)
    inside, known = (low - slack <= values) & (values <= high + slack), np.isfinite(values)
    known[-1] &= scenarios[:, -1].any()
    parts = {"loads": slice(loads), "total": slice(loads, -1), "net_demand": slice(-1, None)}
    return {name: inside[part][known[part]] for name, part in parts.items()}
