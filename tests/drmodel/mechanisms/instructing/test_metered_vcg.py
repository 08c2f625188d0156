"""Settlement on the meter: against CVXPY, closed forms, and random lies."""

from dataclasses import replace
from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from drmodel.mechanisms.posted_price import best_rebate

from drmodel import Case, Cost, Discrete, InputError, Load, LoadType, Supplier, clear, simulate
from drmodel.ledger import Ledger
from drmodel.mechanisms import NAMES, Conditions, Market, Outcome, Rules, Truth, open_mechanism
from drmodel.studies.mechanism_set import choose_mechanisms
from drmodel.studies.runs import Tally
from formulations.problem import ReferenceIndex
from formulations.problem.costs import Curves
from formulations.released.problem import Reports
from tests.drmodel.mechanisms.fleets import forecast_case

USUAL, BASELINES = np.array([10.0, 6.0, 8.0]), np.array([[9.0, 5.0, 7.0], [12.0, 8.0, 9.0]])
DEMANDS, INDEX = np.array([10.0, 30.0]), np.array([40.0, 65.0])
RETAIL = 2.5
KINDS = ["fixed", "peers", "index"]


@cache
def small(limit=None):
    """Three loads, the first two with one owner, in two joint scenarios."""
    loads = [
        Load(
            name,
            [LoadType(0.5, Cost(1, 2), None, d, increase_cost=Cost(1, 1)) for d in BASELINES[:, k]],
            reference_baseline=USUAL[k],
            owner="x" if k < 2 else None,
        )
        for k, name in enumerate("abc")
    ]
    case = Case(
        name="small",
        generator=Supplier(Cost(0.05, 1)),
        reserve=Supplier(Cost(0.5, 3), min=limit and -limit, max=limit),
        net_demand=Discrete(DEMANDS, [0.5, 0.5], {name: ["1", "2"] for name in "abc"}),
        loads=loads,
        reference_index=ReferenceIndex(["outside"], 50.0, values=INDEX),
    )
    return clear(case, loads=[])


def numbers(rng, count):
    """Random baselines, and the columns of costs on both sides of 0."""
    shape = (count, 3)
    baseline = rng.uniform(6, 14, shape)
    costs = rng.uniform([[[0.2]], [[0]], [[0.2]], [[0]]], 4, (4, *shape))
    return baseline, np.stack([costs[0], costs[1], -baseline, baseline, costs[2], costs[3]])


def days_of(rng, count, spread):
    baseline, columns = numbers(rng, count)
    said = Reports.of_numbers(baseline, Curves.of_columns(*columns))
    days = Conditions(
        20 + rng.uniform(-spread, spread, count),
        np.full(baseline.shape, -1),
        Truth(said.curves, said.rows, baseline),
        reported=said,
        reserve_price=rng.uniform(-30, 30, count),
        index=rng.uniform(30, 70, count),
    )
    return days, columns


def reference_of(kind, load, baseline, index):
    others = [2] if load < 2 else [0, 1]
    scale = {"fixed": 1, "peers": baseline[others].sum() / USUAL[others].sum(), "index": index / 50}
    return USUAL[load] * scale[kind]


def real_time(columns, need, price, share):
    """CVXPY's cost, balance and decisions for one day. The loads' costs are weighted by `share`."""
    q, b, low, high, more_q, more_b = columns
    less, more, reserve = *(cp.Variable(len(q), nonneg=True) for _ in "ab"), cp.Variable()
    own = sum(cp.multiply(k, x) for k, x in [(q, less**2), (b, less), (more_q, more**2)])
    own += cp.multiply(more_b, more)
    own = RETAIL * (less - more) + (own - RETAIL * (less - more)) / (1 - share)
    rules = [cp.sum(less - more) + reserve == need, less <= high, more <= -low]
    return cp.sum(own) + 0.5 * reserve**2 + price * reserve, rules, (less - more, own, reserve)


def solved(cost, rules):
    return cp.Problem(cp.Minimize(cost), rules).solve("CLARABEL", tol_gap_rel=1e-12)


def dispatch_by_cvxpy(kind, absent, share):
    dispatch, rest = cp.Variable(nonneg=True), [k for k in range(3) if k != absent]
    cost, rules = 0.05 * dispatch**2 + dispatch, []
    for z, d, index in zip(DEMANDS, BASELINES, INDEX, strict=True):
        held = 0 if absent is None else reference_of(kind, absent, d, index)
        columns = np.array(np.broadcast_arrays(1, 2, -d, d, 1, 1))[:, rest]
        day, more, _ = real_time(columns, z + d[rest].sum() + held - dispatch, 3, share)
        cost, rules = cost + 0.5 * day, rules + more
    solved(cost, rules)
    return float(dispatch.value)


