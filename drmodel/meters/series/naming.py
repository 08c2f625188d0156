"""Give every series of readings a name, and say which channel of which site it may be.

Series with one name are one meter, in however many files they stand. So a folder of monthly files
headed "time,Office" gives one meter. But a folder of customers' files that are all headed
"time,kWh" must give a meter for each, named after its file. The readings tell these apart: files of
different meters disagree where they overlap.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import NamedTuple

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

# A table, with the wall time of each of its group's stamps.
StampedSource = tuple[Source, Seconds]


@dataclass(frozen=True)
class Series:
    """A column's readings under one key, in however many files.

    Attributes:
        name: Its name as a meter.
        table: The label of the first table that holds it.
        column: The header of its column.
        key: Its cells in the key columns.
        label: All that describes it but its identifier, such as "Export kWh".
        keyed: Whether an identifier, such as a meter's number, says whose it is.
        owner: That identifier, or else its table. Only series of one owner can be one site.
        site_name: What a site that it joins may be called.
        channel: What its label says of its flow, its register and its site.
        unknown: The key's further cells that name no known channel.
        listed: Whether it is named in a column of meters' names, by a word and not by an
            identifier.
        has_unit: Whether the file names its unit.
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


class _Identity(NamedTuple):
    """What makes two series one. A meter's import and export may come under one name."""

    name: str
    is_supply: bool


class _Readings(NamedTuple):
    wall: Seconds
    values: NDArray[np.float64]


@dataclass(frozen=True)
class _Names:
    """What the tables together show of how to name a series.

    Attributes:
        titles: A short name for each table.
        by_file: The headers that name no meter, so that a table's title has to.
        variants: For each chief identifier, the whole keys that start with it.
    """

    titles: list[str]
    by_file: set[str]
    variants: dict[str, set[tuple[str, ...]]]


def name_series(sources: list[StampedSource], log: Log) -> list[Series]:
    """The distinct series. Sets `series` on every source and `meter` on every chunk to match."""
    names = _survey_names(sources, log)
    series: list[Series] = []
    rows: dict[_Identity, int] = {}
    for (source, _), title in zip(sources, names.titles, strict=True):
        in_table = _series_in_table(source, title, names)
        identities = [_Identity(each.name, each.channel.flow in SUPPLY) for each in in_table]
        # A file that continues another shares its owner, even if it has more columns.
        continued = (series[rows[identity]] for identity in identities if identity in rows)
        shared_owner = next((each.owner for each in continued if not each.keyed), None)
        for each, identity in zip(in_table, identities, strict=True):
            if identity not in rows:
                rows[identity] = len(series)
                if shared_owner and not each.keyed:
                    each = replace(each, owner=shared_owner)
                series.append(each)
        table = np.array([rows[identity] for identity in identities], np.int32)
        source.series = np.ascontiguousarray(table.reshape(len(source.keys), -1).T)
        for chunk in source.chunks:
            chunk.meter = source.series[:, chunk.key]
    # Supply that has a load's name is told apart by its flow: "007" and "007 export".
    for row, each in enumerate(series):
        if each.channel.flow in SUPPLY and _Identity(each.name, is_supply=False) in rows:
            series[row] = replace(each, name=f"{each.name} {each.channel.flow}")
    return series


def _survey_names(sources: list[StampedSource], log: Log) -> _Names:
    tables = [source for source, _ in sources]
    variants: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for source in tables:
        if source.key_headers:
            for key in source.keys:
                variants[key.names[0]].add(key.names)
    unkeyed = [(source, wall) for source, wall in sources if not source.key_headers]
    if len(unkeyed) == len(sources) and _titles_name_meters(sources):
        log.conclude("Each file's meter is the one that its title names.")
        every_header = {column for source in tables for column in source.columns}
        return _Names([source.titled_meter for source in tables], every_header, variants)
    return _Names(_titles(tables), _named_by_file(unkeyed, log), variants)


