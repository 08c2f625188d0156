"""What the rows above a header say of the readings below."""

import re

from drmodel.common.tables.sheet import Rows
from drmodel.meters.units import unit_in
from drmodel.meters.vocabulary import identity_rank, says

_FIGURE = frozenset(
    {"capacity", "contract", "contracted", "installed", "rated", "rating", "size", "limit"}
    | {"peak", "max", "maximum"}
)
_AMOUNT = re.compile(r"(?<![\w:./-])\d[\d.,]* ?[kmg]wh?p?\b|[kmg]wh?[)\]]?[:= ]+\d[\d.,]*$", re.I)
_OF_STAMPS = re.compile(r"\butc\b|\b(?:hour|interval|period)[ -](?:ending|beginning)\b")


def unit_in_titles(titles: Rows) -> str | None:
    """The one unit that the titles name. A figure such as "Capacity: 500 kW" names none."""
    units = set()
    for row in titles:
        for cell, following in zip(row, [*row[1:], ""], strict=False):
            figure = _AMOUNT.search(f"{cell} {following}".strip()) or says(cell, _FIGURE)
            if not (figure or says(row[0], _FIGURE)):
                units.add(unit_in(cell))
    units.discard(None)
    return units.pop() if len(units) == 1 else None


def meter_in_titles(titles: Rows) -> str:
    """The identifier in a title such as "Meter: 007", or ""."""
    for row in titles:
        label, _, name = ":".join(filter(None, row)).partition(":")
        if identity_rank(label.strip()) == 0 and (name := name.strip(" :")):
            return name
    return ""


def words_on_stamps(titles: Rows) -> str:
    """Such as "utc" and "hour ending". A row with digits is about some other time."""
    lines = (" ".join(row).lower() for row in titles)
    found = {
        phrase
        for line in lines
        if not re.search(r"\d", line)
        for phrase in _OF_STAMPS.findall(line)
    }
    return ", ".join(sorted(found))
