"""Give every series of readings its meter's name and a common unit."""

from collections import Counter, defaultdict
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import listed, shown
from drmodel.meters.clock import Seconds
from drmodel.meters.log import Log
from drmodel.meters.scan import Source
from drmodel.meters.units import UNITS, is_power, unit_in

# The packing comes first, so that both suffixes of .csv.gz come off a name.
SUFFIXES = (".gz", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".parquet")


def name_meters(sources: list[tuple[Source, Seconds]], log: Log) -> tuple[str, ...]:
    """Set `meter` on every chunk, and return the names. Each source comes with its stamps."""
    for source, _ in sources:
        _drop_other_units(source)
        _check_keys(source, log)
    variants: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for source, _ in sources:
        for key in source.keys if source.key_headers else ():
            variants[key[0]].add(key[: len(source.key_headers)])
    unkeyed = [pair for pair in sources if not pair[0].key_headers]
    titles = _titles([source for source, _ in sources])
    if len(unkeyed) == len(sources) and _titles_name_meters(sources):
        log.conclude("Each file's meter is the one that its title names.")
        titles = [source.titled_meter for source, _ in sources]
        by_file = {column for source, _ in sources for column in source.columns}
    else:
        by_file = _named_by_file(unkeyed, log)
    numbers: dict[str, int] = {}
    for (source, _), title in zip(sources, titles, strict=True):
        table = np.empty((len(source.columns), len(source.keys)), np.int32)
        for position, key in enumerate(source.keys):
            stem = _key_name(key[: len(source.key_headers)], variants)
            for row, column in enumerate(source.columns):
                prefix = stem or (title if column in by_file else "")
                name = f"{prefix} {column}" if prefix and len(table) > 1 else prefix or column
                table[row, position] = numbers.setdefault(name or titles[0], len(numbers))
        for chunk in source.chunks:
            chunk.meter = table[:, chunk.key]
    return tuple(numbers)


def _key_name(key: tuple[str, ...], variants: dict[str, set[tuple[str, ...]]]) -> str:
    """The chief identifier, with whichever others are needed to tell its series apart."""
    if not key:
        return ""
    alike = [other for other in variants[key[0]] if len(other) == len(key)]
    telling = [part for i, part in enumerate(key) if any(other[i] != part for other in alike)]
    return " ".join(filter(None, (key[0], *telling)))


def _titles(sources: list[Source]) -> list[str]:
    """A short name for each table: its file's, with the folder or the sheet if that is needed."""
    stems = []
    for source in sources:
        stem = source.path.name
        for suffix in SUFFIXES:
            stem = stem[: -len(suffix)] if stem.lower().endswith(suffix) else stem
        stems.append(source.sheet or stem)
    uses = Counter(stems)
    return [
        stem if uses[stem] == 1 else source.label
        for stem, source in zip(stems, sources, strict=True)
    ]


def _check_keys(source: Source, log: Log) -> None:
    if not source.key_headers:
        return
    width = len(source.key_headers)
    if source.guessed_keys:
        stamps = np.concatenate([chunk.stamp[0] for chunk in source.chunks])
        varying = [i for i in range(width) if len({key[i] for key in source.keys}) > 1]
        if not varying or len(np.unique(stamps)) > 0.75 * len(stamps):
            hint = f" If one names the meter, give {log.options.flag('meter-column')}."
            unread = listed(source.key_headers)
            source.notes.append(f"Columns not read: {unread}.{hint if varying else ''}")
            varying = []
        else:
            source.notes[0] = (
                f"A row per reading, with the meter in {shown(source.key_headers[varying[0]])}, "
                "since the stamps repeat for each of its values."
            )
        source.key_headers = [source.key_headers[i] for i in varying]
        source.keys = [(*(key[i] for i in varying), *key[width:]) for key in source.keys]
    blank = [code for code, key in enumerate(source.keys) if source.key_headers and not key[0]]
    for chunk in source.chunks if blank else ():
        if (rows := np.isin(chunk.key, blank)).any():
            raise InputError(
                f"{chunk.place(int(np.argmax(rows)))}: {shown(source.key_headers[0])} is blank, so "
                "the reading has no meter. Fill it in or remove the row."
            )


