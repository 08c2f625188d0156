from dataclasses import replace

import numpy as np
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, Normal, Supplier

FREE = {"min_reduction": -np.inf, "max_reduction": np.inf}


def paper(n):
    case = drmodel.load_case("paper")
    fleet = replace(case.problem.fleet, count=np.array([n]))
    return case.with_problem(replace(case.problem, fleet=fleet))


# By 40-digit quadrature: W*, the gain, a load's own cost, and its payment.
@pytest.mark.parametrize(
    ("n", "figures"),
    [
        (100, (57.16676591676, 0.5801256383891, 0.5696909054038, 1.149816543793)),
        (10_000, (0.5690550506983, 5.691384303761e-5, 5.690356197122e-5, 1.138174050088e-4)),
        (1_000_000, (0.005690288515561, 5.690296852298e-9, 5.690286572796e-9, 1.138058342509e-8)),
    ],
)
def test_the_papers_case(n, figures):
    result = drmodel.clear(paper(n))
    load = result.payments.iloc[-1]
    assert (result.formulation, result.expectation) == ("exact", "exact")
    found = (result.expected_cost, load["gain"], load["expected_cost"], load["payment"])
    assert found == pytest.approx(figures, rel=1e-11, abs=0)


@pytest.mark.parametrize("reserve", [1e-9, 1e-3, 1, 1e6])
@pytest.mark.parametrize("spread", [1, 1e3, 1e6])
def test_costs_of_very_different_sizes_match_an_enumeration(reserve, spread):
    def load(name, *quadratics):
        types = [
            LoadType(1 / len(quadratics), Cost(q, 40 + k * q), baseline=2 + k)
            for k, q in enumerate(quadratics)
        ]
        return Load(name, types, reference_baseline=1, **FREE)

    case = Case(
        name="uneven",
        generator=Supplier(Cost(0.5, 20)),
        reserve=Supplier(Cost(reserve, 40)),
        net_demand=Discrete([5, 20, 40]),
        loads=[load("a", 1 / spread, 2), load("b", 3, 4, 5), load("c", 1 / spread)],
    )
    exact, other = (drmodel.clear(case, name) for name in ("exact", "decomposition"))
    assert exact.expected_cost == pytest.approx(other.expected_cost, rel=1e-10)
    assert exact.cost_without_response == pytest.approx(other.cost_without_response, rel=1e-10)
    for column in ("payment", "expected_cost", "expected_reduction"):
        assert exact.payments[column].tolist() == pytest.approx(other.payments[column], 1e-7, 1e-7)


def test_only_the_mean_and_variance_of_the_net_demand_matter():
    case = paper(3)
    costs = [
        drmodel.clear(case.with_problem(replace(case.problem, net_demand=z)), name).expected_cost
        for z, name in [(Normal(50, 10), "exact"), (Discrete([40, 60]), "decomposition")]
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-11)


def test_streaming_in_blocks_changes_nothing(monkeypatch):
    whole = drmodel.clear(paper(300))
    monkeypatch.setattr("formulations.direct.exact._CHUNK_ROWS", 70)
    case = paper(300)
    apart = drmodel.clear(case.with_problem(case.problem.with_copies_apart()))
    assert apart.payments["payment"].tolist() == pytest.approx(whole.payments["payment"], rel=1e-12)
