import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from drmodel.fitting import read_prices
from drmodel.fitting.intervals import Interval

EVENING = Interval(17 * 60, 60)


def evening(prices):
    return prices.daily(EVENING, "kWh").real_time[1].tolist()


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("header", "scale", "unit"),
    [
        ("LMP", 1, None),
        ("value", 1, "mwh"),
        ("Price ($/MWh)", 1, None),
        ("price EUR/MW", 1, None),
        ("Price (GBP/kWh)", 1e-3, None),
        ("price", 1e-3, "kWh"),
    ],
)
def test_an_intervals_price_is_its_mean_for_the_meters_unit(tmp_path, minutes, header, scale, unit):
    stamps = pd.date_range("2025-01-13", "2025-01-16", freq=f"{minutes}min", inclusive="left")
    price = pd.Series(np.random.default_rng(0).uniform(-50, 900, len(stamps)).round(1), stamps)
    (price * scale).round(6).rename(header).to_csv(tmp_path / "p.csv", index_label="interval_start")
    expected = price.resample("h").mean().iloc[17::24] / 1000
    assert evening(read_prices(tmp_path / "p.csv", unit=unit)) == pytest.approx(expected.tolist())


def test_an_empty_file_is_refused_and_a_header_matches_in_any_case(tmp_path):
    (path := tmp_path / "p.csv").touch()
    with pytest.raises(InputError, match="is empty"):
        read_prices(path)
    rows = [f"2025-01-13 {hour:02}:00,5,{hour}" for hour in range(24)]
    path.write_text("\n".join(["interval_start,Da Lmp,Rt Lmp", *rows]))
    assert evening(read_prices(path, day_ahead_column="DA_LMP")) == [0.017]


def test_prices_that_only_rise_or_change_their_step_are_still_prices():
    stamps = pd.date_range("2025-01-13", periods=96, freq="h").append(
        pd.date_range("2025-01-17", periods=384, freq="15min")
    )
    frame = pd.DataFrame({"price": stamps.day * 100.0 + stamps.hour}, stamps)
    assert evening(read_prices(frame)) == pytest.approx(np.arange(13, 21) / 10 + 0.017)


@pytest.mark.parametrize("first", ["2015-03-05", "2015-10-29"])
def test_hours_ending_with_24_rows_on_a_day_of_clock_change(tmp_path, first):
    days = pd.date_range(first, periods=6).strftime("%Y-%m-%d")
    rows = [
        f"{day},{hour},9,{0 if (day, hour) == ('2015-03-08', 2) else 100 * k + hour}"
        for k, day in enumerate(days)
        for hour in range(1, 25)
    ]
    (tmp_path / "p.csv").write_text("\n".join(["Date,Hour,DA_LMP,RT_LMP", *rows]))
    found = read_prices(tmp_path / "p.csv", day_ahead_column="DA_LMP")
    assert evening(found) == pytest.approx(np.arange(6) / 10 + 0.018)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({}, "could be any of"),
        ({"column": "RT"}, '"RT"'),
        ({"column": "RT $/MWh price", "unit": "kWh"}, "for one MWh, but --price-unit says kWh"),
        ({"unit": "MW"}, "Give MWh or kWh"),
        ({"impact": -1}, "--price-impact must be"),
    ],
)
def test_unclear_prices_are_refused(how, message):
    stamps = pd.date_range("2025-01-13", periods=48, freq="h")
    frame = pd.DataFrame({"RT $/MWh price": np.arange(48.0), "DA price": 3.0}, stamps)
    with pytest.raises(InputError, match=message):
        read_prices(frame, **how)
