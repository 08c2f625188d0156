"""Recognise daylight saving from the hour that is skipped and the hour that is repeated."""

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
from drmodel.meters.text.times import DAY, HOUR


@dataclass(frozen=True)
class Presence:
    """For each distinct stamp, whether any meter has a reading there, and one other than zero."""

    filled: NDArray[np.bool_]
    active: NDArray[np.bool_]


@dataclass(frozen=True)
class Match:
    """A clock, and how well the stamps bear it out once moved back by `shift` seconds."""

    clock: Clock
    region: str = ""
    shift: int = 0
    skips: int = 0
    repeats: int = 0
    score: float = 0
    differing: int | None = None
    contradiction: int | None = None


def presence(group: Group, count: int) -> Presence:
    filled, active = np.zeros(count, bool), np.zeros(count, bool)
    for chunk in group.chunks():
        for seen, cells in ((filled, ~np.isnan(chunk.values)), (active, np.abs(chunk.values) > 0)):
            seen[chunk.stamp[cells if len(chunk.stamp) > 1 else cells.any(0, keepdims=True)]] = True
    return Presence(filled, active)


def candidates(wall: Seconds, log: Log) -> dict[str, Clock]:
    """The clocks that the stamps may follow, by the region that keeps each."""
    if zone := log.options.timezone:
        return {zone: zone_clock(zone, wall, anchored=True)}
    return {region: zone_clock(name, wall) for name, region in RULES.items()}


