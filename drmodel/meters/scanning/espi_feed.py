"""The entries of a Green Button (ESPI) feed, parsed as a stream with no tree kept."""

import array
import io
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
_PIECE_BYTES, _MOST_OPEN_ELEMENTS = 2**16, 1_000_000
_LAST_INSTANT = 7_258_118_400  # The year 2200.


@dataclass
class Entry:
    """One resource with its Atom links. An IntervalBlock owns the feed's `readings`."""

    kind: str
    title: str
    own: str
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
    feed, taken, held = Feed(), 0, 0
    for element in _closed_elements(path):
        held += 1
        if element.tag.endswith("IntervalReading"):
            _add_reading(feed, element)
            held = 0
            element.clear()
        elif element.tag.endswith("entry"):
            feed.entries += _entries(element, range(taken, len(feed.starts)))
            taken, held = len(feed.starts), 0
            element.clear()
        elif held > _MOST_OPEN_ELEMENTS:
            raise InputError(f"has over {_MOST_OPEN_ELEMENTS:,} XML elements in one entry.")
    if taken < len(feed.starts):
        raise InputError("has readings outside any Atom entry, so nothing gives their unit.")
    return feed


def _closed_elements(path: Path) -> Iterator[ElementTree.Element]:
    parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser(["end"])
    try:
        for count, block in enumerate(byte_blocks(path)):
            if count == 0:
                block = block.lstrip(b" \t\r\n") if b"\0" not in block[:4] else block
                _check_prolog(block)
            for start in range(0, len(block), _PIECE_BYTES):
                parser.feed(block[start : start + _PIECE_BYTES])
                for event in parser.read_events():
                    if isinstance(element := event[-1], ElementTree.Element):
                        yield element
        parser.close()
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"is damaged or incomplete XML ({error}). Fetch it again.") from error


def _check_prolog(head: bytes) -> None:
    """Entities are declared before the root, so past it the parser written in C is safe."""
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
    links: dict[str, list[str]] = {"self": [], "up": [], "related": []}
    for link in element.findall("{*}link"):
        links.get(link.get("rel", ""), []).append(link.get("href", "").strip().rstrip("/"))
    title = " ".join(element.findtext("{*}title", "").split())
    own, up = "".join(links["self"][:1]), "".join(links["up"][:1])
    contents = {part.tag.rpartition("}")[2]: part for part in element.findall("{*}content/*")}
    if readings and "IntervalBlock" not in contents:
        raise InputError(f"reading {readings[0] + 1} stands in no IntervalBlock.")
    return [
        Entry(kind, title, own, up, links["related"], {}, readings)
        if kind == "IntervalBlock"
        else Entry(kind, title, own, up, links["related"], _fields(part), range(0))
        for kind, part in contents.items()
        if kind in _KINDS
    ]
