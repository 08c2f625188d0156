"""Planning the rest of a day from earlier instructions or measured levels."""

import json

import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel.common.errors import InfeasibleError, InputError
from formulations.problem import Reports
from tests.formulations.extensive.random_days import random_day_case

DEMAND = [20, 30, 44, 48, 36, 22]
REPORTS = {"battery": "1", "van depot": "early", "cold store": "mild", "mill": "slack"}
LEVELS = {"battery": 5, "van depot": -2, "cold store": 1, "mill": {"shed": 4}}


@pytest.fixture(scope="module")
def policy():
    return drmodel.Policy(drmodel.load_case("evening"), [30] * 6)


def assert_a_loop_gives_the_replanned_day(policy, demand, reports, types, seed):
    intervals = len(demand)
    outlook = np.random.default_rng(seed).uniform(0, 150, (intervals, intervals))
    days = Reports.of_types(policy.case.core.fleet, np.array([types]), price_outlook=outlook[None])
    replanned = policy.clear_days(np.array([demand]), days)
    plan = None
    for k, prices in enumerate(outlook):
        plan = policy.instruct(demand, reports, price=prices, from_interval=k + 1, levels=plan)
        kept = plan.loads[plan.loads["interval"] == k + 1]
        assert kept["reduction"].to_numpy() == pytest.approx(
            replanned.reductions[0, :, k], abs=1e-5
        )
        assert kept["level"].to_numpy() == pytest.approx(replanned.level[0, :, k], abs=1e-5)
        assert plan.price[0] == pytest.approx(replanned.price[0, k])
    assert kept["shed"].to_numpy() == pytest.approx(replanned.reductions[0].clip(0).sum(axis=1))


def test_a_loop_of_instructions_is_the_day_that_the_rule_replans(policy):
    assert_a_loop_gives_the_replanned_day(policy, DEMAND, REPORTS, [0] * 4, 0)


@pytest.mark.parametrize("seed", range(4))
def test_so_it_is_with_linear_costs_and_kinks(seed):
    case = random_day_case(seed)
    reports = dict.fromkeys(case.core.fleet.names, "1")
    assert_a_loop_gives_the_replanned_day(
        drmodel.Policy(case, 15), [9, 14, 18, 11], reports, [0] * 5, seed
    )


@pytest.mark.parametrize("first", range(1, 7))
def test_at_the_same_prices_the_rest_of_a_plan_stands(policy, first):
    whole = policy.instruct(DEMAND, REPORTS)
    rest = policy.instruct(
        DEMAND, REPORTS, from_interval=first, levels=whole if first > 1 else None
    )
    expected = whole.loads[whole.loads["interval"] >= first].reset_index(drop=True)
    pd.testing.assert_frame_equal(rest.loads.drop(columns="shed"), expected, atol=1e-6)
    for name in ("net_demand", "dispatch", "price", "reserve"):
        assert getattr(rest, name) == pytest.approx(getattr(whole, name)[first - 1 :])


def test_measured_levels_start_the_stores_and_use_up_the_daily_limit(policy):
    table = pd.DataFrame(
        {"load": list(LEVELS), "level": [5, -2, 1, None], "shed": [None, None, None, 4]}
    )
    plan = policy.instruct(DEMAND, REPORTS, from_interval=3, levels=LEVELS)
    assert policy.instruct(DEMAND, REPORTS, from_interval=3, levels=table).loads.equals(plan.loads)
    loads = plan.loads.set_index(["name", "interval"])
    battery = loads.loc["battery", 3]
    assert battery["level"] == pytest.approx(5 + 0.95 * battery.charge - battery.discharge / 0.95)
    assert loads.loc["mill", "reduction"].clip(lower=0).sum() == pytest.approx(2)
    assert plan.to_dict()["loads"][0]["shed"] == [None] * 4


