"""A coupled day's dispatch and all its payments, against the dispatch alone by PIQP and PyPSA."""

import importlib.util
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import drmodel
from benchmarks import peers
from benchmarks.harness import Row, in_fresh_process
from drmodel import Case, Cost, Discrete, Generator, Horizon, Load, LoadType, Store, Supplier
from drmodel.clearing import scenarios_for
from formulations.problem import Problem
from formulations.problem.coupled import take
from formulations.realtime.coupled.tables import Flow

SCENARIOS, HOURS = 50, 24


def batteries(
    n: int,
    profiles: int = SCENARIOS,
    types: int = 2,
    wear: float = 1.0,
    linear: bool = False,
    reserve: Supplier | None = None,
) -> Case:
    """n stores, all different, with a supply side that grows with n.

    `wear` scales their costs, and `linear` leaves out the quadratic term.
    """
    rng = np.random.default_rng(n)
    curvature = 0.0 if linear else wear

    def battery() -> LoadType:
        power, efficiency = rng.uniform(0.5, 1.5), rng.uniform(0.9, 0.98)
        size = power * rng.uniform(2, 5)
        store = Store(
            max_charge=power,
            max_discharge=power,
            max_level=size,
            initial=size * rng.uniform(0.2, 0.6),
            retention=rng.choice([1, 0.995]),
            charge_efficiency=efficiency,
            discharge_efficiency=efficiency,
            cost=Cost(curvature * rng.uniform(1, 4) / power, wear * rng.uniform(0, 3)),
        )
        return LoadType(1 / types, store=store)

    loads = [Load(f"store {k}", [battery() for _ in range(types)]) for k in range(n)]
    hours = np.arange(HOURS)
    shape = 3.5 + 2 * np.exp(-(((hours - 8) / 2.5) ** 2)) + 4 * np.exp(-(((hours - 18) / 3) ** 2))
    errors = np.cumsum(rng.normal(0, 0.12, (profiles, HOURS)), axis=1)
    return Case(
        "batteries",
        horizon=Horizon(HOURS),
        generators=[
            Generator("steam", Cost(3 / n, 20), n, 6 * n, ramp_up=0.4 * n, ramp_down=0.4 * n),
            Generator("turbine", Cost(10 / n, 55), max=3 * n),
        ],
        reserve=reserve or Supplier(Cost(20 / n, 55)),
        net_demand=Discrete(n * (shape + errors)),
        loads=loads,
    )


def pypsa_dispatch(case: Case) -> float:
    """W* by PyPSA and HiGHS, for `batteries` with one profile, one type and no wear."""
    import pypsa

    problem, network = case.core, pypsa.Network()
    network.set_snapshots(range(HOURS))
    network.add("Bus", "bus")
    network.add("Load", "demand", bus="bus", p_set=case.problem.net_demand.values[0])
    units, reserve = Flow.of(problem.generators.curves, HOURS), Flow.of(problem.reserve, HOURS)
    store, far = problem.fleet.coupling.store, 100.0 * problem.fleet.size
    for name, row, supply in (("steam", 0, units), ("turbine", 1, units), ("r", 0, reserve)):
        most = min(supply.upper[row, 0], far)
        ramp = problem.generators.ramp_up[0] / most if name == "steam" else np.nan
        network.add(
            "Generator",
            name,
            bus="bus",
            p_nom=most,
            p_min_pu=max(supply.lower[row, 0], -far) / most,
            marginal_cost=supply.cost.linear[row, 0],
            marginal_cost_quadratic=supply.cost.quadratic[row, 0],
            ramp_limit_up=ramp,
            ramp_limit_down=ramp,
        )
    for row, name in enumerate(case.problem.fleet.names):
        # At prices above 0 a store ends on its target. PyPSA spares the first hour its loss.
        network.add(
            "StorageUnit",
            name,
            bus="bus",
            p_nom=store.max_charge[row, 0],
            max_hours=store.max_level[row, 0] / store.max_charge[row, 0],
            state_of_charge_initial=store.initial[row] * store.retention[row],
            state_of_charge_set=np.append(np.full(HOURS - 1, np.nan), store.final[row]),
            standing_loss=1 - store.retention[row],
            efficiency_store=store.charge_efficiency[row],
            efficiency_dispatch=store.discharge_efficiency[row],
        )
    network.optimize(log_to_console=False, include_objective_constant=False)
    return float(network.objective)


