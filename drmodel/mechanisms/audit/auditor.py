"""The audit of one market, fed one day or several at a time."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.audit.bids import Expected
from drmodel.mechanisms.audit.findings import STATISTICS, Findings
from drmodel.mechanisms.audit.rules import AuditRules
from drmodel.mechanisms.audit.state import AuditState, CountsInMemory, ProfileCounts
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem import Problem


class Audit:
    """Tests reports against the bids of `problem`, with the paper's statistics

        f(ν) = the share of days with report ν − θ(ν),
        h(ν, η) = the share of days with report ν while the others report η − θ(ν) × share of η,

    and, if calibrated, z: f within one bin of net demand, against r(the days in that bin).
    Give `state` and `profiles` to go on from stored counters.
    """

    def __init__(
        self,
        problem: Problem,
        rules: AuditRules,
        state: AuditState | None = None,
        profiles: ProfileCounts | None = None,
    ) -> None:
        from drmodel.mechanisms.audit.profiles import Keys

        self.rules = rules
        self.expected = Expected.of(problem, rules.bins if rules.kind == "calibrated" else 1)
        shape = self.expected.chance_in_bin.shape
        none = np.zeros(0, np.int64)
        self.state = state or AuditState(
            np.zeros(shape[0], np.int64), np.zeros(shape, np.int64), none, none, none, np.zeros(0)
        )
        if self.state.counts.shape != shape:
            raise InputError("the audit's stored counters belong to other bids or settings.")
        self.profiles = CountsInMemory() if profiles is None else profiles
        self._keys = Keys.of(self.expected)
        self._types = np.diff(self.expected.edges)
        self._margin = rules.margin(self._types)
        self._fleet = problem.fleet

    def threshold(self, day: int) -> Floats:
        """Each load's r(l)."""
        return self.rules.threshold(day, self._types)

    def observe(self, net_demand: Floats, reports: Ints) -> Findings:
        """Count the next days' reports (day × load), and say which statistics fire on each."""
        from drmodel.mechanisms.audit.profiles import scan_profiles

        reports = self._checked(net_demand, reports)
        before = self.state
        numbers = before.day + 1 + np.arange(len(reports))
        total = before.counts.sum(axis=0) + self._from_earlier_bids
        excess, kind = self._scan(reports, self.expected.chance, total, before.day)
        parts = [self._findings(numbers, "f", excess, kind, numbers)]
        if reports.size:
            growth = self._growth(numbers)
            excess, kind, self.state = scan_profiles(
                reports,
                self.expected,
                self._keys,
                before,
                self.profiles,
                self._margin,
                growth,
                self._h_tested,
            )
            parts.append(self._findings(numbers, "h", excess, kind, numbers))
        bins, counts = self.expected.bin_of(net_demand), before.counts.copy()
        if len(counts) > 1:
            for place in range(len(counts)):
                parts += self._test_bin(numbers, reports, bins == place, place, counts[place])
        else:
            counts = (total - self._from_earlier_bids)[None]
        days = before.bin_days + np.bincount(bins, minlength=len(before.bin_days))
        self.state = replace(self.state, bin_days=days, counts=counts)
        return Findings.join(parts)

    def rebid(self, problem: Problem) -> "Audit":
        """The audit of new bids, which goes on from this one.

        Each type of each load keeps, by name, its excess of reports over what the bids of their
        day led one to expect, so bidding anew wipes nothing out. The h test starts afresh unless
        the probabilities are the same.
        """
        new = Audit(problem, self.rules)
        known = {name: slot for slot, name in enumerate(self._slot_names())}
        old_slot = np.array([known.get(name, -1) for name in new._slot_names()], np.int64)
        old, was, now = self.state, self.expected, new.expected

        def moved(excess: Floats) -> Floats:
            return np.where(old_slot >= 0, excess[..., old_slot], 0.0)

        # If the new bids have fewer bins, the highest of them takes the rest.
        into = np.minimum(np.arange(len(old.bin_days)), len(new.state.bin_days) - 1)
        days = np.bincount(into, old.bin_days, len(new.state.bin_days)).astype(np.int64)
        counts: Any = days[:, None] * now.chance_in_bin
        np.add.at(counts, into, moved(old.counts - old.bin_days[:, None] * was.chance_in_bin))
        total = old.counts.sum(axis=0) + self._from_earlier_bids
        total = moved(total - old.day * was.chance) + old.day * now.chance
        if self._slot_names() == new._slot_names() and np.array_equal(was.chance, now.chance):
            new.state, new.profiles = old, self.profiles
        carried = total - counts.sum(axis=0)
        new.state = replace(new.state, bin_days=days, counts=counts, from_earlier_bids=carried)
        return new

    def notes(self, days: int) -> list[str]:
        """What this audit cannot see, or will get wrong, within that many days."""
        notes = []
        if self._fleet.intervals is not None and len(self.expected.bin_edges):
            notes.append(
                "The audit sorts days by their total net demand. Reports timed to the shape of "
                "a day, and not to its total, will go unseen."
            )
        joint, likeliest = self.expected.joint, self.expected.likeliest
        if joint.any() and self.rules.kind == "paper":
            notes.append(
                "The scenario table ties loads' types together, while the paper's test for "
                "coordinated reports takes them as independent. It can fine honest loads."
            )
        elif joint.any():
            notes.append(
                f"The test for coordinated reports is off for the {joint.sum():,} loads whose "
                "types the scenario table ties together. Their reports are tested against the "
                "table, at each level of net demand."
            )
        if days < 1 or len(joint) < 2:
            return notes
        # Loads of a table may move as one, so they are counted as if they never varied.
        logs = np.where(joint, 0.0, np.log(likeliest))
        commonest, threshold = np.exp(logs.sum() - logs), self.threshold(days)
        if (commonest < threshold).all():
            notes.append(
                "The audit cannot tell loads that coordinate their reports from honest ones up to "
                f"day {days:,}: no combination of the other loads' reports is expected on as large "
                f"a share of days as the threshold for a fine, {threshold.min():.3g}."
            )
        if (threshold > 1).all():
            notes.append(
                f"No report can be fined up to day {days:,}: the threshold is still above 1."
            )
        return notes

    @property
    def _from_earlier_bids(self) -> Floats | int:
        return 0 if self.state.from_earlier_bids is None else self.state.from_earlier_bids

    @cached_property
    def _h_tested(self) -> Bools:
        return ~self.expected.joint | (self.rules.kind == "paper")

    def _slot_names(self) -> list[tuple[str, str]]:
        fleet = self._fleet
        loads = zip(fleet.names, fleet.bid_of.tolist(), strict=True)
        return [(load, kind) for load, bid in loads for kind in fleet.type_names(bid)]

    def _growth(self, days: Ints) -> Floats:
        """The part of the threshold that rises with the days. `_ZeroThreshold` replaces it."""
        return self.rules.growth(days)

    def _checked(self, net_demand: Floats, reports: Ints) -> Ints:
        reports = np.asarray(reports)
        if reports.shape != (len(net_demand), len(self._types)) or reports.dtype.kind not in "iu":
            raise InputError(
                f"reports must be whole numbers, {len(net_demand):,} days × "
                f"{len(self._types):,} loads, not {reports.dtype} of shape {reports.shape}."
            )
        if reports.size and (reports.min() < 0 or (reports.max(axis=0) >= self._types).any()):
            day, load = np.argwhere((reports < 0) | (reports >= self._types))[0]
            raise InputError(
                f"reports[{day}, {load}] is {reports[day, load]}, but that load's types are 0 to "
                f"{self._types[load] - 1}."
            )
        return np.ascontiguousarray(reports, np.int16)

    def _scan(
        self, reports: Ints, chance: Floats, counts: Ints, before: int
    ) -> tuple[Floats, Ints]:
        from drmodel.mechanisms.audit.frequencies import scan

        excess, kind = np.zeros(reports.shape), np.zeros(reports.shape, np.int16)
        growth = self._growth(before + 1 + np.arange(len(reports)))
        edges = self.expected.edges
        scan(reports, edges, chance, counts, before, self._margin, growth, excess, kind)
        return excess, kind

    def _test_bin(
        self, numbers: Ints, reports: Ints, inside: Bools, place: int, counts: Ints
    ) -> list[Findings]:
        """The z test of one bin. A load that fails it is fined daily until it passes again."""
        before, chance = int(self.state.bin_days[place]), self.expected.chance_in_bin[place]
        days = reports[inside]
        if before:
            # The standing verdict is found again by taking one report out and counting it anew.
            counts[self.expected.edges[:-1]] -= 1
            days = np.concatenate([np.zeros((1, days.shape[1]), np.int16), days])
        excess, kind = self._scan(days, chance, counts, max(before - 1, 0))
        if not excess.any():
            return []
        days_tested = before + np.cumsum(inside)
        row = np.maximum(days_tested - max(before, 1), 0)
        excess = np.where(days_tested[:, None] > 0, excess[row], 0.0)
        return [self._findings(numbers, "z", excess, kind[row], days_tested, place + 1)]

    def _findings(
        self,
        numbers: Ints,
        statistic: str,
        excess: Floats,
        kind: Ints,
        days_tested: Ints,
        place: int = 0,
    ) -> Findings:
        row, load = np.nonzero(excess) if excess.any() else np.zeros((2, 0), np.int64)
        return Findings(
            day_numbers=numbers,
            loads=len(self._types),
            day=numbers[row],
            load=load,
            statistic=np.full(len(row), STATISTICS.index(statistic), np.int8),
            type=kind[row, load],
            value=excess[row, load] / days_tested[row],
            threshold=self.rules.threshold(days_tested[row], self._types[load]),
            bin=np.full(len(row), place, np.int8),
        )


class _ZeroThreshold(Audit):
    """An audit whose threshold is 0, so that its findings are the statistics themselves."""

    def _growth(self, days: Ints) -> Floats:
        return np.full(len(days), -self._margin.min(initial=np.log(2)))


def audit_statistics(problem: Problem, reports: Ints) -> tuple[Floats, Floats]:
    """sup |f| and sup |h| after each day of a history (each day × load), whether or not they fire.

    For study: it follows every profile, so its time grows with the square of the days.
    """
    found = _ZeroThreshold(problem, AuditRules("paper")).observe(np.zeros(len(reports)), reports)
    values = np.zeros((2, *np.shape(reports)))
    values[found.statistic, found.row, found.load] = np.abs(found.value)
    return values[0], values[1]
