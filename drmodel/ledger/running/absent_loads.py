"""The audit's counts for loads and types that have left the bids, kept for when they come back.

The audit compares how often a load reports each type with how often its bid says it should. When
bids change, it forgets whoever is not in the new ones. A load could then clear its record by
leaving for a day, so the ledger keeps its excess of reports and hands it back on its return.
"""

from dataclasses import replace

import numpy as np

from drmodel.mechanisms.audit import Audit, AuditState
from drmodel.mechanisms.audit.bids import slot_names
from formulations.problem.fleet import Fleet

Absent = dict[tuple[str, str], list[float]]
"""By load and type, its reports less those expected: in all, and then in each bin of net demand."""


def set_aside(audit: Audit, fleet: Fleet, successor: Fleet) -> Absent:
    """The excess reports of each load and type that `fleet` has and `successor` lacks."""
    state, expected = audit.state, audit.expected
    carried = 0 if state.from_earlier_bids is None else state.from_earlier_bids
    in_all = state.counts.sum(axis=0) + carried - state.day * expected.chance
    in_bins = state.counts - state.bin_days[:, None] * expected.chance_in_bin
    excess = np.vstack([in_all, in_bins])
    staying = set(slot_names(successor))
    return {
        name: excess[:, slot].tolist()
        for slot, name in enumerate(slot_names(fleet))
        if name not in staying
    }


def taken_back(state: AuditState, fleet: Fleet, absent: Absent) -> tuple[AuditState, Absent]:
    """Add the excess of those who are back in `fleet` to the audit's state just after new bids.

    Returns:
        The new state, and those who are still absent.
    """
    assert state.from_earlier_bids is not None
    counts = state.counts.copy()
    carried = state.from_earlier_bids.copy()
    still_absent = dict(absent)
    for slot, name in enumerate(slot_names(fleet)):
        if name in still_absent:
            in_all, *in_bins = still_absent.pop(name)
            # As in `Audit.rebid`: if the new bids have fewer bins, the highest takes the rest.
            bins = np.minimum(range(len(in_bins)), len(counts) - 1)
            np.add.at(counts[:, slot], bins, in_bins)
            carried[slot] += in_all - sum(in_bins)
    return replace(state, counts=counts, from_earlier_bids=carried), still_absent
