"""When each reading's interval starts: which end a stamp marks, and on what clock."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.meters.clocks.clock import Clock, Seconds, clock_of_offsets, zone_clock
from drmodel.meters.clocks.daylight import (
    ClockMatch,
    Presence,
    match_clock,
    presence,
    with_repeat_in_place,
)
from drmodel.meters.clocks.labels import Label, label_by_span, marks_end, note_label, stated_label
from drmodel.meters.clocks.long_days import counted_days
from drmodel.meters.clocks.spacing import commonest, range_steps, shortest_step, steps_over_time
from drmodel.meters.clocks.stamps import Stamps
from drmodel.meters.log import Log
from drmodel.meters.notes import StampNote, UtcAssumption
from drmodel.meters.readings import written
from drmodel.meters.scanning.records import Group
from drmodel.meters.text.times import DAY


@dataclass(frozen=True)
class Timing:
    """When the intervals of a group's distinct stamps start. Each array has an entry for each.

    Attributes:
        clock: The clock that the stamps follow.
        first: The instant at which the stamp's interval starts, if it lasts `step`.
        last: The same as `first`, with two exceptions. In a repeated hour it is the second pass,
            and the order of the rows must tell which is meant. For a time that the clock does not
            have, it is less than `first`.
        step: The shortest length of an interval, in seconds.
        steps: Each stamp's own length.
        ending: Whether stamps mark the ends of their intervals.
        wall: The stamp's wall time, before it is moved to its interval's start.
        closing: Whether stamps mark the ends or name whole intervals, as ranges and periods do. A
            running total is then taken as read at the end.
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
        first, last = self._moved(self.first, clock), self._moved(self.last, clock)
        first_pass, second_pass = clock.instants(self.clock.wall(self.first))
        skipped = (self.last < self.first) | (second_pass < first_pass)
        last = np.where(skipped, first - 1, last)
        if not len(self.clock.changes):
            # The old clock repeats no hour, so a stamp may be either pass of the new one's.
            last = np.where(last == first, second_pass, last)
        return replace(self, clock=clock, first=first, last=last)

    def _moved(self, instants: Seconds, clock: Clock) -> Seconds:
        """When `clock` shows what this one does at `instants`, in the same pass of the hour."""
        wall = self.clock.wall(instants)
        in_second_pass = instants > self.clock.instants(wall)[0]
        first_pass, second_pass = clock.instants(wall)
        return np.where(in_second_pass, second_pass, first_pass)


class _Starts(NamedTuple):
    """The `clock`, `first` and `last` of a `Timing`, and the label by which they were found."""

    clock: Clock
    first: Seconds
    last: Seconds
    label: Label | None


def find_timing(group: Group, stamps: Stamps, log: Log) -> Timing:
    """Settle the step, which end a stamp marks, and the clock, and tell the user how."""
    step = shortest_step(group, stamps, log)
    _check_span(group, stamps.wall, step)
    lengths = None
    if stamps.length is not None:
        lengths, correction = range_steps(group, stamps, step)
        stamps = replace(stamps, seconds=stamps.seconds + correction)

    label = stated_label(group.stamp_format, stamps, log)
    if step > 60 and stamps.length is None and commonest(stamps.seconds % step) == step - 60:
        # Stamps such as 00:14 and 00:29.
        stamps = replace(stamps, seconds=stamps.seconds + 60)
        label = Label("end", "they give its last minute")
    if label and stamps.offset is None and not group.stamp_format.slots:
        stamps = with_repeat_in_place(stamps, step if marks_end(label) else 0, log)

    if stamps.offset is None:
        starts = _starts_of_wall_times(group, stamps, step, label, log)
    else:
        starts = _starts_by_offsets(group, stamps, step, label, log)
    note_label(starts.label, step, log)
    ending = marks_end(starts.label)

    if lengths is None:
        if log.options.step or stamps.period:
            lengths = np.full(len(stamps.day), step)
        else:
            lengths = steps_over_time(starts.first, step, ending)
    return Timing(
        clock=starts.clock,
        first=starts.first,
        last=starts.last,
        step=step,
        steps=lengths,
        ending=ending,
        wall=stamps.wall,
        closing=ending or stamps.length is not None or bool(stamps.period),
    )


def _starts_by_offsets(
    group: Group, stamps: Stamps, step: int, label: Label | None, log: Log
) -> _Starts:
    """The starts of stamps such as 17:00-05:00, each of which is one instant."""
    assert stamps.offset is not None
    label = label or label_by_span(stamps.wall, step)
    first = stamps.wall - stamps.offset - (step if marks_end(label) else 0)
    return _Starts(_offset_clock(group, stamps, log), first, first, label)


