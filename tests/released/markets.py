"""The small markets and made-up meters from which a release's figures and shapes were recorded.

Never change one: the recorded numbers would then belong to another market.
"""

import numpy as np
import pandas as pd

from drmodel import (
    Battery,
    Case,
    Cost,
    Discrete,
    Generator,
    Horizon,
    Load,
    LoadType,
    Normal,
    ReferenceIndex,
    Supplier,
    Units,
)

RESERVE = Supplier(Cost(quadratic=5, linear=40))
GENERATORS = [
    Generator("steam", Cost(quadratic=0.5, linear=20, constant=12), min=2, max=18),
    Generator("turbine", Cost(quadratic=1, linear=35), max=25),
]
LOADS = [
    Load(
        "mill",
        [
            LoadType(0.6, Cost(quadratic=4, linear=10), "slack", baseline=6),
            LoadType(0.4, Cost(quadratic=12, linear=30), "rush", baseline=9, max_reduction=3),
        ],
        reference_baseline=7,
        reference_swing=1.5,
    ),
    Load(
        "shop",
        [
            LoadType(0.7, Cost(quadratic=8), "quiet", baseline=3),
            LoadType(0.3, Cost(quadratic=15, linear=5), "busy", baseline=5),
        ],
        count=2,
        reference_baseline=3.5,
        reference_swing=1,
    ),
]


def named_generators(**changes):
    """One interval, with `changes` in the place of those arguments of `Case`."""
    parts = {
        "generators": GENERATORS,
        "reserve": RESERVE,
        "net_demand": Discrete([5, 20, 40], [0.3, 0.5, 0.2]),
        "loads": LOADS,
    }
    return Case("Named generators", **parts | changes)


def horizon_of_one():
    """The twin of `named_generators` as a whole day of one interval."""
    net_demand = Discrete([[5], [20], [40]], [0.3, 0.5, 0.2])
    return named_generators(horizon=Horizon(1), net_demand=net_demand)


def sampled():
    return named_generators(net_demand=Normal(20, 6))


def with_index():
    index = ReferenceIndex(["school"], baseline=10, swing=2, values=[8, 10, 14])
    return named_generators(reference_index=index)


def short_day(store_cost=1.0, **changes):
    """Three intervals with a ramp and two batteries. A `store_cost` of 0 makes them linear."""
    batteries = [
        Battery(4, 2, efficiency=0.9, initial=1, cost=Cost(quadratic=store_cost, linear=1)),
        Battery(3, 3, efficiency=0.8, initial=2, cost=Cost(quadratic=store_cost, linear=2)),
    ]
    stores = [
        Load(f"battery {number}", [LoadType(1, store=battery)])
        for number, battery in enumerate(batteries, 1)
    ]
    steam = Generator("steam", Cost(0.5, 20), max=40, ramp_up=5, ramp_down=5, initial=15)
    parts = {
        "units": Units("MWh", "EUR", 60),
        "horizon": Horizon(3, "17:00"),
        "generators": [steam, GENERATORS[1]],
        "reserve": RESERVE,
        "net_demand": Discrete([[8, 25, 6], [14, 38, 12]], [0.7, 0.3]),
        "loads": [*stores, LOADS[0]],
    }
    return Case("A short day", **parts | changes)


def equal_blocks():
    """Three furnaces with the same bid, of which most days need only some."""
    furnace = LoadType(1, Cost(linear=50), baseline=4, block=4)
    return Case(
        "Equal blocks",
        generator=Supplier(Cost(linear=20), max=10),
        reserve=RESERVE,
        net_demand=Discrete([3, 7]),
        loads=[Load("furnace", [furnace], count=3, reference_baseline=4)],
    )


def write_meters(path):
    """Five weeks of hourly readings from Monday 2 June 2025, with a gap on a late evening."""
    hours = pd.date_range("2025-06-02", periods=24 * 35, freq="h", name="timestamp")
    use = np.random.default_rng(0).uniform(80, 120, (len(hours), 3)).round(2) * [1, 0.5, 2]
    use[24 * 31 + 17, 0] = np.nan
    pd.DataFrame(use, hours, ["shop kWh", "hall kWh", "mill kWh"]).to_csv(path)
    return path


def first_types(case):
    """Reports in which each load names the first type of its bid."""
    fleet = case.problem.fleet
    bids = zip(fleet.names, fleet.bid_of, strict=True)
    return {name: fleet.type_names(bid)[0] for name, bid in bids}


def instructed_use(day):
    """The readings of loads that do just as a ledger's `day` told them."""
    if day.schedule.empty:
        table = day.loads[["name", "consumption"]]
    else:
        table = day.schedule[["load", "interval", "consumption"]]
    return table.rename(columns={"name": "load", "consumption": "reading"})
