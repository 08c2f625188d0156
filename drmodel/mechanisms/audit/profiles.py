"""The h test, counted by profile.

A profile's key is the sum of a random 64-bit number for each load's report. The key of a profile
that differs in one report, and that of the others' profile η, are then one subtraction away.
"""

from dataclasses import dataclass, replace

import numpy as np

from drmodel.mechanisms.audit.bids import Expected
from drmodel.mechanisms.audit.frequencies import furthest
from drmodel.mechanisms.audit.state import AuditState, ProfileCounts
from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.compiled import compiled


@dataclass(frozen=True, eq=False)
class Keys:
    """The number for each slot, and a split of the loads into two halves of like variety."""

    slot: Ints
    half: Ints
    tags: Ints
    """Added to the keys of the halves, to keep them apart from whole profiles."""

    @classmethod
    def of(cls, expected: Expected) -> "Keys":
        # Stored counts depend on these numbers. NumPy promises never to change PCG64's raw output.
        numbers = np.random.PCG64(1).random_raw(len(expected.chance) + 2).view(np.int64)
        half = np.empty(len(expected.joint), np.int64)
        half[np.argsort(expected.likeliest, kind="stable")] = np.arange(len(half)) % 2
        return cls(numbers[2:], half, numbers[:2])


def scan_profiles(
    reports: Ints,
    expected: Expected,
    keys: Keys,
    state: AuditState,
    profiles: ProfileCounts,
    margin: Floats,
    growth: Floats,
    tested: Bools,
) -> tuple[Floats, Ints, AuditState]:
    """l·h and its type for each day and load where it fires, and the state's new watch list.

    `state` is that before these days. They are added to `profiles`.
    """
    halves = _half_keys(reports, expected.edges, keys.slot, keys.half)
    whole = halves.sum(axis=1)
    halves += keys.tags
    # l·|h| is at most the count of η, and so at most that of the half that the load is not in.
    # In a large market this settles every day after the first with two look-ups.
    numbers = state.day + 1 + np.arange(len(reports))
    least = np.sqrt(numbers * (margin.min() + growth) / 2)
    recurs = np.stack([_running(halves[:, k], profiles) >= least for k in (1, 0)], axis=1)
    looked = np.flatnonzero(recurs.any(axis=1))
    seen, first, place = np.unique(whole[looked], return_index=True, return_inverse=True)
    own = keys.slot[expected.edges[:-1] + reports[looked[first]]]
    near = np.repeat(seen[:, None] - own, np.diff(expected.edges), axis=1) + keys.slot
    known, index = np.unique(np.concatenate([near.ravel(), whole]), return_inverse=True)
    near_of = np.full(len(reports), -1)
    near_of[looked] = place
    counts = np.zeros(len(known), np.int64)
    if len(looked):
        counts[:] = profiles.get(known.tolist())

    excess, kind = np.zeros(reports.shape), np.zeros(reports.shape, np.int16)
    if len(looked) or len(state.watched_load):
        # Each watched profile has occurred l·r times or more, which bounds how many there are.
        most = int((numbers / np.maximum(least, 1)).max()) + 2
        watch = _Watch.unpack(state, len(margin), most)
        today, near = index[near.size :], index[: near.size].reshape(near.shape)
        _follow(
            reports,
            (expected.edges, expected.chance, keys.slot, tested),
            (whole, today, near_of, near, counts),
            (state.day, margin, growth),
            (watch.size, watch.profile, watch.kind, watch.excess),
            (excess, kind),
        )
        state = watch.pack(state)
    added, times = np.unique(np.concatenate([whole, halves.ravel()]), return_counts=True)
    profiles.add(added.tolist(), times.tolist())
    return excess, kind, state


