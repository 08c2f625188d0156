"""A judgement in words. Nothing is decided here."""

from drmodel.common.bootstrap import FEWEST_DAYS, Interval
from drmodel.common.text import number
from drmodel.meters.units import UNITS
from drmodel.studies.backtesting.advice.candidates import Candidate, yearly
from drmodel.studies.backtesting.advice.verdicts import (
    CONDITIONS,
    DOUBTS,
    OBSTACLES,
    Concern,
    Verdict,
    is_gain,
)

IN_BRIEF = {
    Concern.NEEDS_TRUE_BASELINES: "no operator has the true baselines that it needs",
    Concern.TOO_FEW_DAYS: "too few days were replayed",
    Concern.SAVES_NOTHING: "it saves nothing",
    Concern.COSTS_MORE_THAN_IT_SAVES: "it costs more to run than it saves",
    Concern.BENEFIT_MAY_BE_CHANCE: "its benefit may be chance",
    Concern.TOO_MANY_LOSERS: "over a third of customers would lose",
    Concern.LOSSES_EXCEED_BENEFIT: "some customers would lose more than it is worth",
    Concern.GAMING_EXCEEDS_BENEFIT: "gaming could cost more than it is worth",
    Concern.OPERATOR_KEEPS_NOTHING: "the operator would not gain",
    Concern.OPERATOR_MAY_LOSE: "the operator could lose money",
    Concern.LOSERS_AND_GAMING_TAKE_BALANCE: "losses and gaming could use up the operator's gain",
    Concern.GAMING_MAY_SPREAD: "widespread gaming could use up the gain",
    Concern.FALSE_REPORTS_ARE_FREE: "two customers could profit from false reports",
    Concern.DATA_WARNING: "the data may be faulty",
    Concern.FORESIGHT: "the replay knew real-time prices ahead",
    Concern.ASSUMED_SUPPLY: "the supply is assumed",
    Concern.PLACEHOLDER_COSTS: "customers' costs are placeholders",
    Concern.SHORT_REPLAY: "under half a year was replayed",
    Concern.CAPACITY_VALUE_IN_DOUBT: "the capacity value is poorly measured",
}
"""Each obstacle, risk and doubt, as a clause."""


