"""What a label such as "Office export (kWh)" or "Afname Nacht" says of a site's channel.

A label is split into words, and each word is looked up as a flow (import, export), a register (day,
night, T1) or a word that says nothing (energy, value). The words that are left name the site. So
"Office export (kWh)" is the export of "office", and the Dutch "Afname Nacht" is the night register
of the import of whichever site the table describes.
"""

import re
from dataclasses import dataclass
from enum import StrEnum

from drmodel.meters.text.vocabulary import folded, word_set, words
from drmodel.meters.units import unit_in, without_unit


class Flow(StrEnum):
    """What a channel measures.

    `USE` may include the site's own generation, which `IMPORT` does not. `INTERNAL` never crosses
    the site's meter: it is a battery's flow, or generation that is used on the spot.
    """

    IMPORT = "import"
    USE = "consumption"
    EXPORT = "export"
    GENERATION = "generation"
    NET = "net"
    INTERNAL = "internal"


SUPPLY = (Flow.EXPORT, Flow.GENERATION)

# In order of precedence: "Solar export" is export, and "Net consumption" is net.
_FLOWS = {
    Flow.INTERNAL: "selfuse eigenverbrauch direktverbrauch eigendeckung autoconsommation "
    "autoconsumo autoconsumida zelfverbruik battery batteries batterie stored discharged "
    "powerwall",
    Flow.EXPORT: "export exports exported received feedin injection injected surplus reverse sold "
    "eingespeist eingespeiste såld solgt levert отдача "
    "returned outflow einspeisung netzeinspeisung rücklieferung überschuss teruglevering "
    "teruggeleverd injectie injecté injectée exporté exportée vertido vertida excedente excedentes "
    "exportada exportación inyección immessa immissione injeção injetada exportação oddanie "
    "oddana oddane inmatning eksport innmating myynti verkkoonanto dodávka betáplálás 売電 売電量",
    Flow.GENERATION: "generation generated gen production produced yield solar pv rtpv wind "
    "photovoltaic erzeugung produktion ertrag photovoltaik opwek opwekking productie generación "
    "generada producción produzione prodotta produção geração produksjon tuotanto produkcja "
    "výroba 発電 発電量",
    Flow.NET: "net netto nette neto neta netta saldo",
    Flow.IMPORT: "import imports imported delivered offtake forward purchased withdrawal inflow "
    "bezogen bezogene köpt kjøpt købt "
    "bezug netzbezug afname levering geleverd soutirage soutirée prélèvement importée importada "
    "importación prelievo prelevata importação pobór pobrana pobrane uttag uttak osto "
    "verkostaotto odběr vételezés 買電 買電量",
    Flow.USE: "consumption consumed con usage use used load demand verbrauch stromverbrauch "
    "gesamtverbrauch verbruik consommation consommée consumo consumida forbruk forbrug "
    "förbrukning kulutus zużycie spotřeba fogyasztás 使用量 消費量 потребление tüketim",
}
_FLOW_OF = {word: flow for flow, text in _FLOWS.items() for word in word_set(text)}
# German joins its words: "Solarertrag", "Überschusseinspeisung".
_COMPOUND = re.compile(r"\b(?!eigen|direkt|gesamt)\w+(einspeisung|erzeugung|ertrag|bezug)\b")
# These also name a system's plants, which are no channel of its load.
_PLANTS = word_set("solar pv rtpv wind photovoltaic gen generation")
# Tariff periods and circuits by name, then by codes that could as well be a part of a meter's name.
_REGISTERS = word_set(
    "day night peak offpeak onpeak midpeak shoulder controlled general tag nacht hochtarif "
    "niedertarif dag dal piek normaal jour nuit pleines creuses punta llano valle día noche giorno "
    "notte natt nat päivä yö dzień noc"
)
_CODES = word_set("ht nt hp hc high low normal hoog laag super")
_NUMBERED_CODE = re.compile(
    r"(?<![a-z\d])(?:([tlpf])|(tariff?|tarief|tarifa|rate|register|phase|fase)[ _]?)([1-6])(?!\d)|"
    r"(?<![a-z])phase[ _]([abc])(?![a-z])"
)
_TOTAL = word_set("total totaal totale gesamt gesamtverbrauch summe sum")
_GENERIC = _TOTAL | word_set(
    "energy power active interval value reading read meter sensor grid mains electricity electric "
    "volume quantity kwh wh actual metered measured cumulative energie energia wirkenergie "
    "leistung wert menge zählerstand"
)
# These say nothing beside a channel's word, but alone they may be a name.
_FILLER = word_set(
    "real w k gross tariff rate register hours from to in of the by gemessene gemessener "
    "netz tarif tarief stroom elektriciteit meterstand actief activa attiva el na da do z sieci "
    "rede dalla alla sur van het aus dem ins ativa heures de en du la réseau red rete czynna "
    "rooftop vom zum"
)
# Codes and phrases, each with the plain word that replaces it. In OBIS codes, 1.8.x is import and
# 2.8.x is export, where x is the tariff and 0 the total. A+ and A- are import and export too.
_PHRASES = (
    (r"(?<![\d.])(?:1-\d+:)?1\.(?:8|9|29)\.(\d)(?![\d.])", r" import t\1 "),  # OBIS codes
    (r"(?<![\d.])(?:1-\d+:)?2\.(?:8|9|29)\.(\d)(?![\d.])", r" export t\1 "),
    (r" t0 ", " total "),
    (r"(?<![^\s(_])(?:[ap]\+|\+[ap])(?![^\s)_])", " import "),
    (r"(?<![^\s(_])(?:[ap]-|-[ap])(?=$|\)|\s*[(\[])", " export "),
    (r"feed[ _-]?in|(?:to|into)[ _](?:the[ _])?grid|grid[ _]return", " feedin "),
    (r"from[ _](?:the[ _])?grid", " import "),
    (r"self[ _-]?(?:consum\w+|use)", " selfuse "),
    (r"\b(off|on|mid)[ _-]peak", r" \1peak "),
)
_ANY_PHRASE = re.compile("|".join(pattern for pattern, _ in _PHRASES), re.I)
# AEMO's suffixes E1 and B1, Ausgrid's categories, and the codes of meter-data systems.
_CELL_CODES = (
    (r"e[1-9]|gc|cl\d?|d|del|fwd|imp|in", Flow.IMPORT),
    (r"b[1-9]|r|rec|rcv|rev|exp|out", Flow.EXPORT),
    (r"gg", Flow.GENERATION),
)


