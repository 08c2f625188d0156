"""Mechanisms by name."""

from pkgutil import resolve_name

from drmodel.common.errors import InputError, suggestion
from drmodel.mechanisms.protocol import (
    Conditions,
    Description,
    Market,
    Mechanism,
    Opener,
    Rules,
    Traits,
)
from drmodel.mechanisms.protocol.day_kinds import day_kind
from drmodel.mechanisms.protocol.traits import traits_of

_BUILT_IN = {
    "two-stage": "drmodel.mechanisms.instructing.two_stage:TwoStage",
    "realtime-vcg": "drmodel.mechanisms.instructing.realtime_vcg:RealtimeVCG",
    "posted-price": "drmodel.mechanisms.rebates.posted_price:PostedPrice",
    "baseline": "drmodel.mechanisms.rebates.baseline:Baseline",
    "metered-vcg": "drmodel.mechanisms.instructing.metered_vcg:MeteredVCG",
}
NAMES = tuple(_BUILT_IN)
"""The names of the built-in mechanisms."""
_added: dict[str, Opener] = {}


def add(name: str, opener: Opener) -> None:
    """Keep `opener` under `name`, in place of any that was added under it before."""
    if name in _BUILT_IN:
        raise InputError(f'"{name}" names a built-in mechanism. Choose another name.')
    _added[name] = opener


def registered_names() -> list[str]:
    """The built-in mechanisms, then the user's."""
    return [*NAMES, *_added]


def opener_named(name: str) -> Opener:
    """What starts the mechanism of that name: a built-in class, or the adapter of a user's."""
    if name not in registered_names():
        raise InputError(f'there is no mechanism "{name}". {suggestion(name, registered_names())}')
    opener: Opener = _added.get(name) or resolve_name(_BUILT_IN[name])
    return opener


def traits_named(name: str) -> Traits:
    """What the mechanism of that name does."""
    return traits_of(opener_named(name))


def description_of(label: str) -> Description:
    """How to speak of a label such as "posted-price:indexed": as declared, or else by the label."""
    name = label.partition(":")[0]
    declared = traits_named(name).descriptions if name in registered_names() else {}
    return declared.get(label, Description(label, f"{label} mechanism", ""))


def start(
    opener: Opener, market: Market, rules: Rules, history: Conditions | None = None
) -> Mechanism:
    """A mechanism before its first day. `history` holds the days before the programme began."""
    day_kind(market.problem).check_takes(opener)
    return opener(market, rules, history)
