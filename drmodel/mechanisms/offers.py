"""The rebates that an operator can post."""

from dataclasses import dataclass

import numpy as np

from formulations.common.arrays import Floats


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
