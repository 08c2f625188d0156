from dataclasses import replace

import numpy as np
import pytest
from scipy.special import stdtrit

import drmodel
from drmodel import Cost, Load, LoadType, Supplier, Uniform
from drmodel.clearing.standard_errors import student


def market():
    """Quadratic and unlimited, so that `exact` knows the answer."""
    rng = np.random.default_rng(1)

    def load(name):
        types = [
            LoadType(
                chance, Cost(rng.uniform(2, 9), rng.uniform(10, 50)), baseline=rng.uniform(2, 9)
            )
            for chance in rng.dirichlet([5, 5, 5])
        ]
        return Load(name, types, reference_baseline=5, min_reduction=-np.inf, max_reduction=np.inf)

    return drmodel.Case(
        name="known",
        generator=Supplier(Cost(0.5, 20)),
        reserve=Supplier(Cost(5, 40)),
        net_demand=Uniform(0, 40),
        loads=[load(name) for name in "abcde"],
    )


def test_the_intervals_cover_the_truth_and_are_not_needlessly_wide():
    case = market()
    truth = drmodel.clear(case, "exact")
    errors, reaches = [], []
    for seed in range(200):
        result = drmodel.clear(case, "decomposition", 200, seed)
        low, high = result.expected_cost_interval
        others = [result.dispatch_standard_error, result.saving_standard_error]
        others.append(result.outlay_standard_error)
        others += result.payments["payment_standard_error"].tolist()
        reaches.append([(high - low) / 2, *student(10) * np.array(others)])
        errors.append(
            [
                result.expected_cost - truth.expected_cost,
                result.dispatch - truth.dispatch,
                result.saving - truth.saving,
                result.outlay - truth.outlay,
                *result.payments["payment"] - truth.payments["payment"],
            ]
        )
    covered = np.abs(errors) <= reaches
    assert covered.mean(axis=0).min() >= 0.91
    assert covered.mean() >= 0.935
    assert (np.mean(reaches, axis=0) / (1.96 * np.sqrt(np.mean(np.square(errors), 0)))).max() < 1.35


def test_a_tolerance_adds_scenarios_until_it_is_met():
    case = market()
    result = drmodel.clear(case, "decomposition", 20, tolerance=0.5)
    assert result.scenarios > 100
    assert student(10) * result.payments["payment_standard_error"].max() <= 0.5
    truth = drmodel.clear(case).payments["payment"]
    assert result.payments["payment"].tolist() == pytest.approx(truth.tolist(), abs=0.75)


def test_a_tolerance_out_of_reach_is_said_at_once():
    with pytest.raises(drmodel.SolveError, match=r"with 100 scenarios .* Raise the tolerance"):
        drmodel.clear(market(), "decomposition", 100, tolerance=1e-9)


def test_the_gap_bound_holds_and_is_near_the_true_gap():
    case = market()
    best = drmodel.clear(case, "exact")
    sampled = drmodel.clear(case, "decomposition", 200, loads=[])
    generator = replace(case.problem.generator, lower=np.array([best.dispatch + 2]))
    worse = drmodel.clear(case.with_problem(replace(case.problem, generator=generator)), "exact")
    gap = worse.expected_cost - best.expected_cost
    bounds = [
        drmodel.certify(replace(sampled, dispatch=worse.dispatch, seed=seed)).gap_bound
        for seed in range(10)
    ]
    assert sum(bound >= gap for bound in bounds) >= 8
    assert max(bounds) < 1.1 * gap


def test_the_values_of_modelling_and_of_information_in_a_newsvendor_market():
    # Buy ahead at 20, or on the day at 50, and sell a surplus at 0. Demand is 0 or 10.
    case = drmodel.Case(
        name="newsvendor",
        generator=Supplier(Cost(linear=20)),
        reserve=Supplier(Cost(points=[[-99, 0], [0, 0], [99, 4950]])),
        net_demand=drmodel.Discrete([0, 10]),
        loads=[],
    )
    found = drmodel.certify(drmodel.clear(case))
    assert found.gap_bound == 0
    assert found.value_of_stochastic_solution.value == pytest.approx((100 + 125) - 200)
    assert found.value_of_perfect_information.value == pytest.approx(200 - 100)
    assert found.value_of_perfect_information.interval is None


@pytest.mark.parametrize("level", [0.5, 0.8, 0.95, 0.975, 0.999, 0.99999])
def test_students_quantile_is_scipys(level):
    batches = np.arange(2, 120)
    found = [student(int(count), level) for count in batches]
    assert found == pytest.approx(stdtrit(batches - 1, level), rel=1e-11, abs=1e-15)


def price_taker(count):
    """At a price of 12 an idle mill uses 5 and cuts 3, and a busy one uses 9 and cuts 1."""
    types = [LoadType(0.3, Cost(2), baseline=5), LoadType(0.7, Cost(6), baseline=9)]
    return drmodel.Case(
        name="price taker",
        reserve=Supplier(Cost(linear=12)),
        net_demand=Uniform(0, 40),
        loads=[Load("mill", types, count, reference_baseline=7)],
    )


def test_the_error_of_the_outlay_counts_every_copy():
    """Copies are paid alike, so the outlay is three times one payment in every batch."""
    result = drmodel.clear(price_taker(count=3), "decomposition", 50)
    payment_error = result.payments["payment_standard_error"][0]
    assert payment_error > 0.1
    assert result.outlay_standard_error == pytest.approx(3 * payment_error)


def test_the_errors_of_a_price_takers_saving_and_net_are_those_of_their_batch_means():
    case = price_taker(count=1)
    result = drmodel.clear(case, "decomposition", 50)
    busy = drmodel.clearing.scenarios_for(case, "decomposition", 50).types()[:, 0] == 1
    saving = np.where(busy, 12 * 1 - 6 * 1**2, 12 * 3 - 2 * 3**2)
    # The mill gains the saving, less the price of its baseline's excess over its reference.
    net = 12 * (np.where(busy, 9, 5) - 7)

    def error(by_scenario):
        return by_scenario.reshape(10, 5).mean(axis=1).std(ddof=1) / np.sqrt(10)

    assert error(net) > 0.1
    assert (result.saving, result.operator_net) == pytest.approx((saving.mean(), net.mean()))
    assert result.saving_standard_error == pytest.approx(error(saving))
    assert result.operator_net_standard_error == pytest.approx(error(net))
