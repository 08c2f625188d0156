"""The sheets of an xlsx workbook."""

import datetime
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from drmodel.common.errors import InputError, suggestion
from drmodel.common.tables import limits
from drmodel.common.tables.sheet import HEAD_ROWS, NUMBER_CELL, HeaderFinder, Rows, Sheet, batch_of

# A formula with no stored result reads as a blank. (A result of empty text has t="str".)
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_ESCAPED_UNDERSCORE = re.compile("_x005F_(?=x[0-9A-Fa-f]{4}_)")
_EXCEL_ROWS = 2**20


def open_workbook(path: Path, find_header: HeaderFinder, only: str | None) -> list[Sheet] | Rows:
    """The sheets in which `find_header` finds a header, or else the first rows of the workbook."""
    try:
        _check_archive(path)
        grids, names = _grids(path, only)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets any error of zipfile or the XML parser through.
        raise InputError(
            f"is a damaged xlsx workbook ({error}). Open it in a spreadsheet and save it again."
        ) from error
    sheets, first_rows = [], []
    for name, (rows, lines) in grids.items():
        head = [[cell.lstrip(NUMBER_CELL).strip() for cell in row] for row in rows[:HEAD_ROWS]]
        first_rows.append(head)
        if (header := find_header(head)) is not None:
            sheets.append(_sheet(name, head, header, rows, lines))
    if not sheets:
        return next((head for head in first_rows if head), [])
    if unread := [name for name in names if name not in {sheet.name for sheet in sheets}]:
        listed = ", ".join(f'"{name}"' for name in unread[:12])
        sheets[0].note(f'Read the sheet "{sheets[0].name}". Not read: {listed}.')
    return sheets


def _sheet(name: str, head: Rows, header: int, rows: Rows, lines: list[int]) -> Sheet:
    width = len(head[header])
    if len(rows) * width > limits.MAX_WORKBOOK_CELLS:
        raise _too_many_cells()
    batch = batch_of(rows[header + 1 :], lines[header + 1 :], width)
    sample = [(row + [""] * width)[:width] for row in head[header + 1 :]]
    return Sheet(head[header], lambda: iter([batch]), sample, head[:header], name, "row")


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if not any(member.filename.startswith("xl/workbook.xml") for member in members):
            raise InputError(
                "is a zip archive but not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
            )
        # zipfile never yields more than a member's declared size, so the sum can be trusted.
        size = sum(member.file_size for member in members)
        if size > limits.MAX_WORKBOOK_BYTES or limits.overpacked(path.stat().st_size, size):
            raise InputError(
                f"unpacks to {size // 2**20:,} MiB. The limit for a workbook is "
                f"{limits.MAX_WORKBOOK_BYTES // 2**20} MiB, and {limits.MAX_PACKING} times its own "
                "size. Save it as CSV."
            )
        for member in members:
            with archive.open(member) as stream:
                if member.filename.endswith((".xml", ".rels")) and b"<!DOCTYPE" in stream.read(
                    2**16
                ).replace(b"\0", b""):
                    raise InputError("declares XML entities, which no spreadsheet does.")


def _grids(path: Path, only: str | None) -> tuple[dict[str, tuple[Rows, list[int]]], list[str]]:
    import openpyxl

    # openpyxl warns of styles and extensions that it drops; only the values matter here.
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        names = [sheet.title for sheet in book.worksheets]
        if only is not None and only not in names:
            raise InputError(f'has no sheet "{only}". {suggestion(only, names)}')
        grids, cells, characters = {}, 0, 0
        for sheet in book.worksheets:
            if sheet.title != only and (only is not None or sheet.sheet_state != "visible"):
                continue
            _check_calculated(sheet)
            sheet.reset_dimensions()  # Many exporters declare a wrong size.
            rows, lines = [], []
            for line, row in enumerate(sheet.iter_rows(), 1):
                cells += len(row)
                if cells > limits.MAX_WORKBOOK_CELLS or line > _EXCEL_ROWS:
                    raise _too_many_cells()
                texts = [_text(cell) for cell in row]
                # One shared text can stand in any number of cells.
                characters += sum(map(len, texts))
                if characters > limits.MAX_WORKBOOK_BYTES:
                    raise InputError("its text unpacks past the limit for a workbook.")
                while texts and not texts[-1].strip():
                    texts.pop()
                if texts:
                    rows.append(texts)
                    lines.append(line)
            grids[sheet.title] = rows, lines
    return grids, names


def _check_calculated(sheet: Any) -> None:
    with sheet._get_source() as stream:
        text = b""
        while more := stream.read(2**22):
            text = text[-(2**14) :] + more
            if b"<f" in text and (found := _UNCALCULATED.search(text)):
                raise InputError(
                    f'sheet "{sheet.title}", cell {found[1].decode()}: the formula has no stored '
                    "result. Open the workbook in a spreadsheet and save it again."
                )


def _too_many_cells() -> InputError:
    return InputError(
        f"has more than the limit of {limits.MAX_WORKBOOK_CELLS:,} cells for a workbook. "
        "Save it as CSV."
    )


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPED_UNDERSCORE.sub("_", value) if "_x005F_" in value else value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e15):
            return NUMBER_CELL + repr(value)
        # An identifier typed as 007 is stored as 7 with the format 000.
        padding = cell.number_format or ""
        return str(int(value)).zfill(0 if padding.strip("0") else len(padding))
    # Times are stored as fractions of a day, and filling down a column leaves them just short.
    half = datetime.timedelta(milliseconds=500)
    if isinstance(value, datetime.datetime):
        if value.year < 1901:  # 24:00 in a column of times is day 1 of the spreadsheet's calendar.
            value = value - datetime.datetime(1899, 12, 31)
        else:
            return (value + half).isoformat(" ", "seconds")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(int((value + half).total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
