"""The rule that gives one verdict on one replay of a mechanism. It deals in facts, not words."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum, auto

from drmodel.studies.backtesting.advice.gaming import Gaming
from drmodel.studies.backtesting.benefits import Benefit

MOST_WORSE_OFF = 1 / 3
"""The share of honest customers that a recommended programme may leave worse off."""
_SOLVER_ERROR = 1e-6
"""An amount below this share of the saving counts as nothing."""


class Verdict(StrEnum):
    """What to do with a mechanism, from the most favourable to the least."""

    RUN = auto()
    RUN_IF = auto()
    PILOT = auto()
    DO_NOT_RUN = auto()
    UNDECIDED = auto()


class Concern(StrEnum):
    """A fact that counts against a mechanism, or against trusting its figures. Gravest first."""

    NEEDS_TRUE_BASELINES = auto()
    TOO_FEW_DAYS = auto()
    SAVES_NOTHING = auto()
    COSTS_MORE_THAN_IT_SAVES = auto()
    BENEFIT_MAY_BE_CHANCE = auto()
    TOO_MANY_LOSERS = auto()
    LOSSES_EXCEED_BENEFIT = auto()
    GAMING_EXCEEDS_BENEFIT = auto()
    OPERATOR_KEEPS_NOTHING = auto()

    OPERATOR_MAY_LOSE = auto()
    LOSERS_AND_GAMING_TAKE_BALANCE = auto()
    GAMING_MAY_SPREAD = auto()
    FALSE_REPORTS_ARE_FREE = auto()

    PRICE_TAKEN_AS_KNOWN = auto()
    NO_RUNNING_COST = auto()

    DATA_WARNING = auto()
    FORESIGHT = auto()
    ASSUMED_SUPPLY = auto()
    PLACEHOLDER_COSTS = auto()
    SHORT_REPLAY = auto()
    CAPACITY_VALUE_IN_DOUBT = auto()

    PART_OF_A_YEAR = auto()
    SOME_LOSE = auto()
    GAMING_FOUND = auto()
    GAMING_NOT_FOUND = auto()
    GAMING_UNTESTED = auto()
    GAMING_AT_ONE_PRICE = auto()
    REFERENCE_RESTS_ON_REPORTS = auto()


OBSTACLES = frozenset(
    {
        Concern.NEEDS_TRUE_BASELINES,
        Concern.TOO_FEW_DAYS,
        Concern.SAVES_NOTHING,
        Concern.COSTS_MORE_THAN_IT_SAVES,
        Concern.BENEFIT_MAY_BE_CHANCE,
        Concern.TOO_MANY_LOSERS,
        Concern.LOSSES_EXCEED_BENEFIT,
        Concern.GAMING_EXCEEDS_BENEFIT,
        Concern.OPERATOR_KEEPS_NOTHING,
    }
)
"""Each of these rules a mechanism out."""
RISKS = frozenset(
    {
        Concern.OPERATOR_MAY_LOSE,
        Concern.LOSERS_AND_GAMING_TAKE_BALANCE,
        Concern.GAMING_MAY_SPREAD,
        Concern.FALSE_REPORTS_ARE_FREE,
    }
)
"""With any of these the operator could well lose, so no more than a pilot is advised."""
CONDITIONS = frozenset({Concern.PRICE_TAKEN_AS_KNOWN, Concern.NO_RUNNING_COST})
"""What the backtest cannot know and the operator can. The advice to run names them."""
DOUBTS = frozenset(
    {
        Concern.DATA_WARNING,
        Concern.FORESIGHT,
        Concern.ASSUMED_SUPPLY,
        Concern.PLACEHOLDER_COSTS,
        Concern.SHORT_REPLAY,
        Concern.CAPACITY_VALUE_IN_DOUBT,
    }
)
"""Each of these could move every figure, and so makes any verdict provisional."""
_AT_ANY_COST = frozenset(
    {Concern.NEEDS_TRUE_BASELINES, Concern.TOO_MANY_LOSERS, Concern.FALSE_REPORTS_ARE_FREE}
)
"""The obstacles and risks that no lower running cost would remove."""


@dataclass(frozen=True, eq=False)
class Judgement:
    """The facts about one replay of one mechanism. The verdict follows from `concerns` alone.

    Attributes:
        benefit: The replay's figures.
        gaming: What gaming would cost.
        concerns: What counts against it, gravest first.
        safe_cost: The running cost, for a day, below which no obstacle or risk arises. None if one
            does at any cost.
    """

    benefit: Benefit
    gaming: Gaming
    concerns: tuple[Concern, ...]
    safe_cost: float | None

    def among(self, kind: frozenset[Concern]) -> list[Concern]:
        """Its concerns of one kind, such as `OBSTACLES`, gravest first."""
        return [concern for concern in self.concerns if concern in kind]

    @property
    def verdict(self) -> Verdict:
        """The verdict that its gravest concern allows."""
        if Concern.TOO_FEW_DAYS in self.concerns:
            return Verdict.UNDECIDED
        if self.among(OBSTACLES):
            return Verdict.DO_NOT_RUN
        if self.among(RISKS):
            return Verdict.PILOT
        return Verdict.RUN_IF if self.among(CONDITIONS) else Verdict.RUN

    @property
    def deciding_concern(self) -> Concern | None:
        """The gravest obstacle or risk, if there is one."""
        return next(iter(self.among(OBSTACLES | RISKS)), None)


def judge(benefit: Benefit, gaming: Gaming, days: int, given: Iterable[Concern]) -> Judgement:
    """Weigh a replay of so many `days`. The `given` concerns are those of its data and settings."""
    concerns, safe_cost = set(given), None
    if benefit.net_benefit_interval is None or benefit.operator_balance_interval is None:
        concerns.add(Concern.TOO_FEW_DAYS)
    else:
        margins = _margins(benefit, gaming, days)
        used_up = {concern for concern, left in margins.items() if not is_gain(left, benefit)}
        concerns |= _without_consequences(used_up)
        if benefit.loads_worse_off > MOST_WORSE_OFF * len(benefit.customers):
            concerns.add(Concern.TOO_MANY_LOSERS)
        least_margin_at_no_cost = min(margins.values()) + benefit.programme_cost
        if is_gain(least_margin_at_no_cost, benefit) and not concerns & _AT_ANY_COST:
            safe_cost = least_margin_at_no_cost
    if concerns & OBSTACLES:
        # What could go wrong in running it is beside the point, if it is not to be run.
        concerns &= OBSTACLES | DOUBTS | {Concern.PART_OF_A_YEAR}
    else:
        concerns.add(_concern_of(gaming))
        if gaming.untested:
            concerns.discard(Concern.GAMING_AT_ONE_PRICE)
        if benefit.loads_worse_off:
            concerns.add(Concern.SOME_LOSE)
    gravest_first = tuple(concern for concern in Concern if concern in concerns)
    return Judgement(benefit, gaming, gravest_first, safe_cost)


def is_gain(amount: float, benefit: Benefit) -> bool:
    """Whether a daily `amount` is above 0 by more than the solver's error in `benefit`."""
    return amount > _SOLVER_ERROR * abs(benefit.saving)


