"""Markets with a horizon, from the case to the day's instructions."""

import json
from functools import cache

import jsonschema
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import drmodel
from drmodel import (
    Battery,
    Case,
    Cost,
    Discrete,
    Generator,
    Horizon,
    InputError,
    Load,
    LoadType,
    Power,
    ReferenceIndex,
    Supplier,
    Units,
)
from formulations.direct.coupled import markets
from formulations.problem import Reports
from formulations.problem.scenarios import enumerate_scenarios
from formulations.registry import DAY_NAMES

# By CVXPY with Clarabel, on all 24 scenarios.
COST = 10000.970816580224
PAYMENTS = [242.91998851063013, 232.65940001789798, 283.4394787436737, 374.22419461747415]
OUTPUTS = [[36, 42, 48, 54, 51.678336, 45.678336], [0, 1.100277, 6.853586, 6.118635, 0, 0]]
TYPES = {"battery": "1", "van depot": "late", "cold store": "hot", "mill": "slack"}
DEMAND = [22, 33, 50, 51, 38, 20]


@cache
def evening(formulation="auto"):
    return drmodel.clear(drmodel.load_case("evening"), formulation)


@pytest.mark.parametrize("formulation", DAY_NAMES)
def test_the_evening(formulation):
    result = evening(formulation)
    assert result.expected_cost == pytest.approx(COST, rel=1e-9)
    assert result.payments["payment"].tolist() == pytest.approx(PAYMENTS, abs=1e-7 * COST)
    assert result.outputs == pytest.approx(np.array(OUTPUTS), abs=1e-4)
    assert result.day_ahead_price == pytest.approx(evening().day_ahead_price, rel=1e-6)


def separable(which, schedule, **horizon):
    """Three intervals that nothing couples, or one of them."""

    def at(values):
        return np.array(values)[..., which].tolist()

    loads = [
        Load(
            name,
            [
                LoadType(0.5, Cost(at([1, 2, 3]), 5), baseline=at([size, 4, 2])),
                LoadType(0.5, Cost(2, at([9, 0, 4])), baseline=3, increase_cost=Cost(1, 2)),
            ],
            reference_baseline=at([3, size, 2]),
        )
        for name, size in (("a", 1), ("b", 5))
    ]
    values = at([[5, 7, 9], [4, 9, 6]])
    return Case(
        "apart",
        generators=[
            Generator("x", Cost(1, 3), max=at([4, 9, 30])),
            Generator("y", Cost(2, 8), max=6),
        ],
        schedule=schedule,
        reserve=Supplier(Cost(3, at([20, -5, 30]))),
        net_demand=Discrete(at([[3, 12, 8], [9, 5, 20]])),
        loads=loads,
        reference_index=ReferenceIndex(["outside"], at([5, 8, 7]), values=values),
        **horizon,
    )


@pytest.mark.parametrize(
    ("formulation", "schedule", "reference"),
    [
        ("coupled", "optimal", "peers"),
        ("coupled", "forecast", "index"),
        ("piqp", "optimal", "index"),
        ("piqp", "forecast", "fixed"),
    ],
)
def test_without_coupling_a_day_is_the_sum_of_its_intervals(formulation, schedule, reference):
    case = separable(slice(None), schedule, horizon=Horizon(3))
    day = drmodel.clear(case, formulation, reference=reference)
    each = [drmodel.clear(separable(t, schedule), reference=reference) for t in range(3)]
    for name in ("expected_cost", "saving", "outlay"):
        assert getattr(day, name) == pytest.approx(sum(getattr(one, name) for one in each))
    for name in ("dispatch", "day_ahead_price", "dispatch_without", "outputs"):
        figures = np.stack([getattr(one, name) for one in each], axis=-1)
        assert getattr(day, name) == pytest.approx(figures, abs=1e-4)
    said = {"a": {"baseline": [2, 3, 4], "linear": [1, 2, 3], "type": "1"}, "b": "2"}
    whole = day.policy.instruct([4, 5, 6], said, price=[10, 11, 12])
    for t, one in enumerate(each):
        own = {"a": {"baseline": 2 + t, "linear": 1 + t, "type": "1"}, "b": "2"}
        assert whole.price[t] == pytest.approx(one.policy.instruct(4 + t, own, price=10 + t).price)


