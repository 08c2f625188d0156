"""Give every series of readings a name, and say which channel of which site it may be."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from drmodel.meters.clocks.clock import Seconds
from drmodel.meters.log import Log
from drmodel.meters.scanning.records import Source
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.channels import (
    SUPPLY,
    Channel,
    read_channel,
    read_channel_cell,
    subject_as_written,
)


@dataclass(frozen=True)
class Series:
    """A column's readings under one key, in however many files.

    Only series of one `owner` can be one site: it is their identifier if they are `keyed`, and
    else stands for their table. `label` is all that describes the series but the identifier,
    and `unknown` its cells that name no known channel. A `listed` series is named by a column
    of meters' names, though its name is a word and no identifier.
    """

    name: str
    table: str
    column: str
    key: tuple[str, ...]
    label: str
    keyed: bool
    owner: str
    site_name: str
    channel: Channel
    unknown: tuple[str, ...]
    listed: bool
    has_unit: bool = False


def name_series(sources: list[tuple[Source, Seconds]], log: Log) -> list[Series]:
    """Set `meter` on every chunk, and return the series. Each source comes with its stamps."""
    variants: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for source, _ in sources:
        for key in source.keys if source.key_headers else ():
            variants[key.names[0]].add(key.names)
    unkeyed = [pair for pair in sources if not pair[0].key_headers]
    titles = _titles([source for source, _ in sources])
    if len(unkeyed) == len(sources) and _titles_name_meters(sources):
        log.conclude("Each file's meter is the one that its title names.")
        titles = [source.titled_meter for source, _ in sources]
        by_file = {column for source, _ in sources for column in source.columns}
    else:
        by_file = _named_by_file(unkeyed, log)
    series: list[Series] = []
    # A meter's import and export may come in two files under one name.
    rows: dict[tuple[str, bool], int] = {}
    for (source, _), title in zip(sources, titles, strict=True):
        own = []
        for key in source.keys:
            stem = _key_name(key.names, variants)
            for column, unit in zip(source.columns, source.units, strict=True):
                prefix = stem or (title if column in by_file else "")
                name = (
                    f"{prefix} {column}" if prefix and len(source.columns) > 1 else prefix or column
                )
                one = _described(
                    source, key.names, column, name or titles[0], title, column in by_file
                )
                own.append(replace(one, has_unit=True) if unit or key.unit else one)
        identities = [(one.name, one.channel.flow in SUPPLY) for one in own]
        # A file that continues another shares its owner, even if it has more columns.
        earlier = (series[rows[known]] for known in identities if known in rows)
        shared = next((one.owner for one in earlier if not one.keyed), None)
        for one, identity in zip(own, identities, strict=True):
            if rows.setdefault(identity, len(series)) == len(series):
                series.append(one if one.keyed or not shared else replace(one, owner=shared))
        table = np.array([rows[identity] for identity in identities], np.int32)
        source.series = np.ascontiguousarray(table.reshape(len(source.keys), -1).T)
        for chunk in source.chunks:
            chunk.meter = source.series[:, chunk.key]
    return [
        replace(one, name=f"{one.name} {one.channel.flow}")
        if one.channel.flow in SUPPLY and (one.name, False) in rows
        else one
        for one in series
    ]


def _described(
    source: Source, key: tuple[str, ...], column: str, name: str, title: str, by_file: bool
) -> Series:
    """Read the channel from the key's cells, the column's header and the title, in that order."""
    headers, several = source.key_headers, len(source.columns) > 1
    keyed = bool(key) and (len(key) > 1 or _is_identifier(headers[0], key[0]))
    keyed = keyed and not words.says(headers[0], words.CHANNEL)
    parts, labels, site = [], [], [key[0]] if keyed else [title] if by_file else []
    unknown: list[str] = []
    for place, (header, cell) in enumerate(zip(headers, key, strict=True)):
        of_channels = words.says(header, words.CHANNEL - {"variable"})
        if place == 0 and not keyed:
            coded = read_channel_cell(cell) if of_channels and len(cell) <= 3 else None
            parts.append(coded or read_channel(cell))
        elif place and (of_channels or words.identity_rank(header) is None):
            parts.append(replace(read_channel_cell(cell), subject=()))
            unknown += [] if parts[-1].is_bare else [cell]
        else:
            continue
        labels.append(cell)
    own = read_channel(column)
    if key and not several:
        own = own if own.is_bare else Channel()
    parts.insert(0 if several and own.flow in SUPPLY else len(parts), own)
    label = " ".join([*labels, column]).strip()
    subject = tuple(word for part in parts for word in part.subject)
    flow = next((part.flow for part in parts if part.flow), None)
    if not (flow or several) and source.titled_flow in SUPPLY:
        flow, subject = source.titled_flow, subject if key else ()
    channel = Channel(
        flow,
        tuple(word for part in parts for word in part.register),
        subject,
        code=all(part.code for part in parts if part.register),
        plant=any(part.plant for part in parts),
        total=any(part.total for part in parts),
    )
    site += [subject_as_written(label, subject)] if subject else []
    owner = f"meter {key[0]}" if keyed else f"table {title}"
    site_name = " ".join(site) or source.titled_meter or title
    listed = bool(key) and not keyed and words.identity_rank(headers[0]) is not None
    place_in_files = name, source.label, column, key, label, keyed, owner
    return Series(*place_in_files, site_name, channel, tuple(unknown), listed)


def _is_identifier(header: str, cell: str) -> bool:
    """Whether a lone key is an identifier, whose letters mean nothing: "GEN-1" under "Meter ID"."""
    channel = read_channel(cell)
    if channel.is_bare and (channel.flow or not channel.code):
        return False
    return words.identity_rank(header) in (0, 1) or not any(map(str.isalpha, cell))


def _key_name(key: tuple[str, ...], variants: dict[str, set[tuple[str, ...]]]) -> str:
    """The chief identifier, with whichever others are needed to tell its series apart."""
    if not key:
        return ""
    alike = [other for other in variants[key[0]] if len(other) == len(key)]
    telling = [part for i, part in enumerate(key) if any(other[i] != part for other in alike)]
    return " ".join(filter(None, (key[0], *telling)))


def _titles(sources: list[Source]) -> list[str]:
    """A short name for each table: its file's or sheet's, with the folder if that is needed."""
    uses = Counter(source.stem for source in sources)
    return [source.stem if uses[source.stem] == 1 else source.label for source in sources]


def _titles_name_meters(sources: list[tuple[Source, Seconds]]) -> bool:
    """Whether titles tell files with one header apart, and those with one title agree."""
    by_title = defaultdict(list)
    for source, wall in sources:
        by_title[source.titled_meter].append((source, wall))
    if "" in by_title or len(by_title) < 2 or len({tuple(s.columns) for s, _ in sources}) > 1:
        return False
    series = ([_readings(source, wall, 0) for source, wall in held] for held in by_title.values())
    return not any(_disagree(*pair) for own in series for pair in combinations(own, 2))


def _named_by_file(sources: list[tuple[Source, Seconds]], log: Log) -> set[str]:
    """Headers such as "kWh" that stand in several files for different meters."""
    holders = defaultdict(list)
    for source, wall in sources:
        for row, column in enumerate(source.columns):
            holders[column].append((int(wall[source.chunks[0].stamp].min()), source, wall, row))
    by_file = set()
    for column, held in holders.items():
        held.sort(key=lambda holder: holder[0])
        series = (_readings(source, wall, row) for _, source, wall, row in held)
        if len(held) > 1 and any(_disagree(one, other) for one, other in pairwise(series)):
            by_file.add(column)
            log.conclude(
                "Files with the same header give other readings for the same times, so they are "
                "different meters, named after the files."
            )
        elif len(held) > 1:
            log.conclude("Files with the same header continue one another, as the same meters.")
    return by_file


def _readings(source: Source, wall: Seconds, row: int) -> tuple[Seconds, NDArray[np.float64]]:
    times, values = [], []
    for chunk in source.chunks:
        times.append(wall[chunk.stamp.ravel()])
        values.append(chunk.values.ravel() if len(chunk.stamp) > 1 else chunk.values[row])
    return np.concatenate(times), np.concatenate(values)


def _disagree(
    one: tuple[Seconds, NDArray[np.float64]], other: tuple[Seconds, NDArray[np.float64]]
) -> bool:
    if one[0].max() < other[0].min():
        return False
    _, here, there = np.intersect1d(one[0], other[0], return_indices=True)
    a, b = one[1][here], other[1][there]
    telling = np.abs(a) + np.abs(b) > 0
    # Two downloads of one meter may share a boundary reading, or differ in a few revised ones.
    overlapping = len(here) >= min(24, len(one[0]) / 2, len(other[0]) / 2)
    return bool(overlapping and 2 * np.sum(telling & (a != b)) > telling.sum())
