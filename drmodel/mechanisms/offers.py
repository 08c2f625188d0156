"""The rebates that an operator can post, and a store of those already searched for."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from formulations.common.arrays import Floats
from formulations.problem import Problem


@dataclass(frozen=True)
class Offer:
    """A posted rebate, and the dispatch and expected social cost that go with it."""

    rebate: float
    """The price; if `indexed`, how much the price rises with each unit of net demand."""
    indexed: bool
    dispatch: float
    expected_cost: float
    """Infinite, with a dispatch of NaN, if the reserve cannot balance every day."""
    base: float = 0.0
    """If `indexed`, the price is max(0, base + rebate · z)."""
    standard_error: float | None = None
    """Of `expected_cost`, if the reserve's cost had to be sampled."""

    def price(self, net_demand: Floats) -> Floats:
        """The rebate on days of that net demand."""
        if self.indexed:
            return np.maximum(self.base + self.rebate * net_demand, 0.0)
        return np.full(len(net_demand), self.rebate)


@dataclass(frozen=True)
class EventOffer(Offer):
    """An offer that stands only on days whose net demand is `trigger` or more."""

    trigger: float = -np.inf

    def price(self, net_demand: Floats) -> Floats:
        return np.where(net_demand >= self.trigger, super().price(net_demand), 0.0)


_Offer = TypeVar("_Offer", bound=Offer)


class OfferCache:
    """The results of searches for a rebate. Each is kept as long as its problem is in use."""

    def __init__(self) -> None:
        self._found: WeakKeyDictionary[Problem, dict[Hashable, Offer]] = WeakKeyDictionary()

    def get(self, problem: Problem, key: Hashable, search: Callable[[], _Offer]) -> _Offer:
        """The offer stored for `problem` under `key`. `search` finds it the first time."""
        found = self._found.setdefault(problem, {})
        if key not in found:
            found[key] = search()
        return cast(_Offer, found[key])

    def __reduce__(self) -> tuple[Any, ...]:
        # Weak references cannot be sent to a worker, which starts with an empty store.
        return OfferCache, ()
