from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chisquare

import drmodel
from drmodel import Case, Cost, Load, LoadType, Normal, Supplier, Uniform
from formulations.problem.scenarios import Draws, enumerate_scenarios, sample_scenarios


def problem_with(chances, names="abc", demand=None):
    types = [LoadType(chance, Cost(1)) for chance in chances]
    loads = [Load(name, types) for name in names]
    demand = demand or Uniform(0, 1)
    return Case(name="x", reserve=Supplier(Cost(1)), net_demand=demand, loads=loads).core


def test_an_enumeration_has_each_combination_once_at_its_probability():
    days = enumerate_scenarios(drmodel.load_case("three_loads").core)
    found = {
        (z, *t): w
        for z, t, w in zip(days.net_demand[:, 0], days.types(), days.weights, strict=True)
    }
    assert len(found) == len(days) == 12
    assert found[40, 1, 0, 0] == pytest.approx(0.2 * 0.4 * 0.7)
    assert not days.sampled


@pytest.mark.parametrize("count", [100, 130, 360])
def test_every_batch_is_stratified(count):
    size = count // 10
    for batch in sample_scenarios(problem_with([1 / size] * size), count, 3).batches():
        assert sorted((batch.net_demand[:, 0] * size).astype(int)) == list(range(size))
        assert np.sort(batch.types(), axis=0).T.tolist() == [list(range(size))] * 3


@pytest.mark.parametrize("count", [20, 70, 120])
def test_a_sample_has_the_joint_distribution(count):
    problem, seen = problem_with([0.2, 0, 0.3, 0.5], "ab"), np.zeros((2, 4, 4))
    for seed in range(150):
        days = sample_scenarios(problem, count, seed)
        # One scenario of each batch, so that the counts are independent.
        pick = days.batch_edges[:-1] + np.random.default_rng(seed).integers(count // 10, size=10)
        np.add.at(seen, ((days.net_demand[pick, 0] > 0.5).astype(int), *days.types()[pick].T), 1)
    expected = np.einsum("i,j,k->ijk", [0.5, 0.5], *[[0.2, 0, 0.3, 0.5]] * 2) * seen.sum()
    assert seen[expected == 0].sum() == 0
    assert chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-3


def test_a_loads_draws_depend_on_the_seed_and_its_name_alone():
    def column(names, seed):
        days = sample_scenarios(problem_with([0.5, 0.5], names), 100, seed)
        return days.types()[:, names.index("b")].tolist()

    assert column("abc", 1) == column("bz", 1) != column("abc", 2)


def test_days_can_be_drawn_from_any_position():
    draws = Draws(problem_with([0.5, 0.5], demand=Normal(10, 2)), 0)
    assert np.array_equal(draws.types(0, 50)[20:], draws.types(20, 50))
    z = draws.net_demand(0, 40_000)[:, 0]
    assert np.array_equal(z[20:50], draws.net_demand(20, 50)[:, 0])
    assert (z.mean(), z.std(), np.corrcoef(z[1:], z[:-1])[0, 1]) == pytest.approx(
        (10, 2, 0), abs=0.04
    )


@pytest.mark.parametrize(("count", "loads"), [(10**7 + 1, 1), (10**7, 10**4), (1, 1), (0, 1)])
def test_a_count_past_the_limits_is_refused(count, loads):
    problem = problem_with([1], "a")
    problem = replace(problem, fleet=replace(problem.fleet, count=np.array([loads])))
    with pytest.raises(drmodel.InputError, match="scenarios"):
        sample_scenarios(problem, count, 0)
