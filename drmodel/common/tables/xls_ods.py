"""Workbooks in Excel's old format and in OpenDocument's, which calamine reads."""

import zipfile
from pathlib import Path
from xml.etree import ElementTree

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.common.tables.cells import Book, cell_text, too_many_cells

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def read_book(path: Path, only: str | None) -> Book:
    """The text of the visible sheets, or of the sheet called `only`."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        # Given a stream, calamine goes by the content and not by the suffix.
        with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as file:
            sheets = [s for s in file.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            book = Book([sheet.name for sheet in sheets], only)
            for sheet in sheets:
                if book.wants(sheet.name, sheet.visible == SheetVisibleEnum.Visible):
                    rows = file.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                    book.add(sheet.name, ([cell_text(value) for value in row] for row in rows))
    except BaseException as error:
        # A panic of Rust's derives from BaseException, and its class cannot be imported.
        if type(error).__name__ == "PanicException":
            raise ValueError(str(error)) from error
        raise
    return book


def check_ods_size(path: Path) -> None:
    """Refuse a small file whose repeated rows and cells would fill the memory when spelled out.

    A sheet counts as the rectangle up to its last filled row and column. Spreadsheets pad it with a
    million repeats of a blank row, which cost nothing.
    """
    from defusedxml.ElementTree import iterparse

    cells = characters = 0  # The cells of the finished sheets, and the text of the finished rows.
    row = height = width = 0  # The position in this sheet, and its filled rectangle.
    column = row_width = row_characters = 0  # The position in this row, and its filled part.
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as stream:
        # An element is given when it ends: a row after its cells, and a sheet after its rows.
        for _, element in iterparse(stream, forbid_dtd=True):
            if element.tag in (_TABLE + "table-cell", _TABLE + "covered-table-cell"):
                repeats = _repeats(element, "columns")
                column += repeats
                is_filled = len(element) or any("value" in key for key in element.attrib)
                if is_filled:
                    row_width = column
                    row_characters += repeats * _length(element)
                element.clear()
            elif element.tag == _TABLE + "table-row":
                repeats = _repeats(element, "rows")
                row += repeats
                if row_width:
                    height, width = row, max(width, row_width)
                characters += repeats * row_characters
                column = row_width = row_characters = 0
                element.clear()
            elif element.tag == _TABLE + "table":
                cells += height * width
                height = width = row = 0
            if cells + height * width > limits.MAX_WORKBOOK_CELLS:
                raise too_many_cells()
            if characters > limits.MAX_WORKBOOK_BYTES:
                raise InputError("its text unpacks past the limit for a workbook.")


def _repeats(element: ElementTree.Element, of: str) -> int:
    """How many times a cell (`of` "columns") or a row (`of` "rows") stands in succession."""
    return max(1, int(element.get(f"{_TABLE}number-{of}-repeated", 1)))


def _length(cell: ElementTree.Element) -> int:
    """The characters in a cell, where <text:s text:c="9"/> stands for nine spaces."""
    counts = (value for part in cell.iter() for key, value in part.items() if key.endswith("}c"))
    texts = (*cell.itertext(), *cell.attrib.values())
    return sum(map(len, texts)) + sum(abs(int(count)) for count in counts)
