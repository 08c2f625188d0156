import numpy as np
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, Normal, Supplier

CAPPED = Supplier(Cost(1), min=-10, max=5)


def load(name="mill", reference=0, cost=None, **limits):
    kinds = [LoadType(0.5, cost or Cost(1), baseline=d, **limits) for d in (4, 8)]
    return Load(name, kinds, reference_baseline=reference)


def case(reserve=CAPPED, generator=None, loads=None, z=None):
    z = z or Discrete([0, 10])
    return Case(
        name="x", generator=generator, reserve=reserve, net_demand=z, loads=loads or [load()]
    )


BAD = [
    (case(), drmodel.InfeasibleError, "falls short by 5 "),
    (case(generator=Supplier(Cost(1), min=17)), drmodel.InfeasibleError, "surplus of 3\\."),
    (
        case(generator=Supplier(Cost(1)), z=Discrete([0, 30])),
        drmodel.InfeasibleError,
        "at least 25, .* at most 14",
    ),
    (
        case(generator=Supplier(Cost(1), max=6), loads=[load("shop"), load(reference=3)]),
        drmodel.InfeasibleError,
        'without load "mill".*falls short by 2 ',
    ),
    (
        case(Supplier(Cost(linear=40)), Supplier(Cost(linear=20))),
        drmodel.UnboundedError,
        "the generator supplies any amount at 20 .* the reserve takes any amount at 40",
    ),
    (
        case(Supplier(Cost(linear=40)), loads=[load(cost=Cost(linear=9), max_reduction=np.inf)]),
        drmodel.UnboundedError,
        'load "mill" supplies any amount at 9',
    ),
]


@pytest.mark.parametrize("name", ["check", "auto", "highs", "ipopt"])
@pytest.mark.parametrize(("market", "error", "message"), BAD)
def test_the_cause_is_named_whatever_the_solver(name, market, error, message):
    with pytest.raises(error, match=message):
        drmodel.check(market) if name == "check" else drmodel.clear(market, name)


def test_a_market_unbounded_only_on_average_is_found_by_the_search():
    kinds = [LoadType(0.5, Cost(linear=b), min_reduction=-np.inf) for b in (10, 50)]
    market = case(Supplier(Cost(1), min=0), Supplier(Cost(linear=20)), [Load("sink", kinds)])
    with pytest.raises(drmodel.UnboundedError, match="generator"):
        drmodel.clear(market)


@pytest.mark.parametrize("name", ["decomposition", "highs"])
def test_the_dispatch_covers_a_day_that_no_scenario_holds(name):
    z = Discrete([0, 9], [1 - 1e-9, 1e-9])
    result = drmodel.clear(case(generator=Supplier(Cost(linear=50)), z=z), name, scenarios=20)
    assert result.dispatch == pytest.approx(4)
    assert result.policy.instruct(9, {"mill": "2"}).reserve == pytest.approx(5)
    assert any("highest possible demand" in note for note in result.notes)
    assert any("rarely or never drawn" in note for note in result.notes)


def test_a_normal_net_demand_is_balanced_to_six_deviations():
    result = drmodel.clear(case(generator=Supplier(Cost(linear=50)), z=Normal(10, 1)))
    assert result.dispatch == pytest.approx(16 - 5)
