"""First-stage VCG payments: p¹ᵢ = W*(θ₋ᵢ) − (W* − E[cᵢ])."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from drmodel.clearing.standard_errors import standard_error
from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import match_names
from formulations.common.arrays import Floats, Ints
from formulations.problem import Problem
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import Scenarios
from formulations.protocol import Formulation, Mapper, Solution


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


def payment_table(
    formulation: Formulation,
    problem: Problem,
    scenarios: Scenarios | None,
    solution: Solution,
    batches: Sequence[Solution],
    bids: Ints,
    merge_twins: bool,
    mapper: Mapper,
) -> tuple[pd.DataFrame, float | None, Floats | None]:
    """The payments table, the standard error of their total, and each batch's total gain.

    The last two are None unless the market is sampled and all bids are priced. One market is
    solved for all the copies of each of `bids`.
    """
    fleet = problem.fleet
    solved, market = bids, np.arange(len(bids))
    if merge_twins:
        solved, market = np.unique(first_twins(fleet, bids), return_inverse=True)
    gain, dispatch, error = np.full((3, fleet.bids), np.nan)
    outlay_error = batch_gains = None
    if len(bids):
        found = formulation.solve_without(
            problem, scenarios, solution, fleet.first_load[solved], mapper
        )
        gain[bids], dispatch[bids], error[bids] = found.gain[market], found.dispatch[market], 0.0
        if batches:
            own_costs = np.column_stack([batch.load_costs[bids] for batch in batches])
            payments = (gain + solution.load_costs)[bids]
            by_batch = found.batch_gains[market] + own_costs
            error[bids] = standard_error(by_batch, payments)
            if len(bids) == fleet.bids:
                outlays = np.sum(fleet.count[:, None] * by_batch, axis=0)
                outlay_error = float(standard_error(outlays, np.sum(fleet.count * payments)))
                batch_gains = np.sum(fleet.count[:, None] * found.batch_gains[market], axis=0)
    columns = {
        "cost_without": solution.objective + gain,
        "expected_cost": solution.load_costs,
        "payment": gain + solution.load_costs,
        "gain": gain,
        "expected_reduction": solution.reductions,
        "dispatch_without": dispatch,
        "payment_standard_error": error,
    }
    by_load = {name: column[fleet.bid_of] for name, column in columns.items()}
    table = pd.DataFrame({"name": pd.array(fleet.names, dtype="str"), **by_load})
    return table, outlay_error, batch_gains
