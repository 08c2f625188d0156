"""Parse the entries of a Green Button (ESPI) feed.

The file is an Atom feed. Each entry holds one resource, such as a UsagePoint or an IntervalBlock of
readings, and links to others. `green_button.py` follows the links. A feed can hold millions of
readings, so each element is cleared once it is read, and the readings go into flat arrays.
"""

import array
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.common.tables.decoding import byte_blocks
from drmodel.common.tables.sheet import shown

_KINDS = {"UsagePoint", "MeterReading", "ReadingType", "LocalTimeParameters", "IntervalBlock"}
# ESPI's qualities that were not measured: edited, estimated in two ways, questionable, derived,
# and projected.
_ESTIMATED = {"7", "8", "9", "10", "11", "12"}
_PIECE_BYTES = 2**16
_MOST_OPEN_ELEMENTS = 1_000_000
_LAST_INSTANT = 7_258_118_400  # The year 2200.


@dataclass
class Entry:
    """One resource of the feed.

    Attributes:
        kind: One of `_KINDS`.
        title: The entry's title.
        address: Its "self" link.
        up: Its "up" link, the address of the collection that it is in.
        related: Its "related" links.
        fields: The text of each element inside it, by name. An IntervalBlock has none.
        readings: An IntervalBlock's positions in the feed's arrays of readings.
    """

    kind: str
    title: str
    address: str
    up: str
    related: list[str]
    fields: dict[str, str]
    readings: range


@dataclass
class Feed:
    """The entries, and every reading in the file's order. A length that is not given is 0."""

    entries: list[Entry] = field(default_factory=list)
    starts: "array.array[int]" = field(default_factory=lambda: array.array("q"))
    seconds: "array.array[int]" = field(default_factory=lambda: array.array("i"))
    values: "array.array[float]" = field(default_factory=lambda: array.array("d"))
    estimated: bytearray = field(default_factory=bytearray)


def read_feed(path: Path) -> Feed:
    """Parse the file, which may be packed with gzip."""
    feed = Feed()
    assigned = 0  # The readings that belong to an entry so far.
    uncleared = 0  # The elements in memory since the last were cleared.
    for element in _closed_elements(path):
        uncleared += 1
        if element.tag.endswith("IntervalReading"):
            _add_reading(feed, element)
            uncleared = 0
            element.clear()
        elif element.tag.endswith("entry"):
            feed.entries += _entries(element, range(assigned, len(feed.starts)))
            assigned, uncleared = len(feed.starts), 0
            element.clear()
        elif uncleared > _MOST_OPEN_ELEMENTS:
            raise InputError(f"has over {_MOST_OPEN_ELEMENTS:,} XML elements in one entry.")
    if assigned < len(feed.starts):
        raise InputError("has readings outside any Atom entry, so nothing gives their unit.")
    return feed


def _closed_elements(path: Path) -> Iterator[ElementTree.Element]:
    """Each element of the file, as soon as its closing tag has been read."""
    parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser(["end"])
    try:
        for count, block in enumerate(byte_blocks(path)):
            if count == 0:
                # Nothing may precede the XML declaration. UTF-16 cannot be stripped by the byte.
                block = block.lstrip(b" \t\r\n") if b"\0" not in block[:4] else block
                _check_prolog(block)
            for start in range(0, len(block), _PIECE_BYTES):
                parser.feed(block[start : start + _PIECE_BYTES])
                for event in parser.read_events():
                    element = event[-1]
                    if isinstance(element, ElementTree.Element):
                        yield element
        parser.close()
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"is damaged or incomplete XML ({error}). Fetch it again.") from error


def _check_prolog(head: bytes) -> None:
    """Refuse a file that declares entities, which can expand without bound.

    They are declared before the root, so past it the fast parser written in C is safe.
    """
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    try:
        next(iterparse(io.BytesIO(head), ["start"], forbid_dtd=True))
    except DefusedXmlException as error:
        raise InputError("declares XML entities, which no Green Button file does.") from error
    except ValueError as error:
        raise InputError(f"is XML in an encoding that is not read ({error}).") from error


def _fields(element: ElementTree.Element) -> dict[str, str]:
    """The text of every element inside, by its name without the namespace."""
    return {part.tag.rpartition("}")[2]: (part.text or "").strip() for part in element.iter()}


def _add_reading(feed: Feed, element: ElementTree.Element) -> None:
    fields, number = _fields(element), len(feed.starts) + 1
    if number > limits.MAX_READINGS:
        raise InputError(f"takes the readings past the limit of {limits.MAX_READINGS:,}.")
    start, seconds, value = (fields.get(name, "") for name in ("start", "duration", "value"))
    try:
        # Some utilities count milliseconds.
        instant = int(float(start)) // (1000 if len(start.partition(".")[0]) > 11 else 1)
        if not 0 <= instant < _LAST_INSTANT or int(seconds or 0) < 0:
            raise ValueError(start)
        feed.seconds.append(int(seconds or 0))
        feed.values.append(float(value or "nan"))
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"reading {number}: the start {shown(start)}, duration {shown(seconds)} and value "
            f"{shown(value)} are not a Unix time and two numbers."
        ) from error
    feed.starts.append(instant)
    feed.estimated.append(fields.get("quality") in _ESTIMATED)


def _entries(element: ElementTree.Element, readings: range) -> list[Entry]:
    """The resources in one Atom entry, which holds the feed's `readings` at these positions."""
    links: dict[str, list[str]] = {"self": [], "up": [], "related": []}
    for link in element.findall("{*}link"):
        links.get(link.get("rel", ""), []).append(link.get("href", "").strip().rstrip("/"))
    title = " ".join(element.findtext("{*}title", "").split())
    address, up = "".join(links["self"][:1]), "".join(links["up"][:1])
    contents = {part.tag.rpartition("}")[2]: part for part in element.findall("{*}content/*")}
    if readings and "IntervalBlock" not in contents:
        raise InputError(f"reading {readings[0] + 1} stands in no IntervalBlock.")
    return [
        Entry(kind, title, address, up, links["related"], {}, readings)
        if kind == "IntervalBlock"
        else Entry(kind, title, address, up, links["related"], _fields(part), range(0))
        for kind, part in contents.items()
        if kind in _KINDS
    ]


def whole_number(fields: dict[str, str], name: str) -> int:
    """An entry's field as a whole number, which is 0 if the field is absent."""
    text = fields.get(name) or "0"
    if not re.fullmatch(r"[-+]?[0-9]{1,9}", text):
        raise InputError(f"{name} is {shown(text)}, not a whole number.")
    return int(text)
