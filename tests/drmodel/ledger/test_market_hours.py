"""A ledger's time zone and hours, and its days of 23 and 25 hours, against pandas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from drmodel import Forecast, InputError, ReadOptions, Rules, backtest, forecast_case, read_meters
from drmodel.fitting import FitOptions, ForecastOptions, read_load_costs
from drmodel.ledger import Ledger
from tests.drmodel.fitting.changing_clocks import SEASONS, Season

FEW_SCENARIOS = ForecastOptions(errors=3)
IN_KWH = ReadOptions(unit="kWh")
SPRING_NIGHT = Season("Europe/London", "2022-03-27", 0, 4)
AUTUMN_NIGHT = Season("Europe/London", "2022-10-30", 0, 4)


def bids(season, later=0, **changes):
    given = season.arguments() | {"enrolled": season.date(-1), "forecast": FEW_SCENARIOS}
    return forecast_case(day=season.date(later), **given | changes)


def opened(tmp_path, case, reference="fixed"):
    rules, start = Rules(reference=reference), case.forecast.day
    return Ledger.create(tmp_path / "books", case, "metered-vcg", rules=rules, start=start)


def enter(ledger, case):
    """Rebid, and enter the day with silent loads. Returns the notes on the bids."""
    notes = ledger.rebid(case, case.forecast.day).notes
    net_demand = case.problem.shapes.released(np.zeros(case.core.intervals))
    ledger.enter(case.forecast.day, net_demand, partial=True, allow_gap=True)
    return notes


@pytest.mark.parametrize("season", SEASONS.values(), ids=SEASONS)
def test_every_real_interval_of_an_export_in_utc_is_paid_for(tmp_path, season):
    usual, changed = bids(season, 7), bids(season)
    ledger = opened(tmp_path, replace(usual, forecast=changed.forecast))
    assert not any("other references" in note for note in enter(ledger, changed))
    ledger.record_meters(season.export, read_options=IN_KWH)
    real = season.real()
    labels = [usual.interval_labels.index(time) for time in real.index.strftime("%H:%M")]
    below = usual.core.fleet.reference_baseline[:, labels] - real[[*"abc"]].to_numpy().T
    paid = ledger.settle(season.day).loads
    assert paid["reading"].to_numpy() == pytest.approx(real[[*"abc"]].sum().to_numpy())
    assert paid["payment"].to_numpy() == pytest.approx(below @ real["ahead"].to_numpy() / 1000)
    assert len(ledger.table("schedules")) == 3 * len(real)
    assert ledger.verify().ok


@pytest.mark.parametrize("season", [SPRING_NIGHT, AUTUMN_NIGHT], ids=["spring", "autumn"])
@pytest.mark.parametrize("opens_on_it", [True, False])
def test_a_load_that_enrols_on_such_a_day_gets_its_usual_references(tmp_path, season, opens_on_it):
    usual, changed = bids(season, 7, index_meters=["c"]), bids(season, index_meters=["c"])
    without_b = bids(season, -1, index_meters=["c"], skip_meters=["b"])
    ledger = opened(tmp_path, changed if opens_on_it else without_b, "index")
    notes = [*ledger.rebid(changed, season.day).notes, *ledger.rebid(usual, season.date(7)).notes]
    assert not any("references" in note for note in notes)
    fleet = usual.core.fleet
    raised = replace(fleet, reference_baseline=2 * fleet.reference_baseline)
    ledger.rebid(usual.with_problem(replace(usual.core, fleet=raised)), season.date(8))
    held = ledger.policy().case.core
    assert np.array_equal(held.fleet.reference_baseline, fleet.reference_baseline)
    assert np.array_equal(held.reference_index.baseline, usual.core.reference_index.baseline)
    totals = ledger.table("references").groupby("load")["reference_baseline"].last()
    assert totals.to_numpy() == pytest.approx(fleet.reference_baseline.sum(axis=1))
    assert ledger.verify().ok


@pytest.mark.parametrize("season", [SPRING_NIGHT, AUTUMN_NIGHT], ids=["spring", "autumn"])
def test_each_loads_total_across_a_change_is_that_of_the_backtest(tmp_path, season):
    costs = pd.DataFrame({"load": ["*"], "linear": 0.3, "quadratic": 0.1, "max_reduction": 4})
    options = FitOptions(costs=read_load_costs(costs))
    found = backtest(
        **season.arguments(end=season.date(2)),
        types=options,
        replay_from=season.date(-1),
        forecast=FEW_SCENARIOS,
        mechanisms="metered-vcg:fixed",
    )
    cases = [bids(season, later, types=options) for later in (-1, 0, 1)]
    markets, rules = {"weekend": cases[0], "weekday": cases[2]}, Rules(reference="fixed")
    ledger = Ledger.create(
        tmp_path / "books", markets, "metered-vcg", rules=rules, start=season.date(-1)
    )
    for day, case in enumerate(cases, 1):
        real = season.real(day - 2)
        use, price = real[[*"abc"]].to_numpy().T, real["ahead"].to_numpy() / 1000
        readings = use - np.clip((price - 0.3) / 0.2, 0, 4)
        ledger.rebid(case, day)
        ledger.enter(day, [0] * len(real), plan_silent=True)
        ledger.settle(day, dict(zip("abc", readings.tolist(), strict=True)))
    expected = found.runs[0].loads["average_payment"].to_numpy() * 3
    assert found.days == 3 and ledger.verify().ok
    assert ledger.table("loads")["payment"].to_numpy() == pytest.approx(expected, rel=1e-6)


def test_a_reference_is_changed_by_usual_interval(tmp_path):
    ledger = opened(tmp_path, bids(AUTUMN_NIGHT))
    table = pd.DataFrame({"load": ["a"], "interval": [2], "reference_baseline": [99.0]})
    ledger.change_references(table, 1, "A new oven")
    is_changed = ledger.policy().case.core.fleet.reference_baseline[0] == 99
    assert is_changed.tolist() == [False, True, True, False, False]
    assert ledger.verify().ok


def test_bids_are_refused_on_a_day_that_has_other_intervals(tmp_path):
    ledger = opened(tmp_path, bids(SPRING_NIGHT, -1))
    ledger.enter(1, [0] * 4, partial=True)
    with pytest.raises(InputError, match="4 intervals, and their hours have 3 on 2022-03-27"):
        ledger.enter(2, [0] * 4, partial=True)
    enter(ledger, bids(SPRING_NIGHT))
    with pytest.raises(InputError, match="3 intervals, and their hours have 4 on 2022-03-28"):
        ledger.enter(3, [0] * 3, partial=True)


def test_without_a_zone_the_export_must_show_the_change_that_the_bids_state(tmp_path):
    case = bids(AUTUMN_NIGHT)
    ledger = opened(tmp_path, replace(case, forecast=Forecast(case.forecast.day)))
    ledger.enter(1, [0] * 5, partial=True)
    with pytest.raises(InputError, match="another day, on which the clock changes"):
        ledger.enter(2, [0] * 5, partial=True)
    with pytest.raises(InputError, match="stamps do not show it"):
        ledger.record_meters(AUTUMN_NIGHT.export, read_options=IN_KWH)
    ledger.record_meters(AUTUMN_NIGHT.export.tz_convert("Europe/London"), read_options=IN_KWH)
    expected = AUTUMN_NIGHT.real()[[*"abc"]].sum().to_numpy()
    assert ledger.day(1).loads["reading"].to_numpy() == pytest.approx(expected)


def one_hour(season, later, at):
    return bids(season, later, horizon=None, at=at)


def test_a_skipped_hour_has_no_market_and_leaves_no_gap(tmp_path):
    ledger = opened(tmp_path, one_hour(SPRING_NIGHT, -1, "01:00"))
    ledger.enter(1, 0, partial=True)
    with pytest.raises(InputError, match="no market"):
        ledger.enter(2, 0, partial=True)
    assert ledger.enter(3, 0, partial=True).changed


@pytest.mark.parametrize("form", ["utc", "offsets of elsewhere", "wall clock", "read in utc"])
def test_an_export_is_read_on_the_ledgers_clock_and_a_repeated_hour_is_its_first(tmp_path, form):
    ledger, export = opened(tmp_path, one_hour(AUTUMN_NIGHT, 0, "01:00")), AUTUMN_NIGHT.export
    ledger.enter(1, 0, partial=True)
    given = {
        "utc": export,
        "offsets of elsewhere": export.tz_convert("Asia/Tokyo"),
        "wall clock": export.tz_convert("Europe/London").tz_localize(None),
        "read in utc": read_meters(export, IN_KWH),
    }
    ledger.record_meters(given[form], at="01:00", read_options=IN_KWH)
    assert ledger.day(1).loads["reading"].tolist() == export.loc["2022-10-30 00:00Z"].tolist()


def test_another_hour_or_zone_is_refused(tmp_path):
    case, export = one_hour(AUTUMN_NIGHT, -1, "17:00"), AUTUMN_NIGHT.export
    ledger = opened(tmp_path, case)
    ledger.enter(1, 0, partial=True)
    with pytest.raises(InputError, match="for 18:00-19:00, and the market runs at 17:00-18:00"):
        ledger.rebid(one_hour(AUTUMN_NIGHT, 0, "18:00"), 2)
    in_oslo = replace(case, forecast=replace(case.forecast, timezone="Europe/Oslo"))
    with pytest.raises(InputError, match="Europe/Oslo, and the ledger keeps that of Europe/London"):
        ledger.rebid(in_oslo, 2)
    with pytest.raises(InputError, match="a ledger has one"):
        Ledger.create(tmp_path / "two", {"weekday": case, "weekend": in_oslo}, start="2022-10-29")
    with pytest.raises(InputError, match="not at 16:00-17:00"):
        ledger.record_meters(export, at="16:00", read_options=IN_KWH)
    for zone in ("UTC", "none"):
        with pytest.raises(InputError, match="Leave out --timezone"):
            ledger.record_meters(export, read_options=replace(IN_KWH, timezone=zone))
