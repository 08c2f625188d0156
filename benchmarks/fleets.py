"""The made-up markets that the benchmarks clear."""

import numpy as np
import pandas as pd

from drmodel import Case, Cost, Exponential, Load, LoadType, Power, Supplier, Uniform

_LEVELS = {3: (0.8, 1, 1.25), 5: (0.6, 0.8, 1, 1.25, 1.5)}


def _around(loads: list[Load]) -> Case:
    """A system in which the loads and the reserve each take about half of a day's swing."""
    n = len(loads)
    return Case(
        name=f"{n} loads",
        generator=Supplier(Cost(quadratic=1 / n, linear=20)),
        reserve=Supplier(Cost(quadratic=10 / n, linear=40)),
        net_demand=Uniform(0, 10 * n),
        loads=loads,
    )


def fleet(n: int, kind: str = "limited", types: int = 3) -> Case:
    """n distinct loads of 3 or 5 types, with "limited" (quadratic), "steps" or "smooth" costs."""
    rng, levels = np.random.default_rng(0), _LEVELS[types]

    def cost(size: float) -> Cost:
        linear = rng.uniform(10, 60)
        if kind == "limited":
            return Cost(quadratic=rng.uniform(20, 100) / size, linear=linear)
        if kind == "steps":
            return Cost(linear=linear)
        if rng.random() < 0.5:
            return Cost(linear=linear, terms=[Power(rng.uniform(10, 30), rng.uniform(1.5, 3))])
        return Cost(terms=[Exponential(rng.uniform(5, 15) * size, rng.uniform(2, 5) / size)])

    loads = []
    for index, size in enumerate(rng.lognormal(1.5, 0.5, n)):
        bid = [
            LoadType(chance, cost(size), baseline=level * size, max_reduction=0.4 * level * size)
            for chance, level in zip(rng.dirichlet([5] * types), levels, strict=True)
        ]
        loads.append(Load(f"load {index}", bid, reference_baseline=size))
    return _around(loads)


def unlimited_table(n: int) -> pd.DataFrame:
    """A `loads_file` of n distinct loads with ten quadratic types each, and no limits."""
    rng = np.random.default_rng(0)
    names = pd.Categorical.from_codes(np.arange(10 * n) // 10, [f"load {k}" for k in range(n)])
    return pd.DataFrame(
        {
            "load": names,
            "probability": 0.1,
            "baseline": rng.uniform(1, 9, 10 * n).round(3),
            "quadratic": rng.uniform(4, 20, 10 * n).round(3),
            "linear": rng.uniform(10, 60, 10 * n).round(3),
            "min_reduction": -np.inf,
            "max_reduction": np.inf,
        }
    )