def _starts_of_wall_times(
    group: Group, stamps: Stamps, step: int, label: Label | None, log: Log
) -> _Starts:
    """The starts of stamps with no offset from UTC, whose clock has to be recognised."""
    wall = stamps.wall
    seen = presence(group, len(wall))
    if stamps.seconds.min() > 0 and not marks_end(label):  # A 24:00 that opens the next day.
        stamps = replace(stamps, day=wall // DAY, seconds=wall % DAY)
    since_midnight = stamps.seconds - (step if marks_end(label) else 0)
    in_hour_25 = since_midnight >= DAY
    if stamps.period or in_hour_25.any():
        counted = counted_days(group, stamps, since_midnight, seen, step, log)
        if counted:
            return _Starts(counted.clock, counted.first, counted.last, label)

    by_span = label_by_span(wall, step)
    match = match_clock(group, wall, seen, step, _shifts_to_try(label, by_span, step), log)
    if label is None:
        label = Label("end", "the clock changes show") if match.shift and match.score else by_span
    # An end is moved back by a step: on the wall clock if that fitted, or else in elapsed time.
    wall_shift = match.shift if marks_end(label) else 0
    elapsed_shift = step - wall_shift if marks_end(label) else 0
    first, last = match.clock.instants(wall - wall_shift)
    first, last = _apply_marks(group, stamps, first, last, seen)
    last = np.where(in_hour_25, first - 1, last)  # No day here has a 25th hour with readings.
    _note_clock(match, wall, log)
    return _Starts(match.clock, first - elapsed_shift, last - elapsed_shift, label)


def _shifts_to_try(label: Label | None, by_span: Label | None, step: int) -> tuple[int, ...]:
    """How far the stamps' skipped and repeated hours may lag the clock's, the likelier first.

    The hour before a spring change at 02:00 ends at "02:00" on the old clock, which is a lag of one
    step, or at "03:00" on the new, which is none. Starts never lag.
    """
    if label is None:
        return (step, 0) if by_span else (0, step)
    return (step, 0) if marks_end(label) else (0,)


def _check_span(group: Group, wall: Seconds, step: int) -> None:
    if np.ptp(wall) // step > limits.MAX_INTERVALS:
        raise InputError(
            f"{group.where(int(wall.argmin()))} is dated {written(wall.min())} and "
            f"{group.where(int(wall.argmax()))} {written(wall.max())}. That is past the limit of "
            f"{limits.MAX_INTERVALS:,} intervals. Is one of the dates wrong?"
        )


def _note_clock(match: ClockMatch, wall: Seconds, log: Log) -> None:
    if log.options.timezone:
        log.conclude(
            StampNote(f"Stamps are wall-clock times, in the time zone {log.options.timezone}.")
        )
    elif match.score:
        log.conclude(
            StampNote(
                f"Stamps are wall-clock times that change as in {match.region}: "
                f"{match.skips} skipped in spring, {match.repeats} repeated in autumn. "
                "A repeated hour counts twice."
            )
        )
    elif np.ptp(wall) > 180 * DAY:
        log.conclude(
            StampNote("The stamps show no daylight saving, and are kept as they are written.")
        )


def _offset_clock(group: Group, stamps: Stamps, log: Log) -> Clock:
    """The local clock of stamps with offsets: the user's time zone, or the one they show."""
    assert stamps.offset is not None
    instants, flag = stamps.wall - stamps.offset, log.options.flag("timezone")
    if log.options.timezone and log.options.timezone.lower() != "none":
        log.conclude(
            StampNote(f"Stamps carry offsets from UTC, and were moved to {log.options.timezone}.")
        )
        return zone_clock(log.options.timezone, instants, anchored=True)
    clock = clock_of_offsets(instants, stamps.offset)
    if clock is None:
        raise InputError(
            f"{group.sources[0].label}: the offsets from UTC are those of several places. "
            f"Say whose clock to use with {flag}, such as {flag} America/Chicago."
        )
    if stamps.offset.any():
        log.conclude(StampNote("Stamps carry offsets from UTC, which give the local clock."))
    else:
        log.assume(
            UtcAssumption(
                f"Stamps are in UTC, so hours of the day are too. For local hours, give {flag}, "
                f"such as {flag} Europe/London."
            )
        )
    return clock


def _apply_marks(
    group: Group, stamps: Stamps, first: Seconds, last: Seconds, seen: Presence
) -> tuple[Seconds, Seconds]:
    """`first` and `last`, made equal where a mark such as DST or * shows which pass is meant."""
    marked, repeated = stamps.marked.copy(), last > first
    slots = len(group.stamp_format.slots)
    if slots:
        # In a row per day, a second column with the same time is a spare for the repeated hour.
        _, first_of_each_time = np.unique(stamps.seconds[:slots], return_index=True)
        is_spare = ~np.isin(np.arange(slots), first_of_each_time)
        marked |= np.tile(is_spare, len(first) // slots)
        # It stands empty on all the other days, which do not have that time.
        last = np.where(marked & ~repeated & ~seen.active, first - 1, last)
    if not (marked & repeated).any():
        return first, last
    # A mark on the repeated hour alone means its second pass; all summer long, its first.
    marks_summer = not slots and (marked & ~repeated).any()
    second_pass = ~marked if marks_summer else marked
    day = first // DAY
    settled = repeated & np.isin(day, day[marked & repeated])
    if not slots:  # A mark on both passes tells them no more apart than none does.
        settled &= np.isin(day, day[~marked & repeated])
    chosen = np.where(second_pass, last, first)
    return np.where(settled, chosen, first), np.where(settled, chosen, last)
