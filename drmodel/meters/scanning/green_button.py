"""Green Button XML: follow each block of readings to its unit, direction, site and clock."""

import calendar
import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.opening import NoHeaderError
from drmodel.common.tables.sheet import shown
from drmodel.meters.scanning.espi_feed import Entry, Feed, read_feed
from drmodel.meters.scanning.records import NoEnergyError
from drmodel.meters.scanning.streams import Stream, Streams
from drmodel.meters.text.times import DAY, HOUR

Seconds = NDArray[np.int64]
_OPENING = re.compile(r"\s*<(?:\?xml|!--|!DOCTYPE (?!html)|(?:\w+:)?(?:feed|entry)[\s>])", re.I)
# ESPI's codes of units, directions of flow, and ways to accumulate that give a running total.
_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"": "import", "0": "import", "1": "import", "19": "export", "4": "net"}
_RUNNING = {"1", "2", "3", "9"}
_ELECTRICITY = {"", "0", "1", "2"}
_DEEPEST_LINK, _MOST_COMPARED = 40, 50_000_000


@dataclass(frozen=True)
class _Channel:
    """The readings of one ReadingType at one UsagePoint, by those entries' places in the feed."""

    point: int | None
    reading_type: int


class _Links:
    """Finds the entry of a kind that belongs with another: by the links, or else by the order."""

    def __init__(self, entries: list[Entry]) -> None:
        self.entries, self.compared = entries, 0
        self.places: dict[str, list[int]] = defaultdict(list)
        self.own: dict[tuple[str, str], list[int]] = defaultdict(list)
        self.related: dict[tuple[str, str], list[int]] = defaultdict(list)
        for place, entry in enumerate(entries):
            self.places[entry.kind].append(place)
            if entry.own:
                self.own[entry.kind, entry.own].append(place)
            for href in entry.related:
                self.related[entry.kind, href].append(place)
        self.blocks = np.array(self.places["IntervalBlock"])

    def find(self, kind: str, place: int, near: int) -> int | None:
        """The entry of `kind` linked with that at `place`. Of several, the last before `near`."""
        entry, everyone = self.entries[place], self.places[kind]
        path = (entry.own or entry.up).split("/")[:_DEEPEST_LINK]
        above = ("/".join(path[:end]) for end in range(len(path), 0, -1))
        linked = (
            [found for href in entry.related for found in self.own.get((kind, href), ())]
            or self.related.get((kind, entry.up))
            or self.related.get((kind, entry.own))
            or next(filter(None, (self.own.get((kind, href)) for href in above)), None)
        )
        choices = linked or everyone
        if len(choices) < 2:
            return choices[0] if choices else None
        self.compared += len(choices)
        if self.compared > _MOST_COMPARED:
            raise InputError("has too many entries that no link joins. Download fewer meters.")
        before = [choice for choice in choices if choice < near]
        # Order tells only where each such entry is followed by its own readings.
        blocks = self.blocks
        grouped = len(set(np.searchsorted(blocks, choices).tolist())) == len(choices)
        if before and grouped and choices[-1] < blocks[-1]:
            return before[-1]
        alike = all(self.entries[c].fields == self.entries[choices[0]].fields for c in choices)
        if alike and kind in ("ReadingType", "LocalTimeParameters"):
            return choices[0]
        raise InputError(
            f"has several {kind} entries, and no link says which belongs with the readings. "
            "Download one meter and direction at a time."
        )


def is_xml(head: str) -> bool:
    """Whether a file that starts with this text is XML, and not a web page."""
    return _OPENING.match(head) is not None


def read_green_button(path: Path, stem: str, sites: dict[str, str]) -> Streams:
    """The electricity in a feed. `sites` holds the address of each name that other files took."""
    feed = read_feed(path)
    if not feed.starts:
        raise NoHeaderError("is an XML document with no Green Button interval readings.")
    links, blocks = _Links(feed.entries), defaultdict(list)
    for place in links.places["IntervalBlock"]:
        if not feed.entries[place].readings:
            continue
        owner = links.find("MeterReading", place, place)
        owner = place if owner is None else owner
        if (reading_type := links.find("ReadingType", owner, place)) is None:
            raise InputError("has no ReadingType, so nothing gives the readings' unit.")
        channel = _Channel(links.find("UsagePoint", owner, place), reading_type)
        blocks[channel].append(feed.entries[place].readings)
    notes, skipped = ["A Green Button file."], Counter[str]()
    by_point: dict[int | None, list[_Channel]] = defaultdict(list)
    for channel, ranges in blocks.items():
        if reason := _not_electricity(feed, channel):
            skipped[reason] += sum(map(len, ranges))
        else:
            by_point[channel.point].append(channel)

    def streams() -> Iterator[Stream]:
        count = 0
        for point, channels in by_point.items():
            later = links.blocks[np.searchsorted(links.blocks, point or 0, "right") :]
            first_block = int(later[0]) if len(later) else 0
            clock = links.find("LocalTimeParameters", point or 0, first_block)
            site = stem if point is None else _site_name(feed.entries[point], point, stem, sites)
            local = {} if clock is None else feed.entries[clock].fields
            for stream in _streams(feed, site, local, {c: blocks[c] for c in channels}, skipped):
                count += 1
                yield stream
        notes.extend(f"Readings not read: {n:,} {why}." for why, n in skipped.items() if n)
        if not count:
            raise NoEnergyError(f"has no electricity by the hour or less. {' '.join(notes[1:])}")

    return Streams(streams(), "reading", notes)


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
    number = point.own.rpartition("/")[2]
    name, address = point.title or number or stem, point.own or f"{stem} {place + 1}"
    for candidate in (name, f"{name} {number}".strip(), f"{name} {stem}"):
        if sites.setdefault(candidate, address) == address:
            return candidate
    return address


