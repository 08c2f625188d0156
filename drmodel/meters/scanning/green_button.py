"""Read Green Button XML, the format of North American utilities' "Download my data".

A block of readings gives neither its unit nor its site. Those are in other entries, reached by
links:

    IntervalBlock -> MeterReading -> ReadingType      the unit, direction and multiplier
                                  -> UsagePoint       the site
                                       -> LocalTimeParameters

Some utilities leave links out, and the order of the entries then has to serve.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.opening import NoHeaderError
from drmodel.common.tables.sheet import shown
from drmodel.meters.scanning.espi_clock import local_offsets
from drmodel.meters.scanning.espi_feed import Entry, Feed, read_feed, whole_number
from drmodel.meters.scanning.records import NoEnergyError
from drmodel.meters.scanning.streams import Stream, Streams
from drmodel.meters.text.times import HOUR

Seconds = NDArray[np.int64]
_OPENING = re.compile(r"\s*<(?:\?xml|!--|!DOCTYPE (?!html)|(?:\w+:)?(?:feed|entry)[\s>])", re.I)
# ESPI's codes of units, directions of flow, and ways to accumulate that give a running total.
_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"": "import", "0": "import", "1": "import", "19": "export", "4": "net"}
_RUNNING = {"1", "2", "3", "9"}
# ESPI's codes of the commodity: not given, not applicable, and two kinds of metered electricity.
_ELECTRICITY = {"", "0", "1", "2"}
# These bound the work of following the links of a malformed file.
_DEEPEST_LINK = 40
_MOST_COMPARED = 50_000_000


@dataclass(frozen=True)
class _Channel:
    """The readings of one ReadingType at one UsagePoint, by those entries' places in the feed."""

    point: int | None
    reading_type: int


class _Measure(NamedTuple):
    """How readings were taken. The best sorts first: energy, no running total, short intervals."""

    is_power: bool
    is_running_total: bool
    seconds: int


class _Run(NamedTuple):
    """A channel's readings of one length, as its ReadingType's fields and places in the feed."""

    measure: _Measure
    fields: dict[str, str]
    places: NDArray[np.int64]


class _Links:
    """Finds the entry of a kind that belongs with another: by the links, or else by the order."""

    def __init__(self, entries: list[Entry]) -> None:
        self.entries = entries
        self.compared = 0
        # The entries' places in the feed: by kind, and by kind and link.
        self.places: dict[str, list[int]] = defaultdict(list)
        self.by_address: dict[tuple[str, str], list[int]] = defaultdict(list)
        self.by_related_link: dict[tuple[str, str], list[int]] = defaultdict(list)
        for place, entry in enumerate(entries):
            self.places[entry.kind].append(place)
            if entry.address:
                self.by_address[entry.kind, entry.address].append(place)
            for href in entry.related:
                self.by_related_link[entry.kind, href].append(place)
        self.blocks = np.array(self.places["IntervalBlock"])

    def find(self, kind: str, place: int, near: int) -> int | None:
        """The entry of `kind` linked with that at `place`. Of several, the last before `near`."""
        choices = self._linked(kind, self.entries[place]) or self.places[kind]
        if len(choices) < 2:
            return choices[0] if choices else None
        self.compared += len(choices)
        if self.compared > _MOST_COMPARED:
            raise InputError("has too many entries that no link joins. Download fewer meters.")
        before = [choice for choice in choices if choice < near]
        if before and self._each_has_own_readings(choices):
            return before[-1]
        first_fields = self.entries[choices[0]].fields
        alike = all(self.entries[choice].fields == first_fields for choice in choices)
        if alike and kind in ("ReadingType", "LocalTimeParameters"):
            return choices[0]
        raise InputError(
            f"has several {kind} entries, and no link says which belongs with the readings. "
            "Download one meter and direction at a time."
        )

    def _linked(self, kind: str, entry: Entry) -> list[int] | None:
        """The entries of `kind` that `entry` links to, that link to it, or that it lies under.

        The address "UsagePoint/1/MeterReading/2" lies under "UsagePoint/1".
        """
        path = (entry.address or entry.up).split("/")[:_DEEPEST_LINK]
        above = ("/".join(path[:end]) for end in range(len(path), 0, -1))
        return (
            [place for href in entry.related for place in self.by_address.get((kind, href), ())]
            or self.by_related_link.get((kind, entry.up))
            or self.by_related_link.get((kind, entry.address))
            or next(filter(None, (self.by_address.get((kind, href)) for href in above)), None)
        )

    def _each_has_own_readings(self, places: list[int]) -> bool:
        """Whether a block of readings follows each entry before the next, so that order tells."""
        next_blocks = set(np.searchsorted(self.blocks, places).tolist())
        return len(next_blocks) == len(places) and bool(places[-1] < self.blocks[-1])

    def local_time(self, point: int | None) -> dict[str, str]:
        """The fields of a usage point's LocalTimeParameters, which are empty if it has none."""
        place = point or 0
        later_blocks = self.blocks[np.searchsorted(self.blocks, place, "right") :]
        first_block = int(later_blocks[0]) if len(later_blocks) else 0
        clock = self.find("LocalTimeParameters", place, first_block)
        return {} if clock is None else self.entries[clock].fields


