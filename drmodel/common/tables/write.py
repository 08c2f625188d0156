"""Write tables that spreadsheets show as they are, and that read back unchanged."""

import csv
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, replacing
from drmodel.common.tables.labels import guarded
from drmodel.common.tables.sheet import shown

_EXCEL_ROWS = 2**20
_EXCEL_COLUMNS = 2**14
_EXCEL_CHARACTERS = 32_767
_SHEET_NAME_LENGTH = 31
_NOT_IN_SHEET_NAME = re.compile(r"[\\/*?:\[\]]")
_LEAST_COLUMN_WIDTH = 14
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# A workbook spells "A" as _x0041_, so the underscore of such a text must itself be spelled out.
_OPENS_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write `frame`, without its index, whole or not at all. The suffix picks the format."""
    with located(path):
        _format(Path(path))  # Refuses an unknown suffix before any folder is made.
        with replacing(path) as scratch:
            write_table_to(frame, scratch)


def write_table_to(frame: pd.DataFrame, scratch: Path) -> None:
    """Write `frame` straight to a scratch path from `common.files`."""
    kind = _format(scratch)
    if kind == ".xlsx":
        write_workbook_to({"table": frame}, scratch)
    elif kind == ".parquet":
        frame.to_parquet(scratch, index=False)
    else:
        _write_delimited(frame, scratch, "\t" if kind == ".tsv" else ",")


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: PathLike) -> None:
    """Write an xlsx workbook with a sheet for each frame, whole or not at all."""
    with located(path), replacing(path) as scratch:
        write_workbook_to(sheets, scratch)


def write_workbook_to(sheets: Mapping[str, pd.DataFrame], scratch: Path) -> None:
    """Write a workbook straight to a scratch path from `common.files`."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    for frame in sheets.values():
        _check_fits_workbook(frame)

    def cell(sheet: Any, value: Any) -> Any:
        if pd.isna(value):
            return None
        if isinstance(value, float) and math.isfinite(value):
            # Given a float, openpyxl keeps 16 digits, one short of reading back the same number.
            written = WriteOnlyCell(sheet, repr(float(value)))
            written.data_type = "n"
            return written
        # A workbook has no infinity and no time zones, so those are written as text too.
        if isinstance(value, str | float) or getattr(value, "tzinfo", None):
            text = _OPENS_ESCAPE.sub("_x005F_", guarded(str(value), formulas=False))
            written = WriteOnlyCell(sheet, text)
            written.data_type = "s"  # Or "=1+1" would be stored as a formula.
            return written
        return value

    with scratch.open("wb") as stream:
        book = Workbook(write_only=True)
        for name, frame in sheets.items():
            sheet = book.create_sheet(_NOT_IN_SHEET_NAME.sub(" ", name)[:_SHEET_NAME_LENGTH])
            sheet.freeze_panes = "A2"
            for index, header in enumerate(frame.columns, 1):
                width = max(_LEAST_COLUMN_WIDTH, len(str(header)) + 2)
                sheet.column_dimensions[get_column_letter(index)].width = width
            sheet.append([cell(sheet, str(header)) for header in frame.columns])
            for row in frame.itertuples(index=False, name=None):
                sheet.append([cell(sheet, value) for value in row])
        book.save(stream)


def _format(path: Path) -> str:
    name = path.name.lower()
    for suffix in (".csv", ".tsv", ".csv.gz", ".xlsx", ".parquet"):
        if name.endswith(suffix):
            return suffix
    raise InputError("the name must end in .csv, .tsv, .csv.gz, .xlsx or .parquet.")


def _names(column: pd.Series) -> list[str]:
    """The distinct texts in a column."""
    if pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column):
        return []
    return [value for value in column.unique().tolist() if isinstance(value, str)]


def _check_fits_workbook(frame: pd.DataFrame) -> None:
    if len(frame) >= _EXCEL_ROWS or frame.shape[1] > _EXCEL_COLUMNS:
        raise InputError(
            f"{len(frame):,} rows by {frame.shape[1]:,} columns do not fit a sheet, which holds "
            f"{_EXCEL_ROWS:,} by {_EXCEL_COLUMNS:,}. Write CSV or Parquet."
        )
    for header, column in frame.items():
        for name in (str(header), *_names(column)):
            too_long = len(_OPENS_ESCAPE.sub("_x005F_", name)) >= _EXCEL_CHARACTERS
            if too_long or _NOT_IN_XML.search(name):
                raise InputError(
                    f"a workbook cannot hold the text {shown(name)}, which is too long or has a "
                    "control character. Write CSV or Parquet."
                )


def _write_delimited(frame: pd.DataFrame, scratch: Path, delimiter: str) -> None:
    headers = [guarded(str(header)) for header in frame.columns]
    # The columns are numbered, because two may have the same header.
    safe = frame.set_axis(range(frame.shape[1]), axis=1)
    texts = list(headers)
    for index, column in list(safe.items()):
        names = _names(column)
        texts += names
        written = {name: guarded(name) for name in names}
        if any(name != cell for name, cell in written.items()):
            safe[index] = [written.get(value, value) for value in column.tolist()]
    text = "".join(texts)
    safe.to_csv(
        scratch,
        sep=delimiter,
        header=headers,
        index=False,
        lineterminator="\n",
        # Excel takes a file without the mark for a legacy code page.
        encoding="utf-8" if text.isascii() else "utf-8-sig",
        # The quotes keep a reader that guesses the delimiter from splitting a name.
        quoting=csv.QUOTE_NONNUMERIC if re.search("[;\t\r]", text) else csv.QUOTE_MINIMAL,
    )
