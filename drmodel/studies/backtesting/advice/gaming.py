"""What gaming would cost under one mechanism of a backtest, by a quick stress test.

The test runs on sampled days of the backtest's typical case, not on the replayed ones.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from drmodel.common.errors import InfeasibleError, InputError, SolveError, UnboundedError
from drmodel.common.text import number
from drmodel.mechanisms.rebates.baseline import BaselineRules, baseline_rules
from drmodel.studies.backtesting.findings import Backtest, Basis
from drmodel.studies.backtesting.market_kinds import kind_of
from drmodel.studies.mechanism_set import MechanismChoice

STRESS_DAYS = 60
"""The length of each season of the stress test."""
STRESS_SEASONS = 10
"""How many seasons it draws."""
_STRESS_SCENARIOS = 200
"""How many scenarios its clearings sample, unless the case lists them itself."""
_STRETCH = 30
"""The days of one market for which a load might game a rebate, and be honest on all others."""


@dataclass(frozen=True)
class Gaming:
    """The costliest way to game one mechanism that a quick stress test found. It is sampled.

    Money is for a day of one interval, and a lower bound on what a determined load could do.

    Attributes:
        load: The load that was tested.
        strategy: The name of its strategy. None if nothing that was tried is shown to pay.
        description: What the load does.
        gain: What it gains over honesty.
        gain_interval: The 95% interval of that gain.
        cost: What it costs the operator, if the other loads are kept as well off as they were.
        fleet_cost: That cost over all of a day's intervals. A lone load's is also scaled up to the
            whole fleet's use, as if every load did the same.
        untested: Why there are no figures, or "" if there are.
        pair: Whether the load needs a partner.
        remarks: On what terms it was tested, and what would make gaming pay.
    """

    load: str = ""
    strategy: str | None = None
    description: str = ""
    gain: float = 0.0
    gain_interval: tuple[float, float] | None = None
    cost: float = 0.0
    fleet_cost: float = 0.0
    untested: str = ""
    pair: bool = False
    remarks: tuple[str, ...] = ()

    @property
    def who(self) -> str:
        """The load or the pair, as a sentence names them."""
        return f'"{self.load}" and a partner' if self.pair else f'"{self.load}"'


def measure_gaming(backtest: Backtest, choice: MechanismChoice) -> Gaming:
    """Stress one mechanism of a backtest, under the rules that it was replayed with."""
    _, basis = backtest.compared()
    if choice.traits.estimates_baselines:
        return _gaming_of_baselines(basis, choice, backtest[choice.label].days, backtest.currency)
    return _stressed(basis, choice)


class _Events(NamedTuple):
    """The `share` of days on which a rebate is paid, and the mean `rebate` on those days."""

    rebate: float
    share: float

    @classmethod
    def of(cls, days: pd.DataFrame) -> "_Events":
        """Those of a run's `days`, on at least one of which a rebate was paid."""
        rebates = days["price"].to_numpy()
        paid = rebates[rebates > 0]
        return cls(float(paid.mean()), len(paid) / len(rebates))


def _gaming_of_baselines(
    basis: Basis, choice: MechanismChoice, days: pd.DataFrame, currency: str
) -> Gaming:
    """Test a rebate on estimated baselines, with the events that the replayed `days` had."""
    if not (days["price"] > 0).any():
        return Gaming(untested="The replay paid no rebate, so there was nothing to game.")
    events = _Events.of(days)
    settings = baseline_rules(choice.rules)
    if events.share == 1:
        return Gaming(untested="Every day was an event, so no baseline was ever renewed.")
    gamed = _stressed(basis, _with_events(choice, settings, events))
    remarks = [
        f"Tested at the replay's mean rebate of {number(events.rebate, 3)}, paid on "
        f"{events.share:.0%} of days."
    ]
    if choice.rules.retail_price:
        break_even = choice.rules.retail_price * (1 - events.share) / events.share
        remarks.append(
            "Wasting energy on all other days pays once the rebate passes about "
            f"{number(break_even, 3)}, as the waste is billed. Moving use from "
            "other hours adds nothing to the bill, and was not tested."
        )
    if settings.adjustment == "none":
        with_adjustment = replace(settings, adjustment="additive")
        adjusted = _stressed(basis, _with_events(choice, with_adjustment, events))
        if adjusted.cost > gamed.cost:
            remarks.append(
                f"With a day-of adjustment, {adjusted.who} alone would cost the operator "
                f"{number(adjusted.cost, 3)} {currency} a day."
            )
    # Events bunch in one season, so gaming can pay then though not at the replay's means.
    stretch = _dearest_stretch(days)
    if stretch is not None:
        bunched = _Events.of(stretch)
        in_stretch = _stressed(basis, _with_events(choice, settings, bunched))
        over_replay = _scaled(in_stretch, _STRETCH / len(days))
        if over_replay.fleet_cost > gamed.fleet_cost:
            gamed = over_replay
            first_date = stretch["date"].iloc[0]
            event_days = int((stretch["price"] > 0).sum())
            remarks.append(
                f"The figures are for gaming only in the {_STRETCH} like days from "
                f"{first_date}, which had {event_days} events at a mean "
                f"rebate of {number(bunched.rebate, 3)}, and are spread over the whole replay."
            )
    return replace(gamed, remarks=tuple(remarks))


