"""Readings and prices in UTC around a clock change, and the real hours of a day by pandas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from drmodel import ReadOptions, read_meters, read_prices


@dataclass(frozen=True)
class Season:
    """Three weeks before the `day` whose horizon from `start` has a change, and a few after."""

    zone: str
    day: str
    start: int = 0
    hours: int = 24
    minutes: int = 60

    @property
    def horizon(self):
        return f"{self.start:02}:00-{(self.start + self.hours) % 24:02}:00"

    def date(self, later=0):
        return str(np.datetime64(self.day) + later)

    @cached_property
    def frame(self):
        stamps = pd.date_range(self.date(-21), self.date(9), freq=f"{self.minutes}min", tz="UTC")[
            :-1
        ]
        random = np.random.default_rng(3)
        use = random.uniform(5, 15, (len(stamps), 3)).round(3)
        prices = random.uniform(100, 900, (len(stamps), 2)).round(2)
        return pd.DataFrame(np.hstack([use, prices]), stamps, [*"abc", "price", "ahead"])

    @property
    def export(self):
        return self.frame[[*"abc"]]

    def arguments(self, end=None):
        """Those of `forecast_case` and `backtest`. The readings stop before the date `end`."""
        options = ReadOptions(timezone=self.zone)
        prices = read_prices(self.frame[["price", "ahead"]], "price", "ahead", "MWh", 0, options)
        export = self.export if end is None else self.export[self.export.index < end]
        meters = read_meters(export, ReadOptions(unit="kWh", timezone=self.zone))
        hours = {"horizon": self.horizon, "minutes": self.minutes}
        return {"meters": meters, "prices": prices, **hours}

    def real(self, later=0):
        """The rows of a day's horizon."""
        begins = pd.Timestamp(self.date(later)) + pd.Timedelta(hours=self.start)
        ends = begins + pd.Timedelta(hours=self.hours)
        stamps = self.frame.index
        inside = (stamps >= begins.tz_localize(self.zone)) & (stamps < ends.tz_localize(self.zone))
        return self.frame[inside].tz_convert(self.zone)


SEASONS = {
    "london-spring": Season("Europe/London", "2022-03-27"),
    "london-autumn": Season("Europe/London", "2022-10-30"),
    "chicago-spring-night": Season("America/Chicago", "2022-03-12", 23, 5, 30),
    "chicago-autumn-night": Season("America/Chicago", "2022-11-05", 23, 5, 30),
}
