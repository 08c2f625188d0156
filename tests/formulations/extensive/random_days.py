"""Seeded random days that have something of every component, and of every form of cost."""

import numpy as np

from drmodel import Case, Cost, Discrete, Generator, Horizon, Load, LoadType, Store, Supplier

HOURS = 4


def random_day_case(seed):
    """Five loads of three types each. Which type has a store, a limit or a kink is drawn too."""
    rng = np.random.default_rng(seed)

    def store():
        size = rng.uniform(2, 4)
        return Store(
            max_charge=rng.uniform(0.5, 1.5),
            max_discharge=rng.uniform(0.5, 1.5),
            max_level=size,
            initial=size * rng.choice([0, 0.4]),
            retention=rng.choice([1, 0.98]),
            charge_efficiency=rng.choice([1, 0.9]),
            discharge_efficiency=rng.choice([1, 0.95]),
            cost=Cost(linear=rng.choice([0, 1.5])),
            **({"shortfall_price": 70, "final": size / 2} if rng.random() < 0.5 else {}),
            **({"level_cost": Cost(0.3, 0.1)} if rng.random() < 0.3 else {}),
        )

    def load_type():
        slope = rng.uniform(20, 60)
        kinked = Cost(points=[(0, 0), (1, slope), (3, 4 * slope)])
        options = {
            "cost": [Cost(linear=slope), Cost(3, slope, constant=1), kinked][rng.integers(3)]
        }
        if rng.random() < 0.5:
            options["store"] = store()
        if rng.random() < 0.5:
            options["max_total_reduction"] = rng.uniform(1, 4)
        if rng.random() < 0.5:
            options["min_reduction"] = -rng.uniform(0.2, 1)
            if options["cost"] is kinked or rng.random() < 0.5:
                options["increase_cost"] = Cost(rng.choice([0, 2]), 5)
        return LoadType(1 / 3, baseline=rng.uniform(1, 3, HOURS).tolist(), **options)

    generators = [
        Generator("steam", Cost(0.5, 20), 2, 30, ramp_up=3, ramp_down=4, initial=15),
        Generator("hydro", Cost(points=[(0, 5), (4, 105), (9, 380)])),
        Generator("steady", Cost(linear=25), max=2, ramp_up=0, ramp_down=0),
    ]
    return Case(
        f"day {seed}",
        horizon=Horizon(HOURS),
        generators=generators[: 1 + seed % 3],
        reserve=Supplier(Cost(4, 45)),
        net_demand=Discrete(rng.uniform(8, 20, (3, HOURS))),
        loads=[Load(f"load {k}", [load_type() for _ in range(3)]) for k in range(5)],
    )
