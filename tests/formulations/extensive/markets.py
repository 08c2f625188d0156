"""Markets for the tests of the Pyomo formulations, and answers found without them."""

import itertools
from dataclasses import replace

import numpy as np

from drmodel.case import Case, Load, LoadType, Supplier
from formulations.problem.costs import Cost, Exponential, Power
from formulations.problem.demand import Discrete
from formulations.problem.scenarios import enumerate_scenarios

STEPPED = Supplier(Cost(points=[(-99, -990), (0, 0), (2, 100), (99, 19_500)]))


def load(name, cost, baseline=4.0, count=1, reference_baseline=0.0, **limits):
    """A load with one type."""
    return Load(name, [LoadType(1, cost, baseline=baseline, **limits)], count, reference_baseline)


def market(loads=(), demand=(5, 20, 40), probabilities=None, reserve=None, generator=None):
    return Case(
        name="test",
        generator=generator,
        reserve=reserve or Supplier(Cost(quadratic=5, linear=40)),
        net_demand=Discrete(demand, probabilities),
        loads=list(loads),
    )


def solve_all(formulation, problem, scenarios=None, mapper=map):
    """The full market, and the market without each load."""
    scenarios = scenarios or enumerate_scenarios(problem)
    solution = formulation.solve(problem, scenarios)
    loads = np.arange(problem.fleet.size)
    return solution, formulation.solve_without(problem, scenarios, solution, loads, mapper)


def restated(problem, factor):
    """A market of quadratic costs and listed demands, in a unit `factor` times smaller."""

    def curves(table):
        return replace(
            table,
            quadratic=table.quadratic / factor**2,
            linear=table.linear / factor,
            lower=table.lower * factor,
            upper=table.upper * factor,
            block=table.block * factor,
        )

    fleet, demand = problem.fleet, problem.net_demand
    return replace(
        problem,
        generator=curves(problem.generator),
        reserve=curves(problem.reserve),
        net_demand=Discrete(demand.values * factor, demand.probabilities),
        fleet=replace(
            fleet,
            baseline=fleet.baseline * factor,
            reference_baseline=fleet.reference_baseline * factor,
            curves=curves(fleet.curves),
        ),
    )


def random_cost(rng, size, kinds):
    """A cost of one of `kinds` for a party of about that size. Round prices make ties common."""
    kind, price = rng.choice(kinds), float(rng.choice([0, 10, 30, 30, 55, 80]))
    if kind == "linear":
        return Cost(linear=price)
    if kind == "quadratic":
        return Cost(quadratic=rng.uniform(2, 60) / size, linear=price)
    if kind == "power":
        exponent = rng.choice([1.2, 1.5, 2.5, 3])
        return Cost(linear=price, terms=[Power(40 * size ** (1 - exponent), exponent)])
    if kind == "exponential":
        return Cost(terms=[Exponential(rng.uniform(5, 30) * size, rng.uniform(0.3, 3) / size)])
    slopes = rng.choice([0, 10, 30, 55, 80, 150], 3)
    widths = size * rng.choice([0.25, 0.5], 3)
    heights = np.cumsum((slopes if kind == "bent" else np.sort(slopes)) * widths)
    points = [(0, 0), *zip(np.cumsum(widths), heights, strict=True)]
    return Cost(points=points, quadratic=rng.choice([0, 5 / size]) if "quadratic" in kinds else 0)


def random_market(seed, kinds, blocks=False, spread=0.0, most_loads=3):
    """A small market with limits. Loads' sizes span `spread` powers of ten."""
    rng = np.random.default_rng(seed)
    loads = []
    for number in range(rng.integers(0, most_loads + 1)):
        size, types = 10 ** -rng.uniform(0, spread) * rng.integers(2, 8), []
        for chance in [[1], [0.7, 0.3]][rng.integers(2)]:
            whole = blocks and rng.random() < 0.6
            types.append(
                LoadType(
                    chance,
                    random_cost(rng, size, kinds),
                    baseline=size * rng.choice([1, 1.5]),
                    max_reduction=size * rng.choice([0, 0.5, 1, 1, 1]),
                    block=size / rng.choice([1, 2, 4]) if whole else None,
                )
            )
        loads.append(Load(f"load {number}", types, reference_baseline=size * rng.integers(2)))
    smooth = [kind for kind in kinds if kind not in ("points", "bent", "linear")]
    reserve = Supplier(Cost(points=[(-99, -990), (0, 0), (3, 150), (99, 19_350)]))
    if smooth and rng.random() < 0.8:
        reserve = Supplier(random_cost(rng, 8, smooth), max=rng.choice([None, 25]))
    generator = Supplier(random_cost(rng, 40, kinds), max=rng.choice([15, 30, 60]))
    demand = rng.uniform(0, 15, rng.integers(1, 4)).round(1)
    return market(loads, demand, reserve=reserve, generator=generator)


def choices(curves, row):
    """Ranges on which a row's cost is convex and which together are all that it can supply."""
    lower, upper, block = curves.lower[row], curves.upper[row], curves.block[row]
    if block:
        return [(x, x) for x in np.arange(lower, upper + block / 2, block)]
    if curves.convex[row]:
        return [(lower, upper)]
    return list(itertools.pairwise(np.unique(np.clip(curves.cost(row).knots, lower, upper))))


def brute_force_days(problem, rows, needs):
    """The least cost of meeting each of `needs` from `rows` of the parties, trying every choice.

    Each convex remainder is solved by plain bisection on the price.
    """
    curves, needs = problem.parties, np.asarray(needs, dtype=float)
    ranges = np.array(list(itertools.product(*(choices(curves, row) for row in rows))))
    low, high = np.clip(ranges, -1e3, 1e3).transpose(2, 0, 1)[:, :, None, :]
    rows = np.asarray(rows)

    def supply(price):
        below, above = np.broadcast_arrays(low, high, price[..., None])[:2]
        for _ in range(45):
            middle = (below + above) / 2
            more = curves.marginal(rows, middle) < price[..., None]
            below, above = np.where(more, middle, below), np.where(more, above, middle)
        return below

    cheap, dear = np.full((2, len(ranges), len(needs)), [[[-1e5]], [[1e5]]])
    for _ in range(52):
        price = (cheap + dear) / 2
        x = supply(price)
        short = x.sum(axis=-1) < needs
        cheap, dear = np.where(short, price, cheap), np.where(short, dear, price)
    costs = curves.value(rows, x).sum(axis=-1) + price * (needs - x.sum(axis=-1))
    possible = (low.sum(axis=-1) - 1e-9 <= needs) & (needs <= high.sum(axis=-1) + 1e-9)
    return np.where(possible, costs, np.inf).min(axis=0)
