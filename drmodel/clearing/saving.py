"""The market with no demand response, against which the saving is measured."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from drmodel.clearing.payments import Payments
from drmodel.clearing.standard_errors import standard_error
from drmodel.common.errors import InfeasibleError, SolveError
from drmodel.common.text import number
from formulations.common.arrays import Floats
from formulations.common.errors import BeyondReachError
from formulations.interface import Formulation, OutOfTime
from formulations.outcomes import Solution
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.registry import formulation_named, why_declined


@dataclass(frozen=True, eq=False)
class WithoutResponse:
    """What the market costs when no load responds.

    Attributes:
        cost: The least expected cost, or None if it is not known. `notes` then say why.
        savings: What demand response saves in real time in each scenario, if they are a sample.
        notes: For the result.
    """

    cost: float | None = None
    savings: Floats | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def unknown(cls, why: str) -> Self:
        return cls(notes=(why,))

    @classmethod
    def not_computed(cls) -> Self:
        """For a user's model, whose constraints may not make sense with every load held still."""
        return cls.unknown("With a user's model, the cost without demand response is not computed.")

    def standard_errors(
        self, scenarios: Scenarios | None, paid: Payments
    ) -> tuple[float | None, float | None]:
        """Those of the saving, and of what the loads' gains leave of it for the operator."""
        if self.savings is None or scenarios is None:
            return None, None
        by_batch, pooled = scenarios.batch_means(self.savings), self.savings.mean()
        saving_error = float(standard_error(by_batch, pooled))
        if paid.batch_gains is None:
            return saving_error, None
        net = pooled - paid.table["gain"].sum()
        return saving_error, float(standard_error(by_batch - paid.batch_gains, net))


def without_response(
    formulation: Formulation, problem: Problem, scenarios: Scenarios | None, solution: Solution
) -> WithoutResponse:
    """Solve `problem` with its loads held still, on the scenarios that gave `solution`."""
    unknown = WithoutResponse.unknown
    try:
        rigid = _solve_rigid(formulation, problem.without_response(), scenarios)
    except InfeasibleError:
        return unknown("Without demand response some days cannot be balanced at all.")
    except BeyondReachError:
        return unknown("Without demand response the cost is too large to represent.")
    except OutOfTime:
        return unknown("The time ran out before the cost without demand response was found.")
    notes = rigid.notes
    if rigid.status != "optimal":
        excess = number(rigid.gap, 3) if np.isfinite(rigid.gap) else "any amount"
        notes += (
            f"The saving is not proven: the cost without response may be too high by {excess}.",
        )
    if scenarios is None or not scenarios.sampled:
        return WithoutResponse(rigid.objective, None, notes)
    assert rigid.scenario_costs is not None and solution.scenario_costs is not None
    return WithoutResponse(rigid.objective, rigid.scenario_costs - solution.scenario_costs, notes)


def _solve_rigid(formulation: Formulation, rigid: Problem, scenarios: Scenarios | None) -> Solution:
    """With no load to move, a fast formulation often takes a market that it declined in full."""
    if scenarios is None:
        return formulation.solve(rigid, None)
    for fast in map(formulation_named, ("decomposition", "coupled")):
        if why_declined(fast, rigid, len(scenarios)) is not None:
            continue
        try:
            return fast.solve(rigid, scenarios)
        except BeyondReachError:
            raise
        except SolveError as failure:
            solution = formulation.solve(rigid, scenarios)
            note = (
                f"{formulation.name} found the cost without demand response, since {fast.name} "
                f"failed: {failure}"
            )
            return replace(solution, notes=(*solution.notes, note))
    return formulation.solve(rigid, scenarios)
