import gzip

import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from drmodel.common.tables import decoding, delimited, limits
from drmodel.meters import ReadOptions, read_meters
from drmodel.meters.units import unit_in
from tests.drmodel.meters.exports import AUTUMN, JULY, SPRING, found, hourly, truth


def long_form(known, meter="meter_id", value="kwh", names=("a", "b")):
    frame = known.frame(known.wall).melt("time", var_name=meter, value_name=value)
    frame[meter] = frame[meter].map(dict(zip("ab", names, strict=True)))
    return frame


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("header", "names"),
    [("LCLid", ("x", "y")), ("Meter", ("007", "7")), ("who", ("x", "NA")), ("id", ("1", "2"))],
)
def test_long_form(read, day, header, names):
    known = truth(day, 15)
    frame = long_form(known, header, names=names)
    for rows in (frame, frame.sort_index(key=lambda at: at % len(known.wall), kind="stable")):
        meters = read(rows)
        known.check(meters)
        assert (meters.names, meters.unit) == (names, "kWh")


def test_other_columns_are_named_and_not_read(read):
    known = truth()
    extra = {"Temperature (C)": 20.5, "Cost": 0.3, "quality": "A", "revised": "2023-08-01 06:00"}
    for frame in (long_form(known), known.frame(known.wall)):
        meters = read(frame.assign(**extra).to_csv())
        known.check(meters)
        assert meters.names == ("a", "b")
        assert any('"Temperature (C)", "Cost"' in line for line in meters.conclusions)


def test_a_text_column_that_is_not_the_meter(read):
    known = truth()
    meters = read(known.frame(known.wall, sky=np.where(known.wall.hour > 5, "sun", "rain")))
    known.check(meters)
    assert meters.names == ("a", "b")


def test_channels_of_one_meter_can_stay_apart(read):
    known = truth()
    frame = long_form(known, "CON/GEN", names=("Use", "Solar")).assign(NMI="'0061")
    meters = read(frame, channels="apart")
    known.check(meters)
    assert meters.names == ("0061 Use", "0061 Solar")


def test_a_column_of_units(read):
    known = truth(minutes=30)
    frame = long_form(known, value="value").assign(UOM="kW")
    meters = read(pd.concat([frame, frame.assign(UOM="kvarh")]))
    known.check(meters, scale=0.5)
    assert 'Rows not read: 288 in "kvarh".' in meters.conclusions


def test_a_channel_that_carries_its_unit(read):
    known = truth(minutes=30)
    frame = long_form(known, "Read Type", "Read Value", ("Import (kW)", "Export (kW)"))
    meters = read(frame.assign(MPRN=1001), channels="apart")
    known.check(meters, scale=0.5)
    assert meters.names == ("1001 Import (kW)", "1001 Export (kW)")


def test_energy_beside_power_is_one_meter(read):
    meters = read(hourly(["4,3", "5,4"], "time,Demand (kW),Usage (kWh)"))
    assert meters.values.tolist() == [[3, 4]]
    assert 'Columns not read: "Demand (kW)".' in meters.conclusions


def by_day(known, headers):
    rows = known.values[0].reshape(-1, len(headers))
    frame = pd.DataFrame(rows, columns=headers).assign(Total=rows.sum(axis=1))
    frame.insert(0, "DATE", known.wall.strftime("%d/%b/%Y").unique())
    frame.insert(0, "NMI", 611)
    return frame


def test_a_row_per_day(read):
    known = truth(minutes=30)
    starts, ends = known.wall[:48].strftime("%H:%M"), known.wall[1:49].strftime("%H:%M")
    for headers in (
        starts,
        ends,
        [*ends[:-1], "24:00"],
        starts + " - " + ends,
        known.wall[:48].strftime("%I:%M %p"),
        range(1, 49),
        [f"HH{period:02}" for period in range(1, 49)],
    ):
        meters = read(by_day(known, headers))
        known.check(meters)
        assert meters.names == ("611",)


@pytest.mark.parametrize("day", [SPRING, AUTUMN, JULY])
@pytest.mark.parametrize("filler", [np.nan, 0])
def test_a_row_per_day_with_25_hours(read, day, filler):
    known = truth(day)
    dates = known.wall.strftime("%F")
    elapsed = [f"HE{n + 1}" for n in pd.Series(dates).groupby(dates).cumcount()]
    starred = [f"HE{n}" for n in known.wall.hour + 1] + np.where(known.wall.duplicated(), "*", "")
    ordinary = [f"HE{n}" for n in range(1, 25)]
    for hours, spare in ((elapsed, "HE25"), (starred, "HE2*")):
        table = pd.Series(known.values[0], [dates, hours]).unstack()
        table = table.reindex(columns=[*ordinary, spare]).fillna(filler)
        known.check(read(table.to_csv(index_label="Date")))


