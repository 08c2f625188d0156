"""Newton's method on one market's dispatch and all its scenarios' prices together.

At the optimum every scenario balances, and the generators do their best against the expected
prices. Near the present prices each scenario's excess demand is linear, so its balancing prices are
a linear function of the dispatch, and so is their mean. A *step* solves the generators' program
against that function, and moves every scenario's prices to match.

Full steps mostly end the search in a few rounds. Where kinks make them fail, a slower and
safeguarded method takes over. Either way a point is returned only once its duality gap is small.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.compiled import in_threads
from formulations.common.errors import InfeasibleError, SolveError
from formulations.direct.coupled.generators import GeneratorProgram, Schedule
from formulations.realtime.coupled.clearing import MAX_STEPS
from formulations.realtime.coupled.kernels.layout import Trial
from formulations.realtime.coupled.kernels.newton import invert
from formulations.realtime.coupled.pricing import Pricing

_FIRST_SOFTNESS, _LEAST_SOFTNESS = 1e-2, 1e-7
"""The range of the softness that `Search._safeguarded` describes, as shares of a typical slope."""
_BALANCE = 2e-10
"""The imbalance that counts as rounding, as a share of the market's typical quantity."""
_STRIDE = 8
"""A large market starts from the optimum of a model that has one load in this many."""


@dataclass(frozen=True, eq=False)
class Point:
    """A dispatch, and the scenarios at some prices."""

    schedule: Schedule
    trial: Trial


