"""Which end of its interval a stamp marks, as far as the stamps' text and headers say.

The reading stamped 17:00 may be of 16:00 to 17:00 or of 17:00 to 18:00. Both conventions are
common, and the wrong one moves every reading by a step.
"""

from dataclasses import dataclass

import numpy as np

from drmodel.common.tables.sheet import shown
from drmodel.meters.clocks.clock import Seconds
from drmodel.meters.clocks.stamps import Stamps
from drmodel.meters.log import Log
from drmodel.meters.notes import StampNote
from drmodel.meters.scanning.records import StampFormat
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.times import DAY


@dataclass(frozen=True)
class Label:
    """Which `side` of its interval a stamp marks, "start" or "end", and the `reason` in words.

    An `assumed` label is reported as an assumption, and any other as a conclusion.
    """

    side: str
    reason: str
    assumed: bool = False


def marks_end(label: Label | None) -> bool:
    """Whether stamps are ends. With no label, they are taken as starts."""
    return label is not None and label.side == "end"


def stated_label(stamp_format: StampFormat, stamps: Stamps, log: Log) -> Label | None:
    """The label that the user, the headers or the stamps' text give, surest first."""
    if stamps.length is not None:
        return Label("start", "each gives a range")
    if log.options.labels:
        return Label(log.options.labels, f"{log.options.flag('labels')} says")
    if stamps.period and {"hour", "period"} <= dict(stamp_format.roles).keys():
        return Label("end", "periods are counted from 1")
    return _label_in_words(stamp_format) or _label_by_midnights(stamp_format, stamps)


def _label_in_words(stamp_format: StampFormat) -> Label | None:
    """The label of a header such as "Hour Ending", of a title, or of a known publisher."""
    roles = dict(stamp_format.roles)
    headers = [roles.get(role, "") for role in ("time", "hour", "date")]
    for header in (*headers, *stamp_format.slots[:1]):
        reason = f"the header {shown(header)} says"
        # In "hours from midnight", the word "from" need not mean a start.
        doubtful = "midnight" in shown(header)
        if words.says(header, words.END) or "ending" in header:
            return Label("end", reason, assumed=doubtful)
        if words.says(header, words.START) or "beginning" in header:
            return Label("start", reason, assumed=doubtful)
    titled_ending = "ending" in stamp_format.title
    titled_beginning = "beginning" in stamp_format.title
    if titled_ending != titled_beginning:
        return Label("end" if titled_ending else "start", "the title says")
    if stamp_format.publisher:
        return Label("end", f"it does in exports from {stamp_format.publisher}")
    return None


def _label_by_midnights(stamp_format: StampFormat, stamps: Stamps) -> Label | None:
    """The label shown by how midnight is written: as hour 0 or hour 24, as 00:00 or 24:00."""
    opening, closing = np.sum(stamps.seconds == 0), np.sum(stamps.seconds == DAY)
    if stamps.period and opening:
        return Label("start", "hours or periods are counted from 0")
    if stamps.period and (closing or "hour" not in dict(stamp_format.roles)):
        return Label("end", "hours or periods are counted from 1")
    if closing and closing >= opening:
        return Label("end", "days end at 24:00")
    if stamp_format.slots and opening:
        return Label("start", "each day's columns begin at 00:00")
    return None


def label_by_span(wall: Seconds, step: int) -> Label | None:
    """Stamps that run from 00:30 to a later day's 00:00 cover whole days only if they are ends."""
    if wall.min() % DAY == step and wall.max() % DAY == 0:
        return Label("end", "they run from one step after midnight to midnight", assumed=True)
    return None


def note_label(label: Label | None, step: int, log: Log) -> None:
    """Tell the user how the stamps were read, and why."""
    flag, minutes = log.options.flag("labels"), step // 60
    if label is None:
        log.assume(
            f"Nothing shows which end of its {minutes} minutes a stamp marks, so it is taken as "
            f"the start. If it is the end, give {flag} end."
        )
    elif label.assumed:
        other_side = "start" if marks_end(label) else "end"
        log.assume(
            f"A stamp is taken as the {label.side} of its {minutes} minutes, as {label.reason}. "
            f"If it is the {other_side}, give {flag} {other_side}."
        )
    else:
        log.conclude(
            StampNote(
                f"A stamp marks the {label.side} of its {minutes} minutes, as {label.reason}."
            )
        )
