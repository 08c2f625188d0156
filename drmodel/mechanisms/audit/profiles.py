"""The h test, which catches loads that coordinate their reports.

A *profile* is all the loads' reports on one day, and η is that of the loads other than one. On day
l, l·h is how many more times a load reported some type beside η than its bid leads one to expect.
The test fires where |l·h| reaches l·r(l), called the *bar* here. There are far too many profiles
to test them all each day, and three facts make that needless:

- A profile's key is the sum of a random 64-bit number for each load's report. The key of a profile
  that differs in one report, and that of η, are then one subtraction away.
- |l·h| is at most the count of η, and so at most the count of the profile of the half of the loads
  that the load is not in. If neither half's count reaches the bar, the day's η cannot fire. In a
  large market this settles every day after the first with two look-ups.
- l·h stands still until its η occurs again, while the bar only rises. So of the earlier profiles,
  only those that are over the bar need to be kept. They are a load's *watch list*.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from drmodel.mechanisms.audit.bids import Expected
from drmodel.mechanisms.audit.frequencies import Bar, Excesses, largest_excess
from drmodel.mechanisms.audit.state import AuditState, ProfileCounts
from formulations.common.arrays import Bools, Floats, Ints
from formulations.common.compiled import compiled


@dataclass(frozen=True, eq=False)
class ProfileTest:
    """The h test of one set of bids.

    Attributes:
        expected: What the bids lead one to expect.
        tested: The loads that the test applies to.
        slot_key: The random number of each slot.
        half: 0 or 1 for each load. The two halves have about as many likely profiles.
        half_tags: Added to the keys of the halves, to keep them apart from whole profiles.
    """

    expected: Expected
    tested: Bools
    slot_key: Ints
    half: Ints
    half_tags: Ints

    @classmethod
    def of(cls, expected: Expected, tested: Bools) -> "ProfileTest":
        # Stored counts depend on these numbers. NumPy promises never to change PCG64's raw output.
        numbers = np.random.PCG64(1).random_raw(len(expected.chance) + 2).view(np.int64)
        half = np.empty(len(tested), np.int64)
        half[np.argsort(expected.likeliest, kind="stable")] = np.arange(len(half)) % 2
        return cls(expected, tested, slot_key=numbers[2:], half=half, half_tags=numbers[:2])

    def scan(
        self, reports: Ints, bar: Bar, state: AuditState, profiles: ProfileCounts
    ) -> tuple[Excesses, AuditState]:
        """Where the test fires on the next days, and `state` with its watch lists after them.

        The days are added to `profiles`.
        """
        edges = self.expected.edges
        half_keys = _half_keys(reports, edges, self.slot_key, self.half)
        whole_keys = half_keys.sum(axis=1)
        half_keys += self.half_tags
        day_numbers = bar.days_before + 1 + np.arange(len(reports))
        lowest_bar = np.sqrt(day_numbers * (bar.margin.min() + bar.growth) / 2)
        half_counts = [_running_counts(keys, profiles) for keys in half_keys.T]
        suspect_days = np.flatnonzero(np.maximum(*half_counts) >= lowest_bar)

        excesses = Excesses.none(reports.shape)
        if len(suspect_days) or len(state.watched_load):
            # A watched profile has occurred at least as often as the bar, so there can be only few.
            longest = int((day_numbers / np.maximum(lowest_bar, 1)).max()) + 2
            watch = _WatchLists.unpack(state, len(self.tested), longest)
            counts = self._counts_needed(reports, whole_keys, suspect_days, profiles)
            bids = _Bids(edges, self.expected.chance, self.slot_key, self.tested)
            _follow_days(reports, whole_keys, bids, counts, bar, watch, excesses)
            state = watch.packed_into(state)
        all_keys = np.concatenate([whole_keys, half_keys.ravel()])
        added, times = np.unique(all_keys, return_counts=True)
        profiles.add(added.tolist(), times.tolist())
        return excesses, state

    def _counts_needed(
        self, reports: Ints, whole_keys: Ints, suspect_days: Ints, profiles: ProfileCounts
    ) -> "_Counts":
        """Read at once the counts of each suspect profile, and of all that differ in one report."""
        edges = self.expected.edges
        suspects, first_day, suspect_of = np.unique(
            whole_keys[suspect_days], return_index=True, return_inverse=True
        )
        own_keys = self.slot_key[edges[:-1] + reports[suspect_days[first_day]]]
        others_keys = suspects[:, None] - own_keys
        variant_keys = np.repeat(others_keys, np.diff(edges), axis=1) + self.slot_key
        keys, place = np.unique(
            np.concatenate([variant_keys.ravel(), whole_keys]), return_inverse=True
        )
        times = np.zeros(len(keys), np.int64)
        if len(suspect_days):
            times[:] = profiles.get(keys.tolist())
        suspect_of_day = np.full(len(reports), -1)
        suspect_of_day[suspect_days] = suspect_of
        return _Counts(
            times=times,
            of_day=place[variant_keys.size :],
            suspect_of_day=suspect_of_day,
            of_variant=place[: variant_keys.size].reshape(variant_keys.shape),
        )


def _running_counts(keys: Ints, profiles: ProfileCounts) -> Ints:
    """How often each day's key has occurred, up to and with that day."""
    distinct, place, times = np.unique(keys, return_inverse=True, return_counts=True)
    rank = np.empty(len(keys), np.int64)
    rank[np.argsort(place, kind="stable")] = np.arange(len(keys))
    first_rank = np.cumsum(times) - times
    before = np.array(profiles.get(distinct.tolist()), np.int64)
    return before[place] + (rank - first_rank[place]) + 1


