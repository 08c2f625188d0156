"""What must hold of the loads' bids, and notes on what is allowed but is likely a slip."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drmodel.case.checking.curve_limits import within_limits
from drmodel.case.checking.names import check_name_sizes, check_names_differ, name_bids
from drmodel.case.checking.probabilities import EXACT, UNNOTICED, beyond_rounding, wrong_total
from drmodel.case.checking.references import with_checked_owners
from drmodel.case.limits import MAX_LOADS, MAX_ROWS, MAX_TYPES, MERGE_LOADS, check_size
from drmodel.case.values import check_usable
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Bools, Ints, reduce_runs
from formulations.problem.fleet import Fleet

_ROUNDING = 1e-9
"""A limit is above the baseline only if it passes it by more than this share."""


def checked_fleet(fleet: Fleet, notes: list[str]) -> Fleet:
    """`fleet` with its limits narrowed and rounded probabilities put right. Adds to `notes`."""
    _check_fleet_size(fleet)
    fleet = with_checked_owners(within_limits(fleet))
    check_usable(
        fleet.reference_baseline, "reference_baseline", lambda bid: name_bids(fleet, [bid])
    )
    check_names_differ(fleet, notes)
    return _normalised(fleet, notes)


def check_type_counts(names: Sequence[str], type_counts: Ints) -> None:
    """Refuse a load with more types than the limit."""
    if len(type_counts):
        bid = int(np.argmax(type_counts))
        with located(f'load "{names[bid]}"'):
            check_size(type_counts[bid], MAX_TYPES, "types", "Merge types that are alike.")


def note_idle_loads(fleet: Fleet, notes: list[str]) -> None:
    """Note the loads that cannot reduce in any of their types, for either of two common slips."""
    held_at_zero = (fleet.curves.lower == 0) & (fleet.curves.upper == 0)
    causes = {
        "the baseline is 0, and max_reduction defaults to it": fleet.baseline[:, 0] == 0,
        "one block is more than max_reduction": fleet.curves.block > 0,
    }
    for cause, applies in causes.items():
        idle = np.flatnonzero(reduce_runs(np.logical_and, held_at_zero & applies, fleet.edges))
        if len(idle):
            notes.append(f"No reduction is possible for {name_bids(fleet, idle)}: {cause}.")


def note_free_shedding(fleet: Fleet, notes: list[str]) -> None:
    """Note the loads that can shed at no cost, as when a type gives a store and nothing else."""
    curves = fleet.curves
    costs_nothing = (curves.quadratic == 0) & (curves.linear == 0) & (curves.shape < 0)
    bids = _bids_with(fleet, costs_nothing & (curves.upper > 0))
    if len(bids):
        notes.append(
            f"Shedding costs nothing for {name_bids(fleet, bids)}. If it cannot shed, write "
            "max_reduction = 0."
        )


def note_exports(fleet: Fleet, notes: list[str]) -> None:
    """Note the loads that can be told to reduce by more than they consume."""
    upper, baseline = fleet.curves.upper, fleet.baseline.reshape(-1)
    # No limit, or no baseline, is the paper's way to write a load, and not a slip.
    exports = (upper > baseline) & (upper < np.inf) & (baseline > 0)
    exports[exports] = upper[exports] > baseline[exports] * (1 + _ROUNDING)
    if exports.any():
        notes.append(
            f"For {name_bids(fleet, _bids_with(fleet, exports))}, max_reduction is above the "
            "baseline, so an instruction can be to export energy."
        )


def _bids_with(fleet: Fleet, marked: Bools) -> Ints:
    """The bids that own a marked entry of `fleet.curves`."""
    rows = np.flatnonzero(marked) // fleet.intervals
    return np.unique(np.searchsorted(fleet.edges, rows, "right") - 1)


def _check_fleet_size(fleet: Fleet) -> None:
    """Refuse a fleet past the limits, before anything is made for each of its loads."""
    check_size(fleet.count.sum(dtype=float), MAX_LOADS, "loads", MERGE_LOADS)
    check_size(len(fleet.probability), MAX_ROWS, "types in all", MERGE_LOADS)
    check_name_sizes(fleet)
    check_type_counts(fleet.bid_names, fleet.type_counts)


def _normalised(fleet: Fleet, notes: list[str]) -> Fleet:
    """`fleet` with each bid's probabilities adding up to 1, if only rounding kept them from it."""
    given = fleet.probability
    check_usable(given, "probability", fleet.describe)
    if given.min(initial=0) < 0:
        row = int(np.argmax(given < 0))
        raise InputError(
            f"{fleet.describe(row)}: probability is {given[row]:g}. Make it 0 or more."
        )
    totals = reduce_runs(np.add, given, fleet.edges)
    miss = np.abs(totals - 1)
    if miss.max(initial=0) <= EXACT:
        return fleet

    wrong = beyond_rounding(given, fleet.edges, totals)
    if len(wrong):
        bid = int(wrong[0])
        fault = wrong_total(totals[bid], given[fleet.rows(bid)], fleet.type_names(bid))
        others = f" {len(wrong):,} loads have this fault." if len(wrong) > 1 else ""
        raise InputError(
            f'load "{fleet.bid_names[bid]}": the probabilities of its types {fault}{others}'
        )
    rounded = np.flatnonzero(miss > UNNOTICED)
    if len(rounded):
        which = " for the first" if len(rounded) > 1 else ""
        notes.append(
            f"The probabilities of {name_bids(fleet, rounded)} were normalised: they added up to "
            f"{totals[rounded[0]]:.10g}{which}, which was taken for rounding."
        )
    divisor = np.repeat(np.where(miss > EXACT, totals, 1.0), fleet.type_counts)
    # Dividing into the divisor saves an array, which may have tens of millions of entries.
    return replace(fleet, probability=np.divide(given, divisor, out=divisor))