class Wording:
    """The headline, the reason and the cautions for one candidate."""

    def __init__(self, candidate: Candidate) -> None:
        self.candidate = candidate
        self.judgement = candidate.judgement
        self.benefit = candidate.judgement.benefit
        self.days = candidate.backtest.days

    def headline(self, as_given: Candidate) -> str:
        """The verdict and what decides it. It names the share if that is not the one `as_given`."""
        programme = self.candidate.choice.label
        if self.candidate is not as_given:
            programme += f" with an operator's share of {self.candidate.share:g}"
        concern = self.judgement.deciding_concern
        cause = IN_BRIEF[concern] if concern else ""
        match self.judgement.verdict:
            case Verdict.RUN:
                kept = self._yearly(self.benefit.operator_balance)
                headline = f"Run {programme}, which leaves the operator {kept} after running costs"
            case Verdict.RUN_IF:
                conditions = map(self._condition, self.judgement.among(CONDITIONS))
                headline = f"Run {programme} if {' and '.join(conditions)}"
            case Verdict.PILOT:
                headline = f"Try {programme} only as a pilot, because {cause}"
            case Verdict.DO_NOT_RUN:
                headline = f"Run no programme, because {cause}"
            case Verdict.UNDECIDED:
                headline = f"Do not decide yet, because {IN_BRIEF[Concern.TOO_FEW_DAYS]}"
        if Concern.SHORT_REPLAY in self.judgement.concerns:
            return f"Provisional, on only {self.days:,} days: {headline}"
        return f"Provisional: {headline}" if self.judgement.among(DOUBTS) else headline

    def reason(self, as_given: Candidate) -> str:
        """The figures behind the verdict, and why it is provisional if it is."""
        benefit, label = self.benefit, self.candidate.choice.label
        has_cost = self.candidate.basis.valuation.programme_cost is not None
        subject = f"the best mechanism, {label}," if self.candidate.is_ruled_out else "it"
        sentences = [
            f"{'After' if has_cost else 'Before'} running costs, {subject} is worth "
            f"{self._yearly(benefit.net_benefit, benefit.net_benefit_interval)} to the operator "
            "and its customers together.",
            f"The operator {self._operators_outcome()}.",
            f"Of {len(benefit.customers):,} customers, {benefit.loads_better_off:,} would be "
            f"better off and {benefit.loads_worse_off:,} worse off.",
        ]
        if benefit.capacity_value:
            capacity = self._yearly(benefit.capacity_value)
            sentences.insert(2, f"Both figures include {capacity} for capacity.")
        if self.candidate is not as_given:
            faults = as_given.judgement.among(OBSTACLES)
            sentences.append(f"At the given share of {as_given.share:g}, {_clauses(faults)}.")
        if doubts := self.judgement.among(DOUBTS):
            sentences.append(f"This is provisional, because {_clauses(doubts)}.")
        return " ".join(sentences)

    def caution(self, concern: Concern) -> str:
        """One of the judgement's concerns, with its figures."""
        benefit, gaming = self.benefit, self.judgement.gaming
        losses = self._yearly(benefit.season_losses / self.days)
        match concern:
            case Concern.NEEDS_TRUE_BASELINES:
                return "It pays against true baselines, which no operator has."
            case Concern.TOO_FEW_DAYS:
                return f"{self.days} days are too few to tell. Replay {FEWEST_DAYS} or more."
            case Concern.SAVES_NOTHING:
                return f"It saves nothing, even before running costs.{self._on_low_prices()}"
            case Concern.COSTS_MORE_THAN_IT_SAVES:
                worth = self._yearly(benefit.net_benefit + benefit.programme_cost)
                return f"It is worth {worth}, and costs {self._yearly(benefit.programme_cost)}."
            case Concern.BENEFIT_MAY_BE_CHANCE:
                worth = self._yearly(benefit.net_benefit, benefit.net_benefit_interval)
                return f"Its benefit of {worth} may be chance."
            case Concern.TOO_MANY_LOSERS:
                losers = f"{benefit.loads_worse_off:,} of {len(benefit.customers):,}"
                return f"It leaves {losers} honest customers worse off."
            case Concern.LOSSES_EXCEED_BENEFIT:
                return (
                    f"The honest customers who lose would lose {losses}, more than its whole "
                    f"benefit of {self._yearly(benefit.net_benefit)}."
                )
            case Concern.GAMING_EXCEEDS_BENEFIT:
                return (
                    f"Gaming by {gaming.who} alone could cost {self._yearly(gaming.cost)} "
                    "(sampled), more than its whole benefit."
                )
            case Concern.OPERATOR_KEEPS_NOTHING:
                return f"The operator {self._operators_outcome()}."
            case Concern.OPERATOR_MAY_LOSE:
                assert benefit.operator_balance_interval is not None
                loss = self._yearly(max(-benefit.operator_balance_interval[0], 0.0))
                return f"The operator could lose money: its 95% interval reaches a loss of {loss}."
            case Concern.LOSERS_AND_GAMING_TAKE_BALANCE:
                return (
                    f"Repaying the customers who lose ({losses}) and the gaming found "
                    f"({self._yearly(gaming.cost)}) would cost the operator more than it keeps."
                )
            case Concern.GAMING_MAY_SPREAD:
                return (
                    f"If every customer gamed it, that could cost {self._yearly(gaming.fleet_cost)}"
                    " (sampled), and leave no gain. Enrol only customers that you can check."
                )
            case Concern.FALSE_REPORTS_ARE_FREE:
                return (
                    "At market prices a false report costs a customer next to nothing, and under "
                    "the peers reference it moves the others' payments. Two customers in league "
                    "can take far more than the quick test for gaming finds. Use --reference "
                    "comparison, which needs no reports."
                )
            case Concern.PRICE_TAKEN_AS_KNOWN:
                return (
                    "If the price is published only afterwards, the saving may be far smaller. "
                    "Give the day-ahead price too, to measure that."
                )
            case Concern.NO_RUNNING_COST:
                return "No running cost was given. It must come out of what the operator keeps."
            case Concern.DATA_WARNING:
                return "Check the warning on the data first: it may change every figure."
            case Concern.FORESIGHT:
                return "No operator knows real-time prices ahead, so the saving is an upper bound."
            case Concern.ASSUMED_SUPPLY:
                return "The supply is assumed. At real prices the saving may be far smaller."
            case Concern.PLACEHOLDER_COSTS:
                return "Customers' costs of reducing are placeholders. Ask them for theirs."
            case Concern.CAPACITY_VALUE_IN_DOUBT:
                basis = self.candidate.basis
                days = "one day" if basis.peak_days == 1 else f"{basis.peak_days:,} days"
                whose = "system's" if basis.has_net_demand else "customers' own"
                advice = "" if basis.has_net_demand else " Give the system's (--net-demand)."
                return (
                    f"The capacity value of {self._yearly(benefit.capacity_value)} rests on what "
                    f"was shed on {days} of the {whose} highest demand.{advice}"
                )
            case Concern.SHORT_REPLAY | Concern.PART_OF_A_YEAR:
                return (
                    f"Yearly figures are scaled up from {self.candidate.basis.years:.0%} of a "
                    "year. Other months may save more or less."
                )
            case Concern.SOME_LOSE:
                return f"Customers who lose may leave. Repaying their losses would cost {losses}."
            case Concern.GAMING_FOUND:
                return (
                    f"It can be gamed: {gaming.who} could cost the operator "
                    f"{self._yearly(gaming.cost)} (sampled)."
                )
            case Concern.GAMING_NOT_FOUND:
                return "A quick test found no costly way to game it. There may still be one."
            case Concern.GAMING_UNTESTED:
                return f"Gaming was not measured. {gaming.untested}"
            case Concern.GAMING_AT_ONE_PRICE:
                return "Gaming was tested at one day's expected price. Spikes can make it pay more."
            case Concern.REFERENCE_RESTS_ON_REPORTS:
                return (
                    "Under the peers reference, two customers can raise each other's payments by "
                    "false reports. The comparison reference needs no reports."
                )

    def _on_low_prices(self) -> str:
        """A further sentence, if the price was mostly too low for anyone to shed."""
        basis, retail_price = self.candidate.basis, self.candidate.choice.rules.retail_price
        unit = basis.typical_case.units.energy
        if basis.mean_price is None:
            return ""
        mean_price = basis.mean_price * UNITS[unit] / UNITS["MWh"]
        if mean_price >= retail_price:
            return ""
        return (
            f" The price averaged {number(mean_price, 3)} a {unit}, and "
            f"nothing costs less to shed than the retail price of {retail_price:g}. Check that "
            "figure (--retail-price). Below it, customers are charged for using less than their "
            "references, so money moves although nothing is shed."
        )

    def _condition(self, concern: Concern) -> str:
        if concern is Concern.PRICE_TAKEN_AS_KNOWN:
            return "the price is known ahead"
        assert self.judgement.safe_cost is not None
        return f"running it costs under {self._yearly(self.judgement.safe_cost)}"

    def _operators_outcome(self) -> str:
        """What follows "the operator" in a sentence."""
        balance, interval = self.benefit.operator_balance, self.benefit.operator_balance_interval
        if is_gain(balance, self.benefit):
            return f"would keep {self._yearly(balance, interval)}"
        if is_gain(-balance, self.benefit):
            return f"would lose {self._yearly(-balance)}"
        return "would keep nothing"

    def _yearly(self, daily: float, interval: Interval | None = None) -> str:
        """A daily amount as money a year, with its `interval` if there is one."""
        backtest = self.candidate.backtest
        if interval is not None:
            interval = yearly(backtest, interval[0]), yearly(backtest, interval[1])
        return a_year(yearly(backtest, daily), backtest.currency, interval)


def _clauses(concerns: list[Concern]) -> str:
    *others, last = (IN_BRIEF[concern] for concern in concerns)
    return f"{', '.join(others)} and {last}" if others else last


def a_year(amount: float, currency: str, interval: Interval | None = None) -> str:
    """A yearly amount with its unit, and its `interval` if there is one."""
    words = f"{money(amount)} {currency}".rstrip() + " a year"
    if interval is None:
        return words
    return f"{words} (95% interval {money(interval[0])} to {money(interval[1])})"


def money(amount: float) -> str:
    """A yearly amount to three figures or more, and no finer than a hundredth."""
    return number(round(float(amount), 2), 3)