def _series_in_table(source: Source, title: str, names: _Names) -> list[Series]:
    """A table's series, by key and then by column."""
    series = []
    for key in source.keys:
        key_name = _key_name(key.names, names.variants)
        for column, unit in zip(source.columns, source.units, strict=True):
            by_file = column in names.by_file
            prefix = key_name or (title if by_file else "")
            if prefix and len(source.columns) > 1:
                name = f"{prefix} {column}"
            else:
                name = prefix or column or names.titles[0]
            described = _described(source, key.names, column, name, title, by_file)
            series.append(replace(described, has_unit=True) if unit or key.unit else described)
    return series


def _described(
    source: Source, key: tuple[str, ...], column: str, name: str, title: str, by_file: bool
) -> Series:
    """The series of a key and a column. `by_file` says that the table's `title` names its meter."""
    headers = source.key_headers
    keyed = (
        bool(key)
        and (len(key) > 1 or _is_identifier(headers[0], key[0]))
        and not words.says(headers[0], words.CHANNEL)
    )
    in_key = _channels_in_key(headers, key, keyed)
    channel = _combined_channel(source, [part.channel for part in in_key], column, bool(key))
    label = " ".join([*(part.cell for part in in_key), column]).strip()
    site_words = []
    if keyed:
        site_words.append(key[0])
    elif by_file:
        site_words.append(title)
    if channel.subject:
        site_words.append(subject_as_written(label, channel.subject))
    return Series(
        name=name,
        table=source.label,
        column=column,
        key=key,
        label=label,
        keyed=keyed,
        owner=f"meter {key[0]}" if keyed else f"table {title}",
        site_name=" ".join(site_words) or source.titled_meter or title,
        channel=channel,
        unknown=tuple(part.cell for part in in_key if part.unknown),
        listed=bool(key) and not keyed and words.identity_rank(headers[0]) is not None,
    )


class _KeyCell(NamedTuple):
    """A cell of a key, and what it says of the channel. An `unknown` one names no known channel."""

    cell: str
    channel: Channel
    unknown: bool = False


def _channels_in_key(headers: list[str], key: tuple[str, ...], keyed: bool) -> list[_KeyCell]:
    """Read those of a key's cells that are no identifiers: "Export" of ("007", "Export")."""
    cells = []
    for place, (header, cell) in enumerate(zip(headers, key, strict=True)):
        of_channels = words.says(header, words.CHANNEL - {"variable"})
        if place == 0 and not keyed:
            is_code = of_channels and len(cell) <= 3
            cells.append(_KeyCell(cell, read_channel_cell(cell) if is_code else read_channel(cell)))
        elif place > 0 and (of_channels or words.identity_rank(header) is None):
            # The first cell names the site, so a later one's other words do not.
            channel = replace(read_channel_cell(cell), subject=())
            cells.append(_KeyCell(cell, channel, unknown=not channel.is_bare))
    return cells


def _combined_channel(source: Source, in_key: list[Channel], column: str, has_key: bool) -> Channel:
    """One channel from the key's cells, the column's header and the title, in that order."""
    several_columns = len(source.columns) > 1
    in_header = read_channel(column)
    if has_key and not several_columns and not in_header.is_bare:
        in_header = Channel()  # The only column's header names no site where the key does.
    # A column "Export" beside others is export, whatever the row's cells say.
    header_first = several_columns and in_header.flow in SUPPLY
    parts = [in_header, *in_key] if header_first else [*in_key, in_header]
    subject = tuple(word for part in parts for word in part.subject)
    flow = next((part.flow for part in parts if part.flow), None)
    if not flow and not several_columns and source.titled_flow in SUPPLY:
        flow = source.titled_flow
        subject = subject if has_key else ()
    return Channel(
        flow=flow,
        register=tuple(word for part in parts for word in part.register),
        subject=subject,
        code=all(part.code for part in parts if part.register),
        plant=any(part.plant for part in parts),
        total=any(part.total for part in parts),
    )


