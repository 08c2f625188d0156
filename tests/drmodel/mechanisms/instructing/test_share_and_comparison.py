"""The operator's share and the comparison reference: closed forms, and random lies."""

from dataclasses import replace
from functools import cache
from statistics import median

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drmodel import InputError, build_model, clear, load_case, simulate, stress
from drmodel.ledger import Ledger
from drmodel.mechanisms import MeteredVCG, Rules, register_mechanism
from drmodel.mechanisms.protocol import Conditions, Market, comparison
from drmodel.mechanisms.protocol.comparison import Rota
from drmodel.mechanisms.registry import opener_named
from formulations.problem import ReferenceIndex
from formulations.problem.costs.scaling import scaled_curves
from formulations.problem.scenarios import Draws
from tests.drmodel.mechanisms.fleets import forecast_case
from tests.drmodel.studies.backtesting.seasons import by_day

RETAIL = 0.1


@cache
def market_named(name):
    case = forecast_case(9, owners={0: "x", 1: "x"}) if name == "fleet" else load_case(name)
    return Market.of(clear(case, loads=[]))


def drawn_days(problem, count, seed):
    draws = Draws(problem, seed, "test")
    days = Conditions.honest(problem.fleet, draws.net_demand(0, count), draws.types(0, count))
    held_out = Rota.of([problem.fleet], seed).held_out(problem.fleet, np.arange(count) + 1)
    return replace(days, as_numbers=True, held_out=held_out)


@pytest.mark.parametrize(
    ("case", "reference", "count"),
    [
        ("fleet", "comparison", 200),
        ("fleet", "peers", 200),
        ("convex", "fixed", 50),
        ("evening", "fixed", 2),
    ],
)
@settings(max_examples=6)
@given(share=st.floats(0, 0.95), retail=st.floats(0, 2), seed=st.integers(0, 99))
def test_no_report_or_miss_gains_at_any_share(case, reference, count, share, retail, seed):
    market, rng = market_named(case), np.random.default_rng(seed)
    problem = market.problem
    rules = Rules(retail_price=retail * RETAIL, reference=reference, operator_share=share)
    mechanism = opener_named("metered-vcg")(market, rules, None)
    days = drawn_days(problem, count, seed)
    load = int(rng.integers(problem.fleet.size))

    def gains(days):
        # Burning energy at a price below 0 is a saving that the load has not bid.
        happened = replace(mechanism.run(days), retail_price=rules.retail_price)
        return happened.utility[:, load], happened.price.min(axis=1) >= 0

    honest, judged = gains(days)
    size = np.abs(days.truth.baseline[:, load]).mean() or 1.0
    shift, extra = np.zeros((2, *days.truth.baseline.shape))
    for lie in (shift, extra):
        scale = size * 10.0 ** rng.uniform(-3, -0.7, (count, 1)) * (rng.random((count, 1)) < 0.7)
        lie[:, load] = scale * rng.uniform(-1, 1, lie[:, load].shape)
    true = days.reports
    rows = true.rows.copy()
    rows[:, load] += len(true.curves) // true.intervals
    said = replace(
        true,
        baseline=true.baseline + shift,
        curves=true.curves.join([true.curves, scaled_curves(true.curves, rng.uniform(0.5, 2))]),
        coupling=true.coupling.join([true.coupling] * 2),
        rows=rows,
    )
    lying, _ = gains(replace(days, reports=said, extra_use=extra))
    if reference == "comparison" and rules.retail_price > RETAIL:
        # A load that is held out is paid nothing, so it would shed what costs less than its bill.
        judged &= ~days.held_out[:, load]
    gain = (lying - honest)[judged]
    assert gain.max() < 1e-6 * np.abs(honest).max() and gain.min() < 0


def literal_reference(load, held, readings, usual, swing):
    own = {h: (readings[h] - usual[h]) / swing[h] for h in held}
    middle = median(own.values())
    clipped = {h: min(max(u, middle - 3), middle + 3) for h, u in own.items()}
    common = sum(swing[h] * clipped[h] for h in held) / sum(swing[h] for h in held)
    return max(usual[load] + swing[load] * common, 0)


