import gzip
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel.common.errors import InputError
from drmodel.common.tables import decoding, delimited, limits, read_table
from tests.drmodel.common.tables.samples import zipped

CLEAN = "load,type,baseline\nmill,007,1234.5\nBäckerei,NA,0.25\nmill,1,\n"


def load(path, **options):
    columns = {"text": ["load", "type"], "numbers": ["baseline"], "required": ["load"]}
    return read_table(path, **columns | options)


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "loads.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path, **options)

    return run


def workbook(*sheets, edit=lambda sheet: None):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet(f"s{index}")
        for row in rows:
            sheet.append(row)
        edit(sheet)
    book.remove(book.worksheets[0])
    book.save(stream)
    return stream.getvalue()


ROWS = [
    ["load", "type", "baseline"],
    ["mill", "007", 1234.5],
    ["Bäckerei", "NA", 0.25],
    ["mill", 1, None],
]
SEMICOLONS = CLEAN.replace(",", ";").replace("1234.5", "1.234,5").replace("0.25", "0,25")
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CLEAN.replace("\n", "\r").rstrip(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "semicolons": SEMICOLONS,
    "declared": "sep=;\n" + SEMICOLONS,
    "spaces in numbers": SEMICOLONS.replace("1.234", "1\xa0234"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "swiss": CLEAN.replace("1234.5", "1'234.5"),
    "padded": CLEAN.replace(",", " , ").replace("mill , 1", ' mill, "1"'),
    "headers": CLEAN.replace("load,type,baseline", " LOAD ,Type,Base line"),
    "titles": "Loads, by type\n,,\n\n"
    + CLEAN
    + ",,\nTotal,,1234.75\nSource: billing, May, draft, x\n",
    "blank rows": CLEAN.replace("\n", "\n\n"),
    "short row": CLEAN.removesuffix(",\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "index": pd.read_csv(io.StringIO(CLEAN), dtype=str, na_filter=False).to_csv(),
    "xlsx": workbook([["Notes"]], [["Title"], [], *ROWS]),
    "xlsx with typed numbers": workbook([*ROWS[:2], ["Bäckerei", "NA", "0,25"], ROWS[3]]),
    "parquet": pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"type": str}).to_parquet(),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("block", [decoding.BLOCK_BYTES, 25])
def test_every_way_of_saving_gives_the_clean_table(read, monkeypatch, way, block):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block)
    frame = read(SAVED[way]).frame
    assert list(frame) == ["load", "type", "baseline"]
    assert frame["load"].tolist() == ["mill", "Bäckerei", "mill"]
    assert frame["load"].cat.categories.tolist() == ["mill", "Bäckerei"]
    assert frame["type"].tolist() == ["007", "NA", "1"]
    np.testing.assert_array_equal(frame["baseline"], [1234.5, 0.25, np.nan])


def test_notes_say_what_was_skipped_and_assumed(read):
    assert read(CLEAN).notes == ()
    notes = " ".join(read(("Loads\n" + SEMICOLONS + "\nEnd of list\n").encode("cp1252")).notes)
    for fact in ("1 row above", "semicolons", "Windows-1252", "footer, from line 7", "comma"):
        assert fact in notes


def test_places_count_every_line(read, monkeypatch):
    monkeypatch.setattr(delimited, "_SMALL_BYTES", 20)
    table = read('Title\n\nload,baseline\na,1\n\n"b\nc",2\n' + "d,3\n" * 40)
    assert [table.place(row) for row in (0, 1, 2, 41)] == ["line 4", "line 6", "line 8", "line 47"]
    assert read(SAVED["xlsx"]).place(0) == "row 4"


def test_rows_that_only_resemble_footers_are_kept(read):
    assert read("load,baseline\na,1\nTotal,5\n").frame["load"].tolist() == ["a", "Total"]
    assert read("load,baseline\na,1\nNorth Hall 2,\n").frame["load"].tolist()[-1] == "North Hall 2"
    assert len(read("load,baseline\na,1\n\nNote: b,2\n").frame) == 2


def test_a_last_row_that_sums_the_others_is_a_footer(read):
    table = read("load,baseline\na,1\nb,2.5\nTOTAL,3.5\n")
    assert table.frame["load"].cat.categories.tolist() == ["a", "b"]
    assert "line 4" in table.notes[0]


def test_other_columns(read):
    text = "load,site\na,x\n"
    assert list(read(text, other="ignore").frame) == ["load"]
    assert read(text, other="text").frame["site"].tolist() == ["x"]


