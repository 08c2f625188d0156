"""The charts of a market with a horizon."""

import numpy as np
import pytest

import drmodel
from drmodel import (
    Case,
    Cost,
    Discrete,
    Generator,
    Horizon,
    Load,
    LoadType,
    Store,
    Supplier,
    charts,
)


@pytest.fixture(scope="module")
def evening():
    return drmodel.clear(drmodel.load_case("evening"))


def traces(figure):
    return {trace.name: np.array(trace.y) for trace in figure.data}


def test_the_stacked_schedule_meets_the_demand(evening):
    drawn = traces(charts.schedule(evening))
    supplied = sum(drawn[name] for name in ("steam", "turbine", "Reserve, mean", "Loads, net"))
    assert supplied == pytest.approx(drawn["Demand before response"])
    parts = drawn["Reduced"] + drawn["From stores"] + drawn["Into stores"]
    assert parts == pytest.approx(drawn["Loads, net"])


def test_only_loads_with_stores_have_a_level(evening):
    assert list(traces(charts.store_levels(evening))) == ["battery", "van depot", "cold store"]


def test_many_stores_and_generators_take_few_traces():
    sizes = np.linspace(0.1, 0.5, 30)
    stores = [Store(max_charge=1, max_discharge=1, max_level=x, cost=Cost(0.1)) for x in sizes]
    case = Case(
        "many",
        horizon=Horizon(2),
        generators=[Generator(f"g{k}", Cost(1, k)) for k in range(8)],
        reserve=Supplier(Cost(2, 10)),
        net_demand=Discrete([[10, 90]]),
        loads=[Load(f"s{k}", [LoadType(1, store=store)]) for k, store in enumerate(stores)],
    )
    result = drmodel.clear(case, loads=[])
    levels = traces(charts.store_levels(result))
    assert len(levels) == 3
    assert levels["All 30 stores"] == pytest.approx([sizes.sum(), 0], abs=1e-6)
    assert "4 other generators" in traces(charts.schedule(result))


def test_a_chart_says_which_kind_of_market_it_draws(evening):
    for chart in (charts.dispatch_cost, charts.supply_curve, charts.response):
        with pytest.raises(drmodel.InputError, match="Use schedule, prices"):
            chart(evening)
    single = drmodel.clear(drmodel.load_case("three_loads"), loads=[])
    for chart in (charts.schedule, charts.prices, charts.store_levels):
        with pytest.raises(drmodel.InputError, match=r"no \[horizon\]"):
            chart(single)
