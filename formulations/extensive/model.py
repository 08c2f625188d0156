"""The day-ahead problem as a Pyomo model, in the case's own units.

One `dispatch` is chosen before the scenario s is known; `reserve[s]` and `reduction[load, s]` are
chosen after it.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.common.arrays import Ints
from formulations.common.errors import InputError
from formulations.common.progress import report_progress
from formulations.extensive.costs import Form, form_of
from formulations.feasibility import check_bounded, dispatch_range
from formulations.problem import Problem
from formulations.problem.costs import Cost, Curves
from formulations.problem.scenarios import Scenarios

MAX_VARIABLES = 500_000

GENERATOR, RESERVE = -2, -1
"""As the owner of a variable. A load is known by its place in the fleet."""


@dataclass(eq=False)
class Market:
    """What a model was built from, and the meaning of the variables that express its costs."""

    problem: Problem
    scenarios: Scenarios
    rows: Ints
    """Each load's row of the fleet in each scenario (scenario × load)."""
    parts: list[int] = field(default_factory=list)
    """For each variable in `model.part`, the decision whose cost it helps to express.

    Decisions are counted in the order dispatch, reserves, reductions.
    """
    choices: list[tuple[int, float, float]] = field(default_factory=list)
    """For each in `model.choice`: the decision, and the block it counts or the bend it passes."""
    constants: dict[int, float] = field(default_factory=dict)
    """Each owner's share of the objective's constant."""
    curved: list[tuple[str, Any, float, Cost]] = field(default_factory=list)
    """For each curved cost: its variable's name and index, its probability and its terms."""
    cost_rules: int = 0

    def __deepcopy__(self, memo: dict[int, Any]) -> "Market":
        # A clone of a model is of the same market.
        return self


def build_model(problem: Problem, scenarios: Scenarios) -> Any:
    """The scenario-expanded model. Constraints may be added to it, and its bounds tightened."""
    if reason := why_not_stated(problem, len(scenarios)):
        raise InputError(f"this market has no Pyomo model: {reason}.")
    check_bounded(problem)
    model = pyo.ConcreteModel(name="day_ahead")
    market = model.market = Market(problem, scenarios, problem.fleet.first_row + scenarios.types())
    add_scenarios(model, market)
    add_dispatch(model, market)
    add_reserve(model, market)
    add_reductions(model, market)
    add_consumption(model)
    add_power_balance(model, market)
    add_expected_cost(model, market)
    return model


def market_of(model: Any) -> Market:
    market = getattr(model, "market", None)
    if not isinstance(market, Market):
        raise InputError("this is not a model from build_model. Build one, and add to it.")
    return market


def problem_of(model: Any) -> Problem:
    """The problem that a model from `build_model` states."""
    return market_of(model).problem


def scenarios_of(model: Any) -> Scenarios:
    """The scenarios over which a model from `build_model` is expanded."""
    return market_of(model).scenarios


def why_not_stated(problem: Problem, scenario_count: int) -> str | None:
    """Why no model can be built, decided without building anything."""
    size = (problem.fleet.size + 1) * scenario_count
    if size <= MAX_VARIABLES:
        size = count_in_model(problem, scenario_count, "variables")
    if size > MAX_VARIABLES:
        return (
            f"{problem.fleet.size:,} loads in {scenario_count:,} scenarios need about {size:,} "
            f"variables, past the limit of {MAX_VARIABLES:,}. Use fewer scenarios"
        )
    for party, form in curved_forms(problem):
        for term in form.terms:
            if not hasattr(term, "expression"):
                return (
                    f"the cost term {type(term).__name__} of {party} has no method expression(x) "
                    "that gives it as a Pyomo expression. Add one"
                )
    return None


def count_in_model(problem: Problem, scenario_count: int, what: str) -> int:
    """The expected number of `variables` or `integers` in a model."""

    def each(curves: Curves) -> Any:
        counts = np.full(len(curves), int(what == "variables"))
        for row in np.flatnonzero((curves.shape >= 0) | (curves.block > 0)).tolist():
            counts[row] = getattr(form_of(curves, row), what)
        return counts

    fleet = problem.fleet
    daily = each(problem.reserve)[0] + fleet.count @ fleet.mean(each(fleet.curves))
    return round(float(each(problem.generator)[0] + scenario_count * daily))


