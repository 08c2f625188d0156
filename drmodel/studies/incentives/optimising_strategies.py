"""Strategies that optimise: report rules by linear and dynamic programming, and bids by search."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from drmodel.common.text import number
from drmodel.studies.incentives.audit_slack import Guarded
from drmodel.studies.incentives.dynamic_program import best_policy, is_small
from drmodel.studies.incentives.linear_program import best_rule
from drmodel.studies.incentives.plans import Bid, Observed, Plan, ReportRule
from drmodel.studies.incentives.report_values import ReportValues
from drmodel.studies.incentives.setting import Setting
from formulations.common.arrays import Floats, Ints, cells

_NO_LIE = "no such rule beats the truth"
_SEARCH_TRIALS = 12
"""The search for a bid stops after the round in which it has tried this many."""
_SHARES = (1.0, 0.9, 0.8, 0.7)
"""The shares of the audit's threshold that a plan may use up.

Less can gain more, since near the whole of it the guard must often step in, at a loss.
"""


@dataclass(frozen=True)
class BestReports:
    """The true bid, and the report rule that the linear program finds.

    Attributes:
        name: The strategy's name.
        description: What its plans do.
        sees_net_demand: Whether a report may depend on the day's net demand.
        keep_frequencies: Whether each type must be reported exactly as often as it was bid.
    """

    name: str
    description: str
    sees_net_demand: bool
    keep_frequencies: bool = False

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if (values := setting.values) is None:
            return
        values = values if self.sees_net_demand else values.blind()
        keep = self.keep_frequencies
        best = best_rule(values, setting.slack, setting.days, keep_frequencies=keep)
        if not best.lies:
            yield Plan(_NO_LIE, optimum=0.0, exact=values.exact)
            return
        for share in _SHARES if setting.slack else (1.0,):
            rule = best_rule(values, setting.slack, setting.days, share, keep_frequencies=keep).rule
            report = guarded(setting, rule, values)
            yield Plan(self.description, report=report, optimum=best.gain, exact=values.exact)


@dataclass(frozen=True)
class DynamicProgram:
    """The true bid, and the best reports of all, given the days so far and the day's net demand."""

    name: str = "dynamic-program"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        values, slack = setting.values, setting.slack
        if values is None or slack is None:
            return
        if not is_small(slack, setting.days, len(values.mass)):
            setting.note(f"{self.name} is left out where its states are too many. Use fewer days.")
            return
        policy = best_policy(values, slack, setting.days)
        fleet = setting.core_problem.fleet
        # The program ignores the h test. That is exact if the others' reports never vary, when h
        # is the f test again, or if the threshold is above 1, when it never fires.
        varying_loads = fleet.count @ (fleet.highest(fleet.probability) < 1)
        others_vary = varying_loads > int(setting.bid.probability.max() < 1)
        h_is_f = not others_vary and not len(setting.core_problem.joint[0])
        exact = values.exact and (h_is_f or slack.threshold(setting.days) > 1)
        description = "the best report for each day, given the reports so far"
        yield Plan(description, report=policy, optimum=policy.gain, exact=bool(exact))


@dataclass(frozen=True)
class BestBid:
    """A search over the bid's chances, costs and baselines, with the reports that suit them."""

    name: str = "best-bid"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if not setting.takes_bids:
            return
        starts = list(_chances_with_reports(setting))
        start = max(starts, key=setting.score, default=Plan())
        tilts = setting.bids_chances and setting.takes_reports and setting.slack is None
        # A compass search in (log of the cost factor, baseline shift, tilt of the chances): try a
        # step each way on each axis, move to the best, and take shorter steps if none is better.
        steps = np.diag([0.2, 0.05, 0.1])[: 3 if tilts else 2]
        best = np.zeros(3)
        tried = {(0.0, 0.0, 0.0): start}
        while len(tried) <= _SEARCH_TRIALS:
            around = [tuple(best + sign * step) for step in steps for sign in (1, -1)]
            for point in around:
                if point not in tried:
                    tried[point] = _moved(setting, start, *point)
            winner = max([tuple(best), *around], key=lambda point: setting.score(tried[point]))
            if winner == tuple(best):
                steps = steps / 3
            best = np.array(winner)
        yield from (plan for plan in tried.values() if plan.bid is not None)


def guarded(
    setting: Setting, rule: ReportRule, values: ReportValues, bid: Bid | None = None
) -> Callable[[Observed], Ints]:
    """`rule`, kept within the audit of `bid` (by default the true one), if there is an audit."""
    if (slack := setting.slack) is None:
        return rule
    return Guarded(rule, slack if bid is None else slack.under(bid), values.gain)


def shaded(setting: Setting, values: ReportValues, share: float, description: str) -> Plan:
    """The chances and the reports that gain most together, using `share` of the threshold."""
    best = best_rule(values, setting.slack, setting.days, share, free_bid=True)
    bid = setting.bid.with_probability(best.probability)
    moved = np.abs(bid.probability - setting.bid.probability).max()
    return Plan(
        f"chances off by up to {number(moved, 2)}, {description}",
        bid,
        guarded(setting, best.rule, values, bid),
    )


def tilted(bid: Bid, amount: float) -> Floats:
    """Chances moved that share of the way to the highest type, or if below 0 to the lowest."""
    chances = (1 - abs(amount)) * bid.probability
    chances[rising(bid)[-1 if amount > 0 else 0]] += abs(amount)
    return chances


def rising(bid: Bid) -> Ints:
    """The types that the load can have, by baseline and then by the cost of a like reduction."""
    kinds, curves = np.flatnonzero(bid.probability > 0), bid.curves
    baseline = bid.core.baseline
    rows = cells(kinds, bid.core.intervals)
    within_all_limits = min(curves.upper[rows].min(), max(np.abs(baseline).max(), 1.0))
    cost = curves.value(rows, within_all_limits).sum(axis=-1)
    return kinds[np.lexsort([cost, baseline[kinds].sum(axis=-1)])]


def _chances_with_reports(setting: Setting) -> Iterator[Plan]:
    """Where there is an audit, the best false chances for each share of its threshold."""
    if setting.bids_chances and setting.slack and setting.values:
        for share in _SHARES:
            yield shaded(setting, setting.values, share, "best reports for the net demand")


def _moved(setting: Setting, start: Plan, log_factor: float, shift: float, tilt: float) -> Plan:
    """`start`, with its bid's costs scaled, its baselines shifted and its chances tilted."""
    bid = start.bid or setting.bid
    changes = [start.description] if start.description else []
    if log_factor:
        bid = bid.with_costs_times(float(np.exp(log_factor)))
        changes.append(f"costs × {np.exp(log_factor):.3g}")
    if shift:
        bid = bid.with_baseline_raised(shift * setting.size)
        changes.append(f"baselines {shift * setting.size:+.3g}")
    if tilt:
        bid = bid.with_probability(tilted(bid, tilt))
        changes.append(f"chances tilted by {tilt:+.2g}, reports to match")
        start = replace(start, report=ReportRule.matching(setting.bid.probability, bid.probability))
    return replace(start, description=", ".join(changes), bid=bid)