def test_numbered_meters_are_not_hours(read):
    known = truth()
    frame = pd.DataFrame(np.tile(known.values[0], (24, 1)).T, known.wall, range(1, 25))
    assert len(read(frame.to_csv()).names) == 24


TITLES = "Interval report\nPeriod,2023-11-04,2023-11-06\nAccount,12345\n\n"
FOOTER = "Total,1,2\n\nGenerated,2023-12-01 10:00\nEnd of report, page 1, of 1, thanks\n"
SAVED = {
    "titles": lambda f: TITLES + f.to_csv(index=False) + FOOTER,
    "tabs": lambda f: f.to_csv(index=False, sep="\t"),
    "german": lambda f: "sep=;\r\n" + f.to_csv(index=False, sep=";", decimal=","),
    "quoted commas": lambda f: f.to_csv(index=False, decimal=","),
    "thousands": lambda f: f.to_csv(index=False, float_format="{:,.2f}".format),
    "trailing": lambda f: f.to_csv(index=False).replace("\n", ",\n").replace("b,\n", "b\n"),
    "padded": lambda f: f.to_csv(index=False).replace(",", " , ").replace("\n", "\n,,\n"),
    "utf-16": lambda f: f.to_csv(index=False, sep="\t").encode("utf-16"),
    "bom": lambda f: f.to_csv(index=False).replace("\n", "\r").encode("utf-8-sig"),
    "gzip": lambda f: gzip.compress(f.to_csv(index=False).encode()),
    "joined": lambda f: f[:30].to_csv(index=False) + f[30:].to_csv(index=False),
    "units row": lambda f: f.to_csv(index=False).replace("b\n", "b\n,kWh,kWh\n"),
    "rule": lambda f: f.to_csv(index=False).replace("b\n", "b\n-,-,-\n"),
    "parquet": lambda f: f.set_index("time").to_parquet(),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("small_blocks", [False, True])
def test_files_as_they_are_saved(read, monkeypatch, way, small_blocks):
    if small_blocks:
        monkeypatch.setattr(decoding, "BLOCK_BYTES", 1001)
        monkeypatch.setattr(delimited, "_SMALL_BYTES", 100)
    known = truth(AUTUMN, 15)
    meters = read(SAVED[way](known.frame(known.wall)))
    known.check(meters)
    assert meters.names == ("a", "b")


def test_parquet_with_a_zone_and_an_unnamed_index(read):
    known = truth(AUTUMN)
    known.check(read(pd.DataFrame(known.values.T, known.start, ["a", "b"]).to_parquet()))
    known.check(read(long_form(known).astype({"meter_id": "category"}).to_parquet()))


def test_a_workbook_with_a_sheet_per_day(tmp_path):
    known = truth(AUTUMN)
    frame = known.frame(known.wall.date, "Date", Time=known.wall.time)
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        pd.DataFrame({"About": ["nothing"]}).to_excel(book, sheet_name="Cover")
        for date, rows in frame.groupby("Date"):
            rows.to_excel(book, sheet_name=str(date), index=False, startrow=2, startcol=1)
    known.check(read_meters(tmp_path / "m.xlsx"))
    assert len(read_meters(tmp_path / "m.xlsx", ReadOptions(sheet=AUTUMN)).starts) == 24


def test_code_pages(read):
    assert read(hourly([1, 2], "Zeit,Bäckerei").encode("cp1252")).names == ("Bäckerei",)
    assert read(hourly([1, 2], "time,Łódź").encode("cp1250"), encoding="cp1250").names == ("Łódź",)
    for name, page in (("Школа", "cp1251"), ("Szkoła", "cp1250"), ("工場", "cp932")):
        with pytest.raises(InputError, match=r"neither UTF-8 nor Windows-1252.*--encoding"):
            read(hourly([1, 2], f"time,{name}").encode(page))


def test_spellings_that_look_alike_are_one_meter(read):
    text = hourly(["Café é,1", "Cafe\u0301\xa0é,2", "Café @,3"], "time,meter,kWh")
    assert read(text.encode().replace(b"@", b"\xe9")).names == ("Café é",)


@pytest.mark.parametrize("name", ["H", "Day-ahead", "data", "Actual", "Building", "Price Hall"])
def test_meters_whose_names_resemble_other_columns(read, name):
    known = truth()
    known.values = (known.values / 100).round() * 100 + 40_000
    frame = known.frame(known.wall).astype({"a": int}).rename(columns={"a": name})
    meters = read(frame.assign(price_per_kwh=0.3))
    known.check(meters)
    assert meters.names == (name, "b")


def test_identifiers_that_resemble_dates(read):
    known = truth()
    known.check(read(long_form(known, names=("10-11-12", "10-11-13"))))
    known.check(read(long_form(known, "address", names=("12 Main 34", "14 Main 34"))))


def test_many_meters_sorted_by_time_with_a_redundant_hour(read):
    stamps = pd.date_range("2023-07-13", periods=8, freq="15min").repeat(400)
    frame = pd.DataFrame({"time": stamps, "hour": stamps.hour, "zone": [*range(400)] * 8, "kWh": 2})
    assert read(frame).values.shape == (400, 8)


def test_an_ambiguous_separator_names_the_flag(read):
    text = hourly(["1.234", "1.250"]).replace(",", ";")
    with pytest.raises(InputError, match=r"may mean 1.234 or 1234.*--decimal"):
        read(text)
    assert read(text, decimal="comma").values.tolist() == [[1234, 1250]]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("USAGE_KWH", "kWh"),
        ("KWH/hh (per half hour)", "kWh"),
        ("Load [MW]", "MW"),
        ("demandKW", "kW"),
        ("megawatt hours", "MWh"),
        ("Power (W)", "W"),
        ("energy_wh", "Wh"),
        ("Wing W", None),
        ("Parkway", None),
        ("BMW", None),
        ("Kwame", None),
    ],
)
def test_units_in_headers(header, unit):
    assert unit_in(header) == unit


