"""Coupled markets for tests, and their optima by CVXPY and Clarabel."""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import cvxpy as cp
import numpy as np

from drmodel import Case, Cost, Discrete, Generator, Horizon, Load, LoadType, Store, Supplier
from formulations.direct.coupled.markets import pricing_of
from formulations.problem.coupled import Quadratic, Stores, stack, take
from tests.coupled_market import Generators, LoadTypes, PeerMarket, Reserve, stack_generators


@dataclass
class Example:
    market: PeerMarket
    net_demand: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    references: np.ndarray

    @property
    def arguments(self):
        return self.market, self.net_demand, self.rows, self.weights

    @property
    def priced(self):
        """The first arguments of the compiled route's `solve` and `solve_without`."""
        return pricing_of(self.market.problem, self.net_demand, self.rows), self.weights

    @property
    def loads(self):
        return np.arange(self.rows.shape[1])

    def without(self, load):
        """The arguments of the market that has the load's reference in its place."""
        demand = self.net_demand + self.references[..., load, :]
        return self.market, demand, np.delete(self.rows, load, axis=1), self.weights


def _cost(cost, x):
    quadratic, linear, constant = (
        np.broadcast_to(term, x.shape) for term in (cost.quadratic, cost.linear, cost.constant)
    )
    return cp.sum(cp.multiply(quadratic, cp.square(x)) + cp.multiply(linear, x) + constant, axis=1)


def _within(x, lower, upper):
    lower, upper = np.broadcast_to(lower, x.shape), np.broadcast_to(upper, x.shape)
    fixed = lower == upper
    low, high = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
    limits = [x[fixed] == lower[fixed]] if fixed.any() else []
    limits += [x[low] >= lower[low]] if low.any() else []
    return limits + ([x[high] <= upper[high]] if high.any() else [])


def _loads(types):
    """The reductions, levels, consumption, costs and constraints of one load for each row."""
    store, shape = types.store, types.baseline.shape
    shed, more, charge, discharge, level = (cp.Variable(shape) for _ in range(5))
    initial, soft = store.initial[:, None], np.isfinite(store.shortfall_price)
    before = cp.hstack([initial, level[:, :-1]]) if shape[1] > 1 else initial
    limits = [
        level
        == cp.multiply(store.retention[:, None], before)
        + cp.multiply(store.charge_efficiency[:, None], charge)
        - cp.multiply(1 / store.discharge_efficiency[:, None], discharge),
        *_within(shed, np.maximum(types.min_reduction, 0), np.maximum(types.max_reduction, 0)),
        *_within(more, np.maximum(-types.max_reduction, 0), np.maximum(-types.min_reduction, 0)),
        *_within(cp.sum(shed, axis=1), -np.inf, types.max_total_reduction),
        *_within(charge, 0, store.max_charge),
        *_within(discharge, 0, store.max_discharge),
        *_within(level, store.min_level, store.max_level),
        *_within(level[:, -1], np.where(soft, -np.inf, store.final), np.inf),
    ]
    costs = _cost(types.cost, shed) + _cost(types.increase_cost, more)
    costs += _cost(store.charge_cost, charge) + _cost(store.discharge_cost, discharge)
    costs += _cost(store.level_cost, level - initial)
    short = cp.pos(store.final - level[:, -1])
    costs += cp.multiply(np.where(soft, store.shortfall_price, 0), short)
    return shed - more, level, types.baseline - shed + more + charge - discharge, costs, limits


def _generators(generators):
    outputs = cp.Variable(generators.lower.shape)
    up, down = generators.ramp_up, generators.ramp_down
    limits = _within(outputs, generators.lower, generators.upper)
    limits += _within(outputs[:, 0], generators.initial - down, generators.initial + up)
    if outputs.shape[1] > 1:
        limits += _within(outputs[:, 1:] - outputs[:, :-1], -down[:, None], up[:, None])
    cost = cp.sum(_cost(generators.cost, outputs))
    for row, k in zip(*np.nonzero(generators.rises), strict=True):
        cost += generators.rises[row, k] * cp.sum(cp.pos(outputs[row] - generators.knots[row, k]))
    return cp.sum(outputs, axis=0), cost, limits


@dataclass
class Optimum:
    objective: float
    dispatch: np.ndarray
    prices: np.ndarray
    reductions: np.ndarray
    level: np.ndarray
    load_costs: np.ndarray


def optimum(market, net_demand, rows, weights, dispatch=None):
    """The optimum, or None if there is none. With a `dispatch`, generators are left out."""
    days, loads = rows.shape
    reductions, level, use, costs, limits = _loads(take(market.types, rows.ravel()))
    total, cost, more = (
        _generators(market.generators) if dispatch is None else (cp.Constant(dispatch), 0, [])
    )
    reserve = cp.Variable(net_demand.shape)
    each_day = np.kron(np.eye(days), np.ones(loads))
    supply = reserve + np.ones((days, 1)) @ cp.reshape(total, (1, market.intervals), order="C")
    balance = net_demand + each_day @ use == supply
    limits += [balance, *more, *_within(reserve, market.reserve.lower, market.reserve.upper)]
    cost += weights @ (each_day @ costs + _cost(market.reserve.cost, reserve))
    problem = cp.Problem(cp.Minimize(cost), limits)
    tight = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
    problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, **tight)
    if problem.status == cp.INFEASIBLE:
        return None
    assert problem.status == cp.OPTIMAL
    return Optimum(
        problem.value,
        total.value,
        balance.dual_value / weights[:, None],
        reductions.value.reshape(days, loads, -1),
        level.value.reshape(days, loads, -1),
        costs.value.reshape(days, loads),
    )


