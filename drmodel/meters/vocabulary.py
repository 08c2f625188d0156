"""What the words of a header say about its column."""

import re
from collections.abc import Sequence

from drmodel.meters.units import unit_in, without_unit


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


NULLS = (
    *("null", "nan", "na", "n/a", "n.a.", "#n/a", "#nv", "none", "nil", "missing", "no data"),
    *("-", "--", "---", "–", "—", "?", ".", "\\n", "<na>", "n/e", "#value!", "#div/0!", "#ref!"),
)
DATE_PARTS = ("year", "month", "day")
STAMP = _set(
    "date time timestamp datetime stamp day start end interval period hour ts dt tstp utc epoch "
    "datum zeit uhrzeit zeitstempel fecha hora data heure horodate from to"
)
_STAMP_QUALIFIER = _set(
    "local unix serial excel s ms sec seconds yyyymmdd read reading usage opr delivery settlement "
    "trading trade ending beginning of"
)
START = _set("start starting begin beginning from von beginn hb début debut")
END = _set("end ending ended to until bis ende he fin")
BOOKKEEPING = _set(
    "revision revised created updated modified received loaded exported published inserted "
    "issued generated billing bill duration length"
)
CHANNEL = _set("channel direction register suffix flow gen surplusgeneration variable")
_STRONG_ID = _set("nmi mpan mprn esiid esi lclid id ean pod cups icp zählpunkt dataid identifier")
_THING = _set(
    "meter mtr site building customer account premise household house home device serial sensor "
    "zähler compteur facility property asset consumer client station"
)
_NAME = _set("name load zone region area series node location feeder")
_NUMBER = _set("number no nr num code key name ref reference point nummer serial")
_QUALIFIER = _NUMBER | {"service"}
_FLAG = _set("quality flag status unnamed")
_REMARK = _set(
    "quality flag flags status estimated actual note notes comment comments remark remarks "
    "weekday dow holiday tariff rate season index row unnamed version source method"
)
_OTHER_QUANTITY = _set(
    "temp temperature humidity cost price charge amount voltage volts volt current amps frequency "
    "hz kvar kvarh kva kvah mvar mvarh pf factor reactive apparent co2 emissions weather lmp "
    "rrp irradiance speed pressure dewpoint week quarter occupancy"
)
_FILLER = _set(
    "air outdoor outside ambient dry bulb avg average mean min max c f deg degc degf v a usd eur "
    "gbp aud power total energy relative of per day is type data read reading wind unit in the"
)
_READING = _set("value values usage consumption energy power demand load reading quantity wert")
_MEASURE = _READING | _set("avg average peak max interval")
_OTHER_UNIT = re.compile(
    r"[$€£°]|(?<!\d)%|/\s*[kM]Wh|"
    r"(?i:[(\[ _](?:m3|m³|therms?|[cm]cf|(?:k|mm)?btu|gallons|litres|liters|kg|ppm)[)\]]?$)"
)
_PARTS = {
    "year": _set("year yr yyyy jahr año"),
    "month": _set("month mon mo mm monat mes"),
    "day": _set("day dd dy tag día dia"),
    "hour": _set("hour hr hours he hb hh h stunde hora heure ora"),
    "minute": _set("minute min minutes"),
    "period": _set("period interval sp slot periodo time"),
}
_PART_QUALIFIER = (
    START
    | END
    | _set(
        "delivery settlement trading trade opr oper operating of day the number no num index local "
        "half"
    )
)


def words(header: str) -> list[str]:
    """A header's words in lower case: "usageStart_1" has usage, start and 1."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())


def says(header: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(header))


def names_stamp(header: str) -> bool:
    return says(header, STAMP) or re.search("date|time", header, re.I) is not None


def names_only_stamp(header: str) -> bool:
    """Whether even bare numbers under this header are dates. Under "Day-ahead" they are not."""
    present = set(words(header))
    return bool(present & STAMP - {"data"}) and present <= STAMP | _STAMP_QUALIFIER


def stamp_part(header: str) -> str | None:
    """Whether a column is the year, month, day, hour, minute or period."""
    present = set(words(re.sub(r"\(.*\)", "", header)))
    if "half" in present:
        return "period" if present <= _PARTS["hour"] | _PART_QUALIFIER else None
    for part in ("hour", "minute", "period", "month", "year", "day"):
        if present & _PARTS[part] and present <= _PARTS[part] | _PART_QUALIFIER:
            return part
    return "hour" if header.lower() in ("hourending", "hourbeginning") else None


def identity_rank(header: str) -> int | None:
    """How surely a column names the meter: 0 even if it holds numbers, 2 only if it holds text."""
    present = set(words(header)) | ({header.lower()} & _STRONG_ID)
    if unit_in(header) or any(word.isdigit() for word in present):
        return None
    if present & _STRONG_ID or (present & _THING and present <= _THING | _QUALIFIER):
        return 0 if present & (_STRONG_ID - {"id"}) or "meter" in present else 1
    if header.lower().removesuffix("id") in _THING:
        return 1
    return 2 if present & (_THING | _NAME) and not present & _REMARK else None


def is_identifier(header: str) -> bool:
    """Whether numbers under a header are surely names: "Site No", but not "Customer Service"."""
    return len(words(header)) > 1 and says(header, _STRONG_ID | _NUMBER)


def is_remark(header: str) -> bool:
    """Whether a column is a flag or a note on the readings."""
    return says(header, _REMARK | BOOKKEEPING)


def is_other_quantity(header: str, headers: Sequence[str]) -> bool:
    """Whether a column of numbers is plainly not energy. "Price Hall" could be a building."""
    present, telling = set(words(header)), _OTHER_QUANTITY | BOOKKEEPING | _REMARK - {"actual"}
    if _OTHER_UNIT.search(header) or present & {"kvar", "kvarh", "kva", "kvah"}:
        return True
    if unit_in(header) and present & {"price", "cost", "rate", "tariff", "cents", "lmp"}:
        return present <= telling | _FILLER | {"cents", "k", "m", "kwh", "mwh", "wh", "p", "ct"}
    if present & _FLAG:
        # "Office quality" and "Quality Office" go with a meter, but "Quality Inn" is one.
        rest = present - telling - _FILLER - _QUALIFIER - _READING
        rest = {word for word in rest if not word.isdigit()}
        return (
            words(header)[0] not in _FLAG
            or not rest
            or any(rest <= set(words(other)) and not says(other, _FLAG) for other in headers)
        )
    return bool(present & telling) and present <= telling | _FILLER


def is_reading(header: str) -> bool:
    return unit_in(header) is not None or says(header, _READING)


def is_only_unit(header: str) -> bool:
    """Whether a header gives a unit and names no meter."""
    return unit_in(header) is not None and set(subject(header)) <= {"w", "wh"}


def subject(header: str) -> tuple[str, ...]:
    """What a header measures, which is the same for "Lab energy (kWh)" and "Lab power (kW)"."""
    return tuple(word for word in words(without_unit(header)) if word not in _MEASURE)


def is_unit_column(header: str) -> bool:
    return " ".join(words(header)) in ("unit", "units", "uom", "unit of measure", "einheit")


def is_repeat_flag(header: str) -> bool:
    return says(header, _set("dst repeated")) or header.lower() == "dstflag"


def is_zone_column(header: str) -> bool:
    return "".join(words(header)) in ("timezone", "tz", "utcoffset", "offset")
