"""The day-ahead market, as a mechanism is given it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol.weighting import UNWEIGHTED, Weighting
from formulations.common.arrays import Bools, Floats
from formulations.feasibility import check_balanceable
from formulations.problem import Plan, Problem

if TYPE_CHECKING:
    from drmodel.clearing.result import Result
    from formulations.realtime.back_end import Fallbacks
    from formulations.realtime.rule import RealTimeRule

_PARTS_OF_A_PROBLEM = ("generators", "reserve", "net_demand", "fleet", "reference_index")


@dataclass(eq=False)
class SharedRule:
    """One remembering real-time rule for all the `Market`s of the same bids.

    It is made on first use, since loading the solvers takes a second that a query need not spend.
    """

    problem: Problem
    made: "RealTimeRule | None" = None

    def serves(self, problem: Problem) -> bool:
        """Whether `problem` is the same market, under whatever reference."""
        ours = self.problem
        return all(getattr(problem, part) is getattr(ours, part) for part in _PARTS_OF_A_PROBLEM)

    def under(self, reference: str) -> "RealTimeRule":
        from formulations.registry import real_time_rule

        if self.made is None:
            self.made = real_time_rule(self.problem).remembering()
        return self.made.with_reference(reference)


@dataclass(frozen=True, eq=False)
class Market:
    """What the day-ahead market fixed from the bids.

    A load whose leave-one-out market was not solved has NaN for its gain and in its plan, and so
    for its payments.

    Attributes:
        problem: The bids. Its reference is that of `gain` and `plans_without`.
        plan: The generators' dispatch.
        gain: For each load, W*(θ₋ᵢ) − W*: how much more the market would cost without it.
        expected_cost: For each load, E[cᵢ]. Its first-stage payment is this plus its gain.
        plans_without: The dispatch of the market without each load (load × interval).
        solve_without: Gives `plans_without` and `gain` under the named reference.
        daily: The bids serve one day only, so a mechanism should search less hard for its settings.
        shared_rule: That of another `Market` of the same bids, so that no day is solved twice.
        weighting: The operator's share. `problem` has the true costs whatever it is, but the plans,
            the gains and the decisions of `rule` are those of the weighted market.
        solve_weighted: Gives the market of `weighting.problem(problem)`, solved as this one was.
    """

    problem: Problem
    plan: Plan
    gain: Floats
    expected_cost: Floats
    plans_without: Plan
    solve_without: Callable[[str], tuple[Plan, Floats]] | None = field(default=None, repr=False)
    daily: bool = False
    shared_rule: SharedRule | None = field(default=None, repr=False)
    weighting: Weighting = UNWEIGHTED
    solve_weighted: Callable[[Weighting], "Market"] | None = field(default=None, repr=False)

    @classmethod
    def of(cls, result: "Result", *, daily: bool = False) -> "Market":
        """The market that `drmodel.clear` solved."""
        from drmodel.clearing.leave_one_out import leave_one_out

        result.need_policy("its days cannot be run")
        return cls(
            problem=result.case.core.with_reference(result.reference),
            plan=result.core_plan,
            gain=result.payments["gain"].to_numpy(float),
            expected_cost=result.payments["expected_cost"].to_numpy(float),
            plans_without=result.core_plans_without,
            solve_without=partial(leave_one_out, result),
            daily=daily,
            solve_weighted=partial(_weighted_market, result),
        )

    @classmethod
    def unsolved(cls, problem: Problem) -> "Market":
        """A market with no figures, on which to see whether a mechanism can be opened."""
        unknown = np.full(problem.fleet.size, np.nan)
        plan = Plan(np.full(problem.intervals, np.nan))
        plans_without = Plan(np.full((problem.fleet.size, problem.intervals), np.nan))

        def check_only(reference: str) -> tuple[Plan, Floats]:
            """Refuse a reference under which some market without a load cannot be balanced."""
            check_balanceable(problem.with_reference(reference), problem.fleet.first_load)
            return plans_without, unknown

        # A weighting changes no limit, so this market can stand for any weighted one.
        market = cls(problem, plan, unknown, unknown, plans_without, check_only)
        return replace(market, solve_weighted=lambda weighting: market)

    @property
    def solved(self) -> Bools:
        """The loads whose leave-one-out market was solved."""
        return np.asarray(~np.isnan(self.plans_without.dispatch).any(axis=-1))

    @cached_property
    def rule(self) -> "RealTimeRule":
        """What clears this market's days. It remembers its answers for whole days."""
        rule = self.rule_to_share.under(self.problem.reference_kind)
        if not self.weighting:
            return rule
        from drmodel.mechanisms.protocol.weighted_rule import WeightedRule

        return WeightedRule.around(rule, self.weighting)

    @cached_property
    def rule_to_share(self) -> SharedRule:
        """The `shared_rule` to give to another `Market` of the same bids."""
        if self.shared_rule is not None and self.shared_rule.serves(self.problem):
            return self.shared_rule
        return SharedRule(self.problem)

    @property
    def fallbacks(self) -> tuple["Fallbacks", ...]:
        """Where its rule counts the days that a fast route failed on. Empty if it has none yet."""
        rule = self.rule_to_share.made
        return () if rule is None else (rule.fallbacks,)

    @cached_property
    def generator_cost(self) -> float:
        """The cost of the plan."""
        return float(self.rule.generation.cost(self.plan))

    def weighted(self, weighting: Weighting) -> "Market":
        """The same bids, cleared for that share of the operator's. They are solved once."""
        if weighting == self.weighting:
            return self
        if self.solve_weighted is None:
            raise InputError(
                f"this market was not solved for an operator's share of {weighting.share:g}. Make "
                "it with Market.of(result)."
            )
        if weighting not in self._by_weighting:
            solved = self.solve_weighted(weighting)
            self._by_weighting[weighting] = replace(
                solved,
                problem=self.problem.with_reference(solved.problem.reference_kind),
                daily=self.daily,
                shared_rule=self.rule_to_share,
                weighting=weighting,
                solve_weighted=self.solve_weighted,
            )
        return self._by_weighting[weighting]

    def under(self, reference: str) -> "Market":
        """This market with the leave-one-out markets of that reference, which are solved once."""
        if reference not in self._by_reference:
            self._by_reference[reference] = self._solved_under(reference)
        return self._by_reference[reference]

    def _solved_under(self, reference: str) -> "Market":
        problem = self.problem.with_reference(reference)
        if self.solve_without is not None:
            plans_without, gain = self.solve_without(reference)
        elif problem is self.problem:
            plans_without, gain = self.plans_without, self.gain
        else:
            raise InputError(
                f"this market was not solved under the reference {reference}. Make it with "
                "Market.of(result)."
            )
        return replace(
            self,
            problem=problem,
            gain=gain,
            plans_without=plans_without,
            shared_rule=self.rule_to_share,
        )

    @cached_property
    def _by_reference(self) -> dict[str, "Market"]:
        return {}

    @cached_property
    def _by_weighting(self) -> dict[Weighting, "Market"]:
        return {}


def _weighted_market(result: "Result", weighting: Weighting) -> Market:
    """The case of `result` with a weighted supply, cleared on the same scenarios."""
    from drmodel.clearing import clear

    if result.from_model:
        raise InputError(
            "the operator's share needs the market cleared again, which would drop the constraints "
            "of your model. Give the case, or leave out the share."
        )
    case = result.case.with_problem(weighting.problem(result.case.core))
    scenarios = result.scenarios if result.expectation == "sampled" else None
    return Market.of(clear(case, "auto", scenarios, result.seed, loads=[]))


def fallback_notes(counts: Iterable["Fallbacks"]) -> list[str]:
    """Notes on the total of several markets' `fallbacks`. Any that recur are counted once."""
    distinct = dict.fromkeys(counts)
    if not distinct:
        return []  # The solvers need not be loaded.
    from formulations.realtime.back_end import Fallbacks

    total = Fallbacks()
    for fallbacks in distinct:
        total.add(fallbacks)
    return total.notes()
