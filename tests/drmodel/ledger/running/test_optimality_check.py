"""Stored instructions that differ from this machine's stand only if they are feasible."""

from dataclasses import replace

import numpy as np
import pytest

import drmodel
from drmodel import Cost, Load, LoadType, Supplier
from drmodel.ledger import Ledger
from drmodel.mechanisms.instructing import Instructed
from tests.drmodel.ledger.books import REPORTS, reseal, sql, three_loads


def test_a_store_whose_level_does_not_follow_from_its_flows_does_not_verify(tmp_path):
    """The forged level is within its limits and costs nothing, so only the balance can show it."""
    ledger = Ledger.create(tmp_path / "books", drmodel.load_case("evening"))
    fleet = ledger.policy().case.problem.fleet
    reports = {name: fleet.type_names(fleet.bid_of[k])[0] for k, name in enumerate(fleet.names)}
    schedule = ledger.enter(1, [20, 30, 44, 48, 36, 22], reports).schedule
    assert ledger.verify().problems == ()

    battery = schedule[schedule["load"] == "battery"]
    interval = int(battery.loc[battery["level"].between(1, 7), "interval"].iloc[0])
    forgery = "UPDATE schedules SET level = level + 0.5 WHERE load = ? AND interval = ?"
    sql(ledger.path, forgery, int(fleet.index["battery"]), interval - 1)
    reseal(ledger.path)
    (problem,) = ledger.verify().problems
    assert 'load "battery": "level" is stored as' in problem


@pytest.mark.parametrize(("overstated_by", "ok"), [(1e-10, True), (2e-7, False)])
def test_a_cost_of_one_interval_must_be_stated_to_its_own_last_digits(tmp_path, overstated_by, ok):
    """The larger error is within 10⁻⁹ of the day's money, but not of the load's cost."""
    ledger = Ledger.create(tmp_path / "books", three_loads())
    ledger.enter(1, 20, REPORTS)
    sql(ledger.path, "UPDATE instructions SET cost = cost + ? WHERE load = 0", overstated_by)
    reseal(ledger.path)
    assert ledger.verify().ok == ok


@pytest.mark.parametrize(("past_limit", "ok"), [(5e-7, True), (5e-6, False)])
def test_each_of_many_loads_may_pass_a_limit_by_the_tolerance_of_a_whole_day(
    tmp_path, monkeypatch, past_limit, ok
):
    """Every load is cut to its limit, and the other solver passes that by a share of the energy."""
    shops = Load("shop", [LoadType(1, Cost(1, 5), baseline=2, max_reduction=1)], count=50)
    case = drmodel.Case(
        "many",
        reserve=Supplier(Cost(1)),
        net_demand=drmodel.Discrete([[0, 10]], [1]),
        loads=[shops],
        horizon=drmodel.Horizon(2),
    )
    ledger, instruct = Ledger.create(tmp_path / "books", case), Instructed.instruct

    def another_solver(mechanism, net_demand, reports):
        days, _ = instruct(mechanism, net_demand, reports)
        assert days.reductions == pytest.approx(1)
        reductions = days.reductions + past_limit * (case.core.quantity_scale + 10)
        reserve = net_demand + (2 - reductions).sum(axis=1)
        costs = {"load_costs": reports.cost(reductions), "reserve_cost": np.sum(reserve**2, axis=1)}
        return replace(days, reductions=reductions, reserve=reserve, **costs), 2 - reductions

    with monkeypatch.context() as patch:
        patch.setattr(Instructed, "instruct", another_solver)
        ledger.enter(1, [0, 10], dict.fromkeys(case.core.fleet.names, "1"))
    assert ledger.verify().ok == ok
