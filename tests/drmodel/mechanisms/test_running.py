"""A study says when a fast route failed on a mechanism's days, whoever wrote the mechanism."""

import numpy as np
import pytest

import drmodel
from drmodel import Cost
from drmodel.mechanisms import Traits, registry
from drmodel.mechanisms.protocol import Conditions, Market
from drmodel.studies.mechanism_set import choose_mechanisms
from formulations.realtime.coupled import clearing
from tests.formulations.realtime.day.test_back_end import battery_policy
from tests.released.plug_ins import DayRetainer


class ClearsItsDays(DayRetainer):
    traits = Traits(takes_horizon=True)

    def respond(self, days):
        cleared = self.market.rule().clear(self.market.dispatch, days.net_demand, days.reports)
        return days.truth.baseline - cleared.net_reductions, cleared.load_costs


@pytest.mark.parametrize(("name", "noted"), [("clears", 1), ("two-stage", 1), ("flat", 0)])
def test_slow_days_under_all_bids_are_noted_once_by_those_that_met_them(monkeypatch, name, noted):
    def stalled(*arguments):
        raise drmodel.SolveError("it stalled.")

    monkeypatch.setattr(registry, "_added", {})
    drmodel.register_mechanism("clears", ClearsItsDays)
    drmodel.register_mechanism("flat", DayRetainer)
    result = drmodel.clear(battery_policy(Cost(1)).case)
    first, second = Market.of(result), Market.of(result)
    days = Conditions.honest(first.problem.fleet, np.array([[0.0, 8]]), np.zeros((1, 1), int))
    monkeypatch.setattr(clearing, "balance", stalled)

    (choice,) = choose_mechanisms(name, None, markets=1)
    running = choice.open(first)
    running.run(days)
    running = running.rebid(second)
    running.run(days)
    second.rule.clear(second.plan, days.net_demand, days.reports)  # As another mechanism would.
    slow = [note for note in running.notes(2) if "The fast route failed" in note]
    assert len(slow) == noted and all("2 days were cleared" in note for note in slow)
