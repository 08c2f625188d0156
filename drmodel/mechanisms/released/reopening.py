"""Starts a user's mechanism again for new bids, with the settings that it was first given."""

from typing import Any, Self, cast

from drmodel.mechanisms.protocol import Rules
from drmodel.mechanisms.protocol.day_kinds import day_kind
from drmodel.mechanisms.released.conditions import Conditions
from drmodel.mechanisms.released.interface import Mechanism, Opener
from drmodel.mechanisms.released.market import Market

_OF_THE_OLD_BIDS = ("state", "profiles")
"""Keywords that give an audit's stored counters, which new bids cannot use."""


class Reopens:
    """A base for mechanisms with `rebid`. It notes how each was made, whatever the constructor."""

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]
    _opener: tuple[Opener, Rules] | None = None

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        mechanism = super().__new__(cls)
        mechanism._arguments = arguments, keywords
        return mechanism

    def _reopened(self, market: Market, history: Conditions | None) -> Self:
        """A mechanism with no memory, made as this one was, but for `market` and `history`."""
        if self._opener is not None:
            opener, rules = self._opener
            return cast(Self, start_released(opener, market, rules, history))

        def renewed(argument: Any) -> Any:
            if isinstance(argument, Market):
                return market
            return history if isinstance(argument, Conditions) else argument

        arguments, keywords = self._arguments
        new_keywords = {
            name: renewed(value) for name, value in keywords.items() if name not in _OF_THE_OLD_BIDS
        }
        return type(self)(*map(renewed, arguments), **new_keywords)


def start_released(
    opener: Opener, market: Market, rules: Rules, history: Conditions | None
) -> Mechanism:
    """What `opener` makes, which will be made by `opener` again when the bids change."""
    day_kind(market.problem.core).check_takes(opener)
    mechanism = opener(market, rules, history)
    if isinstance(mechanism, Reopens):
        mechanism._opener = opener, rules
    return mechanism
