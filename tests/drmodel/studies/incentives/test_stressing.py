import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drmodel.case import Case, Load, LoadType, Supplier, load_case
from drmodel.clearing import clear
from drmodel.common.errors import InputError
from drmodel.mechanisms import (
    Conditions,
    Market,
    RealtimeVCG,
    Rules,
    Truth,
    open_mechanism,
    register_mechanism,
    registry,
)
from drmodel.mechanisms.audit import AuditRules
from drmodel.mechanisms.rebates.baseline import BaselineRules
from drmodel.studies.incentives import Plan, stress
from drmodel.studies.incentives.linear_program import best_rule
from drmodel.studies.incentives.plans import ReportRule
from formulations.direct.decomposition import Decomposition
from formulations.direct.exact import Exact
from formulations.problem.costs import Cost, Exponential
from formulations.problem.demand import Discrete, Uniform
from tests.drmodel.studies.incentives.markets import Given, market, quadratic, setting_of


def within(score, value):
    return score.gain_interval[0] <= value <= score.gain_interval[1]


@pytest.fixture(scope="module")
def paper():
    mechanisms, wanted = "two-stage:paper,two-stage", "threshold,timing,phantom-type,high-reports"
    return stress(load_case("paper"), "load-1", mechanisms, strategies=wanted, replications=16)


@pytest.mark.parametrize(("name", "share"), [("threshold", 0.22), ("timing", 0.187)])
def test_the_two_gains_under_the_papers_audit(paper, name, share):
    trial = paper["two-stage:paper"]
    score = trial[name]
    assert score.optimum / trial.honest_utility == pytest.approx(share, abs=0.005)
    assert within(score, share * trial.honest_utility)
    assert score.gain_interval[0] > 0.85 * share * trial.honest_utility
    assert score.caught == 0
    assert score.fines == pytest.approx(5.690356e-5 / 365)  # Day 1 fines everyone.


def test_the_calibrated_audit_leaves_both_for_a_year_but_cuts_timing_later(paper):
    for name, least in (("threshold", 0.22), ("timing", 0.17)):
        trial = paper["two-stage"]
        assert trial[name].gain > least * trial.honest_utility and trial[name].fines == 0
    setting = setting_of(load_case("paper"), "load-1", "two-stage", 1)
    year, century = (
        best_rule(setting.values, setting.slack, days, keep_frequencies=True).gain
        for days in (365, 36_500)
    )
    assert century < 0.7 * year


def test_a_phantom_type_is_paid_as_if_it_came(paper):
    # A price taker of type δ saves the system λ²/2δ, and the phantom's δ is 0.1.
    trial, saving = paper["two-stage:paper"], np.mean(1 / np.arange(1, 11))
    chance = 0.98 * np.sqrt(np.log(2 * 365**2) / 730)
    expected = chance * (10 / saving - 1) * 5.691384e-5
    assert trial["phantom-type"].gain == pytest.approx(expected, rel=0.02)
    assert trial.best_strategy == "phantom-type" and "lying pays" in trial.verdict


def test_a_blatant_lie_is_caught_on_the_day_that_the_threshold_says(paper):
    rules, score = AuditRules(), paper["two-stage"]["high-reports"]
    first = next(day for day in range(1, 99) if rules.threshold(day, 10) <= 0.9)
    assert (score.caught, score.first_detected) == (1, first)
    fines = 5.690356e-5 * np.sum(np.arange(first, 366) ** 1.5) / 365
    assert score.fines == pytest.approx(fines) and score.gain < 0


@st.composite
def random_markets(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))

    def kind(chance):
        baseline = rng.uniform(1, 8)
        cost = Cost(quadratic=rng.choice([0, 1]) * rng.uniform(0.2, 3), linear=rng.uniform(0, 9))
        return LoadType(chance, cost, baseline=baseline, max_reduction=rng.uniform(0, baseline))

    loads = [
        Load(f"load {k}", [kind(p) for p in rng.dirichlet(np.full(rng.integers(2, 4), 5))])
        for k in range(rng.integers(1, 4))
    ]
    generator = Supplier(Cost(quadratic=0.1, linear=rng.uniform(0, 8))) if rng.integers(2) else None
    return Case(
        "random",
        reserve=Supplier(Cost(quadratic=rng.uniform(0.1, 1), linear=rng.uniform(0, 5))),
        generator=generator,
        net_demand=Discrete(rng.uniform(0, 30, 3)),
        loads=loads,
    )


