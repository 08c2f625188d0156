"""What a run refuses, and what it leaves to a person."""

import shutil

import numpy as np
import pytest

import drmodel
from drmodel import InputError
from tests.drmodel.ledger.daily.sites import Site, hour, march


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("two_days"))
    for day in (24, 25):
        site.run(day)
    return site.folder


@pytest.fixture
def site(two_days, tmp_path):
    """The 24th is settled, and the 25th is instructed."""
    shutil.copytree(two_days, tmp_path, dirs_exist_ok=True)
    return Site(tmp_path)


def refusal(site, day=26, **options):
    """The message of a run that must change nothing."""
    before = site.state()
    with pytest.raises(InputError) as error:
        site.run(day, **options)
    assert site.state() == before
    return str(error.value)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("reference", "fixed"),
        ("operator_share", 0.3),
        ("retail_price", 0.11),
        ("seed", 42),
        ("at", "18:00"),
        ("unit", "MWh"),
        ("replay_from", march(23)),
        ("timezone", "Europe/Dublin"),
        ("days", "weekend"),
    ],
)
def test_a_key_that_differs_from_the_ledger_is_named(site, key, value):
    site.write(**{key: value})
    assert f"key {key}" in refusal(site)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forecast": None, "window": None}, "forecast = true"),
        ({"mechanism": None}, "one mechanism"),
        ({"mechanism": "two-stage"}, "does not settle on the meter"),
        ({"reference": "index", "index_meter": "a"}, 'reference = "comparison"'),
        ({"at": None, "horizon": "16:00-19:00", "instruct_on": "latest"}, "day-ahead"),
        ({"at": "17:00,18:00", "instruct_on": "latest"}, "instructs a day once"),
        ({"at": "17:00-19:00,18:00"}, "overlap"),
        ({"price_impact": 0.1}, "price_impact"),
        ({"ledger": None}, "names no ledger"),
        ({"out": None}, "names no folder"),
        ({"price_unit": "kWh", "price_column": "rt", "day_ahead_price_column": "da"}, "far above"),
        ({"skip_meter": ["a", "b"]}, "only 6"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_programme_that_cannot_run_opens_no_ledger(tmp_path, keys, message):
    site = Site(tmp_path, **keys)
    if "price_unit" in keys:
        site.prices.columns = ["rt", "da"]
        site.write()
    with pytest.raises(InputError, match=message):
        site.run(24)
    assert not site.ledger_path.exists()


def test_files_with_no_time_zone_are_asked_for_one(tmp_path):
    site = Site(tmp_path, timezone=None, prices_timezone=None)
    site.readings, site.prices = site.readings.tz_localize(None), site.prices.tz_localize(None)
    site.write()
    with pytest.raises(InputError, match="name no time zone"):
        site.run(24)


def test_a_missing_or_wild_price_stops_the_whole_run(site):
    site.prices.loc[hour(26)] = np.nan
    site.write()
    assert "prices.parquet: there is no day-ahead price for 17:00-18:00 on 2022-03-26" in refusal(
        site
    )
    site.prices.loc[hour(26)] = 400_000
    site.write()
    assert "--confirm-price" in refusal(site)
    assert site.run(26, confirm_price=True).price == pytest.approx(400)


def test_a_bad_report_undoes_the_settlement_and_the_bids(site):
    assert "stranger" in refusal(site, reports={"stranger": 3.0})


def test_a_meter_file_in_another_unit_is_refused(site):
    site.readings *= 1000
    site.write()
    assert "differ from 8 of the 8 readings" in refusal(site)


def test_files_that_are_suddenly_read_an_hour_apart_are_refused(site):
    for day in (26, 27, 28):
        site.run(day)
    site.write(labels="end")
    assert "the keys unit and labels" in refusal(site, 29)
    site.write(labels=None, prices_labels="end")
    assert "other prices than were told on 5 of the last 5 days" in refusal(site, 29)


def test_lost_books_are_not_opened_anew(site):
    site.write(ledger="book.sqlite")
    assert "events_2022-03-25.json was issued" in refusal(site)
    assert not (site.folder / "book.sqlite").exists()


@pytest.mark.parametrize("factor", [0, 40])
def test_an_odd_reading_is_pointed_out_and_once_corrected_feeds_no_forecast(site, factor):
    true_use = site.readings.loc[hour(25), "a"]
    site.readings.loc[hour(25), "a"] *= factor
    site.write()
    (problem,) = site.run(26).problems
    assert 'paid as they stand: "a" on 2022-03-25' in problem
    site.ledger.correct(march(25), {"a": true_use}, "Misread")
    runs = [site.run(day) for day in (27, 28)]
    assert not runs[-1].needs_person
    assert 32 < runs[-1].loads["baseline"][0] < 48  # All of its true use lies in this range.


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Berlin"])
def test_prices_in_another_zone_are_read_on_the_programmes_clock(tmp_path, zone):
    site = Site(tmp_path, prices_timezone=zone, replay_from=march(29))
    at_17_in_london = [site.prices.loc[hour(day)].to_numpy() / 1000 for day in (29, 30, 31)]
    real_time, day_ahead = np.transpose(at_17_in_london)
    if zone == "Europe/Berlin":
        site.prices = site.prices.tz_convert(zone).tz_localize(None)
        site.write()
    run = site.run(29)
    assert run.price == pytest.approx(day_ahead[0])
    assert not any("in UTC" in note for note in run.notes)
    replayed = drmodel.backtest(**drmodel.load_programme(site.programme))
    assert replayed.basis.mean_price == pytest.approx(1000 * real_time.mean())


def test_doubtful_readings_and_strangers_need_a_person_and_stop_no_instruction(site, cli):
    site.readings.loc[hour(25), "a"] *= 1000
    site.readings.loc[hour(24), "b"] += 1
    site.readings["new"] = 5.0
    site.write(meters=["meters.csv", "late.csv"], skip_meter="gone")
    run = cli("ledger", "run", site.programme, "--day", march(28))
    assert run.code == 3
    checks = [line for line in run.out.splitlines() if line.startswith("CHECK")]
    wanted = ("late.csv", '"a" on 2022-03-25', '"b" on 2022-03-24', "26, 2022-03-27", '"new"')
    assert all(words in line for words, line in zip(wanted, checks, strict=True))
    assert site.ledger.day(march(25)).loads["payment"].isna().tolist() == [True] + [False] * 7
    assert site.ledger.day(march(28)).loads["baseline"][0] < 60
    assert "was skipped" in refusal(site, 26)


def test_a_member_whose_readings_went_missing_bids_again_when_they_are_back(site):
    everyone = site.readings
    site.readings = everyone.drop(columns="c")
    site.write()
    for day in (26, 27, 28):
        assert any("no instruction" in line and '"c"' in line for line in site.run(day).problems)
    site.readings = everyone
    site.write()
    run = site.run(29)
    assert ("c" in run.loads["name"].tolist(), run.problems) == (True, ())


def test_a_joiner_needs_earlier_readings(site, cli):
    site.readings["new"] = site.readings["a"].where(site.readings.index > hour(24, 0))
    site.write()
    join = ("ledger", "join", site.programme)
    assert 'Did you mean "new"' in cli(*join, "neww", "--from", march(26)).err
    assert "too few readings" in cli(*join, "new", "--from", march(26)).err
    cli(*join, "new", "--from", march(30))
    assert "new" not in site.ledger.members(march(29))
    assert site.ledger.members(march(30))["new"] == march(30)


def test_with_an_assumed_supply_it_says_which_net_demand_it_took(tmp_path):
    unpriced = dict.fromkeys(
        ["prices", "prices_timezone", "price_column", "day_ahead_price_column"]
    )
    site = Site(tmp_path, net_demand="demand.csv", net_demand_timezone="Europe/London", **unpriced)
    demand = site.true_use.sum(axis=1).rename("demand (kWh)").loc[: hour(24, 23)]
    demand.to_csv(tmp_path / "demand.csv")
    assert "is that in its file" in " ".join(site.run(24).notes)
    assert site.ledger.day(1).net_demand == pytest.approx(demand[hour(24)])
    assert "is its forecast" in " ".join(site.run(25).notes)
    assert "Check --day" in refusal(site, 25 + 365)


def test_index_meters_in_the_wrong_unit_hold_up_the_day_until_they_are_mended(tmp_path):
    site = Site(tmp_path, index_meter=["a", "b"])
    site.run(24)
    site.readings.loc[hour(24), ["a", "b"]] *= 1000
    site.write()
    assert "index meters' readings of 2022-03-24 look to be" in site.run(25).problems[0]
    assert site.ledger.day(1).state == "metered"
    site.readings = site.true_use
    site.write()
    assert not site.run(25).needs_person
    assert site.ledger.day(1).state == "settled"


def test_an_earlier_day_gets_its_files_again_and_changes_nothing(site):
    before = site.state()
    shutil.rmtree(site.folder / "out")
    site.readings += 0.1
    site.write()
    for day in (24, 25):
        site.run(day)
    assert site.state() == before


def test_a_slip_feeds_no_forecast_once_the_right_reading_is_given_by_hand(site):
    true_use = site.readings.loc[hour(25), "a"]
    site.readings.loc[hour(25), "a"] *= 1000
    site.write()
    site.run(26)
    site.ledger.record_readings(march(25), {"a": true_use}, partial=True)
    assert 32 < site.run(28).loads["baseline"][0] < 48


def test_one_of_two_index_meters_that_is_dead_or_in_the_wrong_unit_counts_as_unread(tmp_path):
    payments = []
    for name, factor in (("slip", 1000), ("dead", 0), ("gap", np.nan)):
        site = Site(tmp_path / name, index_meter=["a", "b"])
        site.readings.loc[hour(24), "a"] *= factor
        site.write()
        problems = [site.run(day).problems for day in (24, 25, 26)]
        assert [len(each) for each in problems] == [0, 0, 1]
        assert 'without the index meters "a"' in problems[-1][0]
        payments.append(site.ledger.day(1).loads["payment"].tolist())
    assert payments[0] == payments[1] == payments[2] and 0 < max(map(abs, payments[0])) < 50


def test_a_price_that_was_corrected_only_in_the_books_needs_nobody(site):
    site.ledger.correct(march(24), price=0.3, reason="Restated by letter")
    run = site.run(26)
    assert not run.needs_person
    assert any("corrected price of 2022-03-24 stands" in note for note in run.notes)
