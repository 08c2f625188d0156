"""How a result and a day's instructions are laid out, without a horizon and with one.

Without a horizon, a row for each load says everything. With one, a result also has a `DayPlan`, and
instructions have a row for each load and interval. `layout_for` makes the choice.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.case.values import net_demand_of_day, per_interval
from drmodel.clearing.caveats import both_ways, reserve_at_limit
from drmodel.clearing.payments import Payments
from drmodel.clearing.schedules import LOAD_FIGURES, DayPlan, schedule_table
from drmodel.common.errors import InputError
from formulations.common.arrays import Floats
from formulations.outcomes import Days, Solution
from formulations.problem import Problem

if TYPE_CHECKING:
    from drmodel.clearing.stored_result import StoredResult


class ResultTables(NamedTuple):
    """The fields of a `Result` that have these names."""

    payments: pd.DataFrame
    plan: DayPlan | None
    model_outputs: Floats | None = None


class Layout(Protocol):
    """What users give and get for one kind of market."""

    def of_clearing(self, problem: Problem, solution: Solution, paid: Payments) -> ResultTables:
        """The tables of a market that has just been cleared."""

    def of_file(
        self, problem: Problem, stored: "StoredResult", payments: pd.DataFrame
    ) -> ResultTables:
        """The tables of a stored result. `payments` has the columns that every result has."""

    def net_demand(self, problem: Problem, given: object) -> Floats:
        """One day's net demand in each interval, from what a user gave."""

    def instructions(
        self, case: Case, types: list[str], baseline: Floats, day: Days
    ) -> tuple[pd.DataFrame, list[str]]:
        """`Instructions.loads` for one cleared day, and notes on it.

        `types` has the name of each load's type, and `baseline` is load × interval. The day's
        first intervals may be left out of both `baseline` and `day`.
        """


class _OneInterval(Layout):
    def of_clearing(self, problem: Problem, solution: Solution, paid: Payments) -> ResultTables:
        outputs = solution.plan.outputs
        return ResultTables(paid.table, None, None if outputs is None else outputs[:, 0])

    def of_file(
        self, problem: Problem, stored: "StoredResult", payments: pd.DataFrame
    ) -> ResultTables:
        count = len(problem.generators)
        if not stored.from_model or count == 1:
            return ResultTables(payments, None)
        outputs = [generator["dispatch"] for generator in stored.generators]
        return ResultTables(payments, None, stored_array(outputs, (count,), "generators"))

    def net_demand(self, problem: Problem, given: object) -> Floats:
        return per_interval(given, "the net demand", None)

    def instructions(
        self, case: Case, types: list[str], baseline: Floats, day: Days
    ) -> tuple[pd.DataFrame, list[str]]:
        baseline, reduction = baseline[:, 0], day.reductions[0, :, 0]
        columns = {
            "name": case.core.fleet.names,
            "type": types,
            "baseline": baseline,
            "reduction": reduction,
            "consumption": baseline - reduction,
        }
        return pd.DataFrame(columns), []


class _WholeDay(Layout):
    def of_clearing(self, problem: Problem, solution: Solution, paid: Payments) -> ResultTables:
        payments = paid.table.assign(payment_error_bound=paid.error_bounds)
        return ResultTables(payments, DayPlan.of(problem, solution, paid.dispatch_without))

    def of_file(
        self, problem: Problem, stored: "StoredResult", payments: pd.DataFrame
    ) -> ResultTables:
        plan = _stored_plan(problem, stored)
        bounds = [load.get("payment_error_bound") for load in stored.loads]
        payments = payments.assign(
            dispatch_without=plan.dispatch_without.sum(axis=1),
            payment_error_bound=np.array(bounds, float),
        )
        return ResultTables(payments, plan)

    def net_demand(self, problem: Problem, given: object) -> Floats:
        return net_demand_of_day(given, problem.intervals)

    def instructions(
        self, case: Case, types: list[str], baseline: Floats, day: Days
    ) -> tuple[pd.DataFrame, list[str]]:
        problem, names = case.core, case.core.fleet.names
        figures = {
            "baseline": baseline,
            "reduction": day.reductions[0],
            "charge": day.charge[0],
            "discharge": day.discharge[0],
            "level": day.level[0],
        }
        first = problem.intervals - baseline.shape[1]
        table = schedule_table(names, case.interval_labels[first:], figures)
        table["interval"] += first
        table.insert(1, "type", np.repeat(np.array(types, object), baseline.shape[1]))
        notes = both_ways(names, day.simultaneous[0].any(axis=-1))
        return table, notes + reserve_at_limit(problem, day.reserve[0])


def layout_for(problem: Problem) -> Layout:
    """The layout of this market. A horizon of one interval has that of any other horizon."""
    return _WholeDay() if problem.has_horizon else _OneInterval()


def stored_array(figures: Any, shape: tuple[int, ...], name: str) -> Floats:
    """The `figures` under the key `name` of a result file, if they have that shape. None is NaN."""
    if np.shape(np.array(figures, object)) != shape and 0 not in shape:
        raise InputError(f"{name} does not fit its case's intervals. Write it again with solve.")
    return np.array(figures, float).reshape(shape)


def _stored_plan(problem: Problem, stored: "StoredResult") -> DayPlan:
    intervals, loads = problem.intervals, stored.loads
    by_generator = (len(problem.generators.listed_names), intervals)
    by_load = (len(loads), intervals)
    outputs = [generator["dispatch"] for generator in stored.generators]
    without = [load["dispatch_without"] or [np.nan] * intervals for load in loads]
    schedules = {key: [load.get("schedule", {}).get(key) for load in loads] for key in LOAD_FIGURES}
    return DayPlan(
        outputs=stored_array(outputs, by_generator, "generators"),
        reserve=stored_array(stored.expected_reserve, (intervals,), "expected_reserve"),
        dispatch_without=stored_array(without, by_load, "dispatch_without"),
        loads={key: stored_array(means, by_load, key) for key, means in schedules.items()},
    )
