"""`stress`: choose the loads, tune each strategy, and score it on fresh seasons.

For each load under test, and each mechanism:

1. Every strategy offers some plans (`strategies`), from what a `Setting` tells it.
2. Each plan is played on training seasons (`experiment`), and the strategy's best is kept.
3. That plan is played on fresh seasons beside honesty (`scoring`). So luck in the choice of a
   plan cannot pass for a gain.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from drmodel.case import Case
from drmodel.case.case import as_case
from drmodel.clearing import clear
from drmodel.clearing.result import Result
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import match_names
from drmodel.common.parallel import spread
from drmodel.mechanisms.instructing.metered_vcg import default_reference
from drmodel.mechanisms.protocol import Rules
from drmodel.mechanisms.protocol.comparison import holds_out
from drmodel.mechanisms.protocol.rules import COMPARISON
from drmodel.mechanisms.protocol.traits import UNDECLARED, declares_own_traits
from drmodel.mechanisms.rebates.baseline import baseline_rules
from drmodel.mechanisms.rebates.baseline_rules import EARLIER_MINUTES
from drmodel.mechanisms.running import retail_notes
from drmodel.studies.amended_results import refuse_amended
from drmodel.studies.incentives.bidding import Auction
from drmodel.studies.incentives.experiment import Experiment, StressedMechanism
from drmodel.studies.incentives.market_kinds import kind_of
from drmodel.studies.incentives.plans import Plan
from drmodel.studies.incentives.scores import Stress, Trial
from drmodel.studies.incentives.scoring import ChosenPlan, score_trials
from drmodel.studies.incentives.screening import default_partner
from drmodel.studies.incentives.seasons import width
from drmodel.studies.incentives.setting import Setting, Strategy, Training
from drmodel.studies.incentives.strategies import STRATEGIES, strategies_named
from drmodel.studies.mechanism_set import MechanismChoice, able_to_run, choose_mechanisms
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Ints
from formulations.common.progress import report_progress
from formulations.interface import Formulation
from formulations.problem import Problem
from formulations.problem.scenarios import MAX_DRAWS
from formulations.registry import ALL_NAMES

MAX_DAYS = 200_000
MAX_REPLICATIONS = 100_000
MAX_SEASON_CELLS = 200_000_000
"""Days times loads in one season, with each crowd of identical loads counted by its types."""
_REPLICATIONS = 40
_FEWEST_REPLICATIONS = 10


@names_wrong_arguments
def stress(
    case: Case | Result,
    loads: str | Iterable[str] | None = None,
    mechanisms: str | Iterable[str] = "all",
    days: int = 365,
    seed: int = 0,
    *,
    rules: Rules | None = None,
    strategies: str | Strategy | Iterable[str | Strategy] | None = None,
    replications: int | None = None,
    top: int = 3,
    partner: str | None = None,
    waste_price: float | None = None,
    waste_limit: float = 0.2,
    formulation: str | Formulation = "auto",
    scenarios: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Stress:
    """What a load gains by each way of lying for one season, while the other loads are honest.

    Args:
        case: A case, or a result, whose formulation and number of scenarios are then used. The
            market is cleared again for each false bid, so a result from a user's model is refused.
        loads: The names of the loads to test, each on its own. By default the `top` loads that a
            quick screening finds the most dangerous.
        mechanisms: As for `simulate`, such as "two-stage:paper,baseline:high-4-of-5".
        days: The length of a season.
        seed: Fixes the seasons, and any sample that the market is cleared on.
        rules: The operator's settings. By default `Rules()`.
        strategies: Names, "all", "quick" (no searches), and objects with the `Strategy` protocol.
            By default all, or the quick ones if a season is large or the case has a horizon.
        replications: How many fresh seasons to score on. By default 40, or as few as 10 if they are
            large or have a horizon.
        top: How many loads to test, if `loads` names none.
        partner: The second load in a collusion. By default the largest other one.
        waste_price: What a wasted unit costs the load, beyond the retail price. By default nothing,
            or minus the day's price where that is below 0.
        waste_limit: The most that the load can waste in a day, as a share of its mean baseline.
        formulation: What clears the market, as for `clear`.
        scenarios: How many scenarios each clearing samples, as for `clear`.
        workers: Spread the seasons over this many processes.
        scheduler: Spread them over the Dask cluster at this address.
    """
    if isinstance(case, Result):
        refuse_amended(case, "stress")
        if formulation == "auto" and scenarios is None:
            formulation = _built_in_formulation(case)
            scenarios = case.scenarios if case.expectation == "sampled" else None
        case = case.case
    _check(case, days, seed, replications, top, waste_price, waste_limit)
    chosen = choose_mechanisms(mechanisms, rules, 1)
    for choice in chosen:
        with located(choice.label):
            baseline_rules(choice.rules)
    problem, notes = case.core, list(case.notes)
    chosen = able_to_run(chosen, [problem], notes)
    notes += retail_notes(problem, rules.retail_price if rules else 0.0)
    holding_out = holds_out(problem) and any(choice.compares for choice in chosen)
    merge = all(choice.traits.anonymous for choice in chosen) and not holding_out
    if strategies is None:
        strategies = _default_strategies(problem, merge, days, notes)
    tried = strategies_named(strategies)
    trials: list[Trial] = []
    with located(case.source), spread(workers, scheduler) as mapper:
        seasons = _replications(problem, merge, days, replications)
        named_partner = None if partner is None else _places(problem, [partner])[0]
        if loads is not None:
            tested = _places(problem, [loads] if isinstance(loads, str) else loads)
        elif problem.fleet.bids == 1:
            tested = [0]
        else:
            result = clear(case, formulation, scenarios, seed, loads=[])
            tested = kind_of(problem).screen(result, [choice.traits for choice in chosen], top)
        if tested == [named_partner]:
            raise InputError(f'"{partner}" cannot collude with itself. Name another partner.')
        paired = _needs_partner(problem, chosen, tried)
        earlier_intervals = EARLIER_MINUTES / (case.units.interval_minutes or 60)
        for load in tested:
            other = (
                default_partner(problem, load) if named_partner in (None, load) else named_partner
            )
            players = [load, other] if paired and other is not None else [load]
            auction = Auction.of(problem, players, formulation, scenarios, seed)
            honest = auction.clear([None] * len(players))
            experiment = Experiment(
                auction,
                honest,
                _merged(auction.problem, merge),
                days,
                waste_price,
                earlier_intervals,
                holding_out,
            )
            training = Training(experiment, seasons, waste_limit)
            stressed = [_for_stress(choice, training) for choice in chosen]
            best_plans = _best_plans(training, stressed, tried)
            scored, scoring_notes = score_trials(
                experiment, stressed, best_plans, seasons, case.units.currency, mapper
            )
            trials += scored
            notes += [*_notes(experiment, stressed), *training.notes, *scoring_notes]
            notes += experiment.kind.limits(training.seasons[0].honest(stressed[0]), waste_price)
    unique = tuple(dict.fromkeys(notes))
    return Stress(tuple(trials), int(days), seasons, int(seed), case.units.currency, unique)


def _built_in_formulation(result: Result) -> str:
    """The name of what cleared `result`, if that is enough to make the formulation again."""
    if result.formulation not in ALL_NAMES:
        raise InputError(
            f'this result keeps only the name of your formulation "{result.formulation}", and '
            "stress clears the market again. Pass the object that you gave to clear: "
            "stress(result, formulation=...), with scenarios=... if you gave those too."
        )
    return result.formulation


def _default_strategies(problem: Problem, merge: bool, days: int, notes: list[str]) -> str:
    """All, or the quick ones where the searches would be slow. `notes` then gains the reason."""
    kind = kind_of(problem)
    if days * width(problem, _merged(problem, merge)) <= kind.search_load_days:
        return "all"
    notes.append(f"{kind.why_no_searches} --strategy all runs them.")
    return "quick"


def _check(
    case: object,
    days: int,
    seed: int,
    replications: int | None,
    top: int,
    waste_price: float | None,
    waste_limit: float,
) -> None:
    case = as_case(case, "stress", horizon=True)
    if not case.core.fleet.size:
        raise InputError(f"{case.source or case.name}: has no loads, so none can lie.")
    _check_whole("the number of days", days, 1, MAX_DAYS)
    _check_whole("the seed", seed, 0, None)
    _check_whole("the number of loads to test", top, 1, None)
    if replications is not None:
        _check_whole("the number of replications", replications, 2, MAX_REPLICATIONS)
    for what, amount in (("price", waste_price or 0.0), ("limit", waste_limit)):
        if not 0 <= amount < 1e100:
            raise InputError(f"the waste {what} must be a number of 0 or more, not {amount:g}.")


def _check_whole(what: str, value: Any, least: int, most: int | None) -> None:
    if not isinstance(value, int | np.integer) or not least <= value <= (most or value):
        limit = f" to {most:,}" if most else ""
        raise InputError(f"{what} must be a whole number from {least}{limit}, not {value!r:.60}.")


def _places(problem: Problem, names: Iterable[str]) -> list[int]:
    fleet, names = problem.fleet, list(dict.fromkeys(names))
    if not names:
        raise InputError("name at least one load, or none at all for the most dangerous.")
    names = match_names(names, fleet.index)
    for name in names:
        if name not in fleet.index:
            raise InputError(f'there is no load "{name}". {suggestion(str(name), fleet.names)}')
    return [fleet.index[name] for name in names]


def _needs_partner(
    problem: Problem, chosen: Sequence[MechanismChoice], tried: Sequence[Strategy]
) -> bool:
    """Whether some strategy may use a second load. Any strategy of a user's own may."""
    names = {strategy.name for strategy in tried}
    if "collusion" in names or names.difference(STRATEGIES):
        return True
    asked = (choice.rules.reference for choice in chosen if choice.traits.settles_on_meter)
    references = {reference or default_reference(problem.fleet) for reference in asked}
    if "hold-out" in names and COMPARISON in references:
        return True
    return "peer-reference" in names and "peers" in references