@pytest.mark.parametrize(
    ("kind", "share"), [*((kind, 0) for kind in KINDS), ("fixed", 0.2), ("peers", 0.7)]
)
def test_payments_match_cvxpy(kind, share):
    """With a share, CVXPY weights the loads' costs, where drmodel weights those of supply."""
    rng = np.random.default_rng(1)
    days, columns = days_of(rng, 2, 15)
    days = replace(days, extra_use=rng.uniform(-1, 1, (2, 3)))
    rules = Rules(retail_price=RETAIL, reference=kind, operator_share=share)
    happened = open_mechanism("metered-vcg", Market.of(small()), rules).run(days)
    paid = happened.settlement
    dispatch, without = (
        dispatch_by_cvxpy(kind, None, share),
        [dispatch_by_cvxpy(kind, k, share) for k in range(3)],
    )
    for day, (z, d) in enumerate(zip(days.net_demand, days.truth.baseline, strict=True)):
        price, costs = days.reserve_price[day], columns[:, day]
        cost, limits, decisions = real_time(costs, z + d.sum() - dispatch, price, share)
        total = solved(cost, limits) + 0.05 * dispatch**2 + dispatch
        x, own, r = (one.value for one in decisions)
        assert happened.price[day] == pytest.approx(r + price, abs=2e-3)
        for load, g in enumerate(without):
            held, rest = reference_of(kind, load, d, days.index[day]), np.arange(3) != load
            need = z + d[rest].sum() + held - g
            absent = solved(*real_time(costs[:, rest], need, price, share)[:2])
            reading = np.clip(d[load] - x[load] + days.extra_use[day, load], 0, 2 * d[load])
            miss = reading - (d[load] - x[load])
            parts = {
                "vcg": absent + 0.05 * g**2 + g - (total - own[load]),
                "miss": -(0.5 * ((r + miss) ** 2 - r**2) + price * miss),
                "retail": RETAIL * (reading - held),
            }
            payment = (1 - share) * sum(parts.values())
            assert paid.payment[day, load] == pytest.approx(payment, abs=2e-3)
            if not share:
                ours = {name: part[day, load] for name, part in paid.parts.items()}
                assert ours == pytest.approx(parts, abs=2e-3)
            assert paid.reference[day, load] == pytest.approx(held)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("retail_price", "limit"), [(0, None), (7, None), (40, None), (7, 6)])
@pytest.mark.parametrize("share", [0, 0.3])
def test_no_false_report_or_miss_gains_at_any_price(kind, retail_price, limit, share):
    rng, count = np.random.default_rng([KINDS.index(kind), retail_price]), 1500
    rules = Rules(retail_price=retail_price, reference=kind, operator_share=share)
    mechanism = open_mechanism("metered-vcg", Market.of(small(limit)), rules)
    days, columns = days_of(rng, count, 2 if limit else 40)
    if limit:  # Days that the others can balance alone.
        days = replace(days, net_demand=days.net_demand + 24 - days.truth.baseline.sum(axis=1))
    honest = mechanism.run(days)
    assert (honest.price < 0).sum() > 100 < (honest.price > 0).sum()
    for load in range(3):
        size = 10.0 ** rng.uniform(-3, 0, (3, count)) * (rng.random((3, count)) < 0.7)
        baseline, costs, extra = days.truth.baseline.copy(), columns.copy(), np.zeros((count, 3))
        baseline[:, load] += size[0] * rng.uniform(-4, 4, count)
        costs[:, :, load] *= 1 + size[1] * rng.uniform(-0.5, 0.5, (6, count))
        extra[:, load] = size[2] * rng.uniform(-10, 10, count)
        said = Reports.of_numbers(baseline, Curves.of_columns(*costs))
        lied = mechanism.run(replace(days, reported=said, extra_use=extra))
        gain = (lied.utility - honest.utility)[:, load]
        assert gain.max() < 1e-9 and gain.min() < -1
        within = lied.unbalanced == 0
        assert within.all() == (limit is None)
        # With a share, the harm is to the weighted cost.
        net_costs = [
            (one.true_cost - retail_price * one.reduction).sum(axis=1) for one in (lied, honest)
        ]
        harm = (1 - share) * (lied.social_cost - honest.social_cost)
        harm += share * (net_costs[0] - net_costs[1])
        assert gain[within] == pytest.approx(-harm[within], abs=1e-8)


