"""Tables that are not a header over a row per stamp, and DataFrames."""

import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from drmodel.fitting import fit
from drmodel.meters import ReadOptions, read_meters
from tests.drmodel.meters.exports import AUTUMN, JULY, SPRING, truth

KNOWN = truth(minutes=15)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("zoned", [False, True])
def test_dataframes(day, zoned):
    known = truth(day, 30)
    frame = pd.DataFrame(known.values.T, known.start if zoned else known.wall, ["a", "b"])
    long = frame.rename_axis("time").reset_index().melt("time", var_name="meter", value_name="kWh")
    for given in (
        frame,
        frame.reset_index(),
        frame.T,
        frame.stack(),
        long,
        long.astype({"meter": "category", "time": object}),
        long.set_index(["meter", "time"])["kWh"],
        [frame["a"], frame["b"]],
    ):
        meters = read_meters(given)
        assert meters.names == ("a", "b")
        known.check(meters)


def test_other_indexes_and_faults_of_frames():
    known = truth()
    known.check(read_meters(pd.Series(known.values[0], known.wall.to_period("h"))))
    since = known.wall - known.wall.normalize()
    known.check(read_meters(known.frame(known.wall.date, "date", time=since)))
    assert read_meters(pd.DataFrame(known.values.T, known.wall)).names == ("0", "1")
    with pytest.raises(InputError, match="the DataFrame: no column holds dates"):
        read_meters(pd.DataFrame({"a": [1, 2]}))
    with pytest.raises(InputError, match="the DataFrame: has a header but no readings"):
        read_meters(pd.DataFrame())
    with pytest.raises(InputError, match="the Series: row 2: the date is blank"):
        read_meters(pd.Series([1, 2, 3], pd.to_datetime(["2023-07-13", None, "2023-07-14"])))


def test_a_fit_takes_frames():
    known = truth()
    frame = pd.DataFrame(known.values.T, known.start, ["a", "b"])
    fitted = fit(frame, frame["a"] * 9, at="17:00", types=1)
    np.testing.assert_allclose(fitted.loads["mean"], known.values[:, 17::24].mean(axis=1))


def test_a_table_with_no_header(read):
    frame = KNOWN.frame(KNOWN.wall).drop(columns="b")
    split = frame.assign(time=KNOWN.wall.strftime("%d.%m.%Y"), at=KNOWN.wall.strftime("%H:%M"))
    for rows, name in (
        (frame, "meter"),
        (split[["time", "at", "a"]], "meter"),
        (frame.assign(id=1234567)[["id", "time", "a"]], "1234567"),
    ):
        meters = read(rows.to_csv(index=False, header=False, sep=";", decimal=","))
        KNOWN.check(meters)
        assert meters.names == (name,)


@pytest.mark.parametrize(
    ("corner", "names"), [("meter", "ab"), ("", "ab"), ("Objektas", "12"), ("kWh", "ab")]
)
def test_a_row_per_meter(read, corner, names):
    known = truth(AUTUMN)
    frame = pd.DataFrame(known.values, list(names), known.wall)
    frame.insert(0, "Sum", frame.sum(axis=1))
    meters = read(f"Report\n{frame.to_csv(index_label=corner)}Total,1,2\n")
    assert meters.names == tuple(names)
    known.check(meters)


def test_a_column_per_day(read):
    dates, ends = KNOWN.wall[::96].strftime("%d.%m.%Y"), KNOWN.wall[1:97].strftime("%H:%M")
    KNOWN.check(read(pd.DataFrame(KNOWN.values[0].reshape(3, 96).T, ends, dates).to_csv()))


@pytest.mark.parametrize("written", ["[{}]", "({})", "kWh {}", "Wert_{}", "{} Uhr"])
def test_times_of_day_however_they_are_headed(read, written):
    ends = [*KNOWN.wall[1:96].strftime("%H:%M"), "24:00"]
    frame = pd.DataFrame(KNOWN.values[0].reshape(3, 96), columns=list(map(written.format, ends)))
    KNOWN.check(
        read(frame.assign(Date=KNOWN.wall[::96].strftime("%b %d %Y 12:00AM"))[["Date", *frame]])
    )


