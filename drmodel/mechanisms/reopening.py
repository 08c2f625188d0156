"""Starts a mechanism again for new bids, with the settings that it was first given."""

from typing import Any, Self, cast

from drmodel.mechanisms.protocol import Conditions, Market, Mechanism, Opener, Rules
from drmodel.mechanisms.traits import check_horizon


class Reopens:
    """A base for mechanisms with `rebid`, whose subclasses may have any constructor."""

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
            return cast(Self, start(opener, market, rules, history))

        def renewed(given: Any) -> Any:
            if isinstance(given, Market):
                return market
            return history if isinstance(given, Conditions) else given

        arguments, keywords = self._arguments
        # Stored counters belong to the old bids.
        kept = {k: renewed(v) for k, v in keywords.items() if k not in ("state", "profiles")}
        return type(self)(*map(renewed, arguments), **kept)


def start(opener: Opener, market: Market, rules: Rules, history: Conditions | None) -> Mechanism:
    """What `opener` makes, which will be made by `opener` again when the bids change."""
    check_horizon(opener, market.problem)
    mechanism = opener(market, rules, history)
    if isinstance(mechanism, Reopens):
        mechanism._opener = opener, rules
    return mechanism
