"""What the words of a header say about its column.

The lists hold the words that exports use, in several languages, and are compared in lower case
without accents. A meter can be called anything, so most tests ask that *all* of a header's words
fit: "Spot price" is a price, but "Price Hall" may be a building.
"""

import re
import unicodedata
from collections.abc import Sequence

from drmodel.meters.units import unit_in, without_unit

# The ranks that `identity_rank` gives. A lower rank is surer.
METER_ID = 0
METERED_THING = 1
MAYBE_A_NAME = 2

# Letters that Unicode does not split into a base and an accent, and the combining accents.
_PLAIN_LETTERS = str.maketrans("łŁøØ", "lLoO") | dict.fromkeys(range(0x300, 0x370))


def folded(text: str) -> str:
    """`text` without its accents, which exports often drop."""
    return text if text.isascii() else unicodedata.normalize("NFD", text).translate(_PLAIN_LETTERS)


def word_set(text: str) -> frozenset[str]:
    """The words of a list written with spaces, without their accents."""
    return frozenset(folded(text).split())


NULLS = (
    *("null", "nan", "na", "n/a", "n.a.", "#n/a", "#nv", "none", "nil", "missing", "no data"),
    *("-", "--", "---", "–", "—", "?", ".", "\\n", "<na>", "n/e", "#value!", "#div/0!", "#ref!"),
)
DATE_PARTS = ("year", "month", "day")

# Columns of dates and times, and which end of an interval they give.
STAMP = word_set(
    "date time timestamp datetime stamp day start end interval period hour ts dt tstp utc epoch "
    "datum zeit uhrzeit zeitstempel fecha hora data heure horodate from to"
)
_STAMP_QUALIFIER = word_set(
    "local unix serial excel s ms sec seconds yyyymmdd read reading usage opr delivery settlement "
    "trading trade ending beginning of"
)
# "HB" and "HE" are the hour beginning and the hour ending.
START = word_set(
    "start starting begin beginning from hb von beginn anfang startdatum startzeit début van vanaf "
    "begindatum starttijd fra från starttid desde inicio dalle inizio od początek alkuaika alku"
)
END = word_set(
    "end ending ended to until till he bis ende enddatum endzeit endzeitpunkt endtime enddate fin "
    "tot eind einde einddatum eindtijd til slut slutt sluttid sluttidpunkt slutdatum hasta fim "
    "alle fine koniec konec loppuaika loppu päättymisaika"
)
# Dates and times that are not the reading's own: "Revision date", "Billing start".
BOOKKEEPING = word_set(
    "revision revised created updated modified received loaded exported published inserted "
    "issued generated billing bill duration length"
)

# Columns that say whose reading a row holds: its channel, or its meter.
CHANNEL = word_set(
    "channel direction register suffix flow gen surplusgeneration variable kanal richtung obis "
    "energierichtung richting telwerk canal sens canale kierunek"
)
_STRONG_ID = word_set(
    "nmi mpan mprn esiid esi lclid id ean pod cups icp zählpunkt dataid identifier prm pdl ppe "
    "identifiant tunnus malo marktlokation messlokation målepunkt målepunktid anläggningsid"
)
_METERED_THING = word_set(
    "meter mtr site building customer account premise household house home device serial sensor "
    "zähler compteur facility property asset consumer client station"
)
_NAME = word_set("name load zone region area series node location feeder")
_NUMBER = word_set("number no nr num code key name ref reference point nummer serial")
_QUALIFIER = _NUMBER | {"service"}

