"""What a report says of the market run day after day: mechanisms, the audit, and lying."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from drmodel.case import Case
from drmodel.clearing.result import Result
from drmodel.common.errors import InputError, MarketError
from drmodel.mechanisms import NAMES
from drmodel.mechanisms.audit import AuditRules
from drmodel.mechanisms.registry import description_of, traits_named
from drmodel.output import charts
from drmodel.output.amounts import amount
from drmodel.output.charts.days import side_by_side, title_of
from drmodel.output.charts.requirements import require_loads
from drmodel.output.market_kinds import kind_of
from drmodel.output.reporting.page import Section, TableStyle
from drmodel.output.summaries.runs import SOCIAL_COST
from drmodel.output.summary import Column, Table
from drmodel.studies.incentives import Stress, stress
from drmodel.studies.mechanism_set import MechanismChoice, choose_mechanisms
from drmodel.studies.runs import Run
from drmodel.studies.simulation import Simulation, simulate

_MOST_FOR_ALL_LIES = 500
"""Bids times the square of the intervals, up to which every quick strategy is tried."""
_MOST_FOR_INDEXED = 400_000
"""Types times values of net demand, up to which the best indexed rebate is searched for."""
_VALUES_OF_CONTINUOUS_DEMAND = 100
"""How many values a uniform or normal net demand counts as in that product."""


def compare_mechanisms(result: Result, days: int, seed: int) -> Simulation:
    """Every mechanism that can run this market, on the same days. The notes name any other."""
    require_loads(result)
    case = result.policy.case  # A result that has no policy is refused here.
    runs: list[Run] = []
    notes = []
    labels = [label for name in NAMES for label in traits_named(name).descriptions]
    for mechanism in choose_mechanisms(labels, None, 1):
        if reason := _why_left_out(mechanism, case):
            notes.append(reason)
            continue
        try:
            runs += simulate(result, mechanism.label, days, seed).runs
        except MarketError as error:
            if not runs:  # The others are measured against the first.
                raise
            notes.append(f"{title_of(mechanism.label)} is left out: {error}")
    return Simulation(tuple(runs), days, case.units.currency, tuple(notes), seed)


def _why_left_out(mechanism: MechanismChoice, case: Case) -> str | None:
    """Why a mechanism is not even tried on this market, or None if it is."""
    effort, title = kind_of(case).report, title_of(mechanism.label)
    fleet, listed = case.core.fleet, case.core.net_demand.listed
    if not mechanism.takes_intervals_of(case.core):
        return f"{title} is left out: it takes one interval, not a whole day."
    if mechanism.traits.clears_without_each_load and fleet.size > effort.most_loads:
        return (
            f"{title} is left out, because it clears each whole day again without each load, "
            "which is slow in a fleet of this size. drmodel simulate runs it."
        )
    values = _VALUES_OF_CONTINUOUS_DEMAND if listed is None else len(listed.possible)
    if mechanism.rules.rebate == "indexed" and values * len(fleet.baseline) > _MOST_FOR_INDEXED:
        return (
            "The indexed rebate is left out, because the search for it is slow in a fleet of "
            "this size. drmodel figure finds it."
        )
    return None


def _mechanisms_run(simulation: Simulation) -> Sequence[MechanismChoice]:
    return choose_mechanisms([run.mechanism for run in simulation.runs], None, 1)


def mechanisms_section(simulation: Simulation) -> Section:
    """What each mechanism costs and pays, against two-stage."""
    means, money = side_by_side(simulation), simulation.currency
    labels = means["mechanism"].tolist()
    lead = (
        f"The same {simulation.days:,} sampled days under each set of rules, with every load "
        f"honest. {SOCIAL_COST} Payments only move money. Extra cost is counted from two-stage's."
    )
    surely_dearer = means[means["extra_cost"] > means["extra_cost_margin"]]
    if len(surely_dearer):
        dearest = surely_dearer.loc[surely_dearer["extra_cost"].idxmax()]
        lead += (
            f" The dearest, the {description_of(dearest.mechanism).phrase}, costs "
            f"{amount(dearest.extra_cost, money)} a day more than two-stage."
        )
    lead += (
        " These are random, independent days, drawn from the bids themselves. Real days come in "
        "spells and seasons, and on them the two-stage audit fines many honest customers: run "
        "drmodel backtest on meter readings before you choose."
    )

    def sampled(heading: str, key: str) -> Column:
        return Column(heading, means[key].tolist(), money, margins=means[f"{key}_margin"].tolist())

    columns = [
        Column("Mechanism", [title_of(label) for label in labels]),
        sampled("Extra social cost", "extra_cost"),
        sampled("Paid to loads", "outlay"),
        sampled("Social cost", "social_cost"),
    ]
    rules = " ".join(f"{title_of(label)}: {description_of(label).summary}." for label in labels)
    method = (
        "± and the whiskers give 95% intervals. The days are shared, so a difference in cost is "
        "known better than either cost."
    )
    if any(mechanism.traits.knows_baselines for mechanism in _mechanisms_run(simulation)):
        method += " Both rebates take the true baselines as known, which flatters them."
    return Section(
        "mechanisms",
        "How the mechanisms compare",
        lead,
        charts.mechanisms(simulation),
        table=Table(columns),
        notes=[rules, method, *simulation.notes],
    )


def audit_section(result: Result, simulation: Simulation) -> Section:
    """How near honest loads came to a fine under two-stage."""
    days, run = simulation.days, simulation["two-stage"]
    figure = charts.audit(result, days, simulation.seed)
    fined = f"{run.loads_fined:,}" if run.loads_fined else "none"
    lead = (
        "Two-stage fines a load whose daily reports drift too far from its bid. Honest loads "
        f"drift by chance, less and less as the days pass. In these {days:,} sampled days, "
        f"the audit fined {fined} of {len(run.loads):,}. Real days come in spells, unlike sampled "
        "ones, so expect more fines: drmodel backtest counts them on meter readings."
    )
    method = (
        "The gap is the largest between how often a load reports a type and how often it bid to. "
        "In step with others is the same gap beside each combination of the others' reports. The "
        "threshold keeps an honest load's chance of ever being fined under "
        f"{AuditRules().alpha:.0%}. Reports are also tested at each level of net demand, which is "
        "not drawn."
    )
    return Section(
        "audit", "Whether honest loads are fined", lead, figure, notes=[method, *run.notes]
    )


def try_lies(result: Result, simulation: Simulation, load: str | None) -> Stress:
    """A short stress test of one load, and a shorter one still in a large market."""
    fleet, effort = result.case.core.fleet, kind_of(result.case).report
    if fleet.size > effort.most_loads:
        raise InputError(
            "each lie clears many whole days again, which is slow in a fleet of this size. "
            "drmodel stress tries them."
        )
    # Known baselines leave nothing to lie about.
    labels = [
        mechanism.label
        for mechanism in _mechanisms_run(simulation)
        if not mechanism.traits.knows_baselines
    ]
    run_stress = partial(stress, result, load, labels, seed=simulation.seed, top=1)
    if fleet.bids * fleet.intervals**2 <= _MOST_FOR_ALL_LIES:
        return run_stress(days=min(simulation.days, 90), strategies="quick", replications=10)
    tested = run_stress(
        days=min(simulation.days, 30),
        strategies=list(effort.lies),
        scenarios=effort.scenarios,
        replications=effort.seasons,
    )
    lies = " and ".join(effort.lies)
    limit = f"In a fleet of this size the report tries two strategies only: {lies}."
    return replace(tested, notes=(limit, *tested.notes))


def lying_section(tested: Stress) -> Section:
    """What the best lie gains under each mechanism, and every strategy's score."""
    worst, money = tested.worst, tested.currency
    lead = (
        f'The load "{worst.load}" tries a set of lies while the others stay honest, in '
        f"{tested.replications} sampled seasons of {tested.days} days. "
    )
    if worst.best_strategy:
        lead += (
            f"Lying pays most under the {description_of(worst.mechanism).phrase}: "
            f"{amount(worst.best_gain, money)} a day after fines. For comparison, an "
            f"honest day there is worth {amount(worst.honest_utility, money)} to it."
        )
    else:
        lead += "None of them is shown to pay."
    best_lies = [
        f"{title_of(trial.mechanism)}, best lie: {trial[trial.best_strategy].description}."
        for trial in tested.trials
        if trial.best_strategy
    ]
    caution = (
        "A bar is the best lie of one load alone whose 95% interval lies above 0. A cleverer liar "
        "may gain more: drmodel stress searches harder, and tests other loads. Two-stage "
        "rewards honesty in the long run; within one season a lie can stay under its threshold."
    )
    return Section(
        "lying",
        "What lying would gain",
        lead,
        charts.lying(tested),
        points=best_lies,
        table=_all_strategies(tested),
        table_style=TableStyle(fold="Show every strategy"),
        notes=[caution, *tested.notes],
    )


def _all_strategies(tested: Stress) -> Table:
    """The trials' scores in one table: each mechanism's together, from the largest gain down."""
    rows = [
        (trial, score)
        for trial in tested.trials
        for score in sorted(trial.scores, key=lambda score: -score.gain)
    ]
    names = [f"{title_of(trial.mechanism)}: {score.name}" for trial, score in rows]
    scores = [score for _, score in rows]
    gains = [score.gain for score in scores]
    margins = [score.gain_interval[1] - score.gain for score in scores]
    caught = [f"{score.caught:.0%}" for score in scores]
    costs = [score.system_cost for score in scores]
    return Table(
        [
            Column("Mechanism and strategy", names),
            Column("Gain each day", gains, tested.currency, margins=margins),
            Column("Seasons caught", caught, formatted_numbers=True),
            Column("Extra social cost", costs, tested.currency, digits=3),
        ]
    )