@dataclass(frozen=True)
class Channel:
    """A label taken apart.

    Attributes:
        flow: What the channel measures, if the label says.
        register: The words for a tariff period or a circuit, such as "night" or "t1".
        subject: The words that are left, which name the site.
        code: Whether the register is only a code such as T1, which may as well be a meter's name.
        plant: Whether the label has a word such as "wind" or "solar", which may name a power plant.
        total: Whether the label has a word such as "total".
    """

    flow: Flow | None = None
    register: tuple[str, ...] = ()
    subject: tuple[str, ...] = ()
    code: bool = False
    plant: bool = False
    total: bool = False

    @property
    def is_bare(self) -> bool:
        """Whether the label names a channel and nothing else."""
        return not self.subject and (self.flow is not None or bool(self.register))


def read_channel(label: str) -> Channel:
    """The channel that a header or a meter's name describes."""
    text = _in_plain_words(label)
    codes = ["".join(parts) for parts in _NUMBERED_CODE.findall(text)]
    present = words(_NUMBERED_CODE.sub(" ", text) if codes else text)
    if present[-1:] == ["w"] and unit_in(label):  # The unit of "Grid (W)".
        present.pop()
    flows = {_FLOW_OF[word] for word in present if word in _FLOW_OF}
    if {Flow.IMPORT, Flow.EXPORT} <= flows:  # "Import Export Ltd"
        return Channel(subject=tuple(present))
    registers = [word for word in present if word in _REGISTERS]
    codes += [word for word in present if word in _CODES]
    fillers = _FILLER if flows or registers or codes else ()
    known = (_FLOW_OF, _REGISTERS, _CODES, _GENERIC, fillers)
    return Channel(
        flow=next((flow for flow in _FLOWS if flow in flows), None),
        register=(*registers, *codes),
        subject=tuple(word for word in present if not any(word in group for group in known)),
        code=bool(codes) and not registers,
        plant=not _PLANTS.isdisjoint(present) and Flow.EXPORT not in flows,
        total=not _TOTAL.isdisjoint(present),
    )


def _in_plain_words(label: str) -> str:
    """A label in lower case, without its unit, and with a known word for each phrase or code."""
    text = without_unit(label)
    if _ANY_PHRASE.search(text):
        for pattern, plain in _PHRASES:
            text = re.sub(pattern, plain, text, flags=re.I)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", folded(text))  # Split camel case.
    return _COMPOUND.sub(r"\1", text.lower().replace("_", " "))


def heads_a_site(label: str) -> bool:
    """Whether a label such as "Usage", "Mains" or "kWh" says only that it is a site's use.

    A table with such a column describes one site. The label names no meter, and is not a total, a
    supply or only a register.
    """
    channel = read_channel(label)
    present = set(words(without_unit(label)))
    if channel.subject or channel.total or channel.flow in (*SUPPLY, Flow.INTERNAL):
        return False
    # With no unit, "Demand" may be one of a system's measures, and "Power" a circuit.
    if not unit_in(label) and present <= {"demand", "power", "meter", "sensor", "actual"}:
        return False
    return channel.flow is not None or not channel.register


def read_channel_cell(cell: str) -> Channel:
    """The channel in a column that is known to hold channels, where E1 and B1 are codes."""
    for pattern, flow in _CELL_CODES:
        if re.fullmatch(pattern, without_unit(cell).strip(" _-()"), re.I):
            return Channel(flow, (cell.lower(),))
    channel = read_channel(cell)
    if channel.flow is None and not channel.register:
        return channel
    return Channel(channel.flow, (*channel.register, *channel.subject), total=channel.total)


def subject_as_written(label: str, subject: tuple[str, ...]) -> str:
    """The site's name in the label's own spelling: "Hall B-2" of "Hall B-2 export (kWh)".

    If the name cannot be cut out whole, the words of `subject` are joined instead.
    """
    pieces = re.findall(r"[^\s_()\[\],:]+", without_unit(label))
    name = " ".join(piece for piece in pieces if words(piece) and set(words(piece)) <= set(subject))
    return name if len(words(name)) == len(subject) else " ".join(subject)