@given(random_markets(), st.integers(0, 99))
def test_no_single_days_lie_pays_under_realtime_vcg(case, seed):
    """Whatever the others report, and whether or not the liar then follows its instruction."""
    fleet, rng = case.problem.fleet, np.random.default_rng(seed)
    vcg = open_mechanism("realtime-vcg", Market.of(clear(case)), Rules(tolerance=0))
    types, reports = rng.integers(0, fleet.type_counts, (2, 60, fleet.size))
    z, truth = rng.uniform(0, 40, 60), Truth.of(fleet, types)
    reports[:, 0] = types[:, 0]
    honest = vcg.run(Conditions(z, reports, truth))
    counted = honest.price >= 0
    for lie in range(fleet.type_counts[0]):
        reports[:, 0], extra = lie, np.zeros(types.shape)
        extra[30:, 0] = rng.normal(0, 1, 30)
        lied = vcg.run(Conditions(z, reports, truth, extra))
        assert (lied.utility - honest.utility)[counted, 0].max(initial=0) < 1e-8


@settings(max_examples=6)
@given(random_markets())
def test_no_single_loads_strategy_pays_under_realtime_vcg(case):
    trial = stress(case, "load 0", "realtime-vcg", 60, strategies="quick,best-bid", replications=8)
    assert len(trial.worst.strategies) == 13
    assert [score.name for score in trial.worst.strategies if score.pays] == []
    assert trial.worst.best_gain == 0 and "no lie" in trial.verdict


def test_free_waste_pays_under_realtime_vcg_where_prices_are_negative():
    def best(**options):
        arguments = (load_case("campus"), "Office_Paige", "realtime-vcg", 200)
        quick = {"strategies": "best-reports", "replications": 4, "scenarios": 200}
        return stress(*arguments, **quick, **options).worst["best-reports"]

    assert best().gain == 0
    burning = best(waste_price=0)
    assert burning.pays and burning.system_cost == pytest.approx(-burning.gain)


def test_collusion_pays_under_realtime_vcg_and_is_kept_out_of_the_best_gain():
    case = market(*(quadratic(name, [1.0]) for name in "ab"), net_demand=Discrete([6.0]))
    trial = stress(case, "a", "realtime-vcg", 5, strategies="collusion", replications=2).worst

    def utility(stated):
        """Of either load, when both state the cost `stated`·x²."""
        price = 6 / (1 / 2 + 1 / stated)
        x, without = price / (2 * stated), 36 / (1 + 1 / stated)
        return without - (price / 2) ** 2 - stated * x**2 - x**2

    assert "costs × 1.1" in trial["collusion"].description
    assert trial["collusion"].gain == pytest.approx(2 * (utility(1.1) - utility(1)))
    assert trial["collusion"].pays and trial.best_gain == 0 and "collusion" in trial.verdict


class KeepsTheReportedBaseline(Decomposition):
    """The broken rule: the market without a load holds the mean baseline that the load bid."""

    def solve_without(self, problem, scenarios, solution, loads, mapper=map):
        fleet = problem.fleet
        kept = replace(problem, fleet=replace(fleet, reference_baseline=fleet.mean(fleet.baseline)))
        return super().solve_without(kept, scenarios, solution, loads, mapper)


@pytest.mark.parametrize("scenarios", [None, 200])
def test_stress_finds_the_profit_in_a_broken_first_stage_payment(scenarios):
    def inflation(formulation):
        options = {"formulation": formulation, "scenarios": scenarios, "replications": 6}
        case = load_case("three_loads")
        return stress(case, "mill", "two-stage", strategies="inflated-baseline", **options).worst

    sound, broken = inflation(Decomposition()), inflation(KeepsTheReportedBaseline())
    assert sound.best_gain == 0 and sound["inflated-baseline"].gain < 0
    assert broken.best_strategy == "inflated-baseline"

    def cost_without(reference):
        case = load_case("three_loads")
        fleet = replace(case.problem.fleet, reference_baseline=np.array([reference, 0, 4]))
        held = case.with_problem(replace(case.problem, fleet=fleet))
        return clear(held, loads=["mill"]).payments["cost_without"][0]

    # The operator is out of pocket by what the inflation adds to the market without the load.
    leak = cost_without(1.2 * 7.2) - cost_without(7.2)
    assert broken["inflated-baseline"].operator_cost == pytest.approx(leak, rel=0.1)