# Columns that are not energy: flags, notes, weather, money, forecasts and ratings.
_FLAG = word_set("quality flag status unnamed")
_REMARK = word_set(
    "quality flag flags status estimated actual note notes comment comments remark remarks "
    "ersatzwert qualität validatiestatus laatu kvalitet wochentag postcode "
    "weekday dow holiday tariff rate season index row unnamed version source method"
)
_OTHER_QUANTITY = word_set(
    "temp temperature humidity cost price charge amount voltage volts volt current amps frequency "
    "hz kvar kvarh kva kvah mvar mvarh pf factor reactive apparent co2 emissions weather lmp "
    "rrp irradiance speed pressure dewpoint week quarter occupancy dew bulb latitude longitude"
)
# Words of other languages, which are no part of a meter's name, and the components of a price
# as ISO New England heads them, such as "DA_EC".
_OTHER_QUANTITY_PART = re.compile(
    r"(?:preis|spotpris|elpris|kosten|prijs|hinta|temperatur[ae]?|spannung|blind(?:arbeit|leistung|energie))\b|"
    r"\b(?:prix|pris|precio|prezzo|cena|preco|cout|coste|costo|kostnad|betrag|montant|fiyat)\b|"
    r"\b(?:rea[ck]tiv[ae]?|reactief|reattiva)\b|"
    r"^(?:da|rt|reg) (?:ec|cc|mlc|cp)$"
)
_COMMODITY = word_set("gas water steam")
_USE = word_set("usage use consumption")
_MONEY = word_set("price prices cost costs lmp spp rrp credit revenue")
_PLANNED = word_set(
    "forecast forecasts forecasted predicted prediction prognose prognos prévision previsión "
    "previsione prevista voorspelling ennuste prognoza capacity installed contracted rated "
    "nameplate kapazität anschlussleistung installierte vertragsleistung capacité souscrite "
    "contratada capacidad capaciteit 予測 予測値 予想"
)
# These qualify a price or a forecast, and name no meter: "Spot price", "Wind forecast".
_OF_ANYTHING = word_set(
    "spot market wholesale retail import export feed peak off night ahead real time da rt system "
    "electricity solar pv wind net generation generator output leistung puissance potencia last"
)
# These may stand beside a quantity without making it a name: "Outdoor air temperature (F)".
_FILLER = word_set(
    "pnt point sensor "
    "air outdoor outside ambient dry bulb avg average mean min max c f deg degc degf v a usd eur "
    "gbp aud power total energy relative of per day is type data read reading wind unit in the"
)
# Words for a reading itself.
_READING = word_set(
    "value values usage consumption energy power demand load reading quantity wert verbrauch menge "
    "energie leistung valeur consommation puissance valor consumo energia potencia valore potenza "
    "waarde verbruik vermogen forbruk forbrug förbrukning effekt määrä kulutus wartość zużycie"
)
_MEASURE = _READING | word_set("avg average peak max interval")
# Over numbers, "Received" and "Generated" are channels, and "Actual" is a load.
_NOT_ENERGY = (_OTHER_QUANTITY | BOOKKEEPING | _REMARK) - word_set(
    "actual received exported generated"
)
_OTHER_UNIT = re.compile(
    r"[$€£°]|(?<!\d)%|/\s*[kM]Wh|"
    r"(?i:(?:^|[(\[ _])(?:m3|m³|therms?|[cm]cf|(?:k|mm)?btu|gallons|litres|liters|kg|ppm|kwp|"
    r"eur|usd|gbp|chf|sek|nok|dkk|pln)[)\]]?$)"
)
_APPARENT = re.compile(r"(?<![a-z])(?:[km]va(?:rh?|h)?|varh)(?![a-z])", re.I)
_RATE = re.compile(
    r"(?:(?:import|export|unit|feed.?in)[ _](?:rate|tariff)|tari(?:f|ef|fa))(?: ?\(\w\))?", re.I
)
_ANY_UNIT = re.compile(r"[kmg]?(?:wh?|var?h?)|m3|m³|therms?|[cm]cf", re.I)
# A stamp may be split over columns: "Year,Month,Day,Hour Ending".
_PARTS = {
    "year": word_set("year yr yyyy jahr año"),
    "month": word_set("month mon mo mm monat mes"),
    "day": word_set("day dd dy tag día dia"),
    "hour": word_set("hour hr hours he hb hh h stunde hora heure ora uur godzina tunti"),
    "minute": word_set("minute min minutes"),
    "period": word_set("period interval sp slot periodo time"),
}
_PART_QUALIFIER = (
    START
    | END
    | word_set(
        "delivery settlement trading trade opr oper operating of day the number no num index local "
        "half"
    )
)