def is_xml(head: str) -> bool:
    """Whether a file that starts with this text is XML, and not a web page."""
    return _OPENING.match(head) is not None


def read_green_button(path: Path, stem: str, sites: dict[str, str]) -> Streams:
    """The electricity in a feed. `sites` holds the address of each name that other files took."""
    feed = read_feed(path)
    if not feed.starts:
        raise NoHeaderError("is an XML document with no Green Button interval readings.")
    links = _Links(feed.entries)
    notes = ["A Green Button file."]
    skipped: Counter[str] = Counter()  # Readings, by the reason for leaving them out.
    by_point: dict[int | None, dict[_Channel, list[range]]] = defaultdict(dict)
    for channel, ranges in _blocks_by_channel(feed, links).items():
        if reason := _not_electricity(feed, channel):
            skipped[reason] += sum(map(len, ranges))
        else:
            by_point[channel.point][channel] = ranges

    def streams() -> Iterator[Stream]:
        any_read = False
        for point, blocks in by_point.items():
            local_time = links.local_time(point)
            site = stem if point is None else _site_name(feed.entries[point], point, stem, sites)
            for run in _without_repeats(feed, _runs(feed, blocks, skipped), skipped):
                any_read = True
                yield _stream(feed, run, site, local_time)
        notes.extend(f"Readings not read: {n:,} {why}." for why, n in skipped.items() if n)
        if not any_read:
            raise NoEnergyError(f"has no electricity by the hour or less. {' '.join(notes[1:])}")

    return Streams(streams(), "reading", notes)


def _blocks_by_channel(feed: Feed, links: _Links) -> dict[_Channel, list[range]]:
    """Each channel's blocks, as ranges of the feed's readings."""
    blocks = defaultdict(list)
    for place in links.places["IntervalBlock"]:
        if not feed.entries[place].readings:
            continue
        meter_reading = links.find("MeterReading", place, place)
        linked_from = place if meter_reading is None else meter_reading
        reading_type = links.find("ReadingType", linked_from, place)
        if reading_type is None:
            raise InputError("has no ReadingType, so nothing gives the readings' unit.")
        channel = _Channel(links.find("UsagePoint", linked_from, place), reading_type)
        blocks[channel].append(feed.entries[place].readings)
    return blocks


def _not_electricity(feed: Feed, channel: _Channel) -> str:
    """Why a channel is not read, or ""."""
    fields = feed.entries[channel.reading_type].fields
    service = {} if channel.point is None else feed.entries[channel.point].fields
    if (service.get("kind") or "0") != "0" or fields.get("commodity", "") not in _ELECTRICITY:
        return "of another commodity"
    if fields.get("uom") not in _UNITS:
        return f"in the unit with ESPI code {shown(fields.get('uom', ''))}"
    if fields.get("flowDirection", "") not in _FLOWS:
        return f"in the direction with ESPI code {fields['flowDirection']}"
    return ""


