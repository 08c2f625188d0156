import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel.fitting.days.shared_clock import on_clock
from drmodel.meters import ReadOptions


@pytest.mark.parametrize("hour_in_utc", [4, 5, 6, 7])
def test_stamps_with_offsets_keep_their_instants_over_a_repeated_hour(hour_in_utc):
    instants = pd.date_range(f"2022-11-06 {hour_in_utc}:00", periods=30, freq="h", tz="UTC")
    stamps = [time.isoformat() for time in instants.tz_convert("America/New_York")]
    series = drmodel.read_meters(pd.DataFrame({"time": stamps, "x (kWh)": 1.0}))
    in_chicago = instants.tz_convert("America/Chicago").tz_localize(None)
    assert np.array_equal(on_clock(series, "America/Chicago").starts, in_chicago)


def test_stamps_that_name_no_zone_stay_as_they_are_written():
    stamps = pd.date_range("2022-07-01", periods=30, freq="h")
    series = drmodel.read_meters(pd.DataFrame({"time": stamps, "x (kWh)": 1.0}))
    assert np.array_equal(on_clock(series, "America/Chicago").starts, stamps)


def test_a_fit_takes_the_net_demand_of_the_meters_hour():
    times = pd.date_range("2022-07-01", periods=24 * 20, freq="h", tz="UTC", name="time")
    use = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (len(times), 2)), times)
    case = drmodel.fit(
        use.set_axis(["a (kWh)", "b (kWh)"], axis=1),
        pd.Series(100.0 + times.hour, times, name="demand (kWh)"),
        at="17:00",
        read_options=ReadOptions(timezone="Europe/London"),
    ).case
    assert case.core.net_demand.mean == pytest.approx([116])
