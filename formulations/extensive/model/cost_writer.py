"""Each decision's cost as a Pyomo expression, with the variables and constraints that it needs."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from formulations.common.progress import report_progress
from formulations.extensive.algebra.cost_forms import Form, bounds, curved_expression, form_of
from formulations.extensive.model.record import Choice, CurvedTerm, ModelRecord, Part
from formulations.problem.costs import Cost


class Decision(NamedTuple):
    """One variable that has a cost, and the probability with which that cost is paid."""

    variable: Any
    column: int
    owner: int
    probability: float


class CostWriter:
    """Writes costs into a model, and their weighted coefficients into its record.

    Compiling reads the record, which is much faster than taking the expressions apart again.
    """

    def __init__(self, model: Any, record: ModelRecord) -> None:
        self._model, self._record = model, record
        self._curved: list[Any] = []
        model.part = pyo.VarList()
        model.choice = pyo.VarList(domain=pyo.Integers)
        model.cost_rules = pyo.ConstraintList()

    def write(self, form: Form, decision: Decision) -> Any:
        """The decision's cost, not weighted by its probability."""
        x, column, _, probability = decision
        terms = [self._constant(decision, form.constant)]
        if form.linear:
            terms.append(form.linear * x)
            self._record.linear[column] = probability * form.linear
        if form.quadratic:
            terms.append(form.quadratic * x**2)
            self._record.quadratic[column] = probability * form.quadratic
        if form.block:
            least, most = np.round(np.array([form.lower, form.upper]) / form.block).tolist()
            blocks = self._choice(Choice(column, form.block, 0.0), least, most)
            self._model.cost_rules.add(x == form.block * blocks)
        if form.sides:
            terms += self._sides(form, decision)
        return sum(terms + self._shape(form, decision))

    def write_all(self, name: str) -> Any:
        """The cost of every variable of a decision, in an array of the shape of its columns."""
        priced, columns = self._record.decisions[name], self._record.layout.columns[name]
        variables = list(self._model.component(name).values())
        rows = np.unique(priced.rows).tolist()
        forms = {row: form_of(priced.curves, row) for row in rows}
        order, first = (
            np.argsort(columns, axis=None),
            int(columns.min(initial=self._record.layout.size)),
        )
        figures = (values.ravel()[order].tolist() for values in priced[1:])
        costs = np.empty(len(variables), object)
        for k, (row, owner, chance, constant) in enumerate(zip(*figures, strict=True)):
            if k % 2000 == 1999:
                report_progress("Building the model", k, len(variables))
            decision = Decision(variables[k], first + k, owner, chance)
            costs[k] = self.write(forms[row], decision)
            if constant:
                costs[k] += self._constant(decision, constant)
        report_progress("Building the model", len(variables), len(variables))
        return costs[columns - first]

    def _shape(self, form: Form, decision: Decision) -> list[Any]:
        segments = self._segments(form, decision) if form.segments else []
        return segments + (self._curved_terms(form, decision) if form.terms else [])

    def _sides(self, form: Form, decision: Decision) -> list[Any]:
        """A part for each side of 0. The cost is convex, so using both at once never pays."""
        parts, terms = [], []
        for side in form.sides:
            part = self._part(decision, side.lower, side.upper, side.linear, side.quadratic)
            parts.append(part)
            terms += [self._constant(decision, side.constant), side.linear * part]
            if side.quadratic:
                terms.append(side.quadratic * part**2)
            terms += self._shape(side, decision._replace(variable=part))
        self._model.cost_rules.add(decision.variable == sum(parts))
        return terms

    def finish(self) -> None:
        """Once the objective stands: split it in two, and note what a user must not change."""
        model = self._model
        self._record.rules = {
            name: len(model.component(name)) for name in (*self._record.rules, "cost_rules")
        }
        whole = model.expected_cost.expr
        model.curved_cost = pyo.Expression(expr=sum(self._curved))
        model.plain_cost = pyo.Expression(expr=whole - model.curved_cost if self._curved else whole)
        # Kept on the model and not in the record, so that a clone has its own.
        model.costs_as_built = [
            (cost, cost.expr)
            for component in model.component_objects((pyo.Expression, pyo.Objective))
            for cost in component.values()
        ]

    def _segments(self, form: Form, decision: Decision) -> list[Any]:
        """Cheaper segments fill first by themselves. Past a downward bend, a binary orders them."""
        rules = self._model.cost_rules
        filled: list[Any] = []
        since_bend: list[tuple[Any, float]] = []
        reached = None
        for segment in form.segments:
            if segment.bends_down:
                reached = self._choice(Choice(decision.column, 0.0, segment.start), 0, 1)
                for earlier, width in since_bend:
                    rules.add(earlier >= width * reached)
                since_bend = []
            part = self._part(decision, 0.0, segment.width, segment.slope)
            if reached is not None:
                rules.add(part <= segment.width * reached)
            since_bend.append((part, segment.width))
            filled.append(part)
        rules.add(decision.variable - sum(filled) == form.lower)
        return [segment.slope * part for segment, part in zip(form.segments, filled, strict=True)]

    def _curved_terms(self, form: Form, decision: Decision) -> list[Any]:
        cost, sides = Cost(terms=form.terms), [decision.variable]
        terms: list[Any] = []
        if form.split:
            sides = [self._part(decision, 0, form.upper), self._part(decision, form.lower, 0)]
            self._model.cost_rules.add(decision.variable == sum(sides))
            # Both sides count the cost at 0.
            terms.append(self._constant(decision, -float(cost.value(np.zeros(1))[0])))
        for side in sides:
            name = side.parent_component().local_name
            self._record.curved.append(CurvedTerm(name, side.index(), decision.probability, cost))
            terms.append(curved_expression(cost, side))
            self._curved.append(decision.probability * terms[-1])
        return terms

    def _constant(self, decision: Decision, amount: float) -> float:
        constants, owner = self._record.constants, decision.owner
        constants[owner] = constants.get(owner, 0.0) + decision.probability * amount
        return amount

    def _part(
        self, decision: Decision, lower: float, upper: float, slope: float = 0.0, bend: float = 0.0
    ) -> Any:
        weight = decision.probability
        self._record.parts.append(Part(decision.column, weight * slope, weight * bend))
        part = self._model.part.add()
        part.bounds = bounds(lower, upper)
        return part

    def _choice(self, meaning: Choice, least: float, most: float) -> Any:
        self._record.choices.append(meaning)
        choice = self._model.choice.add()
        choice.bounds = bounds(least, most)
        return choice
