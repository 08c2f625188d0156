"""The scenarios of `decomposition`, cleared at one dispatch after another."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, starmap

import numpy as np

from formulations.common.arrays import Floats, Ints, blank
from formulations.common.errors import MarketError
from formulations.common.progress import report_progress
from formulations.outcomes import Solution
from formulations.problem import Plan, Problem
from formulations.problem.scenarios import Scenarios, chunks
from formulations.realtime.convex import ConvexDays
from formulations.realtime.expectation import expected_outcome
from formulations.realtime.optimality import quadratic_parts
from formulations.realtime.pricing.decisions import CONSTANT, LOWER, UPPER
from formulations.realtime.pricing.layout import COST, PRICE, RATE
from formulations.realtime.pricing.pricer import MANY_PARTIES, KeptCells, Runs
from formulations.realtime.pricing.table import supply_table
from formulations.realtime.rule import ClearedScenarios

_RUN = 25
"""Days are summed in fixed runs, so that threads do not change a sum.

A run has at least this many days, unless the edge of a batch or of a chunk cuts it short.
"""


@dataclass(eq=False)
class Sweeps:
    """Each sweep starts from the prices and the cells that the earlier ones found."""

    problem: Problem
    scenarios: Scenarios
    prices: Floats
    """Each scenario's price in the last sweep of the full market, or 0 before the first."""
    kept: KeptCells
    _days: ConvexDays | None = field(default=None, repr=False)
    """All the scenarios, once prepared, if they fit in one chunk."""

    @classmethod
    def of(cls, problem: Problem, scenarios: Scenarios) -> "Sweeps":
        kept = KeptCells.empty(supply_table(problem), len(scenarios), problem.fleet.size + 1)
        return cls(problem, scenarios, np.zeros(len(scenarios)), kept)

    def copy(self) -> "Sweeps":
        """A copy that can be swept without changing this one."""
        return replace(self, prices=self.prices.copy(), kept=self.kept.copy())

    def batches(self) -> Iterator["Sweeps"]:
        """Each batch of the scenarios, starting from a copy of what is known of it."""
        parts = (slice(*ends) for ends in pairwise(self.scenarios.batch_edges.tolist()))
        for part, batch in zip(parts, self.scenarios.batches(), strict=True):
            days = self._days
            if days is not None:
                days = replace(days, rows=days.rows[part], mismatch=days.mismatch[part])
            kept = self.kept.part(part).copy()
            yield Sweeps(self.problem, batch, self.prices[part].copy(), kept, days)

    def full(self, dispatch: float) -> tuple[Floats, Floats, Floats]:
        """The full market's expected real-time cost, price and rate, each in an array of one."""
        mean = np.zeros((1, 4))
        for part, days in self._chunks(skip_idle=True):
            if days.rows.shape[1] >= MANY_PARTIES and not self.prices[part].any():
                self.prices[part] = _rough_prices(days, dispatch)
            figures = days.markets(dispatch, self.prices[part])
            self.prices[part] = figures[:, 0, PRICE]
            mean += np.einsum("s,smk->mk", self.scenarios.weights[part], figures)
            report_progress("Clearing scenarios", part.stop, len(self.scenarios))
        return mean[:, COST], mean[:, PRICE], mean[:, RATE]

    def without(self, dispatch: float, loads: Ints, dispatch_without: Floats) -> Floats:
        """Weighted sums over each batch for the markets without `loads` (batch × market × figure).

        COST is what a market costs in real time beyond the full one at `dispatch`.
        """
        problem, scenarios = self.problem, self.scenarios
        totals = np.zeros((len(scenarios.batch_weights), len(loads), 4))
        for part, days in self._chunks():
            references = scenarios.references(problem, part) if problem.reference.moves else None
            length = max(_RUN, (part.stop - part.start) // 64)
            # No run crosses the edge of a batch.
            edges = np.union1d(
                np.arange(part.start, part.stop, length),
                np.clip(scenarios.batch_edges, part.start, part.stop),
            )
            sums = Runs(edges - part.start, scenarios.weights[part])
            figures = days.summed_markets(
                dispatch, self.prices[part], loads, dispatch_without, references, sums
            )
            batches = np.searchsorted(scenarios.batch_edges, edges[:-1], "right") - 1
            for batch, run in zip(batches.tolist(), figures, strict=True):
                totals[batch] += run[1:]
        return totals

    def outcome(self, dispatch: float) -> Solution:
        """The expected outcome at `dispatch`, checked against the true costs."""
        problem = self.problem

        def clear(part: slice, days: ConvexDays) -> ClearedScenarios:
            cleared, residual = days.clear_with_residual(dispatch, self.prices[part])
            if self._idle:
                nothing = blank((len(cleared.price), problem.fleet.size, 1))
                cleared = replace(cleared, reductions=nothing, load_costs=nothing[..., 0])
            return ClearedScenarios(part, cleared, residual)

        plan = Plan.of_one_interval(dispatch)
        generator_cost = float(problem.generators.merged.value(0, dispatch))
        cleared = starmap(clear, self._chunks(skip_idle=True))
        return expected_outcome(problem, self.scenarios, plan, generator_cost, cleared)

    @cached_property
    def _idle(self) -> bool:
        """Whether every load is held at 0 at no cost, as in the market without response."""
        terms = self.problem.derived(quadratic_parts).terms
        return not terms[:-1, [LOWER, UPPER, CONSTANT]].any()

    def _chunks(self, *, skip_idle: bool = False) -> Iterator[tuple[slice, ConvexDays]]:
        """The scenarios, in chunks that fit in memory. An idle fleet can be left out of them."""
        problem, scenarios = self.problem, self.scenarios
        for part in chunks(len(scenarios), problem.fleet.size):
            days = self._days or ConvexDays.of(
                problem, scenarios.net_demand[part, 0], scenarios.types(part)
            )
            if part.stop - part.start == len(scenarios):
                self._days = days
            if skip_idle and self._idle:
                yield part, replace(days, rows=days.rows[:, -1:].copy())
            else:
                yield part, replace(days, kept=self.kept.part(part))


def _rough_prices(days: ConvexDays, dispatch: float) -> Floats:
    """Each day's price, interpolated by total demand between a few days that are cleared."""
    order = np.argsort(days.mismatch)
    few = np.append(order[:-1:32], order[-1])
    pilot = replace(days, rows=days.rows[few], mismatch=days.mismatch[few], kept=None)
    try:
        return np.interp(days.mismatch, pilot.mismatch, pilot.markets(dispatch)[:, 0, PRICE])
    except MarketError:  # The sweep itself will report it, for all the days.
        return np.zeros(len(order))
