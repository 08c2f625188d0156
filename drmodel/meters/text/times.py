"""Parse times of day: 17:00, 5 PM, 24:00, 02:00 DST, 17:00-05:00, 17:00 - 17:30, HE18."""

import re
from typing import NamedTuple

HOUR = 3600
DAY = 24 * HOUR

# Each zone's hours from UTC.
_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2},
    **{"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5},
    **{"mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
# 17:00, 17.00.30, 17h00 or 5 pm. A bare number is no clock time, since it may count periods.
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?:[:.h](?P<minute>\d\d))(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|"
    r"(?= ?[ap]\.?m))(?: ?(?P<half>[ap])\.?m\b\.?)?(?: ?(?:uhr|hrs?|h)\b)?"
)
_OFFSET = re.compile(r" ?(?:utc|gmt)? ?([-+−])(\d\d?)(?::?(\d\d))?(?:\[[\w/+-]+\])?(?= |$)")
_ZONE = re.compile(rf" ?\(?({'|'.join(_ZONES)})\b\)?(?!/)")
# How exports mark one pass of autumn's repeated hour: "02:00 DST", "2*", "02X".
_MARK = re.compile(r" ?(?:\(?dst\)?|\*|x|b)$")
# The two passes of a repeated hour in German: 2A:00 and 2B:00.
_LETTERED = re.compile(r"(\d\d?)([ab])(?=:\d\d)")
_RANGE = re.compile(r" ?(?:-|–|—|to|bis|/) ?")
# An hour or a period by its number: "18", "HE18", "SP 35", "kWh_12".
_NUMBERED = re.compile(
    r"(?:(?P<word>h[ebr]?|hh|hour(?: ending| beginning)?|s?p|period|interval|int|t|kwh?|mwh?)"
    r"[ _]?)?(?P<number>\d{1,4})(?:\.0)?"
)
# What may follow a time and says nothing of it: a unit, or the name of a prevailing clock.
_ASIDE = re.compile(r" ?(?:[(\[](?:[km]wh?|cet/cest)[)\]]|[km]wh?|[ecmp]p?t|a)$")


class Time(NamedTuple):
    """A time of day as it is written.

    Attributes:
        seconds: The time from midnight.
        end: The end of a range such as 17:00 - 17:30, in seconds from midnight.
        offset: The offset from UTC in seconds, if the text gives one.
        number: The number of an hour or a period, as in HE18. `seconds` is then 0.
        marked: Whether a mark such as DST, * or X singles out one pass of a repeated hour.
        dashed: Whether the text is like 05:00-06:00, which is either a range or a time with an
            offset. Both `end` and `offset` are then set, and the caller chooses.
    """

    seconds: float = 0
    end: float | None = None
    offset: int | None = None
    number: int | None = None
    marked: bool = False
    dashed: bool = False


def parse_time(text: str) -> Time | None:
    """The time that `text` gives, or None. An empty text is midnight."""
    text = " ".join(text.lower().split())
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1].strip()
    if text in ("", "midnight", "noon"):
        return Time(12 * HOUR if text == "noon" else 0)
    text, marked = _without_mark(text)
    if numbered := _NUMBERED.fullmatch(text):
        return Time(number=int(numbered["number"]), marked=marked)
    if hours := re.fullmatch(r"(\d\d?) ?[-–] ?(\d\d?)", text):  # "17-18"
        return Time(int(hours[1]) * HOUR, end=int(hours[2]) * HOUR, marked=marked)
    return _clock_time_or_range(text, marked)


def _without_mark(text: str) -> tuple[str, bool]:
    """The text without a trailing unit or mark of the repeated hour, and whether it had a mark."""
    if lettered := _LETTERED.search(text):
        starts_in_second_pass = lettered[2] == "b" and lettered.start() == 0
        text = _LETTERED.sub(r"\1", text) + ("*" if starts_in_second_pass else "")
    if text[0].isdigit():
        text = _ASIDE.sub("", text)
    text, marks = _MARK.subn("", text)
    return text, bool(marks)


def _clock_time_or_range(text: str, marked: bool) -> Time | None:
    """Parse "17:00" or "17:00 - 17:30", where each time may have an offset from UTC."""
    start_clock = _CLOCK.match(text)
    start = _seconds(start_clock) if start_clock else None
    if start_clock is None or start is None:
        return None
    after_start = text[start_clock.end() :]
    offset, after_offset = _offset(after_start)
    if not after_offset and not after_start.startswith(" - "):
        dashed = not start_clock["second"] and bool(re.fullmatch(r"-\d\d?:\d\d", after_start))
        end_if_range = -offset if dashed and offset is not None else None
        return Time(start, end_if_range, offset, marked=marked, dashed=dashed)

    dash = _RANGE.match(after_offset)
    end_clock = _CLOCK.match(after_offset, dash.end()) if dash else None
    if end_clock is None:
        return None
    end = _seconds(end_clock)
    end_offset, left_over = _offset(after_offset[end_clock.end() :])
    if left_over or end is None:
        return None
    if end_clock["half"] and not start_clock["half"]:
        # In "1:00 - 1:15 PM", the start is the last 1:00 before the end.
        start = (end - (end - start) % (12 * HOUR)) % DAY
    if offset is None:
        offset = end_offset
    elif end_offset is not None:
        end += offset - end_offset  # Put the end on the start's clock.
    return Time(start, end, offset, marked=marked)


def _seconds(clock: re.Match[str]) -> float | None:
    """The seconds from midnight, or None if out of range. A day may have a 25th hour."""
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second > 60 or hour > (12 if clock["half"] else 25):
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return hour * HOUR + minute * 60 + second


def _offset(text: str) -> tuple[int | None, str]:
    """The offset from UTC that `text` starts with, in seconds, and what follows it."""
    if numeric := _OFFSET.match(text):
        sign, hours, minutes = numeric[1], int(numeric[2]), int(numeric[3] or 0)
        if hours <= 24 and minutes < 60:
            size = hours * HOUR + minutes * 60
            rest = text[numeric.end() :]
            if _ZONE.fullmatch(rest):  # "-05:00 (EST)" gives the offset twice.
                rest = ""
            return (size if sign == "+" else -size), rest
    if zone := _ZONE.match(text):
        return _ZONES[zone[1]] * HOUR, text[zone.end() :]
    return None, text
