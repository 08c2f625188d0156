"""First-stage VCG payments: p¹ᵢ = W*(θ₋ᵢ) − (W* − E[cᵢ])."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from drmodel.clearing.planning import offering_no_payments
from drmodel.clearing.standard_errors import standard_error
from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import match_names
from formulations.common.arrays import Floats, Ints
from formulations.controls import STATUSES, Controls, Status
from formulations.problem import Problem
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Formulation, Mapper, Solution
from formulations.registry import abilities_of

_FIRST_MARKETS = 16


def bids_named(fleet: Fleet, loads: Sequence[str] | None) -> Ints:
    """The bids of the named loads; all of them for None."""
    if loads is None:
        return np.arange(fleet.bids)
    names = match_names([loads] if isinstance(loads, str) else loads, fleet.index)
    for name in names:
        if name not in fleet.index:
            raise InputError(f'there is no load "{name}". {suggestion(str(name), fleet.names)}')
    return np.unique(fleet.bid_of[[fleet.index[name] for name in names]])


def first_twins(fleet: Fleet, bids: Ints) -> Ints:
    """For each of `bids`, the first among them that differs from it in name alone."""
    seen: dict[object, int] = {}
    table = np.column_stack([fleet.probability, fleet.baseline, fleet.curves.figures()])
    keys = ((table[fleet.rows(bid)].tobytes(), fleet.reference_baseline[bid]) for bid in bids)
    return np.array([seen.setdefault(*pair) for pair in zip(keys, bids, strict=True)], np.int64)


class Payments(NamedTuple):
    """The last two are None unless the market is sampled and all bids are priced."""

    table: pd.DataFrame
    status: Status
    """Of the full market and those without each load together."""
    late: int
    """How many loads were left without a payment by the time limit."""
    outlay_error: float | None
    batch_gains: Floats | None
    """Each batch's total gain."""


def payment_table(
    formulation: Formulation,
    problem: Problem,
    scenarios: Scenarios | None,
    solution: Solution,
    batches: Sequence[Solution],
    bids: Ints,
    merge_twins: bool,
    mapper: Mapper,
    controls: Controls,
) -> Payments:
    """One market is solved for all the copies of each of `bids`.

    Where answers are not proven, the exact gain lies from the bound without the load less the cost
    with it, to the cost without it less the bound with it.
    """
    fleet = problem.fleet
    solved, market = bids, np.arange(len(bids))
    if merge_twins:
        solved, market = np.unique(first_twins(fleet, bids), return_inverse=True)
    gain, dispatch, error, gaps = np.full((4, fleet.bids), np.nan)
    gains_by_batch = np.full((fleet.bids, len(batches)), np.nan)
    statuses = [solution.status]
    for part in _in_time(len(solved), formulation, controls):
        loads = fleet.first_load[solved[part]]
        with offering_no_payments():
            found = formulation.solve_without(problem, scenarios, solution, loads, mapper)
        within = (part.start <= market) & (market < part.stop)
        own, place = bids[within], market[within] - part.start
        gain[own], dispatch[own], error[own] = found.gain[place], found.dispatch[place], 0.0
        gaps[own] = 0.0 if found.gaps is None else found.gaps[place]
        if batches:
            gains_by_batch[own] = found.batch_gains[place]
        statuses.append(found.status)
    late = int(fleet.count[bids] @ np.isnan(gain[bids])) if controls.timed else 0
    status = "time_limit" if late else max(statuses, key=STATUSES.index)
    payments = gain + solution.load_costs
    outlay_error = batch_gains = None
    if batches and len(bids):
        by_batch = gains_by_batch + np.column_stack([batch.load_costs for batch in batches])
        error = standard_error(by_batch, payments)
        if len(bids) == fleet.bids and not late:
            outlays = np.sum(fleet.count[:, None] * by_batch, axis=0)
            outlay_error = float(standard_error(outlays, np.sum(fleet.count * payments)))
            batch_gains = np.sum(fleet.count[:, None] * gains_by_batch, axis=0)
    columns = {
        "cost_without": solution.objective + gain,
        "expected_cost": solution.load_costs,
        "payment": payments,
        "gain": gain,
        "expected_reduction": solution.reductions,
        "dispatch_without": dispatch,
        "payment_standard_error": np.where(np.isnan(gain), np.nan, error),
    }
    if status != "optimal":
        ends = {"payment_low": payments - gaps, "payment_high": payments + solution.gap}
        columns |= {name: np.where(np.isinf(end), np.nan, end) for name, end in ends.items()}
    by_load = {name: column[fleet.bid_of] for name, column in columns.items()}
    table = pd.DataFrame({"name": pd.array(fleet.names, dtype="str"), **by_load})
    return Payments(table, status, late, outlay_error, batch_gains)


def _in_time(markets: int, formulation: Formulation, controls: Controls) -> Iterator[slice]:
    """All the markets, or for a formulation that cannot be stopped, as many as fit in turn."""
    watched = controls.timed and not abilities_of(formulation).takes_controls
    start, size = 0, _FIRST_MARKETS if watched else markets
    while start < markets and controls.seconds_left:
        began = time.time()
        yield slice(start, start + size)
        fit = size * controls.seconds_left / max(time.time() - began, 1e-6)
        start, size = start + size, int(np.clip(fit / 2, 1, 16 * size))
