"""What a report says of the market run day after day: mechanisms, the audit, and lying."""

from dataclasses import replace
from functools import partial

from drmodel.clearing.result import Result
from drmodel.common.errors import InputError, MarketError
from drmodel.mechanisms import NAMES
from drmodel.mechanisms.audit import AuditRules
from drmodel.mechanisms.registry import description_of, traits_named
from drmodel.output import charts
from drmodel.output.charts.days import side_by_side, title_of
from drmodel.output.charts.market import require_loads
from drmodel.output.reporting.page import Section, Table, amount, give_or_take, headed, shown
from drmodel.studies.incentives import Stress, stress
from drmodel.studies.mechanism_set import choose_mechanisms
from drmodel.studies.runs import Run
from drmodel.studies.simulation import Simulation, simulate
from formulations.problem.demand import Discrete

_MOST_FOR_ALL_LIES = 500
_MOST_FOR_WHOLE_DAYS = 50
_MOST_FOR_INDEXED = 400_000
"""Types times values of net demand up to which the best indexed rebate is searched for."""


def compare_mechanisms(result: Result, days: int, seed: int) -> Simulation:
    """Every mechanism that can run this market, on the same days. The notes name any other."""
    require_loads(result)
    problem, runs, notes = result.policy.case.problem, list[Run](), list[str]()
    demand = problem.net_demand
    values = len(demand.possible) if isinstance(demand, Discrete) else 100
    large = values * len(problem.fleet.baseline) > _MOST_FOR_INDEXED
    many = problem.fleet.size > _MOST_FOR_WHOLE_DAYS
    labels = [label for name in NAMES for label in traits_named(name).descriptions]
    for chosen in choose_mechanisms(labels, None, 1):
        label = chosen.label
        if problem.intervals is not None and not chosen.traits.takes_horizon:
            notes.append(f"{title_of(label)} is left out: it takes one interval, not a whole day.")
            continue
        if problem.intervals and chosen.traits.clears_without_each_load and many:
            notes.append(
                f"{title_of(label)} is left out, because it clears each whole day again without "
                "each load, which is slow in a fleet of this size. drmodel simulate runs it."
            )
            continue
        if large and chosen.rules.rebate == "indexed":
            notes.append(
                "The indexed rebate is left out, because the search for it is slow in a fleet of "
                "this size. drmodel figure finds it."
            )
            continue
        try:
            runs += simulate(result, label, days, seed).runs
        except MarketError as error:
            if not runs:  # The others are measured against the first.
                raise
            notes.append(f"{title_of(label)} is left out: {error}")
    return Simulation(tuple(runs), days, result.case.units.currency, tuple(notes), seed)


def mechanisms_section(found: Simulation) -> Section:
    table = side_by_side(found)
    lead = (
        f"The same {found.days:,} sampled days under each set of rules, with every load honest. "
        "Social cost is what the generator, the reserve and the loads really bear; payments only "
        "move money. Extra cost is counted from two-stage's."
    )
    ran = choose_mechanisms(table["mechanism"].tolist(), None, 1)
    flattered = " Both rebates take the true baselines as known, which flatters them."
    dearer = table[table["extra_cost"] > table["extra_cost_reach"]]
    if len(dearer):
        worst = dearer.loc[dearer["extra_cost"].idxmax()]
        lead += (
            f" The dearest, the {description_of(worst.mechanism).phrase}, costs "
            f"{amount(worst.extra_cost, found.currency)} a day more than two-stage."
        )
    lead += (
        " These are random, independent days, drawn from the bids themselves. Real days come in "
        "spells and seasons, and on them the two-stage audit fines many honest customers: run "
        "drmodel backtest on meter readings before you choose."
    )
    rows = [
        [title_of(row["mechanism"])]
        + [
            give_or_take(row[key], row[f"{key}_reach"])
            for key in ("extra_cost", "outlay", "social_cost")
        ]
        for _, row in table.iterrows()
    ]
    amounts = ("Extra social cost", "Paid to loads", "Social cost")
    notes = [
        " ".join(
            f"{title_of(label)}: {description_of(label).summary}." for label in table["mechanism"]
        ),
        "± and the whiskers give 95% intervals. The days are shared, so a difference in cost is "
        "known better than either cost."
        + flattered
        * any(one.traits.knows_baselines for one in ran),
        *found.notes,
    ]
    return Section(
        "mechanisms",
        "How the mechanisms compare",
        lead,
        charts.mechanisms(found),
        table=Table(["Mechanism", *(headed(name, found.currency) for name in amounts)], rows),
        notes=notes,
    )