def curved_forms(problem: Problem) -> list[tuple[str, Form]]:
    """Each party whose cost is still curved as the model writes it."""
    named = [("the generator", problem.generator, 0), ("the reserve", problem.reserve, 0)]
    fleet = problem.fleet
    rows = np.flatnonzero(fleet.curves.curved).tolist()
    named += [(fleet.describe(row), fleet.curves, row) for row in rows]
    forms = [(name, form_of(curves, row)) for name, curves, row in named]
    return [(name, form) for name, form in forms if form.terms]


def add_scenarios(model: Any, market: Market) -> None:
    fleet, scenarios = market.problem.fleet, market.scenarios
    model.scenarios = pyo.Set(initialize=range(len(scenarios)))
    model.loads = pyo.Set(initialize=fleet.names, dimen=1)
    for name, values in (("probability", scenarios.weights), ("net_demand", scenarios.net_demand)):
        given = dict(enumerate(values.tolist()))
        model.add_component(name, pyo.Param(model.scenarios, initialize=given))

    def row(name: str, s: int) -> int:
        return int(market.rows[s, fleet.index[name]])

    places = [(name, s) for name in fleet.names for s in range(len(scenarios))]
    baselines = {place: float(fleet.baseline[row(*place)]) for place in places}
    types = {place: fleet.labels[fleet.label[row(*place)]] for place in places}
    model.baseline = pyo.Param(model.loads, model.scenarios, initialize=baselines)
    model.load_type = pyo.Param(model.loads, model.scenarios, initialize=types, within=pyo.Any)


def add_dispatch(model: Any, market: Market) -> None:
    model.dispatch = pyo.Var(bounds=_limits(market.problem.generator, 0))
    # Days that no scenario holds must be balanced too.
    low, high = dispatch_range(market.problem)
    model.every_day_balances = pyo.ConstraintList()
    if low > market.problem.generator.lower[0]:
        model.every_day_balances.add(model.dispatch >= low)
    if high < market.problem.generator.upper[0]:
        model.every_day_balances.add(model.dispatch <= high)


def add_reserve(model: Any, market: Market) -> None:
    model.reserve = pyo.Var(model.scenarios, bounds=_limits(market.problem.reserve, 0))


def add_reductions(model: Any, market: Market) -> None:
    fleet = market.problem.fleet
    model.reduction = pyo.Var(
        model.loads,
        model.scenarios,
        bounds=lambda _, name, s: _limits(fleet.curves, market.rows[s, fleet.index[name]]),
    )


def add_consumption(model: Any) -> None:
    model.bid_baseline = pyo.Var(model.loads, model.scenarios, dense=False)
    model.consumption = Consumption(model)


@dataclass(frozen=True, eq=False)
class Consumption:
    """`consumption[load, s]` = d − x, made only when a user's constraint asks for it.

    d is a variable held at the baseline, not a number, so that the market without the load can
    put the reference baseline in its place. Otherwise a load's bid would move its own payment.
    """

    model: Any = field(repr=False)

    def __getitem__(self, place: tuple[str, int]) -> Any:
        baseline = self.model.baseline[place]
        self.model.bid_baseline[place].bounds = baseline, baseline
        return self.model.bid_baseline[place] - self.model.reduction[place]


def add_power_balance(model: Any, market: Market) -> None:
    """g + r + Σ x_i = z + Σ d_i, in each scenario."""
    scenarios, names = market.scenarios, market.problem.fleet.names
    demand = market.problem.mismatch(scenarios.net_demand, scenarios.types()).tolist()
    model.balance = pyo.Constraint(model.scenarios)
    for s in model.scenarios:
        reductions = pyo.quicksum(model.reduction[name, s] for name in names)
        model.balance[s] = model.dispatch + model.reserve[s] + reductions == demand[s]


