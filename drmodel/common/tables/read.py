"""Read a table whose columns are known by name."""

import array
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.errors import InputError, suggestion
from drmodel.common.tables.archives import table_file
from drmodel.common.tables.frames import TableSource, open_frame, source_name
from drmodel.common.tables.labels import coded, labels, unguarded
from drmodel.common.tables.numbers import is_number, read_numbers, styled_batches
from drmodel.common.tables.opening import open_sheets, reading
from drmodel.common.tables.sheet import (
    HEAD_ROWS,
    REMARK,
    TOTAL_LABEL,
    UNIT_CELL,
    Batch,
    FooterTest,
    Rows,
    Sheet,
    as_text,
    listed,
    padded,
    shown,
)

_DECIMAL_FIX = "Write it without a thousands separator, or with a fourth decimal (1,2340)."
# A first cell that introduces the cells beside it: "# ...", "Source:", "Exported on".
_LABEL = re.compile(r"[#*] |©|.*:|[a-z]+( (at|on|by))?$", re.I)
# A header with a unit after its name: "Energy (kWh)", "energy_kwh", "Power in kW".
_WITH_UNIT = re.compile(r"(.+?)(?:[ _]in)?[\s_,/(\[-]+([kmg]?wh?)\s*[)\]]?\s*", re.I)
# A row of totals may have been rounded.
_TOTAL_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Table:
    """A table that was read, and what was concluded about its file.

    `frame` has the columns that the file has, under the names asked for. Text is categorical, in
    order of first appearance, with "" for a blank. Numbers are float64, with NaN for a blank.
    `units` pairs a numeric column with each unit that its header or the row of units gives, if
    units were asked for. `unread` has the headers of the other columns.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...]
    _lines: NDArray[np.int32] = field(repr=False)
    _row_word: str = field(repr=False)
    units: Sequence[tuple[str, str]] = ()
    unread: Sequence[str] = ()

    def place(self, row: int) -> str:
        """Where the frame's `row` (from 0) stands in the file: "line 17", or "row 17"."""
        return f"{self._row_word} {self._lines[row]}"


def read_table(
    path: TableSource,
    *,
    text: Sequence[str] = (),
    numbers: Sequence[str] = (),
    required: Sequence[str] = (),
    other: Literal["refuse", "ignore", "text"] = "refuse",
    sheet: str | None = None,
    unit_row: bool = False,
) -> Table:
    """Read the `text` and `numbers` columns of a DataFrame, or of a file in any known format.

    Headers match whatever their case, spaces and underscores. Every error names the table, as
    `source_name` does.

    Args:
        path: A file, a zip archive of one file, or a DataFrame.
        text: The columns to read as text, if the table has them.
        numbers: The columns to read as numbers, if the table has them.
        required: The columns that must be there. The caller decides whether a cell may be blank.
        other: What to do with any further column: refuse it, ignore it, or read it as text.
        sheet: The sheet of a workbook. By default, the one that has the required columns.
        unit_row: Whether units may stand in a row below the header, or after the name of a column
            of numbers. The caller must check them.
    """
    known = {header_key(name): name for name in (*text, *numbers)}

    def find_header(rows: Rows) -> int | None:
        scores = [len(known.keys() & map(header_key, row)) for row in rows]
        return scores.index(max(scores)) if any(scores) else None

    wanted = f"a header row with the columns {listed(required or list(known.values()))}"
    with reading(source_name(path)), ExitStack() as scratch:
        if isinstance(path, pd.DataFrame):
            source = open_frame(path)
        else:
            file = scratch.enter_context(table_file(Path(path)))
            source = _chosen_sheet(open_sheets(file, find_header, wanted, sheet=sheet), required)
        with_units = _headers_with_units(source.headers, numbers) if unit_row else {}
        known |= {header_key(header): name for header, (name, _) in with_units.items()}
        columns = _place_of_each_column(source, known, required, other)
        numeric = {name: index for name, index in columns.items() if name in numbers}
        units = _unit_row(source, [columns[name] for name in required], numeric) if unit_row else {}
        if units:
            source = _without_first_row(source)
        return replace(
            _read_columns(source, columns, numeric, required, other),
            units=[*with_units.values(), *units.items()],
            unread=[name for name in source.headers if name and header_key(name) not in known],
        )