def _merged(problem: Problem, merge: bool) -> Ints:
    """The bids to hold as crowds. None can be if a table of joint scenarios gives loads' types."""
    if not merge or len(problem.joint[0]):
        return np.zeros(0, np.int64)
    return kind_of(problem).crowds(problem)


def _replications(problem: Problem, merge: bool, days: int, asked: int | None) -> int:
    """How many seasons to score on. A test that is too large to run is refused."""
    loads, columns = problem.fleet.size, width(problem, _merged(problem, merge))
    # Drawing a load's type takes a small part of the time that playing all its strategies does.
    affordable = kind_of(problem).scoring_load_days // (days * (columns + loads // 30))
    count = int(asked or np.clip(affordable, _FEWEST_REPLICATIONS, _REPLICATIONS))
    if days * columns > MAX_SEASON_CELLS or count * days * loads > MAX_DRAWS:
        raise InputError(
            f"{count:,} seasons of {days:,} days and {loads:,} loads are past the limit of "
            f"{MAX_SEASON_CELLS:,} days times distinct loads in a season and {MAX_DRAWS:,} days "
            "times loads in all. Use fewer days or replications."
        )
    return count


def _for_stress(choice: MechanismChoice, training: Training) -> StressedMechanism:
    """`choice`, with every setting that could move with a lie fixed on the honest market."""
    honest = training.experiment.honest
    if choice.traits is UNDECLARED:
        choice = choice.as_opened(*training.seasons[0].opening(choice.traits))
    training.notes.extend(choice.notes)
    # The penalty is fixed on the honest market, or a bid could move its own fine.
    rules = replace(choice.rules.for_market(honest), tolerance=0.0)
    if choice.traits.settles_on_meter and rules.reference is None:
        # Merged crowds must not change the choice.
        rules = replace(rules, reference=default_reference(honest.problem.fleet))
        training.notes.append(f"Under {choice.label} the reference is {rules.reference}.")
    return StressedMechanism(
        choice.label, choice.name, choice.opener, choice.traits, rules, choice.rules.tolerance
    )


