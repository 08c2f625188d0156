"""Recognise daylight saving from the hour that is skipped and the hour that is repeated.

Most exports give local times and name no zone. One from Chicago has no 02:00 on a Sunday in March,
and has 01:00 twice on a Sunday in November. Each known rule of daylight saving is scored by how
many of its changes the stamps show, and is ruled out by a reading in an hour that it skips.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.meters.clocks.clock import RULES, Clock, Seconds, fixed_clock, zone_clock
from drmodel.meters.clocks.stamps import Stamps
from drmodel.meters.log import Log
from drmodel.meters.readings import written
from drmodel.meters.scanning.records import Group
from drmodel.meters.text.times import HOUR

# Among more gaps than this, one that falls in a skipped hour may be chance.
_MOST_GAPS = 20


@dataclass(frozen=True)
class Presence:
    """Which distinct stamps have a reading (`filled`), and which one other than 0 (`active`).

    Some exports put zeros in the hour that the clock skips, so only an active stamp proves a time.
    """

    filled: NDArray[np.bool_]
    active: NDArray[np.bool_]


@dataclass(frozen=True)
class ClockMatch:
    """A clock, and how well the stamps bear it out.

    Attributes:
        clock: The clock.
        region: Where it is kept, for messages.
        shift: The seconds by which the stamps were moved back before they were compared.
        skips: How many of its skipped hours are missing from the stamps.
        repeats: How many of its repeated hours stand twice.
        score: 1 for each skip, and up to 2 for each repeat.
        differing: A wall time in a repeated hour that has two different readings, if there is one.
        contradiction: A wall time with a reading although the clock skips it, if there is one.
    """

    clock: Clock
    region: str = ""
    shift: int = 0
    skips: int = 0
    repeats: int = 0
    score: float = 0
    differing: int | None = None
    contradiction: int | None = None


@dataclass(frozen=True)
class _Evidence:
    """What the stamps show, whichever clock they are compared with.

    Attributes:
        step: The length of an interval, in seconds.
        filled: The wall times with a reading, in order.
        active: The wall times with a reading other than 0, in order.
        copies: What `_copies_in_autumn` returns.
        padded: Whether the table has a fixed set of columns or periods, and so has to put
            something in the skipped hour.
    """

    step: int
    filled: Seconds
    active: Seconds
    copies: pd.DataFrame
    padded: bool


def presence(group: Group, count: int) -> Presence:
    """Which of the group's `count` distinct stamps have readings."""
    filled, active = np.zeros(count, bool), np.zeros(count, bool)
    for chunk in group.chunks():
        for seen, cells in ((filled, ~np.isnan(chunk.values)), (active, np.abs(chunk.values) > 0)):
            stamp_per_cell = len(chunk.stamp) > 1
            seen[chunk.stamp[cells if stamp_per_cell else cells.any(axis=0, keepdims=True)]] = True
    return Presence(filled, active)


def candidate_clocks(wall: Seconds, log: Log) -> dict[str, Clock]:
    """The clocks that the stamps may follow, by the region that keeps each."""
    if zone := log.options.timezone:
        return {zone: zone_clock(zone, wall, anchored=True)}
    return {region: zone_clock(name, wall) for name, region in RULES.items()}


def match_clock(
    group: Group, wall: Seconds, seen: Presence, step: int, shifts: tuple[int, ...], log: Log
) -> ClockMatch:
    """The clock that best explains the stamps; on a tie, with the earlier of `shifts`."""
    clocks = candidate_clocks(wall, log)
    numbered = bool({"hour", "period"} & dict(group.stamp_format.roles).keys())
    evidence = _Evidence(
        step=step,
        filled=np.unique(wall[seen.filled]),
        active=np.unique(wall[seen.active]),
        copies=_copies_in_autumn(group, wall, list(clocks.values())),
        padded=numbered or bool(group.stamp_format.slots),
    )
    matches = [
        _match(clock, region, shift, evidence)
        for shift in shifts
        for region, clock in clocks.items()
    ]
    if log.options.timezone:
        return max(matches, key=lambda match: (match.contradiction is None, match.score))
    gaps = np.count_nonzero(np.diff(evidence.filled) > step)
    sound = [
        match
        for match in matches
        if match.contradiction is None
        and (match.repeats or match.skips > 1 or (match.skips and gaps <= _MOST_GAPS))
    ]
    if sound:
        return max(sound, key=lambda match: match.score)
    for match in matches:
        if match.differing is not None and match.contradiction is not None:
            flag = log.options.flag("timezone")
            raise InputError(
                f"{group.where(int(np.argmax(wall == match.differing)))}: "
                f"{written(match.differing)} stands twice, as when the clock goes back, yet there "
                f"is a reading at {written(match.contradiction)}, which that clock skips. Name "
                f"the clock with {flag}, or say {flag} none if it never changes."
            )
    return ClockMatch(fixed_clock())


