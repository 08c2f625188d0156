"""`coupled`, as a user's formulation calls it."""

from dataclasses import replace

import numpy as np
import pytest

from drmodel import load_case
from formulations.common.errors import InputError
from formulations.direct.coupled.formulation import Coupled
from formulations.extensive.general_solver import solve_generally
from formulations.problem.scenarios import sample_scenarios


@pytest.mark.parametrize("weights", [[1, 1], [1, 0], [1.5, -0.5], [np.nan, 1], [1]])
def test_weights_that_are_not_probabilities_are_refused(weights):
    problem = load_case("evening").problem
    scenarios = replace(sample_scenarios(problem, 2, seed=0), weights=np.array(weights, float))
    with pytest.raises(InputError, match="each scenario needs a weight above 0"):
        Coupled(solve_generally).solve(problem, scenarios)
