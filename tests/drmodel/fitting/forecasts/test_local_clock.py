"""Forecast bids and their backtest on the days when the clock changes, against pandas."""

import numpy as np
import pandas as pd
import pytest

from drmodel import InputError, ReadOptions, backtest, forecast_case
from drmodel.case.timing import interval_starts
from drmodel.fitting import read_sessions
from tests.drmodel.fitting.changing_clocks import SEASONS, Season

every_season = pytest.mark.parametrize("season", SEASONS.values(), ids=SEASONS)


@every_season
def test_a_coming_day_has_its_real_hours_prices_and_references(season):
    given = season.arguments(end=season.date(-1)) | {"enrolled": season.date(-1)}
    case, real = forecast_case(day=season.day, **given), season.real()
    assert interval_starts(case) == [stamp.tz_convert("UTC") for stamp in real.index]
    assert case.core.reserve.linear == pytest.approx(real["ahead"].to_numpy() / 1000)
    usual = forecast_case(day=season.date(7), **given)
    places = [usual.interval_labels.index(time) for time in real.index.strftime("%H:%M")]
    expected = usual.core.fleet.reference_baseline[:, places]
    assert np.array_equal(case.core.fleet.reference_baseline, expected)


@pytest.mark.parametrize(
    ("name", "instruct_on"), list(zip(SEASONS, ["day-ahead", "latest"] * 2, strict=True))
)
def test_a_backtest_replays_every_real_interval(name, instruct_on):
    season = SEASONS[name]
    found = backtest(
        **season.arguments(end=season.date(2)),
        replay_from=season.day,
        forecast=True,
        window=3,
        mechanisms="metered-vcg",
        load_days=True,
        instruct_on=instruct_on,
    )
    run, real = found.runs[0], season.real()
    of_day = run.load_days[run.load_days["date"] == season.day]
    assert of_day["baseline"].to_numpy() == pytest.approx(real[[*"abc"]].sum().to_numpy())
    idle = found.no_programme.day_intervals.query("date == @season.day")
    assert idle["price"].to_numpy() == pytest.approx(real["price"].to_numpy() / 1000)
    assert found.gaps["days_cut_by_clock_change"] == 0
    assert not any("references changed" in note for note in run.notes)


def local_readings(season, use):
    """Wall-clock stamps with no zone, and a shop whose use is a function of them."""
    stamps = season.frame.index.tz_convert(season.zone).tz_localize(None)
    return {
        "meters": pd.DataFrame({"shop": use(stamps)}, stamps),
        "read_options": ReadOptions(unit="kWh"),
    }


@pytest.mark.parametrize(("name", "hours"), [("london-spring", 23), ("london-autumn", 25)])
def test_files_that_show_the_change_need_no_zone_and_later_days_learn_from_it(name, hours):
    season = SEASONS[name]
    given = local_readings(season, lambda at: 10.0 + at.hour + 5 * (at.normalize() == season.day))
    given |= {"horizon": "all", "enrolled": season.date(-1)}
    assert forecast_case(day=season.day, **given).horizon.intervals == hours
    # The day weighs 0.6 in the next weekend's forecast. The hour after stands in for a skipped one.
    fleet = forecast_case(day=season.date(6), **given).core.fleet
    expected = 13.0 + np.arange(24)
    expected[1] += 0.6 * (hours == 23)
    assert fleet.baseline[fleet.probability.argmax()] == pytest.approx(expected)


def test_bids_past_the_files_say_that_they_cannot_see_a_change():
    given = local_readings(SEASONS["london-spring"], lambda at: 10.0 + at.hour)
    given |= {"meters": given["meters"][:"2022-03-25"], "horizon": "all", "enrolled": "2022-03-26"}
    for day, warned in (("2022-03-26", False), ("2022-03-27", True)):
        assert any("--timezone" in note for note in forecast_case(day=day, **given).notes) == warned


@pytest.mark.parametrize(
    ("hours", "cause"),
    [
        ({"at": "01:00"}, "cuts 01:00-02:00"),
        ({"horizon": "01:00-02:00"}, "cuts 01:00-02:00"),
        ({"horizon": "all", "minutes": 120}, "120-minute"),
    ],
)
def test_a_day_that_the_change_leaves_no_market_is_refused(hours, cause):
    meters = SEASONS["london-spring"].arguments()["meters"]
    with pytest.raises(InputError, match=f"no market on 2022-03-27.*{cause}"):
        forecast_case(meters, day="2022-03-27", enrolled="2022-03-26", **hours)


def test_a_day_without_the_repeated_hours_price_is_left_out_and_counted():
    season = Season("Europe/London", "2022-10-30", 0, 4)
    season.frame.loc["2022-10-30 01:00Z", "price"] = np.nan
    given = season.arguments(end=season.date(2)) | {"forecast": True, "window": 3}
    found = backtest(**given, replay_from=season.day, mechanisms="metered-vcg")
    assert (found.days, found.gaps["days_cut_by_clock_change"]) == (1, 1)


@pytest.mark.parametrize(("day", "hours"), [("2022-03-26", 7), ("2022-10-29", 9)])
def test_a_vehicle_has_its_real_stay_and_all_its_energy(day, hours):
    nights = pd.date_range(end=day, periods=20) + pd.Timedelta(hours=22)
    rows = {"user": "van", "arrival": nights, "departure": nights + pd.Timedelta(hours=7)}
    options = ReadOptions(unit="kWh", timezone="Europe/Oslo")
    sessions = read_sessions(pd.DataFrame(rows | {"energy": 35.0}), power=7, options=options)
    given = {"sessions": sessions, "horizon": "22:00-06:00"}
    fleet = forecast_case(day=day, enrolled=day, **given).core.fleet
    assert fleet.baseline[0] == pytest.approx([7] * 5 + [0] * (hours - 5))
    assert fleet.coupling.store.max_charge[0] == pytest.approx([0] * 5 + [7] * (hours - 6) + [0])
    found = backtest(**given, replay_from=day, forecast=True, window=3, mechanisms="metered-vcg")
    idle = found.no_programme.day_intervals
    assert (idle["dispatch"] + idle["reserve"]).tolist() == pytest.approx(fleet.baseline[0])