def _with_events(
    choice: MechanismChoice, settings: BaselineRules, events: _Events
) -> MechanismChoice:
    """`choice` under `settings`, paying the rebate of `events` on their share of days."""
    options = {**choice.rules.options, "baseline": replace(settings, event_share=events.share)}
    return replace(choice, rules=replace(choice.rules, rebate=events.rebate, options=options))


def _scaled(gaming: Gaming, factor: float) -> Gaming:
    """`gaming`, with all its money multiplied by `factor`."""
    if gaming.gain_interval is None:
        return gaming
    low, high = gaming.gain_interval
    return replace(
        gaming,
        gain=gaming.gain * factor,
        gain_interval=(low * factor, high * factor),
        cost=gaming.cost * factor,
        fleet_cost=gaming.fleet_cost * factor,
    )


def _dearest_stretch(days: pd.DataFrame) -> pd.DataFrame | None:
    """The `_STRETCH` consecutive days of one market whose rebates add up to the most.

    They must include an ordinary day, on which a baseline can be raised. None if no days do.
    """
    dearest, highest_total = None, 0.0
    for _, of_market in days.groupby("market", observed=True):
        rebates = of_market["price"].to_numpy()
        for start in range(len(of_market) - _STRETCH + 1):
            in_stretch = rebates[start : start + _STRETCH]
            if in_stretch.sum() > highest_total and not in_stretch.all():
                dearest = of_market.iloc[start : start + _STRETCH]
                highest_total = in_stretch.sum()
    return dearest


def _stressed(basis: Basis, choice: MechanismChoice) -> Gaming:
    """Stress the typical case's most dangerous load, and keep the strategy that costs the most."""
    from drmodel.studies.incentives import stress
    from drmodel.studies.incentives.scores import Score

    if choice.traits.knows_baselines:
        return Gaming(untested="It assumes true baselines, which leaves nothing to game.")
    case = basis.typical_case
    problem = case.core
    if problem.fleet.size * problem.intervals > kind_of(problem).most_cells_to_stress:
        return Gaming(
            untested="A whole day of this size is slow to test. Run drmodel stress on a case from "
            "drmodel fit."
        )
    try:
        (trial,) = stress(
            case,
            mechanisms=choice.label,
            days=STRESS_DAYS,
            seed=basis.seed,
            rules=choice.rules,
            strategies="quick",
            replications=STRESS_SEASONS,
            top=1,
            scenarios=None if len(problem.joint[0]) else _STRESS_SCENARIOS,
        ).trials
    except (InputError, InfeasibleError, UnboundedError, SolveError) as error:
        return Gaming(untested=f"The stress test could not run: {error}")
    # The programme's references are frozen, so what a rolling one would give away does not count.
    paying = [
        score for score in trial.scores if score.pays and score is not trial.rolling_reference
    ]
    if not paying:
        return Gaming(trial.load)
    fleet = problem.fleet
    use = np.abs(fleet.mean(fleet.baseline)).sum(axis=-1)
    use_of_load = use[fleet.index[trial.load]]
    fleet_over_load = float(use.sum() / use_of_load) if use_of_load else 1.0

    def cost_if_copied(score: Score) -> float:
        # What one load can do alone, all can. A pair must conspire, so it counts once.
        return max(score.operator_cost, 0.0) * (fleet_over_load if score.loads == 1 else 1.0)

    worst = max(paying, key=lambda score: (cost_if_copied(score), score.gain))
    return Gaming(
        load=trial.load,
        pair=worst.loads > 1,
        strategy=worst.name,
        description=worst.description,
        gain=worst.gain,
        gain_interval=worst.gain_interval,
        cost=max(worst.operator_cost, 0.0),
        fleet_cost=cost_if_copied(worst) * len(basis.intervals),
    )
