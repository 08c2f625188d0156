"""Which columns say whose reading a row holds, in what unit, and over how long.

In "meter_id,channel,start,value,unit,duration", the first two are the keys, and the last two give
the unit and the length. The hard case is a column of whole numbers, which may be meters' numbers or
their readings.
"""

import re
from itertools import pairwise

from drmodel.meters.scanning.columns import Columns
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.channels import read_channel
from drmodel.meters.units import unit_in

# Six digits or more, or what a spreadsheet has made of them. A round figure is a flat load.
_LONG_NUMBER = re.compile(r"\d{3,}(?!000)\d{3}|\d[.,]\d+[eE]\+(?:09|[12]\d)")
_LENGTH = re.compile(r"(?:pt)?(\d{1,4})? ?-?(m|mins?|minute[ns]?|h|hours?|hourly|s|seconds)?", re.I)
_OF_LENGTH = words.word_set("duration length resolution interval dauer durée pas")
_LENGTHS = (60, 300, 600, 900, 1200, 1800, 3600)
# Beside a sure key: the most distinct cells that a possible key has, and the most such keys.
_MOST_LABELS = 6
_MOST_POSSIBLE = 3
# These follow the ranks of `identity_rank`, in the order in which keys are taken.
_LOOKS_LIKE_IDS = 2.5
_CHANNEL = 3


def sure_keys(
    columns: Columns,
    stamp: dict[str, int],
    free: list[int],
    numbers_to_spare: bool,
    row_per_day: bool,
) -> list[int]:
    """Of the `free` columns, those that name the meter and its channel, the chief one first.

    A column of numbers can be a key only if there are `numbers_to_spare`: that is, if some other
    column is left to hold the readings.
    """
    stamps = {tuple(row[index] for index in stamp.values()) for row in columns.rows}
    stamps_repeat = len(stamps) < 0.75 * len(columns.rows)
    ranks: dict[int, float] = {}
    for index in free:
        header, kind = columns.headers[index], columns.kinds[index]
        rank = words.identity_rank(header)
        spare_numbers = kind == "number" and numbers_to_spare
        blank_ids = kind == "blank" and rank == words.METER_ID and numbers_to_spare
        if rank is not None and (kind == "text" or blank_ids):
            ranks[index] = rank
        elif rank is not None and spare_numbers:
            if _numbers_are_names(columns, index, stamps_repeat, row_per_day):
                ranks[index] = rank
        elif words.says(header, words.CHANNEL) and (
            kind == "text" or (numbers_to_spare and words.words(header) == ["channel"])
        ):
            ranks[index] = _CHANNEL
        undecided = index not in ranks and spare_numbers and not row_per_day
        if undecided and _holds_identifiers(columns, index, stamps_repeat):
            ranks[index] = _LOOKS_LIKE_IDS
    channels = {index for index in ranks if words.says(columns.headers[index], words.CHANNEL)}
    return sorted(ranks, key=lambda index: (index in channels, ranks[index]))


def _numbers_are_names(
    columns: Columns, index: int, stamps_repeat: bool, row_per_day: bool
) -> bool:
    """Whether the numbers under a header such as "Site No", "building" or "id" name meters.

    "id" may count the rows and "building" may hold kWh, but then the numbers keep changing and
    each stamp stands once.
    """
    header, cells = columns.headers[index], _whole_cells(columns, index)
    mostly_whole = 2 * sum(map(str.isdigit, cells)) > len(cells) and "." not in "".join(cells[:9])
    if not mostly_whole:
        return False
    if stamps_repeat:
        return True
    return words.surely_names_meters(header) and (
        words.numbers_are_names(header)
        or (row_per_day and header.lower() != "id")
        or _is_steady(cells)
    )


def _whole_cells(columns: Columns, index: int) -> list[str]:
    """A column's cells, without the ".0" that a spreadsheet adds to whole numbers."""
    return [cell.removesuffix(".0") for cell in columns.cells(index)]


def _is_steady(cells: list[str]) -> bool:
    """Whether the cells change in fewer than a quarter of the rows."""
    return 4 * sum(a != b for a, b in pairwise(cells)) < len(cells)


def _holds_identifiers(columns: Columns, index: int, stamps_repeat: bool) -> bool:
    """Whether numbers are names by their look alone: long, whole, and slow to change."""
    if not _LONG_NUMBER.fullmatch(columns.samples[index][0].removesuffix(".0")):
        return False
    header, cells = columns.headers[index], _whole_cells(columns, index)
    if words.is_reading(header) or read_channel(header).flow or len(cells) < 2:
        return False
    all_of_one_length = len(set(map(len, cells))) == 1 and all(map(str.isdigit, cells))
    if stamps_repeat and all_of_one_length:
        return True
    return all(map(_LONG_NUMBER.fullmatch, cells)) and _is_steady(cells)


def possible_keys(columns: Columns, free: list[int], has_sure_key: bool) -> list[int]:
    """Columns of text that are keys if the whole table turns out to need them.

    A column "type" may say "usage" in all of the first rows, and "export" only further down. So the
    choice is left to `surplus_rows.py`, which sees every row.
    """
    possible = []
    for index in free:
        if columns.kinds[index] != "text":
            continue
        labels = set(columns.samples[index])
        few = not has_sure_key or len(labels) <= _MOST_LABELS
        of_channels = all(read_channel(label).is_bare for label in labels)
        if of_channels or (few and not words.is_remark(columns.headers[index])):
            possible.append(index)
    return possible[:_MOST_POSSIBLE] if has_sure_key else possible


def unit_columns(columns: Columns, free: list[int]) -> list[int]:
    """The columns that hold the readings' unit, by their header or by their cells."""

    def holds_units(index: int) -> bool:
        cells = columns.samples[index]
        if words.is_unit_column(columns.headers[index]) and any(map(unit_in, cells)):
            return True
        # A lone W may be a quality flag or a zone.
        lone = {cell.lower() for cell in cells} == {"w"}
        named = words.identity_rank(columns.headers[index]) is not None
        return all(map(words.is_unit, cells)) and not (lone or named)

    return [index for index in free if columns.kinds[index] == "text" and holds_units(index)]


def length_column(columns: Columns, free: list[int]) -> int | None:
    """The one column that gives each reading's length: 15min, PT1H, or 900 under "Duration"."""

    def holds_lengths(index: int) -> bool:
        cells = columns.samples[index]
        if not cells or not all(map(length_in, cells)):
            return False
        worded = all(len(cell) > 1 and not cell.isdigit() for cell in cells)
        return words.says(columns.headers[index], _OF_LENGTH) or (
            worded and words.identity_rank(columns.headers[index]) is None
        )

    candidates = [i for i in free if holds_lengths(i) and not unit_in(columns.headers[i])]
    return candidates[0] if len(candidates) == 1 else None


def length_in(cell: str) -> int:
    """The seconds that a cell such as "15min", "PT1H" or "900" gives as a length, or 0."""
    length = _LENGTH.fullmatch(cell.strip())
    if not length or not (length[1] or length[2]):
        return 0
    count, unit = int(length[1] or 1), (length[2] or "").lower()[:1]
    if not unit:
        unit = "m" if count <= 60 else "s"
    seconds = count * {"h": 3600, "m": 60, "s": 1}[unit]
    return seconds if seconds in _LENGTHS else 0
