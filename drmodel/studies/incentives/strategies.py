"""The built-in strategies, and the choice among them by name."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from drmodel.common.errors import InputError, suggestion
from drmodel.common.text import number
from drmodel.mechanisms.rebates.baseline import baseline_rules
from drmodel.studies.incentives import meter_strategies, store_strategies
from drmodel.studies.incentives.conduct import Shirking
from drmodel.studies.incentives.linear_program import best_rule
from drmodel.studies.incentives.optimising_strategies import (
    BestBid,
    BestReports,
    DynamicProgram,
    guarded,
    rising,
    shaded,
    tilted,
)
from drmodel.studies.incentives.plans import Bid, Observed, Plan, ReportRule
from drmodel.studies.incentives.setting import Setting, Strategy
from formulations.common.arrays import Floats
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled import Coupling


@dataclass(frozen=True)
class FalseDistribution:
    """False chances: with reports to match, or with true reports that the audit lets pass."""

    name: str = "false-distribution"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if not (setting.bids_chances and setting.takes_reports):
            return
        truth = setting.bid
        for amount, end in ((0.2, "highest"), (-0.2, "lowest")):
            bid = truth.with_probability(tilted(truth, amount))
            rule = ReportRule.matching(truth.probability, bid.probability)
            yield Plan(f"chances moved 20% to its {end} type, reports to match", bid, rule)
        if setting.slack and setting.values:
            values = setting.values.blind()
            kinds = len(truth.probability)
            only_truth = replace(values, gain=np.where(np.eye(kinds), values.gain, -np.inf))
            for share in (0.8, 1.0):
                # The bid is chosen for true reports, but the guard may lie to escape a fine.
                plan = shaded(setting, only_truth, share, "true reports")
                report = guarded(setting, _truthful(kinds), values, plan.bid)
                yield replace(plan, description=f"{plan.description} while safe", report=report)


@dataclass(frozen=True)
class PhantomType:
    """A type that never comes, bid with a chance too small for the audit to miss it.

    The first-stage payment rewards it as if it came. A wilder claim would gain more.
    """

    name: str = "phantom-type"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if not setting.bids_chances:
            return
        truth = setting.bid
        lowest = int(rising(truth)[0])
        claims = {"a tenth of the costs": truth.with_costs_times(0.1)}
        if np.any(truth.baseline[lowest] > 0):
            claims["no use at all"] = _using_nothing(setting)
        chances = [0.1]
        if setting.slack:
            unnoticed = min(setting.slack.threshold(setting.days), 0.5)
            chances = [0.98 * unnoticed, 0.8 * unnoticed]
        for words, claim in claims.items():
            for chance in chances:
                bid = truth.with_added_type(claim, lowest, chance)
                report = None
                if setting.slack and setting.values:
                    # Reports are true, and the guard may turn to any type but the phantom.
                    values = setting.values.blind()
                    gain = np.pad(values.gain, [(0, 0), (0, 0), (0, 1)], constant_values=-np.inf)
                    truthful = _truthful(len(truth.probability))
                    report = guarded(setting, truthful, replace(values, gain=gain), bid)
                yield Plan(f"bids a {chance:.1%} chance of a day with {words}", bid, report)


@dataclass(frozen=True)
class InflatedCosts:
    """Every cost raised in the bid, and so in every report."""

    name: str = "inflated-costs"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if setting.takes_bids:
            for factor in (1.1, 2.0):
                yield Plan(f"costs × {factor:g}", setting.bid.with_costs_times(factor))


@dataclass(frozen=True)
class InflatedBaseline:
    """Every type's baseline raised in the bid, and so in every report."""

    name: str = "inflated-baseline"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if setting.takes_bids and setting.size:
            for amount in (0.02 * setting.size, 0.2 * setting.size):
                yield Plan(f"baselines {amount:+.3g}", setting.bid.with_baseline_raised(amount))


@dataclass(frozen=True)
class HighReports:
    """The true bid, and the highest baseline reported every day, with no thought of the audit."""

    name: str = "high-reports"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if setting.takes_reports:
            highest = np.full(len(setting.bid.probability), rising(setting.bid)[-1])
            yield Plan("always reports its highest type", report=_as_type(highest))


@dataclass(frozen=True)
class Reassigned:
    """Reports with the bid's frequencies, but on the wrong days."""

    name: str = "reassigned"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if not setting.takes_reports:
            return
        chance, order = setting.bid.probability, rising(setting.bid)
        at_random = ReportRule.blind(np.tile(chance, (len(chance), 1)))
        yield Plan("reports drawn from the bid, whatever the true type", report=at_random)
        for pair, end in ((order[:2], "lowest"), (order[-2:], "highest")):
            # Each of the two is reported as the other on as many days as the rarer one has.
            swapped = chance[pair].min()
            masses = np.diag(chance)
            masses[pair, pair] -= swapped
            masses[pair, pair[::-1]] += swapped
            rule = ReportRule.of_masses(np.zeros(0), masses[None])
            yield Plan(f"its two {end} types swapped", report=rule)


@dataclass(frozen=True)
class Waste:
    """Energy wasted on ordinary days, to raise a baseline that is estimated from them."""

    name: str = "waste"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if not setting.most_waste:
            return
        estimate = baseline_rules(setting.rules)
        patterns = {"every ordinary day": (1, 1)}
        if setting.traits.estimates_baselines and estimate.highest < estimate.window:
            words = f"{estimate.highest} of every {estimate.window} ordinary days"
            patterns[words] = estimate.highest, estimate.window
        for words, (some, every) in patterns.items():
            for amount in setting.most_waste * np.array([1, 0.5, 0.25]):
                extra_use = partial(_wasted, amount, setting.trigger, some, every)
                yield Plan(f"wastes {number(amount, 3)} on {words}", extra_use=extra_use)