def _drop_other_units(source: Source) -> None:
    """Leave out, with a note, rows in units such as kvarh or therms."""
    if not source.has_unit_column:
        return
    wanted = np.array([not key[-1] or unit_in(key[-1]) is not None for key in source.keys])
    if wanted.all():
        return
    dropped, recode = 0, (np.cumsum(wanted) - 1).astype(np.int32)
    for chunk in source.chunks:
        keep = wanted[chunk.key]
        dropped += int((~keep).sum())
        chunk.values, chunk.stamp = chunk.values[:, keep], chunk.stamp[:, keep]
        chunk.lines, chunk.key = chunk.lines[keep], recode[chunk.key[keep]]
    source.chunks = [chunk for chunk in source.chunks if len(chunk.lines)]
    others = sorted({key[-1] for key, keep in zip(source.keys, wanted, strict=True) if not keep})
    source.keys = [key for key, keep in zip(source.keys, wanted, strict=True) if keep]
    source.notes.append(f"Rows not read: {dropped:,} in {listed(others)}.")


def _titles_name_meters(sources: list[tuple[Source, Seconds]]) -> bool:
    """Whether titles tell files with one header apart, and those with one title agree."""
    by_title = defaultdict(list)
    for source, wall in sources:
        by_title[source.titled_meter].append((source, wall))
    if "" in by_title or len(by_title) < 2 or len({tuple(s.columns) for s, _ in sources}) > 1:
        return False
    series = ([_series(source, wall, 0) for source, wall in held] for held in by_title.values())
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
        series = (_series(source, wall, row) for _, source, wall, row in held)
        if len(held) > 1 and any(_disagree(one, other) for one, other in pairwise(series)):
            by_file.add(column)
            log.conclude(
                "Files with the same header give other readings for the same times, so they are "
                "different meters, named after the files."
            )
        elif len(held) > 1:
            log.conclude("Files with the same header continue one another, as the same meters.")
    return by_file


def _series(source: Source, wall: Seconds, row: int) -> tuple[Seconds, NDArray[np.float64]]:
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


def settle_units(sources: list[Source], log: Log) -> tuple[str | None, list[NDArray[np.bool_]]]:
    """Scale every chunk to kWh or MWh (or kW or MW), and say which series of each are power."""
    flag, given = log.options.flag("unit"), log.options.unit
    stated = [
        [
            [(unit_in(key[-1]) if source.has_unit_column else None) or unit for key in source.keys]
            for unit in source.units
        ]
        for source in sources
    ]
    named = {unit for table in stated for row in table for unit in row}
    known = sorted(unit for unit in named if unit)
    if given and None not in named and given not in named:
        raise InputError(
            f"{sources[0].label}: the file gives its unit as {known[0]}, but {flag} says {given}. "
            "Drop the flag, or correct the header."
        )
    if known and None in named and not given:
        source, column = next(
            (source, column)
            for source, table in zip(sources, stated, strict=True)
            for column, row in zip(source.columns, table, strict=True)
            if None in row
        )
        raise InputError(
            f"{source.label}: {shown(column) if column else 'the table'} names no unit, while "
            f"other readings are in {known[0]}. Give its unit with {flag}, or choose the columns "
            f"to read with {log.options.flag('column')}."
        )
    used = sorted({*known, *([given] if given else [])})
    if not used:
        return None, [np.zeros((1, len(source.keys)), bool) for source in sources]
    common = "MWh" if all(UNITS[unit] >= UNITS["MWh"] for unit in used) else "kWh"
    turned = f", and were turned into {common}" if used != [common] else ""
    log.conclude(f"Readings are in {' and '.join(used)}{turned}.")
    powers = []
    for source, table in zip(sources, stated, strict=True):
        units = [[unit or given or common for unit in row] for row in table]
        scale = np.array([[UNITS[unit] / UNITS[common] for unit in row] for row in units])
        powers.append(np.array([[is_power(unit) for unit in row] for row in units]))
        for chunk in source.chunks if (scale != 1).any() else ():
            chunk.values *= scale[:, chunk.key]
    return common, powers