def add_expected_cost(model: Any, market: Market) -> None:
    """c_g(g) + E[c_r(r) + Σ c_i(x_i, δ_i)]."""
    problem, weights = market.problem, market.scenarios.weights.tolist()
    costs = _Costs(model, market)
    costs.add(model.dispatch, form_of(problem.generator, 0), GENERATOR, 1.0)
    reserve = form_of(problem.reserve, 0)
    for s, weight in enumerate(weights):
        costs.add(model.reserve[s], reserve, RESERVE, weight)
    forms = {row: form_of(problem.fleet.curves, row) for row in np.unique(market.rows).tolist()}
    for load, name in enumerate(problem.fleet.names):
        for s, row in enumerate(market.rows[:, load].tolist()):
            costs.add(model.reduction[name, s], forms[row], load, weights[s])
        report_progress("Building the model", load + 1, problem.fleet.size)
    market.cost_rules = len(model.cost_rules)
    model.plain_cost = pyo.Expression(expr=sum(market.constants.values()) + sum(costs.plain))
    model.curved_cost = pyo.Expression(expr=sum(costs.curved))
    model.expected_cost = pyo.Objective(expr=model.plain_cost + model.curved_cost)


class _Costs:
    """Collects the objective's terms, decision by decision, with the variables that they need."""

    def __init__(self, model: Any, market: Market) -> None:
        self.model, self.market = model, market
        self.plain: list[Any] = []
        self.curved: list[Any] = []
        self.decision = 0
        model.part = pyo.VarList()
        model.choice = pyo.VarList(domain=pyo.Integers)
        model.cost_rules = pyo.ConstraintList()

    def add(self, x: Any, form: Form, owner: int, weight: float) -> None:
        self._add_constant(owner, weight * form.constant)
        if form.linear:
            self.plain.append(weight * form.linear * x)
        if form.quadratic:
            self.plain.append(weight * form.quadratic * x**2)
        if form.block:
            least, most = np.round(np.array([form.lower, form.upper]) / form.block).tolist()
            self.model.cost_rules.add(x == form.block * self._choice(least, most, form.block, 0.0))
        if form.segments:
            self._add_segments(x, form, weight)
        if form.terms:
            self._add_terms(x, form, owner, weight)
        self.decision += 1

    def _add_segments(self, x: Any, form: Form, weight: float) -> None:
        """Cheaper segments fill first by themselves. Past a downward bend, a binary orders them."""
        rules = self.model.cost_rules
        filled: list[Any] = []
        run: list[tuple[Any, float]] = []
        reached = None
        for segment in form.segments:
            if segment.bends_down:
                reached = self._choice(0, 1, 0.0, segment.start)
                for earlier, width in run:
                    rules.add(earlier >= width * reached)
                run = []
            part = self._part(0.0, segment.width)
            if reached is not None:
                rules.add(part <= segment.width * reached)
            run.append((part, segment.width))
            filled.append(part)
            self.plain.append(weight * segment.slope * part)
        rules.add(x - sum(filled) == form.lower)

    def _add_terms(self, x: Any, form: Form, owner: int, weight: float) -> None:
        cost, sides = Cost(terms=form.terms), [x]
        if form.split:
            sides = [self._part(*ends) for ends in ((0, form.upper), (form.lower, 0))]
            self.model.cost_rules.add(x == sum(sides))
            self._add_constant(owner, -weight * float(cost.value(np.zeros(1))[0]))
        for side in sides:
            name = side.parent_component().local_name
            self.market.curved.append((name, side.index(), weight, cost))
            self.curved.append(weight * curved_expression(cost, side))

    def _add_constant(self, owner: int, amount: float) -> None:
        self.market.constants[owner] = self.market.constants.get(owner, 0.0) + amount

    def _part(self, lower: float, upper: float) -> Any:
        self.market.parts.append(self.decision)
        part = self.model.part.add()
        part.bounds = bounds(lower, upper)
        return part

    def _choice(self, least: float, most: float, block: float, bend: float) -> Any:
        self.market.choices.append((self.decision, block, bend))
        choice = self.model.choice.add()
        choice.bounds = bounds(least, most)
        return choice


def curved_expression(cost: Cost, x: Any) -> Any:
    """The curved terms of `cost`, as a Pyomo expression."""
    terms: Any = cost.terms
    return sum(term.expression(x) for term in terms)


def bounds(lower: float, upper: float) -> tuple[float | None, float | None]:
    """Limits as Pyomo takes them."""
    return (None if lower == -np.inf else float(lower), None if upper == np.inf else float(upper))


def _limits(curves: Curves, row: int) -> tuple[float | None, float | None]:
    return bounds(curves.lower[row], curves.upper[row])
