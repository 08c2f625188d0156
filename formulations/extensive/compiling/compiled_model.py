"""A compiled model as a family of programs: the full market, and each that lacks one load."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from formulations.common.arrays import Floats, Ints, PerInterval, leading
from formulations.controls import Controls
from formulations.extensive.algebra.layout import STORE
from formulations.extensive.model.record import ModelRecord
from formulations.extensive.programs.program import Answer, Program
from formulations.problem.coupled import Stores
from formulations.protocol import Days


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """Holds no part of the Pyomo model, so it is small enough to send to other processes."""

    record: ModelRecord
    program: Program
    unit: Floats
    """What 1 stands for in each column, in the case's units."""
    row_unit: Floats
    money: float
    """What 1 stands for in the objective."""
    owner: Ints
    when_absent: Floats
    """The value of each column in the market without its owner."""
    own_rows: int
    """How many rows come before the user's."""
    amended: bool
    """Whether the user has added a constraint or tightened a bound."""
    optimum: Answer | None = None
    """The full market's, once it is solved."""

    def under(self, controls: Controls) -> "CompiledModel":
        """The same markets, to be solved under `controls`."""
        return replace(self, program=replace(self.program, controls=controls))

    def full(self, low: PerInterval, high: PerInterval) -> Program:
        """The market with every load, and a dispatch from `low` to `high`."""
        return self._within(self.program, low, high)

    def without(self, load: int, low: PerInterval, high: PerInterval) -> Program:
        """The market with the load's reference baseline in the place of its consumption.

        A constraint on that load alone leaves with it. The others hold with its reduction at 0
        and its consumption at the reference baseline.
        """
        program, record, fleet = self.program, self.record, self.record.problem.fleet
        gone = self.owner == load
        reach = abs(program.matrix)
        alone = (reach @ gone.astype(float) > 0) & (reach @ (~gone).astype(float) == 0)
        reference = record.scenarios.references(record.problem)[:, load]
        change = reference - fleet.baseline[record.rows[:, load]]
        shift = np.zeros(len(alone))
        shift[self._balance_rows] = change.ravel() / self.row_unit[self._balance_rows]
        program = replace(
            program,
            constant=program.constant - record.constants[load] / self.money,
            curved=program.curved.take(np.flatnonzero(~gone[program.curved.column])),
            lower=np.where(gone, self.when_absent, program.lower),
            upper=np.where(gone, self.when_absent, program.upper),
            row_lower=np.where(alone, -np.inf, program.row_lower + shift),
            row_upper=np.where(alone, np.inf, program.row_upper + shift),
            nonlinear=tuple(row for row in program.nonlinear if not gone[row.columns].all()),
        )
        return self._within(program, low, high)

    def _within(self, program: Program, low: PerInterval, high: PerInterval) -> Program:
        lower, upper = program.lower.copy(), program.upper.copy()
        dispatch = self._columns["dispatch"]
        lower[dispatch] = np.maximum(lower[dispatch], low / self.unit[dispatch])
        upper[dispatch] = np.minimum(upper[dispatch], high / self.unit[dispatch])
        return replace(program, lower=lower, upper=upper)

    def decision(self, answer: Answer, name: str) -> Floats:
        """The values of one of `layout.DECISIONS`, in the case's units."""
        columns = self._columns[name]
        return answer.x[columns] * self.unit[columns]

    def dispatch(self, answer: Answer, low: PerInterval, high: PerInterval) -> PerInterval:
        """The answer's dispatch, with the rounding of scaling kept inside its range."""
        if self.record.problem.intervals is not None:
            return self.outputs(answer).sum(axis=0)
        dispatch = float(np.clip(self.decision(answer, "dispatch"), low, high))
        block = self.record.problem.generator.block[0]
        return float(round(dispatch / block) * block) if block else dispatch + 0.0

    def outputs(self, answer: Answer) -> Floats:
        """A day's outputs (generator × interval)."""
        if "output" not in self._columns:
            return np.zeros((0, self.record.problem.intervals or 1))
        return self._within_limits(answer, "output")

    def _within_limits(self, answer: Answer, name: str) -> Floats:
        """A decision without a solver's dust: what is a rounding error from a limit is at it."""
        (curves, rows, *_), x = self.record.decisions[name], self.decision(answer, name)
        dust = 1e-11 * self.unit[self._columns[name]]
        x = np.where(x < curves.lower[rows] + dust, curves.lower[rows], x)
        return np.where(x > curves.upper[rows] - dust, curves.upper[rows], x)

    def recourse(self, answer: Answer, absent: int | None = None) -> Days:
        """Each scenario's decisions, costed from the bids and not by the solver."""
        problem, weights = self.record.problem, self.record.scenarios.weights
        reserve, reductions = self.decision(answer, "reserve"), self.decision(answer, "reduction")
        tables, stores = self.record.decisions, []
        reserve_cost = problem.reserve.value(tables["reserve"].rows, reserve)
        load_costs = problem.fleet.curves.value(tables["reduction"].rows, reductions)
        if (coupling := problem.fleet.coupling) is not None:
            reserve, reductions = (self._within_limits(answer, x) for x in ("reserve", "reduction"))
            stores = list(np.zeros((3, *reductions.shape)))
            if self.record.layout.stores:
                stores = [self._within_limits(answer, name) for name in STORE[:3]]
                stores[:2] = _without_idle_cycling(coupling.store, self.record.rows, *stores[:2])
            reserve_cost, load_costs = reserve_cost.sum(axis=-1), load_costs.sum(axis=-1)
            load_costs += coupling.store.cost(self.record.rows, *stores)
        if absent is not None:
            load_costs[:, absent] = 0
        price = np.full(reserve.shape, np.nan)
        if answer.duals is not None:
            duals = answer.duals[self._balance_rows] / self.row_unit[self._balance_rows]
            price = duals.reshape(reserve.shape) * self.money / leading(weights, reserve)
        return Days(
            price,
            reserve,
            reductions,
            reserve_cost,
            load_costs,
            **dict(zip(STORE, stores, strict=False)),
        )

    def with_choices(self, dispatch: float, reserve: Floats, reductions: Floats) -> Floats:
        """A point whose integer columns hold the blocks and bends of the given decisions."""
        decisions = self.record.layout.by_column(
            dispatch=dispatch, output=dispatch, reserve=reserve, reduction=reductions
        )
        decision, block, bend = np.array(self.record.choices).T
        made = decisions[decision.astype(np.int64)]
        x = np.zeros(len(self.unit))
        x[self.program.integer] = np.divide(made, block, out=1.0 * (made > bend), where=block > 0)
        return x

    def allows(self, answer: Answer, days: Days) -> bool:
        """Whether the user's constraints hold with `days` in the place of the answer's own."""
        program, x, slack = self.program, answer.x.copy(), 1e-7
        decided = {"reserve": days.reserve, "reduction": days.reductions}
        decided |= {name: getattr(days, name) for name in STORE[:3] if name in self._columns}
        for name, values in decided.items():
            x[self._columns[name]] = values / self.unit[self._columns[name]]
        added = slice(self.own_rows, None)
        level = (program.matrix @ x)[added]
        return bool(
            np.all((program.lower - slack <= x) & (x <= program.upper + slack))
            and np.all(np.abs(x - np.round(x))[program.integer] <= slack)
            and np.all(program.row_lower[added] - slack <= level)
            and np.all(level <= program.row_upper[added] + slack)
            and all(row.value(x[row.columns]) <= slack for row in program.nonlinear)
        )

    @property
    def _columns(self) -> Mapping[str, Ints]:
        return self.record.layout.columns

    @property
    def _balance_rows(self) -> slice:
        """Each scenario's balance. These rows come first."""
        return slice(self.record.rules["balance"])


def _without_idle_cycling(
    store: Stores, rows: Ints, charge: Floats, discharge: Floats
) -> list[Floats]:
    """A store with no losses may do both at once to no effect. Net them."""
    lossless = store.charge_efficiency * store.discharge_efficiency == 1
    idle = lossless[:, None] & (store.charge_cost.linear + store.discharge_cost.linear >= 0)
    both = np.where(idle[rows], np.minimum(charge, discharge), 0.0)
    return [charge - both, discharge - both]