@pytest.mark.parametrize(
    ("first", "changes", "error", "message"),
    [
        (3, {"battery": 9}, InputError, '"battery": its level, 9, lies outside .* 0 to 8. Check'),
        (1, {"battery": -1}, InputError, '"battery": its level, -1, lies outside'),
        (3, {"battery": None}, InputError, '"battery" has a store, but no level. Give'),
        (3, {"battery": "full"}, InputError, '"battery": level must be a number'),
        (3, {"battery": np.inf}, InputError, '"battery": level must be a finite number'),
        (3, {"batery": 1}, InputError, 'no load "batery". Did you mean "battery"'),
        (3, {"mill": 2}, InputError, '"mill" has a level of 2, but reports no store'),
        (3, {"mill": {"shedd": 2}}, InputError, '"mill": unknown key "shedd"'),
        (3, {"mill": {}}, InputError, '"mill" has a max_total_reduction. Give what it has shed'),
        (3, {"mill": {"shed": -1}}, InputError, '"mill": shed is -1. Give'),
        (3, {"mill": {"shed": 7}}, InfeasibleError, '"mill" has shed 7, .* at least 7'),
        (6, {"cold store": -4}, InfeasibleError, '"cold store": .* only -0.4 .* 6, not 0. Check'),
        (7, {}, InputError, "from 1 to 6, not 7"),
        (2.0, {}, InputError, "from 1 to 6, not 2.0"),
        (None, {}, InputError, "--levels needs --from-interval"),
    ],
)
def test_bad_levels_are_refused_by_name(policy, first, changes, error, message):
    with pytest.raises(error, match=message):
        policy.instruct(DEMAND, REPORTS, from_interval=first, levels=LEVELS | changes)


def test_a_store_that_cannot_empty_in_time_is_refused(policy):
    reports = REPORTS | {"battery": {"type": "1", "max_level": [8, 8, 0, 8, 8, 8]}}
    with pytest.raises(InfeasibleError, match=r"fall only to 0.789474 by the end of interval 3"):
        policy.instruct(DEMAND, reports, from_interval=3, levels=LEVELS)


def test_tables_that_do_not_say_where_the_loads_stand_are_refused(policy):
    late = policy.instruct(DEMAND, REPORTS, from_interval=3, levels=LEVELS)
    twice = pd.DataFrame({"load": ["battery", "battery"], "level": [1, 2]})
    gapped = policy.instruct(DEMAND, REPORTS).loads.query("interval != 1")
    for levels, message in [
        (late, "no row for interval 2"),
        (twice, 'load "battery" is given twice'),
        (gapped, "Give what it has shed"),
        (None, "has a store, but no level"),
    ]:
        with pytest.raises(InputError, match=message):
            policy.instruct(DEMAND, REPORTS, from_interval=3, levels=levels)
    with pytest.raises(InputError, match="is for one interval"):
        one_interval = drmodel.Policy(drmodel.load_case("three_loads"), 20)
        one_interval.instruct(
            17, dict.fromkeys(one_interval.case.core.fleet.names, 3.0), from_interval=1
        )


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_command_loops_on_its_own_tables_and_starts_its_events_late(
    cli, tmp_path, policy, suffix
):
    policy.save(tmp_path / "policy.json")
    pd.Series(REPORTS, name="type").to_csv(tmp_path / "reports.csv", index_label="load")
    day = ["dispatch", tmp_path / "policy.json", "--reports", tmp_path / "reports.csv"]
    day += ["--net-demand", ",".join(map(str, DEMAND))]
    first, second, events = (tmp_path / name for name in (f"1.{suffix}", f"2.{suffix}", "e.json"))
    cli(*day, "--out", first)
    cli(*day, "--price", 200, "--from-interval", 2, "--levels", first, "--out", second)
    day += ["--from-interval", 4, "--levels", second, "--start", "2027-01-04T16:00+01:00"]
    printed = cli(*day, "--openadr", events, "--json").json

    plan = policy.instruct(DEMAND, REPORTS)
    plan = policy.instruct(DEMAND, REPORTS, price=200, from_interval=2, levels=plan)
    plan = policy.instruct(DEMAND, REPORTS, from_interval=4, levels=plan)
    assert printed["from_interval"] == 4
    assert not any("not read" in note for note in printed["notes"])
    assert printed["price"] == pytest.approx(plan.price)
    assert printed["loads"][3]["shed"] == pytest.approx(plan.loads["shed"][-3:].tolist())
    event = json.loads(events.read_text())[3]
    assert event["intervalPeriod"]["start"] == "2027-01-04T18:00:00Z"
    powers = [interval["payloads"][0]["values"][0] for interval in event["intervals"]]
    assert powers == pytest.approx(1000 * plan.loads["consumption"][-3:].to_numpy())