def audit_section(result: Result, found: Simulation) -> Section:
    figure, run = charts.audit(result, found.days, found.seed), found["two-stage"]
    fined = f"{run.loads_fined:,}" if run.loads_fined else "none"
    lead = (
        "Two-stage fines a load whose daily reports drift too far from its bid. Honest loads "
        f"drift by chance, less and less as the days pass. In these {found.days:,} sampled days, "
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


def try_lies(result: Result, compared: Simulation, load: str | None) -> Stress:
    """A short stress test of one load, shorter still where each lie means clearing thousands."""
    ran = choose_mechanisms([run.mechanism for run in compared.runs], None, 1)
    # Known baselines leave nothing to lie about.
    labels = [one.label for one in ran if not one.traits.knows_baselines]
    test = partial(stress, result, load, labels, seed=compared.seed, top=1, replications=10)
    problem = result.case.problem
    if problem.intervals and problem.fleet.size > _MOST_FOR_WHOLE_DAYS:
        raise InputError(
            "each lie clears many whole days again, which is slow in a fleet of this size. "
            "drmodel stress tries them."
        )
    if problem.fleet.bids * (problem.intervals or 1) ** 2 <= _MOST_FOR_ALL_LIES:
        return test(days=min(compared.days, 90), strategies="quick")
    if problem.intervals is None:
        names = ["phantom-type", "waste"]
        found = test(days=min(compared.days, 30), strategies=names, scenarios=100)
    else:
        names = ["phantom-type", "store-bid"]
        found = test(days=min(compared.days, 30), strategies=names, scenarios=20, replications=4)
    fewer = f"In a fleet of this size the report tries two strategies only: {' and '.join(names)}."
    return replace(found, notes=(fewer, *found.notes))


def lying_section(found: Stress) -> Section:
    worst = found.worst
    lead = (
        f'The load "{worst.load}" tries a set of lies while the others stay honest, in '
        f"{found.replications} sampled seasons of {found.days} days. "
    )
    if worst.best_strategy:
        lead += (
            f"Lying pays most under the {description_of(worst.mechanism).phrase}: "
            f"{amount(worst.best_gain, found.currency)} a day after fines. For comparison, an "
            f"honest day there is worth {amount(worst.honest_utility, found.currency)} to it."
        )
    else:
        lead += "None of them is shown to pay."
    rows = [
        [
            f"{title_of(trial.mechanism)}: {score.name}",
            give_or_take(score.gain, (score.gain_interval[1] - score.gain_interval[0]) / 2),
            f"{score.caught:.0%}",
            shown(score.system_cost, 3),
        ]
        for trial in found.trials
        for score in sorted(trial.scores, key=lambda score: -score.gain)
    ]
    gain, cost = (headed(name, found.currency) for name in ("Gain each day", "Extra social cost"))
    header = ["Mechanism and strategy", gain, "Seasons caught", cost]
    best = [
        f"{title_of(trial.mechanism)}, best lie: {trial[trial.best_strategy].description}."
        for trial in found.trials
        if trial.best_strategy
    ]
    bound = (
        "A bar is the best lie of one load alone whose 95% interval lies above 0. A cleverer liar "
        "may gain more: drmodel stress searches harder, and tests other loads. Two-stage "
        "rewards honesty in the long run; within one season a lie can stay under its threshold."
    )
    return Section(
        "lying",
        "What lying would gain",
        lead,
        charts.lying(found),
        points=best,
        table=Table(header, rows, fold="Show every strategy"),
        notes=[bound, *found.notes],
    )
