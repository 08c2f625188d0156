"""The length of the intervals, which may differ between meters or change along the way."""

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import shown
from drmodel.meters.clocks.clock import Seconds
from drmodel.meters.clocks.stamps import Stamps
from drmodel.meters.log import Log
from drmodel.meters.scanning.records import Chunk, Group
from drmodel.meters.text.times import DAY, HOUR

# The lengths, in seconds, that readings may have in a file whose shortest step is less.
_COARSER = (3600, 1800, 1200, 900, 600, 300)
# Fewer readings than this on a coarser grid are taken for a finer meter with gaps.
_ENOUGH = 24
# A file has only two ends, so there a shorter stretch is no chance.
_ENOUGH_AT_AN_END = 8
_FIVE_MINUTES = 300
# The lengths of 00:00 to 00:14, to 00:29 and to 00:59, which name their last minute.
_A_MINUTE_SHORT = (14 * 60, 29 * 60, 59 * 60)


def commonest(values: Seconds) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])


def shortest_step(group: Group, stamps: Stamps, log: Log) -> int:
    """The step in seconds, from the ranges, the periods or the spacing of the stamps."""
    if not stamps.seconds.any() and not stamps.period and np.ptp(stamps.day):
        _refuse_whole_days(group, log)
    if log.options.step:
        return log.options.step * 60
    if stamps.period:
        return stamps.period
    times = stamps.wall - (0 if stamps.offset is None else stamps.offset)
    gaps = np.diff(np.unique(times))
    flag, source = log.options.flag("step"), group.sources[0].label
    if stamps.length is not None:
        gaps = whole_lengths(stamps.length, gaps)
    if not len(gaps):
        raise InputError(
            f"{source}: one stamp does not show how long an interval is. Give it with {flag}."
        )
    step = _shortest_common_gap(gaps)
    for table in group.sources:
        stated = {key.seconds for key in table.keys} - {0}
        if len(stated) > 1:
            step = min(step, *stated)
    if step % 60 or not 60 <= step <= HOUR:
        apart = f"{step} seconds" if step % 60 else f"{step / HOUR:g} hours"
        hint = f" If each covers only an hour or less of that time, give its length with {flag}."
        raise InputError(
            f"{source}: the readings are {apart} apart, and only steps of 1 to 60 whole minutes "
            f"are read.{hint if step > HOUR else ''}"
        )
    return step


def _shortest_common_gap(gaps: Seconds) -> int:
    """The commonest gap, or a shorter one that divides it and is frequent too.

    An hourly meter that is replaced by one of quarter hours gives 15 minutes. A few stray stamps
    do not: the shorter gap must be more than a twentieth of all.
    """
    usual = commonest(gaps)
    lengths, counts = np.unique(gaps, return_counts=True)
    for length, count in zip(lengths.tolist(), counts.tolist(), strict=True):
        frequent = count >= min(_ENOUGH, len(gaps) / 4) and count * 20 > len(gaps)
        if frequent and length and length % 60 == 0 and usual % length == 0:
            return int(length)
    return usual


def _refuse_whole_days(group: Group, log: Log) -> None:
    """Refuse dates with no times: daily totals, or rows of a day with headers not understood."""
    source = group.sources[0]
    numbered = [column for column in source.columns if any(map(str.isdigit, column))]
    if len(numbered) >= 23:
        raise InputError(
            f"{source.label}: the stamps have no time of day, and the columns from "
            f"{shown(numbered[0])} do not name the times of one day. Head them 00:00, 00:30, ..."
        )
    if not log.options.step:
        raise InputError(
            f"{source.label}: the stamps have no time of day, so the readings are 24 hours apart "
            "or more, and only steps of 1 to 60 whole minutes are read. Export the intervals, or "
            'head the column that numbers them "hour" or "period".'
        )


