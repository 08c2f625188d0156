"""The decisions' costs as terms of an objective, with the variables and rows that they need.

Most costs are linear × x + quadratic × x², and are written for a whole decision at once. Any other
is written by itself from its `Form`, with further variables: a *part* for each segment or side of
the decision, and an integer *choice* for its blocks or for each downward bend.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Floats
from formulations.extensive.algebra.cost_forms import Form, forms_of, is_plain
from formulations.extensive.algebra.decisions import SCENARIOS, Decision
from formulations.extensive.algebra.layout import Layout, Variables
from formulations.extensive.algebra.rows import Rows, Term
from formulations.problem.costs import Cost


class Part(NamedTuple):
    """A variable of `model.part`: a segment of a decision, or its side above or below 0."""

    decision: int
    """The decision's column."""
    lower: float
    upper: float


class Choice(NamedTuple):
    """An integer of `model.choice`. It counts blocks, or if `block` is 0 marks a bend passed."""

    decision: int
    lower: float
    upper: float
    block: float = 0.0
    bend: float = 0.0


class Monomial(NamedTuple):
    """factor × x[column] ** power, where the power is 1 or 2."""

    factor: float
    column: int
    power: int = 1


class CurvedTerm(NamedTuple):
    """cost(x[column]), for a cost that has curved terms only."""

    cost: Cost
    column: int


Summand = float | Monomial | CurvedTerm


@dataclass(eq=False)
class Costs:
    """The objective, by column. Only `constants` is weighted by the scenarios' probabilities."""

    linear: Floats
    """A coefficient for each decision, part and choice."""
    quadratic: Floats
    constants: dict[int, float] = field(default_factory=dict)
    """Each owner's share of the expected cost's constant."""
    curved: list[CurvedTerm] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)


class WrittenCosts(NamedTuple):
    """All that `write_costs` makes."""

    costs: Costs
    summands: dict[int, list[Summand]]
    """The whole cost of each decision's column that has more than its two coefficients."""
    rules: Rows
    """The rows that tie the parts and choices to their decisions."""


class _Rule(NamedTuple):
    """One row: Σ terms = limit if it is an equation, and otherwise Σ terms ≤ limit."""

    terms: list[Term]
    equation: bool
    limit: float | None = None
    """None for a rule that only compares variables, whose limit is 0."""


def in_cost_order(decisions: Sequence[Decision]) -> list[Decision]:
    """The decisions that have a cost, with those of the day ahead first."""
    costed = [decision for decision in decisions if decision.account is not None]
    return sorted(costed, key=lambda decision: SCENARIOS in decision.indices)


def write_costs(decisions: Sequence[Decision], layout: Layout) -> WrittenCosts:
    """The costs of `decisions`. Their parts and choices get the next columns of `layout`."""
    linear, quadratic = np.zeros(layout.size), np.zeros(layout.size)
    singly: list[tuple[int, Form, float]] = []
    for decision in in_cost_order(decisions):
        curves = decision.curves
        columns = layout.indexed_columns(decision.name).ravel()
        rows = layout.as_indexed(decision.name, decision.rows).ravel()
        constants = layout.as_indexed(decision.name, decision.constant).ravel()
        plain = is_plain(curves)[rows] & (constants == 0)
        free = plain & (curves.lower < curves.upper)[rows]
        # Adding 0 turns a coefficient of −0 into 0.
        linear[columns[free]] = curves.linear[rows[free]] + 0.0
        quadratic[columns[free]] = curves.quadratic[rows[free]] + 0.0
        forms = forms_of(curves, rows[~plain])
        singly += zip(columns[~plain].tolist(), forms, constants[~plain].tolist(), strict=True)

    writer = _FormWriter(layout.variables(), sum(form.parts for _, form, _ in singly))
    summands = {column: writer.write(column, form, constant) for column, form, constant in singly}
    layout.add_unnamed(writer.added_variables())

    added = np.zeros(layout.size - len(linear))
    costs = Costs(np.append(linear, added), np.append(quadratic, added))
    costs.parts, costs.choices = writer.parts, writer.choices
    _collect(summands, layout.variables(), costs)
    return WrittenCosts(costs, summands, writer.rules())


def _collect(summands: dict[int, list[Summand]], variables: Variables, costs: Costs) -> None:
    """Enter each summand in its place in `costs`."""
    costs.constants = dict.fromkeys(np.unique(variables.owner).tolist(), 0.0)
    owners, probabilities = variables.owner.tolist(), variables.probability.tolist()
    for column, cost in summands.items():
        for summand in cost:
            if isinstance(summand, Monomial):
                coefficients = costs.linear if summand.power == 1 else costs.quadratic
                coefficients[summand.column] = summand.factor
            elif isinstance(summand, CurvedTerm):
                costs.curved.append(summand)
            else:
                costs.constants[owners[column]] += probabilities[column] * summand


