"""The room that the audit leaves a load, and a guard that keeps its reports inside it.

The audit's f test compares how often a load has reported each type with the chance that it bid. The
same test runs within each bin of net demand. The h test runs it beside each profile of the other
loads' reports, which a load does not see and so cannot follow.
"""

from dataclasses import dataclass, replace

import numpy as np

from drmodel.mechanisms.audit import AuditRules
from drmodel.mechanisms.audit.bids import Expected
from drmodel.studies.incentives.plans import Bid, Observed, ReportRule
from formulations.common.arrays import Floats, Ints
from formulations.common.compiled import compiled
from formulations.problem import Problem

_FINED = 1e4
"""The risk of a report that brings a fine. It outweighs that of any which only comes near one."""


@dataclass(frozen=True, eq=False)
class Slack:
    """The tests that a load can follow for itself: f, and f within each bin of net demand.

    Attributes:
        rules: The audit's settings.
        bin_edges: The values of net demand between one bin and the next.
        chance: The share of reports that the audit expects of each type.
        chance_in_bin: The same within each bin (bin × type).
    """

    rules: AuditRules
    bin_edges: Floats
    chance: Floats
    chance_in_bin: Floats

    @classmethod
    def of(cls, problem: Problem, load: int, rules: AuditRules) -> "Slack":
        """The audit of the true bid of the load at that place."""
        expected = Expected.of(problem, rules.bins if rules.kind == "calibrated" else 1)
        slots = slice(expected.edges[load], expected.edges[load + 1])
        in_bin = expected.chance_in_bin[:, slots].copy()
        return cls(rules, expected.bin_edges, expected.chance[slots].copy(), in_bin)

    def under(self, bid: Bid) -> "Slack":
        """The same audit of a bid with other chances."""
        in_bin = np.tile(bid.probability, (len(self.chance_in_bin), 1))
        return replace(self, chance=bid.probability, chance_in_bin=in_bin)

    def bin_of(self, net_demand: Floats) -> Ints:
        """The bin that each day's net demand falls in."""
        return np.searchsorted(self.bin_edges, net_demand, "right")

    def threshold(self, days: float) -> float:
        """How far a share of reports may be from the bid after that many days."""
        return float(self.rules.threshold(max(days, 1.0), len(self.chance)))

    def bars(self, days: int) -> Floats:
        """How many reports too many or too few bring a fine, after each of 0 to `days` days."""
        numbers = np.arange(1, days + 1)
        return np.append(np.inf, numbers * self.rules.threshold(numbers, len(self.chance)))


@dataclass(frozen=True, eq=False)
class Guarded:
    """Follows `rule`, but turns to the most valuable safe report when that would bring a fine."""

    rule: ReportRule
    slack: Slack
    values: Floats
    """Cell × true type × report, in the rule's cells; −inf for a report that must not be made."""

    def __call__(self, days: Observed) -> Ints:
        reports, slack = self.rule(days), self.slack
        _guard(
            reports,
            self.values[self.rule.cell_of(days.net_demand), days.types],
            slack.bin_of(days.net_demand),
            len(self.rule.edges) > 0,
            np.vstack([slack.chance, slack.chance_in_bin]),
            slack.bars(len(reports)),
        )
        return reports


@compiled()
def _guard(
    reports: Ints, values: Floats, bins: Ints, sees_bin: bool, chance: Floats, fine_limits: Floats
) -> None:
    """Change each of `reports` that is risky to the least risky, and among those the most valuable.

    `values` is day × report. Row 0 of `chance` is the f test, and row 1 + b the test of bin b.
    """
    counts = np.zeros(chance.shape, np.int64)
    for day in range(len(reports)):
        # A load that does not see the day's net demand must be safe in whichever bin it falls.
        first, stop = (1 + bins[day], 2 + bins[day]) if sees_bin else (1, len(chance))
        best = reports[day]
        least_risk = _risk(counts, chance, fine_limits, first, stop, best)
        changed = False
        for report in range(chance.shape[1] if least_risk > 0 else 0):
            if values[day, report] > -np.inf:
                risk = _risk(counts, chance, fine_limits, first, stop, report)
                better = (
                    changed and risk < least_risk + 1e-9 and values[day, report] > values[day, best]
                )
                if risk < least_risk - 1e-9 or better:
                    best, least_risk, changed = report, risk, True
        reports[day] = best
        counts[0, best] += 1
        counts[1 + bins[day], best] += 1


@compiled()
def _risk(
    counts: Ints, chance: Floats, fine_limits: Floats, first: int, stop: int, report: int
) -> float:
    """How near one more `report` comes to a fine; 0 if it is safe.

    It is judged in the f test, and in the tests from row `first` up to `stop`.
    """
    near, fined = 0.0, False
    for test in range(len(chance)):
        if test == 0 or first <= test < stop:
            days = counts[test].sum() + 1
            for kind in range(chance.shape[1]):
                excess = counts[test, kind] + (kind == report) - days * chance[test, kind]
                fined |= abs(excess) >= fine_limits[days] - 1e-9
                # One report a day cannot rescue two types that run short together, so a type is
                # at risk once it is within one report of its limit. The risks are summed, since
                # their maximum would not fall when one of two such types is reported.
                near += max(1 - excess - fine_limits[days], 0.0) ** 2
    return near + _FINED * fined
