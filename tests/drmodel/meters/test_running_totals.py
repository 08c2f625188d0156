"""Running totals, and readings that are hard to believe."""

import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from tests.drmodel.meters.exports import AUTUMN, SPRING, found, hourly, truth

USE = (truth().values[0] / 1000).round(3)
TOTALS = np.cumsum([5000, *USE]).round(3)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("opening", [0, 123456789.1])
@pytest.mark.parametrize("header", ["time", "hour ending"])
def test_a_total_is_read_at_its_stamp(read, day, opening, header):
    known = truth(day, 15)
    stamps = known.start.union(known.start + known.step)
    totals = np.cumsum([opening, *known.values[0]]).round(2)
    meters = read(pd.DataFrame({header: stamps, "m": totals}))
    known.check(meters)
    assert any("Running totals" in line for line in meters.conclusions)


@pytest.mark.parametrize("wrong", [TOTALS[29] - 0.4, 0, 999999])
def test_a_slip_loses_no_energy(read, wrong):
    totals = np.where(np.arange(73) == 30, wrong, TOTALS)
    meters = read(hourly(totals))
    np.testing.assert_allclose(meters.values[0], [*USE[:29], *[USE[29:31].mean()] * 2, *USE[31:]])
    assert found(meters) == {("slip", "m"): 1}


def test_a_gap_and_a_new_meter_are_missing(read):
    totals = np.where(np.arange(73) >= 50, TOTALS - 3000, TOTALS).round(3)
    totals[10] = np.nan
    meters = read(hourly(totals))
    expected = np.where(np.isin(np.arange(72), [9, 10, 49]), np.nan, USE)
    np.testing.assert_allclose(meters.values[0], expected)
    assert meters.summary["set_aside"][0] == pytest.approx(USE[9:11].sum())


def test_dials_that_roll_over_and_totals_that_often_slip(read):
    np.testing.assert_allclose(read(hourly(((TOTALS + 94_950) % 1e5).round(3))).values[0], USE)
    slipping = (TOTALS - 4950 - 3.5 * (np.arange(73) % 6 == 3)).round(3)
    assert read(hourly(slipping)).values.sum() == pytest.approx(USE.sum())


def test_an_inverters_totals_and_power_count_once(read):
    columns = {"time": truth().wall, "Today (kWh)": USE.reshape(3, 24).cumsum(axis=1).ravel()}
    columns |= {"Lifetime (kWh)": TOTALS[1:], "Now (kW)": USE + 0.2 * (-1) ** np.arange(72)}
    meters = read(pd.DataFrame(columns))
    assert meters.names == ("Lifetime (kWh)",)
    assert meters.values.sum() == pytest.approx(USE[1:].sum())


def test_totals_that_restart_each_day(read):
    daily = USE.reshape(3, 24).cumsum(axis=1).round(3)
    np.testing.assert_allclose(read(hourly(daily.ravel())).values[0], USE)
    # Read at the stamp, midnight shows either the day that ended or nothing yet.
    np.testing.assert_allclose(read(hourly([41, *daily.ravel()])).values[0], USE)
    from_zero = np.column_stack([np.zeros(3), daily[:, :-1]]).ravel()
    expected = np.where(np.arange(72) % 24 == 23, np.nan, USE)[:-1]
    np.testing.assert_allclose(read(hourly(from_zero)).values[0], expected)


def test_a_few_rows_are_enough_for_a_large_or_a_named_total(read):
    assert read(hourly([5000.1, 5000.4, 5000.5, 5001])).values.tolist() == [[0.3, 0.1, 0.5]]
    assert read(hourly([50, 52, 53], "time,Zählerstand")).values.tolist() == [[2, 1]]


def test_totals_at_both_ends_count_once(read):
    known = truth()
    frame = pd.DataFrame({"time": known.wall, "Opening": TOTALS[:-1], "Closing": TOTALS[1:]})
    np.testing.assert_allclose(read(frame).values, [USE])
    np.testing.assert_allclose(read(frame, labels="end").values, [USE])
    gappy = read(frame.drop(index=30))
    assert gappy.values.shape == (1, 72)
    assert np.nansum(gappy.values) + gappy.summary["set_aside"][0] == pytest.approx(USE.sum())
    np.testing.assert_allclose(read(frame.assign(Usage=USE)).values, [USE])


