"""A market stated in arrays, by asking each of its components for its part."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from formulations.common.errors import InputError
from formulations.extensive.algebra.component import Component
from formulations.extensive.algebra.cost_writer import Summand, write_costs
from formulations.extensive.algebra.decisions import INTERVALS, SCENARIOS
from formulations.extensive.algebra.layout import Layout
from formulations.extensive.algebra.market import Market
from formulations.extensive.algebra.rows import Rows, equal
from formulations.extensive.model.kinds import kind_of
from formulations.extensive.model.record import ModelRecord
from formulations.extensive.model.refusals import why_not_stated
from formulations.feasibility import check_bounded
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Statement:
    """The scenario-expanded problem, in the case's units."""

    record: ModelRecord
    constraints: Mapping[str, Rows]
    """By name, with the power balance first."""
    summands: Mapping[int, list[Summand]]
    """The whole cost of each column that has more than a linear and a quadratic term."""


def state_market(problem: Problem, scenarios: Scenarios) -> Statement:
    """The variables, costs and constraints of every component, tied by one power balance."""
    if reason := why_not_stated(problem, len(scenarios)):
        raise InputError(f"this market has no Pyomo model: {reason}.")
    check_bounded(problem)
    market = Market(problem, scenarios)
    components = [component(market) for component in kind_of(problem).components]

    layout = Layout(_sets(market, components), scenarios.weights)
    decisions = [decision for component in components for decision in component.decisions()]
    for decision in decisions:
        layout.add_decision(decision)
    written = write_costs(decisions, layout)
    for component in components:
        for auxiliary in component.auxiliaries():
            layout.add_auxiliary(auxiliary)

    constraints = {"balance": _power_balance(market, components, layout)}
    for component in components:
        constraints |= component.constraints(layout)
    constraints["cost_rules"] = written.rules

    record = ModelRecord(
        market,
        layout,
        decisions={decision.name: decision for decision in decisions},
        costs=written.costs,
        row_counts={name: len(rows) for name, rows in constraints.items()},
    )
    return Statement(record, constraints, written.summands)


def _sets(market: Market, components: Sequence[Component]) -> dict[str, Sequence[Any]]:
    sets: dict[str, Sequence[Any]] = {
        SCENARIOS: range(len(market.scenarios)),
        INTERVALS: range(market.intervals),
    }
    for component in components:
        sets |= component.sets()
    return sets


def _power_balance(market: Market, components: Sequence[Component], layout: Layout) -> Rows:
    """Σ injections = net demand + Σ baselines, in each scenario and interval."""
    scenarios = market.scenarios
    demand = market.problem.mismatch(scenarios.net_demand, scenarios.types())
    injections = [term for component in components for term in component.injections(layout)]
    return equal(injections, demand).listed()
