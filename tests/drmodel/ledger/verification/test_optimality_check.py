"""Stored instructions that differ from this machine's stand only if they are feasible."""

import drmodel
from drmodel.ledger import Ledger
from tests.drmodel.ledger.books import reseal, sql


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
