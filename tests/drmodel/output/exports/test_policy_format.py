"""The documented policy format against `drmodel dispatch`."""

import csv
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel import (
    Case,
    Cost,
    Discrete,
    InfeasibleError,
    Load,
    LoadType,
    Policy,
    Power,
    Supplier,
    load_case,
)
from tests.drmodel.output.exports import policy_reader


def market(loads, reserve):
    return Case("m", reserve=reserve, net_demand=Discrete([1.0]), loads=loads)


def one(name, cost, **more):
    return Load(name, [LoadType(1, cost, **more)])


def random_reports(case, random):
    fleet = case.problem.fleet
    return {
        name: str(random.choice(fleet.type_names(bid)))
        for name, bid in zip(fleet.names, fleet.bid_of, strict=True)
    }


def assert_same(found, expected):
    price, reserve, loads = expected
    assert (found["price"], found["reserve"]) == pytest.approx((price, reserve), abs=1e-7)
    assert [load["name"] for load in found["loads"]] == list(loads)
    figures = [(load["reduction"], load["consumption"]) for load in found["loads"]]
    np.testing.assert_allclose(figures, list(loads.values()), atol=1e-7)


def check(policy, net_demand, reports):
    document = json.loads(json.dumps(policy.to_dict()))
    expected = policy_reader.evaluate(document, net_demand, reports)
    if expected is None:
        with pytest.raises(InfeasibleError):
            policy.instruct(net_demand, reports)
    else:
        assert_same(policy.instruct(net_demand, reports).to_dict(), expected)
    return expected


@pytest.mark.parametrize(
    ("name", "days"),
    [("three_loads", (-9, 17, 55)), ("convex", (3, 22, 47)), ("scarcity", (500, 650, 760))],
)
def test_the_page_gives_what_dispatch_prints(cli, tmp_path, name, days):
    assert cli("solve", name, "--out", tmp_path).code == 0
    policy, path = tmp_path / "policy.json", tmp_path / "reports.csv"
    random = np.random.default_rng(0)
    for z in days:
        reports = random_reports(load_case(name), random)
        with path.open("w", newline="") as stream:
            csv.writer(stream).writerows([("load", "type"), *reports.items()])
        printed = cli("dispatch", policy, "--net-demand", z, "--reports", path, "--json").json
        assert_same(printed, policy_reader.evaluate(json.loads(policy.read_text()), z, reports))


def test_the_pages_example():
    loads = [one("pump", Cost(linear=30), baseline=2), one("kiln", Cost(linear=30), baseline=6)]
    policy = Policy(market(loads, Supplier(Cost(quadratic=5))), 0.0)
    price, reserve, found = check(policy, -1, {"pump": "1", "kiln": "1"})
    assert (price, reserve, found["pump"][0], found["kiln"][0]) == pytest.approx((30, 3, 1, 3))


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 0, 2]),
            st.sampled_from([10, 20]),
            st.integers(-2, 1),
            st.integers(1, 5),
        ),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from([Cost(linear=10), Cost(linear=20), Cost(quadratic=1)]),
    st.sampled_from([(-math.inf, math.inf), (0, 4), (-3, math.inf)]),
    st.integers(-20, 8),
)
def test_ties_limits_and_unbalanced_days(bids, cost, limits, net_demand):
    loads = [
        one(f"load {k}", Cost(quadratic, linear), baseline=most, min_reduction=least)
        for k, (quadratic, linear, least, most) in enumerate(bids)
    ]
    policy = Policy(market(loads, Supplier(cost, *limits)), 0.0)
    check(policy, net_demand, {load.name: "1" for load in loads})


def test_the_price_when_all_are_at_their_lower_limits():
    case = market([one("a", Cost(linear=7), baseline=2)], Supplier(Cost(linear=9), min=0))
    assert check(Policy(case, 0.0), -2, {"a": "1"})[0] == 7


def test_parties_with_endless_room_share_equally():
    endless = one("endless", Cost(linear=5), max_reduction=math.inf)
    case = market(
        [endless, one("small", Cost(linear=5), baseline=2)], Supplier(Cost(linear=5), min=0)
    )
    _, reserve, loads = check(Policy(case, 0.0), 8, {"endless": "1", "small": "1"})
    assert (reserve, loads["endless"][0], loads["small"][0]) == pytest.approx((5, 5, 0))


@pytest.mark.parametrize("net_demand", [-9.5, -4.3, 1.7, 9.1])
def test_blocks_and_points_that_bend_down(net_demand):
    loads = [
        one("press", Cost(linear=11), baseline=6, block=3),
        one("kiln", Cost(points=[(0, 0), (1, 25), (4, 43)]), baseline=4),
        one("fan", Cost(quadratic=3), baseline=2),
    ]
    policy = Policy(market(loads, Supplier(Cost(quadratic=2.1))), 0.0)
    check(policy, net_demand, {load.name: "1" for load in loads})


def test_a_fleet_stored_as_columns():
    random = np.random.default_rng(1)
    loads = [
        Load(
            f"load {k}",
            [
                LoadType(0.01, Cost(q), f"t{j}", baseline=q)
                for j, q in enumerate(random.uniform(1, 2, 100))
            ],
            count=1 + k % 2,
        )
        for k in range(101)
    ]
    loads.append(one("curved", Cost(terms=[Power(1, 1.5), Power(2, 3)]), baseline=3))
    policy = Policy(market(loads, Supplier(Cost(quadratic=1))), 0.0)
    assert "load_columns" in policy.to_dict()["case"]
    check(policy, -100, random_reports(policy.case, random))
