"""A coupled day's dispatch and all its payments, against the dispatch alone by PIQP."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks import peers
from benchmarks.harness import Row, in_fresh_process
from formulations.direct.coupled import solve, solve_without
from formulations.problem.coupled import (
    CoupledMarket,
    Generators,
    LoadTypes,
    Quadratic,
    Reserve,
    Stores,
    stack,
    take,
)

SCENARIOS, HOURS = 50, 24
Scenarios = tuple[CoupledMarket, np.ndarray, np.ndarray, np.ndarray]


def batteries(n: int, scenarios: int = SCENARIOS) -> Scenarios:
    """n stores of two types each, all different, with a supply side that grows with n."""
    rng, cost = np.random.default_rng(n), partial(Quadratic.of, HOURS)

    def battery() -> LoadTypes:
        power, efficiency = rng.uniform(0.5, 1.5), rng.uniform(0.9, 0.98)
        size = power * rng.uniform(2, 5)
        store = Stores.of(
            HOURS,
            max_charge=power,
            max_discharge=power,
            max_level=size,
            initial=size * rng.uniform(0.2, 0.6),
            retention=rng.choice([1, 0.995]),
            charge_efficiency=efficiency,
            discharge_efficiency=efficiency,
            cost=cost(rng.uniform(1, 4) / power, rng.uniform(0, 3)),
        )
        return LoadTypes.of(HOURS, store=store)

    ramps = {"ramp_up": 0.4 * n, "ramp_down": 0.4 * n}
    steam = Generators.of(HOURS, cost(3 / n, 20), lower=n, upper=6 * n, **ramps)
    turbine = Generators.of(HOURS, cost(10 / n, 55), upper=3 * n)
    market = CoupledMarket(
        stack([battery() for _ in range(2 * n)]),
        Reserve.of(HOURS, cost(20 / n, 55)),
        stack([steam, turbine]),
    )
    hours = np.arange(HOURS)
    shape = 3.5 + 2 * np.exp(-(((hours - 8) / 2.5) ** 2)) + 4 * np.exp(-(((hours - 18) / 3) ** 2))
    errors = np.cumsum(rng.normal(0, 0.12, (scenarios, HOURS)), axis=1)
    rows = 2 * np.arange(n) + rng.integers(0, 2, (scenarios, n))
    return market, n * (shape + errors), rows, np.full(scenarios, 1 / scenarios)


def extensive_form(market: CoupledMarket, demand: np.ndarray, rows: np.ndarray) -> peers.Program:
    """The program of `batteries`, with no fixed variables. Its objective is the scenarios' sum."""
    store, units, reserve = (
        take(market.types.store, rows.ravel()),
        market.generators,
        market.reserve,
    )
    count, hour, before = len(rows), sparse.eye(HOURS), sparse.eye(HOURS, k=-1)
    ramp = np.full(HOURS - 1, units.ramp_up[0])

    def each(values: np.ndarray, matrix: Any = hour) -> Any:
        return sparse.kron(sparse.diags(values), matrix, "csr")

    def columns(*parts: np.ndarray) -> np.ndarray:
        return np.concatenate([part.ravel() for part in parts])

    def costs(name: str) -> np.ndarray:
        return columns(
            *(
                getattr(c, name)
                for c in (store.charge_cost, store.discharge_cost, store.level_cost)
            ),
            getattr(reserve.cost, name).repeat(count, axis=0),
            count * getattr(units.cost, name),
            0 * ramp,
        )

    fleet = each(np.ones(count), sparse.kron(np.ones((1, rows.shape[1])), hour))
    supply = sparse.kron(np.ones((count, 2)), hour)
    levels = sparse.eye(rows.size * HOURS) - each(store.retention, before)
    flows = [each(-store.charge_efficiency), each(1 / store.discharge_efficiency)]
    steps = sparse.eye(HOURS - 1, 2 * HOURS, k=1) - sparse.eye(HOURS - 1, 2 * HOURS)
    matrix = [
        [*flows, levels, None, None, None],
        [-fleet, fleet, None, sparse.eye(demand.size), supply, None],
        [None, None, None, None, steps, sparse.eye(HOURS - 1)],
    ]
    start, zero = np.zeros(store.max_charge.shape), np.zeros(store.max_charge.shape)
    start[:, 0] = store.retention * store.initial
    free = np.full(demand.size, np.inf)
    return peers.Program(
        costs("quadratic"),
        costs("linear"),
        columns(zero, zero, store.least_level, -free, units.lower, -ramp),
        columns(store.max_charge, store.max_discharge, store.max_level, free, units.upper, ramp),
        sparse.csc_matrix(sparse.bmat(matrix)),
        columns(start, demand, 0 * ramp),
    )


def _timed(work: Callable[[], Any]) -> tuple[float, float, Any]:
    """Wall seconds, CPU seconds over all threads, and the result."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return time.perf_counter() - wall, time.process_time() - cpu, result


def _clear(scenarios: Scenarios) -> tuple[float, float]:
    """W*, and the largest bound on a gain's error as a share of that gain."""
    solution = solve(*scenarios)
    loads = np.arange(scenarios[2].shape[1])
    without = solve_without(*scenarios, solution, loads, np.zeros(HOURS))
    return solution.objective, float(np.max(without.error_bound / np.abs(without.gain)))


def clearing_time(n: int, repeats: int = 3) -> tuple[float, float, Any]:
    _clear(batteries(4, 2))
    scenarios = batteries(n)
    return min(_timed(lambda: _clear(scenarios)) for _ in range(repeats))


def run() -> list[Row]:
    wall, cpu, (optimum, bound) = clearing_time(100)
    program = extensive_form(*batteries(100)[:3])
    piqp, piqp_cpu, (_, mean) = min(_timed(lambda: peers.piqp_dispatch(program)) for _ in range(2))
    error = abs(mean * len(program.demand) / SCENARIOS / optimum - 1)
    if error > 1e-6:
        raise RuntimeError(f"PIQP's W* differs from drmodel's {optimum} by {error:.0e}")
    (large, large_cpu, (_, large_bound)), memory = in_fresh_process(clearing_time, 1000, 1)
    work = "100 stores × 50 scenarios × 24 hours, all payments ÷ PIQP's dispatch"
    proof = f"W* agrees to {error:.0e}; each gain is proven to {bound:.0e} of itself"
    return [
        Row(work, wall / piqp, 1, f"{wall:.2f} s, {piqp:.2f} s; {proof}"),
        Row("The same in CPU time", cpu / piqp_cpu, 1, f"{cpu:.2f} s, {piqp_cpu:.2f} s"),
        Row("1,000 stores ÷ 100", large / wall, 15, f"{large:.2f} s; gains to {large_bound:.0e}"),
        Row("The same in CPU time", large_cpu / cpu, 15, f"{large_cpu:.2f} s"),
        Row("1,000 stores, peak GB", memory, 2, "the whole process"),
    ]