def arbitrage(cost, prices=(10, 50), count=1, **more):
    battery = LoadType(1, store=Battery(capacity=4, power=8, efficiency=0.81, cost=cost))
    return Case(
        "arbitrage",
        units=Units("kWh", "EUR", 60),
        horizon=Horizon(2),
        net_demand=Discrete([[0, 0]]),
        loads=[Load("battery", [battery], count)],
        **{"reserve": Supplier(Cost(linear=prices)), **more},
    )


def test_a_price_taker_is_paid_its_trades():
    linear, bent = drmodel.clear(arbitrage(Cost())), drmodel.clear(arbitrage(Cost(10)))
    assert (linear.formulation, bent.formulation) == ("piqp", "coupled")
    assert "declines this case" in linear.notes[-1]
    assert linear.outlay == pytest.approx(50 * 3.6 - 10 * 4 / 0.9)
    margin = 50 * 0.81 - 10
    assert bent.saving == pytest.approx(margin**2 / (40 * (1 + 0.81**2)))
    assert bent.payments["gain"][0] == pytest.approx(bent.saving)
    assert linear.day_ahead_price == pytest.approx([10, 50])
    assert bent.policy.rule.responses([0], [10, 50]) == pytest.approx(
        -bent.schedules["consumption"].to_numpy()[None]
    )
    seller = drmodel.clear(arbitrage(Cost(10), generator=Supplier(Cost(1, 20))))
    assert seller.dispatch == pytest.approx([0, 15], abs=1e-7)


def test_equal_stores_share_a_tie():
    reserve = Supplier(Cost(10, [0, 40]))
    day = drmodel.clear(arbitrage(Cost(), count=2, reserve=reserve)).policy.instruct(
        [0, 0], {"battery-1": "1", "battery-2": "1"}
    )
    first, second = day.loads["consumption"].to_numpy().reshape(2, 2)
    assert first[0] > 0.1 and first == pytest.approx(second)


@pytest.mark.parametrize("cost", [Cost(0.01), Cost()])
def test_charging_and_discharging_at_once_is_reported(cost):
    result = drmodel.clear(arbitrage(cost, prices=(-50, -50)))
    day = result.policy.instruct([0, 0], {"battery": "1"})
    assert all("discharges at once" in " ".join(one.notes) for one in (result, day))
    assert "at once" not in " ".join(drmodel.clear(arbitrage(cost)).notes)


@pytest.mark.parametrize("formulation", DAY_NAMES)
def test_the_price_of_more_where_ramps_and_limits_bind(formulation):
    """The ramp lets the cheap unit serve both hours, and no more in the second."""
    case = Case(
        "ramp",
        horizon=Horizon(2),
        generators=[
            Generator("base", Cost(linear=20), ramp_up=5),
            Generator("peak", Cost(linear=70)),
        ],
        reserve=Supplier(Cost(1, 100), min=0),
        net_demand=Discrete([[10, 15]]),
    )
    assert drmodel.clear(case, formulation).day_ahead_price == pytest.approx([20, 70], rel=1e-5)


def test_curved_terms_take_ipopt():
    def case(cost):
        load = Load("a", [LoadType(1, cost, baseline=[3, 5], max_total_reduction=4)])
        return Case(
            "c",
            horizon=Horizon(2),
            loads=[load],
            generator=Supplier(cost),
            reserve=Supplier(Cost(1, 9)),
            net_demand=Discrete([[4, 9]]),
        )

    curved, square = drmodel.clear(case(Cost(terms=[Power(2, 2)]))), drmodel.clear(case(Cost(2)))
    assert curved.formulation == "ipopt"
    assert curved.outlay == pytest.approx(square.outlay)
    assert curved.day_ahead_price == pytest.approx(square.day_ahead_price)


