"""Read a table whose columns are known by name."""

import array
import re
import unicodedata
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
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
    REMARK,
    TOTAL_LABEL,
    Batch,
    FooterTest,
    Rows,
    Sheet,
    as_text,
    listed,
    shown,
)

_DECIMAL_FIX = "Write it without a thousands separator, or with a fourth decimal (1,2340)."
_LABEL = re.compile(r"[#*] |©|.*:|[a-z]+( (at|on|by))?$", re.I)


@dataclass(frozen=True)
class Table:
    """A table that was read, and what was concluded about its file.

    `frame` has the columns that the file has, under the names asked for. Text is categorical, in
    order of first appearance, with "" for a blank. Numbers are float64, with NaN for a blank.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...]
    _lines: NDArray[np.int32] = field(repr=False)
    _row_word: str = field(repr=False)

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
) -> Table:
    """Read the `text` and `numbers` columns of a DataFrame, or of a file in any known format.

    Headers match whatever their case, spaces and underscores. The `required` columns must be
    there; whether their cells may be blank is for the caller to say. `other` decides the fate of
    any further column. Every error names the table, as `source_name` does.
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
            source = _only(open_sheets(file, find_header, wanted, sheet=sheet), required)
        columns = _match(source, known, required, other)
        numeric = {name: index for name, index in columns.items() if name in numbers}
        is_footer = _footer_test(columns, numeric, required)
        style, batches = styled_batches(source, is_footer, list(numeric.values()), _DECIMAL_FIX)
        parts: dict[str, list[Any]] = {name: [] for name in columns if name not in numeric}
        # An array.array grows in place, where joining pieces would hold every number twice.
        grown, lines = {name: array.array("d") for name in numeric}, array.array("i")
        for batch in batches:
            _check_unnamed(source, batch, other)
            lines.frombytes(batch.lines.tobytes())
            for name, index in columns.items():
                if name in numeric:
                    grown[name].frombytes(read_numbers(source, batch, [index], style).tobytes())
                else:
                    parts[name] += coded(batch.cells.column(index))
    table = pd.DataFrame(
        {
            name: np.frombuffer(grown[name])
            if name in numeric
            else _categorical(parts.pop(name), source.exact)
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
    pa.default_memory_pool().release_unused()
    codes, names = labels(parts, exact)
    parts.clear()
    pa.default_memory_pool().release_unused()
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype="str"))


def _check_unnamed(sheet: Sheet, batch: Batch, other: str) -> None:
    for index in (index for index, header in enumerate(sheet.headers) if not header):
        cells = pc.utf8_trim_whitespace(as_text(batch.cells.column(index)))
        row = pc.index(pc.not_equal(cells, ""), True).as_py()
        # The first column is unnamed wherever pandas or R wrote its row numbers.
        if row >= 0 and (index == 0 or sheet.exact or other == "ignore"):
            sheet.note(f"Column {index + 1} has no name, and was not read.")
        elif row >= 0:
            raise InputError(
                f"{sheet.place(batch.lines[row])}: column {index + 1} has a value but no name. "
                "Name the column or clear it."
            )


def _ends_with_sums(table: pd.DataFrame, numbers: list[str]) -> bool:
    if len(table) < 3:
        return False
    last = table.iloc[-1]
    label = "".join(last.drop(numbers))
    given = [name for name in numbers if np.isfinite(last[name]) and last[name]]
    if not (given and TOTAL_LABEL.fullmatch(label)):
        return False
    above = (table[name].to_numpy()[:-1] for name in given)
    sums = [column[np.isfinite(column)].sum() for column in above]
    return np.allclose(sums, [last[name] for name in given], rtol=1e-3)


def header_key(header: str) -> str:
    """What is left of a header when case, spaces, underscores and Unicode form are set aside."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFC", header)).casefold()


def _only(sheets: list[Sheet], required: Sequence[str]) -> Sheet:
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


def _match(
    sheet: Sheet, known: dict[str, str], required: Sequence[str], other: str
) -> dict[str, int]:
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
    texts = [index for name, index in columns.items() if name not in numeric]

    def is_footer(row: list[str], apart: bool) -> bool:
        filled = [cell for cell in row if cell]
        if not filled:
            return False
        incomplete = any(not row[columns[name]] for name in required)
        if TOTAL_LABEL.fullmatch(filled[0]) and sum(bool(row[index]) for index in texts) <= 1:
            return apart or incomplete
        if any(is_number(row[index]) for index in numeric.values()):
            return False
        if len(columns) == 1 or (len(filled) > 1 and not numeric):
            return apart and REMARK.match(filled[0]) is not None
        if len(filled) > 1 and not apart:
            # The pattern * and a load called "Source Cafe" only start like remarks.
            return _LABEL.match(filled[0]) is not None and REMARK.match(filled[0]) is not None
        return (apart and " " in filled[0]) or REMARK.match(filled[0]) is not None

    return is_footer
