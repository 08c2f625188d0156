"""Settle which columns are a table's keys, and leave out the rows that are not readings.

A table with a row per reading often mixes quantities:

    meter,type,time,value,unit
    007,Import,2023-07-13 00:00,1.2,kWh
    007,Export,2023-07-13 00:00,0.0,kWh         "type" is needed as a key
    007,Import,2023-07-13 00:00,4.8,kW          the first reading again, as power
    007,Reactive,2023-07-13 00:00,0.3,kvarh     another quantity

The first rows may not show this, so it is settled once every row has been read.
"""

from collections.abc import Callable, Hashable

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import listed, shown
from drmodel.meters.log import Log
from drmodel.meters.scanning.records import Chunk, Key, NoEnergyError, Source
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.channels import SUPPLY, heads_a_site, read_channel
from drmodel.meters.units import is_power, unit_in

_MOST_SENSORS = 200
# A column with this many distinct labels is not searched for a channel of export.
_TOO_MANY_FOR_CHANNELS = 20


def settle_rows(source: Source, sure_count: int, log: Log) -> None:
    """Leave the source with only its readings of energy, and only the keys that it needs.

    The first `sure_count` of its key headers are keys, and the others may be.
    """
    _drop_other_quantities(source)
    _settle_keys(source, sure_count, log)
    _drop_second_measures(source)
    blank = [code for code, key in enumerate(source.keys) if key.names and not key.names[0]]
    if blank:
        chunk = next(chunk for chunk in source.chunks if np.isin(chunk.key, blank).any())
        line = chunk.lines[np.argmax(np.isin(chunk.key, blank))]
        raise InputError(
            f"{source.row_word} {line}: {shown(source.key_headers[0])} is blank, so the reading "
            "has no meter. Fill it in or remove the row."
        )


def _drop_other_quantities(source: Source) -> None:
    """Leave out rows in units such as kvarh or therms, and rows labelled as prices or forecasts."""
    # For each key, the unit or the label for which its rows are left out, or "" to keep them.
    reasons = [key.unit if key.unit and not unit_in(key.unit) else "" for key in source.keys]
    if all(reasons):
        raise NoEnergyError(
            f"every reading is in {listed(sorted(set(reasons)))}, which is not read."
        )
    for place, header in enumerate(source.key_headers):
        labels = [key.names[place] for key in source.keys]
        unwanted = _labels_of_other_quantities(header, set(labels))
        with_labels = [
            reason or (label if label in unwanted else "")
            for reason, label in zip(reasons, labels, strict=True)
        ]
        if not all(with_labels):  # A file of nothing but forecasts is meant to be read.
            reasons = with_labels
    if any(reasons):
        wanted = np.array([not reason for reason in reasons])
        dropped = source.keep_rows(lambda chunk: wanted[chunk.key])
        source.notes.append(f"Rows not read: {dropped:,} in {listed(sorted(set(reasons) - {''}))}.")


def _labels_of_other_quantities(header: str, labels: set[str]) -> set[str]:
    """The labels in a key's column that mark rows as no energy. A meter's name never does."""
    if words.identity_rank(header) is not None:
        # A column of identifiers holds sensors, if one of them is just "sensor.energy_import".
        holds_sensors = len(labels) < _MOST_SENSORS and any(map(heads_a_site, labels))
        if not holds_sensors:
            return set()
    # Beside AEMO's suffix E1, Q1 and K1 are reactive energy.
    reactive = {"Q1", "Q2", "K1", "K2"} if "E1" in labels else set()
    return set(filter(words.labels_other_quantity, labels)) | reactive