@pytest.mark.parametrize("compiled", [True, False])
def test_the_days_gains_average_to_the_day_ahead_gains(compiled):
    result = (
        evening() if compiled else drmodel.clear(arbitrage(Cost(), generator=Supplier(Cost(1))))
    )
    scenarios, loads = enumerate_scenarios(result.case.problem), np.arange(len(result.payments))
    days = scenarios.net_demand, scenarios.types()
    gains = result.policy.rule.gains_without(result.dispatch, result.dispatch_without, loads, *days)
    assert scenarios.weights @ gains == pytest.approx(result.payments["gain"].to_numpy(), abs=1e-4)


def test_the_true_cost_of_a_profile():
    policy = evening().policy
    truth = Reports.of_types(policy.case.problem.fleet, np.array([[0, 1, 1, 0]]))
    days = policy.clear_days(np.array([DEMAND]), truth)
    told = truth.baseline - days.net_reductions
    done, cost = policy.rule.attempt(truth, told)
    assert done == pytest.approx(told) and cost == pytest.approx(days.load_costs, abs=1e-5)
    told[0, 0], told[0, 3] = [9, 0, 0, 0, 0, 0], [0, 0, 6, 6, 6, 6]
    done, cost = policy.rule.attempt(truth, told)
    assert done[0, 0] == pytest.approx([4, 0, 0, 0, 0, 0], abs=1e-6)
    assert cost[0, 0] == pytest.approx(0.3 * 16 + 2 * 4)
    assert done[0, 3] == pytest.approx([3, 3, 6, 6, 6, 6], abs=1e-5)


def test_auto_falls_back_when_the_fast_route_fails(monkeypatch):
    def fail(*_):
        raise drmodel.SolveError("no luck")

    monkeypatch.setattr(markets, "solve", fail)
    result = drmodel.clear(arbitrage(Cost(10)))
    assert result.formulation == "piqp" and "no luck" in result.notes[-1]
    with pytest.raises(drmodel.SolveError):
        drmodel.clear(arbitrage(Cost(10)), "coupled")


@pytest.mark.parametrize("cost", [Cost(), Cost(1)])
def test_a_day_past_the_reserves_limits_is_refused(cost):
    case = arbitrage(cost, reserve=Supplier(Cost(1), -9, 9))
    assert "sure to balance" in drmodel.check(case).notes[-1]
    with pytest.raises(drmodel.InfeasibleError, match="day 1 cannot be balanced"):
        drmodel.clear(case).policy.instruct([20, 0], {"battery": "1"})
    with pytest.raises(drmodel.InfeasibleError):
        drmodel.check(arbitrage(cost, reserve=Supplier(Cost(1), 8.5, 9)))


def test_a_sample_has_errors_for_each_interval():
    result = drmodel.clear(evening().case, scenarios=40)
    assert (
        abs(result.day_ahead_price - evening().day_ahead_price)
        < 5 * result.day_ahead_price_standard_error
    ).all()
    assert result.dispatch_standard_error.shape == (6,)


def test_a_constraint_on_a_day():
    case = arbitrage(Cost())
    model = drmodel.build_model(case)
    model.feeder = pyo.Constraint(expr=model.consumption["battery", 0, 0] <= 1)
    result = drmodel.clear(case, model=model)
    assert result.outlay == pytest.approx(50 * 0.81 - 10) and not result.has_policy


def test_files_and_commands(cli, tmp_path):
    assert cli("solve", "evening", "--out", tmp_path).code == 0
    stored = drmodel.load_result(tmp_path)
    assert stored.to_dict() == evening().to_dict() and stored.case == evening().case
    for kind in ("result", "policy"):
        document = json.loads((tmp_path / f"{kind}.json").read_text())
        jsonschema.validate(document, drmodel.json_schema(kind))
    reports, demand, out, events = (tmp_path / x for x in ("r.csv", "z.csv", "o.csv", "e.json"))
    pd.DataFrame({"load": list(TYPES), "type": list(TYPES.values())}).to_csv(reports, index=False)
    pd.DataFrame({"net_demand": DEMAND}).to_csv(demand, index=False)
    base = ("dispatch", tmp_path / "policy.json", "--net-demand")
    writing = ("--out", out, "--openadr", events, "--start", "2026-07-01T16:00Z")
    assert cli(*base, demand, "--reports", reports, *writing).code == 0
    day = cli(*base, ",".join(map(str, DEMAND)), "--reports", out, "--json").json
    use = np.array([load["consumption"] for load in day["loads"]])
    assert use.ravel() == pytest.approx(pd.read_csv(out)["consumption"].to_numpy(), abs=1e-6)
    assert use.sum(axis=0) + DEMAND == pytest.approx(np.add(day["dispatch"], day["reserve"]))
    for event, own in zip(json.loads(events.read_text()), use, strict=True):
        powers = [one["payloads"][0]["values"][0] for one in event["intervals"]]
        assert powers == pytest.approx(1000 * own, abs=1e-3)
    assert "6 numbers" in cli(*base, "5", "--reports", reports).err
    for name in ("x.xlsx", "x.parquet", "x.lp", "x.csv"):
        assert cli("export", "evening", "--out", tmp_path / name).code == 0
    assert len(pd.read_csv(tmp_path / "x.csv")) == 24 * 4 * 6
    assert len(pd.read_excel(tmp_path / "x.xlsx", "schedules", engine="openpyxl")) == 4 * 6


