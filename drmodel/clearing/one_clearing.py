"""One clearing on given scenarios, with its payments, saving, price and standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drmodel.case import Case
from drmodel.clearing.caveats import caveats
from drmodel.clearing.layouts import layout_for
from drmodel.clearing.limits import limit_notes
from drmodel.clearing.payments import Payments, bids_named, payment_table
from drmodel.clearing.planning import check_solvable_without
from drmodel.clearing.prices import Price, price_and_error
from drmodel.clearing.result import Result, with_policy_checked
from drmodel.clearing.saving import WithoutResponse, without_response
from drmodel.clearing.solver_steps import steps_for
from drmodel.clearing.standard_errors import (
    solve_batches,
    solve_batches_in_time,
    split_into_batches,
    standard_error,
    student,
)
from drmodel.common.documents import finite_or_none
from formulations.common.arrays import Ints
from formulations.controls import Controls
from formulations.interface import Formulation, Mapper
from formulations.outcomes import Solution
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.registry import abilities_of, under
from formulations.released.shapes import Shapes


class _Batches(NamedTuple):
    """The batches of a sample, whose spread gives the standard errors. Both may be empty."""

    solved_alone: list[Solution]
    """Each as a market of its own, so that the dispatch has an error too."""
    all: list[Solution]
    """Those, or where they cannot be had, each batch at the pooled dispatch."""


@dataclass(frozen=True, eq=False)
class Clearing:
    """All that is settled before the scenarios are chosen.

    Attributes:
        case: For the result's labels.
        problem: The case's market, as it is to be solved.
        formulation: It holds a user's Pyomo model if `from_model` is true.
        loads: The names of those whose payments are wanted, or None for all.
        seed: Of the scenarios, to be recorded.
        from_model: Whether a user's Pyomo model is solved.
        controls: The gap, time limit and solver options.
        mapper: Spreads the markets without each load over workers.
    """

    case: Case
    problem: Problem
    formulation: Formulation
    loads: Sequence[str] | None
    seed: int
    from_model: bool
    controls: Controls
    mapper: Mapper = map

    def on(self, scenarios: Scenarios | None) -> Result:
        """Clear the market on `scenarios`, which are None for a formulation that uses none.

        Of the time left at each step, the full market takes half, or most if nothing follows it,
        the batches and the market without response a quarter each, and the payments the rest.
        """
        problem, formulation, controls = self.problem, self.formulation, self.controls
        bids = bids_named(problem.fleet, self.loads)
        check_solvable_without(problem, problem.fleet.first_load[bids])
        sampled = scenarios is not None and scenarios.sampled
        first_share = 0.5 if len(bids) or sampled else 0.8
        later_share = 0.25 if len(bids) else 0.8

        solution = under(controls.for_share(first_share), formulation).solve(problem, scenarios)
        batches = self._batches(scenarios, solution, controls.for_share(later_share).within_turn())
        rigid = WithoutResponse.not_computed()
        if not self.from_model:
            hurried = under(controls.for_share(later_share), formulation)
            rigid = without_response(hurried, problem, scenarios, solution)
        paid = self._payments(scenarios, solution, batches.all, bids)
        if self.from_model:
            price = steps_for(problem).price_under_model(formulation, problem, scenarios, solution)
        else:
            price = price_and_error(formulation, problem, scenarios, solution, batches.solved_alone)

        notes = limit_notes(paid.status, solution, paid.table, paid.late) + list(self.case.notes)
        if batches.all and not batches.solved_alone:
            cause = "With a user's model" if self.from_model else "For lack of time"
            notes.append(f"{cause}, the standard errors take the dispatch as given.")
        if price.day_ahead is not None and np.isinf(price.day_ahead).any():
            notes.append("Where no more demand can be served, there is no day-ahead price.")
        notes += caveats(problem, scenarios, solution, paid.table)
        notes += [*solution.notes, *rigid.notes]
        if solution.recourse is not None:
            notes.append("The model's constraints bind in real time, so there is no policy.")
        result = self._result(scenarios, solution, batches, rigid, paid, price, notes)
        if self.from_model and scenarios is not None:
            return with_policy_checked(result, problem, scenarios)
        return result

    def _batches(self, scenarios: Scenarios | None, solution: Solution, turn: Controls) -> _Batches:
        if scenarios is None or not scenarios.sampled:
            return _Batches([], [])
        problem, formulation, alone = self.problem, self.formulation, []
        if self.from_model:
            pass  # A user's model is tied to all its scenarios at once.
        elif not abilities_of(formulation).takes_controls:
            alone = solve_batches(formulation, problem, scenarios, solution)
        elif solution.status != "time_limit":
            alone = solve_batches_in_time(formulation, problem, scenarios, turn)
        return _Batches(alone, alone or split_into_batches(problem, scenarios, solution))

    def _payments(
        self, scenarios: Scenarios | None, solution: Solution, batches: list[Solution], bids: Ints
    ) -> Payments:
        problem = self.problem
        # In a sample twins have different draws, and sharing a market would let one's bid move the
        # other's cost_without. A model, joint types or a moving reference can tell them apart too.
        twins_differ = (
            bool(batches) or self.from_model or len(problem.joint[0]) > 0 or problem.reference.moves
        )
        first_twins = bids
        if abilities_of(self.formulation).merge_twins and not twins_differ:
            first_twins = steps_for(problem).first_twins(problem.fleet, bids)
        return payment_table(
            under(self.controls, self.formulation),
            problem,
            scenarios,
            solution,
            batches,
            bids,
            first_twins,
            self.mapper,
            self.controls,
        )

    def _result(
        self,
        scenarios: Scenarios | None,
        solution: Solution,
        batches: _Batches,
        rigid: WithoutResponse,
        paid: Payments,
        price: Price,
        notes: list[str],
    ) -> Result:
        """The figures in the shapes that users see."""
        problem, cost = self.problem, solution.objective
        cost_interval = dispatch_error = None
        if batches.all:
            error = standard_error(np.array([batch.objective for batch in batches.all]), cost)
            reach = student(len(batches.all)) * float(error)
            cost_interval = (cost - reach, cost + reach)
        if batches.solved_alone:
            dispatches = np.array([batch.plan.dispatch for batch in batches.solved_alone])
            dispatch_error = standard_error(dispatches.T, solution.plan.dispatch)
        saving_error, net_error = rigid.standard_errors(scenarios, paid)
        tables = layout_for(problem).of_clearing(problem, solution, paid)
        released = Shapes(problem.has_horizon).released
        proven = paid.status == "optimal"
        return Result(
            case=self.case,
            formulation=self.formulation.name,
            solver=solution.solver,
            expectation="sampled" if batches.all else "exact",
            scenarios=None if scenarios is None else len(scenarios),
            seed=int(self.seed),
            dispatch=released(solution.plan.dispatch),
            dispatch_standard_error=released(dispatch_error),
            expected_cost=cost,
            expected_cost_interval=cost_interval,
            generator_cost=solution.generator_cost,
            reserve_cost=solution.reserve_cost,
            load_cost=float(np.sum(problem.fleet.count * solution.load_costs)),
            expected_price=released(solution.price),
            cost_without_response=rigid.cost,
            saving_standard_error=saving_error,
            outlay_standard_error=paid.outlay_error,
            residual=solution.residual,
            has_policy=solution.recourse is None,
            notes=tuple(notes),
            payments=tables.payments,
            reference=problem.reference_kind,
            operator_net_standard_error=net_error,
            day_ahead_price=released(price.day_ahead),
            day_ahead_price_standard_error=released(price.standard_error),
            plan=tables.plan,
            status=paid.status,
            expected_cost_bound=None if proven else finite_or_none(cost - solution.gap),
            from_model=self.from_model,
            model_outputs=tables.model_outputs,
        )