@pytest.mark.parametrize(
    ("unit", "scale", "common"),
    [("kWh", 1, "kWh"), ("kW", 0.25, "kWh"), ("MW", 0.25, "MWh"), ("Wh", 1e-3, "kWh")],
)
def test_power_becomes_energy(read, unit, scale, common):
    known = truth(minutes=15)
    plain = known.frame(known.wall)
    for meters in (
        read(long_form(known, value=f"value ({unit})")),
        read(plain, unit=unit.lower()),
        read(f"Units: {unit}\n" + plain.to_csv(index=False)),
    ):
        known.check(meters, scale)
        assert meters.unit == common


def test_units_that_are_missing_or_at_odds(read):
    known = truth(minutes=15)
    assert any("--unit" in line for line in read(known.frame(known.wall)).assumptions)
    half = known.frame(known.wall).rename(columns={"a": "a (MW)"})
    with pytest.raises(InputError, match=r'"b" names no unit.*--unit'):
        read(half)
    np.testing.assert_allclose(read(half, unit="kWh").values, known.values * [[250], [1]])
    with pytest.raises(InputError, match="gives its unit as kWh, but --unit says kW"):
        read(long_form(known), unit="kW")


def test_a_folder_of_meters_with_the_same_header(tmp_path):
    known = truth(AUTUMN)
    for name, values in zip("ab", known.values, strict=True):
        pd.DataFrame({"time": known.wall, "kWh": values}).to_csv(tmp_path / f"{name}.csv.gz")
    (tmp_path / "readme.txt").write_text("Exported by hand.\n")
    meters = read_meters(tmp_path)
    known.check(meters)
    assert meters.names == ("a", "b")
    assert any("readme.txt" in line for line in meters.assumptions)
    (tmp_path / "bare.csv").write_text(hourly(["1,5", "2,6"], header="").lstrip())
    with pytest.raises(InputError, match=r"bare.csv: needs a header row"):
        read_meters(tmp_path)


def test_overlapping_downloads_settle_one_another(tmp_path):
    known = truth(AUTUMN, days=12)
    frame = known.frame(known.wall.strftime("%m/%d/%Y %H:%M"))
    frame[:100].to_csv(tmp_path / "early.csv", index=False)
    frame[70:].to_csv(tmp_path / "late.csv", index=False)
    meters = read_meters([tmp_path / "late.csv", tmp_path / "early.csv", tmp_path / "late.csv"])
    known.check(meters)
    assert found(meters) == {("duplicate", "a"): 30, ("duplicate", "b"): 30}


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_files_in_different_layouts_line_up(tmp_path, day):
    known = truth(day)
    known.frame(known.start).drop(columns="b").to_csv(tmp_path / "1.csv", index=False)
    ending = known.frame(known.wall + known.step, "hour ending").drop(columns="a")
    ending.to_csv(tmp_path / "2.csv", index=False)
    known.check(read_meters(tmp_path))
    utc = known.frame(known.start.tz_convert("UTC")).drop(columns="b")
    utc.to_csv(tmp_path / "1.csv", index=False)
    with pytest.raises(InputError, match=r"not on the same clock.*--timezone"):
        read_meters(tmp_path)
    known.check(read_meters(tmp_path, ReadOptions(timezone="America/Chicago")))


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("together", [False, True])
def test_meters_with_different_steps(tmp_path, day, ending, together):
    fine, coarse = truth(day, 15), truth(day, 60)
    frames = [
        pd.DataFrame({"meter": name, "time": t.wall + int(ending) * t.step, "kW": t.values[0]})
        for name, t in (("fine", fine), ("coarse", coarse))
    ]
    for index, frame in enumerate([pd.concat(frames)] if together else frames):
        frame.to_csv(tmp_path / f"{index}.csv", index=False)
    coarse.values = np.array([fine.values[0].reshape(-1, 4).mean(axis=1), coarse.values[0]])
    coarse.check(read_meters(tmp_path))


