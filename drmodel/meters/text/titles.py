"""What the titles, the rows above a table's header, say of the readings below.

Many exports open with lines such as "Meter: 007", "Units: kW" or "Times are UTC, interval ending",
and say these things nowhere else.
"""

import re

from drmodel.common.tables.numbers import is_number
from drmodel.common.tables.sheet import Rows
from drmodel.meters.text.channels import Flow, read_channel
from drmodel.meters.text.vocabulary import METER_ID, identity_rank, says, words
from drmodel.meters.units import unit_in

# A title with one of these words, or with an amount such as "5 MW", gives a figure of its own.
_FIGURE_WORDS = frozenset(
    {"capacity", "contract", "contracted", "installed", "rated", "rating", "size", "limit"}
    | {"peak", "max", "maximum"}
)
_AMOUNT = re.compile(r"(?<![\w:./-])\d[\d.,]* ?[kmg]wh?p?\b|[kmg]wh?[)\]]?[:= ]+\d[\d.,]*$", re.I)
# Network operators in France and Lower Austria, each with words that together identify its export.
_END_STAMPING_PUBLISHERS = (
    ("Enedis", {"horodate", "prm"}),
    ("Enedis", {"horodate", "courbe", "charge"}),
    ("Netz NÖ", {"messzeitpunkt", "gemessener", "verbrauch"}),
    ("Netz NÖ", {"messzeitpunkt", "gemessene", "menge"}),
)
_OF_STAMPS = re.compile(r"\butc\b|\b(?:hour|interval|period)[ -](?:ending|beginning)\b")


def unit_in_titles(titles: Rows) -> str | None:
    """The one unit that the titles name. A figure such as "Capacity: 500 kW" names none."""
    units = set()
    for row in titles:
        for cell, following in zip(row, [*row[1:], ""], strict=False):
            figure = _AMOUNT.search(f"{cell} {following}".strip()) or says(cell, _FIGURE_WORDS)
            if not (figure or says(row[0], _FIGURE_WORDS)):
                units.add(unit_in(cell))
    units.discard(None)
    return units.pop() if len(units) == 1 else None


def meter_in_titles(titles: Rows) -> str:
    """The identifier in a title such as "Meter: 007", or ""."""
    for row in titles:
        label, _, name = ":".join(filter(None, row)).partition(":")
        name = name.strip(" :")
        if name and identity_rank(label.strip()) == METER_ID:
            return name
    return ""


def flow_in_titles(titles: Rows) -> Flow | None:
    """The one flow that the titles give as a value, as in "Direction: Export" or "Type,Export"."""
    flows = set()
    for row in titles:
        for cell, following in zip(row, [*row[1:], ""], strict=False):
            label = cell.rpartition(":")[2]
            channel = read_channel(label)
            # "Export" alone may name the download. Opening a row or before a number, it is a label.
            stands_alone = sum(map(bool, row)) == 1 and ":" not in cell
            labels_a_value = is_number(following) or cell == row[0] == label
            if channel.is_bare and not (stands_alone or labels_a_value):
                flows.add(channel.flow)
    flows.discard(None)
    return flows.pop() if len(flows) == 1 else None


def end_stamping_publisher(titles: Rows, headers: list[str]) -> str:
    """Who made an export whose stamps are ends though no header says so, or ""."""
    present = {word for row in (*titles, headers[:30]) for cell in row for word in words(cell)}
    for publisher, marks in _END_STAMPING_PUBLISHERS:
        if marks <= present:
            return publisher
    return ""


def words_on_stamps(titles: Rows) -> str:
    """The titles' phrases about the stamps, such as "hour ending, utc".

    A row with digits, such as "Exported at 09:00 UTC", is about some other time and is passed over.
    """
    lines = (" ".join(row).lower() for row in titles)
    phrases = {
        phrase
        for line in lines
        if not re.search(r"\d", line)
        for phrase in _OF_STAMPS.findall(line)
    }
    return ", ".join(sorted(phrases))
