"""Numbers as they are written around the world: 1234.5, 1,234.5, 1.234,5, 1 234,5, 1'234.5.

A file has one decimal mark. `styled_batches` finds it from the first cell that can be read in only
one way, and `read_numbers` holds every cell to it. If nothing settles a cell such as 1,234, the
file is refused, because a wrong guess would be out by a factor of 1,000.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import NUMBER_CELL, Batch, FooterTest, Sheet, as_text, shown

# The first few cells nearly always settle the decimal mark, so they are tried by themselves.
_FIRST_CELLS = 2000
# Spaces and apostrophes, which may set thousands apart under either decimal mark.
_SPACES = " '’\xa0\u202f\u2009"


def _pattern(mark: str, other: str) -> str:
    """The pattern of a number whose decimal mark is `mark`, and whose thousands `other` splits."""
    # Groups of two before the last group of three are the Indian 12,34,567.
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}"
    )
    body = rf"(?:{grouped}|\d+)(?:{mark}\d*)?|{mark}\d+"
    return rf"^[-+−]?(?:(?:{body})(?:[eE][-+]?\d+)?|(?i:inf|infinity)|∞)$"


_WRITTEN = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_ANY_NUMBER = re.compile("|".join(_WRITTEN.values()), re.A)
_MARK_NAMES = {".": "point", ",": "comma"}


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _ANY_NUMBER.match(cell) is not None


@dataclass(frozen=True)
class NumberStyle:
    """A file's decimal mark, and the cell that showed it."""

    mark: str = "."
    evidence: str = ""


def styled_batches(
    sheet: Sheet, is_footer: FooterTest, columns: Sequence[int], fix: str, mark: str | None = None
) -> tuple[NumberStyle, Iterator[Batch]]:
    """The style in which `columns` write their numbers, and the sheet's rows.

    `mark` is "point" or "comma" if the user has said which. `fix` is the advice that ends the
    message if the file leaves the mark in doubt.
    """
    batches = sheet.batches(is_footer)
    if mark:
        return NumberStyle("," if mark == "comma" else "."), batches
    first = list(islice(batches, 1))
    # The file is read a second time only if its first batch leaves the matter open.
    ahead = chain(first, islice(sheet.batches(is_footer), 1, None))
    return _number_style(sheet, ahead, columns, fix), chain(first, batches)


def _number_style(
    sheet: Sheet, batches: Iterable[Batch], columns: Sequence[int], fix: str
) -> NumberStyle:
    """Find the decimal mark from the first cell that can be read in only one way."""
    doubt = ""
    point_assumed = False
    for batch, texts in _text_batches(batches, columns):
        cells, lines = _cells_with_a_mark(batch, texts)
        fits_point = pc.match_substring_regex(cells, _WRITTEN["."]).to_numpy()
        fits_comma = pc.match_substring_regex(cells, _WRITTEN[","]).to_numpy()
        decisive = np.flatnonzero(fits_point != fits_comma)
        if len(decisive):
            first = decisive[0]
            evidence = f"{shown(cells[first].as_py())} at {sheet.place(lines[first])}"
            if fits_point[first]:
                return NumberStyle(".", evidence)
            sheet.note(f"Numbers have a decimal comma, as {evidence} shows.")
            return NumberStyle(",", evidence)
        # Every number here fits both marks. Programs write 1.234 with a decimal point, so that is
        # in doubt only between semicolons, which suggest a locale that does not.
        ambiguous = fits_point
        if sheet.delimiter != ";":
            point_assumed = point_assumed or bool(fits_point.any())
            ambiguous = fits_point & pc.match_substring(cells, ",").to_numpy()
        if ambiguous.any() and not doubt:
            first = ambiguous.argmax()
            cell = cells[first].as_py()
            doubt = (
                f"{sheet.place(lines[first])}: {shown(cell)} may mean {cell.replace(',', '.')} or "
                f"{re.sub('[.,]', '', cell)}, and no other number in the file settles it. {fix}"
            )
    if doubt:
        raise InputError(doubt)
    if point_assumed and sheet.delimiter != ",":
        sheet.note("A point is taken as the decimal mark, though every one has 3 digits after it.")
    return NumberStyle()


def _text_batches(
    batches: Iterable[Batch], columns: Sequence[int]
) -> Iterator[tuple[Batch, list[int]]]:
    """Each batch's first rows and then all of it, with those of `columns` that hold text."""
    for batch in batches:
        texts = [index for index in columns if _is_text(batch.cells.column(index).type)]
        if not texts:
            return
        yield batch.part(0, 1 + _FIRST_CELLS // len(texts)), texts
        yield batch, texts


def _cells_with_a_mark(batch: Batch, columns: Sequence[int]) -> tuple[Any, NDArray[np.int32]]:
    """The cells of `columns` that hold a point or a comma, trimmed, and the line of each."""
    cells = _stacked(batch, columns)
    marked = pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ","))
    places = np.flatnonzero(marked.fill_null(False).to_numpy())
    return pc.utf8_trim_whitespace(cells.take(places)), batch.lines[places % len(batch)]