def evening():
    """Six hours with a battery, a van depot, a cold store and a mill, in all 24 scenarios."""
    cost, load, store = (partial(kind.of, 6) for kind in (Quadratic, LoadTypes, Stores))

    def vans(baseline, max_charge):
        limits = {"max_charge": max_charge, "max_discharge": baseline, "min_level": -sum(baseline)}
        backlog = store(**limits, shortfall_price=150, cost=cost(0.2))
        return load(baseline=baseline, max_reduction=0, store=backlog)

    def cold(baseline, discomfort, **limits):
        costs = {"cost": cost(0.5), "level_cost": cost(discomfort)}
        cooling = store(max_discharge=baseline, **limits, **costs)
        return load(baseline=baseline, max_reduction=0, store=cooling)

    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    battery = {"max_charge": 4, "max_discharge": 4, "max_level": 8, "initial": 3, **losses}
    slack = {"baseline": 6, "min_reduction": -2, "max_total_reduction": 6}
    types = [
        load(store=store(**battery, cost=cost(0.3, 2))),
        vans([0, 4, 4, 1, 0, 0], [0, 0, 0, 3, 4, 4]),
        vans([0, 0, 4, 4, 2, 0], [0, 0, 0, 0, 2, 4]),
        cold(4, 1.5, max_charge=3, min_level=-4, max_level=5, retention=0.85),
        cold(6.5, 3, max_charge=0.5, min_level=-3, max_level=3, retention=0.75),
        load(**slack, cost=cost(4, 30), increase_cost=cost(5, 4)),
        load(baseline=[9, 9, 9, 8, 7, 6], max_reduction=3, cost=cost(6, 90)),
    ]
    steam = Generators.of(6, cost(0.2, 20), lower=10, upper=60, ramp_up=6, ramp_down=6, initial=30)
    generators = stack_generators([steam, Generators.of(6, cost(1, 55), upper=25)])
    reserve = Reserve.of(6, cost(4, [50, 60, 80, 80, 60, 50]))
    demand = np.array(
        [[20, 30, 44, 48, 36, 22], [26, 42, 64, 66, 46, 30], [12, 20, 36, 38, 26, 14]], float
    )
    picks = np.array(list(itertools.product(range(3), [0], [1, 2], [3, 4], [5, 6])))
    chances = np.array([1, 0.6, 0.4, 0.7, 0.3, 0.5, 0.5])[picks[:, 1:]].prod(axis=1)
    return Example(
        PeerMarket(stack(types), reserve, generators),
        demand[picks[:, 0]],
        picks[:, 1:],
        np.array([0.5, 0.25, 0.25])[picks[:, 0]] * chances,
        np.array([[0] * 6, [0, 2, 4, 2.5, 0.5, 0], [5] * 6, [7] * 6], float),
    )


def awkward_type(rng, intervals):
    """Whole-number limits, so that many of them coincide or have no width."""
    cost = partial(Quadratic.of, intervals)

    def limits(most):
        return rng.integers(0, most + 1, intervals if rng.random() < 0.5 else 1)

    def curvature():
        return 10 ** rng.uniform(-1.5, 0.7, intervals if rng.random() < 0.5 else 1)

    while True:
        store = Stores.of(
            intervals,
            max_charge=limits(3),
            max_discharge=limits(3),
            min_level=-limits(2),
            max_level=limits(4) if rng.random() < 0.9 else np.inf,
            cost=cost(curvature(), rng.choice([0, 2])),
            level_cost=cost(rng.choice([0, 0, 0.7]), rng.choice([0, 0, -1]), 0.5),
            initial=rng.integers(0, 3),
            final=rng.integers(-1, 4),
            shortfall_price=rng.choice([np.inf, np.inf, 0, 15, 150]),
            retention=rng.choice([1, 1, 0.9, 0.5]),
            charge_efficiency=rng.choice([1, 0.8]),
            discharge_efficiency=rng.choice([1, 0.9]),
        )
        if not store.shortfall()[0].any():
            break
    low = rng.choice([0, -1, -1, 0.25]) * limits(2)
    return LoadTypes.of(
        intervals,
        baseline=limits(4),
        min_reduction=low,
        max_reduction=low + limits(3) if rng.random() < 0.9 else np.inf,
        cost=cost(curvature(), rng.uniform(0, 30), 1),
        increase_cost=cost(curvature(), rng.uniform(0, 5)) if rng.random() < 0.5 else None,
        max_total_reduction=np.maximum(low, 0).mean() * intervals + rng.choice([np.inf, 0, 1, 3]),
        store=store if rng.random() < 0.8 else None,
    )