def _best_plans(
    training: Training, mechanisms: Sequence[StressedMechanism], strategies: Sequence[Strategy]
) -> list[ChosenPlan]:
    """Each strategy's plan that gains most on the training seasons, under each mechanism."""
    best_plans, done = [], 0
    for mechanism in mechanisms:
        setting = Setting(training, mechanism)
        with located(mechanism.label):
            # A mechanism that cannot run even honest days fails here, under its own label.
            training.seasons[0].honest(mechanism)
        for strategy in strategies:
            with located(f'strategy "{strategy.name}"'):
                plan = max(_plans_of(strategy, setting), key=setting.score, default=None)
            if plan is not None and setting.score(plan) > -np.inf:
                best_plans.append(
                    ChosenPlan(mechanism, strategy.name, plan, training.cleared(plan))
                )
            elif plan is not None:
                setting.note(
                    f"{strategy.name} is left out for {setting.load}: it cannot be cleared."
                )
            done += 1
            report_progress(f"Tuning {setting.load}", done, len(mechanisms) * len(strategies))
    return best_plans


def _plans_of(strategy: Strategy, setting: Setting) -> list[Plan]:
    """The strategy's plans, checked. One that has no estimated baseline to raise may have none."""
    needs_estimates = strategy.name in kind_of(setting.core_problem).only_against_estimates
    if needs_estimates and not setting.traits.estimates_baselines:
        setting.note(f"{strategy.name} is left out: on a whole day no baseline is estimated.")
        return []
    return [_checked(plan, setting) for plan in strategy.plans(setting)]