def test_sampling_error_in_the_first_stage_does_not_pass_for_a_gain():
    """On 10 scenarios some bids look better than the truth. Fresh days must not agree."""
    case, flattered = load_case("three_loads"), 0
    for seed in range(4):
        shifts = [[0.6 + step, 0.4 - step] for step in (-0.04, 0.04)]

        def plans(setting, shifts=shifts):
            for chances in shifts:
                bid = setting.bid.with_probability(chances)
                yield Plan("", bid, ReportRule.matching(setting.bid.probability, bid.probability))

        strategy = Given(plans)
        options = {"strategies": strategy, "scenarios": 10, "replications": 8}
        found = stress(case, "mill", "two-stage", 100, seed, **options).worst
        assert not found["given"].pays
        training = strategy.setting._training
        gains = [training.cleared(plan).gain[0] for plan in plans(strategy.setting)]
        flattered += max(gains) - training.experiment.honest.gain[0] > 20
    assert flattered


@pytest.mark.parametrize("scenarios", [None, 2000])
def test_a_false_bids_first_stage_gain_is_what_clear_pays_it(scenarios):
    case = load_case("three_loads")
    chances = case.problem.fleet.probability.copy()
    chances[:2] = 0.7, 0.3
    fleet = replace(case.problem.fleet, probability=chances)
    false = clear(case.with_problem(replace(case.problem, fleet=fleet)))
    expected = false.payments["gain"][0] - clear(case).payments["gain"][0]
    strategy = Given(lambda setting: [Plan("", setting.bid.with_probability([0.7, 0.3]))])
    found = stress(case, "mill", "two-stage", 10, strategies=strategy, scenarios=scenarios)
    # True reports are repaid their true cost, and no audit can fire in ten days.
    score = found.worst["given"]
    assert within(score, expected) and score.gain == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("formulation", [Exact, Decomposition])
def test_rebidding_solves_no_other_loads_market_and_keeps_the_scenarios(formulation):
    solved, samples = [], []

    class Spy(formulation):
        def solve_without(self, problem, scenarios, solution, loads, mapper=map):
            solved.extend(problem.fleet.names[load] for load in loads)
            if scenarios is not None:
                samples.append(np.c_[scenarios.net_demand, np.delete(scenarios.types(), 2, 1)])
            return super().solve_without(problem, scenarios, solution, loads, mapper)

    case = market(quadratic("a"), quadratic("b", count=30), net_demand=Uniform(0, 9))
    options = {"formulation": Spy(), "scenarios": 100, "replications": 2}
    stress(case, "b-2", "two-stage", 20, strategies="quick,best-bid", **options)
    assert len(solved) > 15 and set(solved) == {"b-2"}
    assert all(np.array_equal(sample, samples[0]) for sample in samples)
    assert bool(samples) == (formulation is Decomposition)


def test_a_result_of_a_users_formulation_needs_that_formulation_again():
    golden = Decomposition(name="golden")
    result = clear(load_case("three_loads"), golden)
    asked = {"mechanisms": "two-stage", "days": 5, "strategies": "timing", "replications": 2}
    with pytest.raises(InputError, match=r'"golden".*stress\(result, formulation='):
        stress(result, **asked)
    assert stress(result, formulation=golden, **asked).worst


def test_a_copy_taken_apart_is_paid_as_clear_pays_it():
    case = market(quadratic("a"), quadratic("b", count=30), net_demand=Uniform(0, 9))
    result = clear(case, "decomposition", 100, 3)
    trial = stress(result, "b-1", "two-stage", 5, 3, strategies="timing", replications=2).worst
    assert trial.honest_utility == pytest.approx(result.payments["gain"][1], rel=1e-9)