class _Bids(NamedTuple):
    """The arrays of `Expected` and `ProfileTest` that compiled code reads."""

    edges: Ints
    chance: Floats
    slot_key: Ints
    tested: Bools


class _Counts(NamedTuple):
    """How often the profiles that some days need have occurred.

    Attributes:
        times: The count of each such profile.
        of_day: The place in `times` of each day's profile.
        suspect_of_day: Each day's row of `of_variant`, or −1 if its profile cannot fire.
        of_variant: The place in `times` of a suspect profile, changed so that a slot's load reports
            that slot's type (suspect × slot).
    """

    times: Ints
    of_day: Ints
    suspect_of_day: Ints
    of_variant: Ints


class _WatchLists(NamedTuple):
    """Each load's watch list, with room to grow (load × place). `size` places of each are used."""

    size: Ints
    profile: Ints
    type: Ints
    excess: Floats

    @classmethod
    def unpack(cls, state: AuditState, loads: int, longest: int) -> "_WatchLists":
        size = np.bincount(state.watched_load, minlength=loads)
        shape = (loads, max(longest, int(size.max()) + 1))
        watch = cls(size, np.zeros(shape, np.int64), np.zeros(shape, np.int16), np.zeros(shape))
        used = watch.used()
        watch.profile[used] = state.watched_profile
        watch.type[used] = state.watched_type
        watch.excess[used] = state.watched_excess
        return watch

    def used(self) -> Bools:
        return np.arange(self.profile.shape[1]) < self.size[:, None]

    def packed_into(self, state: AuditState) -> AuditState:
        used = self.used()
        return replace(
            state,
            watched_load=np.nonzero(used)[0],
            watched_profile=self.profile[used],
            watched_type=self.type[used],
            watched_excess=self.excess[used],
        )


@compiled()
def _half_keys(reports: Ints, edges: Ints, slot_key: Ints, half: Ints) -> Ints:
    """The key of each half's profile (day × half). Sums wrap around at 64 bits."""
    keys = np.zeros((len(reports), 2), np.int64)
    for row in range(len(reports)):
        whole = second_half = 0
        for load in range(len(half)):
            key = slot_key[edges[load] + reports[row, load]]
            whole += key
            second_half += key * half[load]
        keys[row, 0], keys[row, 1] = whole - second_half, second_half
    return keys


@compiled()
def _follow_days(
    reports: Ints,
    whole_keys: Ints,
    bids: _Bids,
    counts: _Counts,
    bar: Bar,
    watch: _WatchLists,
    fired: Excesses,
) -> None:
    """Keep each load's watch list through the days, and note its worst entry on each in `fired`."""
    beside_others = np.zeros(len(bids.chance), np.int64)
    for row in range(len(reports)):
        counts.times[counts.of_day[row]] += 1
        day, suspect = bar.days_before + row + 1, counts.suspect_of_day[row]
        for load in range(len(watch.size)):
            if not bids.tested[load] or (suspect < 0 and not watch.size[load]):
                continue
            height = np.sqrt(day * (bar.margin[load] + bar.growth[row]) / 2)
            first, stop = bids.edges[load], bids.edges[load + 1]
            others = whole_keys[row] - bids.slot_key[first + reports[row, load]]
            # Drop the entries that the bar has passed, and today's η, whose excess has changed.
            kept = 0
            for place in range(watch.size[load]):
                entry_excess = watch.excess[load, place]
                if watch.profile[load, place] != others and abs(entry_excess) >= height:
                    watch.profile[load, kept] = watch.profile[load, place]
                    watch.type[load, kept] = watch.type[load, place]
                    watch.excess[load, kept] = entry_excess
                    kept += 1
            if suspect >= 0:
                for slot in range(first, stop):
                    beside_others[slot] = counts.times[counts.of_variant[suspect, slot]]
                times = beside_others[first:stop].sum()
                excess, its_type = largest_excess(beside_others, bids.chance, first, stop, times)
                if abs(excess) >= height:
                    watch.profile[load, kept] = others
                    watch.type[load, kept] = its_type
                    watch.excess[load, kept] = excess
                    kept += 1
            watch.size[load] = kept
            for place in range(kept):
                if abs(watch.excess[load, place]) > abs(fired.excess[row, load]):
                    fired.excess[row, load] = watch.excess[load, place]
                    fired.type[row, load] = watch.type[load, place]
