"""What must hold of every case, however it was made. Feasibility is a matter for the solvers."""

from collections.abc import Sequence
from dataclasses import astuple, replace

import numpy as np

from drmodel.case.building.generators import checked_generators
from drmodel.case.building.loads import checked_supplier, within_limits
from drmodel.case.building.stores import check_stores
from drmodel.case.checking import probabilities as chances
from drmodel.case.checking.names import check_name_sizes, check_names_differ, in_fleet_spelling
from drmodel.case.checking.references import checked_index, with_checked_owners
from drmodel.case.limits import MAX_CELLS, MAX_LOADS, MAX_ROWS, MAX_TYPES, MAX_VALUES, check_size
from drmodel.case.values import as_number, first_unusable
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.problem import NO_GENERATOR, Problem
from formulations.problem.demand import Discrete, NetDemand, Normal, Uniform
from formulations.problem.fleet import Fleet
from formulations.problem.problem import SCHEDULES


def checked(problem: Problem) -> tuple[Problem, list[str]]:
    """`problem` with rounded probabilities put right, and notes on that and on likely slips."""
    notes: list[str] = []
    if problem.generators is not None:
        problem = replace(problem, generator=NO_GENERATOR)
    generator = checked_supplier(problem.generator, "generator")
    reserve = checked_supplier(problem.reserve, "reserve")
    intervals, generators = problem.intervals, problem.generators
    with located("net_demand"):
        _check_net_demand(demand := problem.net_demand, intervals)
        if isinstance(demand, Discrete):
            demand = normalised_demand(demand, notes)
    _check_fleet_size(problem.fleet)
    fleet = with_checked_owners(within_limits(problem.fleet))
    if fault := first_unusable(fleet.reference_baseline, "reference_baseline"):
        raise InputError(f'load "{fleet.bid_names[fault[0]]}": {fault[1]}')
    check_names_differ(fleet, notes)
    fleet = _normalised(fleet, notes)
    if intervals is None:
        _note_idle(fleet, notes)
    else:
        _check_day(replace(problem, reserve=reserve, fleet=fleet), notes)
    _note_exports(fleet, notes)
    if problem.schedule not in SCHEDULES:
        raise InputError(
            f'generator: schedule is {problem.schedule!r:.60}. Write "optimal" or "forecast".'
        )
    if (index := problem.reference_index) is not None:
        with located("reference_index"):
            index = checked_index(index, fleet, demand)
    problem = Problem(generator, reserve, demand, fleet, problem.schedule, index)
    if generators is not None:
        generators = checked_generators(generators, intervals)
        if intervals is None:
            generator = generators.merged(problem.quantity_scale)
        problem = replace(problem, generator=generator, generators=generators)
    elif problem.scheduled and intervals is not None:
        raise InputError("schedule is for generators, and the case has none. Remove it.")
    return _with_joint_probabilities(problem, notes), notes


def _check_day(problem: Problem, notes: list[str]) -> None:
    """What a market with a horizon must meet besides."""
    fleet, curves, intervals = problem.fleet, problem.fleet.curves, problem.intervals
    assert fleet.coupling is not None and intervals is not None
    if len(problem.reserve) != intervals or problem.generator.upper[0] > 0:
        raise InputError("a horizon needs a reserve for each interval, and named generators.")
    if not problem.convex_in_real_time:
        party = problem.describe(int(problem.parties.convex.argmin()))
        raise InputError(
            f"{party}: a [horizon] takes convex costs only. Leave out block, and any points whose "
            "slope falls, or clear each interval as a case of its own."
        )
    check_stores(fleet.coupling, curves.lower, curves.upper, fleet.describe)
    free = (curves.upper > 0) & (curves.quadratic == 0) & (curves.linear == 0) & (curves.shape < 0)
    if len(bids := _bids_of(fleet, np.flatnonzero(free))):
        notes.append(
            f"Shedding costs nothing for {_named(fleet, bids)}. If it cannot shed, write "
            "max_reduction = 0."
        )