@dataclass(frozen=True, eq=False)
class Search:
    """The search for one market's optimum."""

    pricing: Pricing
    weights: Floats
    program: GeneratorProgram
    tolerance: float
    """The gap that is accepted, as a share of `turnover`."""
    balanced: bool
    """Whether the prices must balance each scenario. Otherwise the reserve may take up the rest."""

    def from_nothing(self) -> Point:
        """A rough start, where there are no prices from a similar market."""
        pricing, program = self.pricing, self.program
        softness = self._softness(_FIRST_SOFTNESS)
        if pricing.rows.shape[1] >= 10 * _STRIDE:
            rough = replace(self, pricing=pricing.thinned(_STRIDE), tolerance=1e-4, balanced=False)
            # The thinned model may lack an optimum that the market has.
            with suppress(InfeasibleError, SolveError):
                point, _ = rough.optimum(rough.from_nothing())
                return Point(point.schedule, pricing.at(point.schedule.total, point.trial.prices))
        mean = self.weights @ pricing.demand
        prices = np.broadcast_to(pricing.tables.reserve.cost.linear, pricing.demand.shape)
        schedule, _ = program.best(mean, prices[0], np.eye(len(mean)) / pricing.slope_scale)
        return Point(schedule, pricing.at(schedule.total, prices, steps=3, softness=softness))

    def optimum(self, point: Point) -> tuple[Point, float]:
        """The optimum, and a bound on the error of its cost. Full steps serve while they help."""
        softness, imbalance = self._softness(_LEAST_SOFTNESS), np.inf
        # Far prices are all alike to parties at their limits, so the imbalance cannot judge them.
        far = 3 * (np.abs(point.trial.prices).max() + self.pricing.price_scale)
        for _ in range(12):
            ahead = self._step(point, point.trial.excess, softness)
            gap = self._proven_gap(ahead)
            if gap is not None:
                return ahead, gap
            imbalance = min(imbalance, self._mean_square(point.trial.excess))
            closer = self._mean_square(ahead.trial.excess) < 0.5 * imbalance
            if not closer or np.abs(ahead.trial.prices).max() > far:
                break
            point = ahead
        return self._safeguarded(point)

    def turnover(self, point: Point) -> float:
        """The size of the money in a market, which is not 0 when its costs happen to cancel."""
        pricing = self.pricing
        cost = abs(self.program.cost(point.schedule.x)) + self.weights @ np.abs(point.trial.values)
        floor = 1e-2 * pricing.quantity_scale * pricing.price_scale * pricing.demand.shape[1]
        return float(cost + floor)

    @property
    def _reserve_has_limits(self) -> bool:
        reserve = self.pricing.tables.reserve
        return bool(np.isfinite([reserve.lower, reserve.upper]).any())

    def _softness(self, share: float) -> float:
        """That `share` of a typical slope.

        A reserve without limits makes every scenario's cost smooth, and needs next to no softness.
        """
        return (share if self._reserve_has_limits else 1e-14) * self.pricing.slope_scale

    def _safeguarded(self, point: Point) -> tuple[Point, float]:
        """The method of multipliers, with a line search on the dispatch.

        A scenario may miss its balance by softness × (prices − centres). That makes its cost
        smooth and finite at any dispatch, even at the reserve's limits. The centres then move to
        the prices found, and the softness falls, until the miss is gone.
        """
        pricing, softness = self.pricing, self._softness(_FIRST_SOFTNESS)
        for _ in range(25):
            centres, before = point.trial.prices, self._mean_square(point.trial.excess)
            point = self._cleared(point.schedule, centres, centres, softness)
            for _ in range(40):
                ahead = self._step(point, _residual(point, centres, softness), softness)
                gap = self._proven_gap(ahead)
                if gap is not None:
                    return ahead, gap
                miss = self._mean_square(ahead.trial.excess)
                # Once the miss is nearly all the softness's doing, it is time to move the centres.
                if self._mean_square(_residual(ahead, centres, softness)) <= 1e-2 * miss:
                    point = ahead
                    break
                point, moved = self._line_search(point, ahead, centres, softness)
                if not moved:
                    break
            if np.abs(point.trial.prices).max() > 1e6 * pricing.price_scale:
                break
            if self._mean_square(point.trial.excess) > 1e-4 * before:
                softness = max(softness / 10, self._softness(_LEAST_SOFTNESS))
        runaway = np.abs(point.trial.prices).max() > 1e2 * pricing.price_scale
        missed = np.abs(point.trial.excess).max() > 1e-7 * pricing.quantity_scale
        if self._reserve_has_limits and runaway and missed:
            raise pricing.unbalanced(point.trial, "scenario")
        raise SolveError(
            "no proven optimum was found: the market's costs are nearly linear or span too many "
            "orders of magnitude, or its limits leave no room. Use a general solver."
        )

    def _step(self, point: Point, residual: Floats, softness: float) -> Point:
        """The optimum if every response stayed linear, and what then really happens."""
        trial, total = point.trial, point.schedule.total
        inverses = np.empty_like(trial.slopes)
        in_threads(invert, (softness,), (trial.slopes, inverses), inverses.size * len(total) // 8)
        prices = trial.prices + (inverses @ residual[..., None])[..., 0]
        fall = np.einsum("s,sij->ij", self.weights, inverses)
        schedule, change = self.program.best(total, self.weights @ prices, fall)
        prices -= inverses @ change
        return Point(schedule, self.pricing.at(schedule.total, prices))

    def _cleared(
        self, schedule: Schedule, prices: Floats, centres: Floats, softness: float
    ) -> Point:
        """The point at which each scenario balances softly under `schedule`, from `prices`."""
        trial = self.pricing.at(
            schedule.total, prices, steps=MAX_STEPS, softness=softness, centres=centres
        )
        return Point(schedule, trial)

    def _line_search(
        self, start: Point, end: Point, centres: Floats, softness: float
    ) -> tuple[Point, bool]:
        """A cheaper dispatch on the way to `end`, and whether it is cheaper beyond rounding."""
        origin, program = start.schedule, self.program
        move, shift = end.schedule.x - origin.x, end.schedule.total - origin.total

        def cost_and_slope(point: Point) -> tuple[float, float]:
            x, trial = point.schedule.x, point.trial
            soft = softness * self._mean_square(trial.prices - centres) / 2
            slope = program.gradient(x) @ move - self.weights @ trial.prices @ shift
            return program.cost(x) + float(self.weights @ trial.values) - soft, float(slope)

        first_cost, first_slope = cost_and_slope(start)
        noise = 1e-13 * self.turnover(start)
        point = self._cleared(end.schedule, end.trial.prices, centres, softness)
        if not first_slope < -noise:
            return point, False
        # The best step lies from `low` to `high`, and is sought where the slope crosses 0.
        step, low, high = 1.0, 0.0, 1.0
        low_slope, high_slope = first_slope, 0.0
        for tries in range(40):
            cost, slope = cost_and_slope(point)
            if slope <= 0:
                if tries == 0 or slope >= 0.5 * first_slope:
                    return point, True
                low, low_slope, high_slope = step, slope, high_slope / 2
            elif cost <= first_cost + 0.05 * step * first_slope + noise:
                return point, True
            else:
                high, high_slope = step, slope
            crossing = low_slope / (low_slope - high_slope)
            step = low + (high - low) * min(max(crossing, 0.1), 0.9)
            between = replace(origin, x=origin.x + step * move, total=origin.total + step * shift)
            guess = (1 - step) * start.trial.prices + step * end.trial.prices
            point = self._cleared(between, guess, centres, softness)
        return point, False

    def _proven_gap(self, point: Point) -> float | None:
        """The primal-dual gap, if it is small enough.

        The lower bound is the dual value at the prices. The upper is the cost of everyone's
        responses with the reserve taking up the excess. What its limits leave over must be
        rounding, and is charged at the prices.
        """
        trial, pricing = point.trial, self.pricing
        reserve, output = pricing.tables.reserve, pricing.reserve(trial.prices)
        taken_up = np.clip(trial.excess, reserve.lower - output, reserve.upper - output)
        left_over = np.abs(trial.excess - taken_up)
        miss = np.abs(trial.excess) if self.balanced else left_over
        if not miss.max() <= _BALANCE * pricing.quantity_scale:
            return None
        marginal = reserve.cost.quadratic * (2 * output + taken_up) + reserve.cost.linear
        gaps = np.abs((marginal - trial.prices) * taken_up) + np.abs(trial.prices) * left_over
        gap = float(self.weights @ (gaps.sum(axis=1) + trial.gaps))
        gap += self.program.gap(point.schedule, self.weights @ trial.prices)
        turnover = self.turnover(point)
        return gap + 1e-13 * turnover if gap <= self.tolerance * turnover else None

    def _mean_square(self, values: Floats) -> float:
        return float(self.weights @ np.square(values).sum(axis=1))


def _residual(point: Point, centres: Floats, softness: float) -> Floats:
    """Each scenario's excess demand, beyond what the softness allows it."""
    return point.trial.excess - softness * (point.trial.prices - centres)