def _margins(benefit: Benefit, gaming: Gaming, days: int) -> dict[Concern, float]:
    """For each concern about money, the amount a day that is left before it arises."""
    assert benefit.net_benefit_interval and benefit.operator_balance_interval
    net_benefit, balance = benefit.net_benefit, benefit.operator_balance
    losses = benefit.season_losses / days
    margins = {
        Concern.SAVES_NOTHING: net_benefit + benefit.programme_cost,
        Concern.COSTS_MORE_THAN_IT_SAVES: net_benefit,
        Concern.BENEFIT_MAY_BE_CHANCE: benefit.net_benefit_interval[0],
        Concern.LOSSES_EXCEED_BENEFIT: net_benefit - losses,
        Concern.GAMING_EXCEEDS_BENEFIT: net_benefit - gaming.cost,
        Concern.OPERATOR_KEEPS_NOTHING: balance,
        Concern.OPERATOR_MAY_LOSE: benefit.operator_balance_interval[0],
        Concern.LOSERS_AND_GAMING_TAKE_BALANCE: balance - losses - gaming.cost,
    }
    if gaming.fleet_cost > gaming.cost:
        margins[Concern.GAMING_MAY_SPREAD] = min(balance, net_benefit) - gaming.fleet_cost
    return margins


def _without_consequences(concerns: set[Concern]) -> set[Concern]:
    """With no benefit at all, the other concerns about money follow, and would only repeat it."""
    for cause in (Concern.SAVES_NOTHING, Concern.COSTS_MORE_THAN_IT_SAVES):
        if cause in concerns:
            return {cause}
    return concerns


def _concern_of(gaming: Gaming) -> Concern:
    if gaming.untested:
        return Concern.GAMING_UNTESTED
    return Concern.GAMING_FOUND if gaming.cost else Concern.GAMING_NOT_FOUND
