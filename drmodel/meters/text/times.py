"""Times of day: 17:00, 5 PM, 24:00, 02:00 DST, 17:00-05:00, 17:00 - 17:30, HE18, period 35."""

import re
from typing import NamedTuple

HOUR = 3600
DAY = 24 * HOUR

_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2},
    **{"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5},
    **{"mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?:[:.h](?P<minute>\d\d))(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|"
    r"(?= ?[ap]\.?m))(?: ?(?P<half>[ap])\.?m\b\.?)?(?: ?(?:uhr|hrs?|h)\b)?"
)
_OFFSET = re.compile(r" ?(?:utc|gmt)? ?([-+−])(\d\d?)(?::?(\d\d))?(?:\[[\w/+-]+\])?(?= |$)")
_ZONE = re.compile(rf" ?\(?({'|'.join(_ZONES)})\b\)?(?!/)")
_MARK = re.compile(r" ?(?:\(?dst\)?|\*|x|b)$")
# The two passes of a repeated hour in German: 2A:00 and 2B:00.
_LETTERED = re.compile(r"(\d\d?)([ab])(?=:\d\d)")
_RANGE = re.compile(r" ?(?:-|–|—|to|bis|/) ?")
_NUMBERED = re.compile(
    r"(?:(?P<word>h[ebr]?|hh|hour(?: ending| beginning)?|s?p|period|interval|int|t|kwh?|mwh?)"
    r"[ _]?)?(?P<number>\d{1,4})(?:\.0)?"
)
# What may follow a time and says nothing of it: a unit, or the name of a prevailing clock.
_ASIDE = re.compile(r" ?(?:[(\[](?:[km]wh?|cet/cest)[)\]]|[km]wh?|[ecmp]p?t|a)$")


class Time(NamedTuple):
    """Seconds from midnight, or else the `number` of an hour or period.

    `dashed` is set where the text is 05:00-06:00, which is a range or a time with an offset.
    `marked` is set by DST, * or X.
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
    if lettered := _LETTERED.search(text):
        text = _LETTERED.sub(r"\1", text) + "*" * (lettered[2] == "b" and not lettered.start())
    text = _ASIDE.sub("", text) if text[0].isdigit() else text
    text, marks = _MARK.subn("", text)
    if numbered := _NUMBERED.fullmatch(text):
        return Time(number=int(numbered["number"]), marked=bool(marks))
    if hours := re.fullmatch(r"(\d\d?) ?[-–] ?(\d\d?)", text):
        return Time(int(hours[1]) * HOUR, int(hours[2]) * HOUR, marked=bool(marks))
    if not (clock := _CLOCK.match(text)) or (seconds := _seconds(clock)) is None:
        return None
    rest = text[clock.end() :]
    offset, after = _offset(rest)
    if not after:
        dashed = clock["second"] is None and re.fullmatch(r"-\d\d?:\d\d", rest) is not None
        if not rest.startswith(" - "):
            end = -offset if dashed and offset is not None else None
            return Time(seconds, end, offset, None, bool(marks), dashed)
    dash = _RANGE.match(after)
    if not dash or not (last := _CLOCK.match(after, dash.end())):
        return None
    end_offset, tail = _offset(after[last.end() :])
    if tail or (finish := _seconds(last)) is None:
        return None
    if last["half"] and not clock["half"]:  # 1:00 - 1:15 PM
        seconds = (finish - (finish - seconds) % (12 * HOUR)) % DAY
    if offset is not None and end_offset is not None:
        finish += offset - end_offset
    return Time(seconds, finish, end_offset if offset is None else offset, None, bool(marks))


def _seconds(clock: re.Match[str]) -> float | None:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second > 60 or hour > (12 if clock["half"] else 25):
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return hour * HOUR + minute * 60 + second


def _offset(text: str) -> tuple[int | None, str]:
    """The offset from UTC that `text` starts with, and what follows it."""
    if (found := _OFFSET.match(text)) and (int(found[2]) <= 24 and int(found[3] or 0) < 60):
        size = int(found[2]) * HOUR + int(found[3] or 0) * 60
        rest = text[found.end() :]
        return size if found[1] == "+" else -size, "" if _ZONE.fullmatch(rest) else rest
    if found := _ZONE.match(text):
        return _ZONES[found[1]] * HOUR, text[found.end() :]
    return None, text
