"""Markets for the tests of settlement on the meter."""

import numpy as np

from drmodel import Case, Cost, Discrete, Load, LoadType, Supplier


def forecast_case(loads=12, scenarios=8, *, seed=0, owners=None, price=None, **more):
    """Joint scenarios with one type in each, whose baselines rise with the net demand.

    With a `price` the fleet takes it, and schedules its forecast.
    """
    rng = np.random.default_rng(seed)
    common, names = rng.normal(size=scenarios), [str(k) for k in range(scenarios)]
    fleet = []
    for load, size in enumerate(rng.uniform(20, 100, loads)):
        use = size * (1 + 0.1 * common + 0.05 * rng.normal(size=scenarios))
        types = [
            LoadType(1 / scenarios, Cost(1 / size, 0.1), name, baseline, 0.0, 0.3 * baseline)
            for name, baseline in zip(names, use, strict=True)
        ]
        owner = (owners or {}).get(load)
        fleet.append(Load(f"b{load}", types, reference_baseline=size, owner=owner))
    chances = np.full(scenarios, 1 / scenarios)
    demand = Discrete(2000 + 200 * common, chances, {load.name: names for load in fleet})
    generator, reserve = Supplier(Cost(1e-5, 0.06)), Supplier(Cost(4e-4, 0.12))
    if price is not None:
        generator = Supplier(Cost(0, price), schedule="forecast")
        reserve = Supplier(Cost(0, price))
    return Case(
        name="forecast",
        generator=generator,
        reserve=reserve,
        net_demand=demand,
        loads=fleet,
        **more,
    )