def _headers_with_units(
    headers: Sequence[str], numbers: Sequence[str]
) -> dict[str, tuple[str, str]]:
    """The column and unit of each header that has both. A header of the name alone comes first."""
    plain = set(map(header_key, headers))
    absent = {header_key(name): name for name in numbers if header_key(name) not in plain}
    matches = filter(None, map(_WITH_UNIT.fullmatch, headers))
    return {
        match[0]: (absent[header_key(match[1])], match[2])
        for match in matches
        if header_key(match[1]) in absent
    }


def _unit_row(sheet: Sheet, required: list[int], numeric: dict[str, int]) -> dict[str, str]:
    """Each numeric column's unit, if the first row gives units and could not be a row of data."""
    if sheet.exact or not sheet.sample:
        return {}
    row = [cell.strip() for cell in padded(sheet.sample[0], len(sheet.headers))]
    units = {name: row[index] for name, index in numeric.items()}
    names_a_unit = any(map(UNIT_CELL.fullmatch, units.values()))
    is_unlabelled = all(not row[index] or UNIT_CELL.fullmatch(row[index]) for index in required)
    return units if names_a_unit and is_unlabelled and not any(map(is_number, row)) else {}


def _without_first_row(sheet: Sheet) -> Sheet:
    """The sheet from the row after its first that is not blank."""

    def rest() -> Iterator[Batch]:
        batches = sheet.source()
        for batch in batches:
            rows = batch.part(0, HEAD_ROWS).rows()
            first = next((place for place, row in enumerate(rows) if any(row)), None)
            if first is not None:
                yield batch.part(first + 1, len(batch))
                break
        yield from batches

    sheet.note("The row below the header gives units.")
    return replace(sheet, source=rest, sample=sheet.sample[1:])


def _read_columns(
    source: Sheet,
    columns: dict[str, int],
    numeric: dict[str, int],
    required: Sequence[str],
    other: str,
) -> Table:
    """Read the rows. `columns` gives each name's place, and `numeric` is those of numbers."""
    is_footer = _footer_test(columns, numeric, required)
    style, batches = styled_batches(source, is_footer, list(numeric.values()), _DECIMAL_FIX)
    texts: dict[str, list[Any]] = {name: [] for name in columns if name not in numeric}
    # An array.array grows in place, where joining pieces would hold every number twice.
    values = {name: array.array("d") for name in numeric}
    lines = array.array("i")
    for batch in batches:
        _check_unnamed(source, batch, other)
        lines.frombytes(batch.lines.tobytes())
        for name, index in columns.items():
            if name in numeric:
                values[name].frombytes(read_numbers(source, batch, [index], style).tobytes())
            else:
                texts[name] += coded(batch.cells.column(index))
    table = pd.DataFrame(
        {
            name: np.frombuffer(values[name])
            if name in numeric
            else _categorical(texts.pop(name), source.exact)
            for name in columns
        },
        copy=False,
    )
    pa.default_memory_pool().release_unused()
    if not source.exact and _ends_with_sums(table, list(numeric)):
        source.note(f"Skipped the row of totals at {source.place(lines[-1])}.")
        table = table[:-1].copy()
        for name in columns.keys() - numeric.keys():
            table[name] = table[name].cat.remove_unused_categories()
    return Table(table, tuple(source.all_notes()), np.frombuffer(lines, np.int32), source.row_word)


def _categorical(parts: list[Any], exact: bool) -> pd.Categorical:
    """One text column from its batches, whose memory is given back as early as possible."""
    pa.default_memory_pool().release_unused()
    codes, names = labels(parts, exact)
    parts.clear()
    pa.default_memory_pool().release_unused()
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype="str"))


