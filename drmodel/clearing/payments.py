"""The day-ahead VCG payments.

A load's *gain* is how much more the market would be expected to cost without it. It is paid its
gain and its own expected cost, which makes an honest bid its best one. In the paper's symbols the
payment is p¹ᵢ = W*(θ₋ᵢ) − (W* − E[cᵢ]).
"""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from drmodel.clearing.planning import hint_at_skipping_payments
from drmodel.clearing.standard_errors import standard_error
from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import match_names
from formulations.common.arrays import Floats, Ints
from formulations.controls import STATUSES, Controls, Status
from formulations.interface import Formulation, Mapper
from formulations.outcomes import LeaveOneOut, Solution
from formulations.problem import Problem
from formulations.problem.fleet import Fleet
from formulations.problem.scenarios import Scenarios
from formulations.registry import abilities_of

_FIRST_MARKETS = 16
"""How many markets are solved first, to learn how many more the time limit allows."""


def bids_named(fleet: Fleet, loads: Sequence[str] | None) -> Ints:
    """The bids of the named loads; all of them for None."""
    if loads is None:
        return np.arange(fleet.bids)
    names = match_names([loads] if isinstance(loads, str) else loads, fleet.index)
    for name in names:
        if name not in fleet.index:
            raise InputError(f'there is no load "{name}". {suggestion(str(name), fleet.names)}')
    return np.unique(fleet.bid_of[[fleet.index[name] for name in names]])


class Payments(NamedTuple):
    """The last two are None unless the market is sampled and all bids are priced."""

    table: pd.DataFrame
    """A row for each load. Energy is summed over the day."""
    dispatch_without: Floats
    """Of the market without each load (load × interval). NaN where that was not solved."""
    error_bounds: Floats
    """The most by which each load's payment can be wrong, or NaN if no bound was proven."""
    status: Status
    """Of the full market and those without each load together."""
    late: int
    """How many loads were left without a payment by the time limit."""
    outlay_error: float | None
    batch_gains: Floats | None
    """Each batch's total gain."""


class _Markets(NamedTuple):
    """The market without each bid. Every figure is NaN for a bid whose market was not solved."""

    gain: Floats
    dispatch: Floats
    """Bid × interval."""
    batch_gains: Floats
    """Bid × batch."""
    gaps: Floats
    """How far above its optimum a market's cost may be, if its solver stopped early."""
    error_bounds: Floats
    """As in `Payments`."""
    statuses: list[Status]


def payment_table(
    formulation: Formulation,
    problem: Problem,
    scenarios: Scenarios | None,
    solution: Solution,
    batches: Sequence[Solution],
    bids: Ints,
    first_twins: Ints,
    mapper: Mapper,
    controls: Controls,
) -> Payments:
    """The payments of `bids`: each one's gain, plus its own expected cost.

    Bids that differ in name alone are twins, and `first_twins` gives the first twin of each of
    `bids`. One market is solved for all twins and their copies, since it is the same for each.

    `batches` are the solutions of equal parts of a sample of scenarios. The spread of the payments
    between them gives the standard errors.

    If a solver stopped early, each market's optimum may be below its cost by as much as its gap.
    The exact payment then lies from `payment − gap without the load` to `payment + gap with it`.
    """
    fleet = problem.fleet

    def solve_without(loads: Ints) -> LeaveOneOut:
        with hint_at_skipping_payments():
            return formulation.solve_without(problem, scenarios, solution, loads, mapper)

    turns = partial(_turns, formulation, controls)
    markets = _markets_without(fleet, bids, first_twins, len(batches), solve_without, turns)
    gain = markets.gain
    late = int(fleet.count[bids] @ np.isnan(gain[bids])) if controls.timed else 0
    status = "time_limit" if late else max([solution.status, *markets.statuses], key=STATUSES.index)

    payments = gain + solution.load_costs
    errors, outlay_error, batch_gains = np.zeros(fleet.bids), None, None
    if batches and len(bids):
        by_batch = markets.batch_gains + np.column_stack([batch.load_costs for batch in batches])
        errors = standard_error(by_batch, payments)
        if len(bids) == fleet.bids and not late:
            outlays = np.sum(fleet.count[:, None] * by_batch, axis=0)
            outlay_error = float(standard_error(outlays, np.sum(fleet.count * payments)))
            batch_gains = np.sum(fleet.count[:, None] * markets.batch_gains, axis=0)

    columns = {
        "cost_without": solution.objective + gain,
        "expected_cost": solution.load_costs,
        "payment": payments,
        "gain": gain,
        "expected_reduction": solution.reductions.sum(axis=1),
        "dispatch_without": markets.dispatch.sum(axis=1),
        "payment_standard_error": np.where(np.isnan(gain), np.nan, errors),
    }
    if status != "optimal":
        ends = {"payment_low": payments - markets.gaps, "payment_high": payments + solution.gap}
        columns |= {name: np.where(np.isinf(end), np.nan, end) for name, end in ends.items()}
    by_load = {name: column[fleet.bid_of] for name, column in columns.items()}
    return Payments(
        table=pd.DataFrame({"name": pd.array(fleet.names, dtype="str"), **by_load}),
        dispatch_without=markets.dispatch[fleet.bid_of],
        error_bounds=markets.error_bounds[fleet.bid_of],
        status=status,
        late=late,
        outlay_error=outlay_error,
        batch_gains=batch_gains,
    )


def _markets_without(
    fleet: Fleet,
    bids: Ints,
    first_twins: Ints,
    batch_count: int,
    solve_without: Callable[[Ints], LeaveOneOut],
    turns: Callable[[int], Iterator[slice]],
) -> _Markets:
    """The market without each of `bids`, which is the same as that without its first twin.

    `turns` splits a number of markets into those that are solved together.
    """
    distinct, market_of = np.unique(first_twins, return_inverse=True)
    gain, gaps, error_bounds = np.full((3, fleet.bids), np.nan)
    dispatch = np.full((fleet.bids, fleet.intervals), np.nan)
    batch_gains = np.full((fleet.bids, batch_count), np.nan)
    statuses = []
    for turn in turns(len(distinct)):
        solved = solve_without(fleet.first_load[distinct[turn]])
        in_turn = (turn.start <= market_of) & (market_of < turn.stop)
        priced, place = bids[in_turn], market_of[in_turn] - turn.start
        gain[priced] = solved.gain[place]
        dispatch[priced] = solved.plans.dispatch[place]
        gaps[priced] = 0.0 if solved.gaps is None else solved.gaps[place]
        if solved.error_bound is not None:
            error_bounds[priced] = solved.error_bound[place]
        if batch_count:
            batch_gains[priced] = solved.batch_gains[place]
        statuses.append(solved.status)
    return _Markets(gain, dispatch, batch_gains, gaps, error_bounds, statuses)


def _turns(formulation: Formulation, controls: Controls, markets: int) -> Iterator[slice]:
    """All the markets at once, unless there is a time limit that the formulation cannot keep.

    It then gets a few at first, and next as many as should fill half of the time that is left.
    """
    watched = controls.timed and not abilities_of(formulation).takes_controls
    start, size = 0, _FIRST_MARKETS if watched else markets
    while start < markets and controls.seconds_left:
        began = time.time()
        yield slice(start, start + size)
        would_fit = size * controls.seconds_left / max(time.time() - began, 1e-6)
        start, size = start + size, int(np.clip(would_fit / 2, 1, 16 * size))
