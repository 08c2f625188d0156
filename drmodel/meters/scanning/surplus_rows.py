"""Settle which columns are a table's keys, and leave out the rows that are not readings."""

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


def settle_rows(source: Source, sure: int, log: Log) -> None:
    """The first `sure` of the key headers are keys, and the others may be."""
    _drop_other_quantities(source)
    _settle_keys(source, sure, log)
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
    others = [key.unit if key.unit and not unit_in(key.unit) else "" for key in source.keys]
    if all(others):
        raise NoEnergyError(
            f"every reading is in {listed(sorted(set(others)))}, which is not read."
        )
    for place, header in enumerate(source.key_headers):
        labels = {key.names[place] for key in source.keys}
        # A column of identifiers holds sensors, if one of them is just "sensor.energy_import".
        if words.identity_rank(header) is None or (
            len(labels) < _MOST_SENSORS and any(map(heads_a_site, labels))
        ):
            # Beside AEMO's suffix E1, Q1 and K1 are reactive energy.
            reactive = {"Q1", "Q2", "K1", "K2"} if "E1" in labels else set()
            labels = set(filter(words.labels_other_quantity, labels)) | reactive
            more = [
                other or (key.names[place] if key.names[place] in labels else "")
                for other, key in zip(others, source.keys, strict=True)
            ]
            others = others if all(more) else more
    if any(others):
        wanted = np.array([not other for other in others])
        dropped = source.keep_rows(lambda chunk: wanted[chunk.key])
        source.notes.append(f"Rows not read: {dropped:,} in {listed(sorted(set(others) - {''}))}.")


def _settle_keys(source: Source, sure: int, log: Log) -> None:
    """Keep a possible key if it tells apart rows of one stamp, or marks some as export."""
    kept, possible = list(range(sure)), range(sure, len(source.key_headers))
    labels = {place: {key.names[place] for key in source.keys} for place in possible}
    varying = [place for place in possible if len(labels[place]) > 1]
    rows = sum(len(chunk.lines) for chunk in source.chunks)
    known = _distinct_rows(source, kept) if varying else rows
    for place in possible:
        channels = map(read_channel, labels[place] if len(labels[place]) < 20 else ())
        supply = [channel for channel in channels if channel.is_bare and channel.flow in SUPPLY]
        # A column that says "Solar" on every row may only describe the tariff.
        exports = any(place in varying or not channel.plant for channel in supply)
        separates = place in varying and known <= 0.75 * rows
        if separates and sure:
            separates = _distinct_rows(source, [*range(sure), place]) > 1.2 * known
        if exports or separates:
            kept.append(place)
    if unread := [source.key_headers[place] for place in possible if place not in kept]:
        hint = f" If one names the meter, give {log.options.flag('meter-column')}."
        source.notes.append(
            f"Columns not read: {listed(unread)}.{hint if varying and not kept else ''}"
        )
    # A column of channels is the chief key only if nothing else names the meter.
    if not sure:
        kept.sort(key=lambda place: all(read_channel(label).is_bare for label in labels[place]))
    source.key_headers = [source.key_headers[place] for place in kept]
    source.recode([k._replace(names=tuple(k.names[place] for place in kept)) for k in source.keys])


def _row_codes(
    source: Source, of: Callable[[Key], Hashable]
) -> Callable[[Chunk], NDArray[np.int64]]:
    """A function that numbers a chunk's rows by their stamp and by what `of` takes of their key."""
    codes: dict[Hashable, int] = {}
    recode = np.array([codes.setdefault(of(key), len(codes)) for key in source.keys], np.int64)
    return lambda chunk: np.asarray(recode[chunk.key] << 32 | chunk.stamp[0], np.int64)


def _distinct_rows(source: Source, places: list[int]) -> int:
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
    if len(set(zip(measured, measures, strict=True))) == len(set(measured)):
        return
    order = sorted(set(measures))
    rank = np.array([order.index(measure) for measure in measures])
    codes = _row_codes(source, _what_is_measured)
    rows, which = np.unique(np.concatenate(list(map(codes, source.chunks))), return_inverse=True)
    best = np.full(len(rows), len(order))
    np.minimum.at(best, which, np.concatenate([rank[chunk.key] for chunk in source.chunks]))

    def is_best(chunk: Chunk) -> NDArray[np.bool_]:
        return np.asarray(rank[chunk.key] == best[np.searchsorted(rows, codes(chunk))])

    if dropped := source.keep_rows(is_best):
        source.notes.append(
            f"Rows not read: {dropped:,} that give a reading again, as power or over a longer time."
        )