@pytest.mark.parametrize(("price", "rule"), [(0.5, "10-of-10"), (0.5, "1-of-1"), (4, "10-of-10")])
def test_under_a_baseline_waste_pays_what_the_arithmetic_says(price, rule):
    """A load of 10 wastes 2 on ordinary days, and half of the days are events with a rebate of 3.

    With k ordinary days behind it, its estimate is 2·min(k, N)/N too high.
    """
    from scipy.stats import binom

    shop = Load("shop", [LoadType(1, Cost(quadratic=1), baseline=10)])
    window, days = int(rule.split("-")[0]), 100
    rules = Rules(rebate=3, options={"baseline": BaselineRules(event_share=0.5).with_rule(rule)})
    found = stress(market(shop), "shop", "baseline", days, rules=rules, waste_price=price).worst
    before = np.arange(days)
    raised = binom.pmf(before[:, None], before, 0.5).T @ np.minimum(before, window) / window
    per_unit = 0.5 * 3 * raised.mean() - 0.5 * price
    assert found.honest_utility == pytest.approx(0.5 * 2.25, rel=0.06)
    assert found["waste"].pays == (price == 0.5)
    assert within(found["waste"], per_unit * (2 if price == 0.5 else 0.5))
    assert found["waste"].gain == pytest.approx(per_unit * (2 if price == 0.5 else 0.5), rel=0.1)


def test_shirking_gains_the_cost_of_the_tolerated_miss():
    shop = Load("shop", [LoadType(1, Cost(quadratic=1), baseline=10)])
    case, options = market(shop, net_demand=Discrete([2.0])), {"strategies": "shirking"}
    trial = stress(case, "shop", "two-stage", 3, replications=2, **options).worst
    assert trial.shirking.gain == pytest.approx(6**2 - 5.9**2)
    assert trial.shirking.system_cost == pytest.approx(6.1**2 + 5.9**2 - 72)
    assert trial.best_gain == 0 and "tolerance" in trial.verdict
    exact = stress(case, "shop", "two-stage", 3, rules=Rules(tolerance=0), **options).worst
    assert exact.shirking is None


def test_the_most_dangerous_loads_are_those_with_most_to_misreport():
    steady = Load("steady", [LoadType(1, Cost(quadratic=1), baseline=50)])
    case = market(quadratic("small", [20, 40]), steady, quadratic("large", [0.1, 0.2]))

    def tested(mechanisms, top):
        found = stress(case, None, mechanisms, 5, top=top, strategies="waste", replications=2)
        return list(dict.fromkeys(trial.load for trial in found.trials))

    assert tested("two-stage", 9) == ["large", "steady", "small"]
    assert tested("baseline", 1) == ["steady"]
    assert tested("two-stage,baseline", 2) == ["large", "steady"]


def test_plans_are_scored_on_days_that_they_were_not_chosen_on():
    seen = []

    def plans(setting):
        yield Plan(report=lambda days: seen.append(days.net_demand[0]) or days.types)

    case = market(quadratic("a"), net_demand=Uniform(0, 9))
    stress(case, "a", "two-stage", 5, strategies=Given(plans), replications=6)
    assert len(seen) == len(set(seen)) == 2 + 6


def test_workers_and_a_users_mechanism_and_strategy_give_the_same_figures(monkeypatch):
    monkeypatch.setattr(registry, "_added", {})
    register_mechanism("mine", RealtimeVCG)
    lie = Given(lambda setting: [Plan("first type", report=lambda days: 0 * days.types)])
    case, options = market(quadratic("a"), quadratic("b")), {"replications": 3}
    options["strategies"] = [lie, "inflated-costs"]
    alone = stress(case, "a", "mine,realtime-vcg", 20, **options)
    assert alone == stress(case, "a", "mine,realtime-vcg", 20, workers=2, **options)
    assert alone["mine"].strategies == alone["realtime-vcg"].strategies
    assert alone["mine"]["given"].gain < 0
    assert alone != stress(case, "a", "mine,realtime-vcg", 20, 1, **options)
    assert len(alone.table()) == 4 and json.dumps(alone.to_dict(), allow_nan=False)