def words(header: str) -> list[str]:
    """A header's words in lower case: "usageStart_1" has usage, start and 1."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", folded(header)).lower())


def says(header: str, vocabulary: frozenset[str]) -> bool:
    """Whether any word of the header is in `vocabulary`."""
    return not vocabulary.isdisjoint(words(header))


def names_stamp(header: str) -> bool:
    """Whether a header may stand over dates or times, as "Interval start" and "READDATE" do."""
    return says(header, STAMP) or re.search("date|time", header, re.I) is not None


def names_only_stamp(header: str) -> bool:
    """Whether even bare numbers under this header are dates. Under "Day-ahead" they are not."""
    present = set(words(header))
    # "Data" is a date in Italian, Polish and Portuguese, but in English it may head readings.
    return bool(present & STAMP - {"data"}) and present <= STAMP | _STAMP_QUALIFIER


def stamp_part(header: str) -> str | None:
    """Which part of a stamp a header names: year, month, day, hour, minute or period. Else None."""
    if unit_in(header):
        return None
    present = set(words(re.sub(r"\(.*\)", "", header)))
    if "half" in present:
        return "period" if present <= _PARTS["hour"] | _PART_QUALIFIER else None
    for part in ("hour", "minute", "period", "month", "year", "day"):
        if present & _PARTS[part] and present <= _PARTS[part] | _PART_QUALIFIER:
            return part
    return "hour" if header.lower() in ("hourending", "hourbeginning") else None


def identity_rank(header: str) -> int | None:
    """How surely a header stands over meters' names, or None if it does not.

    "NMI" and "Meter No" give METER_ID. "Building", "Customer ID" and "id" give METERED_THING.
    "Name", "Zone" and "Nr" give MAYBE_A_NAME. "Meter 1" is itself a meter, and gives None.
    """
    present = set(words(header)) | ({header.lower()} & _STRONG_ID)
    if unit_in(header) or any(word.isdigit() for word in present):
        return None
    names_only_a_thing = present & _METERED_THING and present <= _METERED_THING | _QUALIFIER
    if present & _STRONG_ID or names_only_a_thing:
        of_meters = present & (_STRONG_ID - {"id"}) or "meter" in present
        return METER_ID if of_meters else METERED_THING
    # Words that are run together: "siteid", "Kundennummer", "Kundennr".
    joined_id = folded(header).lower().removesuffix("id") in _METERED_THING
    if joined_id or header.lower().endswith(("nummer", "nnr")):
        return METERED_THING
    if present in ({"nr"}, {"no"}):
        return MAYBE_A_NAME
    if present & (_METERED_THING | _NAME) and not present & _REMARK:
        return MAYBE_A_NAME
    return None


def surely_names_meters(header: str) -> bool:
    """Whether a header stands over meters' names, as "NMI" and "Building" do and "Zone" may not."""
    return identity_rank(header) in (METER_ID, METERED_THING)


def numbers_are_names(header: str) -> bool:
    """Whether numbers under a header are surely names: "Site No", but not "Customer Service"."""
    return len(words(header)) > 1 and says(header, _STRONG_ID | _NUMBER)


def is_remark(header: str) -> bool:
    """Whether a column is a flag or a note on the readings."""
    return says(header, _REMARK | BOOKKEEPING)


def is_other_quantity(header: str, headers: Sequence[str]) -> bool:
    """Whether a column of numbers is plainly not energy: "Gas (therms)", "kvarh", "Spot price".

    `headers` are all the table's. They show that "Lab cost" belongs with a meter called "Lab".
    """
    present = set(words(header))
    if _OTHER_UNIT.search(header) or _APPARENT.search(header) or _RATE.fullmatch(header):
        return True
    if _OTHER_QUANTITY_PART.search(" ".join(words(header))) or _is_about(header, _MONEY, headers):
        return True
    if _is_day_register(header, headers):
        return False
    if unit_in(header) and present & {"price", "cost", "rate", "tariff", "cents", "lmp"}:
        # "Rate (cents per kWh)" has a unit of energy in it.
        return present <= _NOT_ENERGY | _FILLER | {"cents", "k", "m", "kwh", "mwh", "wh", "p", "ct"}
    if present & _FLAG:
        return _is_flag_of_readings(header, headers)
    return bool(present & _NOT_ENERGY) and present <= _NOT_ENERGY | _FILLER


