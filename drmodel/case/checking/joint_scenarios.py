"""Bids must agree with the joint scenarios that name their loads.

Joint scenarios give a load's type beside each value of the net demand, so they imply a probability
for each type. The bid states one too. The two may differ by rounding, and by no more.
"""

from dataclasses import replace

import numpy as np

from drmodel.case.checking.names import in_fleet_spelling, name_bids
from drmodel.case.checking.probabilities import (
    ALWAYS_ROUNDING,
    EXACT,
    UNNOTICED,
    has_decimals,
    listed,
)
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Floats, Ints, reduce_runs
from formulations.problem import Problem
from formulations.problem.demand import DailyDemand, Discrete
from formulations.problem.fleet import Fleet

_ROUNDING_TO_TWO_DECIMALS = 0.005 + EXACT


def with_joint_probabilities(problem: Problem, notes: list[str]) -> Problem:
    """`problem` with each bid's probabilities set to those of the joint scenarios, if any."""
    demand, fleet = problem.net_demand.stated, problem.fleet
    if not isinstance(demand, Discrete) or not demand.types:
        return problem
    with located("net_demand"):
        problem = replace(problem, net_demand=DailyDemand(in_fleet_spelling(demand, fleet)))
        loads, types = problem.joint
    if _agree_exactly(fleet, fleet.first_row[loads] + types, demand.probabilities):
        return problem

    # The copies of a bid share its probabilities, so it gets the mean of what they imply.
    implied_by_bid: dict[int, list[Floats]] = {}
    for column, load in enumerate(loads):
        implied = _implied_probabilities(fleet, load, types[:, column], demand.probabilities)
        implied_by_bid.setdefault(int(fleet.bid_of[load]), []).append(implied)
    probability, changed_bids = fleet.probability.copy(), []
    for bid, of_copies in implied_by_bid.items():
        implied = np.mean(of_copies, axis=0)
        miss = np.abs(implied - probability[fleet.rows(bid)]).max()
        if miss > EXACT:
            probability[fleet.rows(bid)] = implied
        if miss > UNNOTICED:
            changed_bids.append(bid)
    if changed_bids:
        notes.append(
            f"The probabilities of {name_bids(fleet, changed_bids)} were set to those of the "
            "joint scenarios, from which they differed by rounding."
        )
    return replace(problem, fleet=replace(fleet, probability=probability))


def _agree_exactly(fleet: Fleet, rows: Ints, scenario_probabilities: Floats) -> bool:
    """Whether the types in `rows` (scenario × load) occur exactly as often as they were bid.

    This is a short cut for the usual case, which saves a loop over the loads. It answers False
    if any bid has copies.
    """
    if fleet.size > fleet.bids:
        return False
    weights = np.repeat(scenario_probabilities / scenario_probabilities.sum(), rows.shape[1])
    implied = np.bincount(rows.ravel(), weights, len(fleet.probability))
    in_scenarios = np.repeat(reduce_runs(np.add, implied, fleet.edges) > 0, fleet.type_counts)
    return bool(np.abs(implied - fleet.probability)[in_scenarios].max() <= EXACT)


def _implied_probabilities(
    fleet: Fleet, load: int, types: Ints, scenario_probabilities: Floats
) -> Floats:
    """How often a load has each of its types in the scenarios. Refuses a bid that differs."""
    bid = int(fleet.bid_of[load])
    declared = fleet.probability[fleet.rows(bid)]
    weights = np.bincount(types, scenario_probabilities, len(declared))
    implied = np.asarray(weights / weights.sum(), float)
    allowed = _ROUNDING_TO_TWO_DECIMALS if has_decimals(declared, 2).all() else ALWAYS_ROUNDING
    miss = np.abs(implied - declared)
    if miss.max() > allowed:
        worst, names = int(np.argmax(miss)), fleet.type_names(bid)
        raise InputError(
            f'load "{fleet.names[load]}": type "{names[worst]}" has probability '
            f"{declared[worst]:.6g} in its bid but {implied[worst]:.6g} in the joint "
            f"scenarios. Bid the scenarios' figures ({listed(implied, names)}), or "
            "correct the scenarios."
        )
    return implied
