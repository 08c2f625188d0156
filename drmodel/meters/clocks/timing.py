"""When each reading's interval starts: which end a stamp marks, and on what clock."""

from dataclasses import dataclass, replace

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.common.tables.sheet import shown
from drmodel.meters.clocks.clock import Clock, Seconds, clock_of_offsets, zone_clock
from drmodel.meters.clocks.daylight import (
    Match,
    Presence,
    counted_days,
    match_clock,
    presence,
    with_repeat_in_place,
)
from drmodel.meters.clocks.spacing import commonest, range_steps, shortest_step, steps_over_time
from drmodel.meters.clocks.stamps import Stamps
from drmodel.meters.log import Log
from drmodel.meters.readings import written
from drmodel.meters.scanning.records import Group
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.times import DAY, HOUR


@dataclass(frozen=True)
class Timing:
    """For each distinct stamp, the instant at which an interval of the shortest `step` starts.

    `first` and `last` differ in a repeated hour, where the order of the rows must tell them apart.
    In a skipped hour `last` is the earlier. `steps` are the stamps' own lengths, and `wall` is
    each stamp as it is written. `ending` stamps mark their intervals' ends; `closing` ones do that
    or name the whole interval.
    """

    clock: Clock
    first: Seconds
    last: Seconds
    step: int
    steps: Seconds
    ending: bool
    wall: Seconds
    closing: bool

    def on(self, clock: Clock) -> "Timing":
        """The same wall-clock times on another clock."""
        if clock is self.clock:
            return self
        moved = []
        for instants in (self.first, self.last):
            wall = self.clock.wall(instants)
            early, late = clock.instants(wall)
            moved.append(np.where(instants > self.clock.instants(wall)[0], late, early))
        early, late = clock.instants(self.clock.wall(self.first))
        last = np.where((self.last < self.first) | (late < early), moved[0] - 1, moved[1])
        if not len(self.clock.changes):
            last = np.where(last == moved[0], late, last)
        return replace(self, clock=clock, first=moved[0], last=last)


