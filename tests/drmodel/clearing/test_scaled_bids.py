"""A reported baseline scales what the bid shows to go with it."""

import numpy as np
import pytest

from drmodel import Case, Cost, Discrete, Horizon, Load, LoadType, Policy, Supplier


def reduction(types, baseline, price, intervals=None):
    """Of one load that faces `price`."""
    case = Case(
        "shares",
        reserve=Supplier(Cost(linear=price)),
        net_demand=Discrete([[0] * intervals] if intervals else [0]),
        loads=[Load("office", types)],
        horizon=intervals and Horizon(intervals),
    )
    nothing = np.zeros(intervals) if intervals else 0.0
    found = Policy(case, nothing).instruct(nothing, {"office": baseline})
    return found.loads["reduction"].tolist()


def bid(baselines, limit, quadratic):
    def rounded(figure):
        return float(f"{figure:.6g}")

    return [
        LoadType(
            1 / len(baselines),
            Cost(rounded(quadratic(d)), 0.1),
            baseline=d,
            min_reduction=rounded(-0.25 * d),
            max_reduction=rounded(limit(d)),
            increase_cost=Cost(0.001, 0.01),
        )
        for d in baselines
    ]


SHARES = bid([97.068115, 110.93925, 0.0], lambda d: 0.2 * d, lambda d: d and 0.9 / (0.4 * d))


@pytest.mark.parametrize("baseline", [30.0, 500.0, 0.0])
@pytest.mark.parametrize(("price", "share"), [(5, 0.2), (0.55, 0.1), (-5, -0.25)])
def test_shares_and_the_cost_at_the_limit_are_kept(baseline, price, share):
    assert reduction(SHARES, baseline, price) == pytest.approx([share * baseline], rel=1e-4)


def test_each_interval_of_a_day_follows_its_own_baseline():
    assert reduction(SHARES, [30.0, 200.0], 0.55, 2) == pytest.approx([3, 20], rel=1e-4)


def test_what_the_types_do_not_show_to_be_a_share_stays():
    assert reduction(bid([90, 110], lambda _: 20, lambda _: 0.01), 30.0, 5) == [20]
    assert reduction(bid([100], lambda d: 0.2 * d, lambda _: 0.01), 30.0, 5) == [20]
    same_curve = bid([90, 110], lambda d: 0.2 * d, lambda _: 0.05)
    assert reduction(same_curve, 30.0, 0.5) == pytest.approx([4])
    assert reduction(same_curve, 30.0, 5) == pytest.approx([6])
