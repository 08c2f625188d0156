import numpy as np
import pandas as pd
import pytest

from drmodel import clear
from drmodel.case import Case, Horizon, Load, LoadType, Supplier, Units, Vehicle
from drmodel.common.errors import InputError
from drmodel.fitting import Selection, day_table, fit, read_sessions
from drmodel.meters import ReadOptions
from formulations.problem.costs import Cost
from formulations.problem.demand import Discrete
from tests.drmodel.fitting.samples import readings, some_sessions

HEADER = ["who", "arrival", "departure", "energy_kwh"]
ROWS = [
    ["Åse", "2024-03-13 18:30", "2024-03-14 07:00", 10.5],
    ["Bo", "2024-03-14 09:00", "2024-03-14 11:00", 4.25],
]


def read(*rows, **options):
    return read_sessions(pd.DataFrame(rows, columns=HEADER), **options)


def figures(sessions):
    keys = ("user", "arrival", "departure", "energy", "power")
    return sessions.names, [getattr(sessions, key).tolist() for key in keys]


@pytest.mark.parametrize(
    "text",
    [
        "user_id;plugin_time;plugout_time;connection_time;energy_session\n"
        "Åse;2024-03-13 18:30:00;2024-03-14 07:00:00;12,5;10,5\n"
        "Bo;2024-03-14 09:00:00;2024-03-14 11:00:00;2;4,25\n",
        "Charging report\n\nStation Name,User ID,Start Date,End Date,Energy (Wh)\n"
        "P1,Åse,3/13/2024 6:30 PM,3/14/2024 7:00 AM,10500\n"
        "P1,Bo,3/14/2024 9:00 AM,3/14/2024 11:00 AM,4250\n",
        "CPID,StartTime,StartDate,EndDate,EndTime,Energy\n"
        "Bo,09:00,14.03.2024,14.03.2024,11:00,4.25\nÅse,18:30,13.03.2024,14.03.2024,07:00,10.5\n",
        "userID,connectionTime,disconnectTime,kWhDelivered\n"
        "Åse,2024-03-13T18:30+01:00,2024-03-14T07:00+01:00,10.5\n"
        "Bo,2024-03-14T09:00+01:00,2024-03-14T11:00+01:00,4.25\n",
    ],
)
def test_common_layouts_give_the_same_sessions(tmp_path, text):
    (tmp_path / "s.csv").write_text(text, encoding="utf-8-sig")
    assert figures(read_sessions(tmp_path / "s.csv")) == figures(read(*ROWS))


def test_columns_can_be_named_and_utc_turned_into_local_time():
    frame = pd.DataFrame(ROWS, columns=["Karte", "an", "ab", "Menge"])
    for key in ("an", "ab"):
        frame[key] = pd.to_datetime(frame[key]).dt.tz_localize("Europe/Oslo").dt.tz_convert("UTC")
    with pytest.raises(InputError, match="--sessions-column who=HEADER"):
        read_sessions(frame)
    columns = dict(zip(("who", "arrival", "departure", "energy"), frame.columns, strict=True))
    found = read_sessions(frame, columns, options=ReadOptions(timezone="Europe/Oslo"))
    assert figures(found) == figures(read(*ROWS))
    assert any("UTC is the local clock" in one for one in read_sessions(frame, columns).assumed)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["a", "2024-03-14 09:00", "2024-03-13 11:00", 1], "row 3: the departure is before"),
        (["a", "2024-03-14 09:00", "2024-03-14 11:00", -1], "row 3: the energy must"),
        (["a", "", "2024-03-14 11:00", 1], "row 3: the arrival is blank"),
        (["a", "2024-03-14 09:00", "soon", 1], 'row 3: "soon" is not a date'),
        (["a", "2024-03-14 29:00", "", 1], "row 3: .* has no time of day"),
    ],
)
def test_a_bad_row_is_named(row, message):
    with pytest.raises(InputError, match=message):
        read(*ROWS, row)


def test_each_rule_for_untidy_sessions_is_counted_and_keeps_the_energy():
    day = "2024-03-13 "
    found = read(
        ["a", day + "01:00", "NA", 8],
        ["a", day + "04:00", day + "10:00", 4],
        ["a", day + "04:00", day + "10:00", 4],
        ["a", day + "07:00", day + "08:00", 9],
        ["", day + "07:00", day + "09:00", 2],
        ["a", day + "12:00", day + "13:00", 0],
        power=4,
    )
    assert set(found.counts.values()) == {1}
    assert (found.departure % 24).tolist() == [3, 7, 8, 9]
    assert found.power.tolist() == [4, 4, 9, 4]
    use = day_table(None, None, horizon="all", sessions=found).use[0, 0]
    assert use[:9].tolist() == [0, 4, 4, 0, 4, 0, 0, 9, 0]


