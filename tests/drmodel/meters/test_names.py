"""Names and titles that only look like units, flags or identifiers."""

import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from drmodel.meters import read_meters
from tests.drmodel.meters.exports import truth

KNOWN = truth(minutes=15)


def named(*names):
    return KNOWN.frame(KNOWN.wall).set_axis(["time", *names], axis=1)


@pytest.mark.parametrize(
    "name",
    [
        *("Quality Inn", "Flag Tower", "Status_House", "100% Fitness", "DST Systems"),
        *("GW Library", "KW_Motors", "Pump 75 kW", "Chiller_500kW", "Farm (1.5 MW)"),
    ],
)
def test_a_meter_is_read_whatever_it_is_called(read, name):
    meters = read(named(name, "Office"), unit="kWh")
    assert meters.names == (name, "Office")
    KNOWN.check(meters)


@pytest.mark.parametrize("header", ["Office quality", "Status Office", "Quality code", "Flag 1"])
def test_a_meters_flags_are_not_a_meter(read, header):
    assert read(named("Office", header), unit="kWh").names == ("Office",)


def test_a_unit_that_may_be_a_rating_is_assumed_openly(read):
    meters = read(named("Meter 1 kW", "Meter 2 kW"))
    KNOWN.check(meters, scale=0.25)
    assert any('"Meter 1 kW"' in said and "--unit" in said for said in meters.assumptions)


@pytest.mark.parametrize("name", ["Customer Service", "Site Meter", "Service Building"])
def test_whole_readings_are_not_identifiers(read, name):
    frame = named(name, "Office")
    frame[name] = frame[name].astype(int)
    meters = read(frame, unit="kWh")
    assert meters.names == (name, "Office")
    assert meters.values[0].tolist() == frame[name].tolist()


@pytest.mark.parametrize(
    "title",
    ["Contract capacity: 500 kW", "Solar farm 5 MW", "Peak demand (kW),412", "Capacity,500,kW"],
)
def test_a_figure_in_a_title_is_not_the_unit(read, title):
    text = f"{title}\n{named('a', 'b').to_csv(index=False)}"
    assert read(text).unit is None
    KNOWN.check(read(text, unit="kWh"))


@pytest.mark.parametrize("title", ["Units: kW", "Account,123,Unit,kW", "Demand in kW, July 2023"])
def test_a_title_can_name_the_unit(read, title):
    KNOWN.check(read(f"{title}\n{named('a', 'b').to_csv(index=False)}"), scale=0.25)


def test_a_title_can_say_how_stamps_are_meant(read):
    ends = (KNOWN.start + KNOWN.step).tz_convert("UTC").tz_localize(None)
    table = KNOWN.frame(ends).to_csv(index=False)
    KNOWN.check(read(f"Times are UTC, interval ending\n{table}", timezone="America/Chicago"))
    table = KNOWN.frame(KNOWN.wall).to_csv(index=False)
    KNOWN.check(read(f"Exported at 09:00 UTC\n{table}", timezone="America/Chicago"))


@pytest.mark.parametrize("written", ["%H:%M", "%H%M"])
def test_a_date_of_eight_digits_holds_no_time(read, written):
    frame = KNOWN.frame(KNOWN.wall.strftime("%Y%m%d"), "date", time=KNOWN.wall.strftime(written))
    KNOWN.check(read(frame))


def test_a_row_per_day_with_a_date_of_eight_digits(read):
    days = pd.Index(KNOWN.wall[::96].strftime("%Y%m%d"), name="date")
    frame = pd.DataFrame(KNOWN.values[0].reshape(-1, 96), days, KNOWN.wall[:96].strftime("%H:%M"))
    KNOWN.check(read(frame.reset_index()))


@pytest.mark.parametrize("nines", [99999, -99999, 999999.9])
@pytest.mark.parametrize("count", [4, 100])
def test_a_run_of_nines_is_implausible(read, nines, count):
    frame = named("a", "b")
    frame.loc[50 : 49 + count, "a"] = nines
    meters = read(frame, drop_implausible=True)
    assert np.flatnonzero(np.isnan(meters.values)).tolist() == list(range(50, 50 + count))


def test_nines_among_their_like_are_readings(read):
    frame = named("a", "b")
    frame.loc[50:53, "a"] = 999
    assert read(frame).findings == ()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    "names",
    [("=1+1", 'Bäckerei "Nord", Halle 2'), ("<script>alert(1)</script>", "Pump 75 kW")],
)
def test_a_clean_file_reads_back_under_the_same_names(read, tmp_path, names, suffix):
    read(named(*names), unit="kWh").write(tmp_path / f"clean.{suffix}")
    again = read_meters(tmp_path / f"clean.{suffix}")
    assert (again.names, again.unit) == (names, "kWh")
    KNOWN.check(again)


@pytest.mark.parametrize(
    "names",
    [("a kWh", "b kWh", "a kW", "b kW"), ("a Energy (kWh)", "M kWh", "a Power (kW)", "M_kW")],
)
def test_a_meter_in_both_energy_and_power_counts_once(read, names):
    frame = named(*names[:2]).assign(**dict(zip(names[2:], 4 * KNOWN.values, strict=True)))
    meters = read(frame)
    assert meters.names == names[:2]
    KNOWN.check(meters)


def test_meters_in_energy_and_in_power_are_both_read(read):
    assert read(named("M kWh", "K kW")).names == ("M kWh", "K kW")


@pytest.mark.parametrize("header", ["Gas (therms)", "gas_m3", "CO2 [kg]", "Occupancy"])
def test_other_commodities_are_not_meters(read, header):
    assert read(named("Office", header), unit="kWh").names == ("Office",)


@pytest.mark.parametrize("header", ["Load ('000 kWh)", "kWh x 1000", "Use, thousand kWh"])
def test_a_multiple_of_a_unit_is_not_that_unit(read, header):
    frame = named(header, "b").drop(columns="b")
    with pytest.raises(InputError, match="multiple of a unit"):
        read(frame)
    meters = read(frame, unit="MWh")
    assert meters.unit == "MWh"
    KNOWN.check(meters)


def test_ten_thousand_kilowatts_are_a_unit(read):
    meters = read(named("実績(万kW)", "予測値(万kW)"))
    assert (len(meters.names), meters.unit) == (1, "MWh")
    KNOWN.check(meters, scale=2.5)


@pytest.mark.parametrize("header", [",a,b\ntime,kW,kW\n", "Meter,a,b\nUnit,kW,kW\n"])
def test_names_above_a_row_of_units(read, header):
    meters = read(header + named("a", "b").to_csv(index=False, header=False))
    assert meters.names == ("a", "b")
    KNOWN.check(meters, scale=0.25)


@pytest.mark.parametrize("title", ["Meter: {}", "Meter ID,{}"])
def test_titles_join_the_files_of_one_meter(tmp_path, title):
    for name in "ab":
        frame = named("a", "b")[["time", name]].rename(columns={name: "kWh"})
        for part, rows in enumerate((frame[:100], frame[100:])):
            text = f"{title.format(name)}\n{rows.to_csv(index=False)}"
            (tmp_path / f"{name}{part}.csv").write_text(text)
    meters = read_meters(tmp_path)
    assert meters.names == ("a", "b")
    KNOWN.check(meters)
