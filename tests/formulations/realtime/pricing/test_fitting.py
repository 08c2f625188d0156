from dataclasses import dataclass

import numpy as np
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, Supplier


@dataclass(frozen=True)
class Given:
    value: object
    marginal: object


def case_with(term, place):
    cost, plain = Cost(terms=[term]), Cost(quadratic=1)
    return Case(
        name="own term",
        generator=Supplier(cost if place == "generator" else plain, max=4),
        reserve=Supplier(plain),
        net_demand=Discrete([1, 2]),
        loads=[Load("kiln", [LoadType(1, cost if place == "load" else plain, baseline=4)])],
    )


@pytest.mark.parametrize("function", [drmodel.check, drmodel.clear])
@pytest.mark.parametrize(("place", "named"), [("load", '"kiln"'), ("generator", "the generator")])
@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Given(np.sin, np.cos), "not convex"),
        (Given(np.square, lambda x: x), "not the derivative"),
        (Given(np.square, lambda x: np.where(x > 3, np.nan, 2 * x)), "marginal cost is nan"),
    ],
)
def test_a_users_term_is_checked(function, place, named, term, message):
    with pytest.raises(drmodel.InputError, match=f"{named}.*{message}"):
        function(case_with(term, place))


def test_a_sound_term_gives_the_answer_of_its_built_in_twin():
    own = drmodel.clear(case_with(Given(np.square, lambda x: 2 * x), "load"))
    twin = drmodel.clear(case_with(drmodel.Power(1, 2), "nowhere"))
    assert own.payments["payment"][0] == pytest.approx(twin.payments["payment"][0], rel=1e-10)


@pytest.mark.parametrize(
    ("cost", "most"),
    [
        (Cost(points=[[-1, -1], [0, 0], [1, 5]], terms=[drmodel.Power(1, 3)]), 0),
        (Cost(terms=[drmodel.Power(2, 1.02)]), 1),
    ],
)
def test_sound_costs_are_not_refused(cost, most):
    loads = [Load("kiln", [LoadType(1, cost, max_reduction=most)])]
    case = Case(name="x", reserve=Supplier(Cost(1)), net_demand=Discrete([9]), loads=loads)
    assert drmodel.clear(case).expected_cost == pytest.approx((9 - most) ** 2 + 2 * most)