@pytest.mark.parametrize("share", [0, 0.2])
def test_at_a_given_price_a_load_is_paid_its_part_of_the_margin_against_the_hold_out(share):
    case, price = forecast_case(22, price=0.5), 0.5
    usual = case.core.fleet.reference_baseline
    # With swings this small, some readings are clipped.
    fleet = replace(case.core.fleet, reference_swing=0.01 * usual)
    case = case.with_problem(replace(case.core, fleet=fleet))
    rules = Rules(retail_price=RETAIL, reference="comparison", operator_share=share)
    run = simulate(case, "metered-vcg", 21, rules=rules, start="2025-06-02", load_days=True).runs[0]
    held, baseline, readings, paid = (
        by_day(run, name) for name in ("held_out", "baseline", "consumption", "payment")
    )
    assert (held.reshape(3, 7, -1).sum(axis=1) == 1).all()
    assert np.array_equal(readings[held > 0], baseline[held > 0]) and not paid[held > 0].any()
    margin, usual = (1 - share) * (price - RETAIL), usual[:, 0]
    for day, load in np.argwhere(held == 0):
        out = np.flatnonzero(held[day])
        reference = literal_reference(load, out, readings[day], usual, 0.01 * usual)
        cut = min(margin * usual[load] / 2, 0.3 * baseline[day, load])
        assert readings[day, load] == pytest.approx(baseline[day, load] - cut)
        assert paid[day, load] == pytest.approx(margin * (reference - readings[day, load]))


def test_over_a_round_of_like_days_the_measured_reduction_is_the_true_one():
    """Seven draws of one day hold each load out once, so their mean is that over all draws."""
    market = market_named("fleet")
    mechanism = opener_named("metered-vcg")(market, Rules(reference="comparison"), None)
    drawn, fleet = drawn_days(market.problem, 7, 0), market.problem.fleet
    dearest = np.full(7, drawn.net_demand.argmax())
    days = Conditions.honest(
        fleet, drawn.net_demand[dearest], drawn.types[dearest], held_out=drawn.held_out
    )
    happened = mechanism.run(days)
    measured, shed = happened.figures["measured_reduction"], happened.total_reduction
    assert measured.sum() == pytest.approx(shed.sum()) and shed.sum() > 10
    assert np.abs(measured.sum(axis=1) - shed.sum(axis=1)).max() > 1


def test_a_held_out_loads_report_moves_nothing():
    market = market_named("fleet")
    mechanism = opener_named("metered-vcg")(market, Rules(reference="comparison"), None)
    days = drawn_days(market.problem, 14, 0)
    doubled = days.reports.baseline * (1 + days.held_out[..., None])
    lied = mechanism.run(replace(days, reports=replace(days.reports, baseline=doubled)))
    assert np.array_equal(lied.settlement.payment, mechanism.run(days).settlement.payment)


def test_a_meter_with_no_reading_or_no_swing_does_not_count():
    readings = np.array([[12.0, np.nan, 99.0], [np.nan, np.nan, 99.0]])[..., None]
    swing = np.array([[4.0], [1.0], [0.0]])
    assert comparison.deviation(readings, np.full((3, 1), 10.0), swing).tolist() == [[0.5], [0]]


