"""The recommendation of one of a backtest's mechanisms, or of no programme."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from drmodel.case.values import as_instance
from drmodel.common.text import number
from drmodel.common.views import Shown
from drmodel.mechanisms.running import retail_notes
from drmodel.studies.backtesting.advice.gaming import Gaming, measure_gaming
from drmodel.studies.backtesting.benefits import Benefit
from drmodel.studies.backtesting.bootstrap import FEWEST_DAYS
from drmodel.studies.backtesting.findings import NO_PROGRAMME, Backtest, Basis
from drmodel.studies.mechanism_set import MechanismChoice
from formulations.common.arguments import names_wrong_arguments
from formulations.common.progress import report_progress

MOST_WORSE_OFF = 1 / 3
"""The share of honest customers that a recommended programme may leave worse off."""
AT_EXPECTED_PRICE = "Gaming is tested at one expected price. Price spikes may make it pay more."
_NEARLY_A_YEAR = 0.9
"""A replay shorter than this share of a year gets a caution on its yearly figures."""


@dataclass(frozen=True)
class Advice(Shown):
    """What `advise` recommends, and why.

    Attributes:
        mechanism: The label of the mechanism to run, or "no programme".
        best: The same label, or if that is no programme, the mechanism that came nearest.
        headline: The recommendation, in one line.
        reason: The figures that support it.
        cautions: What could make it wrong.
        verdicts: Why each mechanism was or was not chosen, by its label.
        gaming: What gaming would cost under each mechanism, by its label.
    """

    mechanism: str
    best: str
    headline: str
    reason: str
    cautions: tuple[str, ...]
    verdicts: Mapping[str, str]
    gaming: Mapping[str, Gaming]

    def to_dict(self) -> dict[str, Any]:
        """Every field, ready for JSON."""
        return asdict(self)


@names_wrong_arguments
def advise(found: Backtest, gaming: Mapping[str, Gaming] | None = None) -> Advice:
    """Recommend one of a backtest's mechanisms, or no programme.

    A mechanism is ruled out if any of these holds:

    - It needs true baselines.
    - It is not shown to save more than it costs.
    - It leaves over a third of the loads worse off, or they lose more than its whole benefit.
    - It is shown to lose the operator money.
    - One load or pair that games it costs more than its whole benefit.

    Among those that remain, the one recommended still saves most if every customer games it.
    One that was tested for gaming comes before any that was not.

    Args:
        found: What `backtest` returned.
        gaming: What gaming costs under each mechanism, by its label, as in `Advice.gaming`. By
            default a quick stress test measures it. A mechanism left out counts as untested.
    """
    _, basis = as_instance(found, Backtest, "what is advised on").compared()
    if gaming is None:
        gaming = {}
        for done, choice in enumerate(basis.mechanisms, 1):
            gaming[choice.label] = measure_gaming(found, choice)
            report_progress("Testing for gaming", done, len(basis.mechanisms))
    judge = _Judge(found, basis, gaming)
    verdicts = {choice.label: judge.objection(choice) for choice in basis.mechanisms}
    sound = [label for label, objection in verdicts.items() if not objection]
    if sound:
        recommended = best = max(sound, key=judge.rank)
        headline, reason = judge.case_for(best)
        cautions = judge.cautions(best)
        verdicts |= {label: judge.passed_over(label, best) for label in sound}
        verdicts[best] = "Recommended."
    else:
        recommended, best = NO_PROGRAMME, max(basis.mechanisms, key=judge.nearness).label
        headline = "Run no programme"
        reason = f"Even the best mechanism, {best}, is ruled out. {verdicts[best]}"
        cautions = ()
    return judge.qualified(Advice(recommended, best, headline, reason, cautions, verdicts, gaming))


def _rounded(money: float) -> float:
    """`money` to six figures, so that mechanisms which differ only by solver error tie."""
    return float(f"{money:.6g}")


@dataclass(frozen=True)
class _Judge:
    """Weighs a backtest's mechanisms, and puts each judgement into words."""

    backtest: Backtest
    basis: Basis
    gaming: Mapping[str, Gaming]

    def qualified(self, advice: Advice) -> Advice:
        """`advice`, with the doubts that hold whatever is recommended."""
        retail_price = self.basis.mechanisms[0].rules.retail_price
        overstated = retail_notes(self.basis.typical_case.core, retail_price)
        advice = replace(advice, cautions=(*overstated, *advice.cautions))
        if not self.backtest.warnings:
            return advice
        return replace(
            advice,
            headline=f"Provisional: {advice.headline}",
            reason=f"{advice.reason} Check the warning on the data first: it may change this.",
        )

    def objection(self, choice: MechanismChoice) -> str:
        """The first reason not to run the mechanism, or "" if there is none."""
        benefit, gamed = self.backtest.benefits[choice.label], self._gamed(choice.label)
        loads = len(benefit.customers)
        yearly_cost = self.basis.valuation.programme_cost
        if choice.traits.knows_baselines:
            return "It pays against true baselines, which no operator has."
        if benefit.net_benefit_interval is None or benefit.operator_balance_interval is None:
            return f"{self.backtest.days} days are too few to tell. Replay {FEWEST_DAYS} or more."
        if benefit.net_benefit <= 0:
            worth = benefit.net_benefit + benefit.programme_cost
            if yearly_cost and worth > 0:
                return (
                    f"It is worth {self._yearly(worth)} a year, and costs "
                    f"{self._money(yearly_cost)} a year to run."
                )
            return "It saves nothing."
        low, _ = benefit.net_benefit_interval
        if low <= 0:
            return (
                f"Its benefit of {self._money(benefit.net_benefit)} a day may be chance: the 95% "
                f"interval reaches down to {self._money(low)}."
            )
        if benefit.loads_worse_off > MOST_WORSE_OFF * loads:
            return f"It leaves {benefit.loads_worse_off:,} of {loads:,} honest customers worse off."
        over_season = benefit.net_benefit * self.backtest.days
        if benefit.season_losses > over_season:
            return (
                f"Honest customers lose {self._money(benefit.season_losses)} over the season, more "
                f"than its whole benefit of {self._money(over_season)}."
            )
        if benefit.operator_balance_interval[1] < 0:
            return f"The operator loses {self._money(-benefit.operator_balance)} a day."
        if gamed.cost >= benefit.net_benefit:
            return (
                f"Gaming by {gamed.who} alone costs {self._money(gamed.cost)} a day, more than "
                "its whole benefit."
            )
        return ""

    def rank(self, label: str) -> tuple[bool, float, int]:
        """The key by which the best sound mechanism is the greatest.

        Those tested for gaming come first, then those worth most when gamed, then those with the
        fewest losers.
        """
        benefit, gamed = self.backtest.benefits[label], self._gamed(label)
        worth_if_gamed = _rounded(benefit.net_benefit - gamed.fleet_cost)
        return not gamed.untested, worth_if_gamed, -benefit.loads_worse_off

    def passed_over(self, label: str, best: str) -> str:
        """Why a sound mechanism ranks below `best`."""
        if self._gamed(label).untested and not self._gamed(best).untested:
            return f"Not ruled out, but not tested for gaming, as {best} was."
        return f"Not ruled out, but {best} is worth at least as much after the gaming found."

    def nearness(self, choice: MechanismChoice) -> tuple[bool, bool, bool, float, int]:
        """The key by which the least bad of the mechanisms that are ruled out is the greatest."""
        benefit = self.backtest.benefits[choice.label]
        few_losers = benefit.loads_worse_off <= MOST_WORSE_OFF * len(benefit.customers)
        practicable = not choice.traits.knows_baselines
        return (
            practicable,
            benefit.saving > 0,
            few_losers,
            _rounded(benefit.net_benefit),
            -benefit.loads_worse_off,
        )

    def case_for(self, label: str) -> tuple[str, str]:
        """The headline and the reason for recommending `label`."""
        benefit = self.backtest.benefits[label]
        headline = f"Run {label}"
        assert benefit.net_benefit_interval is not None
        low, high = benefit.net_benefit_interval
        costed = self.basis.valuation.programme_cost is not None
        share = f"{self._yearly(abs(benefit.operator_balance))} a year"
        when = "after running costs" if costed else "before running costs"
        if benefit.operator_balance <= 0:
            headline += f" only for customers' sake: the operator loses {share} {when}"
        elif costed:
            headline += f": the operator keeps {share} {when}"
        else:
            headline += f" if running it costs the operator under {share}"
        worth = f"To operator and customers together, {when}, it is worth"
        return headline, (
            f"{worth} {self._yearly(benefit.net_benefit)} a year, or "
            f"{self._money(benefit.net_benefit)} a day "
            f"(95% interval {number(low, 3)} to {number(high, 3)}). It leaves "
            f"{benefit.loads_better_off:,} of {len(benefit.customers):,} customers better off and "
            f"{benefit.loads_worse_off:,} worse off. {self._operator(benefit)}"
        )

    def cautions(self, label: str) -> tuple[str, ...]:
        """What could make the recommendation of `label` wrong."""
        benefit, gamed = self.backtest.benefits[label], self._gamed(label)
        cautions = []
        assert benefit.operator_balance_interval is not None
        if self.basis.placeholder_costs:
            cautions.append("Customers' costs of reducing are placeholders. Ask them for theirs.")
        if self.basis.real_prices:
            cautions.append(AT_EXPECTED_PRICE)
        else:
            cautions.append("The supply is assumed. At real prices the saving may be far smaller.")
        if self.basis.years < _NEARLY_A_YEAR:
            cautions.append(
                f"Yearly figures are scaled up from {self.basis.years:.0%} of a year. Other months "
                "may save more or less."
            )
        low, _ = benefit.operator_balance_interval
        if low < 0:
            cautions.append(
                f"The operator could lose up to {self._money(-low)} a day (95% interval)."
            )
        if self.basis.valuation.programme_cost is None:
            cautions.append("No running cost was given. It must come out of the operator's share.")
        if benefit.largest_loser is not None:
            cautions.append(
                f"Customers who lose may leave. Making them all whole would have cost "
                f"{self._money(benefit.season_losses)} over the season."
            )
        if gamed.untested:
            cautions.append(f"Gaming was not measured. {gamed.untested}")
        elif gamed.fleet_cost >= benefit.net_benefit:
            cautions.append(
                f"If customers gamed it, that could cost about {self._money(gamed.fleet_cost)} a "
                "day, more than its benefit. Run it only with customers that you can check."
            )
        elif gamed.cost:
            cautions.append(
                f"It can be gamed: {gamed.who} could cost the operator {self._money(gamed.cost)} "
                "a day (sampled)."
            )
        else:
            cautions.append("A quick test found no costly trick. That does not rule gaming out.")
        if 0 < benefit.operator_balance < gamed.cost + benefit.season_losses / self.backtest.days:
            cautions.append(
                "Making losers whole and the gaming found would together cost the operator more "
                "than it keeps."
            )
        return tuple(cautions)

    def _gamed(self, label: str) -> Gaming:
        return self.gaming.get(label, Gaming(untested="No stress test was run."))

    def _operator(self, benefit: Benefit) -> str:
        """A sentence on what the operator keeps or loses in a day."""
        verb = "keeps" if benefit.operator_balance >= 0 else "loses"
        text = f"The operator {verb} {self._money(abs(benefit.operator_balance))} a day"
        if benefit.capacity_value or benefit.programme_cost:
            text += (
                f": its net of {number(benefit.operator_net, 3)}, plus "
                f"{number(benefit.capacity_value, 3)} for capacity, "
                f"less {number(benefit.programme_cost, 3)} to run it"
            )
        return f"{text}."

    def _money(self, amount: float) -> str:
        return f"{number(float(amount), 3)} {self.backtest.currency}".rstrip()

    def _yearly(self, daily: float) -> str:
        return self._money(daily * self.backtest.days / self.basis.years)
