"""Which programme to run, if any: the backtest's figures, weighed with what gaming would cost."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from drmodel.case.values import as_instance
from drmodel.common.text import number
from drmodel.common.views import Shown
from drmodel.mechanisms.running import retail_notes
from drmodel.studies.backtesting.benefits import Benefit
from drmodel.studies.backtesting.bootstrap import FEWEST_DAYS
from drmodel.studies.backtesting.findings import NO_PROGRAMME, Backtest, Basis
from drmodel.studies.backtesting.gaming import Gaming, measure_gaming
from drmodel.studies.mechanism_set import MechanismChoice
from formulations.common.arguments import names_wrong_arguments
from formulations.common.progress import report_progress

MOST_WORSE_OFF = 1 / 3
"""The share of honest customers that a recommended programme may leave worse off."""
AT_EXPECTED_PRICE = "Gaming is tested at one expected price. Price spikes may make it pay more."
_NEARLY_A_YEAR = 0.9


@dataclass(frozen=True)
class Advice(Shown):
    """`mechanism` is a label of the backtest, or "no programme"."""

    mechanism: str
    best: str
    """The same, or if that is no programme the mechanism that came nearest."""
    headline: str
    reason: str
    cautions: tuple[str, ...]
    verdicts: Mapping[str, str]
    """Why each mechanism was, or was not, chosen."""
    gaming: Mapping[str, Gaming]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@names_wrong_arguments
def advise(found: Backtest, gaming: Mapping[str, Gaming] | None = None) -> Advice:
    """Recommend a mechanism of the backtest, or no programme. `gaming` is by default measured.

    A mechanism is ruled out if it needs true baselines, is not shown to save more than it costs,
    is shown to lose the operator money, leaves over a third of the loads worse off, or is worth
    less than they lose or than one gamer costs. Of the rest, the best keeps most when gamed.
    """
    _, basis = as_instance(found, Backtest, "what is advised on").compared()
    if gaming is None:
        gaming = {}
        for done, choice in enumerate(basis.mechanisms, 1):
            gaming = {**gaming, choice.label: measure_gaming(found, choice)}
            report_progress("Testing for gaming", done, len(basis.mechanisms))
    judge = _Judge(found, basis, gaming)
    objections = {one.label: judge.objection(one) for one in basis.mechanisms}
    sound = [label for label, objection in objections.items() if not objection]
    if not sound:
        best = max(basis.mechanisms, key=judge.nearness).label
        reason = f"Even the best mechanism, {best}, is ruled out. {objections[best]}"
        return judge.qualified(
            Advice(NO_PROGRAMME, best, "Run no programme", reason, (), objections, gaming)
        )
    best = max(sound, key=judge.rank)
    verdicts = {
        label: objection or ("Recommended." if label == best else judge.passed_over(label, best))
        for label, objection in objections.items()
    }
    return judge.qualified(
        Advice(best, best, *judge.case_for(best), judge.cautions(best), verdicts, gaming)
    )


@dataclass(frozen=True)
class _Judge:
    found: Backtest
    basis: Basis
    gaming: Mapping[str, Gaming]

    def qualified(self, advice: Advice) -> Advice:
        """`advice`, with the doubts that hold whatever is recommended."""
        retail_price = self.basis.mechanisms[0].rules.retail_price
        overstated = retail_notes(self.basis.typical_case.problem, retail_price)
        advice = replace(advice, cautions=(*overstated, *advice.cautions))
        if not self.found.warnings:
            return advice
        return replace(
            advice,
            headline=f"Provisional: {advice.headline}",
            reason=f"{advice.reason} Check the warning on the data first: it may change this.",
        )

    def objection(self, choice: MechanismChoice) -> str:
        """The first reason not to run it, or ""."""
        own, gamed = self.found.benefits[choice.label], self._gamed(choice.label)
        loads, costed = len(own.customers), self.basis.valuation.programme_cost
        if choice.traits.knows_baselines:
            return "It pays against true baselines, which no operator has."
        if own.net_benefit_interval is None or own.operator_balance_interval is None:
            return f"{self.found.days} days are too few to tell. Replay {FEWEST_DAYS} or more."
        if own.net_benefit <= 0:
            if costed and (worth := own.net_benefit + own.programme_cost) > 0:
                return (
                    f"It is worth {self._yearly(worth)} a year, and costs {self._money(costed)} a "
                    "year to run."
                )
            return "It saves nothing."
        if (low := own.net_benefit_interval[0]) <= 0:
            return (
                f"Its benefit of {self._money(own.net_benefit)} a day may be chance: the 95% "
                f"interval reaches down to {self._money(low)}."
            )
        if own.loads_worse_off > MOST_WORSE_OFF * loads:
            return f"It leaves {own.loads_worse_off:,} of {loads:,} honest customers worse off."
        if own.season_losses > (benefit := own.net_benefit * self.found.days):
            return (
                f"Honest customers lose {self._money(own.season_losses)} over the season, more "
                f"than its whole benefit of {self._money(benefit)}."
            )
        if own.operator_balance_interval[1] < 0:
            return f"The operator loses {self._money(-own.operator_balance)} a day."
        if gamed.cost >= own.net_benefit:
            return (
                f"Gaming by {gamed.who} alone costs {self._money(gamed.cost)} a day, more than "
                "its whole benefit."
            )
        return ""

    def rank(self, label: str) -> tuple[bool, float, int]:
        """Tested before untested; then by what survives gaming; then by fewer losers."""
        own, gamed = self.found.benefits[label], self._gamed(label)
        kept = float(f"{own.net_benefit - gamed.fleet_cost:.6g}")
        return not gamed.untested, kept, -own.loads_worse_off

    def passed_over(self, label: str, best: str) -> str:
        """Why a sound mechanism ranks below `best`."""
        if self._gamed(label).untested and not self._gamed(best).untested:
            return f"Not ruled out, but not tested for gaming, as {best} was."
        return f"Not ruled out, but {best} is worth at least as much after the gaming found."

    def nearness(self, choice: MechanismChoice) -> tuple[bool, bool, bool, float, int]:
        """Among those ruled out: practicable, saving, kind to most, and then by worth."""
        own = self.found.benefits[choice.label]
        kind = own.loads_worse_off <= MOST_WORSE_OFF * len(own.customers)
        worth = float(f"{own.net_benefit:.6g}")
        return not choice.traits.knows_baselines, own.saving > 0, kind, worth, -own.loads_worse_off

    def case_for(self, label: str) -> tuple[str, str]:
        """The headline and the reason."""
        own, headline = self.found.benefits[label], f"Run {label}"
        assert own.net_benefit_interval is not None
        low, high = own.net_benefit_interval
        costed = self.basis.valuation.programme_cost is not None
        share = f"{self._yearly(abs(own.operator_balance))} a year"
        when = "after running costs" if costed else "before running costs"
        if own.operator_balance <= 0:
            headline += f" only for customers' sake: the operator loses {share} {when}"
        elif costed:
            headline += f": the operator keeps {share} {when}"
        else:
            headline += f" if running it costs the operator under {share}"
        worth = f"To operator and customers together, {when}, it is worth"
        return headline, (
            f"{worth} {self._yearly(own.net_benefit)} a year, or {self._money(own.net_benefit)} a "
            f"day (95% interval {number(low, 3)} to {number(high, 3)}). It leaves "
            f"{own.loads_better_off:,} of {len(own.customers):,} customers better off and "
            f"{own.loads_worse_off:,} worse off. {self._operator(own)}"
        )

    def cautions(self, label: str) -> tuple[str, ...]:
        own, gamed, cautions = self.found.benefits[label], self._gamed(label), []
        assert own.operator_balance_interval is not None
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
        if (low := own.operator_balance_interval[0]) < 0:
            cautions.append(
                f"The operator could lose up to {self._money(-low)} a day (95% interval)."
            )
        if self.basis.valuation.programme_cost is None:
            cautions.append("No running cost was given. It must come out of the operator's share.")
        if own.largest_loser is not None:
            cautions.append(
                f"Customers who lose may leave. Making them all whole would have cost "
                f"{self._money(own.season_losses)} over the season."
            )
        if gamed.untested:
            cautions.append(f"Gaming was not measured. {gamed.untested}")
        elif gamed.fleet_cost >= own.net_benefit:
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
        if 0 < own.operator_balance < gamed.cost + own.season_losses / self.found.days:
            cautions.append(
                "Making losers whole and the gaming found would together cost the operator more "
                "than it keeps."
            )
        return tuple(cautions)

    def _gamed(self, label: str) -> Gaming:
        return self.gaming.get(label, Gaming(untested="No stress test was run."))

    def _operator(self, own: Benefit) -> str:
        verb = "keeps" if own.operator_balance >= 0 else "loses"
        said = f"The operator {verb} {self._money(abs(own.operator_balance))} a day"
        if own.capacity_value or own.programme_cost:
            said += (
                f": its net of {number(own.operator_net, 3)}, plus {number(own.capacity_value, 3)} "
                f"for capacity, less {number(own.programme_cost, 3)} to run it"
            )
        return f"{said}."

    def _money(self, amount: float) -> str:
        return f"{number(float(amount), 3)} {self.found.currency}".rstrip()

    def _yearly(self, daily: float) -> str:
        return self._money(daily * self.found.days / self.basis.years)
