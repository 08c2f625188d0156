import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel.common.errors import InputError
from drmodel.meters import ReadOptions, read_meters
from tests.drmodel.meters.exports import AUTUMN, SPRING, found, hourly, reader, truth


def test_nulls_gaps_and_strays_are_reported(read):
    text = hourly([1, "Null", 3, "", 5, 6, 7, -2]).replace("2023-07-13 05:00:00,6\n", "")
    meters = read(text + "2023-07-13 02:24:00,9\n")
    np.testing.assert_array_equal(meters.values[0], [1, np.nan, 3, np.nan, 5, np.nan, 7, -2])
    kinds = {"null": 2, "missing": 3, "off-grid": 1, "negative": 1}
    assert found(meters) == {(kind, "m"): count for kind, count in kinds.items()}
    row = meters.summary.iloc[0]
    assert (row.readings, row.missing, row.total, row.rows, row.set_aside) == (5, 3, 14, 8, 9)


@pytest.mark.parametrize(("rule", "kept"), [("missing", np.nan), ("first", 2), ("last", 7)])
def test_conflicts(read, rule, kept):
    meters = read(hourly([1, 2, 3]) + "2023-07-13 01:00,7\n2023-07-13 02:00,3\n", conflicts=rule)
    np.testing.assert_array_equal(meters.values[0], [1, kept, 3])
    assert found(meters)["duplicate", "m"] == 1
    (conflict,) = (finding for finding in meters.findings if finding.kind == "conflict")
    assert "2 against 7" in conflict.message or "7 against 2" in conflict.message


def test_a_reading_outranks_a_null_for_the_same_interval(read):
    assert read(hourly([1, 2, 3]) + "2023-07-13 01:00,\n").values.tolist() == [[1, 2, 3]]


def test_a_null_does_not_hide_a_conflict_or_erase_a_neighbour(read):
    meters = read(hourly(["1,1", "2,2"], "time,a,b") + "2023-07-13 01:00,,7\n")
    np.testing.assert_array_equal(meters.values, [[1, 2], [1, np.nan]])
    assert meters.summary["rows"].tolist() == [3, 3]


def test_a_meter_misses_nothing_before_it_starts(read):
    meters = read(hourly(["a,1", "a,1", "b,1", "b,1", "a,1"], "time,meter,kWh"))
    assert meters.summary["missing"].tolist() == [2, 0]


@pytest.mark.parametrize(
    ("values", "count"),
    [
        ([30000, 1, 30000], 1),
        ([1, 30000, 1], 1),
        ([3, 4, 5, 4] * 10 + [99999, 99999, 4], 2),
        ([500, 505, 510, 503] * 10 + [5100, 505], 1),
        ([0.1, 0.12, 3.0, 0.1, 0.2, 0.15] * 10, 0),
        ([0, 0, 0, 40, 0, 0, 35, 50, 0], 0),
    ],
)
def test_implausible_readings(read, values, count):
    meters = read(hourly(values))
    assert found(meters).get(("implausible", "m"), 0) == count
    assert meters.values[0].tolist() == values
    assert np.isnan(read(hourly(values), drop_implausible=True).values).sum() == count


def test_total_columns_are_pointed_out(read):
    known = truth()
    frame = known.frame(known.wall).assign(site=known.values.sum(axis=0))
    assert list(found(read(frame))) == [("total", "site")]


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_an_hour_with_a_missing_quarter_is_missing(read, day):
    known = truth(day, 15)
    meters = read(known.frame(known.wall).drop([0, 130]), unit="kWh").energy(60, "MWh")
    expected = pd.DataFrame(known.values.T, known.start).resample("h").sum() / 1000
    expected.iloc[[0, 32]] = np.nan
    np.testing.assert_allclose(meters.values, expected.to_numpy().T)
    np.testing.assert_array_equal(meters.starts, expected.index.tz_localize(None))


def test_energy_needs_the_unit_unless_hourly(read):
    known = truth(minutes=15)
    with pytest.raises(InputError, match=r"energy or power. Say which with --net-unit"):
        read(known.frame(known.wall), flag_prefix="--net-").energy()
    with pytest.raises(InputError, match="cannot be added up to intervals of 20"):
        read(known.frame(known.wall), unit="kW").energy(20)
    assert read(hourly([1, 2, 3, 4])).energy(120).values.tolist() == [[3, 7]]


def test_select(read):
    known = truth()
    meters = read(known.frame(known.wall))
    assert meters.select(["b"]).to_frame()["b"].tolist() == known.values[1].tolist()
    assert meters.select(["b"]).summary["name"].tolist() == ["b"]
    with pytest.raises(InputError, match='no meter "c"'):
        meters.select(["c"])


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_written_table_reads_back(read, tmp_path, suffix):
    known = truth(AUTUMN, 30)
    read(known.frame(known.wall), unit="kW").write(tmp_path / f"clean.{suffix}")
    known.check(read_meters(tmp_path / f"clean.{suffix}"), scale=0.5)


def test_options_are_checked():
    with pytest.raises(InputError, match=r'--labels cannot be "ends". Did you mean "end"'):
        ReadOptions(labels="ends")
    with pytest.raises(InputError, match="--step is 1 to 60"):
        ReadOptions(step=0)


ROWS = st.lists(
    st.tuples(st.sampled_from("abc"), st.integers(0, 11), st.sampled_from([None, -1, 2, 3, 5])),
    max_size=35,
)


@given(ROWS)
def test_every_reading_is_counted_or_set_aside(tmp_path_factory, rows):
    rows = [("a", 0, 2), ("z", 0, 2), *rows]
    lines = [f"{m},2023-07-13 {hour:02}:00,{'' if v is None else v}\n" for m, hour, v in rows]
    meters = reader(tmp_path_factory.mktemp("m"))("meter,time,kWh\n" + "".join(lines), step=60)
    for row, name in enumerate(meters.names):
        own = [(hour, value) for meter, hour, value in rows if meter == name]
        for hour, got in enumerate(meters.values[row]):
            claims = {value for at, value in own if at == hour and value is not None}
            assert got == claims.pop() if len(claims) == 1 else np.isnan(got)
        summary = meters.summary.iloc[row]
        assert summary.rows == len(own)
        assert summary.total + summary.set_aside == sum(value or 0 for _, value in own)