def test_a_meter_whose_step_changes(read):
    before, after = truth(JULY, 60, days=2), truth("2023-07-14", 15, days=1)
    frames = [pd.DataFrame({"time": t.wall, "kW": t.values[0]}) for t in (before, after)]
    expected = np.append(before.values[0], after.values[0].reshape(-1, 4).mean(axis=1))
    np.testing.assert_allclose(read(pd.concat(frames)).values[0], expected)


def test_choosing_columns(read):
    known = truth()
    frame = known.frame(known.wall, other=known.wall + pd.Timedelta(days=9))
    with pytest.raises(InputError, match=r"all hold dates.*--time-column"):
        read(frame)
    assert read(frame, time_column="Time", columns=["b"]).names == ("b",)
    with pytest.raises(InputError, match='Did you mean "other"'):
        read(frame, time_column="time", columns=["othr"])
    numbered = long_form(known, "k", names=(1, 2))
    with pytest.raises(InputError, match="--meter-column"):
        read(numbered, unit="kWh")
    known.check(read(numbered, meter_column="k"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,m\n", "needs a header row, then rows with a date"),
        (hourly(["x", "y"], "time,note"), "no column holds readings"),
        (hourly(["1,2", "1,2"], "time,m,m"), 'two columns are both named "m"'),
        (hourly([1, "12 kWh", 3]), 'line 3, column "m": "12 kWh" is not a number'),
        (hourly(["0.10 kWh,1", "0.20 kWh,2"], "time,a kWh,b kWh"), '"0.10 kWh" is not a number'),
        (hourly([1, "inf", 3]), 'line 3, column "m": inf cannot be a reading'),
        (hourly([1, "2,5", 3, 4]), "line 3: has more cells than the header"),
        (hourly(["1,5", "2,5", "3,5"]), "line 2: has more cells than the header"),
        (hourly(["null", "null"]), "every reading is blank"),
        (hourly(["a,1", ",2", "a,3"], "time,meter,kWh"), 'line 3: "meter" is blank'),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=f"meter.csv: .*{message}"):
        read(text)


def test_a_wrong_year_cannot_fill_the_memory(read):
    rows = "".join(f"m{m},2023-07-13 00:{minute:02},1\n" for m in range(50) for minute in range(9))
    with pytest.raises(InputError, match=r"line 452 2190.*limit"):
        read(f"meter,time,kWh\n{rows}m0,2190-01-01 00:00,1\n")
    with pytest.raises(InputError, match=r"past the limit.*Is a date wrong"):
        read(f"meter,time,kWh\n{rows}m0,2033-01-01 00:00,1\n")


def test_too_many_readings(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_READINGS", 5)
    with pytest.raises(InputError, match="past the limit of 5"):
        read(hourly([1] * 6))


@pytest.mark.parametrize(
    ("header", "last", "cause"),
    [("Meter multiplier", lambda hour: 40, "not always 1"), ("Notes", str, "decimal comma")],
)
def test_an_unread_column_that_changes_the_readings_stops_the_reader(tmp_path, header, last, cause):
    rows = "".join(f"2023-07-13 {hour:02}:00,3,{last(hour)}\n" for hour in range(24))
    (path := tmp_path / "site.csv").write_text(f"time,kWh,{header}\n{rows}")
    with pytest.raises(InputError, match=cause):
        read_meters(path)
    assert read_meters(path, ReadOptions(columns=("kWh",))).values.sum() == 72


@pytest.mark.parametrize("odd", ["4.5", " 4.5 "])
def test_meters_checked_in_several_blocks_keep_their_findings(tmp_path, monkeypatch, odd):
    monkeypatch.setattr("drmodel.meters.series.checks._BLOCK_CELLS", 24)
    rows = [f"2023-07-13 {hour:02}:00,{hour}.5,{odd if hour else -1}\n" for hour in range(24)]
    (path := tmp_path / "site.csv").write_text("time,a kWh,b kWh\n" + "".join(rows))
    found = read_meters(path)
    assert found.values.tolist() == [[hour + 0.5 for hour in range(24)], [-1] + [4.5] * 23]
    assert "negative" in [finding.kind for finding in found.findings]