def test_the_power_is_inferred_from_earlier_sessions_only():
    stays = [("01", "03", 2), ("04", "06", 22), ("07", "11", 8)]
    found = read(*(["a", f"2024-03-13 {a}:00", f"2024-03-13 {b}:00", e] for a, b, e in stays))
    assert found.power.tolist() == [3.6, 11, 11]


@pytest.mark.parametrize(("horizon", "minutes"), [("all", 60), ("12:00-12:00", 30), ("5-5", 180)])
def test_energy_is_conserved_from_the_file_to_the_bids(horizon, minutes):
    frame = some_sessions(users=4, days=20, untidy=True)
    sessions, energy = read_sessions(frame), frame.groupby("who")["energy"].sum().to_numpy()
    assert sessions.counts["overlapping"]
    assert sessions.counts["without_departure"]
    table = day_table(None, None, minutes=minutes, horizon=horizon, sessions=sessions)
    assert table.use.sum(axis=(0, 2)) == pytest.approx(energy, rel=1e-9)
    fleet = fit(sessions=sessions, horizon=horizon, minutes=minutes).case.problem.fleet
    assert fleet.mean(fleet.baseline).sum(axis=1) * len(table.dates) == pytest.approx(energy)


def test_a_session_is_the_vehicle_that_a_case_would_state():
    prices = tuple(np.random.default_rng(0).uniform(0.1, 0.5, 16))
    supply = {"reserve": Supplier(Cost(linear=prices)), "horizon": Horizon(16, "16:00")}
    supply |= {"net_demand": Discrete([[0] * 16]), "units": Units("kWh", "", 60)}
    vehicle = Vehicle("18:30", "07:00", 10.5, 4, cost=Cost(quadratic=0.0025))
    stated = Case("stated", loads=[Load("Åse", [LoadType(1, store=vehicle)])], **supply)
    sessions = read(ROWS[0], power=4)
    fitted = fit(sessions=sessions, horizon="16:00-08:00", types=1, supply=stated).case
    assert fitted.problem.fleet.baseline == pytest.approx(stated.problem.fleet.baseline)
    assert clear(fitted).expected_cost == pytest.approx(clear(stated).expected_cost, rel=1e-6)


def test_nothing_is_owed_past_a_departure_or_an_end_of_the_horizon():
    found = read(
        ["a", "2024-03-13 11:00", "2024-03-13 15:00", 8],
        ["a", "2024-03-13 17:00", "2024-03-14 09:00", 4],
        power=4,
    )
    table = day_table(None, None, horizon="12:00-20:00", sessions=found)
    assert table.use[-1, 0].tolist() == [4, 0, 0, 0, 0, 4, 0, 0]
    room, owed = table.leeway[-1, 0].T.tolist()
    assert (room, owed) == ([0, 4, 4, 0, 0, 0, 4, 4], [4, 4, 0, 0, 0, 4, 4, 0])
    assert any("cross an end of 12:00-20:00: 2." in note for note in table.notes)


def test_sessions_of_another_year_are_borrowed_by_weekday():
    meters = readings(np.ones((1, 24 * 14)) / 1000, start="2022-03-07", unit="MWh", names=["Bo"])
    table = day_table(meters, None, horizon="all", sessions=read(*ROWS))
    assert table.names == ("Bo", "Bo (vehicle)", "Åse")
    # 14 March 2024 and 17 March 2022 are Thursdays.
    assert table.totals[table.dates == np.datetime64("2022-03-17"), 1] == pytest.approx(0.00425)
    assert any("same weekday and week" in one for one in table.assumed)
    with pytest.raises(InputError, match="another season"):
        fit(readings(np.ones(240)), horizon="all", sessions=read(*ROWS))


def test_a_vehicle_that_never_charges_on_the_chosen_days_is_left_out():
    days = Selection(first="2024-03-14")
    found = fit(sessions=read(*ROWS), horizon="all", days=days, types=1)
    assert found.loads["name"].tolist() == ["Bo"]
    with pytest.raises(InputError, match="needs --horizon"):
        fit(sessions=read(*ROWS), at="17:00")
