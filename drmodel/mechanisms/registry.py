"""Mechanisms by name."""

from pkgutil import resolve_name

from drmodel.common.errors import InputError, suggestion
from drmodel.mechanisms.protocol import Conditions, Market, Mechanism, Opener, Rules
from drmodel.mechanisms.reopening import start
from drmodel.mechanisms.traits import Description, Traits, traits_of
from formulations.common.arguments import names_wrong_arguments

_BUILT_IN = {
    "two-stage": "drmodel.mechanisms.two_stage:TwoStage",
    "realtime-vcg": "drmodel.mechanisms.realtime_vcg:RealtimeVCG",
    "posted-price": "drmodel.mechanisms.posted_price:PostedPrice",
    "baseline": "drmodel.mechanisms.baseline:Baseline",
    "metered-vcg": "drmodel.mechanisms.metered_vcg:MeteredVCG",
}
NAMES = tuple(_BUILT_IN)
_added: dict[str, Opener] = {}


@names_wrong_arguments
def register_mechanism(name: str, opener: Opener) -> None:
    """Let `simulate`, `backtest` and `stress` run a mechanism of your own under `name`."""
    if (
        not isinstance(name, str)
        or name != name.strip()
        or name in ("", "all")
        or {*name} & {*":,"}
    ):
        raise InputError(
            f'a mechanism\'s name is text other than "all", with no colon, comma or outer space, '
            f"not {name!r:.60}."
        )
    if not callable(opener):
        raise InputError(
            f'"{name}" needs a class or function that takes (market, rules, history), not '
            f"{opener!r:.60}."
        )
    if name in _BUILT_IN:
        raise InputError(f'"{name}" names a built-in mechanism. Choose another name.')
    _added[name] = opener


def registered_names() -> list[str]:
    """The built-in mechanisms, then the user's."""
    return [*NAMES, *_added]


def opener_named(name: str) -> Opener:
    """The class or function that starts the mechanism of that name."""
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


def open_mechanism(
    name: str, market: Market, rules: Rules | None = None, history: Conditions | None = None
) -> Mechanism:
    """A mechanism before its first day. `history` holds the days before the programme began."""
    return start(opener_named(name), market, rules or Rules(), history)