def _is_identifier(header: str, cell: str) -> bool:
    """Whether a lone key is an identifier, whose letters mean nothing: "GEN-1" under "Meter ID"."""
    channel = read_channel(cell)
    if channel.is_bare and (channel.flow or not channel.code):
        return False
    return words.surely_names_meters(header) or not any(map(str.isalpha, cell))


def _key_name(key: tuple[str, ...], variants: dict[str, set[tuple[str, ...]]]) -> str:
    """The chief identifier, with whichever others are needed to tell its series apart."""
    if not key:
        return ""
    alike = [other for other in variants[key[0]] if len(other) == len(key)]
    distinguishing = [
        part for i, part in enumerate(key) if any(other[i] != part for other in alike)
    ]
    return " ".join(filter(None, (key[0], *distinguishing)))


def _titles(sources: list[Source]) -> list[str]:
    """A short name for each table: its file's or sheet's, with the folder if that is needed."""
    uses = Counter(source.stem for source in sources)
    return [source.stem if uses[source.stem] == 1 else source.label for source in sources]


def _titles_name_meters(sources: list[StampedSource]) -> bool:
    """Whether titles such as "Meter: 007" tell apart files that all have one header.

    Every file must have such a title, and files with the same one must not disagree.
    """
    by_title = defaultdict(list)
    for source, wall in sources:
        by_title[source.titled_meter].append((source, wall))
    headers = {tuple(source.columns) for source, _ in sources}
    if "" in by_title or len(by_title) < 2 or len(headers) > 1:
        return False
    for files in by_title.values():
        readings = [_readings(source, wall, 0) for source, wall in files]
        if any(_disagree(*pair) for pair in combinations(readings, 2)):
            return False
    return True


def _named_by_file(sources: list[StampedSource], log: Log) -> set[str]:
    """Headers such as "kWh" that stand in several files for different meters."""
    holders = defaultdict(list)
    for source, wall in sources:
        start = int(wall[source.chunks[0].stamp].min())
        for column, header in enumerate(source.columns):
            holders[header].append((start, source, wall, column))
    by_file = set()
    for header, files in holders.items():
        if len(files) == 1:
            continue
        files.sort(key=lambda file: file[0])  # By start, so that each is compared with the next.
        readings = (_readings(source, wall, column) for _, source, wall, column in files)
        if any(_disagree(earlier, later) for earlier, later in pairwise(readings)):
            by_file.add(header)
            log.conclude(
                "Files with the same header give other readings for the same times, so they are "
                "different meters, named after the files."
            )
        else:
            log.conclude("Files with the same header continue one another, as the same meters.")
    return by_file


def _readings(source: Source, wall: Seconds, column: int) -> _Readings:
    """One column's readings, or all of them if a row holds a day."""
    times, values = [], []
    for chunk in source.chunks:
        times.append(wall[chunk.stamp.ravel()])
        values.append(chunk.values.ravel() if len(chunk.stamp) > 1 else chunk.values[column])
    return _Readings(np.concatenate(times), np.concatenate(values))


def _disagree(first: _Readings, second: _Readings) -> bool:
    """Whether two files overlap well, and differ in most of the readings that are not both 0.

    Two downloads of one meter may share a boundary reading, or differ in a few revised ones.
    """
    if first.wall.max() < second.wall.min():
        return False
    shared, in_first, in_second = np.intersect1d(first.wall, second.wall, return_indices=True)
    first_values, second_values = first.values[in_first], second.values[in_second]
    comparable = np.abs(first_values) + np.abs(second_values) > 0
    differing = comparable & (first_values != second_values)
    overlapping = len(shared) >= min(24, len(first.wall) / 2, len(second.wall) / 2)
    return bool(overlapping and 2 * differing.sum() > comparable.sum())