class _FormWriter:
    """Writes one cost at a time, and gathers the parts, choices and rules that it adds.

    In its methods `decision` is the column whose cost is being written, and `x` the column that
    the form is a function of: the decision itself, or one of its sides.
    """

    def __init__(self, decisions: Variables, part_count: int) -> None:
        self.parts: list[Part] = []
        self.choices: list[Choice] = []
        self._decisions = decisions
        self._first_part = len(decisions)
        self._first_choice = len(decisions) + part_count
        self._rules: list[_Rule] = []

    def write(self, decision: int, form: Form, constant: float) -> list[Summand]:
        """The cost of one variable: its form, and a further `constant`."""
        cost: list[Summand] = [form.constant]
        if form.linear:
            cost.append(Monomial(form.linear, decision))
        if form.quadratic:
            cost.append(Monomial(form.quadratic, decision, 2))
        if form.block:
            least, most = np.round(np.array([form.lower, form.upper]) / form.block).tolist()
            blocks = self._add_choice(Choice(decision, least, most, block=form.block))
            in_whole_blocks = [Term(1.0, decision), Term(-form.block, blocks)]
            self._rules.append(_Rule(in_whole_blocks, equation=True))
        if form.sides:
            cost += self._sides(decision, form)
        cost += self._segments(decision, decision, form)
        cost += self._curved_terms(decision, decision, form)
        return [*cost, constant] if constant else cost

    def added_variables(self) -> Variables:
        """The parts and then the choices. Each has the owner and the scenario of its decision."""
        added: list[Part | Choice] = [*self.parts, *self.choices]
        decisions = np.array([variable.decision for variable in added], np.int64)
        return Variables(
            lower=np.array([variable.lower for variable in added], float),
            upper=np.array([variable.upper for variable in added], float),
            integer=np.arange(len(added)) >= len(self.parts),
            owner=self._decisions.owner[decisions],
            probability=self._decisions.probability[decisions],
        )

    def rules(self) -> Rows:
        """The rows that have been written."""
        terms = [term for rule in self._rules for term in rule.terms]
        limits = np.array(
            [0.0 if rule.limit is None else rule.limit for rule in self._rules], float
        )
        equation = np.array([rule.equation for rule in self._rules], bool)
        return Rows(
            counts=np.array([len(rule.terms) for rule in self._rules], np.int64),
            columns=np.array([term.columns for term in terms], np.int64),
            factors=np.array([term.factor for term in terms], float),
            lower=np.where(equation, limits, -np.inf),
            upper=limits,
            equation=equation,
            whole_zero=np.array([rule.limit is None for rule in self._rules], bool),
        )

    def _sides(self, decision: int, form: Form) -> list[Summand]:
        """A part for each side of 0. The cost is convex, so using both at once never pays."""
        parts: list[int] = []
        cost: list[Summand] = []
        for side in form.sides:
            part = self._add_part(Part(decision, side.lower, side.upper))
            parts.append(part)
            cost += [side.constant, Monomial(side.linear, part)]
            if side.quadratic:
                cost.append(Monomial(side.quadratic, part, 2))
            cost += self._segments(decision, part, side)
            cost += self._curved_terms(decision, part, side)
        self._require_sum(decision, parts)
        return cost

    def _segments(self, decision: int, x: int, form: Form) -> list[Summand]:
        """A part for each segment, filled from the lower limit upwards.

        Cheaper segments fill first by themselves. Past a downward bend they would fill too soon, so
        a binary keeps them empty until those before the bend are full.
        """
        parts: list[int] = []
        cost: list[Summand] = []
        since_bend: list[tuple[int, float]] = []
        bend_passed = None
        for segment in form.segments:
            if segment.bends_down:
                bend_passed = self._add_choice(Choice(decision, 0.0, 1.0, bend=segment.start))
                for earlier, width in since_bend:
                    room_left = [Term(width, bend_passed), Term(-1.0, earlier)]
                    self._rules.append(_Rule(room_left, equation=False))
                since_bend = []
            part = self._add_part(Part(decision, 0.0, segment.width))
            if bend_passed is not None:
                filled_early = [Term(1.0, part), Term(-segment.width, bend_passed)]
                self._rules.append(_Rule(filled_early, equation=False))
            since_bend.append((part, segment.width))
            parts.append(part)
            cost.append(Monomial(segment.slope, part))
        if parts:
            self._require_sum(x, parts, start=form.lower)
        return cost

    def _curved_terms(self, decision: int, x: int, form: Form) -> list[Summand]:
        """The curved terms of x, or of each of its sides if the form is `split`."""
        if not form.terms:
            return []
        cost = Cost(terms=form.terms)
        if not form.split:
            return [CurvedTerm(cost, x)]
        above = self._add_part(Part(decision, 0.0, form.upper))
        below = self._add_part(Part(decision, form.lower, 0.0))
        self._require_sum(x, [above, below])
        counted_twice = float(cost.value(np.zeros(1))[0])
        return [-counted_twice, CurvedTerm(cost, above), CurvedTerm(cost, below)]

    def _require_sum(self, x: int, parts: list[int], start: float | None = None) -> None:
        """x = Σ parts, plus `start` if there is one."""
        terms = [Term(1.0, x), *(Term(-1.0, part) for part in parts)]
        self._rules.append(_Rule(terms, equation=True, limit=start))

    def _add_part(self, part: Part) -> int:
        self.parts.append(part)
        return self._first_part + len(self.parts) - 1

    def _add_choice(self, choice: Choice) -> int:
        self.choices.append(choice)
        return self._first_choice + len(self.choices) - 1
