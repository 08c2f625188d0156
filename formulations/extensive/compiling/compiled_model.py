"""A compiled model as a family of programs: the full market, and each that lacks one load."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from formulations.common.arrays import Floats, Ints, blank
from formulations.controls import Controls
from formulations.extensive.model.record import ModelRecord
from formulations.extensive.programs.program import Answer, Program
from formulations.outcomes import Days
from formulations.problem import Plan
from formulations.problem.coupled import Stores

_STORE_SCHEDULES = ("charge", "discharge", "level")
_DUST = 1e-11
"""A scaled decision this near to a limit is taken to be at it."""
_SLACK = 1e-7
"""By how much, in scaled numbers, the rule's decisions may miss a user's constraint."""


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """Holds no part of the Pyomo model, so it is small enough to send to other processes."""

    record: ModelRecord
    program: Program
    unit: Floats
    """What 1 stands for in each column, in the case's units."""
    row_unit: Floats
    """What 1 stands for in each row."""
    money: float
    """What 1 stands for in the objective."""
    owner: Ints
    """Whose each column is: a load's place in the fleet, or below 0 if it is no load's."""
    when_absent: Floats
    """The value of each column in the market without its owner."""
    amended: bool = False
    """Whether the user has added a constraint or tightened a bound."""
    optimum: Answer | None = None
    """The full market's, once it is solved."""

    @property
    def own_rows(self) -> int:
        """How many rows come before the user's."""
        return sum(self.record.row_counts.values())

    def under(self, controls: Controls) -> "CompiledModel":
        """The same markets, to be solved under `controls`."""
        return replace(self, program=replace(self.program, controls=controls))

    def full(self, low: Floats, high: Floats) -> Program:
        """The market with every load, and a dispatch from `low` to `high`."""
        return self._within(self.program, low, high)

    def without(self, load: int, low: Floats, high: Floats) -> Program:
        """The market with the load's reference baseline in the place of its consumption.

        A constraint on that load alone leaves with it. The others hold with its reduction at 0
        and its consumption at the reference baseline.
        """
        program, record, fleet = self.program, self.record, self.record.problem.fleet
        gone = self.owner == load
        reach = abs(program.matrix)
        binds_load = reach @ gone.astype(float) > 0
        binds_others = reach @ (~gone).astype(float) > 0
        alone = binds_load & ~binds_others
        reference = record.scenarios.references(record.problem)[:, load]
        change = reference - fleet.baseline[record.market.rows[:, load]]
        shift = np.zeros(len(alone))
        shift[self._balance_rows] = change.ravel() / self.row_unit[self._balance_rows]
        program = replace(
            program,
            constant=program.constant - record.costs.constants[load] / self.money,
            curved=program.curved.take(np.flatnonzero(~gone[program.curved.column])),
            lower=np.where(gone, self.when_absent, program.lower),
            upper=np.where(gone, self.when_absent, program.upper),
            row_lower=np.where(alone, -np.inf, program.row_lower + shift),
            row_upper=np.where(alone, np.inf, program.row_upper + shift),
            nonlinear=tuple(row for row in program.nonlinear if not gone[row.columns].all()),
        )
        return self._within(program, low, high)

    def _within(self, program: Program, low: Floats, high: Floats) -> Program:
        """The program with its dispatch narrowed to the range from `low` to `high`."""
        lower, upper = program.lower.copy(), program.upper.copy()
        dispatch = self._columns["dispatch"]
        lower[dispatch] = np.maximum(lower[dispatch], low / self.unit[dispatch])
        upper[dispatch] = np.minimum(upper[dispatch], high / self.unit[dispatch])
        return replace(program, lower=lower, upper=upper)

    def decision(self, answer: Answer, name: str) -> Floats:
        """The values of a decision in the case's units, in the shape of its columns."""
        columns = self._columns[name]
        return answer.x[columns] * self.unit[columns]

    def plan(self, answer: Answer, low: Floats, high: Floats) -> Plan:
        """The answer's plan, with the rounding of scaling kept inside the range of its dispatch."""
        problem = self.record.problem
        if problem.has_horizon:
            decided = "output" if "output" in self._columns else "dispatch"
            return Plan.of_outputs(np.atleast_2d(self._within_limits(answer, decided)))
        # One interval's generators are costed on their merged curve, so the total is enough,
        # unless a user's constraints rule out the cheapest outputs.
        dispatch = np.clip(self.decision(answer, "dispatch"), low, high)
        if self.amended and len(problem.generators) > 1:
            cheapest = problem.generators.shares_of(dispatch.item())[:, None]
            if not self._allows(answer, {"output": cheapest}):
                return Plan(dispatch, self._within_limits(answer, "output"))
        block = problem.generators.merged.block[0]
        return Plan((np.round(dispatch / block) * block if block else dispatch) + 0.0)

    def _within_limits(self, answer: Answer, name: str) -> Floats:
        """A decision without a solver's dust: what is a rounding error from a limit is at it."""
        decision, x = self.record.decisions[name], self.decision(answer, name)
        lower, upper = decision.curves.lower[decision.rows], decision.curves.upper[decision.rows]
        dust = _DUST * self.unit[self._columns[name]]
        x = np.where(x < lower + dust, lower, x)
        return np.where(x > upper - dust, upper, x)

    def recourse(self, answer: Answer, absent: int | None = None) -> Days:
        """Each scenario's decisions, costed from the bids and not by the solver."""
        reserve_cost = self._cost_by_bids(answer, "reserve")
        load_costs = self._cost_by_bids(answer, "reduction")
        reserve = self._within_limits(answer, "reserve")
        reductions = self._within_limits(answer, "reduction")
        schedules = dict.fromkeys(_STORE_SCHEDULES, blank(reductions.shape))
        if "charge" in self._columns:
            store = self.record.problem.fleet.coupling.store
            schedules = self._store_schedules(answer, store)
            load_costs += store.cost(self.record.market.rows, **schedules)
        if absent is not None:
            load_costs[:, absent] = 0
        return Days(
            self._prices(answer), reserve, reductions, reserve_cost, load_costs, **schedules
        )

    def _cost_by_bids(self, answer: Answer, name: str) -> Floats:
        """What a decision costs over all the intervals."""
        decision = self.record.decisions[name]
        costs = decision.curves.value(decision.rows, self.decision(answer, name))
        return np.asarray(costs.sum(axis=-1))

    def _prices(self, answer: Answer) -> Floats:
        """Each balance's dual over its scenario's probability, or NaN (scenario × interval)."""
        weights = self.record.scenarios.weights
        shape = (len(weights), self.record.market.intervals)
        if answer.duals is None:
            return np.full(shape, np.nan)
        duals = answer.duals[self._balance_rows] / self.row_unit[self._balance_rows]
        return duals.reshape(shape) * self.money / weights[:, None]

    def _store_schedules(self, answer: Answer, store: Stores) -> dict[str, Floats]:
        """Each load's charge, discharge and level."""
        charge, discharge, level = (self._within_limits(answer, name) for name in _STORE_SCHEDULES)
        charge, discharge = _without_idle_cycling(store, self.record.market.rows, charge, discharge)
        return {"charge": charge, "discharge": discharge, "level": level}

    def with_choices(self, dispatch: float, reserve: Floats, reductions: Floats) -> Floats:
        """A point whose integer columns hold the blocks and bends of one interval's decisions."""
        decided = np.zeros(len(self.unit))
        decided[self._columns["dispatch"]] = dispatch
        if "output" in self._columns:
            decided[self._columns["output"]] = dispatch
        decided[self._columns["reserve"][..., 0]] = reserve
        decided[self._columns["reduction"][..., 0]] = reductions
        choices = self.record.costs.choices
        amount = decided[[choice.decision for choice in choices]]
        block = np.array([choice.block for choice in choices])
        past_bend = 1.0 * (amount > np.array([choice.bend for choice in choices]))
        x = np.zeros(len(self.unit))
        x[self.program.integer] = np.divide(amount, block, out=past_bend, where=block > 0)
        return x

    def allows(self, answer: Answer, days: Days) -> bool:
        """Whether the user's constraints hold with `days` in the place of the answer's own."""
        decided = {"reserve": days.reserve, "reduction": days.reductions}
        decided |= {name: getattr(days, name) for name in _STORE_SCHEDULES if name in self._columns}
        return self._allows(answer, decided)

    def _allows(self, answer: Answer, decided: Mapping[str, Floats]) -> bool:
        """The same for any decisions, by name."""
        program, x = self.program, answer.x.copy()
        for name, values in decided.items():
            columns = self._columns[name]
            x[columns] = values / self.unit[columns]
        added = slice(self.own_rows, None)
        level = (program.matrix @ x)[added]
        return bool(
            np.all((program.lower - _SLACK <= x) & (x <= program.upper + _SLACK))
            and np.all(np.abs(x - np.round(x))[program.integer] <= _SLACK)
            and np.all(program.row_lower[added] - _SLACK <= level)
            and np.all(level <= program.row_upper[added] + _SLACK)
            and all(row.value(x[row.columns]) <= _SLACK for row in program.nonlinear)
        )

    @property
    def _columns(self) -> Mapping[str, Ints]:
        return self.record.layout.columns

    @property
    def _balance_rows(self) -> slice:
        """Each scenario's balance. These rows come first."""
        return slice(self.record.row_counts["balance"])


def _without_idle_cycling(
    store: Stores, rows: Ints, charge: Floats, discharge: Floats
) -> list[Floats]:
    """A store with no losses may do both at once to no effect. Net them."""
    lossless = store.charge_efficiency * store.discharge_efficiency == 1
    idle = lossless[:, None] & (store.charge_cost.linear + store.discharge_cost.linear >= 0)
    both = np.where(idle[rows], np.minimum(charge, discharge), 0.0)
    return [charge - both, discharge - both]
