import csv
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from drmodel.common.errors import InputError
from drmodel.common.tables import read_table, write_table, write_workbook

NAMES = [
    *("=1+1", "+1", "-x", "@SUM(A1)", "\t=1", "'=1", "'plain", " padded ", "007", "NA", "#N/A"),
    *("<script>alert(1)</script>", 'Bäckerei "Nord", Halle 2', "a;=1+1", "two\nlines", "Total"),
]


def round_trip(frame, path):
    write_table(frame, path)
    return read_table(path, text=["load"], numbers=["payment"], required=["load"]).frame


@pytest.mark.parametrize("suffix", ["csv", "tsv", "csv.gz", "xlsx", "parquet"])
def test_names_and_numbers_read_back_exactly(tmp_path, suffix):
    payments = [0.1 + 0.2, -1e-300, np.inf, np.nan, *np.arange(len(NAMES) - 4) / 7]
    frame = pd.DataFrame({"load": pd.Categorical(NAMES), "payment": payments})
    back = round_trip(frame, tmp_path / f"out.{suffix}")
    assert back["load"].tolist() == NAMES
    np.testing.assert_array_equal(back["payment"], payments)


@given(
    st.lists(st.text("'=-+ \t\n,;|\"aé1._x\u2060", min_size=1, max_size=6), min_size=1, max_size=6)
)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_any_name_reads_back(tmp_path_factory, suffix, names):
    path = tmp_path_factory.mktemp("t") / f"out.{suffix}"
    assert round_trip(pd.DataFrame({"load": names, "payment": 1.5}), path)["load"].tolist() == names


def test_no_cell_is_a_formula(tmp_path):
    frame = pd.DataFrame({"=header": NAMES, "payment": -1.5})
    write_table(frame, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(stream))
    assert not any(row[0].startswith(tuple("=+-@\t\r")) for row in rows)
    assert rows[1] == ["'=1+1", "-1.5"]
    write_workbook({"a/b": frame, "second": frame}, tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book.sheetnames == ["a b", "second"]
    assert {cell.data_type for cell in book["second"]["A"]} == {"s"}
    assert (book["second"]["A2"].value, book["second"]["B2"].value) == ("=1+1", -1.5)


@given(st.lists(st.text("=+@;,|\t\n\r\" 'a", min_size=1, max_size=6), min_size=1, max_size=3))
@pytest.mark.parametrize("suffix", ["csv", "tsv"])
def test_no_way_of_splitting_finds_a_formula(tmp_path_factory, suffix, names):
    path = tmp_path_factory.mktemp("t") / f"out.{suffix}"
    write_table(pd.DataFrame({"n": 1, "b;=2": ["a;=1+1;", *names], "z": 2}), path)
    text = path.read_bytes().decode("utf-8-sig")
    cells = re.split("[;,|\t\r\n]", text)
    for delimiter in ";,|\t":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        cells += [cell for row in rows for cell in row]
    assert not [cell for cell in cells if re.match(r'[\s"]*[=+@]', cell)]


def test_a_file_without_inner_guards_reads_as_it_stands(tmp_path):
    (tmp_path / "old.csv").write_text('"load","n"\n"a;=1+1;",1\n"a;\'=1",2\n"\'=b;=1",3\n')
    loads = read_table(tmp_path / "old.csv", text=["load"], numbers=["n"]).frame["load"]
    assert loads.tolist() == ["a;=1+1;", "a;'=1", "=b;=1"]


def test_a_name_that_looks_like_an_escape_survives_a_workbook(tmp_path):
    names = ["plant_x0041_1", "_x0041_x0042_", "_x005F_", "_x005F_x0041_", "_x000d_", "a_x41_"]
    frame = pd.DataFrame({"load": names, "payment": 1.5})
    assert round_trip(frame, tmp_path / "out.xlsx")["load"].tolist() == names
    with CalamineWorkbook.from_path(tmp_path / "out.xlsx") as book:
        assert [row[0] for row in book.get_sheet_by_index(0).to_python()[1:]] == names


def test_a_refused_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.xlsx"
    path.write_text("old")
    with pytest.raises(InputError, match=r"out.xlsx: a workbook cannot hold"):
        write_table(pd.DataFrame({"load": ["a\x07"]}), path)
    with pytest.raises(InputError, match="do not fit a sheet"):
        write_table(pd.DataFrame({"x": np.zeros(2**20)}), path)
    with pytest.raises(InputError, match=r"must end in \.csv"):
        write_table(pd.DataFrame({"x": [1]}), tmp_path / "out.doc")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.xlsx", "old")]