@given(st.integers(7, 40), st.integers(0, 2**32), st.integers(0, 10**5))
def test_each_round_holds_every_owner_out_once_and_one_of_each_seven_each_day(loads, seed, week):
    fleet = forecast_case(loads + 1, 2, owners={0: "x", 1: "x"}).core.fleet
    rota, days = Rota.of([fleet], seed), 7 * week + np.arange(1, 8)
    held = rota.held_out(fleet, days)
    assert (held.sum(axis=0) == 1).all() and np.array_equal(held[:, 0], held[:, 1])
    swing = np.bincount(fleet.owner_of, fleet.swing[:, 0])[fleet.owner_of][1:]
    largest_first = held[:, 1:][:, np.argsort(-swing)]
    assert (largest_first[:, : loads // 7 * 7].reshape(7, -1, 7).sum(axis=2) == 1).all()
    # Neither the other days asked for, the loads' order, nor a load that joins moves a draw.
    assert np.array_equal(rota.held_out(fleet, days[3:4])[0], held[3])
    backwards = fleet.take(np.arange(fleet.size)[::-1])
    assert np.array_equal(Rota.of([backwards], seed).held_out(backwards, days)[:, ::-1], held)
    larger = forecast_case(loads + 3, 2, owners={0: "x", 1: "x"}).core.fleet
    assert np.array_equal(rota.held_out(larger, days)[:, : fleet.size], held)


def test_the_draw_changes_with_the_seed_and_the_round():
    fleet, days = forecast_case(30).core.fleet, np.arange(1, 15)
    first, second = (Rota.of([fleet], seed).held_out(fleet, days) for seed in (1, 2))
    assert (first != second).any() and (first[:7] != first[7:]).any()


def test_index_meters_take_the_place_of_the_hold_out():
    values = np.linspace(40, 60, 8)
    case = forecast_case(3, price=0.5, reference_index=ReferenceIndex(["out"], 50.0, 20.0, values))
    found = simulate(case, "metered-vcg:comparison,metered-vcg:index", 10, load_days=True)
    compared, indexed = (run.load_days for run in found.runs)
    assert not compared["held_out"].any() and compared["reference"].nunique() > 3
    assert compared["payment"].to_numpy() == pytest.approx(indexed["payment"].to_numpy())


def test_a_users_subclass_keeps_the_share_and_the_comparison(monkeypatch):
    monkeypatch.setattr("drmodel.mechanisms.registry._added", {})
    register_mechanism("own", type("Own", (MeteredVCG,), {}))
    rules = Rules(retail_price=RETAIL, reference="comparison", operator_share=0.3)
    ours, theirs = simulate(forecast_case(), "metered-vcg,own", 9, rules=rules).runs
    assert theirs.loads.equals(ours.loads) and theirs.figures["held_out"] > 1


@pytest.mark.parametrize("name", ["three_loads", "evening"])
def test_a_ledger_with_a_share_pays_as_a_simulation_does_and_verifies(tmp_path, name):
    case = load_case(name)
    problem, shapes = case.core, case.problem.shapes
    rules = Rules(retail_price=3.0, reference="fixed", operator_share=0.3)
    days = drawn_days(problem, 3, 1)
    days = replace(days, extra_use=0.1 + 0 * days.truth.baseline)
    expected, unshared = (
        opener_named("metered-vcg")(market_named(name), given, None).run(days)
        for given in (rules, replace(rules, operator_share=0))
    )
    assert np.abs(expected.consumption - unshared.consumption).max() > 0.01
    Ledger.create(tmp_path / "books", case, "metered-vcg", rules=rules)
    ledger, fleet = Ledger(tmp_path / "books"), problem.fleet
    for day in range(3):
        if day == 2:
            ledger.rebid(replace(case, name="again"), 3)
        types = {
            load: fleet.type_names(fleet.bid_of[k])[days.types[day, k]]
            for k, load in enumerate(fleet.names)
        }
        ledger.enter(day + 1, shapes.released(days.net_demand[day]), types)
        readings = dict(zip(fleet.names, shapes.released(expected.consumption[day]), strict=True))
        record = ledger.settle(day + 1, readings)
        assert record.price == pytest.approx(expected.price[day].mean())
        paid = record.loads["payment"].to_numpy()
        assert paid == pytest.approx(expected.settlement.payment[day], rel=1e-6, abs=1e-4)
    assert ledger.verify().ok
    assert ledger.status().markets["operator_share"].tolist() == [0.3]


def test_stress_finds_no_lone_lie_with_a_share_and_prices_waste_while_held_out():
    rules = Rules(retail_price=RETAIL, reference="comparison", operator_share=0.2)
    asked = {"days": 28, "rules": rules, "replications": 6, "partner": "b1"}
    lone = "false-numbers,deliberate-miss,inflated-costs"
    cheap, dear = (
        stress(forecast_case(14, price=price), "b0", "metered-vcg", strategies=names, **asked)
        for price, names in ((0.15, f"{lone},hold-out"), (3.0, "hold-out"))
    )
    assert not any(score.pays for score in cheap.trials[0].scores)
    # A wasted unit costs 0.1, and moves the partner's reference by about half a unit at 2.3.
    assert dear.trials[0]["hold-out"].pays and "waste" in dear.trials[0]["hold-out"].description


def test_what_cannot_work_is_refused():
    for share in (1, -0.1, 20, np.nan):
        with pytest.raises(InputError, match="share"):
            Rules(operator_share=share)
    with pytest.raises(InputError, match=r"only 6.*--index-meter"):
        simulate(forecast_case(7, owners={0: "x", 1: "x"}), "metered-vcg:comparison", 3)
    market = market_named("fleet")
    mechanism = opener_named("metered-vcg")(market, Rules(reference="comparison"), None)
    with pytest.raises(InputError, match="held_out"):
        mechanism.run(replace(drawn_days(market.problem, 2, 0), held_out=None))
    case = load_case("three_loads")
    with pytest.raises(InputError, match="constraints of your model"):
        result = clear(case, model=build_model(case))
        simulate(result, "metered-vcg", 2, rules=Rules(operator_share=0.2))
