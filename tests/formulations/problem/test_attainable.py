"""A policy takes only a dispatch that its generators can give."""

import itertools

import numpy as np
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Generator, Horizon, InputError, Policy, Supplier


def case_with(*generators, intervals=3):
    return Case(
        "ramps",
        generators=generators,
        reserve=Supplier(Cost(1)),
        net_demand=Discrete([[0] * intervals] if intervals else [0]),
        horizon=Horizon(intervals) if intervals else None,
    )


STEAM = Generator("steam", Cost(1), max=20, ramp_up=3, ramp_down=5, initial=10)


@pytest.mark.parametrize(
    ("dispatch", "message"),
    [
        ([10, 14, 14], "from 10 to 14 in interval 2"),
        ([13, 16, 10.5], "from 16 to 10.5 in interval 3"),
        ([14, 14, 14], "14 of interval 1 lies outside the generator's limits, 5 to 13"),
    ],
)
def test_a_dispatch_that_breaks_a_ramp_is_refused(dispatch, message):
    with pytest.raises(InputError, match=message):
        Policy(case_with(STEAM), dispatch)


def test_one_interval_keeps_the_ramp_from_its_initial_output():
    with pytest.raises(InputError, match="5 to 13"):
        Policy(case_with(STEAM, intervals=0), 14)


def test_a_generator_at_its_limit_cannot_lend_its_ramp():
    quick = Generator("quick", Cost(1), max=2)
    assert Policy(case_with(STEAM, quick), [10, 15, 18]).dispatch.tolist() == [10, 15, 18]
    with pytest.raises(InputError, match="from 15 to 20 in interval 3"):
        Policy(case_with(STEAM, quick), [10, 15, 20])


def test_an_edited_policy_file_is_refused(tmp_path):
    policy = drmodel.clear(drmodel.load_case("evening"), payments=False).policy
    document = policy.to_dict()
    assert Policy.from_dict(document).dispatch == pytest.approx(policy.dispatch)
    document["dispatch"][1] = 70
    with pytest.raises(InputError, match="ramps cannot take the dispatch from 36 to 70"):
        Policy.from_dict(document)


@pytest.mark.parametrize("seed", range(4))
def test_exactly_the_totals_of_whole_outputs_are_taken(seed):
    """With whole limits and ramps two generators have whole outputs for any whole totals."""
    rng, paths, generators = np.random.default_rng(seed), [], []
    for name in "ab":
        most, up, down = rng.integers([2, 0, 0], [4, 3, 3]).tolist()
        generators.append(Generator(name, Cost(1), max=most, ramp_up=up, ramp_down=down))
        every = np.array(list(itertools.product(range(most + 1), repeat=3)))
        steps = np.diff(every)
        paths.append(every[((steps <= up) & (steps >= -down)).all(axis=1)])
    totals = {tuple(a + b) for a in paths[0] for b in paths[1]}
    case = case_with(*generators)
    for dispatch in rng.integers(0, 5, (25, 3)):
        if tuple(dispatch) in totals:
            Policy(case, dispatch)
        else:
            with pytest.raises(InputError, match=r"ramps cannot|outside"):
                Policy(case, dispatch)