def match_clock(
    group: Group, wall: Seconds, seen: Presence, step: int, shifts: tuple[int, ...], log: Log
) -> Match:
    """The clock that best explains the stamps; on a tie, with the earlier of `shifts`."""
    clocks = candidates(wall, log)
    repeats = _repeats(group, wall, list(clocks.values()))
    filled, active = np.unique(wall[seen.filled]), np.unique(wall[seen.active])
    # A table with a fixed set of columns or periods has to put something in the skipped hour.
    padded = bool(group.form.slots) or bool({"hour", "period"} & dict(group.form.roles).keys())
    matches = [
        _match(clock, region, shift, step, filled, active, repeats, padded)
        for shift in shifts
        for region, clock in clocks.items()
    ]
    if log.options.timezone:
        return max(matches, key=lambda match: (match.contradiction is None, match.score))
    # Among many gaps, one that falls in a skipped hour is chance.
    gaps = np.count_nonzero(np.diff(filled) > step)
    sound = [
        match
        for match in matches
        if match.contradiction is None
        and (match.repeats or match.skips > 1 or (match.skips and gaps <= 20))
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
    return Match(fixed_clock())


def _repeats(group: Group, wall: Seconds, clocks: list[Clock]) -> pd.DataFrame:
    """Around each autumn change: how often a meter has each stamp, and if its values differ."""
    nights = [clock.windows()[0][clock.goes_back()] // HOUR for clock in clocks]
    near = np.isin(wall // HOUR, np.concatenate(nights)[:, np.newaxis] + np.arange(-1, 4))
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
    each = pd.concat(parts).groupby(["wall", "meter"])["value"].agg(["size", "nunique"])
    return each.groupby("wall").mean()


def _match(
    clock: Clock,
    region: str,
    shift: int,
    step: int,
    filled: Seconds,
    active: Seconds,
    repeats: pd.DataFrame,
    padded: bool,
) -> Match:
    skips = doubled = 0
    score, differing, contradiction = 0.0, None, None
    walls, copies = repeats.index.to_numpy(), repeats["size"].to_numpy()
    low, high = clock.windows()
    for start, stop, back in zip(low + shift, high + shift, clock.goes_back(), strict=True):
        if back:
            inside = (walls >= start) & (walls < stop)
            around = (walls >= start - HOUR) & (walls < stop + HOUR) & ~inside
            extra = inside & (copies > (copies[around].min() if around.any() else 1))
            distinct = inside & (repeats["nunique"].to_numpy() > 1)
            # Half of a repeated hour may be lost, but one doubled quarter is just a duplicate.
            if 2 * (extra | distinct).sum() * step > stop - start:
                doubled += 1
                score += 2 * (extra | distinct).sum() * step / (stop - start)
                differing = int(walls[distinct][0]) if distinct.any() else differing
        elif len(within := _between(active, start, stop)):
            contradiction = int(within[0])
        elif _is_hole(filled, start, stop, step) or (
            padded and _is_hole(active, start, stop, step)
        ):
            skips += 1
            score += 1
    return Match(clock, region, shift, skips, doubled, score, differing, contradiction)


def _between(walls: Seconds, start: int, stop: int) -> Seconds:
    return walls[np.searchsorted(walls, start) : np.searchsorted(walls, stop)]


def _is_hole(walls: Seconds, start: int, stop: int, step: int) -> bool:
    before, after = _between(walls, start - step, start), _between(walls, stop, stop + step)
    return bool(len(before) and len(after) and not len(_between(walls, start, stop)))


def with_repeat_in_place(stamps: Stamps, shift: int, log: Log) -> Stamps:
    """Where the hour marked as repeated is next to the one that was, renumber the hours in order.

    `shift` is how far a stamp stands after its interval's start.
    """
    hour, marked = (stamps.wall - shift) // HOUR, stamps.marked.copy()
    doubled = np.intersect1d(hour[marked], hour[~marked])
    if not len(doubled):
        return stamps
    clocks = candidates(stamps.wall, log).values()
    repeated = np.concatenate([clock.windows()[0][clock.goes_back()] // HOUR for clock in clocks])
    seconds = stamps.seconds.copy()
    for wrong in np.setdiff1d(doubled, repeated).tolist():
        first, second = (hour == wrong) & ~stamps.marked, (hour == wrong) & stamps.marked
        if wrong - 1 in repeated and wrong - 1 not in doubled:
            seconds[first] -= HOUR
            marked[first], marked[second], right = True, False, wrong - 1
        elif wrong + 1 in repeated and wrong + 1 not in doubled:
            seconds[second] += HOUR
            marked[second], marked[hour == wrong + 1], right = False, True, wrong + 1
        else:
            continue
        log.assume(
            f"The hour from {written(wrong * HOUR)} is marked as repeated, but the clock "
            f"repeats the one from {written(right * HOUR)}. The 25 hours are taken in order."
        )
    return replace(stamps, seconds=seconds, marked=marked)


def counted_days(
    group: Group, stamps: Stamps, since: Seconds, seen: Presence, step: int, log: Log
) -> tuple[Clock, Seconds, Seconds] | None:
    """The clock and the first and last instants of each start, if days have 23 or 25 hours.

    `since` counts from midnight. Either it counts elapsed time, so that hour 25 is the day's last,
    or it follows the clock, and hour 25 is the repeated one.
    """
    day = stamps.day
    wall, extra = day * DAY + since, since >= DAY
    long_days = np.unique(day[extra & seen.active])
    clocks = candidates(wall, log)
    if step == HOUR // 2 and not log.options.timezone:  # Half-hour periods are British.
        clocks = dict(sorted(clocks.items(), key=lambda item: item[0] != RULES["Europe/London"]))
    filled, active = np.unique(wall[seen.filled & ~extra]), np.unique(wall[seen.active & ~extra])
    for region, clock in clocks.items():
        (low, high), back = clock.windows(), clock.goes_back()
        if not np.isin(long_days, low[back] // DAY).all():
            continue
        short = skipping = False
        for start, stop in zip(low[~back], high[~back], strict=True):
            midnight = (start // DAY + 1) * DAY
            skipping |= _is_hole(active, start, stop, step) or _is_hole(filled, start, stop, step)
            short |= len(_between(filled, start, stop)) > 0 and (
                _is_hole(filled, midnight - HOUR, midnight, step)
                or (bool(group.form.slots) and _is_hole(active, midnight - HOUR, midnight, step))
            )
        if not len(long_days) and not short:
            continue
        after = np.flatnonzero((extra & seen.active)[:-1]) + 1
        amid = (day[after] == day[after - 1]) & (since[after] > 0) & (since[after] < 5 * HOUR)
        if short or not (skipping or amid.any() or (stamps.marked & extra).any()):
            told = log.conclude if short else log.assume
            told(
                f"Periods count the time since midnight, so a day has 23 or 25 hours when the "
                f"clock changes ({region}). Hour 25 is the last of its day."
            )
            first = clock.instants(day * DAY)[0] + since
            return clock, first, first - (first >= clock.instants((day + 1) * DAY)[0])
        log.conclude(f"Hour 25 is the hour that is repeated when the clock goes back ({region}).")
        repeated = low[back][np.searchsorted(low[back] // DAY, day).clip(max=back.sum() - 1)]
        first, last = clock.instants(np.where(extra, repeated + since - DAY, wall))
        first = np.where(extra, last, first)
        return clock, first, np.minimum(first, last) - (extra & (repeated // DAY != day))
    if len(long_days):
        raise InputError(
            f"{group.where(int(np.argmax(extra & seen.active)))}: this day has a 25th hour, but no "
            f"known clock goes back on it. Correct it, or give {log.options.flag('timezone')}."
        )
    return None
