import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel.fitting.days.shared_clock import on_clock
from drmodel.meters import Meters, ReadOptions


@pytest.mark.parametrize("hour_in_utc", [4, 5, 6, 7])
def test_a_series_that_begins_near_a_repeated_hour_keeps_its_instants(hour_in_utc):
    instants = pd.date_range(f"2022-11-06 {hour_in_utc}:00", periods=5, freq="h", tz="UTC")
    here, there = (instants.tz_convert(zone).tz_localize(None) for zone in ("EST5EDT", "CST6CDT"))
    series = Meters(("x",), np.ones((1, 5)), here.to_numpy(), 60, "kWh", timezone="EST5EDT")
    assert np.array_equal(on_clock(series, "CST6CDT").starts, there)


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
