"""The prices on which an operator instructs, and what they may depend on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from drmodel.common.errors import InputError
from drmodel.fitting import Prices
from drmodel.fitting.intervals import Interval
from drmodel.meters import Meters

EVENING = Interval(17 * 60, 180, 3)
DAY = np.array(["2025-10-20"], "datetime64[D]")


def series(stamps, values):
    minutes = (stamps[1] - stamps[0]) // pd.Timedelta(minutes=1)
    starts = stamps.tz_localize(None).to_numpy()
    return Meters(("price",), np.array([values], float), starts, minutes, "kWh")


def history(minutes=60, first="2025-10-01", days=30):
    """London's stamps, and prices whose gap lingers. The clocks go back on 26 October."""
    rng = np.random.default_rng(minutes)
    count = days * 1440 // minutes
    stamps = pd.date_range(first, periods=count, freq=f"{minutes}min", tz="Europe/London")
    day_ahead = rng.uniform(50, 90, days * 24).repeat(60 // minutes)
    real_time = day_ahead + lfilter([1], [1, -0.8], rng.normal(0, 10, count))
    return stamps, Prices(series(stamps, real_time), series(stamps, day_ahead), 0.0, "prices.csv")


def told(prices, dates=DAY, hours=EVENING, instruct_on="latest", unit="kWh"):
    return prices.core_daily(hours, unit).told(dates, instruct_on, 1)


def slope(gaps, lead):
    pairs = np.column_stack([gaps[:-lead], gaps[lead:]])
    earlier, later = pairs[np.isfinite(pairs).all(axis=1)].T
    return np.linalg.lstsq(earlier[:, None], later)[0][0]


def test_a_price_that_is_known_ahead_is_the_same_in_every_row():
    _, prices = history()
    evening = slice(19 * 24 + 17, 19 * 24 + 20)
    for word, known in (("price", prices.real_time), ("day-ahead", prices.day_ahead)):
        expected = np.tile(known.values[0, evening], (1, 3, 1))
        assert told(replace(prices, impact=5.0), instruct_on=word) == pytest.approx(expected)
    earlier = prices.real_time.values[0, : 19 * 24].reshape(19, 24)[:, 17:20]
    without = told(replace(prices, day_ahead=None), instruct_on="day-ahead")
    assert without[0, 0] == pytest.approx(earlier.mean(axis=0))
    with pytest.raises(InputError, match="Give one of price, day-ahead, latest"):
        told(prices, instruct_on="soon")


@pytest.mark.parametrize("missing", [0, 2])
@pytest.mark.parametrize("date", ["2025-10-20", "2025-10-26", "2025-10-27"])
def test_the_latest_price_is_a_regression_on_the_last_gap_known(date, missing):
    stamps, prices = history(30)
    opens = stamps.get_loc(pd.Timestamp(f"{date} 17:00", tz=stamps.tz))
    prices.real_time.values[0, opens - missing : opens] = np.nan
    day_ahead = prices.day_ahead.values[0]
    gaps = prices.real_time.values[0] - day_ahead
    expected = np.zeros((3, 3))
    for k, t in zip(*np.triu_indices(3), strict=True):
        last = opens + 2 * k - 1 - (missing if k == 0 else 0)
        slopes = [slope(gaps[:opens], opens + 2 * t + half - last) for half in (0, 1)]
        expected[k:, t] = day_ahead[opens + 2 * t] + np.mean(slopes) * gaps[last]
    dates = np.array([date], "datetime64[D]")
    assert told(prices, dates)[0] == pytest.approx(expected)

    # The day-ahead prices may have a longer step, and begin earlier.
    hourly = pd.date_range(end=stamps[-2], periods=31 * 24, freq="h")
    coarse = replace(prices, day_ahead=series(hourly, [*[0] * 24, *day_ahead[::2]]))
    assert told(coarse, dates, unit="MWh")[0] == pytest.approx(1000 * expected)


def test_with_too_little_history_the_gap_is_0():
    _, prices = history()
    dates = np.array(["2025-09-01", "2025-10-01", "2025-10-07", "2026-01-01"], "datetime64[D]")
    assert np.array_equal(told(prices, dates), told(prices, dates, instruct_on="day-ahead"))


@pytest.mark.parametrize("both_prices", [True, False])
@pytest.mark.parametrize(
    ("minutes", "first", "date", "hours"),
    [
        (60, "2025-10-01", "2025-10-26", Interval(0, 300, 5)),
        (60, "2025-10-01", "2025-10-20", Interval(17 * 60 + 30, 120, 4)),
        (15, "2025-10-01", "2025-10-25", Interval(23 * 60, 300, 5)),
        (30, "2025-03-05", "2025-03-30", Interval(2 * 60, 180, 3)),
        (30, "2025-03-05", "2025-03-31", Interval(0, 60)),
    ],
)
def test_no_row_depends_on_a_price_that_had_not_ended(minutes, first, date, hours, both_prices):
    stamps, prices = history(minutes, first)
    prices = prices if both_prices else replace(prices, day_ahead=None)
    dates, rng = np.array([date], "datetime64[D]"), np.random.default_rng(0)

    def row_after_changing(places, k):
        values = prices.real_time.values[0] + places * rng.uniform(10, 500, len(stamps))
        return told(replace(prices, real_time=series(stamps, values)), dates, hours)[0, k]

    for k, row in enumerate(told(prices, dates, hours)[0]):
        on_the_clock = pd.Timestamp(date) + pd.Timedelta(minutes=hours.start + k * hours.step)
        ended = stamps + pd.Timedelta(minutes=minutes) <= on_the_clock.tz_localize(stamps.tz, True)
        assert np.array_equal(row_after_changing(~ended, k), row)
        last_ended = np.arange(len(stamps)) == ended.sum() - 1
        assert row_after_changing(last_ended, k)[k] != row[k]
