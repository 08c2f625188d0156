"""The day-ahead price, ties between equal blocks, and several generators in one interval."""

import numpy as np
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Generator, Load, LoadType, Power, Supplier


def market(generator, reserve, values, *loads, **more):
    demand = Discrete(values)
    return Case("c", generator=generator, reserve=reserve, net_demand=demand, loads=loads, **more)


def shedder(baseline, price, name="A", block=None, count=1):
    kind = LoadType(1, Cost(linear=price), "on", baseline, block=block)
    return Load(name, [kind], count, baseline if block else 0)


PEAKER = Supplier(Cost(linear=100), min=0)
V_SHAPED = Supplier(Cost(points=[[-10, 8], [-6, 0], [0, 5]]))


@pytest.mark.parametrize("formulation", ["decomposition", "highs", "ipopt"])
@pytest.mark.parametrize(
    ("case", "price"),
    [
        (market(Supplier(Cost(linear=20), max=100), PEAKER, [50], shedder(5, 60)), 20),
        (market(Supplier(Cost(linear=20), max=55), PEAKER, [50], shedder(5, 60)), 60),
        (market(Supplier(Cost(linear=20), max=50), PEAKER, [50], shedder(5, 60)), 100),
        (market(Supplier(Cost(0.1, 1)), V_SHAPED, [-3, 2], shedder(2, 3)), 1.8),
    ],
)
def test_the_price_is_that_of_one_more_unit(case, price, formulation):
    assert drmodel.clear(case, formulation, loads=[]).day_ahead_price == pytest.approx(price)


def test_there_is_no_price_where_no_more_can_be_served():
    case = market(Supplier(Cost(linear=20), max=5), Supplier(Cost(linear=9), 0, 1), [6])
    assert drmodel.clear(case).to_dict()["day_ahead_price"] is None


@pytest.mark.parametrize("copies", [True, False])
def test_equal_blocks_take_turns(copies):
    kilns = [shedder(6, 50, f"kiln-{k}", 6) for k in (1, 2, 3)]
    loads = [shedder(6, 50, "kiln", 6, count=3)] if copies else kilns
    result = drmodel.clear(market(Supplier(Cost(linear=20), max=27), PEAKER, [15], *loads))
    assert (result.day_ahead_price, result.expected_price) == (100, 100)
    assert result.payments["expected_reduction"].tolist() == [2, 2, 2]
    reports = dict.fromkeys(result.payments["name"], "on")
    days = [result.policy.instruct(15, reports, day=day) for day in range(3)]
    assert [day.loads["reduction"].tolist() for day in days] == (6 * np.eye(3)).tolist()
    assert days[0].price == 100


def test_three_units_share_demand_at_equal_marginal_cost():
    terms = [(0.001562, 7.92, 561, 150, 600), (0.00194, 7.85, 310, 100, 400)]
    terms.append((0.00482, 7.97, 78, 50, 200))
    units = [
        Generator(f"unit {k}", Cost(q, b, constant=c), low, high)
        for k, (q, b, c, low, high) in enumerate(terms)
    ]
    result = drmodel.clear(market(None, Supplier(Cost(), 0, 0), [850], generators=units))
    q, b, c = np.array(terms).T[:3]
    price = (850 + np.sum(b / (2 * q))) / np.sum(1 / (2 * q))
    outputs = (price - b) / (2 * q)
    assert result.formulation == "decomposition"
    assert result.day_ahead_price == pytest.approx(price)
    assert [one["dispatch"] for one in result.to_dict()["generators"]] == pytest.approx(outputs)
    assert result.expected_cost == pytest.approx(np.sum((q * outputs + b) * outputs + c))


@pytest.mark.parametrize("seed", range(6))
def test_the_merged_curve_agrees_with_a_model_of_each_generator(seed, tmp_path):
    rng = np.random.default_rng(seed)
    costs = [Cost(linear=30), Cost(linear=30, constant=4), Cost(0.5, 20), Cost(2, 35)]
    costs += [Cost(points=[[1, 9], [4, 69], [8, 229]]), Cost(terms=[Power(3, 1.7)])][: 1 + seed % 2]
    units = [
        Generator(f"g{k}", cost, 0, rng.choice([5, 9, np.inf]), 3, 2, rng.choice([None, 3]))
        for k, cost in enumerate(costs)
    ]
    load = Load("A", [LoadType(1, Cost(2, 10, constant=3), baseline=6)], reference_baseline=6)
    reserve = Supplier(Cost(4, 50, constant=1), -200, 200)
    case = market(None, reserve, rng.uniform(5, 40, 3), load, generators=units)
    fast, model = drmodel.clear(case), drmodel.clear(case, "ipopt" if seed % 2 else "highs")
    assert fast.expected_cost == pytest.approx(model.expected_cost, rel=1e-8)
    assert fast.outlay == pytest.approx(model.outlay, rel=1e-5)
    assert fast.day_ahead_price == pytest.approx(model.day_ahead_price, rel=1e-5)
    assert case.problem.generators.cost(fast.outputs) == pytest.approx(fast.generator_cost)
    assert drmodel.certify(fast).value_of_perfect_information.value >= 0
    case.save(tmp_path / "case.toml")
    assert drmodel.load_case(tmp_path / "case.toml") == case


def test_constant_costs_add_to_the_exact_optimum():
    case = market(Supplier(Cost(1)), Supplier(Cost(2)), [3, 9])
    dearer = market(Supplier(Cost(1, constant=7)), Supplier(Cost(2)), [3, 9])
    standby = drmodel.clear(market(None, Supplier(Cost(2, constant=1)), [3]))
    assert standby.expected_cost == pytest.approx(2 * 3**2 + 1)
    plain, result = drmodel.clear(case, "exact"), drmodel.clear(dearer, "exact")
    assert result.expected_cost == pytest.approx(plain.expected_cost + 7)
    assert result.day_ahead_price == pytest.approx(8)
    assert result.generators["name"].tolist() == ["generator"]
