"""The sheets of a workbook: xlsx, xls or ods.

openpyxl reads xlsx, and `xls_ods` the others. A small file can unpack to a vast one, so its size is
checked before a library is given it.
"""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from drmodel.common.errors import InputError
from drmodel.common.tables import limits, xls_ods
from drmodel.common.tables.cells import Book, cell_text, too_many_cells
from drmodel.common.tables.sheet import (
    HEAD_ROWS,
    NUMBER_CELL,
    HeaderFinder,
    Opened,
    Rows,
    Sheet,
    batch_of,
    header_row,
    listed,
    padded,
)

XLS_MARK = b"\xd0\xcf\x11\xe0"
_PROLOGUE_BYTES = 2**16
_SEARCH_BYTES = 2**22
_OVERLAP_BYTES = 2**14
# A formula with no stored result reads as a blank. (A result of empty text has t="str".)
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def open_workbook(path: Path, find_header: HeaderFinder, only: str | None) -> Opened:
    """The sheets in which `find_header` finds a header, or else the first rows of the workbook."""
    book = _read_book(path, only)
    sheets, first_rows = [], []
    for name, (rows, lines) in book.sheets.items():
        head = [[cell.lstrip(NUMBER_CELL).strip() for cell in row] for row in rows[:HEAD_ROWS]]
        first_rows.append(head)
        header = find_header(head)
        if header is not None:
            sheets.append(_sheet(name, head, header, rows, lines))
    if not sheets:
        return Opened([], next((head for head in first_rows if head), []))
    read = {sheet.name for sheet in sheets}
    unread = [name for name in book.names if name not in read]
    if unread:
        sheets[0].note(f'Read the sheet "{sheets[0].name}". Not read: {listed(unread)}.')
    return Opened(sheets, [])


def _sheet(name: str, head: Rows, header: int, rows: Rows, lines: list[int]) -> Sheet:
    """The table below the row `header`. `head` is the first of `rows`, with trimmed cells."""
    headers = header_row(head, header)
    width = len(headers)
    if len(rows) * width > limits.MAX_WORKBOOK_CELLS:
        raise too_many_cells()
    batch = batch_of(rows[header + 1 :], lines[header + 1 :], width)
    return Sheet(
        headers=headers,
        source=lambda: iter([batch]),
        sample=[padded(row, width) for row in head[header + 1 :]],
        titles=head[: max(header, 0)],
        name=name,
        row_word="row",
    )


def _read_book(path: Path, only: str | None) -> Book:
    with path.open("rb") as stream:
        is_xls = stream.read(4) == XLS_MARK
    kind = "xls workbook, or one with a password" if is_xls else "xlsx workbook or zip archive"
    try:
        if is_xls:
            if path.stat().st_size > limits.MAX_WORKBOOK_BYTES:
                raise too_many_cells()
            return xls_ods.read_book(path, only)
        if "xl/workbook.xml" in _checked_parts(path):
            return _read_xlsx(path, only)
        kind = "ods workbook"
        xls_ods.check_ods_size(path)
        return xls_ods.read_book(path, only)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries let any error of zipfile or an XML parser through.
        raise InputError(
            f"is a damaged {kind} ({error}). Open it in a spreadsheet and save it again."
        ) from error


def _checked_parts(path: Path) -> list[str]:
    """The names of the parts of a zipped workbook, once they are known to be safe to parse."""
    with zipfile.ZipFile(path) as archive:
        members, names = archive.infolist(), archive.namelist()
        if not {"xl/workbook.xml", "content.xml"}.intersection(names):
            raise InputError("is a document, but not an xlsx or ods workbook. Save it as one.")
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
                is_xml = member.filename.endswith((".xml", ".rels"))
                # Without its zero bytes, a declaration in UTF-16 is found too.
                if is_xml and b"<!DOCTYPE" in stream.read(_PROLOGUE_BYTES).replace(b"\0", b""):
                    raise InputError("declares XML entities, which no spreadsheet does.")
    return names


def _read_xlsx(path: Path, only: str | None) -> Book:
    import openpyxl

    # openpyxl warns of styles and extensions that it drops; only the values matter here.
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        file = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        book = Book([sheet.title for sheet in file.worksheets], only)
        for sheet in file.worksheets:
            if book.wants(sheet.title, sheet.sheet_state == "visible"):
                _check_calculated(sheet)
                sheet.reset_dimensions()  # Many exporters declare a wrong size.
                book.add(sheet.title, ([_text(cell) for cell in row] for row in sheet.iter_rows()))
    return book


def _check_calculated(sheet: Any) -> None:
    """Refuse a formula with no stored result. Only the XML tells it from a blank cell."""
    with sheet._get_source() as stream:
        text = b""
        while more := stream.read(_SEARCH_BYTES):
            # The pieces overlap, so that a cell on the boundary is seen whole.
            text = text[-_OVERLAP_BYTES:] + more
            formula = _UNCALCULATED.search(text) if b"<f" in text else None
            if formula:
                raise InputError(
                    f'sheet "{sheet.title}", cell {formula[1].decode()}: the formula has no stored '
                    "result. Open the workbook in a spreadsheet and save it again."
                )


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float):
        return cell_text(value, cell.number_format or "")
    return cell_text(value)