def test_numbers_at_the_edges(read):
    table = read("load,baseline\na,inf\nb,-Infinity\nc,+1E3\nd,−2\ne,.5\nf,12.\n")
    assert table.frame["baseline"].tolist() == [np.inf, -np.inf, 1000, -2, 0.5, 12]
    assert len(read("load,baseline\n").frame) == 0
    single = pd.DataFrame({"load": [7], "baseline": np.float32([0.1])}).to_parquet()
    assert read(single).frame.iloc[0].tolist() == ["7", 0.1]


def test_a_late_cell_settles_the_decimal_mark(read, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 500)
    table = read("load;baseline\n" + "a;1.234\n" * 400 + "b;0,5\n")
    assert table.frame["baseline"].tolist() == [1234] * 400 + [0.5]


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,"]))
def test_grouped_numbers_in_any_locale(tmp_path_factory, values, marks):
    path = tmp_path_factory.mktemp("t") / "loads.csv"
    cells = [f"{value:,.2f}".translate(str.maketrans(",.", marks)) for value in values]
    path.write_text("load;baseline\n" + "".join(f"a;{cell}\n" for cell in cells))
    assert load(path).frame["baseline"].tolist() == [float(f"{value:.2f}") for value in values]


def test_zero_padding_in_a_workbook_is_part_of_the_name(read):
    def pad(sheet):
        sheet["A2"].number_format = "000"

    assert read(workbook([["load"], [7]], edit=pad)).frame["load"].tolist() == ["007"]


REFUSED = {
    'unknown column "basline". Did you mean "baseline"?': "load,basline\na,1\n",
    'the column "load" is missing': "type,baseline\na,1\n",
    'columns 1 and 2 are both "load"': "load,Load\na,b\n",
    'needs a header row with the columns "load", but starts with "a, 1"': "a,1\n",
    "is empty": "\n\n",
    'line 3, column "baseline": "NaN" is not a number': "load,baseline\na,1\nb,NaN\n",
    'line 2, column "baseline": "50%" is not a number': "load,baseline\na,50%\n",
    '"1,2,3" is not a number': 'load,baseline\na,"1,2,3"\n',
    'line 2: "1,234" may mean 1.234 or 1234': 'load,baseline\na,"1,234"\nb,7\n',
    'line 2: "1.234" may mean 1.234 or 1234': "load;baseline\na;1.234\n",
    '"2.5" is not a number with a decimal comma, like "1,5"': "load;baseline\na;1,5\nb;2.5\n",
    "line 2: has more cells than the header's 2": "load,baseline\na,1,5\n",
    "line 2: column 2 has a value but no name": "load,,baseline\na,1,5\n",
    "line 3: a quote is never closed": 'load,baseline\na,1\n"b,2\nc,3\n',
    "neither UTF-8 nor Windows-1252": b"load\n\x81\x90\n",
    "holds binary data": bytes(range(256)),
    "damaged or incomplete gzip": gzip.compress(CLEAN.encode())[:-9],
    "damaged or incomplete Parquet": SAVED["parquet"][:-9],
    "damaged xlsx": SAVED["xlsx"][:-90],
    "damaged xls workbook, or one with a password": b"\xd0\xcf\x11\xe0" + bytes(50),
    "not an xlsx or ods workbook": zipped({"[Content_Types].xml": "<a/>"}),
    "declares XML entities": zipped({"xl/workbook.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a/>'}),
    "cell B2: the formula has no stored result": workbook([["load", "baseline"], ["a", "=1+1"]]),
    '"s0", "s1" could each be the table': workbook(ROWS, ROWS),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_file_and_the_cause(read, message):
    with pytest.raises(InputError, match=f"loads.csv: .*{re.escape(message)}"):
        read(REFUSED[message])


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="cannot be read: No such file"):
        load(tmp_path / "none.csv")
    with pytest.raises(InputError, match="is a folder"):
        load(tmp_path)


def test_files_that_swell_are_refused(read):
    swollen = b"load\n" + b"a\n" * 9_000_000
    with pytest.raises(InputError, match="unpacks to over 250 times"):
        read(gzip.compress(swollen))
    with pytest.raises(InputError, match="The limit for a workbook"):
        read(zipped({"xl/workbook.xml": swollen}))
    with pytest.raises(InputError, match="line longer than the limit"):
        read(b"load\n" + b"a" * 9_000_000)


@pytest.mark.parametrize(
    ("limit", "way"),
    [
        ("MAX_TEXT_BYTES", "clean"),
        ("MAX_TEXT_BYTES", "parquet"),
        ("MAX_ROWS", "gzip"),
        ("MAX_CELLS", "parquet"),
        ("MAX_COLUMNS", "clean"),
        ("MAX_WORKBOOK_CELLS", "xlsx"),
    ],
)
def test_limits(read, monkeypatch, limit, way):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit"):
        read(SAVED[way])
