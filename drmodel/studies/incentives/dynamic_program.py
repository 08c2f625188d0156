"""The best reports for a whole season, fines included, by dynamic programming.

The state is how often the load has made each report in each of the audit's bins. That decides
the f test and the tests of the bins, so the load may take a fine on purpose, or lie freely once
too few days are left to be caught. A *slot* is one of those counts: one report in one bin.
"""

import math
from dataclasses import dataclass

import numpy as np

from drmodel.studies.incentives.audit_slack import Slack
from drmodel.studies.incentives.plans import Observed
from drmodel.studies.incentives.report_values import ReportValues
from formulations.common.arrays import Bools, Floats, Ints

MAX_MOVES = 2_000_000
"""States times the reports and bins that lead on from each."""
MAX_STEPS = 50_000_000
"""States times cells times types squared."""


@dataclass(frozen=True, eq=False)
class SeasonPolicy:
    """The optimal report for each day, state, cell of net demand and true type."""

    values: ReportValues
    first_slot: Ints
    """For each cell, where its bin's counts start in a state."""
    successors: list[Ints]
    """For each day: state × slot, the next day's state."""
    ahead: list[Floats]
    """For each day: the worth of each state that it can end in, less that day's fine."""
    gain: float
    """Expected, per day, over an honest load that pays the fines that chance brings it."""

    def __call__(self, days: Observed) -> Ints:
        cells = np.searchsorted(self.values.edges, days.net_demand, "right")
        reports, state, kinds = np.zeros(len(cells), np.int64), 0, self.values.mass.shape[1]
        for day, (cell, kind) in enumerate(zip(cells, days.types, strict=True)):
            first = self.first_slot[cell]
            options = self.successors[day][state, first : first + kinds]
            reports[day] = np.argmax(self.values.gain[cell, kind] + self.ahead[day][options])
            state = options[reports[day]]
        return reports


def is_small(slack: Slack, days: int, cells: int) -> bool:
    """Whether `best_policy` has few enough states to be run, with that many cells of net demand."""
    slots, kinds = slack.chance_in_bin.size, len(slack.chance)
    if days * slots > MAX_MOVES:
        return False
    states = math.comb(days - 1 + slots, slots)
    return states * slots <= MAX_MOVES and states * cells * kinds**2 <= MAX_STEPS


def best_policy(values: ReportValues, slack: Slack, days: int) -> SeasonPolicy:
    """Backward induction over every state that the season can reach."""
    kinds = len(slack.chance)
    first_slot = kinds * slack.bin_of(np.append(-np.inf, values.edges))
    successors, fined = _reachable_states(slack, days)
    # What the rest of the season is worth from each state, to the best liar and to honesty.
    best, honest = np.zeros((2, len(fined[-1])))
    ahead = []
    for day in reversed(range(days)):
        fine = fined[day] * slack.rules.fine(day + 1)
        ahead.append(best - fine)
        best_after = (best - fine)[successors[day]]
        honest_after = (honest - fine)[successors[day]]
        best, honest = np.zeros((2, len(best_after)))
        for cell, start in enumerate(first_slot):
            options = slice(start, start + kinds)
            worth = (values.gain[cell] + best_after[:, None, options]).max(axis=2)
            best += worth @ values.mass[cell]
            honest += honest_after[:, options] @ values.mass[cell]
    gain = max(float(best[0] - honest[0]) / days, 0.0)
    return SeasonPolicy(values, first_slot, successors, ahead[::-1], gain)


def _reachable_states(slack: Slack, days: int) -> tuple[list[Ints], list[Bools]]:
    """For each day, the state that follows each state and slot, and which of those are fined."""
    kinds, slots = len(slack.chance), slack.chance_in_bin.size
    limits = slack.bars(days)
    hash_keys = np.random.PCG64(0).random_raw(slots).view(np.int64)
    counts = np.zeros((1, slots), np.int32)
    successors, fined = [], []
    for _ in range(days):
        # A state is told from the others by a 64-bit hash of its counts.
        reached = (counts @ hash_keys)[:, None] + hash_keys
        _, first, place = np.unique(reached.ravel(), return_index=True, return_inverse=True)
        successors.append(place.reshape(reached.shape).astype(np.int32))
        from_state, slot = np.divmod(first, slots)
        counts = counts[from_state] + np.eye(slots, dtype=np.int32)[slot]
        fined.append(_fined(counts.reshape(len(counts), -1, kinds), slack, limits))
    return successors, fined


def _fined(counts: Ints, slack: Slack, limits: Floats) -> Bools:
    """Whether each state is fined. `counts` is state × bin × type."""

    def fires(counts: Ints, chance: Floats) -> Bools:
        days = counts.sum(axis=-1, keepdims=True)
        return np.asarray((np.abs(counts - days * chance) >= limits[days]).any(axis=-1))

    return fires(counts.sum(axis=1), slack.chance) | fires(counts, slack.chance_in_bin).any(axis=1)
