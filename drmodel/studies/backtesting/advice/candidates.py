"""A mechanism with the verdict on its replay, and the same at another share or other costs."""

from dataclasses import dataclass, replace

from drmodel.common.bootstrap import Interval
from drmodel.common.errors import MarketError
from drmodel.mechanisms.instructing.metered_vcg import default_reference
from drmodel.studies.backtesting.advice.gaming import Gaming
from drmodel.studies.backtesting.advice.verdicts import (
    MOST_WORSE_OFF,
    OBSTACLES,
    Concern,
    Judgement,
    Verdict,
    judge,
)
from drmodel.studies.backtesting.findings import Backtest, Basis
from drmodel.studies.backtesting.foresight import DAY_AHEAD, WITH_FORESIGHT
from drmodel.studies.mechanism_set import MechanismChoice
from formulations.common.progress import report_progress

SHARES = (0.0, 0.2, 0.4)
"""The operator's shares that are tried, beside the one that was given."""
COST_FACTORS = (0.5, 2.0)
"""The multiples of the customers' costs that are tried."""
_NEARLY_A_YEAR = 0.9
"""A replay shorter than this share of a year gets a caution on its yearly figures."""
_HALF_A_YEAR = 0.5
"""On a shorter one, those figures are provisional."""
_FEWEST_PEAK_DAYS = 5
"""A capacity value that is measured on fewer days is provisional."""


@dataclass(frozen=True)
class Alternative:
    """What one mechanism did in a replay at some share and costs. Money is for a mean day.

    Attributes:
        operator_share: The operator's share. None if the mechanism has no such setting.
        cost_factor: The customers' costs, as a multiple of those in the backtest.
        saving: As in `Benefit`.
        saving_interval: As in `Benefit`.
        operator_net: As in `Benefit`.
        operator_net_interval: As in `Benefit`.
        net_benefit: As in `Benefit`.
        net_benefit_interval: As in `Benefit`.
        operator_balance: As in `Benefit`.
        operator_balance_interval: As in `Benefit`.
        loads_worse_off: As in `Benefit`.
        verdict: The verdict on this replay.
        concern: The gravest obstacle or risk behind that verdict, if there is one.
        safe_cost: The yearly running cost below which no obstacle or risk arises, if there is one.
    """

    operator_share: float | None
    cost_factor: float
    saving: float
    saving_interval: Interval | None
    operator_net: float
    operator_net_interval: Interval | None
    net_benefit: float
    net_benefit_interval: Interval | None
    operator_balance: float
    operator_balance_interval: Interval | None
    loads_worse_off: int
    verdict: Verdict
    concern: Concern | None
    safe_cost: float | None


