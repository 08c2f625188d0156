"""Choose the keys of a programme that suit the user's readings and prices."""

import datetime
import secrets
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.cli.programme.writing import COMPARISON, RECOMMENDED
from drmodel.common.calendar import as_date
from drmodel.common.errors import InputError
from drmodel.common.text import counted
from drmodel.fitting import FitOptions, Prices, forecast_case
from drmodel.fitting.days.meter_sources import ReaderAssumption, reader_assumptions
from drmodel.fitting.days.shared_clock import zone_of
from drmodel.fitting.forecasts.daily_bids import FEWEST_DAYS
from drmodel.fitting.intervals import Dates
from drmodel.fitting.supply.prices import prices_on_clock
from drmodel.mechanisms.protocol.comparison import ROUND
from drmodel.meters import Meters
from drmodel.meters.units import UNITS

_PLACEHOLDER_RETAIL_PRICE = 0.2
"""For one kWh."""
_SEED_BITS = 53
"""As many as a program that reads JSON keeps exactly."""
_FEWEST_SHARED_DAYS = 2 * (FEWEST_DAYS + 2)
"""Half of them lie before the replay, and the last two of those are not read by gate closure."""


@dataclass
class Recommendation:
    """The keys of a new programme.

    Attributes:
        keys: Their values, as they are to be written.
        chosen: How a key was chosen from the files.
        to_check: What the user must check of a key, since the files do not say.
        assumed: What was assumed in reading the files.
    """

    keys: dict[str, Any]
    chosen: dict[str, str] = field(default_factory=dict)
    to_check: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)


def recommend(meters: Meters, prices: Prices | None, given: dict[str, Any]) -> Recommendation:
    """The `given` keys and those that we recommend, once a first day has been bid with them."""
    advice = Recommendation(dict(given))
    prices = prices and prices_on_clock(prices, zone_of(meters))
    first_day = _middle_day(meters, prices)
    if "at" not in given:
        advice.keys["at"], advice.chosen["at"] = _best_hour(meters, prices, first_day)
    advice.keys["replay_from"] = first_day
    advice.chosen["replay_from"] = "It is the middle of the days that the files cover."
    if "retail_price" not in given:
        advice.keys["retail_price"] = _PLACEHOLDER_RETAIL_PRICE * UNITS[meters.unit or "kWh"]
        advice.to_check["retail_price"] = (
            "This is a placeholder, and the saving depends on it. Put in your customers' price "
            f"for one {meters.unit or 'kWh'}."
        )
    advice.keys |= RECOMMENDED
    advice.keys["seed"] = secrets.randbits(_SEED_BITS)
    case = forecast_case(
        meters,
        at=advice.keys["at"],
        day=first_day,
        enrolled=first_day,
        types=FitOptions(retail_price=advice.keys["retail_price"], currency=given.get("currency")),
        prices=prices,
        skip_meters=given.get("skip_meter", ()),
    )
    advice.keys["reference"], advice.chosen["reference"] = _reference(case)
    advice.assumed += reader_assumptions(meters)
    if meters.unit is None:
        advice.assumed.append(
            "The meters name no unit, and are taken as kWh. CHECK this, and add a line such as "
            'unit = "kWh".'
        )
    if prices is None:
        advice.assumed.append("With no prices, the cost of supply is a placeholder (--prices).")
    else:
        advice.assumed += [text for text in prices.assumed if isinstance(text, ReaderAssumption)]
    return advice


def _middle_day(meters: Meters, prices: Prices | None) -> datetime.date:
    """The middle one of the days that have readings, and prices if there are any."""
    days = _days_of(meters)
    spans = f"The readings run from {days[0]} to {days[-1]}"
    if prices is not None:
        priced = _days_of(prices.real_time)
        spans += f", and the prices from {priced[0]} to {priced[-1]}"
        days = np.intersect1d(days, priced)
    if len(days) < _FEWEST_SHARED_DAYS:
        raise InputError(
            f"the files cover {counted(len(days), 'day')} together, and a programme needs "
            f"{_FEWEST_SHARED_DAYS}. {spans}. Give files that cover more of the same days."
        )
    return as_date(days[len(days) // 2])


def _days_of(series: Meters) -> Dates:
    has_a_figure = np.isfinite(series.values).any(axis=0)
    return np.unique(series.starts[has_a_figure].astype("datetime64[D]"))


def _best_hour(meters: Meters, prices: Prices | None, first_day: datetime.date) -> tuple[str, str]:
    """The hour of the highest mean price, or else use, and a sentence that says so.

    Only days before the replay count. An hour chosen with hindsight would flatter the backtest.
    """
    series = meters if prices is None else prices.day_ahead or prices.real_time
    frame = series.to_frame().loc[lambda table: table.index < pd.Timestamp(first_day)]
    if frame.isna().all(axis=None):
        raise InputError(
            f"no day before {first_day} has a day-ahead price. Give the hour with --at."
        )
    hour = frame.groupby(frame.index.hour).mean().sum(axis=1, min_count=1).idxmax()
    # Hourly readings may start at another minute, such as half past.
    minute = pd.Timestamp(meters.starts[0]).minute % meters.interval_minutes
    what = "use" if prices is None else "price"
    return f"{hour:02}:{minute:02}", f"It had the highest mean {what} before {first_day}."


def _reference(case: Case) -> tuple[str, str]:
    """The reference that suits the fleet of `case`, and why."""
    loads = case.core.fleet.size
    if loads >= ROUND:
        return "comparison", COMPARISON
    return "fixed", (
        f"It is each load's mean use before replay_from, since comparison needs {ROUND} "
        f"customers and the files have {loads}."
    )
