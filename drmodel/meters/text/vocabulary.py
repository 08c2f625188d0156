"""What the words of a header say about its column."""

import re
import unicodedata
from collections.abc import Sequence

from drmodel.meters.units import unit_in, without_unit

_PLAIN_LETTERS = str.maketrans("łŁøØ", "lLoO") | dict.fromkeys(range(0x300, 0x370))


def folded(text: str) -> str:
    """`text` without its accents, which exports often drop."""
    return text if text.isascii() else unicodedata.normalize("NFD", text).translate(_PLAIN_LETTERS)


def word_set(text: str) -> frozenset[str]:
    return frozenset(folded(text).split())


NULLS = (
    *("null", "nan", "na", "n/a", "n.a.", "#n/a", "#nv", "none", "nil", "missing", "no data"),
    *("-", "--", "---", "–", "—", "?", ".", "\\n", "<na>", "n/e", "#value!", "#div/0!", "#ref!"),
)
DATE_PARTS = ("year", "month", "day")
STAMP = word_set(
    "date time timestamp datetime stamp day start end interval period hour ts dt tstp utc epoch "
    "datum zeit uhrzeit zeitstempel fecha hora data heure horodate from to"
)
_STAMP_QUALIFIER = word_set(
    "local unix serial excel s ms sec seconds yyyymmdd read reading usage opr delivery settlement "
    "trading trade ending beginning of"
)
START = word_set(
    "start starting begin beginning from hb von beginn anfang startdatum startzeit début van vanaf "
    "begindatum starttijd fra från starttid desde inicio dalle inizio od początek alkuaika alku"
)
END = word_set(
    "end ending ended to until till he bis ende enddatum endzeit endzeitpunkt endtime enddate fin "
    "tot eind einde einddatum eindtijd til slut slutt sluttid sluttidpunkt slutdatum hasta fim "
    "alle fine koniec konec loppuaika loppu päättymisaika"
)
BOOKKEEPING = word_set(
    "revision revised created updated modified received loaded exported published inserted "
    "issued generated billing bill duration length"
)
CHANNEL = word_set(
    "channel direction register suffix flow gen surplusgeneration variable kanal richtung obis "
    "energierichtung richting telwerk canal sens canale kierunek"
)
_STRONG_ID = word_set(
    "nmi mpan mprn esiid esi lclid id ean pod cups icp zählpunkt dataid identifier prm pdl ppe "
    "identifiant tunnus malo marktlokation messlokation målepunkt målepunktid anläggningsid"
)
_THING = word_set(
    "meter mtr site building customer account premise household house home device serial sensor "
    "zähler compteur facility property asset consumer client station"
)
_NAME = word_set("name load zone region area series node location feeder")
_NUMBER = word_set("number no nr num code key name ref reference point nummer serial")
_QUALIFIER = _NUMBER | {"service"}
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
# Words of other languages, which are no part of a meter's name, and a price's components.
_OTHER_QUANTITY_PART = re.compile(
    r"(?:preis|spotpris|elpris|kosten|prijs|hinta|temperatur[ae]?|spannung|blind(?:arbeit|leistung|energie))\b|"
    r"\b(?:prix|pris|precio|prezzo|cena|preco|cout|coste|costo|kostnad|betrag|montant|fiyat)\b|"
    r"\b(?:rea[ck]tiv[ae]?|reactief|reattiva)\b|"
    r"^(?:da|rt|reg) (?:ec|cc|mlc|cp)$"
)
_COMMODITY, _USE = word_set("gas water steam"), word_set("usage use consumption")
_MONEY = word_set("price prices cost costs lmp spp rrp credit revenue")
_PLANNED = word_set(
    "forecast forecasts forecasted predicted prediction prognose prognos prévision previsión "
    "previsione prevista voorspelling ennuste prognoza capacity installed contracted rated "
    "nameplate kapazität anschlussleistung installierte vertragsleistung capacité souscrite "
    "contratada capacidad capaciteit 予測 予測値 予想"
)
_OF_ANYTHING = word_set(
    "spot market wholesale retail import export feed peak off night ahead real time da rt system "
    "electricity solar pv wind net generation generator output leistung puissance potencia last"
)
_FILLER = word_set(
    "pnt point sensor "
    "air outdoor outside ambient dry bulb avg average mean min max c f deg degc degf v a usd eur "
    "gbp aud power total energy relative of per day is type data read reading wind unit in the"
)
_READING = word_set(
    "value values usage consumption energy power demand load reading quantity wert verbrauch menge "
    "energie leistung valeur consommation puissance valor consumo energia potencia valore potenza "
    "waarde verbruik vermogen forbruk forbrug förbrukning effekt määrä kulutus wartość zużycie"
)
_MEASURE = _READING | word_set("avg average peak max interval")
# Over numbers, "Received" and "Generated" are channels, and "Actual" is a load.
_TELLING = (_OTHER_QUANTITY | BOOKKEEPING | _REMARK) - word_set(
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
    return not vocabulary.isdisjoint(words(header))


def names_stamp(header: str) -> bool:
    return says(header, STAMP) or re.search("date|time", header, re.I) is not None


def names_only_stamp(header: str) -> bool:
    """Whether even bare numbers under this header are dates. Under "Day-ahead" they are not."""
    present = set(words(header))
    return bool(present & STAMP - {"data"}) and present <= STAMP | _STAMP_QUALIFIER


def stamp_part(header: str) -> str | None:
    """Whether a column is the year, month, day, hour, minute or period."""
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
    """How surely a column names the meter: 0 even if it holds numbers, 2 only if it holds text."""
    present = set(words(header)) | ({header.lower()} & _STRONG_ID)
    if unit_in(header) or any(word.isdigit() for word in present):
        return None
    if present & _STRONG_ID or (present & _THING and present <= _THING | _QUALIFIER):
        return 0 if present & (_STRONG_ID - {"id"}) or "meter" in present else 1
    if folded(header).lower().removesuffix("id") in _THING or header.lower().endswith(
        ("nummer", "nnr")
    ):
        return 1
    if present in ({"nr"}, {"no"}):
        return 2
    return 2 if present & (_THING | _NAME) and not present & _REMARK else None


def is_identifier(header: str) -> bool:
    """Whether numbers under a header are surely names: "Site No", but not "Customer Service"."""
    return len(words(header)) > 1 and says(header, _STRONG_ID | _NUMBER)


def is_remark(header: str) -> bool:
    """Whether a column is a flag or a note on the readings."""
    return says(header, _REMARK | BOOKKEEPING)


def is_other_quantity(header: str, headers: Sequence[str]) -> bool:
    """Whether a column of numbers is plainly not energy. "Price Hall" could be a building."""
    present, telling = set(words(header)), _TELLING
    if _OTHER_UNIT.search(header) or _APPARENT.search(header) or _RATE.fullmatch(header):
        return True
    if _OTHER_QUANTITY_PART.search(" ".join(words(header))) or _is_about(header, _MONEY, headers):
        return True
    paired = "day" in present and any("night" in other.lower() for other in headers)
    if (paired or (unit_in(header) and "day" in present)) and not present & _MONEY:
        return False  # "Day rate" is a register.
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


def is_planned(header: str, headers: Sequence[str]) -> bool:
    """Whether a column is a forecast or a capacity, which has the readings' unit but is none."""
    return _is_about(header, _PLANNED, headers)


def _is_about(header: str, topic: frozenset[str], headers: Sequence[str]) -> bool:
    """Whether a word of `topic` stands alone or with another column's name: "Lab cost"."""
    if not says(header, topic):
        return False
    rest = set(words(without_unit(header))) - topic - _FILLER - _READING - _OF_ANYTHING
    return not rest or any(
        rest <= set(words(other)) and not says(other, topic) for other in headers
    )


def topic_before_name(header: str, headers: Sequence[str]) -> str:
    """ "temperature" or "forecast" if the header may as well be a name: "Temperature Lab"."""
    first, *rest = words(without_unit(header)) or [""]
    if first != "temperature" and first not in _PLANNED:
        return ""
    name = set(rest) - _FILLER - _READING - _OF_ANYTHING - _PLANNED - _TELLING
    if _OTHER_UNIT.search(header) or all(map(str.isdigit, name)):
        return ""
    return first if first == "temperature" else "forecast" if is_planned(header, headers) else ""


def labels_other_quantity(cell: str) -> bool:
    """Whether the label of a row, such as "Temperature" or "Forecast", says it is no reading."""
    present = set(words(cell))
    if present & _COMMODITY and present & _USE and present <= _COMMODITY | _USE | {"natural"}:
        return True
    return is_planned(cell, ()) or (not is_remark(cell) and is_other_quantity(cell, ()))


def is_reading(header: str) -> bool:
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
    return says(header, word_set("dst repeated")) or header.lower() == "dstflag"


def is_zone_column(header: str) -> bool:
    return "".join(words(header)) in ("timezone", "tz", "utcoffset", "offset")
