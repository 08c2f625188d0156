"""The rebates that an operator can post."""

from dataclasses import dataclass

import numpy as np

from formulations.common.arrays import Floats


@dataclass(frozen=True)
class Offer:
    """A posted rebate, and the dispatch and expected social cost that go with it.

    Attributes:
        rebate: The price of each unit cut. If `indexed`, how much that price rises with each unit
            of net demand.
        indexed: The price is max(0, base + rebate × net demand).
        dispatch: The generators' total that is best for this rebate.
        expected_cost: Infinite, with a dispatch of NaN, if the reserve cannot balance every day.
        base: Read only if `indexed`.
        standard_error: That of `expected_cost`, if the reserve's cost had to be sampled.
    """

    rebate: float
    indexed: bool
    dispatch: float
    expected_cost: float
    base: float = 0.0
    standard_error: float | None = None

    def price(self, net_demand: Floats) -> Floats:
        """The price of each unit cut, on each day.

        Args:
            net_demand: One number for each day.
        """
        if self.indexed:
            return np.maximum(self.base + self.rebate * net_demand, 0.0)
        return np.full(len(net_demand), self.rebate)


@dataclass(frozen=True)
class EventOffer(Offer):
    """An offer that stands only on days whose net demand is `trigger` or more."""

    trigger: float = -np.inf

    def price(self, net_demand: Floats) -> Floats:
        return np.where(net_demand >= self.trigger, super().price(net_demand), 0.0)
