import numpy as np
import pytest

from drmodel.case import Load, LoadType
from drmodel.mechanisms import Rules
from drmodel.studies.incentives import stress, stressing
from drmodel.studies.incentives.bidding import Auction
from drmodel.studies.incentives.seasons import crowds, draw_season
from formulations.problem.costs import Cost
from formulations.problem.demand import Uniform
from tests.drmodel.studies.incentives.markets import market, quadratic


def crowd(rare):
    types = [
        LoadType(1 - rare, Cost(linear=30), baseline=2, max_reduction=1),
        LoadType(rare, Cost(quadratic=9, linear=5), baseline=3),
    ]
    loads = [Load("home", types, count=20, reference_baseline=2), quadratic("mill")]
    return market(*loads, quadratic("shop", [30], count=12), net_demand=Uniform(-40, 10))


@pytest.mark.parametrize("load", ["home-3", "mill"])
def test_merging_crowds_changes_no_figure(monkeypatch, load):
    def table():
        wanted = "threshold,high-reports,inflated-baseline,waste,shirking"
        options = {"strategies": wanted, "replications": 3, "scenarios": 100}
        mechanisms = "two-stage:paper,realtime-vcg,posted-price,baseline:high-4-of-5"
        return stress(case, load, mechanisms, 40, rules=Rules(rebate=40), **options).table()

    case = crowd(0.05)
    assert len(crowds(case.core)) == 2
    merged = table()
    monkeypatch.setattr(stressing, "_merged", lambda problem, merge: np.zeros(0, np.int64))
    numbers = merged.select_dtypes("number").astype(float)
    expected = table()[numbers.columns].astype(float)
    assert np.allclose(numbers, expected, rtol=1e-6, atol=1e-7, equal_nan=True)


def test_two_days_look_alike_when_merged_exactly_when_they_are():
    auction = Auction.of(crowd(0.05).core, [20], "auto", None, 0)
    merged, plain = (
        draw_season(auction, bids, "test", 3000).types
        for bids in (crowds(auction.problem), np.zeros(0, np.int64))
    )
    numbers = [np.unique(types, axis=0, return_inverse=True)[1] for types in (merged, plain)]
    assert merged.shape[1] < plain.shape[1] / 4 and 64 < numbers[1].max() < 1500
    assert len(set(zip(*numbers, strict=True))) == numbers[0].max() + 1 == numbers[1].max() + 1