def test_a_payment_needs_only_its_own_reading():
    days, _ = days_of(np.random.default_rng(0), 3, 10)
    mechanism = open_mechanism("metered-vcg", Market.of(small()), Rules(reference="peers"))
    said = days.to_clear(small().case.problem.fleet, True)
    cleared, target = mechanism.instruct(days.net_demand, said)
    whole = mechanism.settle(days.net_demand, said, cleared, target + 1).payment
    alone = mechanism.settle(
        days.net_demand, said, cleared, np.add(target, [1, np.nan, np.nan])
    ).payment
    assert np.array_equal(alone[:, 0], whole[:, 0]) and np.isnan(alone[:, 1:]).all()


def test_a_miss_past_the_limit_costs_the_stated_price():
    mechanism = open_mechanism("metered-vcg", Market.of(small(6)), Rules(miss_price=5))
    z, types = np.array([35.0]), np.ones((1, 3), int)
    cleared, target = mechanism.instruct(z, types)
    assert cleared.reserve == pytest.approx(6)
    paid = mechanism.settle(z, types, cleared, np.add(target, [2, 0, -1]))
    assert paid.parts["miss"][0] == pytest.approx([-10, 0, 0.5 * (36 - 25) + 3])
    assert "Raise --miss-price" in mechanism.notes(1)[-1]


def test_the_default_reference_needs_enough_other_owners():
    for case, kind in [
        (forecast_case(11), "peers"),
        (forecast_case(10), "fixed"),
        (forecast_case(11, owners={0: "x", 1: "x"}), "fixed"),
    ]:
        found = simulate(case, f"metered-vcg,metered-vcg:{kind},realtime-vcg", 5)
        default, named, realtime = (run.loads["average_payment"] for run in found.runs)
        assert default.equals(named) and default.equals(realtime) == (kind == "fixed")
        assert f"The reference is {kind}" in found.runs[0].notes[0]


def test_new_bids_keep_the_kind_of_reference_and_solve_it_once():
    old, new, solves = clear(forecast_case(11)), clear(forecast_case(11, seed=1)), []
    market = Market.of(new)
    counted = replace(market, solve_without=lambda k: solves.append(k) or market.solve_without(k))
    mechanism = open_mechanism("metered-vcg", Market.of(old)).rebid(counted)
    assert solves == ["peers"] and "references changed" in mechanism.notes(1)[-1]
    expected = clear(new.case, reference="peers").payments["dispatch_without"]
    assert mechanism.market.dispatch_without == pytest.approx(expected.to_numpy())
    assert mechanism.rebid(Market.of(clear(forecast_case(3)))).reference == "peers"


def test_all_leaves_it_out_where_a_market_without_a_load_is_infeasible():
    loads = [
        Load(f"b{k}", [LoadType(1.0, Cost(1), baseline=d, max_reduction=0)], reference_baseline=d0)
        for k, (d, d0) in enumerate([(10, 10)] + [(10, 5)] * 10)
    ]
    supply = {"reserve": Supplier(Cost(1), max=0), "generator": Supplier(Cost(1), max=115)}
    found = simulate(
        Case(name="tight", net_demand=Discrete([0], [1]), loads=loads, **supply), "all", 2
    )
    assert [run.mechanism for run in found.runs] == list(NAMES[:-1])
    assert any(note.startswith("metered-vcg is left out") for note in found.notes)


def test_two_stage_needs_a_type_and_says_so():
    days, _ = days_of(np.random.default_rng(0), 2, 5)
    mechanism = open_mechanism("two-stage", Market.of(clear(small().case)))
    with pytest.raises(InputError, match='load "a" reports numbers, but this mechanism needs'):
        mechanism.run(days)
    with pytest.raises(InputError, match="needs one of the types of its bid"):
        mechanism.instruct(days.net_demand, days.reported)
    mechanism.run(replace(days, reports=0 * days.reports))
    assert "needs a type" in mechanism.notes(2)[0]