@dataclass(frozen=True, eq=False)
class Candidate:
    """One mechanism of a backtest, and the judgement of it."""

    backtest: Backtest
    basis: Basis
    choice: MechanismChoice
    judgement: Judgement

    @classmethod
    def of(cls, backtest: Backtest, choice: MechanismChoice, gaming: Gaming) -> "Candidate":
        """Judge the mechanism `choice` of `backtest`."""
        _, basis = backtest.compared()
        given = _concerns_of_inputs(backtest, basis, choice)
        judgement = judge(backtest.benefits[choice.label], gaming, backtest.days, given)
        return cls(backtest, basis, choice, judgement)

    @property
    def share(self) -> float | None:
        """The operator's share, or None if the mechanism has no such setting."""
        return self.choice.rules.operator_share if self.choice.traits.settles_on_meter else None

    @property
    def is_ruled_out(self) -> bool:
        """Whether any obstacle stands against it."""
        return bool(self.judgement.among(OBSTACLES))

    @property
    def lacks_only_a_share(self) -> bool:
        """Whether its one obstacle is the operator's loss, which another share might mend."""
        obstacles = self.judgement.among(OBSTACLES)
        return self.share is not None and obstacles == [Concern.OPERATOR_KEEPS_NOTHING]

    @property
    def gaming_is_measured(self) -> bool:
        """False if it was not tested for gaming, or has a trick that the test cannot price."""
        untested = self.judgement.gaming.untested
        return not (untested or _false_reports_are_free(self.basis, self.choice))

    @property
    def safe_cost(self) -> float | None:
        """`Judgement.safe_cost`, for a year."""
        daily = self.judgement.safe_cost
        return None if daily is None else yearly(self.backtest, daily)

    def rank(self) -> tuple[bool, float, int]:
        """The key by which the best of those that are not ruled out is the greatest.

        Those whose gaming was measured come first, then those worth most when gamed, then those
        with the fewest losers.
        """
        benefit, gaming = self.judgement.benefit, self.judgement.gaming
        worth_if_gamed = _rounded(benefit.net_benefit - gaming.fleet_cost)
        return self.gaming_is_measured, worth_if_gamed, -benefit.loads_worse_off

    def nearness(self) -> tuple[bool, bool, bool, float, int]:
        """The key by which the least bad of those that are ruled out is the greatest."""
        benefit = self.judgement.benefit
        practicable = not self.choice.traits.knows_baselines
        few_losers = benefit.loads_worse_off <= MOST_WORSE_OFF * len(benefit.customers)
        return (
            practicable,
            benefit.saving > 0,
            few_losers,
            _rounded(benefit.net_benefit),
            -benefit.loads_worse_off,
        )

    def as_alternative(self, cost_factor: float = 1.0) -> Alternative:
        """The few figures by which it is set beside other replays."""
        benefit = self.judgement.benefit
        return Alternative(
            operator_share=self.share,
            cost_factor=cost_factor,
            saving=benefit.saving,
            saving_interval=benefit.saving_interval,
            operator_net=benefit.operator_net,
            operator_net_interval=benefit.operator_net_interval,
            net_benefit=benefit.net_benefit,
            net_benefit_interval=benefit.net_benefit_interval,
            operator_balance=benefit.operator_balance,
            operator_balance_interval=benefit.operator_balance_interval,
            loads_worse_off=benefit.loads_worse_off,
            verdict=self.judgement.verdict,
            concern=self.judgement.deciding_concern,
            safe_cost=self.safe_cost,
        )


class Replayer:
    """Replays a backtest under other settings. Gaming is not tested again.

    Attributes:
        failures: A sentence on each replay that could not be made.
    """

    def __init__(self) -> None:
        self.failures: list[str] = []

    def without_foresight(self, backtest: Backtest) -> Backtest:
        """All of `backtest` on the day-ahead price, if it had needless foresight. Else itself."""
        _, basis = backtest.compared()
        if not _has_needless_foresight(basis):
            return backtest
        return self._replay(basis, "on the day-ahead price", instruct_on=DAY_AHEAD) or backtest

    def at_each_share(self, candidate: Candidate) -> list[Candidate]:
        """`candidate` and its replays at the other `SHARES`, by share. Empty if none can matter."""
        if candidate.share is None or not _can_be_changed(candidate):
            return []
        if candidate.share == 0 and candidate.judgement.benefit.saving <= 0:
            return []
        shares = sorted({*SHARES, candidate.share})
        replays = []
        for done, share in enumerate(shares):
            report_progress("Trying other shares", done, len(shares))
            if share == candidate.share:
                replays.append(candidate)
                continue
            rules = replace(candidate.choice.rules, operator_share=share)
            if replayed := self._again(candidate, f"at a share of {share:g}", rules=rules):
                replays.append(replayed)
        report_progress("Trying other shares", len(shares), len(shares))
        return replays

    def at_other_costs(self, candidate: Candidate) -> list[Alternative]:
        """`candidate` with the customers' costs multiplied by each of the `COST_FACTORS`."""
        if not _can_be_changed(candidate):
            return []
        options, alternatives = candidate.basis.options, []
        for done, factor in enumerate(COST_FACTORS):
            report_progress("Trying other costs", done, len(COST_FACTORS))
            scaled = replace(options, cost_factor=options.cost_factor * factor)
            if replayed := self._again(candidate, f"at {factor:g} times the costs", types=scaled):
                alternatives.append(replayed.as_alternative(factor))
        report_progress("Trying other costs", len(COST_FACTORS), len(COST_FACTORS))
        return alternatives

    def _again(self, candidate: Candidate, setting: str, **changed: object) -> Candidate | None:
        """The replay of `candidate` alone, or None if it failed."""
        only = candidate.choice.label
        backtest = self._replay(candidate.basis, f"of {only} {setting}", mechanisms=only, **changed)
        if backtest is None:
            return None
        (choice,) = backtest.compared()[1].mechanisms
        return Candidate.of(backtest, choice, candidate.judgement.gaming)

    def _replay(self, basis: Basis, which: str, **changed: object) -> Backtest | None:
        """None if the replay fails, since the rest of the advice still stands."""
        assert basis.again is not None
        try:
            return basis.again(**changed)
        except MarketError as error:
            self.failures.append(f"The replay {which} failed: {error}")
            return None


