"""xls, ods, zip and DataFrames give what a CSV file gives."""

import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from drmodel.common.tables import limits, read_table, source_name
from tests.drmodel.common.tables.samples import XLS, ods, zipped

KWH = [1.5, 0.25, 2, 1.125]
FRAME = pd.DataFrame({"load": "Bäckerei", "kWh": KWH})
CSV = FRAME.to_csv(index=False)
ROWS = [list(FRAME), *FRAME.to_numpy().tolist()]


def load(source):
    return read_table(source, text=["load"], numbers=["kwh"], required=["load"], other="ignore")


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "table").write_bytes(data)
        return load(tmp_path / "table")

    return read


SAVED = {
    "xls": XLS,
    "ods": ods(ROWS),
    "zip": zipped({"../a.csv": CSV}),
    "zip from a Mac": zipped({"a/b.csv": CSV, "__MACOSX/a/._b.csv": "x", "about.pdf": "x"}),
    "zipped ods": zipped({"a.ods": ods(ROWS)}),
}


@pytest.mark.parametrize("way", SAVED)
def test_formats(read, way):
    assert read(SAVED[way]).frame.to_dict("list") == {"load": ["Bäckerei"] * 4, "kwh": KWH}


def repeated(text):
    row = "<table:table-row>"
    text = text.replace(row, '<table:table-row table:number-rows-repeated="900000">')
    return text.replace(
        "<table:table-cell o", '<table:table-cell table:number-columns-repeated="99" o'
    )


REFUSED = {
    "where one table is needed": zipped({"a.csv": CSV, "b.csv": CSV}),
    "inside an archive": zipped({"a.zip": zipped({"a.csv": CSV})}),
    "damaged zip": zipped({"a.csv": CSV}).replace(b"a.csv", b"b.csv", 1),
    "250 times its own size": zipped({"a.csv": b"a\n" * 9_000_000}),
    "limit of 20,000,000 cells": ods(ROWS, repeated),
    "declares XML entities": ods(ROWS, lambda text: '<!DOCTYPE a [<!ENTITY b "c">]>' + text),
    "damaged ods": ods(ROWS, lambda text: text[:-30]),
    "damaged xls": XLS[:900],
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(read, message):
    with pytest.raises(InputError, match=f"table: .*{message}"):
        read(REFUSED[message])


def test_an_archive_of_too_many_files(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARCHIVE_FILES", 1)
    with pytest.raises(InputError, match="holds 2 files, past the limit"):
        read(zipped({"a.csv": CSV, "b.pdf": ""}))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index("load"),
        FRAME.set_index("load", drop=False),
        FRAME.set_axis([9, 3, 5, 1]),
        FRAME.astype({"load": "category", "kWh": "Float32"}),
        FRAME.astype(object),
        FRAME.assign(kWh=["1.5", 0.25, 2, "1.125"]),
    ],
)
def test_dataframes(frame):
    before = frame.copy()
    assert load(frame).frame.to_dict("list") == {"load": ["Bäckerei"] * 4, "kwh": KWH}
    pd.testing.assert_frame_equal(frame, before)


def test_a_dataframes_blanks_and_faults():
    table = load(pd.DataFrame({"load": [7, None], "kwh": [np.nan, 2]})).frame
    assert (table["load"].tolist(), table["kwh"].isna().tolist()) == (["7", ""], [True, False])
    assert load(FRAME[:0]).frame.empty
    with pytest.raises(InputError, match='the DataFrame: row 2, column "kWh": "x" is not a number'):
        load(FRAME.assign(kWh=[1, "x", 2, 3]))
    with pytest.raises(InputError, match='the DataFrame: the column "load" is missing'):
        load(pd.DataFrame())
    assert (source_name(FRAME), source_name("a.csv")) == ("the DataFrame", "a.csv")