def whole_lengths(lengths: Seconds, gaps: Seconds) -> Seconds:
    """Lengths of ranges, where 00:00 to 00:14 or to 00:14:59 is a quarter of an hour."""
    lengths = -(-lengths // 60) * 60  # Round up to whole minutes.
    usual = commonest(lengths)
    names_last_minute = usual in _A_MINUTE_SHORT or (len(gaps) and usual + 60 == commonest(gaps))
    return (lengths + 60) % DAY if names_last_minute else lengths


def range_steps(group: Group, stamps: Stamps, step: int) -> tuple[Seconds, Seconds]:
    """Each range's length, and the correction to its start where it spans a clock change."""
    assert stamps.length is not None
    lengths = whole_lengths(stamps.length, np.diff(np.unique(stamps.wall)).astype(np.int64))
    # "02:00 to 01:15" gives its start on the old clock and its end on the new.
    jump = np.select([lengths == (step - HOUR) % DAY, lengths == step + HOUR], [-HOUR, HOUR])
    lengths = np.where(jump != 0, step, lengths)
    odd = (lengths % step != 0) | (lengths > HOUR) | (lengths == 0)
    if odd.any():
        index = int(np.argmax(odd))
        raise InputError(
            f"{group.where(index)}: this interval lasts {lengths[index] // 60} minutes, where "
            f"others last {step // 60}. Correct it or remove the row."
        )
    # A start on the hour is the moment of the change itself, and belongs on the new clock.
    starts_at_change = (stamps.seconds % HOUR == 0) & (step < HOUR)
    return lengths, jump * starts_at_change


def steps_over_time(times: Seconds, step: int, ending: bool) -> Seconds:
    """Each stamp's step: longer than `step` along a stretch that has only coarser stamps.

    This is for a meter that was read hourly until June and by the quarter hour since. Its early
    readings are whole hours, and not quarters with three in four missing.
    """
    # A stamp's interval is the gap after it. If stamps are ends it is the gap before, so reverse.
    distinct, position = np.unique(-times if ending else times, return_inverse=True)
    steps, gaps = np.full(len(distinct), step), np.diff(distinct)
    for coarse in sorted(size for size in _COARSER if size > step and size % step == 0):
        edges = np.flatnonzero(np.diff(gaps % coarse == 0, prepend=False, append=False))
        starts, stops = edges.reshape(-1, 2).T
        at_an_end = (starts == 0) | (stops == len(gaps))
        long_enough = stops - starts >= np.where(at_an_end, _ENOUGH_AT_AN_END, _ENOUGH)
        for start, stop in zip(starts[long_enough], stops[long_enough], strict=True):
            if np.median(gaps[start:stop]) == coarse:
                # The very last stamp has no gap, and takes the step of those before it.
                steps[start : stop + (stop == len(gaps))] = coarse
    return steps[position]


def steps_by_key(chunks: list[Chunk], keys: int, wall: Seconds, step: int) -> NDArray[np.int64]:
    """The step of each of a table's keys: longer than `step` if all its stamps are coarser.

    This is for a file in which one meter is read hourly and another by the quarter hour.
    """
    steps = np.full(keys, step)
    sizes = [size for size in _COARSER if size > step and size % step == 0]
    if not sizes:
        return steps
    # Count each key's stamps at :00, :05, ... :55, with a last bin for any other minute.
    marks = HOUR // _FIVE_MINUTES
    bin_of_stamp = np.where(wall % _FIVE_MINUTES, marks, wall % HOUR // _FIVE_MINUTES)
    bin_of_stamp = bin_of_stamp.astype(np.int32)
    counts = np.zeros((keys, marks + 1), np.int64)
    for chunk in chunks:
        cells = (chunk.key * (marks + 1) + bin_of_stamp[chunk.stamp]).ravel()
        counts += np.bincount(cells, minlength=counts.size).reshape(counts.shape)
    total = counts.sum(axis=1)
    for size in reversed(sizes):
        on_coarse_grid = counts[:, : marks : size // _FIVE_MINUTES].sum(axis=1)
        steps[(on_coarse_grid == total) & (total >= _ENOUGH)] = size
    return steps