def _streams(
    feed: Feed,
    site: str,
    local: dict[str, str],
    blocks: dict[_Channel, list[range]],
    skipped: Counter[str],
) -> Iterator[Stream]:
    """A site's channels. Where several cover one time, the finest in energy is the one read."""
    found = []
    for channel, ranges in blocks.items():
        fields = feed.entries[channel.reading_type].fields
        places = np.concatenate([np.arange(part.start, part.stop) for part in ranges])
        seconds = np.frombuffer(feed.seconds, np.int32)[places].astype(np.int64)
        seconds[seconds == 0] = _whole(fields, "intervalLength")
        if not seconds.all():
            raise InputError(f"reading {places[np.argmin(seconds)] + 1} has no duration.")
        skipped["of intervals longer than an hour"] += int(np.sum(seconds > HOUR))
        running = fields.get("accumulationBehaviour") in _RUNNING
        for length in np.unique(seconds[seconds <= HOUR]).tolist():
            rank = (fields["uom"] != "72", running, length)
            found.append((rank, fields, places[seconds == length]))
    covered: dict[str, dict[tuple[bool, bool, int], list[Seconds]]] = defaultdict(dict)
    for rank, fields, places in sorted(found, key=lambda item: item[0]):
        flow = _FLOWS[fields.get("flowDirection", "")]
        starts = np.frombuffer(feed.starts, np.int64)[places]
        better = [s for other, parts in covered[flow].items() if other != rank for s in parts]
        fresh = ~np.isin(starts, np.concatenate([starts[:0], *better]))
        skipped["that repeat others, as power or over a longer time"] += int(np.sum(~fresh))
        covered[flow].setdefault(rank, []).append(starts)
        if not fresh.any():
            continue
        places, starts = places[fresh], starts[fresh]
        power = _whole(fields, "powerOfTenMultiplier")
        if abs(power) > 12:
            raise InputError(f"has a powerOfTenMultiplier of {power}, which ESPI does not.")
        values = np.frombuffer(feed.values)[places]
        period = _whole(fields, "tou")
        yield Stream(
            site,
            flow + (" cumulative" if rank[1] else "") + (f" period {period}" if period else ""),
            _UNITS[fields["uom"]],
            starts,
            np.full(len(starts), rank[2]),
            _offsets(starts, local),
            values * 10.0**power if power >= 0 else values / 10.0**-power,
            (places + 1).astype(np.int32),
            int(np.frombuffer(feed.estimated, np.uint8)[places].sum()),
        )


def _whole(fields: dict[str, str], name: str) -> int:
    text = fields.get(name) or "0"
    if not re.fullmatch(r"[-+]?[0-9]{1,9}", text):
        raise InputError(f"{name} is {shown(text)}, not a whole number.")
    return int(text)


def _offsets(instants: Seconds, local: dict[str, str]) -> Seconds:
    """The offset from UTC at each instant, by a feed's LocalTimeParameters."""
    standard, saving = _whole(local, "tzOffset"), _whole(local, "dstOffset")
    if max(abs(standard), abs(standard + saving)) > 14 * HOUR:
        raise InputError("its LocalTimeParameters put the clock over 14 hours from UTC.")
    rules = [local.get(name, "").upper() for name in ("dstStartRule", "dstEndRule")]
    offsets = np.full(len(instants), standard)
    if not saving or any(not rule.strip("0") or rule == "FFFFFFFF" for rule in rules):
        return offsets
    years = (instants + standard).astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    for year in np.unique(years).tolist():
        begun = instants >= _change(rules[0], year) - standard
        ended = instants >= _change(rules[1], year) - standard - saving
        northern = _change(rules[0], year) < _change(rules[1], year)
        offsets[(years == year) & (begun & ~ended if northern else begun | ~ended)] += saving
    return offsets


def _change(rule: str, year: int) -> int:
    """The wall-clock time that a rule gives. Its bits hold, from the top: the month (4), an
    operator (3), the day of the month (5), the weekday (3), the hour (5) and the seconds (12).
    """
    try:
        bits = int(rule, 16)
        month, operator, day = bits >> 28, bits >> 25 & 7, bits >> 20 & 31
        weekday, seconds = bits >> 17 & 7, (bits >> 12 & 31) * HOUR + (bits & 4095)
        if operator > 1:  # The first to the fifth such weekday, or the last.
            day = min(7 * operator - 13, calendar.monthrange(year, month)[1] - 6)
        date = datetime.date(year, month, day)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{shown(rule)} is not a rule of daylight saving.") from error
    later = (weekday - date.isoweekday()) % 7 if operator else 0
    return ((date - datetime.date(1970, 1, 1)).days + later) * DAY + seconds
