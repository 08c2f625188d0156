"""What the rows above a header say of the readings below."""

import re

from drmodel.common.tables.numbers import is_number
from drmodel.common.tables.sheet import Rows
from drmodel.meters.text.channels import Flow, read_channel
from drmodel.meters.text.vocabulary import identity_rank, says, words
from drmodel.meters.units import unit_in

_FIGURE = frozenset(
    {"capacity", "contract", "contracted", "installed", "rated", "rating", "size", "limit"}
    | {"peak", "max", "maximum"}
)
_AMOUNT = re.compile(r"(?<![\w:./-])\d[\d.,]* ?[kmg]wh?p?\b|[kmg]wh?[)\]]?[:= ]+\d[\d.,]*$", re.I)
_END_STAMPING = (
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


def flow_in_titles(titles: Rows) -> Flow | None:
    """The one flow that the titles name in a cell of its own. "Export" may name the download."""
    flows = set()
    for row in titles:
        for cell, following in zip(row, [*row[1:], ""], strict=False):
            label = cell.rpartition(":")[2]
            channel = read_channel(label)
            alone = sum(map(bool, row)) == 1 and ":" not in cell
            if channel.is_bare and not (alone or is_number(following) or cell == row[0] == label):
                flows.add(channel.flow)
    flows.discard(None)
    return flows.pop() if len(flows) == 1 else None


def end_stamping_publisher(titles: Rows, headers: list[str]) -> str:
    """Who made an export whose stamps are ends though no header says so, or ""."""
    present = {word for row in (*titles, headers[:30]) for cell in row for word in words(cell)}
    for publisher, marks in _END_STAMPING:
        if marks <= present:
            return publisher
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