def _running(keys: Ints, profiles: ProfileCounts) -> Ints:
    """How often each day's key has occurred, up to and with that day."""
    known, place, times = np.unique(keys, return_inverse=True, return_counts=True)
    rank = np.empty(len(keys), np.int64)
    rank[np.argsort(place, kind="stable")] = np.arange(len(keys))
    start = np.array(profiles.get(known.tolist()), np.int64) - (np.cumsum(times) - times)
    return start[place] + rank + 1


@dataclass(frozen=True, eq=False)
class _Watch:
    """The watch list with room to grow (load × place); `size` places of each load are in use."""

    size: Ints
    profile: Ints
    kind: Ints
    excess: Floats

    @classmethod
    def unpack(cls, state: AuditState, loads: int, most: int) -> "_Watch":
        size = np.bincount(state.watched_load, minlength=loads)
        shape = (loads, max(most, int(size.max()) + 1))
        watch = cls(size, np.zeros(shape, np.int64), np.zeros(shape, np.int16), np.zeros(shape))
        used = watch.used
        watch.profile[used], watch.kind[used] = state.watched_profile, state.watched_type
        watch.excess[used] = state.watched_excess
        return watch

    @property
    def used(self) -> Bools:
        return np.arange(self.profile.shape[1]) < self.size[:, None]

    def pack(self, state: AuditState) -> AuditState:
        used = self.used
        return replace(
            state,
            watched_load=np.nonzero(used)[0],
            watched_profile=self.profile[used],
            watched_type=self.kind[used],
            watched_excess=self.excess[used],
        )


@compiled()
def _half_keys(reports: Ints, edges: Ints, slot_key: Ints, half: Ints) -> Ints:
    keys = np.zeros((len(reports), 2), np.int64)
    for row in range(len(reports)):
        whole = second = 0
        for load in range(len(half)):
            key = slot_key[edges[load] + reports[row, load]]
            whole += key
            second += key * half[load]
        keys[row, 0], keys[row, 1] = whole - second, second
    return keys


@compiled()
def _follow(
    reports: Ints,
    bids: tuple[Ints, Floats, Ints, Bools],
    seen: tuple[Ints, Ints, Ints, Ints, Ints],
    threshold: tuple[int, Floats, Floats],
    watch: tuple[Ints, Ints, Ints, Floats],
    found: tuple[Floats, Ints],
) -> None:
    """Keep each load's watch list through the days, and note its worst entry on each.

    `today` and `near[near_of[row]]` index `counts`: the day's profile, and for each slot that
    profile with the slot's load reporting the slot's type.
    """
    edges, chance, slot_key, tested = bids
    whole, today, near_of, near, counts = seen
    before, margin, growth = threshold
    size, profile, watched_kind, watched = watch
    excess, kind = found
    together = np.zeros(len(chance), np.int64)
    for row in range(len(reports)):
        counts[today[row]] += 1
        looked = near_of[row] >= 0
        for load in range(len(size)):
            if not tested[load] or not (looked or size[load]):
                continue
            bar = np.sqrt((before + row + 1) * (margin[load] + growth[row]) / 2)
            first, stop = edges[load], edges[load + 1]
            others = whole[row] - slot_key[first + reports[row, load]]
            kept = 0
            for place in range(size[load]):
                if profile[load, place] != others and abs(watched[load, place]) >= bar:
                    profile[load, kept] = profile[load, place]
                    watched[load, kept] = watched[load, place]
                    watched_kind[load, kept] = watched_kind[load, place]
                    kept += 1
            if looked:
                for slot in range(first, stop):
                    together[slot] = counts[near[near_of[row], slot]]
                worst, which = furthest(together, chance, first, stop, together[first:stop].sum())
                if abs(worst) >= bar:
                    profile[load, kept], watched[load, kept] = others, worst
                    watched_kind[load, kept] = which
                    kept += 1
            size[load] = kept
            for place in range(kept):
                if abs(watched[load, place]) > abs(excess[row, load]):
                    excess[row, load] = watched[load, place]
                    kind[row, load] = watched_kind[load, place]
