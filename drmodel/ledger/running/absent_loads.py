"""The audit's counts for loads and types that have left the bids, kept for when they come back.

Without them, a load could clear its record by leaving for a day.
"""

from dataclasses import replace

import numpy as np

from drmodel.mechanisms.audit import Audit, AuditState
from formulations.problem.fleet import Fleet

Absent = dict[tuple[str, str], list[float]]
"""By load and type, its reports less those expected: in all, and then in each bin of net demand."""


def set_aside(audit: Audit, fleet: Fleet, successor: Fleet) -> Absent:
    """The counts of what `fleet` has and `successor` lacks."""
    state, expected, staying = audit.state, audit.expected, set(_slots(successor))
    carried = 0 if state.from_earlier_bids is None else state.from_earlier_bids
    in_all = state.counts.sum(axis=0) + carried - state.day * expected.chance
    excess = np.vstack([in_all, state.counts - state.bin_days[:, None] * expected.chance_in_bin])
    return {
        name: excess[:, slot].tolist()
        for slot, name in enumerate(_slots(fleet))
        if name not in staying
    }


def taken_back(state: AuditState, fleet: Fleet, absent: Absent) -> tuple[AuditState, Absent]:
    """A state just after new bids, with the counts of those who are back; and the others."""
    assert state.from_earlier_bids is not None
    counts, carried, rest = state.counts.copy(), state.from_earlier_bids.copy(), dict(absent)
    for slot, name in enumerate(_slots(fleet)):
        if name in rest:
            in_all, *in_bins = rest.pop(name)
            # As in `Audit.rebid`: if there are fewer bins now, the highest takes the rest.
            np.add.at(counts[:, slot], np.minimum(range(len(in_bins)), len(counts) - 1), in_bins)
            carried[slot] += in_all - sum(in_bins)
    return replace(state, counts=counts, from_earlier_bids=carried), rest


def _slots(fleet: Fleet) -> list[tuple[str, str]]:
    loads = zip(fleet.names, fleet.bid_of.tolist(), strict=True)
    return [(load, kind) for load, bid in loads for kind in fleet.type_names(bid)]
