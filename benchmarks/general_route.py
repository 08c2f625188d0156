"""Whole days that the compiled kernels decline, against the solver that clears them."""

from typing import cast

import numpy as np

import drmodel
from benchmarks.coupled import HOURS, batteries, timed
from benchmarks.harness import Row, paired_row
from formulations.extensive.backends import piqp_backend
from formulations.extensive.backends.highs import objective_scale
from formulations.extensive.compiling.from_statement import compile_statement
from formulations.extensive.model.statement import state_market
from formulations.extensive.programs.program import Answer, Program
from formulations.problem import Problem, Reports
from formulations.problem.scenarios import Scenarios


def against_piqp(days: int = 20) -> Row:
    """Days that the compiled kernels decline, against PIQP alone on the same days' programs."""
    case = batteries(20, profiles=days, linear=True)
    problem, net_demand = case.core, case.problem.net_demand.values
    types = np.random.default_rng(0).integers(2, size=(days, problem.fleet.size))
    policy = drmodel.Policy(case, np.full(HOURS, 80.0))
    programs = []
    for day in range(days):
        reports = Reports.of_types(problem.fleet, types[[day]])
        fleet = reports.as_fleet(problem.fleet.names, reports.rows[0], reports.baseline[0])
        unmet = net_demand[[day]] - policy.dispatch
        market = Problem.of_real_time(problem.reserve, unmet, fleet, has_horizon=True)
        scenarios = Scenarios.of_days(unmet, 0 * types[[day]])
        programs.append(compile_statement(state_market(market, scenarios)).program)

    def whole_days() -> float:
        return timed(lambda: policy.clear_days(net_demand, types))[1]

    def piqp_alone() -> float:
        return sum(map(_piqp_seconds, programs))

    whole_days()
    work = f"{days} days of 20 linear stores on the general route ÷ PIQP's own solves, in CPU time"
    return paired_row(work, 6, whole_days, piqp_alone)


def _piqp_seconds(program: Program) -> float:
    """The CPU time of one run of PIQP, without the steps before it and the checks after it."""
    seconds = []

    def timed_run(reduced: Program) -> Answer:
        scale = min(objective_scale(program), piqp_backend.LARGEST_SCALE)
        _, cpu, answer = timed(lambda: piqp_backend.run(reduced, scale))
        seconds.append(cpu)
        return cast(Answer, answer)

    program.solved_without_fixed(timed_run)
    return seconds[0]


def run() -> list[Row]:
    return [against_piqp()]