def read_numbers(
    sheet: Sheet,
    batch: Batch,
    columns: Sequence[int],
    style: NumberStyle,
    nulls: Sequence[str] = (),
) -> NDArray[np.float64]:
    """The numbers in `columns` (column × row). Blanks and the lower-case `nulls` give NaN."""
    texts = [index for index in columns if _is_text(batch.cells.column(index).type)]
    if len(texts) == len(columns):
        return _from_text(sheet, batch, texts, style, nulls)
    values = np.empty((len(columns), len(batch)))
    for row, index in enumerate(columns):
        column = batch.cells.column(index)
        if _is_text(column.type):
            values[row] = _from_text(sheet, batch, [index], style, nulls)[0]
        elif pa.types.is_float32(column.type) or pa.types.is_decimal(column.type):
            # By way of its shortest text, so that a 32-bit 0.1 stays 0.1.
            values[row] = column.cast(pa.string()).cast(pa.float64()).to_numpy()
        else:
            values[row] = column.cast(pa.float64(), safe=False).to_numpy()
    return values


@cache
def _is_text(kind: Any) -> bool:
    tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null)
    return not any(test(kind) for test in tests)


def _stacked(batch: Batch, columns: Sequence[int]) -> Any:
    """Columns end to end, so that a thousand of them cost one call."""
    chunks = []
    for index in columns:
        column = batch.cells.column(index)
        chunks += (column if pa.types.is_string(column.type) else as_text(column)).chunks
    return pa.chunked_array(chunks, pa.string())


def _from_text(
    sheet: Sheet, batch: Batch, columns: Sequence[int], style: NumberStyle, nulls: Sequence[str]
) -> NDArray[np.float64]:
    """`read_numbers` for columns of text. Unless all is plain, each distinct cell is read once."""
    cells = pa.concat_arrays(_stacked(batch, columns).chunks or [pa.array([], pa.string())])
    values = _plain(cells, style.mark)
    if values is None:
        distinct = pc.dictionary_encode(cells)
        codes = distinct.indices.to_numpy()
        numbers, wrong = _written(distinct.dictionary, style.mark, nulls)
        if wrong.any():
            row, column = np.argwhere(wrong[codes].reshape(len(columns), -1).T)[0]
            cell = cells[column * len(batch) + row].as_py().strip()
            raise InputError(
                f"{sheet.place(batch.lines[row])}, column {shown(sheet.headers[columns[column]])}: "
                f"{shown(cell)} {_why_refused(cell, style)}"
            )
        values = numbers[codes]
    return values.reshape(len(columns), len(batch))


def _why_refused(cell: str, style: NumberStyle) -> str:
    if not is_number(cell):
        return "is not a number. Correct it, or leave the cell blank."
    example = f", like {style.evidence}" if style.evidence else ""
    return (
        f"is not a number with a decimal {_MARK_NAMES[style.mark]}{example}. "
        "Write every number the same way."
    )


def _plain(cells: Any, mark: str) -> NDArray[np.float64] | None:
    """The cells' numbers by one fast cast, or None unless each is a bare number or empty.

    `cells` must be a fresh array, and not a slice of one, because its buffers are reused.
    """
    if mark == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    filled = pc.greater(pc.binary_length(cells), 0).fill_null(False)
    if filled.false_count:
        # `filled` serves as the validity bitmap, which marks the blanks without copying the text.
        buffers = [filled.buffers()[1], *cells.buffers()[1:]]
        cells = pa.Array.from_buffers(pa.string(), len(cells), buffers)
    try:
        # A failing cast is slow, as it words an error for every bad cell: try a few first.
        cells[:100].cast(pa.float64())
        values: NDArray[np.float64] = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    # Arrow reads the text "nan" as a number, which would pass for a blank.
    return values if np.count_nonzero(np.isnan(values)) == filled.false_count else None


def _written(
    cells: Any, mark: str, nulls: Sequence[str]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Each cell's number, and whether it is neither a number nor a blank."""
    cells = pc.utf8_trim_whitespace(cells)
    # A workbook's number cells have a decimal point, whatever the mark of its text cells.
    stored = pc.match_substring_regex(cells, rf"^{NUMBER_CELL}-?\d+(\.\d+)?(e[-+]\d+)?$")
    valid = pc.or_(stored, pc.match_substring_regex(cells, _WRITTEN[mark]))
    blank = pc.is_in(pc.utf8_lower(cells), pa.array(["", *nulls]))
    thousands = "." if mark == "," else ","
    bare = pc.replace_substring_regex(cells, f"[{_SPACES}{thousands}]", "")
    for old, new in ((",", "."), ("−", "-"), ("∞", "inf")):
        bare = pc.replace_substring(bare, old, new)
    bare = pc.if_else(stored, pc.utf8_ltrim(cells, NUMBER_CELL), bare)
    numbers = pc.if_else(valid, bare, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
    return numbers, ~pc.or_(valid, blank).to_numpy(zero_copy_only=False)
