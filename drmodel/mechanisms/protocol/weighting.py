"""The operator's share of the saving, by weighted VCG.

Let φ be the share, α = 1 − φ, and τ the retail price. Weighted VCG clears with each load's cost
c(x) replaced by τx + (c(x) − τx)/α, and pays α times that market's payment.

Multiply that market's whole cost by α, and use the power balance to trade the loads' reductions for
supply. The loads then have their own costs again, and each supplier's cost s(q) has become
α s(q) + φτq. So the same decisions and payments come from plain VCG on a supply whose costs are
moved a share φ of the way to the retail price. That form is used here, since it leaves the loads'
bids and reports as they are.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

from formulations.common.arrays import Floats
from formulations.outcomes import Days
from formulations.problem import Problem, Reports
from formulations.problem.costs.scaling import scaled_curves

_Days = TypeVar("_Days", bound=Days)


@dataclass(frozen=True)
class Weighting:
    """Turns the true supply into the weighted one, and back. With no share it changes nothing."""

    share: float = 0.0
    retail_price: float = 0.0

    def __bool__(self) -> bool:
        return self.share > 0

    def price(self, price: Floats) -> Floats:
        """What a unit less is worth to a load, bill included, when the market's price is that."""
        return self.cost(price, 1.0)

    def cost(self, cost: Floats, energy: Floats | float) -> Floats:
        """The weighted cost of supplying `energy`, whose true cost is `cost`."""
        return (1 - self.share) * cost + self._pull * energy if self else cost

    def problem(self, problem: Problem) -> Problem:
        """`problem` with the weighted costs of its generators and its reserve."""
        if not self:
            return problem
        generators, reserve = (
            scaled_curves(curves, 1 - self.share, self._pull)
            for curves in (problem.generators.curves, problem.reserve)
        )
        if not problem.generators.absent:
            problem = replace(problem, generators=replace(problem.generators, curves=generators))
        return replace(problem, reserve=reserve)

    def reports(self, reports: Reports) -> Reports:
        """`reports` with their days' prices weighted, if they have any."""
        if not self or reports.reserve_price is None:
            return reports
        outlook = reports.price_outlook
        return replace(
            reports,
            reserve_price=self.price(reports.reserve_price),
            price_outlook=None if outlook is None else self.price(outlook),
        )

    def weighted_days(self, days: _Days) -> _Days:
        """Decisions with the market's price and the reserve's true cost, in weighted terms."""
        reserve_cost = self.cost(days.reserve_cost, days.reserve.sum(axis=-1))
        return replace(days, price=self.price(days.price), reserve_cost=reserve_cost)

    def true_days(self, days: _Days) -> _Days:
        """The reverse of `weighted_days`."""
        weight = 1 - self.share
        reserve_cost = (days.reserve_cost - self._pull * days.reserve.sum(axis=-1)) / weight
        return replace(days, price=(days.price - self._pull) / weight, reserve_cost=reserve_cost)

    @property
    def _pull(self) -> float:
        """φτ: what the retail price adds to each unit's weighted cost."""
        return self.share * self.retail_price


UNWEIGHTED = Weighting()