def _checked(plan: Plan, setting: Setting) -> Plan:
    if not isinstance(plan, Plan):
        raise InputError(f"plans must give Plan objects, not {plan!r:.60}.")
    if plan.partner and (setting.partner is None or plan.partner.partner):
        raise InputError("a plan can have one partner, and only if setting.partner is not None.")
    if any(part.reports_numbers for part in plan.parts) and not setting.traits.takes_numbers:
        raise InputError(
            f"{setting.mechanism} needs a type of the bid, so a plan can have no baseline_shift "
            "and no factors. Check setting.traits.takes_numbers."
        )
    return plan


def _notes(experiment: Experiment, mechanisms: Sequence[StressedMechanism]) -> list[str]:
    """What limits the test under each mechanism."""
    notes = []
    size = experiment.auction.sample_size
    for mechanism in mechanisms:
        name, opener, traits = mechanism.name, mechanism.opener, mechanism.traits
        if size and traits.pays_first_stage:
            notes.append(
                f"The market is cleared on {size:,} sampled scenarios, so the honest gain under "
                f"{name} is sampled too. What a false bid does to the first-stage payment is "
                "measured again on each fresh season, and its error is in the interval."
            )
        if traits.knows_baselines:
            notes.append(
                f"{name} takes the operator to know the true baselines, which leaves nothing to "
                "lie about. baseline is a rebate without that knowledge."
            )
        if traits is UNDECLARED:
            notes.append(
                f"{name} declares no traits, so it is taken to read bids and reports and to have "
                "no audit. If it has one, lies that stay under its threshold are missed."
            )
        elif not (traits.takes_bids or traits.takes_reports or declares_own_traits(opener)):
            notes.append(
                f"{name} inherits its traits, so no false bid or report is tried. If it reads "
                "either, give it traits of its own."
            )
    return notes
