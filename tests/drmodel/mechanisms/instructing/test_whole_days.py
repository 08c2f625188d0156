"""Mechanisms on a market with a horizon."""

from dataclasses import replace

import numpy as np
import pytest

import drmodel
from drmodel.mechanisms import Conditions, Market, Rules, Truth, TwoStage, open_mechanism
from formulations.problem.coupled import take
from formulations.problem.scenarios import Draws, enumerate_scenarios
from formulations.released.problem import Reports

THREE = ["two-stage", "realtime-vcg", "metered-vcg"]


@pytest.fixture(scope="module")
def evening():
    return drmodel.clear(drmodel.load_case("evening"))


def honest(problem, net_demand, types, **more):
    return Conditions(net_demand, types, Truth.of(problem.fleet, types), **more)


def case_from(tmp_path, text):
    (path := tmp_path / "case.toml").write_text(f'name = "test"\n{text}')
    return drmodel.load_case(path)


@pytest.mark.parametrize("name", THREE)
def test_every_possible_day_averages_to_the_expected_payments(evening, name):
    problem = evening.case.problem
    every = enumerate_scenarios(problem.core)
    found = open_mechanism(name, Market.of(evening)).run(
        honest(problem, every.net_demand, every.types())
    )
    assert every.weights @ found.social_cost == pytest.approx(evening.expected_cost, rel=1e-7)
    payments = evening.payments["payment"].to_numpy()
    assert every.weights @ found.settlement.earned == pytest.approx(payments, abs=1e-2)
    assert found.settlement.compliant.all()


def test_simulated_days_agree_with_the_result_and_fill_the_tables(evening, tmp_path):
    found = drmodel.simulate(evening, "all", 2000, load_days=True)
    assert [run.mechanism for run in found.runs] == THREE
    assert sum("not a whole day" in note for note in found.notes) == 2
    assert any("total net demand" in note for note in found["two-stage"].notes)
    for run in found.runs:
        assert abs(run.average_social_cost - evening.expected_cost) < 4 * run.standard_error
        paid = run.load_days.groupby("load", sort=False)["payment"]
        assert (abs(paid.mean() - evening.payments["payment"].values) < 4 * paid.sem()).all()
        totals = run.day_intervals.groupby("day")[["reserve", "reduction"]].sum()
        assert totals.to_numpy() == pytest.approx(run.days[["reserve", "reduction"]].to_numpy())
    short = drmodel.simulate(evening, days=3)
    assert "day_intervals.csv" in [path.name for path in short.save(tmp_path)]


def test_a_mechanism_for_one_interval_is_refused(evening, monkeypatch):
    monkeypatch.setattr("drmodel.mechanisms.registry._added", {})

    class Own(TwoStage):
        pass

    drmodel.register_mechanism("own for one interval", Own)
    for name in ("posted-price", "baseline", "own for one interval"):
        with pytest.raises(drmodel.InputError, match=f"{name}: .*one interval"):
            drmodel.simulate(evening, name, 5)


UNCOUPLED = """
format = 2
{horizon}
[[generators]]
name = "steam"
cost = {{ quadratic = 0.5, linear = 10 }}
max = 8
[[generators]]
name = "turbine"
cost = {{ quadratic = 1, linear = 15 }}
[reserve]
cost = {{ quadratic = 3, linear = {price} }}
[net_demand]
values = [{low}, {high}]
[[loads]]
name = "mill"
reference_baseline = 5
types = [
  {{ probability = 0.5, baseline = {use}, cost = {{ quadratic = 2, linear = 5 }} }},
  {{ probability = 0.5, baseline = 6, max_reduction = 1, cost = {{ quadratic = 4 }} }},
]
[[loads]]
name = "shop"
reference_baseline = 3
types = [{{ probability = 1, baseline = 3, cost = {{ quadratic = 5, linear = 12 }} }}]
"""


@pytest.mark.parametrize("name", [*THREE, "metered-vcg:peers"])
def test_with_no_coupling_a_day_is_the_sum_of_its_intervals(tmp_path, name):
    figures = {"price": [20, 35], "low": [4, 9], "high": [8, 15], "use": [4, 7]}
    name, _, reference = name.partition(":")
    rules, random = Rules(retail_price=2, reference=reference or None), np.random.default_rng(1)
    net_demand, prices = random.uniform(3, 16, (8, 2)), random.uniform(-5, 60, (8, 2))
    types = np.column_stack([random.integers(0, 2, 8), np.zeros(8, int)])
    # A forfeit is of the whole day's earnings, so only the meter's own price adds up.
    extra = random.uniform(-2, 2, (8, 2, 2)) * (name == "metered-vcg")

    def run(horizon, which):
        given = {key: np.array(one)[which].tolist() for key, one in figures.items()}
        case = case_from(tmp_path, UNCOUPLED.format(horizon=horizon, **given))
        more = {"reserve_price": prices[:, which], "extra_use": extra[..., which]}
        days = honest(case.problem, net_demand[:, which], types, **more)
        return open_mechanism(name, Market.of(drmodel.clear(case)), rules).run(days)

    day, apart = run("[horizon]\nintervals = 2", slice(None)), [run("", t) for t in (0, 1)]
    assert day.social_cost == pytest.approx(sum(one.social_cost for one in apart), abs=1e-3)
    assert day.utility == pytest.approx(sum(one.utility for one in apart), abs=1e-3)
    used = np.stack([one.consumption for one in apart], axis=-1)
    assert day.consumption == pytest.approx(used, abs=1e-4)


