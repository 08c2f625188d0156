"""All payments of a fleet, against the dispatch alone by general solvers."""

import tempfile
import time
from pathlib import Path

import drmodel
from benchmarks import peers
from benchmarks.fleets import fleet, unlimited_table
from benchmarks.harness import Row, best_time, in_fresh_process
from drmodel.clearing.planning import scenarios_for
from formulations.registry import formulation_named

SCENARIOS = 1000
_CASE = """format = 1
name = "unlimited"
loads_file = "loads.csv"
generator = {{ cost = {{ quadratic = {generator}, linear = 20 }} }}
reserve = {{ cost = {{ quadratic = {reserve}, linear = 40 }} }}
net_demand = {{ uniform = [0, {peak}] }}
"""


def clearing_time(n: int, kind: str = "limited", loads: list[str] | None = None) -> float:
    """The best of three, each on a new case so that nothing tabulated is carried over."""
    drmodel.clear(fleet(5, kind), scenarios=20)
    cases = [fleet(n, kind) for _ in range(3)]
    return best_time(lambda: drmodel.clear(cases.pop(), scenarios=SCENARIOS, loads=loads))


def exact_time(path: Path) -> float:
    drmodel.clear(drmodel.load_case("paper"))
    return best_time(lambda: drmodel.clear(drmodel.load_case(path), "exact"), 2)


def _against_peers() -> tuple[list[Row], float]:
    case = fleet(1000)
    optimum = drmodel.clear(case, scenarios=SCENARIOS).expected_cost
    program = peers.extensive_form(case, SCENARIOS)
    piqp, _ = min(peers.piqp_dispatch(program) for _ in range(2))
    clarabel, clarabel_optimum = peers.clarabel_dispatch(program)
    ours, bare = clearing_time(1000), clearing_time(1000, loads=[])
    large, memory = in_fresh_process(clearing_time, 10_000)
    work = "1,000 limited loads × 1,000 scenarios, all payments ÷"
    return [
        Row(
            f"{work} CVXPY and Clarabel's dispatch",
            ours / clarabel,
            None,
            f"{clarabel:.1f} s; {peers.agreement('Clarabel', clarabel_optimum, optimum)}",
        ),
        Row(
            "All leave-one-out markets ÷ `clear` without payments",
            (ours - bare) / bare,
            2,
            f"{ours - bare:.2f} s, {bare:.2f} s",
        ),
        _solves_alone(),
        Row("10,000 × 1,000 ÷ 1,000 × 1,000", large / ours, 15, f"{large:.2f} s"),
        Row("10,000 × 1,000, peak GB", memory, 2, "whole process"),
    ], piqp


def _solves_alone() -> Row:
    case, method = fleet(1000), formulation_named("decomposition")
    problem, sample = case.problem, scenarios_for(case, "decomposition", SCENARIOS)
    solution = method.solve(problem, sample)
    one = best_time(lambda: method.solve(problem, sample))
    rest = best_time(
        lambda: method.solve_without(problem, sample, solution, problem.fleet.first_load)
    )
    work = "All leave-one-out markets ÷ one solve of the dispatch, scenarios given"
    return Row(work, rest / one, 2, f"{rest:.2f} s, {one:.2f} s")


def _against_ipopt() -> Row:
    ours, case = clearing_time(100, "smooth"), fleet(100, "smooth")
    sample = scenarios_for(case, "ipopt", SCENARIOS)
    start = time.perf_counter()
    found = formulation_named("ipopt").solve(case.problem, sample)
    ipopt = time.perf_counter() - start - found.build_seconds
    agreement = peers.agreement(
        "Ipopt", found.objective, drmodel.clear(case, "auto", SCENARIOS).expected_cost
    )
    work = "Smooth costs, 100 × 1,000, all payments ÷ Ipopt's dispatch (less building the model)"
    return Row(work, ours / ipopt, 1, f"{ours:.2f} s, {ipopt:.1f} s; {agreement}")


def _exact(piqp: float) -> list[Row]:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        for n in (100_000, 1_000_000):
            unlimited_table(n).to_csv(Path(folder, "loads.csv"), index=False)
            path.write_text(_CASE.format(generator=1 / n, reserve=10 / n, peak=10 * n))
            found.append(in_fresh_process(exact_time, path))
    (small, _), (large, memory) = found
    work = "`exact`, 100,000 loads × 10 types read from CSV ÷ PIQP's 1,000 × 1,000"
    return [
        Row(work, small / piqp, 2, f"{small:.2f} s"),
        Row("`exact`, 1,000,000 loads ÷ 100,000", large / small, 12, f"{large:.1f} s"),
        Row("`exact`, 1,000,000 loads, peak GB", memory, 2, "whole process"),
    ]


def run() -> list[Row]:
    rows, piqp = _against_peers()
    return [*rows, _against_ipopt(), *_exact(piqp)]