def yearly(backtest: Backtest, daily: float) -> float:
    """An amount for a mean day of `backtest`, as one for a year."""
    _, basis = backtest.compared()
    return daily * backtest.days / basis.years


def reference_of(basis: Basis, choice: MechanismChoice) -> str | None:
    """The reference that a mechanism settled against, or None if it has no such setting."""
    if not choice.traits.settles_on_meter:
        return None
    return choice.rules.reference or default_reference(basis.typical_case.core.fleet)


def _has_needless_foresight(basis: Basis) -> bool:
    """Whether loads were instructed on the real-time price, though a day-ahead one was given."""
    return basis.both_prices and basis.instruct_on == WITH_FORESIGHT


def _false_reports_are_free(basis: Basis, choice: MechanismChoice) -> bool:
    """Whether references rest on reports, at prices that a load's report hardly moves."""
    return basis.real_prices and reference_of(basis, choice) == "peers"


def _can_be_changed(candidate: Candidate) -> bool:
    """False if the verdict would be the same at any share and any costs."""
    lasting = {Concern.NEEDS_TRUE_BASELINES, Concern.TOO_FEW_DAYS}
    return lasting.isdisjoint(candidate.judgement.concerns)


def _concerns_of_inputs(backtest: Backtest, basis: Basis, choice: MechanismChoice) -> list[Concern]:
    """The concerns that follow from the data and the settings, whatever the replay saved."""
    under_peers = reference_of(basis, choice) == "peers"
    peaks_in_doubt = basis.peak_days < _FEWEST_PEAK_DAYS or not basis.has_net_demand
    holds = {
        Concern.NEEDS_TRUE_BASELINES: choice.traits.knows_baselines,
        Concern.FALSE_REPORTS_ARE_FREE: _false_reports_are_free(basis, choice),
        Concern.PRICE_TAKEN_AS_KNOWN: basis.real_prices and not basis.both_prices,
        Concern.NO_RUNNING_COST: basis.valuation.programme_cost is None,
        Concern.DATA_WARNING: bool(backtest.warnings),
        Concern.FORESIGHT: _has_needless_foresight(basis),
        Concern.ASSUMED_SUPPLY: not basis.real_prices,
        Concern.PLACEHOLDER_COSTS: basis.placeholder_costs,
        Concern.SHORT_REPLAY: basis.years < _HALF_A_YEAR,
        Concern.CAPACITY_VALUE_IN_DOUBT: basis.valuation.capacity_value > 0 and peaks_in_doubt,
        Concern.PART_OF_A_YEAR: _HALF_A_YEAR <= basis.years < _NEARLY_A_YEAR,
        Concern.GAMING_AT_ONE_PRICE: basis.real_prices,
        Concern.REFERENCE_RESTS_ON_REPORTS: under_peers and not basis.real_prices,
    }
    return [concern for concern, is_so in holds.items() if is_so]


def _rounded(money: float) -> float:
    """`money` to six figures, so that mechanisms which differ only by solver error tie."""
    return float(f"{money:.6g}")