def test_a_miss_in_one_interval_forfeits_the_day(evening):
    problem, draws = evening.case.problem, Draws(evening.case.core, 0)
    extra = np.zeros((1, 4, 6))
    extra[0, 3, 2] = 0.5
    days = honest(problem, draws.net_demand(0, 1), draws.types(0, 1), extra_use=extra)
    found = open_mechanism("two-stage", Market.of(evening)).run(days)
    paid, reserve = found.settlement, found.reserve[0, 2]
    assert paid.compliant.tolist() == [[True, True, True, False]]
    harm = 4 * (reserve**2 - (reserve - 0.5) ** 2) + 80 * 0.5
    assert paid.charge[0, 3] == pytest.approx(max(paid.earned[0, 3], 0) + harm)


@pytest.mark.parametrize("reference", ["fixed", "peers"])
def test_no_report_or_miss_gains_under_metered_vcg(evening, reference):
    problem, count, random = evening.case.problem, 24, np.random.default_rng(5)
    fleet, draws = problem.fleet, Draws(problem.core, 3)
    days = honest(problem, draws.net_demand(0, count), draws.types(0, count))
    # Free waste would pay at a negative price, and no store can bid it.
    days = replace(days, truth=replace(days.truth, waste_price=200))
    rules = Rules(retail_price=7, reference=reference)
    mechanism = open_mechanism("metered-vcg", Market.of(evening), rules)
    truthful = mechanism.run(days)

    liar = np.arange(count) % 4
    lies = liar[:, None] == np.arange(4)

    def factor():
        return np.where(lies, random.uniform(0.8, 1.4, lies.shape), 1).reshape(-1, 1)

    true = days.truth.as_reports()
    curves, coupling = (
        fleet.curves.take(true.cells.ravel()),
        take(fleet.coupling, true.rows.ravel()),
    )
    store, power, energy = coupling.store, factor(), factor()
    store = replace(
        store,
        max_charge=store.max_charge * power,
        max_discharge=store.max_discharge * power,
        max_level=store.max_level * energy,
        min_level=store.min_level * energy,
    )
    curves = replace(curves, quadratic=curves.quadratic * factor().repeat(6))

    def noise():
        return (
            random.normal(0, 0.5, true.baseline.shape)
            * (lies & (factor() > 1.1).reshape(-1, 4))[..., None]
        )

    said = Reports.of_numbers(
        true.baseline + noise(), curves, coupling=replace(coupling, store=store)
    )
    lied = mechanism.run(replace(days, reported=said, extra_use=noise()))
    assert -200 < lied.price.min() < 0
    gain = (lied.utility - truthful.utility)[lies]
    assert gain.max() < 1e-4 and gain.min() < -1
    assert gain == pytest.approx(truthful.social_cost - lied.social_cost, abs=1e-3)


def test_days_priced_together_match_days_priced_singly(evening):
    problem, draws, market = (
        evening.case.problem,
        Draws(evening.case.core, 2),
        Market.of(evening),
    )
    said = Reports.of_types(problem.fleet, draws.types(0, 4))
    said = replace(said, baseline=said.baseline + np.random.default_rng(0).random((4, 4, 6)))
    again = np.array([0, 1, 2, 1, 3, 0])
    days, loads = (draws.net_demand(0, 4)[again], said.take(again)), np.array([1, 3])
    without = (market.dispatch, market.dispatch_without[loads], loads, *days)
    for _ in range(2):  # The second answer is remembered.
        assert market.rule().gains_without(*without) == pytest.approx(
            evening.policy.rule.gains_without(*without)
        )
        singly = evening.policy.rule.clear(market.dispatch, *days)
        assert market.rule().clear(market.dispatch, *days).level == pytest.approx(
            singly.level, abs=1e-7
        )


def test_equal_loads_with_blocks_take_turns(tmp_path):
    text = """
    format = 1
    generator = { cost = { linear = 20 }, max = 27 }
    reserve = { cost = { linear = 100 }, min = 0 }
    net_demand = { values = [15] }
    [[loads]]
    name = "kiln"
    count = 3
    reference_baseline = 6
    types = [{ probability = 1, baseline = 6, block = 6, cost = { linear = 50 } }]
    """
    result = drmodel.clear(case_from(tmp_path, text))
    for run in drmodel.simulate(result, THREE, 30).runs:
        assert run.loads["average_reduction"].tolist() == pytest.approx([2, 2, 2])
        assert run.loads["average_payment"].tolist() == pytest.approx(result.payments["payment"])


def test_each_interval_missed_is_charged_and_one_that_helps_earns_nothing(tmp_path):
    figures = {"price": [20, 35, 50], "low": [4, 9, 6], "high": [8, 15, 12], "use": [4, 7, 5]}
    case = case_from(tmp_path, UNCOUPLED.format(horizon="[horizon]\nintervals = 3", **figures))
    net_demand, types = np.array([[18.0, 25, 30]]), np.zeros((1, 2), int)
    mechanism = open_mechanism("two-stage", Market.of(drmodel.clear(case)))
    cleared, target = mechanism.instruct(net_demand, types)
    miss = np.array([0.5, 1, -0.5])
    paid = mechanism.settle(net_demand, types, cleared, target + np.array([miss, np.zeros(3)]))
    reserve = cleared.reserve[0]
    harm = 3 * ((reserve + miss) ** 2 - reserve**2) + figures["price"] * miss
    assert np.sign(harm).tolist() == [1, 1, -1]
    assert paid.charge[0] == pytest.approx([max(paid.earned[0, 0], 0) + harm[0] + harm[1], 0])