def test_joint_scenarios_curved_costs_and_types_that_never_come():
    types = [
        LoadType(0.5, Cost(terms=[Exponential(2, 0.5)]), "mild", baseline=4),
        LoadType(0.5, Cost(points=[[0, 0], [1, 3], [5, 40]]), "hot", baseline=6),
        LoadType(0.0, Cost(quadratic=1), "never", baseline=9),
    ]
    table = Discrete([2.0, 5.0, 9.0, 12.0], types={"a": ["mild", "mild", "hot", "hot"]})
    case = market(Load("a", types), quadratic("b"), net_demand=table)
    found = stress(case, "a", "two-stage,realtime-vcg", 8, strategies="quick", replications=6)
    names = [score.name for score in found["two-stage"].strategies]
    assert "false-distribution" not in names and "inflated-costs" in names
    assert found["realtime-vcg"].best_gain == 0


def test_a_bid_that_cannot_be_balanced_is_left_out():
    shop = Load("shop", [LoadType(1, Cost(quadratic=1), baseline=10, max_reduction=2)])
    reserve = Supplier(Cost(quadratic=1), max=10)
    case = Case("tight", reserve=reserve, net_demand=Discrete([2.0]), loads=[shop])
    found = stress(case, "shop", "two-stage", 3, strategies="inflated-baseline", replications=2)
    assert found.worst.strategies == () and "cannot be cleared" in found.notes[-1]
    assert found.table().empty and "none of these strategies" in found.verdict


def plan_of(**parts):
    return {"strategies": Given(lambda setting: [Plan(**parts)])}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loads": "c"}, 'no load "c"'),
        ({"loads": []}, "at least one load"),
        ({"days": 0}, "number of days"),
        ({"days": 10**9}, "200,000"),
        ({"days": 200_000, "replications": 100_000}, "past the limit"),
        ({"replications": 1}, "replications"),
        ({"top": 0}, "loads to test"),
        ({"waste_price": float("nan")}, "waste price"),
        ({"waste_limit": -1}, "waste limit"),
        ({"partner": "a"}, "with itself"),
        ({"mechanisms": "baseline:4-of-3"}, "highest X of the last Y"),
        ({"strategies": "timeing"}, 'Did you mean "timing"'),
        ({"strategies": [3]}, "a name and a method plans"),
        ({"strategies": Given(list, "timing")}, "is taken"),
        ({"strategies": Given(lambda setting: ["lie"])}, "must give Plan objects"),
        (plan_of(report=lambda days: days.types + 2), 'strategy "given".*from 0 to 1'),
        (plan_of(extra_use=lambda days: 1.0), "a finite number for each"),
        (
            {"strategies": Given(lambda s: [Plan(bid=s.bid.with_probability([1, 1]))])},
            "add up to 1",
        ),
    ],
)
def test_bad_requests_are_refused(options, message):
    arguments = {"loads": "a", "mechanisms": "two-stage", "days": 5, **options}
    with pytest.raises(InputError, match=message):
        stress(market(quadratic("a"), quadratic("b")), **arguments)


def test_under_high_x_of_y_a_load_wastes_only_on_the_days_that_count():
    """At this price waste on every ordinary day loses, and on half of them it pays."""
    shop = Load("shop", [LoadType(1, Cost(quadratic=1), baseline=10)])
    rules = Rules(rebate=3, options={"baseline": BaselineRules(5, 10, event_share=0.5)})
    score = stress(market(shop), "shop", "baseline", 400, rules=rules, waste_price=4).worst["waste"]
    assert "5 of every 10" in score.description
    assert score.gain == pytest.approx(2 * (0.5 * 3 - 0.25 * 4), rel=0.15)


def test_intervals_widen_so_that_all_those_of_a_trial_hold_at_once():
    def margin(strategies):
        case = market(quadratic("a"))
        found = stress(case, "a", "realtime-vcg", 20, strategies=strategies, replications=5)
        low, high = found.worst["high-reports"].gain_interval
        return (high - low) / 2

    # Student's t with 4 degrees of freedom, at 1 − 0.025 / 2 and at 1 − 0.025.
    ratio = margin("high-reports,inflated-costs") / margin("high-reports")
    assert ratio == pytest.approx(3.4954 / 2.7764, rel=1e-3)