def extensive_form(problem: Problem, demand: np.ndarray, rows: np.ndarray) -> peers.Program:
    """The program of `batteries`, with no fixed variables. Its objective is the scenarios' sum."""
    store = take(problem.fleet.coupling.store, rows.ravel())
    units, reserve = Flow.of(problem.generators.curves, HOURS), Flow.of(problem.reserve, HOURS)
    count, hour, before = len(rows), sparse.eye(HOURS), sparse.eye(HOURS, k=-1)
    ramp = np.full(HOURS - 1, problem.generators.ramp_up[0])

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


def timed(work: Callable[[], Any]) -> tuple[float, float, Any]:
    """Wall seconds, CPU seconds over all threads, and the result."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return time.perf_counter() - wall, time.process_time() - cpu, result


def _clear(case: Case, scenarios: int = SCENARIOS) -> tuple[float, float]:
    """W*, and the largest bound on a payment's error as a share of that payment."""
    result = drmodel.clear(case, "coupled", scenarios)
    shares = result.payments["payment_error_bound"] / result.payments["payment"].abs()
    return result.expected_cost, float(shares.max())


def clearing_time(n: int, repeats: int = 3) -> tuple[float, float, Any]:
    _clear(batteries(4), 2)
    cases = [batteries(n) for _ in range(repeats)]
    return min(timed(partial(_clear, case)) for case in cases)


def against_piqp(repeats: int = 3) -> tuple[float, float, list[Row]]:
    wall, cpu, (optimum, bound) = clearing_time(100, repeats)
    case = batteries(100)
    sample = scenarios_for(case, "coupled", SCENARIOS)
    rows = case.problem.fleet.first_row + sample.types()
    program = extensive_form(case.core, sample.net_demand, rows)
    piqp, piqp_cpu, (_, mean) = timed(lambda: peers.piqp_dispatch(program))
    error = abs(mean * len(program.demand) / SCENARIOS / optimum - 1)
    if error > 1e-6:
        raise RuntimeError(f"PIQP's W* differs from drmodel's {optimum} by {error:.0e}")
    work = "100 stores × 50 scenarios × 24 hours, the whole of clear ÷ PIQP's dispatch"
    proof = f"W* agrees to {error:.0e}; each payment is proven to {bound:.0e} of itself"
    return (
        wall,
        cpu,
        [
            Row(work, wall / piqp, 1, f"{wall:.2f} s, {piqp:.2f} s; {proof}"),
            Row("The same in CPU time", cpu / piqp_cpu, 1, f"{cpu:.2f} s, {piqp_cpu:.2f} s"),
        ],
    )


def against_pypsa() -> list[Row]:
    """PyPSA states neither types nor a cost of charging, so this is one known day of 10 stores."""
    if importlib.util.find_spec("pypsa") is None:
        print("PyPSA is not installed, so its row is left out: pip install pypsa")
        return []
    case = batteries(10, profiles=1, types=1, wear=0)
    pypsa_dispatch(batteries(1, 1, 1, 0))
    drmodel.clear(batteries(1, 1, 1, 0))
    ours, _, result = timed(lambda: drmodel.clear(case))
    theirs, _, optimum = timed(lambda: pypsa_dispatch(case))
    if (error := abs(result.expected_cost / optimum - 1)) > 1e-6:
        raise RuntimeError(f"PyPSA's W*, {optimum}, differs from drmodel's by {error:.0e}")
    work = "10 stores without costs, one day, the whole of clear ÷ PyPSA's dispatch"
    note = f"{ours:.2f} s, {theirs:.2f} s; W* = {optimum:.6f} agrees to {error:.0e}"
    return [Row(work, ours / theirs, 1, note)]


def run() -> list[Row]:
    wall, cpu, rows = against_piqp()
    (large, large_cpu, (_, bound)), memory = in_fresh_process(clearing_time, 1000, 1)
    return [
        *rows,
        Row("1,000 stores ÷ 100", large / wall, 15, f"{large:.2f} s; payments to {bound:.0e}"),
        Row("The same in CPU time", large_cpu / cpu, 15, f"{large_cpu:.2f} s"),
        Row("1,000 stores, peak GB", memory, 2, "the whole process"),
        *against_pypsa(),
    ]
