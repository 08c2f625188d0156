"""`stress` on a market with a horizon."""

import numpy as np
import pytest

import drmodel
from drmodel.studies.incentives import Plan, stress

ARBITRAGE = """
format = 2
name = "A battery between two prices"
horizon = { intervals = 2 }
reserve = { cost = { linear = [10, 50] } }
net_demand = { values = [[5, 5], [6, 9]] }
[[loads]]
name = "battery"
[[loads.types]]
probability = 1
store = { max_charge = 4, max_discharge = 4, max_level = 3.5, cost = { quadratic = 0.5 } }
"""


@pytest.fixture(scope="module")
def arbitrage(tmp_path_factory):
    (path := tmp_path_factory.mktemp("day") / "case.toml").write_text(ARBITRAGE)
    return drmodel.load_case(path)


class Sized:
    def __init__(self, name, **factors):
        self.name, self.factors = name, factors

    def plans(self, setting):
        if self.name.startswith("bid"):
            yield Plan(bid=setting.bid.with_store_times(**self.factors))
        else:
            yield Plan(**{f"{key}_factor": value for key, value in self.factors.items()})


def test_a_false_size_loses_what_the_store_would_have_earned(arbitrage):
    def worth(moved):
        return 40 * moved - moved**2

    lies = [
        Sized("bid less power", power=0.5),
        Sized("report less energy", energy=0.5),
        Sized("report more energy", energy=2),
    ]
    trial = stress(arbitrage, None, "metered-vcg", 5, strategies=lies, replications=2).trials[0]
    assert trial.honest_utility == pytest.approx(worth(3.5))
    assert trial["bid less power"].gain == pytest.approx(worth(2) - worth(3.5), abs=1e-4)
    assert trial["report less energy"].gain == pytest.approx(worth(1.75) - worth(3.5), abs=1e-4)
    # It is told to move 4 and can move 3.5, so it wastes 0.5 at a price of 10.
    assert trial["report more energy"].gain == pytest.approx(-5, abs=1e-4)


def test_an_overstated_store_misses_its_instructions_under_two_stage(arbitrage):
    lie = Sized("bid more energy", energy=2)
    found = stress(arbitrage, None, "two-stage", 5, strategies=[lie, "waste"], replications=2)
    assert found.worst[lie.name].caught == 1 and found.worst[lie.name].gain < 0
    assert any("waste is left out" in note for note in found.notes)


def test_amounts_may_differ_by_interval(arbitrage):
    class Late:
        name = "late"

        def plans(self, setting):
            yield Plan(extra_use=lambda days: np.tile([0.0, 1.0], (len(days.types), 1)))

    found = stress(arbitrage, None, "metered-vcg", 5, strategies=[Late()], replications=2)
    # It discharges 2.5 and not 3.5, which costs 50 and saves some wear.
    assert found.worst["late"].gain == pytest.approx(-50 + 0.5 * (3.5**2 - 2.5**2), abs=1e-4)


def test_on_the_evening_a_liar_bears_the_whole_cost_under_metered_vcg():
    names = "store-bid,store-report,high-reports,timing"
    found = stress(
        drmodel.load_case("evening"),
        "cold store",
        "metered-vcg",
        20,
        strategies=names,
        replications=2,
    )
    assert [score.name for score in found.worst.scores] == names.split(",")
    for score in found.worst.scores:
        assert score.gain == pytest.approx(-score.system_cost, abs=1e-3)
    assert found.worst["store-report"].gain < -1 and found.worst["timing"].gain == 0


def test_a_sampled_day_is_stressed_too():
    case = drmodel.load_case("evening")
    found = stress(
        case,
        "battery",
        "two-stage",
        10,
        strategies="inflated-baseline",
        replications=2,
        scenarios=20,
    )
    assert found.worst["inflated-baseline"].gain < 0