def _is_day_register(header: str, headers: Sequence[str]) -> bool:
    """Whether "Day rate" is energy and no price, as it is with a unit or beside a "Night rate"."""
    if "day" not in words(header) or says(header, _MONEY):
        return False
    return bool(unit_in(header)) or any("night" in other.lower() for other in headers)


def _is_flag_of_readings(header: str, headers: Sequence[str]) -> bool:
    """Whether a header with a word such as "quality" or "status" is a flag, and not a meter.

    "Office quality" is a flag, as is "Quality Office" beside "Office". "Quality Inn" is a meter.
    """
    if words(header)[0] not in _FLAG:
        return True
    rest = set(words(header)) - _NOT_ENERGY - _FILLER - _QUALIFIER - _READING
    name = {word for word in rest if not word.isdigit()}
    return not name or _names_another_column(name, _FLAG, headers)


def _names_another_column(name: set[str], topic: frozenset[str], headers: Sequence[str]) -> bool:
    """Whether some header has all the words of `name` and no word of `topic`."""
    return any(name <= set(words(other)) and not says(other, topic) for other in headers)


def is_planned(header: str, headers: Sequence[str]) -> bool:
    """Whether a column is a forecast or a capacity, which has the readings' unit but is none."""
    return _is_about(header, _PLANNED, headers)


def _is_about(header: str, topic: frozenset[str], headers: Sequence[str]) -> bool:
    """Whether a word of `topic` stands alone or with another column's name: "Lab cost"."""
    if not says(header, topic):
        return False
    rest = set(words(without_unit(header))) - topic - _FILLER - _READING - _OF_ANYTHING
    return not rest or _names_another_column(rest, topic, headers)


def ambiguous_topic(header: str, headers: Sequence[str]) -> str:
    """What a header such as "Temperature Lab" or "Forecast Office" is, unless it is a meter's name.

    The answer is "temperature" or "forecast", or "" if the header is not ambiguous in this way.
    The caller then decides from the column's values.
    """
    first, *rest = words(without_unit(header)) or [""]
    if first != "temperature" and first not in _PLANNED:
        return ""
    name = set(rest) - _FILLER - _READING - _OF_ANYTHING - _PLANNED - _NOT_ENERGY
    if _OTHER_UNIT.search(header) or all(map(str.isdigit, name)):
        return ""
    if first == "temperature":
        return "temperature"
    return "forecast" if is_planned(header, headers) else ""


def labels_other_quantity(cell: str) -> bool:
    """Whether the label of a row, such as "Temperature" or "Forecast", says it is no reading."""
    present = set(words(cell))
    if present & _COMMODITY and present & _USE and present <= _COMMODITY | _USE | {"natural"}:
        return True
    return is_planned(cell, ()) or (not is_remark(cell) and is_other_quantity(cell, ()))


def is_reading(header: str) -> bool:
    """Whether a header has a unit of energy or power, or a word such as "usage"."""
    return unit_in(header) is not None or says(header, _READING)


def is_only_reading(header: str) -> bool:
    """Whether a header such as "Value" or "Verbrauch" says what it holds, and names no meter."""
    return says(header, _READING - {"load", "demand"}) and not subject(header)


def is_only_unit(header: str) -> bool:
    """Whether a header gives a unit and names no meter."""
    return unit_in(header) is not None and set(subject(header)) <= {"w", "wh"}


def subject(header: str) -> tuple[str, ...]:
    """What a header measures, which is the same for "Lab energy (kWh)" and "Lab power (kW)"."""
    return tuple(word for word in words(without_unit(header)) if word not in _MEASURE)


def is_unit_column(header: str) -> bool:
    return " ".join(words(header)) in ("unit", "units", "uom", "unit of measure", "einheit")


def is_unit(cell: str) -> bool:
    """Whether a cell is a unit and nothing else, of energy or of anything."""
    return _ANY_UNIT.fullmatch(cell) is not None


def is_repeat_flag(header: str) -> bool:
    """Whether a column flags autumn's repeated hour, as ERCOT's "DSTFlag" does."""
    return says(header, word_set("dst repeated")) or header.lower() == "dstflag"


def is_timezone_column(header: str) -> bool:
    return "".join(words(header)) in ("timezone", "tz", "utcoffset", "offset")
