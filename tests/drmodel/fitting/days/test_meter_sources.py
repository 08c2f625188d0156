"""What a fit takes over from the reader: some of its notes, and its time zone."""

import numpy as np
import pandas as pd
import pytest

from drmodel.case import load_case
from drmodel.common.errors import InputError
from drmodel.fitting import FitOptions, Selection, forecast_case, read_net_demand, read_prices
from drmodel.fitting.forecasts.daily_bids import Inputs
from drmodel.fitting.intervals import Interval
from drmodel.meters import ReadOptions, read_meters

STAMPS = pd.date_range("2025-01-06", periods=21 * 24, freq="h")


def readings(header):
    values = np.random.default_rng(0).uniform(40, 60, len(STAMPS))
    return pd.DataFrame({"time": STAMPS.strftime("%Y-%m-%d %H:%M"), header: values})


def test_the_readers_assumptions_are_told_apart_from_the_fits_own():
    meters, history = read_meters(readings("mill")), read_net_demand(readings("load"))
    spiky = readings("price")
    spiky.loc[100, "price"] = 1e6
    prices = read_prices(spiky)
    inputs = Inputs(meters, history, prices, Selection(), FitOptions(), ())
    table, _ = inputs.tables(Interval(17 * 60, 60))

    assumed = [*table.assumed, *prices.assumed]
    assert [item for item in assumed if item in inputs.file_assumptions] == [
        meters.assumptions[0],
        f"Net demand: {history.assumptions[0]}",
        f"Prices: {prices.real_time.assumptions[0]}",
    ]
    assert not any("No unit is named" in item or "Implausible" in item for item in assumed)


def test_prices_repeat_only_the_conclusions_on_stamps():
    prices = read_prices(readings("price $/MWh"), options=ReadOptions(timezone="Europe/Oslo"))
    assert prices.notes[1:] == (
        'Prices: A column per meter, with the stamp in "time".',
        "Prices: Stamps are wall-clock times, in the time zone Europe/Oslo.",
    )


def test_prices_that_the_reader_added_up_are_refused():
    quarters = pd.date_range(STAMPS[-1] + pd.Timedelta(hours=1), periods=21 * 96, freq="15min")
    frame = pd.DataFrame({"price $/MWh": 50.0}, STAMPS.append(quarters))
    with pytest.raises(InputError, match="mixed lengths"):
        read_prices(frame)


@pytest.mark.parametrize(
    ("given", "stated"), [("europe/oslo", "Europe/Oslo"), ("none", ""), (None, "")]
)
def test_a_forecast_case_states_the_meters_time_zone(tmp_path, given, stated):
    options = ReadOptions(timezone=given)
    case = forecast_case(
        readings("mill"), at=17, day="2025-01-27", enrolled="2025-01-22", read_options=options
    )
    case.save(tmp_path / "bids.toml")
    assert case.forecast.timezone == load_case(tmp_path / "bids.toml").forecast.timezone == stated