@dataclass(frozen=True)
class Collusion:
    """Two loads that share their gains, and lie to raise each other's payments."""

    name: str = "collusion"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        partner = setting.partner
        if partner is None or not setting.takes_bids:
            return
        pair, both = (setting, partner), f"with {partner.load}: both"
        for factor in (0.5, 0.9, 0.98, 1.1):
            bid_of_load, bid_of_partner = (member.bid.with_costs_times(factor) for member in pair)
            yield Plan(
                f"{both} bid costs × {factor:g}", bid_of_load, partner=Plan(bid=bid_of_partner)
            )
        for share in (-0.05, 0.005, 0.05):
            bid_of_load, bid_of_partner = (
                member.bid.with_baseline_raised(share * member.size) for member in pair
            )
            yield Plan(
                f"{both} bid baselines {share:+.1%}", bid_of_load, partner=Plan(bid=bid_of_partner)
            )
        first, second = (_for_the_pair(member) for member in pair)
        if first.report or second.report:
            yield replace(first, description=f"{both} report for the pair", partner=second)


@dataclass(frozen=True)
class WithinTolerance:
    """No lie, but every instruction missed by as much as goes unpunished."""

    name: str = "shirking"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        traits = setting.traits
        if traits.instructs and not traits.settles_on_meter and setting.rules.tolerance:
            yield Shirking(f"misses instructions by the {100 * setting.rules.tolerance:g}% allowed")


_BUILT_IN: tuple[Strategy, ...] = (
    FalseDistribution(),
    PhantomType(),
    InflatedCosts(),
    InflatedBaseline(),
    HighReports(),
    Waste(),
    Reassigned(),
    BestReports("threshold", "best reports inside the threshold, blind to net demand", False),
    BestReports("timing", "reports timed to net demand, frequencies kept", True, True),
    BestReports("best-reports", "reports timed to net demand, inside the threshold", True),
    DynamicProgram(),
    BestBid(),
    Collusion(),
    WithinTolerance(),
    meter_strategies.FalseNumbers(),
    meter_strategies.DeliberateMiss(),
    meter_strategies.HeadingForTheFloor(),
    meter_strategies.RollingReference(),
    meter_strategies.DayOfAdjustment(),
    meter_strategies.PeerReference(),
    meter_strategies.WhileHeldOut(),
    store_strategies.StoreBid(),
    store_strategies.StoreReport(),
)
STRATEGIES = tuple(strategy.name for strategy in _BUILT_IN)
"""The names of the built-in strategies."""
_SLOW = ("dynamic-program", "best-bid", "collusion")
_SETS = {"all": STRATEGIES, "quick": tuple(name for name in STRATEGIES if name not in _SLOW)}


def strategies_named(wanted: str | Strategy | Iterable[str | Strategy]) -> list[Strategy]:
    """From names ("timing,waste"), the sets "all" and "quick", and a user's own objects."""
    built_in = dict(zip(STRATEGIES, _BUILT_IN, strict=True))
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    items: Any = wanted if several else [wanted]
    chosen: dict[str, Strategy] = {}
    for item in items:
        if isinstance(item, str):
            words = [word.strip() for word in item.split(",") if word.strip()]
            for name in (name for word in words for name in _SETS.get(word, [word])):
                if name not in built_in:
                    options = suggestion(name, [*built_in, *_SETS])
                    raise InputError(f'there is no strategy "{name}". {options}')
                chosen.setdefault(name, built_in[name])
        elif isinstance(item, type) or not (hasattr(item, "plans") and hasattr(item, "name")):
            raise InputError(
                f"a strategy is an object with a name and a method plans, not {item!r:.60}."
            )
        elif item.name in built_in or item.name in chosen:
            raise InputError(f'the name "{item.name}" is taken. Give your strategy another.')
        else:
            chosen[item.name] = item
    if not chosen:
        raise InputError(f"name at least one strategy: {', '.join(STRATEGIES)}, quick or all.")
    return list(chosen.values())


def _as_type(reports: Any) -> ReportRule:
    """The rule that reports `reports[k]` on a day of type k."""
    return ReportRule.blind(np.eye(len(reports))[reports])


def _truthful(kinds: int) -> ReportRule:
    return _as_type(np.arange(kinds))


def _using_nothing(setting: Setting) -> Bid:
    """A bid with the load's true chances, whose every type uses nothing and can shed nothing."""
    truth = setting.bid.core
    idle = replace(
        truth,
        baseline=np.zeros(truth.baseline.shape),
        curves=Curves.of([Cost()] * truth.baseline.size, 0.0, 0.0),
        coupling=Coupling.none(*truth.baseline.shape),
    )
    return Bid.of_core(idle, setting.core_problem.has_horizon)


def _wasted(amount: float, trigger: float, some: int, every: int, days: Observed) -> Floats:
    """`amount` on the first `some` of `every` so many days whose net demand is below `trigger`."""
    ordinary = days.net_demand < trigger
    return np.asarray(amount * (ordinary & ((np.cumsum(ordinary) - 1) % every < some)))


def _for_the_pair(setting: Setting) -> Plan:
    """One colluder's reports that gain most for both together, while the other's are true."""
    if setting.values is None:
        return Plan()
    values = replace(setting.values, gain=setting.values.joint_gain)
    best = best_rule(values, setting.slack, setting.days)
    return Plan(report=guarded(setting, best.rule, values) if best.lies else None)
