"""A made-up year of hourly readings and prices, for the bundled sample.

One weather drives both. On a hot or cold day every building uses more, and prices rise and spike.
Each building also has its own noise and its own slow drift, which no reference can follow.

NumPy promises never to change the stream of `RandomState`. The figures are rounded, so that the
last digit of a platform's arithmetic does not show.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from formulations.common.arrays import Floats

YEAR = 2025
DAY_AHEAD = "Made-up day-ahead price (USD/MWh)"
REAL_TIME = "Made-up real-time price (USD/MWh)"

_SEED = 4
"""Of the seeds from 1 to 5, the one that leaves the operator the median amount."""
_DAYS = 365
_HOURS = np.arange(24)
_WEEKEND = pd.date_range(f"{YEAR}-01-01", periods=_DAYS).day_of_week.to_numpy() >= 5


class _Kind(NamedTuple):
    """A kind of building. Shares are of its use while it is open, whose median is `size` kWh."""

    name: str
    buildings: int
    size: float
    opens: int
    closes: int
    share_when_closed: float
    share_open_at_weekends: float
    rise_for_a_degree: float


_KINDS = (
    _Kind("office", 12, 140, 8, 19, 0.40, 0.1, 0.015),
    _Kind("shop", 10, 90, 9, 21, 0.35, 1.0, 0.012),
    _Kind("school", 6, 80, 8, 16, 0.30, 0.0, 0.015),
    _Kind("hotel", 6, 160, 7, 23, 0.60, 1.0, 0.018),
    _Kind("factory", 6, 350, 6, 22, 0.45, 0.3, 0.004),
)


def year_of_data() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The readings of 40 buildings, and the two prices. Both tables have a row an hour."""
    draw = np.random.RandomState(_SEED)
    weather = _degrees_from_mild(draw)
    readings = {
        f"Made-up {kind.name} {number} (kWh)": _use(kind, weather, draw).ravel()
        for kind in _KINDS
        for number in range(1, kind.buildings + 1)
    }
    day_ahead, real_time = _prices(weather, draw)
    prices = {DAY_AHEAD: day_ahead.ravel(), REAL_TIME: real_time.ravel()}
    hours = pd.date_range(f"{YEAR}-01-01", periods=24 * _DAYS, freq="h", name="interval_start")
    return pd.DataFrame(readings, hours).round(1), pd.DataFrame(prices, hours).round(2)


def _wandering(draw: np.random.RandomState, steps: int, memory: float) -> Floats:
    """A series with a standard deviation of 1, in which each step keeps `memory` of the last."""
    series = draw.standard_normal(steps)
    for step in range(1, steps):
        series[step] = memory * series[step - 1] + (1 - memory**2) ** 0.5 * series[step]
    return series


def _degrees_from_mild(draw: np.random.RandomState) -> Floats:
    """How far the temperature is from 15 °C, either way (day × hour)."""
    season = 13 - 10 * np.cos(2 * np.pi * (np.arange(_DAYS) - 20) / _DAYS)
    daily = season + 3.5 * _wandering(draw, _DAYS, 0.75)
    return np.asarray(np.abs(daily[:, None] + 3 * np.cos(2 * np.pi * (_HOURS - 15) / 24) - 15))


def _use(kind: _Kind, weather: Floats, draw: np.random.RandomState) -> Floats:
    """One building's readings (day × hour)."""
    size = kind.size * draw.lognormal(0, 0.45)
    closes = kind.closes + draw.uniform(-1, 1)
    is_open = np.clip(np.minimum(_HOURS + 2 - kind.opens, closes + 1 - _HOURS) / 2, 0, 1)
    is_open = is_open * np.where(_WEEKEND, kind.share_open_at_weekends, 1)[:, None]
    pattern = kind.share_when_closed + (1 - kind.share_when_closed) * is_open
    heating_and_cooling = 1 + kind.rise_for_a_degree * draw.uniform(0.5, 1.5) * weather
    drift = 1 + draw.normal(0, 0.12) * np.linspace(0, 1, _DAYS)
    own_days = 1 + 0.05 * _wandering(draw, _DAYS, 0.6)
    noise = draw.normal(1, 0.04, weather.shape)
    return np.asarray(size * pattern * heating_and_cooling * (drift * own_days)[:, None] * noise)


def _prices(weather: Floats, draw: np.random.RandomState) -> tuple[Floats, Floats]:
    """The day-ahead and the real-time price of a MWh (day × hour)."""
    morning, evening = np.exp(-(((_HOURS - 8) / 2) ** 2)), np.exp(-(((_HOURS - 18) / 2) ** 2))
    fuel = 110 * np.exp(0.2 * _wandering(draw, _DAYS, 0.95)) * np.where(_WEEKEND, 0.85, 1)
    usual = fuel[:, None] * (0.8 + 0.3 * morning + 0.6 * evening) * (1 + 0.02 * weather)
    # Evenings are short of supply more often in hard weather. The day-ahead market sees that
    # coming, but not how bad it will be, and some shortages come with no warning.
    is_short = draw.uniform(size=_DAYS) < 0.02 + 0.012 * weather[:, 18]
    foreseen = is_short * draw.lognormal(6.1, 0.6, _DAYS)
    unforeseen = (draw.uniform(size=_DAYS) < 0.04) * draw.lognormal(5.7, 0.7, _DAYS)
    shortage = foreseen * draw.lognormal(-0.125, 0.5, _DAYS) + unforeseen
    error = 25 * _wandering(draw, 24 * _DAYS, 0.7).reshape(_DAYS, 24)
    return usual + foreseen[:, None] * evening, usual + shortage[:, None] * evening + error