def find_timing(group: Group, stamps: Stamps, log: Log) -> Timing:
    """Settle the step, the labels and the clock, and say how."""
    step = shortest_step(group, stamps, log)
    _check_span(group, stamps.wall, step)
    lengths = None
    if stamps.length is not None:
        lengths, correction = range_steps(group, stamps, step)
        stamps = replace(stamps, seconds=stamps.seconds + correction)
    label, reason = _stated_label(group, stamps, step, log)
    if step > 60 and stamps.length is None and commonest(stamps.seconds % step) == step - 60:
        stamps = replace(stamps, seconds=stamps.seconds + 60)
        label, reason = "end", "they give its last minute"
    if label and stamps.offset is None and not group.form.slots:
        stamps = with_repeat_in_place(stamps, step if label == "end" else 0, log)
    wall = stamps.wall
    whole_days = wall.min() % DAY == step and wall.max() % DAY == 0
    by_span = ("end", "they run from one step after midnight to midnight") if whole_days else None
    if stamps.offset is not None:
        label, reason = (label, reason) if label or not by_span else by_span
        clock = _offset_clock(group, stamps, log)
        first = last = wall - stamps.offset - (step if label == "end" else 0)
    else:
        seen = presence(group, len(wall))
        since = stamps.seconds - (step if label == "end" else 0)
        if stamps.seconds.min() > 0 and label != "end":  # A 24:00 that opens the next day.
            stamps = replace(stamps, day=wall // DAY, seconds=wall % DAY)
            since = stamps.seconds
        counted = None
        if stamps.period or (since >= DAY).any():
            counted = counted_days(group, stamps, since, seen, step, log)
        if counted:
            clock, first, last = counted
        else:
            shifts = {"start": (0,), "end": (step, 0)}.get(
                label, (step, 0) if by_span else (0, step)
            )
            match = match_clock(group, wall, seen, step, shifts, log)
            if not label and match.shift and match.score:
                label, reason = "end", "the clock changes show"
            elif not label and by_span:
                label, reason = by_span
            clock, shift = match.clock, match.shift if label == "end" else 0
            first, last = clock.instants(wall - shift)
            first, last = _marked(group, stamps, first, last, seen)
            rest = step - shift if label == "end" else 0
            first, last = first - rest, np.where(since >= DAY, first - 1, last) - rest
            _tell_clock(match, wall, log)
    _tell_label(label, reason, step, log)
    if lengths is None:
        fixed = bool(log.options.step or stamps.period)
        lengths = (
            np.full(len(wall), step) if fixed else steps_over_time(first, step, label == "end")
        )
    closing = label == "end" or stamps.length is not None or bool(stamps.period)
    return Timing(clock, first, last, step, lengths, label == "end", wall, closing)


def _check_span(group: Group, wall: Seconds, step: int) -> None:
    if np.ptp(wall) // step > limits.MAX_INTERVALS:
        raise InputError(
            f"{group.where(int(wall.argmin()))} is dated {written(wall.min())} and "
            f"{group.where(int(wall.argmax()))} {written(wall.max())}. That is past the limit of "
            f"{limits.MAX_INTERVALS:,} intervals. Is one of the dates wrong?"
        )


def _stated_label(group: Group, stamps: Stamps, step: int, log: Log) -> tuple[str, str]:
    """Which end of its interval a stamp marks, and why; "" if the stamps' text does not say."""
    if stamps.length is not None:
        return "start", "each gives a range"
    if log.options.labels:
        return log.options.labels, f"{log.options.flag('labels')} says"
    roles = dict(group.form.roles)
    if stamps.period and "hour" in roles and "period" in roles:
        return "end", "periods are counted from 1"
    for header in (
        *(roles.get(role, "") for role in ("time", "hour", "date")),
        *group.form.slots[:1],
    ):
        if words.says(header, words.END) or "ending" in header:
            return "end", f"the header {shown(header)} says"
        if words.says(header, words.START) or "beginning" in header:
            return "start", f"the header {shown(header)} says"
    if ("ending" in group.form.title) != ("beginning" in group.form.title):
        return "end" if "ending" in group.form.title else "start", "the title says"
    if group.form.publisher:
        return "end", f"it does in exports from {group.form.publisher}"
    opening, closing = np.sum(stamps.seconds == 0), np.sum(stamps.seconds == DAY)
    if stamps.period and opening:
        return "start", "hours or periods are counted from 0"
    if stamps.period and (closing or "hour" not in roles):
        return "end", "hours or periods are counted from 1"
    if closing and closing >= opening:
        return "end", "days end at 24:00"
    return (
        ("start", "each day's columns begin at 00:00") if group.form.slots and opening else ("", "")
    )


def _tell_label(label: str, reason: str, step: int, log: Log) -> None:
    flag = log.options.flag("labels")
    if not label:
        log.assume(
            f"Nothing shows which end of its {step // 60} minutes a stamp marks, so it is taken as "
            f"the start. If it is the end, give {flag} end."
        )
    elif "midnight" in reason:
        log.assume(
            f"A stamp is taken as the end of its {step // 60} minutes, as {reason}. If it is the "
            f"start, give {flag} start."
        )
    else:
        log.conclude(f"A stamp marks the {label} of its {step // 60} minutes, as {reason}.")


def _tell_clock(match: Match, wall: Seconds, log: Log) -> None:
    if log.options.timezone:
        log.conclude(f"Stamps are wall-clock times, in the time zone {log.options.timezone}.")
    elif match.score:
        log.conclude(
            f"Stamps are wall-clock times that change as in {match.region}: {match.skips} skipped "
            f"in spring, {match.repeats} repeated in autumn. A repeated hour counts twice."
        )
    elif np.ptp(wall) > 180 * DAY:
        log.conclude("The stamps show no daylight saving, and are kept as they are written.")


def _offset_clock(group: Group, stamps: Stamps, log: Log) -> Clock:
    assert stamps.offset is not None
    instants, flag = stamps.wall - stamps.offset, log.options.flag("timezone")
    if log.options.timezone and log.options.timezone.lower() != "none":
        log.conclude(f"Stamps carry offsets from UTC, and were moved to {log.options.timezone}.")
        return zone_clock(log.options.timezone, instants, anchored=True)
    if (clock := clock_of_offsets(instants, stamps.offset)) is None:
        raise InputError(
            f"{group.sources[0].label}: the offsets from UTC are those of several places. "
            f"Say whose clock to use with {flag}, such as {flag} America/Chicago."
        )
    if stamps.offset.any():
        log.conclude("Stamps carry offsets from UTC, which give the local clock.")
    else:
        log.assume(
            f"Stamps are in UTC, so hours of the day are too. For local hours, give {flag}, "
            f"such as {flag} Europe/London."
        )
    return clock


def _marked(
    group: Group, stamps: Stamps, first: Seconds, last: Seconds, seen: Presence
) -> tuple[Seconds, Seconds]:
    """Use marks such as DST or * to tell the two passes of a repeated hour apart."""
    marked, twice = stamps.marked.copy(), last > first
    if slots := len(group.form.slots):
        # A spare column for the repeated hour stands empty on all the other days.
        _, once = np.unique(stamps.seconds[:slots], return_index=True)
        marked |= np.tile(~np.isin(np.arange(slots), once), len(first) // slots)
        last = np.where(marked & ~twice & ~seen.active, first - 1, last)
    if not (marked & twice).any():
        return first, last
    # A mark on the repeated hour alone means its second pass; all summer long, its first.
    second = marked if slots or not (marked & ~twice).any() else ~marked
    told = twice & np.isin(first // HOUR // 24, first[marked & twice] // HOUR // 24)
    if not slots:  # A mark on both passes tells them no more apart than none does.
        told &= np.isin(first // HOUR // 24, first[~marked & twice] // HOUR // 24)
    chosen = np.where(second, last, first)
    return np.where(told, chosen, first), np.where(told, chosen, last)
