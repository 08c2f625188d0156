"""Vehicles that report their sessions get schedules that they can follow."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel import (
    Case,
    Cost,
    Discrete,
    Forecast,
    Horizon,
    Load,
    LoadType,
    Policy,
    Supplier,
    Units,
    Vehicle,
)
from drmodel.clearing.reports import read_day
from drmodel.fitting import fit, read_sessions

PRICES = [0.4, 0.3, 0.1, 0.2]
ALL_NIGHT = Vehicle("22:00", "06:00", 20, 7)
VAN = Load("van", [LoadType(1, store=ALL_NIGHT)])
SHOP = Load("shop", [LoadType(1, Cost(1, 1), "open", 3)])
HEADER = "load,type,arrival,departure,energy,power\n"


def night(*loads, **labels):
    """Four intervals of two hours from 22:00, of which the third is the cheapest."""
    return Case(
        "night",
        reserve=Supplier(Cost(linear=PRICES)),
        net_demand=Discrete([[0, 0, 0, 0]]),
        loads=loads,
        units=Units("kWh", "EUR", 120),
        horizon=Horizon(4, "22:00"),
        **labels,
    )


def told(case, reports, **options):
    intervals = case.core.intervals
    day = Policy(case, [0] * intervals).instruct([0] * intervals, reports, **options)
    return day.loads["consumption"].to_numpy().round(5).tolist()


def session(arrival, departure, energy, **more):
    return {"arrival": arrival, "departure": departure, "energy": energy, **more}


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "today.csv").write_text(text, encoding="utf-8")
        return tmp_path / "today.csv"

    return write


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("van,1,02:00,04:00,5,", [0, 0, 5, 0]),
        ("van,,22:00,02:00,16,", [2, 14, 0, 0]),
        ("van,,10:00 PM,2 AM,5,2", [1, 4, 0, 0]),
        ("van,,,,0,", [0, 0, 0, 0]),
        ("van,,NA,NA,0,", [0, 0, 0, 0]),
        # The first stay's energy cannot wait for the second, though that is cheaper.
        ("van,,22:00,01:00,9,\nvan,,01:30,06:00,4,", [2, 7, 4, 0]),
        ("van,,02:00,04:00,5,\nvan,,02:00,04:00,5,", [0, 0, 5, 0]),
        # It has taken 7 by 22:00. And it would take 21 by 06:00, so it still does.
        ("van,,21:00,04:00,12,", [0, 0, 5, 0]),
        ("van,,03:00,09:00,30,", [0, 0, 7, 14]),
    ],
)
def test_a_session_is_charged_in_its_own_cheapest_hours(table, rows, expected):
    assert told(night(VAN), table(HEADER + rows)) == expected


def test_a_session_has_the_baseline_and_store_of_the_same_vehicle_in_a_case():
    def house(vehicle):
        return night(Load("van", [LoadType(1, Cost(1, 1), baseline=[1, 2, 3, 4], store=vehicle)]))

    reported = read_day(
        house(ALL_NIGHT), {"van": session("23:10", "05:20", 17, power=11)}, []
    ).reports
    bid = house(Vehicle("23:10", "05:20", 17, 11)).core.fleet
    assert reported.baseline[0] == pytest.approx(bid.baseline)
    assert reported.curves.upper == pytest.approx(bid.curves.upper)
    for key in ("max_charge", "max_discharge", "max_level", "final"):
        assert getattr(reported.coupling.store, key) == pytest.approx(
            getattr(bid.coupling.store, key)
        )


def test_a_baseline_beside_a_session_is_the_rest_of_the_use():
    house = night(Load("van", [LoadType(1, baseline=2, store=ALL_NIGHT)]))
    assert told(house, {"van": session("22:00", "06:00", 5, baseline=1)}) == [1, 1, 6, 1]


def test_a_mixed_table_a_frame_and_a_mapping_agree(table):
    path = table(
        "load,interval,baseline,arrival,departure,energy\n"
        "van,,,22:00,01:00,9\nshop,,4,,,\nshop,2,5,,,\nvan,,,01:30,06:00,4\n"
    )
    stays = [session(0, 3, 9), session(datetime.time(1, 30), "06:00", 4)]
    for given in (path, pd.read_csv(path), {"van": stays, "shop": [4, 5, 4, 4]}):
        assert told(night(VAN, SHOP), given) == [2, 7, 4, 0, 4, 5, 4, 4]


def test_a_row_of_units_is_read_and_must_agree_with_the_case(table):
    rows = f"{HEADER},,(local),(local),[kWh],kW\nvan,,02:00,04:00,5,7"
    assert told(night(VAN), table(rows)) == [0, 0, 5, 0]
    assert told(night(VAN), table(rows.replace("[kWh],kW", "-,-"))) == [0, 0, 5, 0]
    with pytest.raises(drmodel.InputError, match=r'today.csv: .* energy in "\[Wh\]"'):
        told(night(VAN), table(rows.replace("kWh", "Wh")))
    with pytest.raises(drmodel.InputError, match='line 3: load "van": it needs 50'):
        told(night(VAN), table(rows.replace(",5,", ",50,")))


@pytest.mark.parametrize(
    "arrival",
    [
        "2026-03-04 05:00",
        "2026-03-04T04:00:00Z",
        "2026-03-03T23:00-05:00",
        "04.03.2026 05:00",
        "03/04/2026 5:00 AM",
        "04/03/2026 05:00",
        pd.Timestamp("2026-03-04 05:00", tz="Europe/Oslo"),
    ],
)
def test_a_stamp_is_placed_by_the_forecasts_day_or_by_the_start(arrival):
    reports = {"van": session(arrival, "06:00", 7)}
    dated = night(VAN, forecast=Forecast(datetime.date(2026, 3, 3), timezone="Europe/Oslo"))
    assert read_day(dated, reports, []).reports.coupling.store.max_charge.sum() == 0
    assert told(dated, reports) == [0, 0, 0, 7]
    assert told(night(VAN), reports, start="2026-03-03T21:00Z") == [0, 0, 0, 7]


@pytest.mark.parametrize(
    ("day", "change", "stay", "there"),
    [
        ("2026-03-28", "02:00 to 03:00", ("01:00", "04:00"), [1, 2]),
        ("2026-03-28", "02:00 to 03:00", ("2026-03-29 03:00", "2026-03-29T02:00Z"), [2]),
        ("2026-10-24", "03:00 to 02:00", ("01:00", "03:00"), [1, 2, 3]),
        ("2026-10-24", "03:00 to 02:00", ("2026-10-25T02:00+02:00", "03:00"), [2, 3]),
        # Either 02:00 may be meant, and only after the second is it surely there.
        ("2026-10-24", "03:00 to 02:00", ("02:00", "04:00"), [3, 4]),
    ],
)
def test_a_stay_lasts_its_real_hours_when_the_clock_changes(day, change, stay, there):
    intervals = 6 if "03-28" in day else 8
    # The day begins at 23:00, so that the first interval is the hour before midnight.
    case = Case(
        "",
        reserve=Supplier(Cost(1)),
        net_demand=Discrete([[0] * intervals]),
        loads=[Load("van", [LoadType(1, store=Vehicle(0, 5, 1, 7))])],
        units=Units("kWh", "EUR", 60),
        horizon=Horizon(intervals, "23:00", change),
        forecast=Forecast(datetime.date.fromisoformat(day), timezone="Europe/Oslo"),
    )
    store = read_day(case, {"van": session(*stay, 1)}, []).reports.coupling.store
    draw = (store.max_charge + store.max_discharge)[0]
    assert draw == pytest.approx(7.0 * np.isin(np.arange(intervals) - 1, there))


def test_a_usual_days_bids_are_refused_for_a_start_on_which_their_clock_changes():
    usual = night(VAN, forecast=Forecast(datetime.date(2026, 3, 3), timezone="Europe/Oslo"))
    with pytest.raises(drmodel.InputError, match="the clock changes"):
        told(usual, {"van": session("22:00", "06:00", 7)}, start="2026-03-28T22:00+01:00")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("van,,02:00,03:00,9,", "only 7 .* report a power of at least 9"),
        ("van,,02:00,03:00,5,0", "at a power of 0"),
        ("van,,02:00,03:00,-5,", "energy is -5"),
        ("van,,02:00,,5,", "has no departure"),
        ("van,,02:00,03:00,,", "has no energy"),
        ("van,1,,,,11", "has no energy"),
        ("van,,2,3,5,", 'arrival is "2". Write it like 18:30'),
        ("van,,02:00,2026-02-30 03:00,5,", "departure is .* Write it like"),
        ("van,,10:00,12:00,5,", "outside the market's day of 8 hours from 22:00"),
        ("van,,2026-03-03 02:00,2026-03-03 04:00,5,", "outside .* on 2026-03-03"),
        ("van,,2026-03-04 04:00,2026-03-04 02:00,5,", "leaves before it arrives"),
        ("shop,,02:00,03:00,5,", "did not bid as a vehicle"),
    ],
)
def test_an_impossible_session_names_the_file_the_line_and_the_load(table, row, message):
    load = row.split(",")[0]
    other = "shop,open,,,," if load == "van" else "van,1,,,,"
    with pytest.raises(drmodel.InputError, match=f'today.csv: line 3: load "{load}": .*{message}'):
        told(night(VAN, SHOP), table(f"{HEADER}{other}\n{row}"), start="2026-03-03T22:00")


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ([session("22:00", "03:00", 1), session("02:00", "04:00", 1)], "session 2: .*session 1"),
        (session("2026-03-04 02:00", "04:00", 1), "the market's day has none.*--start"),
        (session("02:00", "04:00", 1, max_charge=3), "sets max_charge"),
        (session("02:00", "04:00", 1, baseline=[0, 0, 1, 0]), "sets the baseline"),
    ],
)
def test_a_report_that_contradicts_itself_or_lacks_its_day_is_refused(report, message):
    with pytest.raises(drmodel.InputError, match=message):
        told(night(VAN), {"van": report})


def test_the_power_is_the_types_and_is_asked_for_where_the_bid_leaves_it_open():
    types = [
        LoadType(0.4, name="home", store=replace(ALL_NIGHT, power=3)),
        LoadType(0.4, name="depot", store=ALL_NIGHT),
        LoadType(0.2, name="away"),
    ]
    case, stay = night(Load("van", types)), session("22:00", "06:00", 8)
    assert told(case, {"van": stay | {"type": "home"}}) == [0, 0, 6, 2]
    assert told(case, {"van": stay | {"type": "depot"}}) == [0, 0, 8, 0]
    with pytest.raises(drmodel.InputError, match="differ in power"):
        told(case, {"van": stay})
    with pytest.raises(drmodel.InputError, match='"away" has no vehicle'):
        told(case, {"van": stay | {"type": "away", "power": 3}})
    brief = night(Load("van", [LoadType(1, store=Vehicle("22:00", "23:00", 1, 7))]))
    with pytest.raises(drmodel.InputError, match="does not show how fast"):
        told(brief, {"van": stay})


def test_fitted_vehicles_report_sessions_also_if_they_have_bid_no_store(table):
    history = table(
        "who,arrival,departure,energy_kwh\n"
        "hasty,2025-06-03 22:00,2025-06-03 23:00,6\n"
        "van,2025-06-02 22:00,2025-06-03 05:00,9\n"
        "van,2025-06-05 23:00,2025-06-06 06:00,9\n"
    )
    sessions = read_sessions(history, power=6)
    case = fit(None, horizon="22:00-06:00", sessions=sessions).case
    stay, price = session("00:00", "03:00", 7), [900, 900, 800, 700, 100, 0, 0, 0]
    with pytest.raises(drmodel.InputError, match=r'"hasty".*Report its power'):
        told(case, {"van": stay, "hasty": stay})
    use = told(case, {"van": stay, "hasty": stay | {"power": 4}}, price=price)
    assert use == pytest.approx([0, 0, 0, 3, 4, 0, 0, 0, 0, 0, 0, 1, 6, 0, 0, 0], abs=1e-4)
    # A baseline near a day with no charging gives no leave to shed it.
    small = [0, 0, 1, 0, 0, 0, 0, 0]
    assert told(case, {"van": small, "hasty": small}, price=price) == small * 2


@pytest.mark.parametrize("energy", ["Energy (kWh)", "energy [kwh]", "energy_kWh", "Energy in kWh"])
def test_a_header_may_give_its_unit(table, energy):
    header = f"Load,Arrival,Departure,{energy},Power (kW),Baseline (kWh)\n"
    reports = table(header + "van,02:00,04:00,5,7,\nshop,,,,,4\n")
    plain = {"van": session("02:00", "04:00", 5, power=7), "shop": 4.0}
    assert told(night(VAN, SHOP), reports) == told(night(VAN, SHOP), plain)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("arrival,departure,Energy (MWh)", 'energy in "MWh", and the market counts it in kWh'),
        ("arrival,departure,Energy (kW)", 'energy in "kW"'),
        ("arrival,departure,Energy (%)", r'"energy" is missing. Not recognised: "Energy \(%\)"'),
        ("Arrival (UTC),departure,energy", '"arrival" is missing. Not recognised: "Arrival '),
        ("in,out,need", '"type" is missing. Not recognised: "in", "out", "need"'),
    ],
)
def test_a_header_that_cannot_be_used_is_named(table, header, message):
    with pytest.raises(drmodel.InputError, match=message):
        told(night(VAN), table(f"load,{header}\nvan,02:00,04:00,5\n"))


def test_a_bare_header_is_read_before_one_with_a_unit(table):
    reports = table("load,arrival,departure,energy_wh,energy\nvan,02:00,04:00,5000,5\n")
    assert told(night(VAN), reports) == [0, 0, 5, 0]
