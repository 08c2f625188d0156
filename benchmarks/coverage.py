"""How often the 95% intervals of a sampled market hold the exact answer, and how wide they are."""

import numpy as np

import drmodel
from benchmarks.fleets import fleet
from benchmarks.harness import Row
from drmodel.clearing.standard_errors import student

SEEDS, SCENARIOS = 400, 250


def _measure(label: str, case: drmodel.Case) -> Row:
    truth = drmodel.clear(case)
    if truth.expectation != "exact":
        raise RuntimeError(f"{label} has no exact answer")
    errors, reaches = [], []
    for seed in range(SEEDS):
        found = drmodel.clear(case, "decomposition", SCENARIOS, seed)
        payments = found.payments["payment"] - truth.payments["payment"]
        errors.append([found.expected_cost - truth.expected_cost, *payments])
        reach = student(10) * found.payments["payment_standard_error"]
        reaches.append([found.expected_cost_interval[1] - found.expected_cost, *reach])
    held = np.abs(errors) <= np.array(reaches)
    width = np.mean(reaches, axis=0) / np.quantile(np.abs(errors), 0.95, axis=0)
    detail = (
        f"W* {held[:, 0].mean():.1%}, payments {held[:, 1:].mean(axis=0).min():.1%} to "
        f"{held[:, 1:].mean(axis=0).max():.1%}; width {width.min():.2f} to {width.max():.2f}"
    )
    return Row(f"Share of intervals that hold, {label}", float(held.mean()), None, detail)


def run() -> list[Row]:
    steps = fleet(6, "steps")
    problem = steps.problem
    demand = drmodel.Discrete([3, 17, 31, 55], [0.13, 0.41, 0.35, 0.11])
    steps = steps.with_problem(
        type(problem)(problem.generator, problem.reserve, demand, problem.fleet)
    )
    bundled = [(f"`{name}`", drmodel.load_case(name)) for name in ("three_loads", "convex")]
    return [_measure(*pair) for pair in [*bundled, ("six loads with step costs", steps)]]