@pytest.mark.parametrize("day", [JULY, AUTUMN])
@pytest.mark.parametrize("spare", [["01:30 (DST)", "02:00 (DST)"], ["DST 1", "DST 2"]])
def test_midnight_before_the_columns_of_the_repeated_hour(read, day, spare):
    known = truth(day, 30)
    ends = (known.wall + known.step).strftime("%H:%M").to_numpy()
    ends[known.wall.duplicated()] = spare if day == AUTUMN else []
    table = pd.Series(known.values[0], [known.wall.date, ends]).unstack()
    known.check(read(table.reindex(columns=[*ends[:48], *spare]).to_csv(index_label="Date")))


@pytest.mark.parametrize(
    "headers", [("Startdatum", "Enddatum"), ("Pradžia", "Pabaiga"), ("開始", "終了")]
)
@pytest.mark.parametrize("order", [1, -1])
def test_start_and_end_in_any_language(read, headers, order):
    ends = dict(zip(headers, (KNOWN.wall, KNOWN.wall + KNOWN.step), strict=True))
    joined = {header: ends[header] for header in headers[::order]}
    split = {}
    for header, stamps in joined.items():
        split |= {f"{header} d": stamps.date, f"{header} l": stamps.time}
    for columns in (joined, split):
        meters = read(pd.DataFrame(columns | {"kWh": KNOWN.values[0]}))
        KNOWN.check(meters)
        assert meters.assumptions == ()


@pytest.mark.parametrize(
    ("hours", "flags"),
    [("1 2 3 3", "NNNY"), ("1 1 2 3", "NYNN"), ("1 2 2 3", "NNNY"), ("1 2 2 3", "NYYN")],
)
def test_the_wrong_hour_is_flagged(read, hours, flags):
    known = truth("2023-11-05", days=1)
    ends = [f"{int(hour):02}:00" for hour in (*hours.split(), *range(4, 25))]
    frame = known.frame("2023-11-05", "Date", HourEnding=ends, DSTFlag=list(flags.ljust(25, "N")))
    known.check(read(frame))


def test_two_step_lengths_for_one_meter(read):
    fine, on_hour = KNOWN.values[0], KNOWN.wall.minute == 0
    sums = fine.reshape(-1, 4).sum(axis=1)
    sparse = np.where(on_hour, sums.repeat(4), np.nan)
    columns = pd.DataFrame(
        dict(enumerate([KNOWN.wall, sparse, "kwh", "60min", fine, "kwh", "15min"]))
    )
    text = columns.to_csv(
        index=False, header=["time", *["Usage", "Units", "Interval"] * 2], na_rep="-"
    )
    KNOWN.check(read(text))
    KNOWN.check(read(text, columns=["Usage"]))
    rows = [
        pd.DataFrame({"time": stamps, "Resolution": length, "kWh": values})
        for stamps, length, values in (
            (KNOWN.wall[on_hour], "PT1H", sums),
            (KNOWN.wall, "PT15M", fine),
        )
    ]
    KNOWN.check(read(pd.concat(rows)))
    np.testing.assert_allclose(read(pd.concat([rows[0][:3], rows[1][12:]])).values, [sums])


def test_an_hourly_meter_beside_a_finer_one():
    hourly = np.where(KNOWN.wall.minute == 0, KNOWN.values[1], np.nan)
    meters = read_meters(KNOWN.frame(KNOWN.wall).assign(b=hourly), ReadOptions(unit="kW"))
    means = KNOWN.values[0].reshape(-1, 4).mean(axis=1)
    np.testing.assert_allclose(meters.values, [means, KNOWN.values[1, ::4]])
    assert meters.findings == ()
