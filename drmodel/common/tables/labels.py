"""Text columns as codes, and the guards that keep a name from being run as a formula.

A spreadsheet runs a CSV cell that starts with =, +, - or @. So such a name is written with an
apostrophe in front, which is taken off again when the table is read.

A column of names repeats a few texts many times. It is kept as a code for each row and a list of
the distinct names, so that only those need trimming and unguarding.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.tables.sheet import as_text

# Apostrophes before a formula are guarded too, and so are outer spaces, which reading would trim:
# that way every name reads back as it was written.
_NEEDS_GUARD = re.compile(r"'*[=+\-@\s]|.*\s\Z", re.S)
# A spreadsheet that splits a file at another mark than its own ignores the quotes, and finds a
# formula in a;=1+1. The invisible word joiner makes that piece text. An apostrophe would not do:
# files that already hold a;'=1 must go on reading as that.
_JOINER = "\u2060"
_SPLITS = ";,|\t\r\n"
_BEFORE_FORMULA = rf'(?=[\s"{_JOINER}]*[=+\-@])'
_INNER_GUARD = re.compile(f"(?<=[{_SPLITS}]){_JOINER}{_BEFORE_FORMULA}")
_INNER_FORMULA = re.compile(f"(?<=[{_SPLITS}]){_BEFORE_FORMULA}")


def guarded(text: str, formulas: bool = True) -> str:
    """`text` as it is written to a file, so that `unguarded` gives it back.

    A workbook marks its text cells, so `formulas` is False for one. Then a guard is added only
    where reading would otherwise change the text.
    """
    if formulas or _JOINER in text:
        text = _INNER_FORMULA.sub(_JOINER, text)
    if not _NEEDS_GUARD.match(text):
        return text
    changed_by_reading = text[0] == "'" or text != text.strip()
    return "'" + text if formulas or changed_by_reading else text


def unguarded(cell: str) -> str:
    """The name that a cell holds: without its guards, or else without its outer spaces."""
    if _JOINER in cell:
        cell = _INNER_GUARD.sub("", cell)
    return cell[1:] if cell.startswith("'") and _NEEDS_GUARD.match(cell[1:]) else cell.strip()


def coded(column: Any) -> list[Any]:
    """A batch's column as dictionary arrays, which hold each distinct cell once."""
    if not pa.types.is_dictionary(column.type):
        column = pc.dictionary_encode(column)
    parts = []
    for chunk in column.chunks:
        names, codes = as_text(chunk.dictionary), chunk.indices.cast(pa.int32())
        if codes.null_count:
            codes, names = codes.fill_null(len(names)), pa.concat_arrays([names, pa.array([""])])
        parts.append(pa.DictionaryArray.from_arrays(codes, names, safe=False))
    return parts


def labels(parts: Sequence[Any], exact: bool) -> tuple[NDArray[np.int32], Any]:
    """A whole column's codes, and its distinct names in order of first appearance.

    `parts` are what `coded` gave for each batch, each with a dictionary of its own. If the table is
    `exact`, its names are neither trimmed nor unguarded.
    """
    if not parts:
        return np.zeros(0, np.int32), pa.array([], pa.string())
    names = pa.chunked_array([_names(part.dictionary, exact) for part in parts])
    merged = pc.dictionary_encode(names.cast(pa.large_string()).combine_chunks())
    # For the parts' dictionaries laid end to end, each entry's code in the merged one.
    recode = merged.indices.to_numpy()
    codes = np.empty(sum(len(part) for part in parts), np.int32)
    row = offset = 0
    for part in parts:
        np.take(recode[offset:], part.indices.to_numpy(), out=codes[row : row + len(part)])
        row += len(part)
        offset += len(part.dictionary)
    # A dictionary can hold names out of order, or names of rows that were skipped.
    order = pd.unique(codes)
    if not np.array_equal(order, np.arange(len(merged.dictionary))):
        rank = np.zeros(len(merged.dictionary), np.int32)
        rank[order] = np.arange(len(order))
        return rank[codes], merged.dictionary.take(order)
    return codes, merged.dictionary


def _names(cells: Any, exact: bool) -> Any:
    """`unguarded` for an array of cells. Only the few that may have a guard go through Python."""
    if exact:
        return cells
    names = pc.utf8_trim_whitespace(cells)
    marked = pc.or_(pc.starts_with(cells, "'"), pc.match_substring(cells, _JOINER))
    if not pc.any(marked).as_py():
        return names
    plain = [unguarded(cell) for cell in cells.filter(marked).to_pylist()]
    return pc.replace_with_mask(names, marked, pa.array(plain, pa.string()))