def _settle_keys(source: Source, sure_count: int, log: Log) -> None:
    """Keep a possible key if it tells apart rows of one stamp, or marks some as export."""
    kept, possible = list(range(sure_count)), range(sure_count, len(source.key_headers))
    labels = {place: {key.names[place] for key in source.keys} for place in possible}
    varying = [place for place in possible if len(labels[place]) > 1]
    rows = sum(len(chunk.lines) for chunk in source.chunks)
    distinct_rows = _distinct_rows(source, kept) if varying else rows
    for place in possible:
        few_labels = len(labels[place]) < _TOO_MANY_FOR_CHANNELS
        channels = map(read_channel, labels[place] if few_labels else ())
        supply = [channel for channel in channels if channel.is_bare and channel.flow in SUPPLY]
        # A column that says "Solar" on every row may only describe the tariff.
        exports = any(place in varying or not channel.plant for channel in supply)
        # A key is needed if a quarter of the rows repeat another's stamp and sure keys. Beside
        # sure keys, it must also make a fifth more rows distinct.
        separates = place in varying and distinct_rows <= 0.75 * rows
        if separates and sure_count:
            separates = _distinct_rows(source, [*range(sure_count), place]) > 1.2 * distinct_rows
        if exports or separates:
            kept.append(place)
    unread = [source.key_headers[place] for place in possible if place not in kept]
    if unread:
        hint = f" If one names the meter, give {log.options.flag('meter-column')}."
        source.notes.append(
            f"Columns not read: {listed(unread)}.{hint if varying and not kept else ''}"
        )
    # A column of channels is the chief key only if nothing else names the meter.
    if not sure_count:
        kept.sort(key=lambda place: all(read_channel(label).is_bare for label in labels[place]))
    source.key_headers = [source.key_headers[place] for place in kept]
    source.recode(
        [key._replace(names=tuple(key.names[place] for place in kept)) for key in source.keys]
    )


def _row_codes(
    source: Source, part_of: Callable[[Key], Hashable]
) -> Callable[[Chunk], NDArray[np.int64]]:
    """A function that gives a chunk's rows equal codes if their stamps and `part_of(key)` agree."""
    codes: dict[Hashable, int] = {}
    recode = np.array([codes.setdefault(part_of(key), len(codes)) for key in source.keys], np.int64)
    return lambda chunk: np.asarray(recode[chunk.key] << 32 | chunk.stamp[0], np.int64)


def _distinct_rows(source: Source, places: list[int]) -> int:
    """How many rows differ in their stamp or in the key's names at `places`."""
    codes = _row_codes(source, lambda key: tuple(key.names[place] for place in places))
    return len(np.unique(np.concatenate([codes(chunk) for chunk in source.chunks])))


def _what_is_measured(key: Key) -> Hashable:
    """A key's names, where "Usage" and "Demand", or "Import (kW)" and "(kWh)", are the same."""
    channels = map(read_channel, key.names)
    return tuple(
        (channel.flow, channel.register) if channel.is_bare else name
        for name, channel in zip(key.names, channels, strict=True)
    )


def _drop_second_measures(source: Source) -> None:
    """Where a meter has a time twice, keep energy before power, then the shorter interval."""
    measures = [(is_power(unit_in(key.unit)), key.seconds) for key in source.keys]
    if len(set(measures)) == 1:
        return
    measured = list(map(_what_is_measured, source.keys))
    each_measured_one_way = len(set(zip(measured, measures, strict=True))) == len(set(measured))
    if each_measured_one_way:
        return
    preferred = sorted(set(measures))
    rank = np.array([preferred.index(measure) for measure in measures])
    codes = _row_codes(source, _what_is_measured)
    rows, which = np.unique(np.concatenate(list(map(codes, source.chunks))), return_inverse=True)
    best_rank = np.full(len(rows), len(preferred))
    np.minimum.at(best_rank, which, np.concatenate([rank[chunk.key] for chunk in source.chunks]))

    def is_best(chunk: Chunk) -> NDArray[np.bool_]:
        return np.asarray(rank[chunk.key] == best_rank[np.searchsorted(rows, codes(chunk))])

    dropped = source.keep_rows(is_best)
    if dropped:
        source.notes.append(
            f"Rows not read: {dropped:,} that give a reading again, as power or over a longer time."
        )