def awkward(seed, loads=None, intervals=None):
    """A small random market. Some have negative prices, and some cannot be balanced."""
    rng = np.random.default_rng(seed)
    intervals = intervals or int(rng.choice([1, 2, 5, 9]))
    loads, days = loads or int(rng.integers(2, 6)), int(rng.integers(1, 6))
    cost = partial(Quadratic.of, intervals)
    generators = [
        Generators.of(
            intervals,
            cost(rng.choice([0, 0.05, 1]) * 3 / loads, rng.uniform(-20, 40, intervals), 3),
            upper=rng.choice([3, 8, np.inf]) * loads,
            ramp_up=rng.choice([0.5, 2, np.inf]) * loads,
            ramp_down=rng.choice([0, 1, np.inf]) * loads,
            initial=rng.choice([np.nan, 2]) * loads,
            knots=(knots := [loads, 2 * loads][: rng.integers(3)]),
            rises=rng.uniform(0, 20, len(knots)),
        )
        for _ in range(rng.integers(1, 4))
    ]
    room = rng.choice([np.inf, np.inf, 2, 1, 0.3]) * loads * (rng.random(intervals) + 0.5)
    room[0] = room[0] if rng.random() < 0.9 else 0
    reserve_cost = cost(rng.uniform(1, 10) / loads, rng.uniform(-30, 60, intervals), 2)
    types = stack([awkward_type(rng, intervals) for _ in range(2 * loads)])
    weights = rng.uniform(0.05, 1, days)
    return Example(
        PeerMarket(
            types, Reserve.of(intervals, reserve_cost, -room, room), stack_generators(generators)
        ),
        loads * (rng.uniform(0, 2, intervals) + rng.normal(0, 0.5, (days, intervals))),
        2 * np.arange(loads) + rng.integers(0, 2, (days, loads)),
        weights / weights.sum(),
        rng.uniform(0, 3, (days, loads, intervals)),
    )


def as_case(example, straight=False):
    """The example as a case. `straight` takes the loads' quadratic terms away."""
    market, types, count = example.market, example.market.types, len(example.weights)

    def cost(terms, row, curved=True, **more):
        return Cost(terms.quadratic[row] * curved, terms.linear[row], **more)

    def kind(row, chance):
        store = take(types.store, row)
        keys = "max_charge max_discharge max_level min_level initial final shortfall_price"
        keys += " retention charge_efficiency discharge_efficiency"
        figures = {key: getattr(store, key) for key in keys.split()}
        own = cost(types.store.charge_cost, row, not straight)
        constant = types.cost.constant[row, 0] + store.level_cost.constant[0]
        return LoadType(
            chance,
            cost(types.cost, row, not straight, constant=constant),
            str(row),
            types.baseline[row],
            types.min_reduction[row],
            np.minimum(types.max_reduction[row], 1e3),
            increase_cost=cost(types.increase_cost, row, not straight),
            max_total_reduction=types.max_total_reduction[row],
            store=Store(**figures, cost=own, level_cost=cost(types.store.level_cost, row)),
        )

    def generator(row):
        one = take(market.generators, row)
        knots = np.unique([0, *one.knots[one.rises > 0], 1e3])
        heights = np.maximum(knots[:, None] - one.knots, 0) @ one.rises
        points = np.column_stack([knots, heights]).tolist() if one.rises.any() else ()
        terms = cost(market.generators.cost, row, points=points, constant=one.cost.constant[0])
        initial = None if np.isnan(one.initial) else one.initial
        return Generator(
            f"g{row}", terms, one.lower, one.upper, one.ramp_up, one.ramp_down, initial
        )

    loads = [
        Load(
            f"n{k}",
            [kind(row, example.weights[rows == row].sum()) for row in np.unique(rows)],
            reference_baseline=example.references[0, k],
        )
        for k, rows in enumerate(example.rows.T)
    ]
    joint = {f"n{k}": [str(example.rows[s, k]) for s in range(count)] for k in example.loads}
    reserve = market.reserve
    terms = cost(reserve.cost, 0, constant=reserve.cost.constant[0, 0])
    return Case(
        "awkward",
        horizon=Horizon(market.intervals),
        generators=[generator(row) for row in range(len(market.generators.lower))],
        reserve=Supplier(terms, reserve.lower[0], reserve.upper[0]),
        net_demand=Discrete(example.net_demand, example.weights, joint),
        loads=loads,
    )


def straightened(example):
    """The example that `as_case(example, straight=True)` states."""

    def straight(cost):
        return replace(cost, quadratic=0 * cost.quadratic)

    types, store = example.market.types, example.market.types.store
    store = replace(
        store,
        charge_cost=straight(store.charge_cost),
        discharge_cost=straight(store.discharge_cost),
    )
    types = replace(
        types,
        cost=straight(types.cost),
        increase_cost=straight(types.increase_cost),
        max_reduction=np.minimum(types.max_reduction, 1e3),
        store=store,
    )
    return replace(example, market=replace(example.market, types=types))
