"""Formulations side by side."""

import json
import os
import time
from dataclasses import dataclass, replace

import pytest

from drmodel.case import Supplier, load_case
from drmodel.clearing import clear
from drmodel.common.errors import InfeasibleError, InputError, SolveError
from drmodel.studies.comparison import compare
from formulations.direct.decomposition import Decomposition
from formulations.problem.costs import Cost
from tests.formulations.extensive.markets import market


def test_a_formulation_that_stalls_fails_or_dies_does_not_stop_the_rest():
    @dataclass(frozen=True)
    class Faulty:
        """Sound on the toy market of the warm-up, which has one load."""

        name: str
        uses_scenarios = True

        def declines(self, problem, scenario_count):
            return None

        def solve(self, problem, scenarios):
            if problem.fleet.size > 1 and self.name == "fails":
                raise SolveError("no proven optimum.")
            if problem.fleet.size > 1 and self.name == "dies":
                os._exit(1)
            return Decomposition().solve(problem, scenarios)

        def solve_without(self, problem, scenarios, solution, loads):
            if problem.fleet.size > 1 and self.name == "stalls":
                time.sleep(600)
            found = Decomposition().solve_without(problem, scenarios, solution, loads)
            return replace(found, gain=found.gain - 0.25 * loads)

    chosen = [Faulty("stalls"), Faulty("dies"), Faulty("fails"), "decomposition", Faulty("errs")]
    found = compare(load_case("three_loads"), chosen, time_limit=8)
    stalls, dies, fails, _, errs = found.formulations
    assert [trial.status for trial in found.formulations] == (
        ["timed out", "failed", "failed", "solved", "solved"]
    )
    assert stalls.declined == "passed the time limit of 8 seconds while solving for the payments."
    assert stalls.expected_cost == pytest.approx(1609.5892352) and stalls.seconds is None
    assert "process died" in dies.declined and fails.declined == "no proven optimum."
    assert (found.reference, errs.payment_difference) == ("decomposition", pytest.approx(0.5))
    json.dumps(found.to_dict(), allow_nan=False)


def test_a_sample_is_the_one_that_clear_draws_and_exact_is_set_apart():
    case = load_case("paper")
    found = compare(case, ["exact", "decomposition"], scenarios=20, seed=3)
    exact, sampled = found.formulations
    assert sampled.expected_cost == clear(case, "decomposition", 20, 3).expected_cost
    assert (exact.expectation, sampled.expectation) == ("exact", "sampled")
    assert found.reference == "decomposition" and exact.payment_difference > 0
    assert "sampling error" in found.notes[-1]


def test_bad_input_is_the_callers_error():
    case = load_case("three_loads")
    for arguments, message in [
        ({"time_limit": 0}, "time limit"),
        ({"time_limit": float("nan")}, "time limit"),
        ({"seed": -1}, "seed"),
        ({"scenarios": 1}, "at least 2"),
        ({"scenarios": 10**12}, "past the limit"),
        ({"formulations": "simplex"}, 'no formulation "simplex"'),
    ]:
        with pytest.raises(InputError, match=message):
            compare(case, **arguments)
    with pytest.raises(InfeasibleError, match="falls short"):
        compare(market(reserve=Supplier(Cost(), max=1)))
