"""Which columns say whose reading a row holds, in what unit, and over how long."""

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
_MOST_LABELS, _MOST_POSSIBLE = 6, 3


def sure_keys(
    columns: Columns, stamp: dict[str, int], rest: list[int], spare: bool, by_day: bool
) -> list[int]:
    """The columns that name the meter and its channel, the chief one first.

    A column of numbers can be one only if there are readings to `spare`.
    """
    stamps = {tuple(row[index] for index in stamp.values()) for row in columns.rows}
    repeating = len(stamps) < 0.75 * len(columns.rows)
    ranks: dict[int, float] = {}
    for index in rest:
        header, kind = columns.headers[index], columns.kinds[index]
        rank = words.identity_rank(header)
        if rank is not None and (kind == "text" or (kind == "blank" and rank == 0 and spare)):
            ranks[index] = rank
        elif kind == "number" and spare and rank is not None:
            # "id" may count the rows and "building" may hold kWh, but then they keep changing.
            cells = _whole_cells(columns, index)
            sure = rank < 2 and (words.is_identifier(header) or (by_day and header.lower() != "id"))
            whole = 2 * sum(map(str.isdigit, cells)) > len(cells) and "." not in "".join(cells[:9])
            if whole and (sure or repeating or (_is_steady(cells) and rank < 2)):
                ranks[index] = rank
        elif words.says(header, words.CHANNEL) and (
            kind == "text" or (spare and words.words(header) == ["channel"])
        ):
            ranks[index] = 3
        undecided = index not in ranks and kind == "number" and spare and not by_day
        if undecided and _holds_identifiers(columns, index, repeating):
            ranks[index] = 2.5
    channels = {index for index in ranks if words.says(columns.headers[index], words.CHANNEL)}
    return sorted(ranks, key=lambda index: (index in channels, ranks[index]))


def _whole_cells(columns: Columns, index: int) -> list[str]:
    return [cell.removesuffix(".0") for cell in columns.cells(index)]


def _is_steady(cells: list[str]) -> bool:
    return 4 * sum(a != b for a, b in pairwise(cells)) < len(cells)


def _holds_identifiers(columns: Columns, index: int, repeating: bool) -> bool:
    """Whether numbers are names by their look alone: long, whole, and slow to change."""
    if not _LONG_NUMBER.fullmatch(columns.samples[index][0].removesuffix(".0")):
        return False
    header, cells = columns.headers[index], _whole_cells(columns, index)
    if words.is_reading(header) or read_channel(header).flow or len(cells) < 2:
        return False
    alike = len(set(map(len, cells))) == 1 and all(map(str.isdigit, cells))
    if repeating and alike:
        return True
    return all(map(_LONG_NUMBER.fullmatch, cells)) and _is_steady(cells)


def possible_keys(columns: Columns, rest: list[int], keyed: bool) -> list[int]:
    """Columns of text that are keys if the whole table turns out to need them."""
    found = []
    for index in rest:
        if columns.kinds[index] != "text":
            continue
        labels = set(columns.samples[index])
        few = not keyed or len(labels) <= _MOST_LABELS
        of_channels = all(read_channel(label).is_bare for label in labels)
        if of_channels or (few and not words.is_remark(columns.headers[index])):
            found.append(index)
    return found[:_MOST_POSSIBLE] if keyed else found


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

    found = [i for i in free if holds_lengths(i) and not unit_in(columns.headers[i])]
    return found[0] if len(found) == 1 else None


def length_in(cell: str) -> int:
    """The seconds that a cell gives as an interval's length, or 0."""
    found = _LENGTH.fullmatch(cell.strip())
    if not found or not (found[1] or found[2]):
        return 0
    count, unit = int(found[1] or 1), (found[2] or "").lower()[:1]
    seconds = count * {"h": 3600, "m": 60, "s": 1, "": 60 if count <= 60 else 1}[unit]
    return seconds if seconds in _LENGTHS else 0
