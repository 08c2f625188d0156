"""The paper's experiment: 10,000 loads for 1,000 days, from the case file to the audited totals."""

import numpy as np

from benchmarks.harness import Row, best_time, in_fresh_process
from drmodel.case import load_case
from drmodel.studies.simulation import simulate

DAYS, LOADS = 1000, 10_000


def draw_and_sum() -> None:
    """The peer: NumPy draws every type and sums the reciprocals of each day."""
    (1 / np.random.default_rng(0).integers(1, 11, (DAYS, LOADS))).sum(axis=1)


def experiment(days: int, mechanisms: str = "two-stage") -> None:
    simulate(load_case("paper"), mechanisms, days)


def run() -> list[Row]:
    experiment(10, "two-stage,posted-price")  # Compiles the kernels.
    peer = best_time(draw_and_sum, 5)
    alone = best_time(lambda: experiment(DAYS))
    both = best_time(lambda: experiment(DAYS, "two-stage,posted-price"))
    longer = best_time(lambda: experiment(10 * DAYS), 1)
    _, memory = in_fresh_process(experiment, DAYS, "two-stage,posted-price")
    return [
        Row(
            "Paper's experiment, two-stage with audit / NumPy's draws",
            alone / peer,
            30,
            f"{alone:.2f} s against {peer:.3f} s",
        ),
        Row("The same with the posted price too", both / peer, None, f"{both:.2f} s"),
        Row("Paper's experiment, ten times the days", longer / alone, 12, f"{longer:.1f} s"),
        Row("Paper's experiment, peak GB", memory, 1, "both mechanisms, in a fresh process"),
    ]
