"""An interval is a day of length one: both families of solvers take the same arrays, and agree."""

from dataclasses import replace

import numpy as np
import pytest

from formulations.problem.scenarios import enumerate_scenarios
from formulations.registry import formulation_named, real_time_rule
from tests.markets import random_market


@pytest.mark.parametrize("family", ["limited", "steps", "capped", "increase", "one", "none"])
@pytest.mark.parametrize("seed", range(2))
def test_the_solvers_of_a_day_give_one_intervals_answers(family, seed):
    interval = random_market(family, seed).core
    generators = replace(interval.generators, named=True)
    day = replace(interval, generators=generators, has_horizon=True)
    scenarios, loads = enumerate_scenarios(interval), interval.fleet.first_load
    answers = []
    for problem, name in ((interval, "decomposition"), (day, "piqp")):
        formulation = formulation_named(name)
        solution = formulation.solve(problem, scenarios)
        without = formulation.solve_without(problem, scenarios, solution, loads)
        assert without.plans.dispatch.shape == (len(loads), 1)
        answers.append([solution.objective, *without.gain])
    assert answers[1] == pytest.approx(answers[0], rel=1e-6, abs=1e-4)

    reports = scenarios.reports(interval)
    cleared = [
        real_time_rule(problem).clear(solution.plan, scenarios.net_demand, reports)
        for problem in (interval, day)
    ]
    assert cleared[1].cost == pytest.approx(cleared[0].cost, rel=1e-6, abs=1e-4)
    for days in cleared:
        consumption = reports.baseline - days.net_reductions
        needed = interval.balance(solution.plan, scenarios.net_demand, consumption)
        assert days.reserve == pytest.approx(needed, abs=1e-6)
        assert np.shape(days.charge) == reports.baseline.shape