def _site_name(point: Entry, place: int, stem: str, sites: dict[str, str]) -> str:
    """The usage point's title, with its number or file where another point has that title."""
    number = point.address.rpartition("/")[2]
    name, address = point.title or number or stem, point.address or f"{stem} {place + 1}"
    for candidate in (name, f"{name} {number}".strip(), f"{name} {stem}"):
        if sites.setdefault(candidate, address) == address:
            return candidate
    return address


def _runs(feed: Feed, blocks: dict[_Channel, list[range]], skipped: Counter[str]) -> list[_Run]:
    """A site's readings of an hour or less, split by channel and by length."""
    runs = []
    for channel, ranges in blocks.items():
        fields = feed.entries[channel.reading_type].fields
        places = np.concatenate([np.arange(part.start, part.stop) for part in ranges])
        seconds = np.frombuffer(feed.seconds, np.int32)[places].astype(np.int64)
        seconds[seconds == 0] = whole_number(fields, "intervalLength")
        if not seconds.all():
            raise InputError(f"reading {places[np.argmin(seconds)] + 1} has no duration.")
        skipped["of intervals longer than an hour"] += int(np.sum(seconds > HOUR))
        is_power = _UNITS[fields["uom"]] == "W"
        is_running_total = fields.get("accumulationBehaviour") in _RUNNING
        for length in np.unique(seconds[seconds <= HOUR]).tolist():
            measure = _Measure(is_power, is_running_total, length)
            runs.append(_Run(measure, fields, places[seconds == length]))
    return runs


def _without_repeats(feed: Feed, runs: list[_Run], skipped: Counter[str]) -> Iterator[_Run]:
    """Each run without the readings whose start a better measure of the same flow has too.

    A feed may give one site's import by the quarter hour, by the hour and as power.
    """
    starts_seen: dict[str, dict[_Measure, list[Seconds]]] = defaultdict(dict)
    for run in sorted(runs, key=lambda run: run.measure):
        by_measure = starts_seen[_flow(run)]
        starts = np.frombuffer(feed.starts, np.int64)[run.places]
        better = [
            part
            for measure, parts in by_measure.items()
            if measure != run.measure
            for part in parts
        ]
        repeats = np.isin(starts, np.concatenate([starts[:0], *better]))
        skipped["that repeat others, as power or over a longer time"] += int(np.sum(repeats))
        by_measure.setdefault(run.measure, []).append(starts)
        if not repeats.all():
            yield run._replace(places=run.places[~repeats])


def _flow(run: _Run) -> str:
    return _FLOWS[run.fields.get("flowDirection", "")]


def _stream(feed: Feed, run: _Run, site: str, local_time: dict[str, str]) -> Stream:
    exponent = whole_number(run.fields, "powerOfTenMultiplier")
    if abs(exponent) > 12:
        raise InputError(f"has a powerOfTenMultiplier of {exponent}, which ESPI does not.")
    starts = np.frombuffer(feed.starts, np.int64)[run.places]
    values = np.frombuffer(feed.values)[run.places]
    channel = _flow(run)
    if run.measure.is_running_total:
        channel += " cumulative"
    if tariff_period := whole_number(run.fields, "tou"):
        channel += f" period {tariff_period}"
    return Stream(
        site=site,
        channel=channel,
        unit=_UNITS[run.fields["uom"]],
        starts=starts,
        seconds=np.full(len(starts), run.measure.seconds),
        offsets=local_offsets(starts, local_time),
        # A float holds 1000 exactly but not 0.001, so dividing rounds less.
        values=values * 10.0**exponent if exponent >= 0 else values / 10.0**-exponent,
        places=(run.places + 1).astype(np.int32),
        estimated=int(np.frombuffer(feed.estimated, np.uint8)[run.places].sum()),
    )
