"""The paper's theorem at work, on a market small enough for its expectations to be exact."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from drmodel.case import load_case
from drmodel.clearing import clear
from drmodel.mechanisms import Conditions, Market, Rules, Truth, open_mechanism
from drmodel.mechanisms.audit import AuditRules
from formulations.problem.scenarios import Draws

DAYS = 40_000
MILL, COLD_STORE = 0, 1
audits = pytest.mark.parametrize("audit", ["paper", "calibrated"])


@cache
def cleared(mill_slack=0.6):
    """The three loads, with the mill bidding that chance of being slack. The true one is 0.6."""
    case = load_case("three_loads")
    fleet = case.problem.fleet
    bids = replace(fleet, probability=np.r_[mill_slack, 1 - mill_slack, fleet.probability[2:]])
    return clear(case.with_problem(replace(case.problem, fleet=bids)))


def play(mechanism="two-stage", audit="calibrated", bid=0.6, lie=None):
    truth = cleared().case.problem
    draws = Draws(truth.core, 1)
    types = draws.types(0, DAYS)
    reports = types.copy()
    if lie:
        lie(reports, np.random.default_rng(0).random(DAYS))
    # Waste has a price, or claiming a high baseline and burning the rest would cost nothing.
    days = Conditions(draws.net_demand(0, DAYS)[:, 0], reports, Truth.of(truth.fleet, types, 1.0))
    rules = Rules(AuditRules(audit, penalty=1.0))
    return open_mechanism(mechanism, Market.of(cleared(bid)), rules).run(days)


def tends_to(daily, limit):
    error = np.abs(daily.mean(axis=0) - limit)
    return np.all(error <= 4 * daily.std(axis=0) / np.sqrt(len(daily)) + 1e-7 * np.abs(limit))


@audits
def test_honest_play_costs_the_optimum_on_average(audit):
    cost = play(audit=audit).social_cost
    assert tends_to(cost, cleared().expected_cost)
    assert not tends_to(cost, 1.02 * cleared().expected_cost)


@audits
def test_an_honest_load_earns_its_marginal_contribution(audit):
    payments = cleared().payments
    gains = (payments["cost_without"] - cleared().expected_cost).to_numpy()
    outcome = play(audit=audit)
    assert outcome.utility.mean(axis=0) == pytest.approx(gains, abs=1e-3)
    assert tends_to(outcome.settlement.payment, payments["payment"].to_numpy())


def mill_is_always_slack(reports, chance):
    reports[:, MILL] = 0


def mill_reports_at_random(reports, chance):
    reports[:, MILL] = chance < 0.4


def mill_copies_yesterdays_cold_store(reports, chance):
    reports[:, MILL] = np.roll(reports[:, COLD_STORE], 1)


@audits
@pytest.mark.parametrize(
    "lie", [mill_is_always_slack, mill_reports_at_random, mill_copies_yesterdays_cold_store]
)
def test_an_honest_load_earns_the_same_when_another_lies(audit, lie):
    utility = play(audit=audit, lie=lie).utility[:, COLD_STORE].mean()
    assert utility == pytest.approx(cleared().payments["gain"][COLD_STORE], abs=1e-3)


@audits
def test_an_honest_load_earns_its_contribution_to_the_bids_when_another_bids_falsely(audit):
    utility = play(audit=audit, bid=0.2).utility[:, COLD_STORE].mean()
    assert utility == pytest.approx(cleared(0.2).payments["gain"][COLD_STORE], abs=1e-3)


@audits
@pytest.mark.parametrize("to", [0, 1])
def test_reports_that_keep_departing_from_the_bid_lose_without_bound(audit, to):
    def on_one_day_in_five(reports, chance):
        reports[chance < 0.2, MILL] = to

    utility = play(audit=audit, lie=on_one_day_in_five).utility[:, MILL]
    losses = [cleared().payments["gain"][MILL] - utility[:days].mean() for days in (10_000, DAYS)]
    assert 1000 < losses[0] < losses[1] / 4


@audits
@pytest.mark.parametrize("bid", [0.1, 0.4, 0.8, 1.0])
def test_a_false_bid_with_reports_to_match_is_unfined_and_still_worse_off(audit, bid):
    def to_match(reports, chance):
        slack = reports[:, MILL] == 0
        reports[slack & (chance < 1 - bid / 0.6), MILL] = 1
        reports[~slack & (chance < (bid - 0.6) / 0.4), MILL] = 0

    outcome = play(audit=audit, bid=bid, lie=to_match)
    assert not outcome.settlement.fine[100:, MILL].any()
    gain = outcome.utility[:, MILL] - cleared().payments["gain"][MILL]
    assert gain.mean() + 4 * gain.std() / np.sqrt(DAYS) < 0


def test_realtime_vcg_pays_the_first_stage_payment_in_expectation():
    from formulations.problem.scenarios import enumerate_scenarios

    problem = cleared().case.problem
    every = enumerate_scenarios(problem.core)
    days = Conditions(every.net_demand[:, 0], every.types(), Truth.of(problem.fleet, every.types()))
    paid = open_mechanism("realtime-vcg", Market.of(cleared())).run(days).settlement.payment
    first_stage = cleared().payments["payment"].to_numpy()
    assert every.weights @ paid == pytest.approx(first_stage, rel=1e-7)
    assert tends_to(play("realtime-vcg").settlement.payment, first_stage)
