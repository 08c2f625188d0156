"""Which programme to run, if any: the backtest's figures, weighed with what gaming would cost."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from drmodel.case.values import as_instance
from drmodel.common.errors import InfeasibleError, InputError, SolveError, UnboundedError
from drmodel.common.text import number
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
STRESS_DAYS, STRESS_SEASONS, _STRESS_SCENARIOS = 60, 10, 200


@dataclass(frozen=True)
class Gaming:
    """The costliest way to game one mechanism that a quick stress test found. It is sampled.

    Money is for a day of one interval, and a lower bound on what a determined load could do.
    """

    load: str = ""
    strategy: str | None = None
    """None if nothing that was tried is shown to pay."""
    description: str = ""
    gain: float = 0.0
    gain_interval: tuple[float, float] | None = None
    cost: float = 0.0
    """To the operator, if the other loads are kept as well off as they were."""
    fleet_cost: float = 0.0
    """That cost in all of a day's intervals; a lone load's is also scaled up to the fleet's use."""
    untested: str = ""
    """Why there are no figures, if there are none."""
    pair: bool = False
    """Whether the load has a partner in it."""

    @property
    def who(self) -> str:
        return f'"{self.load}" and a partner' if self.pair else f'"{self.load}"'


@dataclass(frozen=True)
class Advice:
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
            gaming = {**gaming, choice.label: _gaming(basis, choice)}
            report_progress("Testing for gaming", done, len(basis.mechanisms))
    judge = _Judge(found, basis, gaming)
    objections = {one.label: judge.objection(one) for one in basis.mechanisms}
    sound = [label for label, objection in objections.items() if not objection]
    if not sound:
        best = max(basis.mechanisms, key=judge.nearness).label
        reason = f"Even the best mechanism, {best}, is ruled out. {objections[best]}"
        return Advice(NO_PROGRAMME, best, "Run no programme", reason, (), objections, gaming)
    best = max(sound, key=judge.rank)
    verdicts = {
        label: objection or ("Recommended." if label == best else judge.passed_over(label, best))
        for label, objection in objections.items()
    }
    return Advice(best, best, *judge.case_for(best), judge.cautions(best), verdicts, gaming)


def _gaming(basis: Basis, choice: MechanismChoice) -> Gaming:
    from drmodel.studies.incentives import stress
    from drmodel.studies.incentives.scores import Score

    if choice.traits.knows_baselines:
        return Gaming(untested="It assumes true baselines, which leaves nothing to game.")
    case = basis.typical_case
    try:
        (trial,) = stress(
            case,
            None,
            choice.label,
            STRESS_DAYS,
            basis.seed,
            rules=choice.rules,
            strategies="quick",
            replications=STRESS_SEASONS,
            top=1,
            scenarios=None if len(case.problem.joint[0]) else _STRESS_SCENARIOS,
        ).trials
    except (InputError, InfeasibleError, UnboundedError, SolveError) as error:
        return Gaming(untested=f"The stress test could not run: {error}")
    # The programme's references are frozen, so what a rolling one would give away does not count.
    paying = [one for one in trial.scores if one.pays and one is not trial.rolling_reference]
    if not paying:
        return Gaming(trial.load)
    fleet = case.problem.fleet
    use = np.abs(fleet.mean(fleet.baseline))
    scale = float(use.sum() / own) if (own := use[fleet.index[trial.load]]) else 1.0

    def at_worst(score: Score) -> float:
        # What one load can do alone, all can. A pair must conspire, so it counts once.
        return max(score.operator_cost, 0.0) * (scale if score.loads == 1 else 1.0)

    worst = max(paying, key=lambda score: (at_worst(score), score.gain))
    return Gaming(
        load=trial.load,
        pair=worst.loads > 1,
        strategy=worst.name,
        description=worst.description,
        gain=worst.gain,
        gain_interval=worst.gain_interval,
        cost=max(worst.operator_cost, 0.0),
        fleet_cost=at_worst(worst) * len(basis.intervals),
    )


@dataclass(frozen=True)
class _Judge:
    found: Backtest
    basis: Basis
    gaming: Mapping[str, Gaming]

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
            return f"Sound, but not tested for gaming, as {best} was."
        return f"Sound, but {best} does at least as well."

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
        if self.basis.valuation.programme_cost is None:
            headline += f", if it costs under {self._yearly(own.net_benefit)} a year to run"
            worth = "It is worth"
        else:
            worth = "After its running cost it is worth"
        return headline, (
            f"{worth} {self._money(own.net_benefit)} a day (95% interval {number(low, 3)} to "
            f"{number(high, 3)}), and leaves {own.loads_better_off:,} of {len(own.customers):,} "
            f"customers better off and {own.loads_worse_off:,} worse off. {self._operator(own)}"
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
            covered = self._yearly(max(own.operator_balance, 0.0))
            cautions.append(
                f"No running cost was given. The operator's own share covers {covered} a year; the "
                "rest of the benefit goes to customers."
            )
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
        return tuple(cautions)

    def _gamed(self, label: str) -> Gaming:
        return self.gaming.get(label, Gaming(untested="No stress test was run."))

    def _operator(self, own: Benefit) -> str:
        verb = "keeps" if own.operator_balance >= 0 else "loses"
        return f"The operator {verb} {self._money(abs(own.operator_balance))} a day."

    def _money(self, amount: float) -> str:
        return f"{number(float(amount), 3)} {self.found.currency}".rstrip()

    def _yearly(self, daily: float) -> str:
        return self._money(daily * self.found.days / self.basis.years)
