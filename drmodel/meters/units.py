"""Units of energy and power, and how headers name them."""

import re

# Each unit in kWh, or in kW.
UNITS = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6, "W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}
# Japanese and Chinese grids count in ten thousands.
UNITS |= {"万kWh": 1e4, "万kW": 1e4}

# kW, MWh, "kilowatt hours" and the like, as a word of their own or in camel case ("usageKWh").
_PREFIXED = re.compile(
    r"(?:万(?=(?i:kw)))?(?:(?<![A-Za-z])|(?<=[a-z])(?=[KMG]|kW))"
    r"(?i:(k|m|g)w|(kilo|mega|giga)[ -]?watts?)(?P<hours>(?i:[ ·*-]?h(?:ou)?r?s?))?"
    r"(?![a-z])(?P<rate>/h\b)?"
)
# A lone W is as often a wing or a zone, so it counts only where a unit would stand.
_BARE = re.compile(
    r"(?i)(?:^|[(\[]|(?:power|energy|usage|consumption|value|demand|max|units?:)[ _])"
    r"(?:w|watts?)(?P<hours>[ -]?h(?:ours?)?)?(?:[)\]]|$)"
)
# A rating, as in "Pump 75 kW", or initials, as in "GW Library".
_RATING = re.compile(r"(?<![^\W_])(?<![:.])\d[\d.,]* ?[kmg]w\b", re.I)
_INITIALS = re.compile(r"^[KMG]W[ _](?=[A-Z][a-z])")
# A multiple of a unit: "'000 kWh", "thousand kWh" or "kWh x 1000".
_SCALED = re.compile(
    r"(?:['’]000s?|[x×*] ?1,?0+|(?<![\d.])0[.,]0*1|thousands?(?: of)?|millions?|万(?!kw))"
    r" ?[kmg]wh?\b|"
    r"[kmg]wh? ?[x×*] ?(?:1,?0+|0[.,]0*1)\b",
    re.I,
)


def unit_in(text: str) -> str | None:
    """The unit that a header such as "USAGE_KWH" or "Load (MW)" names, as a key of `UNITS`."""
    if matches := list(_PREFIXED.finditer(text)):
        last = matches[-1]  # The last one counts, as in "load_mw (MWh)".
        prefix = (last[1] or last[2])[0].upper().replace("K", "k")
        if last[0].startswith("万"):
            prefix = "万" + prefix
        is_energy = last["hours"] and not last["rate"]  # "kWh/h" is power.
        return prefix + ("Wh" if is_energy else "W")
    if bare := _BARE.search(text):
        return "Wh" if bare["hours"] else "W"
    return None


def unit_may_be_name(header: str) -> bool:
    """Whether a header's unit may only be a part of the meter's name, as in "Pump 75 kW"."""
    return bool(unit_in(header)) and not unit_in(_RATING.sub("", _INITIALS.sub("", header)))


def is_scaled(header: str) -> bool:
    """Whether a header gives a multiple of a unit, as in "('000 kWh)"."""
    return _SCALED.search(header) is not None


def without_unit(header: str) -> str:
    """The header with a space in place of each unit such as kWh or MW. A lone W or Wh stays."""
    return _PREFIXED.sub(" ", header)


def is_power(unit: str | None) -> bool:
    return unit is not None and not unit.endswith("h")