@pytest.mark.parametrize("label", NAMES)
def test_every_mechanism_is_costed_at_the_real_price_and_nets_the_bill(label):
    result, rules = clear(forecast_case(4, price=0.2)), Rules(retail_price=0.08)
    problem, types = result.case.problem, np.tile(np.arange(8)[:, None], 4)
    price, truth = np.linspace(-0.1, 0.6, 8), Truth.of(problem.fleet, types)
    days = Conditions(problem.net_demand.values, types, truth, reserve_price=price)
    running = choose_mechanisms(label, rules, 1)[0].open(Market.of(result).core, days.core)
    found = Outcome.of_core(running.run(days.core), problem.shapes)
    assert found.dispatch == pytest.approx(problem.forecast) and found.reduction.any()
    bought = days.net_demand + found.consumption.sum(axis=1) - problem.forecast
    assert found.supply_cost == pytest.approx(0.2 * problem.forecast + price * bought)
    gain = found.settlement.payment - found.true_cost + 0.08 * found.reduction
    assert found.utility == pytest.approx(gain)
    # A load's marginal cost is 0.1 + 2 x / size, and the best rebate makes up the case's price.
    seen = price if label.endswith(("vcg", "stage")) else np.where(found.price > 0, 0.2, 0)
    best = np.maximum(seen[:, None] - 0.1, 0) * problem.fleet.reference_baseline / 2
    assert found.reduction == pytest.approx(np.minimum(best, 0.3 * truth.baseline), abs=1e-3)


def test_under_real_prices_events_follow_the_level_of_net_demand():
    result = clear(forecast_case(4, price=0.2), loads=[])
    types = np.zeros((11, 4), int)
    truth = Truth.of(result.case.problem.fleet, types)
    days = Conditions(np.linspace(0, 5000, 11), types, truth, reserve_price=np.full(11, 0.2))
    found = open_mechanism("baseline", Market.of(result, daily=True), history=days).run(days)
    assert found.price == pytest.approx([0] * 8 + [0.2] * 3, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_search_loses_little_of_the_saving(seed):
    problem = forecast_case(seed=seed, price=[None, 0.3][seed % 2]).problem
    idle = open_mechanism("posted-price", Market.unsolved(problem), Rules(rebate=0)).offer
    full, quick = (best_rebate(problem, False, 0.05, quick) for quick in (False, True))
    saving = idle.expected_cost - full.expected_cost
    assert saving > 0 and quick.expected_cost - full.expected_cost < 1e-3 * saving


def test_bill_protection_lifts_each_negative_total_to_zero():
    rules = Rules(retail_price=0.08, reference="fixed")
    plain, protected = (
        simulate(forecast_case(), "metered-vcg", 30, rules=replace(rules, bill_protection=on)).runs[
            0
        ]
        for on in (False, True)
    )
    owed = np.maximum(-plain.loads["average_payment"], 0)
    assert 0 < np.count_nonzero(owed) < len(owed)
    for column in ("average_payment", "average_utility"):
        assert protected.loads[column].tolist() == pytest.approx(list(plain.loads[column] + owed))
    assert protected.figures == pytest.approx({"bill_protection": owed.sum()})
    assert protected.average_outlay == pytest.approx(plain.average_outlay + owed.sum())
    assert protected.days["outlay"].mean() == pytest.approx(protected.average_outlay)


def test_a_tally_gives_each_days_gain_by_load():
    rules = Rules(retail_price=2, bill_protection=True)
    mechanism = choose_mechanisms("metered-vcg", rules, 1)[0].open(Market.of(small()).core)
    rng, tally, gains = np.random.default_rng(0), Tally("m", [*"cbaz"], ["a"], by_day=True), []
    for market, day in [("17:00", 5), ("17:00", 2), ("18:00", 5)]:
        days, _ = days_of(rng, 1, 10)
        found = mechanism.run(days.core)
        tally.add(market, small().case.core, 0.0, np.array([day]), days.core, found)
        gains.append([*found.utility[0, ::-1], 0])
    run = tally.run([])
    assert run.by_day.days.tolist() == [2, 5] and run.figures["bill_protection"] > 0
    assert run.by_day.gain == pytest.approx(np.array([gains[1], np.add(gains[0], gains[2])]))
    assert run.by_day.season() / 2 == pytest.approx(run.loads["average_utility"].to_numpy())
    parts = run.load_days[["vcg_payment", "miss_payment", "retail_payment"]].sum(axis=1)
    assert parts.tolist() == pytest.approx(run.load_days["payment"].tolist())


def test_a_ledger_refuses_what_it_cannot_store(tmp_path):
    case = small().case
    for given, mechanism, rules, words in [
        (case, "two-stage", Rules(bill_protection=True), "no bill protection"),
        (clear(case, reference="peers"), "realtime-vcg", None, "only the fixed reference"),
    ]:
        with pytest.raises(InputError, match=words):
            Ledger.create(tmp_path / "books", given, mechanism, rules=rules)
