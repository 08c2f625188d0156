"""What gaming would cost under one mechanism of a backtest, by a quick stress test."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from drmodel.common.errors import InfeasibleError, InputError, SolveError, UnboundedError
from drmodel.common.text import number
from drmodel.mechanisms.baseline import BaselineRules, baseline_rules
from drmodel.mechanisms.whole_days import day_total
from drmodel.studies.backtesting.findings import Backtest, Basis
from drmodel.studies.mechanism_set import MechanismChoice

STRESS_DAYS, STRESS_SEASONS, _STRESS_SCENARIOS = 60, 10, 200
_MOST_CELLS = 200
"""Loads times intervals of a horizon. Each trick clears hundreds of whole days again."""
_STRETCH = 30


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
    remarks: tuple[str, ...] = ()
    """On what terms it was tested, and what would make gaming pay."""

    @property
    def who(self) -> str:
        return f'"{self.load}" and a partner' if self.pair else f'"{self.load}"'


def measure_gaming(found: Backtest, choice: MechanismChoice) -> Gaming:
    """A rebate on estimated baselines is tested at the rebate and events that the replay had."""
    basis = found.compared()[1]
    if not choice.traits.estimates_baselines:
        return _stressed(basis, choice)
    rebates, settings = found[choice.label].days["price"].to_numpy(), baseline_rules(choice.rules)
    paid = rebates[rebates > 0]
    if not len(paid):
        return Gaming(untested="The replay paid no rebate, so there was nothing to game.")
    rebate, share = float(paid.mean()), len(paid) / len(rebates)
    if share == 1:
        return Gaming(untested="Every day was an event, so no baseline was ever renewed.")

    def under(own: BaselineRules, rebate: float = rebate, share: float = share) -> Gaming:
        options = {**choice.rules.options, "baseline": replace(own, event_share=share)}
        rules = replace(choice.rules, rebate=rebate, options=options)
        return _stressed(basis, replace(choice, rules=rules))

    gamed, money = under(settings), found.currency
    remarks = [
        f"Tested at the replay's mean rebate of {number(rebate, 3)}, paid on {share:.0%} of days."
    ]
    if retail := choice.rules.retail_price:
        remarks.append(
            "Wasting energy on all other days pays once the rebate passes about "
            f"{number(retail * (1 - share) / share, 3)}, as the waste is billed. Moving use from "
            "other hours adds nothing to the bill, and was not tested."
        )
    if settings.adjustment == "none":
        adjusted = under(replace(settings, adjustment="additive"))
        if adjusted.cost > gamed.cost:
            remarks.append(
                f"With a day-of adjustment, {adjusted.who} alone would cost the operator "
                f"{number(adjusted.cost, 3)} {money} a day."
            )
    if (stretch := _dearest_stretch(found[choice.label].days)) is not None:
        # Events bunch in one season, so gaming can pay then though not at the replay's means.
        high = stretch["price"][stretch["price"] > 0]
        then = under(settings, float(high.mean()), len(high) / _STRETCH)
        part = _STRETCH / len(rebates)
        if then.gain_interval and then.fleet_cost * part > gamed.fleet_cost:
            low, top = then.gain_interval
            gamed = replace(
                then,
                gain=then.gain * part,
                gain_interval=(low * part, top * part),
                cost=then.cost * part,
                fleet_cost=then.fleet_cost * part,
            )
            remarks.append(
                f"The figures are for gaming only in the {_STRETCH} like days from "
                f"{str(stretch['date'].iloc[0])[:10]}, which had {len(high)} events at a mean "
                f"rebate of {number(float(high.mean()), 3)}, and are spread over the whole replay."
            )
    return replace(gamed, remarks=tuple(remarks))


def _dearest_stretch(days: pd.DataFrame) -> pd.DataFrame | None:
    """The run of one market's days with the most rebate, among those with an ordinary day."""
    best, most = None, 0.0
    for _, own in days.groupby("market", observed=True):
        rebates = own["price"].to_numpy()
        for start in range(len(own) - _STRETCH + 1):
            run = rebates[start : start + _STRETCH]
            if run.sum() > most and not run.all():
                best, most = own.iloc[start : start + _STRETCH], run.sum()
    return best


def _stressed(basis: Basis, choice: MechanismChoice) -> Gaming:
    from drmodel.studies.incentives import stress
    from drmodel.studies.incentives.scores import Score

    if choice.traits.knows_baselines:
        return Gaming(untested="It assumes true baselines, which leaves nothing to game.")
    case = basis.typical_case
    if case.problem.fleet.size * (case.problem.intervals or 0) > _MOST_CELLS:
        return Gaming(
            untested="A whole day of this size is slow to test. Run drmodel stress on a case from "
            "drmodel fit."
        )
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
    use = day_total(np.abs(fleet.mean(fleet.baseline)))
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