def _check_unnamed(sheet: Sheet, batch: Batch, other: str) -> None:
    """Refuse a value under a blank header, or note it where that column can safely be left."""
    for index in (index for index, header in enumerate(sheet.headers) if not header):
        cells = pc.utf8_trim_whitespace(as_text(batch.cells.column(index)))
        row = pc.index(pc.not_equal(cells, ""), True).as_py()
        if row < 0:
            continue
        # The first column is unnamed wherever pandas or R wrote its row numbers.
        if index == 0 or sheet.exact or other == "ignore":
            sheet.note(f"Column {index + 1} has no name, and was not read.")
        else:
            raise InputError(
                f"{sheet.place(batch.lines[row])}: column {index + 1} has a value but no name. "
                "Name the column or clear it."
            )


def _ends_with_sums(table: pd.DataFrame, numbers: list[str]) -> bool:
    """Whether the last row is labelled as a total, and its numbers add up the rows above."""
    if len(table) < 3:
        return False
    last = table.iloc[-1]
    label = "".join(last.drop(numbers))
    given = [name for name in numbers if np.isfinite(last[name]) and last[name]]
    if not (given and TOTAL_LABEL.fullmatch(label)):
        return False
    above = (table[name].to_numpy()[:-1] for name in given)
    sums = [column[np.isfinite(column)].sum() for column in above]
    return np.allclose(sums, [last[name] for name in given], rtol=_TOTAL_TOLERANCE)


def header_key(header: str) -> str:
    """What is left of a header when case, spaces, underscores and Unicode form are set aside."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFC", header)).casefold()


def _chosen_sheet(sheets: list[Sheet], required: Sequence[str]) -> Sheet:
    """The one sheet with the required columns, or the first if none has them all."""
    keys = set(map(header_key, required))
    fitting = [sheet for sheet in sheets if keys <= set(map(header_key, sheet.headers))]
    if len(fitting) > 1:
        raise InputError(
            f"the sheets {listed([sheet.name for sheet in fitting])} could each be the table. "
            "Hide or delete all but one."
        )
    chosen = (fitting or sheets)[0]
    if len(sheets) > 1:
        others = listed([sheet.name for sheet in sheets if sheet is not chosen])
        chosen.note(f'Read the sheet "{chosen.name}". Not read: {others}.')
    return chosen


def _place_of_each_column(
    sheet: Sheet, known: dict[str, str], required: Sequence[str], other: str
) -> dict[str, int]:
    """The columns to read, by name. `known` gives the name for each `header_key`."""
    columns: dict[str, int] = {}
    ignored = []
    for index, header in enumerate(sheet.headers):
        name = known.get(header_key(header))
        if not header:
            continue
        if name is None and other == "refuse":
            raise InputError(
                f"unknown column {shown(header)}. {suggestion(header, known.values())}"
            )
        if name is None and other == "ignore":
            ignored.append(header)
            continue
        name = name or (header if sheet.exact else unguarded(header))
        if name in columns:
            raise InputError(
                f"columns {columns[name] + 1} and {index + 1} are both {shown(name)}. Remove one."
            )
        columns[name] = index
    for name in required:
        if name not in columns:
            raise InputError(
                f'the column "{name}" is missing. The header has {listed(sheet.headers)}.'
            )
    if ignored:
        sheet.note(f"Columns not read: {listed(ignored)}.")
    return columns


def _footer_test(
    columns: dict[str, int], numeric: dict[str, int], required: Sequence[str]
) -> FooterTest:
    """How to tell a footer from the last rows of data, which must never be dropped."""
    texts = [index for name, index in columns.items() if name not in numeric]

    def is_footer(row: list[str], apart: bool) -> bool:
        filled = [cell for cell in row if cell]
        if not filled:
            return False
        first = filled[0]
        if TOTAL_LABEL.fullmatch(first) and sum(bool(row[index]) for index in texts) <= 1:
            # A load may be called "Total", so the label alone is not enough.
            incomplete = any(not row[columns[name]] for name in required)
            return apart or incomplete
        if any(is_number(row[index]) for index in numeric.values()):
            return False
        is_remark = REMARK.match(first) is not None
        could_be_data = len(columns) == 1 or (len(filled) > 1 and not numeric)
        if could_be_data:
            return apart and is_remark
        if len(filled) > 1 and not apart:
            # The pattern * and a load called "Source Cafe" only start like remarks.
            return is_remark and _LABEL.match(first) is not None
        return is_remark or (apart and " " in first)

    return is_footer
