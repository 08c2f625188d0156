"""The audit of one market, fed one day or several at a time.

The compiled tests are imported where they are used, so that reading a ledger does not load Numba.
"""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.audit.bids import Expected, slot_names
from drmodel.mechanisms.audit.findings import STATISTICS, Findings
from drmodel.mechanisms.audit.rules import AuditRules
from drmodel.mechanisms.audit.state import AuditState, CountsInMemory, ProfileCounts
from formulations.common.arrays import Bools, Floats, Ints
from formulations.released.problem import EitherProblem, core_problem

if TYPE_CHECKING:
    from drmodel.mechanisms.audit.frequencies import Bar, Excesses
    from drmodel.mechanisms.audit.profiles import ProfileTest


class Audit:
    """Tests each load's reports against its bid. For each type ν, with the chance θ(ν) in the bid,

        f(ν) = the share of days with report ν − θ(ν),
        h(ν, η) = the share of days with report ν while the others report η − θ(ν) × share of η.

    These are the paper's statistics. A calibrated audit adds z, which is f within one bin of net
    demand. A statistic fires when its size reaches the threshold r(l) of the l days that it covers.

    Args:
        problem: The bids: a case's `problem`.
        rules: Which tests are made, and their thresholds.
        state: Stored counters to go on from. By default the audit starts at day 1.
        profiles: The counts of profiles that go with `state`. By default they are kept in memory.
    """

    def __init__(
        self,
        problem: EitherProblem,
        rules: AuditRules,
        state: AuditState | None = None,
        profiles: ProfileCounts | None = None,
    ) -> None:
        problem = core_problem(problem)
        self.rules = rules
        self.expected = Expected.of(problem, rules.bins if rules.kind == "calibrated" else 1)
        bins, slots = self.expected.chance_in_bin.shape
        self.state = state or AuditState.before_any_day(bins, slots)
        if self.state.counts.shape != (bins, slots):
            raise InputError("the audit's stored counters belong to other bids or settings.")
        self.profiles = CountsInMemory() if profiles is None else profiles
        self._type_counts = np.diff(self.expected.edges)
        self._margin = rules.margin(self._type_counts)
        self._fleet = problem.fleet
        self._has_horizon = problem.has_horizon

    def threshold(self, day: int) -> Floats:
        """Each load's threshold r(l).

        Args:
            day: l, counted from 1.
        """
        return self.rules.threshold(day, self._type_counts)

    def observe(self, net_demand: Floats, reports: Ints) -> Findings:
        """Count the next days' reports, and say which statistics fire on each.

        Args:
            net_demand: For each day: its total, or its amount in each interval.
            reports: Each load's reported type, as its place in the bid from 0 (day × load).
        """
        reports = self._checked(net_demand, reports)
        days_before = self.state.day
        day_numbers = days_before + 1 + np.arange(len(reports))

        all_counts = self._counts_of_all_days()
        fired = self._scan(reports, self.expected.chance, all_counts, days_before)
        findings = [self._findings("f", fired, day_numbers, day_numbers)]

        if reports.size:
            bar = self._bar(days_before, len(reports))
            fired, self.state = self._profile_test.scan(reports, bar, self.state, self.profiles)
            findings.append(self._findings("h", fired, day_numbers, day_numbers))

        bin_of_day, counts = self.expected.bin_of(net_demand), self.state.counts.copy()
        if len(counts) > 1:
            for place, in_bin in enumerate(counts):
                findings += self._test_bin(place, bin_of_day == place, reports, in_bin, day_numbers)
        else:
            counts = (all_counts - self._from_earlier_bids)[None]
        bin_days = self.state.bin_days + np.bincount(bin_of_day, minlength=len(counts))
        self.state = replace(self.state, bin_days=bin_days, counts=counts)
        return Findings.join(findings)

    def rebid(self, problem: EitherProblem) -> "Audit":
        """The audit of new bids, which goes on from this one.

        Each type of each load keeps, by name, its excess of reports over what the bids of their
        day led one to expect, so bidding anew wipes nothing out. The h test starts afresh unless
        the probabilities are the same.

        Args:
            problem: The new bids.
        """
        new = Audit(problem, self.rules)
        old_state, old_bids, new_bids = self.state, self.expected, new.expected
        old_names, new_names = slot_names(self._fleet), slot_names(new._fleet)
        slot_of = {name: slot for slot, name in enumerate(old_names)}
        old_slot = np.array([slot_of.get(name, -1) for name in new_names], np.int64)

        def in_new_slots(excess: Floats) -> Floats:
            return np.where(old_slot >= 0, excess[..., old_slot], 0.0)

        # The new counts are what the new bids would expect of the days so far, plus the excess.
        # If the new bids have fewer bins, the highest of them takes the rest.
        bins = len(new.state.bin_days)
        new_bin = np.minimum(np.arange(len(old_state.bin_days)), bins - 1)
        bin_days = np.bincount(new_bin, old_state.bin_days, bins).astype(np.int64)
        counts: Any = bin_days[:, None] * new_bids.chance_in_bin
        excess_in_bin = old_state.counts - old_state.bin_days[:, None] * old_bids.chance_in_bin
        np.add.at(counts, new_bin, in_new_slots(excess_in_bin))
        excess = self._counts_of_all_days() - old_state.day * old_bids.chance
        all_counts = in_new_slots(excess) + old_state.day * new_bids.chance

        if old_names == new_names and np.array_equal(old_bids.chance, new_bids.chance):
            new.state, new.profiles = old_state, self.profiles
        carried = all_counts - counts.sum(axis=0)
        new.state = replace(new.state, bin_days=bin_days, counts=counts, from_earlier_bids=carried)
        return new

    def notes(self, days: int) -> list[str]:
        """What this audit cannot see, or will get wrong.

        Args:
            days: The length of the run that the notes are for.
        """
        notes = []
        if self._has_horizon and len(self.expected.bin_edges):
            notes.append(
                "The audit sorts days by their total net demand. Reports timed to the shape of "
                "a day, and not to its total, will go unseen."
            )
        joint = self.expected.joint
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
        log_chances = np.where(joint, 0.0, np.log(self.expected.likeliest))
        likeliest_of_the_others = np.exp(log_chances.sum() - log_chances)
        threshold = self.threshold(days)
        if (likeliest_of_the_others < threshold).all():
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

    def _counts_of_all_days(self) -> Any:
        """Each slot's count for the f test. After a change of bids it need not be whole."""
        return self.state.counts.sum(axis=0) + self._from_earlier_bids

    @cached_property
    def _profile_test(self) -> "ProfileTest":
        """The calibrated audit leaves out the loads that a table of scenarios ties together."""
        from drmodel.mechanisms.audit.profiles import ProfileTest

        return ProfileTest.of(self.expected, ~self.expected.joint | (self.rules.kind == "paper"))

    def _bar(self, days_before: int, days: int) -> "Bar":
        from drmodel.mechanisms.audit.frequencies import Bar

        return Bar(days_before, self._margin, self._growth(days_before + 1 + np.arange(days)))

    def _growth(self, day_numbers: Ints) -> Floats:
        """The part of the threshold that rises with the days. `_ZeroThreshold` replaces it."""
        return self.rules.growth(day_numbers)

    def _checked(self, net_demand: Floats, reports: Ints) -> Ints:
        """The reports as the compiled tests take them. Those do not check their indices."""
        reports, type_counts = np.asarray(reports), self._type_counts
        if reports.shape != (len(net_demand), len(type_counts)) or reports.dtype.kind not in "iu":
            raise InputError(
                f"reports must be whole numbers, {len(net_demand):,} days × "
                f"{len(type_counts):,} loads, not {reports.dtype} of shape {reports.shape}."
            )
        if reports.size and (reports.min() < 0 or (reports.max(axis=0) >= type_counts).any()):
            day, load = np.argwhere((reports < 0) | (reports >= type_counts))[0]
            raise InputError(
                f"reports[{day}, {load}] is {reports[day, load]}, but that load's types are 0 to "
                f"{type_counts[load] - 1}."
            )
        return np.ascontiguousarray(reports, np.int16)

    def _scan(self, reports: Ints, chance: Floats, counts: Ints, days_before: int) -> "Excesses":
        """Test the frequencies of `reports` against `chance`. They are added to `counts`."""
        from drmodel.mechanisms.audit.frequencies import Excesses, scan_frequencies

        bar, fired = self._bar(days_before, len(reports)), Excesses.none(reports.shape)
        scan_frequencies(reports, self.expected.edges, chance, counts, bar, fired)
        return fired

    def _test_bin(
        self, place: int, in_bin: Bools, reports: Ints, counts: Ints, day_numbers: Ints
    ) -> list[Findings]:
        """The z test of one bin, to whose `counts` the days `in_bin` are added.

        A load that fails it is fined on every day, in the bin or not, until it passes again.
        """
        days_before = int(self.state.bin_days[place])
        to_scan = reports[in_bin]
        if days_before:
            # The verdict that stands from earlier days is not stored. To find it again, one report
            # of each load's first type is taken out of the counts, and scanned as a first day.
            counts[self.expected.edges[:-1]] -= 1
            to_scan = np.concatenate([np.zeros((1, reports.shape[1]), np.int16), to_scan])
        chance = self.expected.chance_in_bin[place]
        fired = self._scan(to_scan, chance, counts, max(days_before - 1, 0))
        if not fired.excess.any():
            return []
        days_tested = days_before + np.cumsum(in_bin)
        last_scanned = np.maximum(days_tested - max(days_before, 1), 0)
        standing = fired._replace(
            excess=np.where(days_tested[:, None] > 0, fired.excess[last_scanned], 0.0),
            type=fired.type[last_scanned],
        )
        return [self._findings("z", standing, day_numbers, days_tested, bin_number=place + 1)]

    def _findings(
        self,
        statistic: str,
        fired: "Excesses",
        day_numbers: Ints,
        days_tested: Ints,
        bin_number: int = 0,
    ) -> Findings:
        """`days_tested` is how many days the statistic covers, on each of `day_numbers`."""
        # Mostly nothing fires, which `any` sees far sooner than `nonzero`.
        row, load = np.nonzero(fired.excess) if fired.excess.any() else np.zeros((2, 0), np.int64)
        return Findings(
            day_numbers=day_numbers,
            loads=len(self._type_counts),
            day=day_numbers[row],
            load=load,
            statistic=np.full(len(row), STATISTICS.index(statistic), np.int8),
            type=fired.type[row, load],
            value=fired.excess[row, load] / days_tested[row],
            threshold=self.rules.threshold(days_tested[row], self._type_counts[load]),
            bin=np.full(len(row), bin_number, np.int8),
        )


class _ZeroThreshold(Audit):
    """An audit whose threshold is 0, so that its findings are the statistics themselves."""

    def _growth(self, day_numbers: Ints) -> Floats:
        """Cancels the margin, which in the paper's audit is ln 2 for every load."""
        return np.full(len(day_numbers), -self._margin.min(initial=np.log(2)))


def audit_statistics(problem: EitherProblem, reports: Ints) -> tuple[Floats, Floats]:
    """The largest |f| and the largest |h| after each day (each day × load), fired or not.

    This is for study. It follows every profile, so its time grows with the square of the days.

    Args:
        problem: The bids: a case's `problem`.
        reports: Each load's reported type on each day from the first (day × load).
    """
    audit = _ZeroThreshold(problem, AuditRules("paper"))
    findings = audit.observe(np.zeros(len(reports)), reports)
    values = np.zeros((2, *np.shape(reports)))
    values[findings.statistic, findings.row, findings.load] = np.abs(findings.value)
    return values[0], values[1]