def _copies_in_autumn(group: Group, wall: Seconds, clocks: list[Clock]) -> pd.DataFrame:
    """How often each wall time stands, in the hours around the clocks' autumn changes.

    The index is the wall time. "size" is how many readings a meter has then, and "nunique" how
    many different ones, each as a mean over the meters.
    """
    repeated_hours = np.concatenate([clock.repeated_hours() for clock in clocks])
    near = np.isin(wall // HOUR, repeated_hours[:, np.newaxis] + np.arange(-1, 4))
    parts = [pd.DataFrame({"wall": wall[:0], "meter": wall[:0], "value": np.zeros(0)})]
    for chunk in group.chunks() if near.any() else ():
        rows = np.flatnonzero(near[chunk.stamp].any(axis=0))
        meter = chunk.meter[:, rows] if chunk.meter.shape[1] > 1 else chunk.meter
        values, stamp, meter = np.broadcast_arrays(
            chunk.values[:, rows], chunk.stamp[:, rows], meter
        )
        keep = near[stamp] & ~np.isnan(values)
        parts.append(
            pd.DataFrame({"wall": wall[stamp[keep]], "meter": meter[keep], "value": values[keep]})
        )
    by_meter = pd.concat(parts).groupby(["wall", "meter"])["value"].agg(["size", "nunique"])
    return by_meter.groupby("wall").mean()


def _match(clock: Clock, region: str, shift: int, evidence: _Evidence) -> ClockMatch:
    """Compare each of a clock's changes with the stamps."""
    step = evidence.step
    skips = repeats = 0
    score = 0.0
    differing = contradiction = None
    starts, stops = clock.windows()
    for start, stop, back in zip(starts + shift, stops + shift, clock.goes_back(), strict=True):
        if back:
            doubled_stamps, first_differing = _doubled(evidence.copies, start, stop)
            # Half of a repeated hour may be lost, but one doubled quarter is just a duplicate.
            if 2 * doubled_stamps * step > stop - start:
                repeats += 1
                score += 2 * doubled_stamps * step / (stop - start)
                if first_differing is not None:
                    differing = first_differing
            continue
        in_skipped_hour = between(evidence.active, start, stop)
        if len(in_skipped_hour):
            contradiction = int(in_skipped_hour[0])
        elif is_hole(evidence.filled, start, stop, step) or (
            evidence.padded and is_hole(evidence.active, start, stop, step)
        ):
            skips += 1
            score += 1
    return ClockMatch(clock, region, shift, skips, repeats, score, differing, contradiction)


def _doubled(copies: pd.DataFrame, start: int, stop: int) -> tuple[int, int | None]:
    """How many stamps from `start` to `stop` stand twice, and the first whose readings differ.

    A file may hold every row twice, so equal readings count only if there are more of them than in
    the hours on either side.
    """
    walls, counts = copies.index.to_numpy(), copies["size"].to_numpy()
    inside = (walls >= start) & (walls < stop)
    around = (walls >= start - HOUR) & (walls < stop + HOUR) & ~inside
    usual_count = counts[around].min() if around.any() else 1
    differing = inside & (copies["nunique"].to_numpy() > 1)
    doubled = differing | (inside & (counts > usual_count))
    return int(doubled.sum()), int(walls[differing][0]) if differing.any() else None


def between(walls: Seconds, start: int, stop: int) -> Seconds:
    """The sorted `walls` that are at or after `start` and before `stop`."""
    return walls[np.searchsorted(walls, start) : np.searchsorted(walls, stop)]


def is_hole(walls: Seconds, start: int, stop: int, step: int) -> bool:
    """Whether the sorted `walls` have nothing from `start` to `stop`, but a time on each side."""
    before, after = between(walls, start - step, start), between(walls, stop, stop + step)
    return bool(len(before) and len(after) and not len(between(walls, start, stop)))


def with_repeat_in_place(stamps: Stamps, shift: int, log: Log) -> Stamps:
    """Correct a file that marks the wrong hour as the repeated one.

    An autumn day's hours may be written 1, 2, 3, 3* where the clock gives 1, 2, 2*, 3. If the
    marked hour is next to the right one, the hours are renumbered in order. `shift` is how far a
    stamp stands after its interval's start.
    """
    hour, marked = (stamps.wall - shift) // HOUR, stamps.marked.copy()
    doubled = np.intersect1d(hour[marked], hour[~marked])
    if not len(doubled):
        return stamps
    clocks = candidate_clocks(stamps.wall, log).values()
    repeated = np.concatenate([clock.repeated_hours() for clock in clocks])
    seconds = stamps.seconds.copy()
    for wrong in np.setdiff1d(doubled, repeated).tolist():
        first, second = (hour == wrong) & ~stamps.marked, (hour == wrong) & stamps.marked
        if wrong - 1 in repeated and wrong - 1 not in doubled:
            # The first of the pair is really the second pass of the hour before.
            right = wrong - 1
            seconds[first] -= HOUR
            marked[first] = True
            marked[second] = False
        elif wrong + 1 in repeated and wrong + 1 not in doubled:
            # The second of the pair is really the first pass of the hour after.
            right = wrong + 1
            seconds[second] += HOUR
            marked[second] = False
            marked[hour == right] = True
        else:
            continue
        log.assume(
            f"The hour from {written(wrong * HOUR)} is marked as repeated, but the clock "
            f"repeats the one from {written(right * HOUR)}. The 25 hours are taken in order."
        )
    return replace(stamps, seconds=seconds, marked=marked)
