"""Small random markets, full of the coincidences that break solvers."""

from dataclasses import dataclass

import numpy as np

from drmodel import (
    Case,
    Cost,
    Discrete,
    Exponential,
    InputError,
    Load,
    LoadType,
    Power,
    Supplier,
    check,
    cost_term,
)

FAMILIES = (
    "unlimited",
    "limited",
    "ties",
    "steps",
    "curved",
    "uneven",
    "capped",
    "one",
    "none",
    "increase",
)


@cost_term("test_cosh")
@dataclass(frozen=True)
class Cosh:
    """A user's own term."""

    scale: float

    def value(self, x):
        return self.scale * (np.cosh(x) - 1)

    def marginal(self, x):
        return self.scale * np.sinh(x)

    def expression(self, x):
        from pyomo.environ import exp

        return self.scale * ((exp(x) + exp(-x)) / 2 - 1)


def random_market(family, seed):
    """A market of the family that has an optimum, also without each load."""
    rng = np.random.default_rng([FAMILIES.index(family), seed])
    while True:
        case = _market(family, rng)
        try:
            check(case)
        except InputError:
            continue
        return case


def _market(family, rng):
    count = {"one": 1, "none": 0}.get(family, rng.integers(2, 5))
    sizes = 10.0 ** rng.integers(-2, 3, count) if family == "uneven" else np.ones(count)
    loads = [_load(f"load {k}", family, size, rng) for k, size in enumerate(sizes)]
    values = rng.integers(-5, 30, rng.integers(1, 4))
    if family == "increase":
        values = np.append(values[1:], -40)
    return Case(
        name=family,
        generator=_generator(family, rng),
        reserve=_reserve(family, rng),
        net_demand=Discrete(values, rng.dirichlet(np.full(len(values), 4))),
        loads=loads,
    )


def _load(name, family, size, rng):
    chances = rng.dirichlet(np.full(rng.integers(1, 3), 4))
    types = [_type(chance, family, size, rng) for chance in chances]
    return Load(
        name,
        types,
        count=2 if rng.random() < 0.15 else 1,
        reference_baseline=size * rng.integers(0, 6),
    )


def _type(chance, family, size, rng):
    baseline = size * rng.integers(1, 8)
    cost = Cost(quadratic=rng.uniform(0.5, 8) / size, linear=rng.uniform(0, 40))
    low, high = 0.0, baseline * rng.choice([0, 0.25, 0.5, 1])
    if family == "unlimited":
        low, high = -np.inf, np.inf
    elif family == "ties":
        cost = Cost(linear=rng.choice([20, 30, 40]))
    elif family == "steps" or (family == "capped" and rng.random() < 0.5):
        cost = Cost(points=_steps(rng, 0), quadratic=rng.choice([0, 0, 2]))
    elif family == "increase":
        return _two_sided(chance, cost, baseline, high, rng)
    elif family == "curved":
        terms = [
            Power(rng.uniform(2, 20), rng.choice([1.25, 1.5, 2.5, 3])),
            Exponential(rng.uniform(2, 20), rng.uniform(0.2, 1)),
            Cosh(rng.uniform(2, 20)),
        ]
        chosen = [terms[k] for k in rng.choice(3, rng.integers(1, 3), replace=False)]
        cost = Cost(linear=rng.choice([0, 10]), terms=chosen)
    elif rng.random() < 0.25:
        low = rng.choice([high, -size])
    return LoadType(chance, cost, baseline=baseline, min_reduction=low, max_reduction=high)


def _two_sided(chance, cost, baseline, high, rng):
    cost = [cost, Cost(linear=20), Cost(points=_steps(rng, 0))][rng.integers(3)]
    more = Cost(quadratic=rng.choice([0, 1.5]), linear=rng.choice([0, 5, -cost.linear]))
    low = [None, -1.0, -np.inf if more.quadratic else 0.0][rng.integers(3)]
    return LoadType(chance, cost, None, baseline, low, high, increase_cost=more)


def _steps(rng, start, width=1):
    slopes = np.sort(rng.choice([10, 20, 30, 40, 60], 3))
    x = start + width * np.cumsum([0, *rng.integers(1, 4, 3)])
    return np.column_stack([x, np.cumsum([0, *slopes * np.diff(x)])]).tolist()


def _generator(family, rng):
    kind = rng.integers(5)
    if kind == 0:
        return None
    if kind == 1:
        return Supplier(Cost(points=_steps(rng, 0, 5)))
    cost = Cost(quadratic=rng.choice([0, 0.5]), linear=rng.choice([20, 30, 35]))
    if family == "curved" and kind == 2:
        cost = Cost(linear=15, terms=[Power(0.05, 2.5)])
    return Supplier(cost, min=rng.choice([0, 0, 12]), max=rng.choice([12, 25, np.inf]))


def _reserve(family, rng):
    if family in ("ties", "steps") and rng.random() < 0.7:
        if rng.random() < 0.5:
            return Supplier(Cost(linear=rng.choice([30, 40])), min=rng.choice([-40, -np.inf]))
        return Supplier(Cost(points=[[-100, -1000], [0, 0], [5, 200], [100, 9700]]))
    if family == "curved":
        return Supplier(Cost(linear=40, terms=[Power(rng.uniform(0.2, 2), rng.choice([1.5, 3]))]))
    cost = Cost(quadratic=rng.uniform(0.5, 5), linear=rng.choice([0, 40]))
    if family == "capped":
        return Supplier(cost, min=-rng.integers(5, 25), max=rng.integers(0, 12))
    return Supplier(cost)
