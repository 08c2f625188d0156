"""Clearing on ever larger samples, until every payment is known to a tolerance."""

from dataclasses import replace

import numpy as np

from drmodel.clearing.one_clearing import Clearing
from drmodel.clearing.planning import make_scenarios
from drmodel.clearing.result import Result
from drmodel.clearing.standard_errors import student
from drmodel.common.errors import SolveError
from drmodel.common.text import number
from formulations.interface import OutOfTime
from formulations.problem.scenarios import BATCHES, most_scenarios


class TooFewScenarios(SolveError):
    """No sample that the formulation can take reaches the tolerance."""


def refine(result: Result, clearing: Clearing, tolerance: float) -> Result:
    """From a first `result`, one whose widest 95% interval of a payment is within ± `tolerance`.

    If the time runs out first, it is the last result that was finished, with a note.
    """
    while result.scenarios is not None and result.expectation == "sampled":
        count, errors = result.scenarios, result.payments["payment_standard_error"].dropna()
        widest = student(min(BATCHES, count)) * float(errors.to_numpy().max(initial=0))
        if widest <= tolerance and count >= BATCHES:
            break
        finer = None
        if result.status != "time_limit" and clearing.controls.seconds_left:
            finer = _in_time(clearing, _next_count(clearing, count, widest, tolerance))
        if finer is None:
            note = (
                "The time ran out before the tolerance was met: a payment is known to ± "
                f"{widest:.3g}."
            )
            return replace(result, notes=(*result.notes, note))
        result = finer
    return result


def _next_count(clearing: Clearing, count: int, widest: float, tolerance: float) -> int:
    """The size of the next sample: from 2 to 16 times the last, aiming a fifth past the need."""
    problem, formulation = clearing.problem, clearing.formulation
    needed, limit = count * (widest / tolerance) ** 2, most_scenarios(problem)
    # A square batch stratifies best.
    side = np.ceil(np.sqrt(np.clip(1.2 * needed, 2 * count, 16 * count) / BATCHES))
    larger = min(BATCHES * int(side) ** 2, limit)
    # Stratified errors can fall faster than 1/√n, so give up only well past the limit.
    if larger <= count or needed > 30 * limit or formulation.declines(problem, larger):
        raise TooFewScenarios(
            f"with {count:,} scenarios a payment is known to ± {widest:.3g}. Reaching ± "
            f"{tolerance:g} would take about {number(float(needed), 3)}, more than "
            f"{formulation.name} can take. Raise the tolerance."
        )
    return larger


def _in_time(clearing: Clearing, count: int) -> Result | None:
    """The result on a sample of that size, or None if the time limit cuts it short."""
    sample = make_scenarios(clearing.problem, clearing.formulation, count, clearing.seed)
    try:
        result = clearing.on(sample)
    except OutOfTime:
        return None
    return None if result.status == "time_limit" else result
