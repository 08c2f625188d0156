"""Strategies that act on the day's numbers, on the meter, or on what a load is paid against."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from drmodel.common.text import number
from drmodel.mechanisms.protocol.comparison import holds_out
from drmodel.mechanisms.protocol.rules import COMPARISON
from drmodel.mechanisms.rebates.baseline import baseline_rules
from drmodel.studies.incentives.conduct import Ignoring, RaisingReference
from drmodel.studies.incentives.plans import Observed, Plan
from drmodel.studies.incentives.setting import Setting
from formulations.common.arrays import Floats

_DailyAmount = Callable[[Observed], Floats]


@dataclass(frozen=True)
class FalseNumbers:
    """The true bid, and a false baseline or false costs on the day."""

    name: str = "false-numbers"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if not setting.traits.takes_numbers:
            return
        for factor in (0.5, 0.9, 1.1, 2.0):
            yield Plan(f"reports costs × {factor:g}", cost_factor=factor)
        for share in (-0.2, -0.02, 0.02, 0.2) if setting.size else ():
            amount = share * setting.size
            words = f"reports baselines {amount:+.3g} at high net demand"
            yield Plan(words, baseline_shift=_by_demand(setting.trigger, 0.0, amount))


@dataclass(frozen=True)
class DeliberateMiss:
    """Instructions missed on purpose, at whatever the mechanism charges for it."""

    name: str = "deliberate-miss"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if not setting.traits.instructs:
            return
        for share in (1.0, 0.25, -0.25):
            yield Ignoring(f"makes {1 - share:.0%} of each instructed reduction", share=share)
        amount = 0.2 * setting.size
        if setting.traits.takes_numbers and amount:
            yield _overstating(
                setting.trigger,
                0.0,
                amount,
                f"overstates its baseline by {amount:.3g} at high net demand, and uses no more",
            )


@dataclass(frozen=True)
class HeadingForTheFloor:
    """Under bill protection, a load that will owe in any case has nothing more to lose."""

    name: str = "floor"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if not (setting.rules.bill_protection and setting.traits.instructs):
            return
        yield Ignoring("ignores every instruction")
        for day in sorted({int(share * setting.days) for share in (0.1, 0.25, 0.5, 0.75)} - {0}):
            yield Ignoring(
                f"ignores instructions after day {day:,} if it owes by then", if_behind_on=day
            )


@dataclass(frozen=True)
class RollingReference:
    """Energy wasted on cheap days, if the reference were the mean of recent use.

    The reference is taken to have caught up: it is higher by the mean waste from the first day.
    """

    name: str = "rolling-reference"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        if not (setting.traits.takes_numbers and setting.traits.clears_without_each_load):
            return
        curves = setting.bid.curves
        # A load with a cost of increasing has stated how much more it can use.
        most = float(np.min(-curves.lower, initial=setting.most_waste, where=curves.two_sided))
        demands = setting.net_demand.quantile((np.arange(1000) + 0.5) / 1000)
        quartiles = dict.fromkeys(demands[[250, 500, 750]].tolist())
        for level, amount in product(quartiles, (most, most / 5)):
            share = float(np.mean(demands < level))
            if amount > 0 and share:
                yield RaisingReference(
                    f"wastes {number(amount, 3)} on the {share:.0%} of days of least net demand",
                    baseline_shift=_by_demand(level, amount, 0.0),
                    rise=share * amount,
                )


@dataclass(frozen=True)
class DayOfAdjustment:
    """Energy wasted in the hours before an event, to raise the adjusted baseline."""

    name: str = "day-of-adjustment"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        estimate = baseline_rules(setting.rules)
        if not setting.traits.estimates_baselines or estimate.adjustment == "none":
            return
        # The adjustment is capped, so waste beyond the cap gains nothing.
        most = min(setting.most_waste, estimate.cap * setting.size)
        if most:
            for amount in (most, most / 2):
                words = f"wastes {number(amount, 3)} an interval in the hours before each event"
                yield Plan(words, earlier_use=_by_demand(setting.trigger, 0.0, amount))


@dataclass(frozen=True)
class PeerReference:
    """Two loads that report false baselines to move each other's `peers` reference."""

    name: str = "peer-reference"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        partner = setting.partner
        if partner is None or not (
            setting.traits.settles_on_meter and setting.rules.reference == "peers"
        ):
            return
        median = float(setting.net_demand.quantile(np.array([0.5]))[0])
        patterns = {
            "overstate their baselines by {} every day": (1, 1),
            "understate their baselines by {} every day": (-1, -1),
            "overstate their baselines by {} at high net demand": (0, 1),
            "misstate their baselines by {}, up at high net demand and down at low": (-1, 1),
        }
        for words, (low, high) in patterns.items():
            for share in (0.2, 0.05):
                description = f"with {partner.load}: both {words.format(f'{share:.0%}')}"
                amount, partner_amount = share * setting.size, share * partner.size
                of_partner = _overstating(median, low * partner_amount, high * partner_amount)
                yield _overstating(median, low * amount, high * amount, description, of_partner)


@dataclass(frozen=True)
class WhileHeldOut:
    """Two loads that change their use while held out, to move each other's `comparison` reference.

    More use raises the other's reference, which pays when the price is above the retail price. Less
    use lowers it, which pays when the price is below.
    """

    name: str = "hold-out"

    def plans(self, setting: Setting) -> Iterator[Plan]:
        partner = setting.partner
        compares = setting.traits.settles_on_meter and setting.rules.reference == COMPARISON
        if partner is None or not (compares and holds_out(setting.core_problem)):
            return
        median = float(setting.net_demand.quantile(np.array([0.5]))[0])
        patterns = {"waste {} of their use": (1, 1), "shed {} of their use": (-1, -1)}
        if setting.net_demand.variance:
            patterns["waste {} of their use at high net demand"] = (0, 1)
            patterns["shed {} of their use at low net demand"] = (-1, 0)
        most = setting.most_waste / setting.size if setting.size else 0.0
        for (words, (low, high)), share in product(patterns.items(), (most, most / 4, most / 20)):
            own, partners = (
                partial(_if_held_out, median, low * share * load.size, high * share * load.size)
                for load in (setting, partner)
            )
            change = words.format(f"{share:.0%}")
            description = f"with {partner.load}: both {change} while held out"
            yield Plan(description, extra_use=own, partner=Plan(extra_use=partners))


def _if_held_out(level: float, low: float, high: float, days: Observed) -> Floats:
    assert days.held_out is not None
    return _either(level, low, high, days) * days.held_out


def _overstating(
    level: float, low: float, high: float, words: str = "", partner: Plan | None = None
) -> Plan:
    """Report a false baseline, and consume as if the true one had been reported.

    The baseline is off by `high` on days whose net demand is `level` or more, and else by `low`.
    """
    shift, undone = _by_demand(level, low, high), _by_demand(level, -low, -high)
    return Plan(words, baseline_shift=shift, extra_use=undone, partner=partner)


def _by_demand(level: float, low: float, high: float) -> _DailyAmount:
    """`high` on days whose net demand is `level` or more, and `low` on the others."""
    return partial(_either, level, low, high)


def _either(level: float, low: float, high: float, days: Observed) -> Floats:
    return np.where(days.net_demand >= level, high, low)
