"""A user's mechanism sees the released shapes, and the package sees only its own."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import drmodel
from drmodel.mechanisms import (
    NAMES,
    Market,
    Rules,
    Settlement,
    TwoStage,
    open_mechanism,
    protocol,
    registry,
)
from drmodel.mechanisms.instructing import Instructed
from drmodel.mechanisms.protocol.interface import Adapter, can_rebid
from drmodel.mechanisms.released.adapters import released_opener
from formulations.problem.scenarios import Draws
from tests.drmodel.ledger.books import REPORTS, obeyed
from tests.formulations.realtime.day.test_back_end import battery_policy
from tests.released.plug_ins import DayRetainer, PayAsCleared, Retainer


@pytest.fixture(autouse=True)
def no_users_mechanisms(monkeypatch):
    monkeypatch.setattr(registry, "_added", {})


@cache
def cleared():
    return drmodel.clear(drmodel.load_case("three_loads"))


def started(name):
    return registry.start(registry.opener_named(name), protocol.Market.of(cleared()), Rules())


def honest_days(**more):
    draws = Draws(cleared().case.core, 0)
    fleet = draws.problem.fleet
    return protocol.Conditions.honest(fleet, draws.net_demand(0, 30), draws.types(0, 30), **more)


@pytest.mark.parametrize("name", NAMES)
def test_a_released_class_pays_exactly_what_the_built_in_one_does_across_new_bids(name):
    drmodel.register_mechanism("copy", released_opener(name))
    built_in, adapted = started(name), started("copy")
    assert isinstance(adapted, Adapter) and not isinstance(built_in, Adapter)
    assert can_rebid(adapted) == can_rebid(built_in)
    days = honest_days(extra_use=np.full((30, 3, 1), 0.3), reserve_price=np.full((30, 1), 50.0))
    for _ in range(2):
        expected, paid = built_in.run(days), adapted.run(days)
        assert np.array_equal(paid.utility, expected.utility)
        assert np.array_equal(paid.price, expected.price)
        assert np.array_equal(paid.supply_cost, expected.supply_cost)
        if can_rebid(built_in):
            market = protocol.Market.of(cleared())
            built_in, adapted = built_in.rebid(market, None), adapted.rebid(market, None)
    assert adapted.notes(60) == built_in.notes(60)


def test_a_users_mechanism_can_be_taken_a_step_at_a_time():
    drmodel.register_mechanism("mine", PayAsCleared)
    mechanism, days = started("mine"), honest_days()
    assert isinstance(mechanism, Instructed) and mechanism.instructs_by_policy
    assert not can_rebid(mechanism)
    decisions, target = mechanism.instruct(days.net_demand, days.reports)
    paid = mechanism.settle(days.net_demand, days.types, decisions, target).payment
    assert np.array_equal(paid, (decisions.price_at_loads() * decisions.reductions).sum(axis=-1))


def test_a_copy_of_a_mechanism_pays_from_the_attributes_set_on_it():
    original = TwoStage(Market.of(cleared()), Rules())
    generous = copy.copy(original)
    generous.market = replace(original.market, gain=original.market.gain + 1)
    net_demand, types = np.array([20.0]), np.zeros((1, 3), int)
    decisions, target = original.instruct(net_demand, types)
    usual, more = (
        each.settle(net_demand, types, decisions, target).earned for each in (original, generous)
    )
    assert more == pytest.approx(usual + 1)


def test_a_copy_of_a_ledgers_truth_still_consumes_what_the_meters_show(tmp_path):
    class PaysForCuts(Retainer):
        def respond(self, days):
            return replace(days.truth, waste_price=2.0).attempt(days.truth.baseline - 1)

        def run(self, days):
            outcome = super().run(days)
            return replace(outcome, settlement=Settlement.plain(3 * outcome.reduction))

    drmodel.register_mechanism("mine", PaysForCuts)
    ledger = drmodel.Ledger.create(tmp_path / "books", cleared(), "mine")
    expected = obeyed(ledger.enter(1, 20, REPORTS))
    settled = ledger.settle(1, {name: use + 0.25 for name, use in expected.items()})
    assert settled.loads["payment"].tolist() == pytest.approx([3 * 0.75] * 3)


def test_one_number_is_the_dispatch_of_every_interval():
    class DispatchesNothing(DayRetainer):
        traits = DayRetainer.traits

        def __init__(self, market, rules, history):
            self.market = replace(market, dispatch=0.0)

    drmodel.register_mechanism("number", DispatchesNothing)
    drmodel.register_mechanism("profile", DayRetainer)
    without_generator = battery_policy(drmodel.Cost(1)).case
    number, profile = drmodel.simulate(without_generator, mechanisms="number,profile", days=3).runs
    assert number.day_intervals.equals(profile.day_intervals)


@pytest.mark.parametrize("name", ["two-stage", "realtime-vcg", "metered-vcg"])
def test_days_on_a_slower_route_are_counted_once_across_new_bids(name):
    first, second = Market.of(cleared()), Market.of(cleared())
    for market, days in ((first, 2), (second, 3)):
        market.rule().fallbacks.record("by the general solver", days, RuntimeError("it stalled"))
    mechanism = open_mechanism(name, first).rebid(second).rebid(first)
    assert sum("5 days were cleared" in note for note in mechanism.notes(9)) == 1
