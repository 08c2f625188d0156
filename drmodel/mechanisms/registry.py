"""Mechanisms by name."""

from pkgutil import resolve_name

from drmodel.common.errors import InputError, suggestion
from drmodel.mechanisms.protocol import Conditions, Market, Mechanism, Opener, Rules
from formulations.common.arguments import names_wrong_arguments

_BUILT_IN = {
    "two-stage": "drmodel.mechanisms.two_stage:TwoStage",
    "realtime-vcg": "drmodel.mechanisms.realtime_vcg:RealtimeVCG",
    "posted-price": "drmodel.mechanisms.posted_price:PostedPrice",
    "baseline": "drmodel.mechanisms.baseline:Baseline",
}
NAMES = tuple(_BUILT_IN)
_added: dict[str, Opener] = {}


@names_wrong_arguments
def register_mechanism(name: str, opener: Opener) -> None:
    """Let `simulate` and `backtest` run a mechanism of your own under `name`."""
    if name in _BUILT_IN:
        raise InputError(f'"{name}" names a built-in mechanism. Choose another name.')
    _added[name] = opener


def check_name(name: str) -> None:
    """Refuse a name that no mechanism has."""
    if name not in _BUILT_IN and name not in _added:
        raise InputError(f'there is no mechanism "{name}". {suggestion(name, [*NAMES, *_added])}')


def opener_named(name: str) -> Opener:
    """What starts the mechanism of that name."""
    check_name(name)
    opener: Opener = _added.get(name) or resolve_name(_BUILT_IN[name])
    return opener


def open_mechanism(
    name: str, market: Market, rules: Rules | None = None, history: Conditions | None = None
) -> Mechanism:
    """A mechanism before its first day. `history` holds the days before the programme began."""
    return opener_named(name)(market, rules or Rules(), history)