def _bids_of(fleet: Fleet, cells: Ints) -> Ints:
    return np.unique(np.searchsorted(fleet.edges, cells // (fleet.intervals or 1), "right") - 1)


def _check_fleet_size(fleet: Fleet) -> None:
    """Refuse a fleet past the limits, before anything is made for each of its loads."""
    merge = "Merge small loads into larger ones."
    check_size(fleet.count.sum(dtype=float), MAX_LOADS, "loads", merge)
    check_size(len(fleet.probability), MAX_ROWS, "types in all", merge)
    check_name_sizes(fleet)
    check_type_counts(fleet.bid_names, fleet.type_counts)


def check_type_counts(names: Sequence[str], type_counts: Ints) -> None:
    """Refuse a load with more types than the limit."""
    if len(type_counts):
        bid = int(np.argmax(type_counts))
        with located(f'load "{names[bid]}"'):
            check_size(type_counts[bid], MAX_TYPES, "types", "Merge types that are alike.")


def _check_net_demand(demand: NetDemand, intervals: int | None) -> None:
    found = demand.values.shape[1:] if isinstance(demand, Discrete) else ()
    if found and intervals is None:
        raise InputError("values holds profiles. Add a [horizon], or give a list of numbers.")
    if intervals is not None and found != (intervals,):
        raise InputError(
            f"with this horizon, values must be a list of profiles, each of {intervals:,} numbers"
            f"{f', not {found[0]:,}' if found else ''}: values = [[...], [...]]."
        )
    if isinstance(demand, Discrete):
        check_size(demand.values.size if found else 0, MAX_CELLS, "numbers", "Give fewer profiles.")
        check_size(len(demand.values), MAX_VALUES, "values", "Give a sample of them.")
        figures = demand.values
    elif isinstance(demand, Uniform | Normal):
        figures = np.array([as_number(figure, "each figure") for figure in astuple(demand)])
    else:
        raise InputError(f"must be a Discrete, a Uniform or a Normal, not {demand!r:.60}.")
    if fault := first_unusable(figures, "a value"):
        raise InputError(fault[1])


def normalised_demand(demand: Discrete, notes: list[str]) -> Discrete:
    """`demand` with rounded probabilities put right, which is added to `notes`."""
    given = demand.probabilities
    with np.errstate(over="ignore"):
        total = given.sum()
    if abs(total - 1) <= chances.UNNOTICED:
        return demand
    if total > 2 or len(chances.beyond_rounding(given, np.array([0, len(given)]), total[None])):
        raise InputError(f"the probabilities {chances.wrong_total(total, [''] * 10, given)}")
    notes.append(
        f"The probabilities of the net demand were normalised: they added up to {total:.10g}, "
        "which was taken for rounding."
    )
    return Discrete(demand.values, given / total, demand.types)


def _normalised(fleet: Fleet, notes: list[str]) -> Fleet:
    given = fleet.probability
    if fault := first_unusable(given, "probability"):
        raise InputError(f"{fleet.describe(fault[0])}: {fault[1]}")
    if given.min(initial=0) < 0:
        row = int(np.argmax(given < 0))
        raise InputError(
            f"{fleet.describe(row)}: probability is {given[row]:g}. Make it 0 or more."
        )
    totals = reduce_runs(np.add, given, fleet.edges)
    miss = np.abs(totals - 1)
    if miss.max(initial=0) <= chances.EXACT:
        return fleet
    if len(wrong := chances.beyond_rounding(given, fleet.edges, totals)):
        bid = int(wrong[0])
        raise InputError(
            f'load "{fleet.bid_names[bid]}": the probabilities of its types '
            + chances.wrong_total(totals[bid], fleet.type_names(bid), given[fleet.rows(bid)])
            + (f" {len(wrong):,} loads have this fault." if len(wrong) > 1 else "")
        )
    if len(rounded := np.flatnonzero(miss > chances.UNNOTICED)):
        notes.append(
            f"The probabilities of {_named(fleet, rounded)} were normalised: they added up to "
            f"{totals[rounded[0]]:.10g}{' for the first' if len(rounded) > 1 else ''}, which was "
            "taken for rounding."
        )
    divisor = np.repeat(np.where(miss > chances.EXACT, totals, 1.0), fleet.type_counts)
    return replace(fleet, probability=np.divide(given, divisor, out=divisor))


def _note_idle(fleet: Fleet, notes: list[str]) -> None:
    held = (fleet.curves.lower == 0) & (fleet.curves.upper == 0)
    for rows, cause in (
        (held & (fleet.baseline == 0), "the baseline is 0, and max_reduction defaults to it"),
        (held & (fleet.curves.block > 0), "one block is more than max_reduction"),
    ):
        if len(idle := np.flatnonzero(reduce_runs(np.logical_and, rows, fleet.edges))):
            notes.append(f"No reduction is possible for {_named(fleet, idle)}: {cause}.")


def _note_exports(fleet: Fleet, notes: list[str]) -> None:
    # No limit, or no baseline, is the paper's way to write a load, and not a slip.
    upper, baseline = fleet.curves.upper, fleet.baseline.reshape(-1)
    rows = np.flatnonzero((upper > baseline) & (upper < np.inf) & (baseline > 0))
    if len(rows := rows[upper[rows] > baseline[rows] * (1 + 1e-9)]):
        bids = _bids_of(fleet, rows)
        notes.append(
            f"For {_named(fleet, bids)}, max_reduction is above the baseline, so an instruction "
            "can be to export energy."
        )


def _named(fleet: Fleet, bids: Ints) -> str:
    """The bids in a message: `load "mill" and 2 more`."""
    first = f'load "{fleet.bid_names[bids[0]]}"'
    return first if len(bids) == 1 else f"{first} and {len(bids) - 1:,} more"


def _bids_match_scenarios(fleet: Fleet, rows: Ints, chances_of_days: Floats) -> bool:
    """Whether single loads have `rows` (scenario × load) exactly as often as they bid."""
    if fleet.size > fleet.bids:
        return False
    weights = np.repeat(chances_of_days / chances_of_days.sum(), rows.shape[1])
    found = np.bincount(rows.ravel(), weights, len(fleet.probability))
    named = np.repeat(reduce_runs(np.add, found, fleet.edges) > 0, fleet.type_counts)
    return bool(np.abs(found - fleet.probability)[named].max() <= chances.EXACT)


def _with_joint_probabilities(problem: Problem, notes: list[str]) -> Problem:
    """Set each bid's probabilities to those of the joint scenarios, if only rounding parts them."""
    demand, fleet = problem.net_demand, problem.fleet
    if not isinstance(demand, Discrete) or not demand.types:
        return problem
    with located("net_demand"):
        problem = replace(problem, net_demand=in_fleet_spelling(demand, fleet))
        loads, types = problem.joint
    if _bids_match_scenarios(fleet, fleet.first_row[loads] + types, demand.probabilities):
        return problem
    found: dict[int, list[Floats]] = {}
    for column, load in enumerate(loads):
        bid = int(fleet.bid_of[load])
        declared, names = fleet.probability[fleet.rows(bid)], fleet.type_names(bid)
        weight = np.bincount(types[:, column], demand.probabilities, len(declared))
        marginal = np.asarray(weight / weight.sum(), float)
        two_decimals = chances.has_decimals(declared, 2).all()
        allowed = 0.005 + chances.EXACT if two_decimals else chances.ALWAYS_ROUNDING
        if np.abs(marginal - declared).max() > allowed:
            worst = int(np.argmax(np.abs(marginal - declared)))
            raise InputError(
                f'load "{fleet.names[load]}": type "{names[worst]}" has probability '
                f"{declared[worst]:.6g} in its bid but {marginal[worst]:.6g} in the joint "
                f"scenarios. Bid the scenarios' figures ({chances.listed(names, marginal)}), or "
                "correct the scenarios."
            )
        found.setdefault(bid, []).append(marginal)
    probability, moved = fleet.probability.copy(), []
    for bid, marginals in found.items():
        marginal = np.mean(marginals, axis=0)
        miss = np.abs(marginal - probability[fleet.rows(bid)]).max()
        if miss > chances.EXACT:
            probability[fleet.rows(bid)] = marginal
        if miss > chances.UNNOTICED:
            moved.append(bid)
    if moved:
        notes.append(
            f"The probabilities of {_named(fleet, np.array(moved))} were set to those of the "
            "joint scenarios, from which they differed by rounding."
        )
    return replace(problem, fleet=replace(fleet, probability=probability))