def test_a_sweep_of_a_store():
    case = arbitrage(Cost(0.001))
    found = drmodel.sweep(case, "loads.store.max_level", [1, 0.5], scale=True).table["saving"]
    assert found[0] == pytest.approx(2 * found[1], rel=1e-3)
    doubled = drmodel.sweep(case, "reserve.cost", [2], scale=True).table["saving"]
    assert doubled[0] == pytest.approx(2 * found[0], rel=1e-3)


def test_certify_refuses_a_day():
    with pytest.raises(InputError, match="takes a market of one interval"):
        drmodel.certify(evening())


def test_a_price_at_the_reserves_limit_is_marked():
    case = drmodel.Case(
        "kink",
        horizon=drmodel.Horizon(2),
        reserve=drmodel.Supplier(drmodel.Cost(1, 50), min=0),
        net_demand=drmodel.Discrete([[1, 1]]),
        loads=[drmodel.Load("a", [drmodel.LoadType(1, drmodel.Cost(1, 5), "on", baseline=2)])],
    )
    policy = drmodel.Policy(case, [0, 0])
    notes = [" ".join(policy.instruct([z, 1], {"a": "on"}).notes) for z in (1, -1)]
    assert "at a limit" not in notes[0] and "at a limit in 1 of" in notes[1]


@pytest.mark.parametrize(("start", "noted"), [("16:00", False), ("03:00", True)])
def test_events_that_begin_at_another_hour_get_a_note(cli, tmp_path, start, noted):
    drmodel.Policy(drmodel.load_case("evening"), [30] * 6).save(policy := tmp_path / "policy.json")
    (reports := tmp_path / "reports.csv").write_text(
        "load,type\nbattery,1\nvan depot,early\ncold store,mild\nmill,slack\n"
    )
    day = ["--net-demand", "20,30,44,48,36,22", "--reports", reports, "--json"]
    events = ["--openadr", tmp_path / "events.json", "--start", f"2027-01-04T{start}+01:00"]
    notes = cli("dispatch", policy, *day, *events).json["notes"]
    assert any("begins at 16:00" in note for note in notes) == noted


def test_each_copy_of_a_price_taker_is_paid_its_own_trades():
    result = drmodel.clear(arbitrage(Cost(10), count=3))
    margin = 50 * 0.81 - 10
    bought = margin / (20 * (1 + 0.81**2))
    wear = 10 * (bought**2 + (0.81 * bought) ** 2)
    assert result.payments["payment"].tolist() == pytest.approx([margin * bought] * 3)
    assert result.payments["expected_cost"].tolist() == pytest.approx([wear] * 3)
    assert result.load_cost == pytest.approx(3 * wear)


def test_a_day_of_one_interval_asks_for_one_number_in_a_list():
    load = Load("mill", [LoadType(probability=1, baseline=5, cost=Cost(1))])
    parts = {"reserve": Supplier(Cost(5)), "net_demand": Discrete([[4]]), "loads": [load]}
    policy = drmodel.clear(Case("short", horizon=Horizon(1), **parts)).policy
    with pytest.raises(InputError, match="must be a list of 1 number,"):
        policy.instruct(4, {})