@pytest.mark.parametrize(
    "values",
    [[1, 2, 3, 5], [5] * 48, [*range(101, 125)] * 3, [*range(1, 25)] * 3, [0] * 30 + [7] * 30],
)
def test_loads_that_rise_are_read_as_they_stand(read, values):
    meters = read(hourly(values))
    assert (meters.values.tolist(), meters.findings) == ([values], ())


def test_a_profile_by_the_hour_is_no_total_at_a_finer_step(read):
    wall = truth(minutes=15).wall
    assert read(pd.DataFrame({"time": wall, "m": wall.hour})).values[0].tolist() == list(wall.hour)


def test_a_total_of_mixed_steps_is_refused(read):
    stamps = pd.date_range("2023-07-13", periods=36, freq="h")
    stamps = stamps.union(pd.date_range(stamps[-1], periods=38, freq="15min"))
    with pytest.raises(InputError, match="running total whose step changes"):
        read(pd.DataFrame({"time": stamps, "kWh": TOTALS}))


NET = (USE - 5 * np.sin((np.arange(72) % 24 - 6) * np.pi / 12).clip(0)).round(3)


@pytest.mark.parametrize(("header", "opening"), [("Register kWh", 900), ("kWh", 45_000)])
def test_a_net_meters_total_falls_during_export(read, header, opening):
    totals = np.cumsum([opening, *NET]).round(3)
    np.testing.assert_allclose(read(hourly(totals, f"time,{header}")).values, [NET])


@pytest.mark.parametrize("opening", [0, 900, 5000])
def test_a_doubtful_net_total_is_differenced_on_request(read, opening):
    content = hourly(np.cumsum([opening, *NET]).round(3))
    np.testing.assert_allclose(read(content, running_totals="yes").values, [NET])
    if opening:
        meters = read(content)
        assert "--running-totals yes" in f"{meters.assumptions}{meters.findings}"


def test_a_steady_load_is_no_net_total(read):
    content = hourly((12_000 + USE).round(3))
    np.testing.assert_allclose(read(content).values, [12_000 + USE])
    with pytest.raises(InputError, match="no energy moves like"):
        read(content, running_totals="yes")
    wandering = (500 + np.random.default_rng(0).normal(0, 0.3, 240).cumsum()).round(3)
    meters = read(hourly(wandering, "time,Reading"))
    assert (meters.values.tolist(), found(meters)) == (
        [wandering.tolist()],
        {("cumulative", "Reading"): 240},
    )


@pytest.mark.parametrize("name", ["Daily", "Counter", "Index House"])
def test_a_rising_meter_with_a_registers_name(read, name):
    values = [50, 52, 53, 57, 58, 61, 66]
    assert read(hourly(values, f"time,{name}")).values.tolist() == [values]


SYSTEM = (30_000 - 4000 * np.cos(np.arange(240) * np.pi / 12)).round()
HOME = np.random.default_rng(0).gamma(2, 0.2, 240).round(2) + 0.05


@pytest.mark.parametrize(
    ("values", "at", "level", "count"),
    [
        (SYSTEM, [37, 38], 7000, 2),
        (SYSTEM, range(100, 105), 0, 5),
        (SYSTEM, range(100, 124), 7000, 0),
        (SYSTEM, np.flatnonzero(np.arange(240) % 24 // 2 == 6), 7000, 0),
        (HOME, [50], 0, 0),
        (HOME, [50, 51], 0, 0),
        (HOME, range(50, 54), 0, 4),
        (HOME, np.flatnonzero(np.arange(240) % 24 // 4 == 3), 0, 0),
    ],
)
def test_a_dropout_is_flagged_and_an_ordinary_zero_is_not(read, values, at, level, count):
    values = np.where(np.isin(np.arange(240), at), level, values)
    assert found(read(hourly(values))).get(("implausible", "m"), 0) == count
