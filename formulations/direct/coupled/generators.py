"""The generators' best outputs against prices that fall linearly with their total: a small QP."""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from formulations.common.arrays import Floats, Ints
from formulations.common.errors import UnboundedError
from formulations.problem.generators import GeneratorFleet
from formulations.realtime.coupled.tables import generator_flow


@dataclass(frozen=True, eq=False)
class Schedule:
    """A point of the generators' program."""

    x: Floats
    """The outputs (generator × interval, flattened), then the output past each knot."""
    total: Floats
    multipliers: Floats
    """Of the ramps and the knots: above 0 at an upper limit."""


class GeneratorProgram:
    """min Σ quadratic·x² + linear·x, with lower <= x <= upper and least <= rows·x <= most.

    A cost with points has its first slope on the output itself. Each later point is a *knot*, with
    a variable for the output past it, which costs the rise in slope there.
    """

    def __init__(
        self, generators: GeneratorFleet, quantity_scale: float, price_scale: float
    ) -> None:
        self.quantity_scale, self.price_scale = quantity_scale, price_scale
        intervals, ramped = generators.intervals, generators.ramped
        self._shape = (len(generators), intervals)
        output_variables = np.arange(len(generators.curves)).reshape(self._shape)
        owner, knots, rises = _knots(generators)
        self._knot_owner, self._knots = owner, knots
        knot_variables = output_variables.size + np.arange(len(owner) * intervals)
        cost, limits = generator_flow(generators).cost, generators.reachable

        self.quadratic = np.append(cost.quadratic, np.zeros(len(knot_variables)))
        self.linear = np.append(cost.linear, rises.repeat(intervals))
        self.lower = np.append(limits.lower, np.zeros(len(knot_variables)))
        self.upper = np.append(limits.upper, np.full(len(knot_variables), np.inf))
        self.least = np.append(
            -generators.ramp_down[ramped].repeat(intervals - 1),
            np.full(len(knot_variables), -np.inf),
        )
        self.most = np.append(
            generators.ramp_up[ramped].repeat(intervals - 1), knots.repeat(intervals)
        )
        # Each constraint is one variable less another: an output less the one before it (a ramp),
        # or an output less its part past a knot. Row k of `pick` selects variable k.
        pick = sparse.eye(len(self.linear) + intervals, format="csr")
        plus = np.append(output_variables[ramped, 1:], output_variables[owner])
        minus = np.append(output_variables[ramped, :-1], knot_variables)
        rows = pick[plus] - pick[minus]
        self.rows = rows[:, : len(self.linear)]
        self._columns = self.rows.T.tocsr()

        self._set_up_solver(output_variables, pick, rows)

    def _set_up_solver(
        self, output_variables: Ints, pick: sparse.csr_matrix, rows: sparse.csr_matrix
    ) -> None:
        """Give PIQP the program's structure once, so that `best` changes only its numbers.

        The solver works in scaled units. It has a further variable for each interval: the change
        in the total, on which the fall in prices is a dense quadratic cost.
        """
        quantity_scale, price_scale = self.quantity_scale, self.price_scale
        intervals = output_variables.shape[1]
        totals = sum((pick[row] for row in output_variables), -pick[len(self.linear) :])
        self._triangle = np.tril_indices(intervals)
        self._hessian = sparse.block_diag(
            [sparse.eye(len(self.linear)), sparse.triu(np.ones((intervals, intervals)))], "csc"
        )
        self._hessian.sort_indices()
        self._hessian.data[: len(self.linear)] = 2 * self.quadratic * quantity_scale / price_scale
        free = np.full(intervals, np.inf)
        self._solver = piqp.SparseSolver()
        settings = self._solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = 1e-12
        settings.eps_rel = settings.eps_duality_gap_rel = 1e-13
        settings.max_iter = 80
        self._solver.setup(
            self._hessian,
            np.zeros(pick.shape[0]),
            sparse.csc_matrix(totals),
            np.zeros(intervals),
            sparse.csc_matrix(rows),
            self.least / quantity_scale,
            self.most / quantity_scale,
            np.append(self.lower / quantity_scale, -free),
            np.append(self.upper / quantity_scale, free),
        )

    def best(self, around: Floats, price: Floats, fall: Floats) -> tuple[Schedule, Floats]:
        """The optimum when the prices are price − fall · (total − around), and its total − around.

        That change is the solver's own, since a steep fall would magnify a subtraction's rounding.
        The solver's status is not trusted: `gap` is what proves a schedule.
        """
        quantity, size = self.quantity_scale, len(self.linear)
        self._hessian.data[size:] = fall[self._triangle] * quantity / self.price_scale
        linear = np.append(self.linear, -price) / self.price_scale
        self._solver.update(P=self._hessian, c=linear, b=around / quantity)
        if self._solver.solve() == piqp.PIQP_DUAL_INFEASIBLE and self._may_be_unbounded():
            raise UnboundedError(
                "generators with linear costs can trade with each other without end. Set limits."
            )
        result = self._solver.result
        x = np.clip(result.x[:size] * quantity, self.lower, self.upper)
        multipliers = (result.z_u - result.z_l) * self.price_scale
        return Schedule(x, self.outputs(x).sum(axis=0), multipliers), result.x[size:] * quantity

    def outputs(self, x: Floats) -> Floats:
        """Generator × interval."""
        return x[: np.prod(self._shape)].reshape(self._shape)

    def schedule_of(self, outputs: Floats) -> Schedule:
        """The point that has these outputs, to start a search from. It has no multipliers."""
        past = outputs[self._knot_owner] - self._knots[:, None]
        x = np.append(outputs, np.maximum(past, 0))
        return Schedule(x, outputs.sum(axis=0), multipliers=np.zeros(0))

    def cost(self, x: Floats) -> float:
        """The cost without its constants."""
        return float((self.quadratic * x + self.linear) @ x)

    def gradient(self, x: Floats) -> Floats:
        return 2 * self.quadratic * x + self.linear

    def gap(self, schedule: Schedule, price: Floats) -> float:
        """The most that other outputs could add to the profit at `price`, by weak duality.

        An output with a linear cost and no limit is tried up to ten times the market's size away.
        """
        x, multipliers, flow = schedule.x, schedule.multipliers, self.rows @ schedule.x
        overrun = np.maximum(self.least - flow, flow - self.most).max(initial=0)
        if not overrun <= 1e-9 * self.quantity_scale:
            return np.inf
        limit = np.where(multipliers > 0, self.most, self.least)
        multipliers = np.where(np.isfinite(limit), multipliers, 0)
        slack = np.where(np.isfinite(limit), limit - flow, 0)
        gradient = self.gradient(x) + self._columns @ multipliers
        self.outputs(gradient)[:] -= price
        # With the constraints priced, each variable moves alone to its best value.
        far = -10 * self.quantity_scale * np.sign(gradient)
        move = np.divide(-gradient, 2 * self.quadratic, out=far, where=self.quadratic > 0)
        move = np.clip(move, self.lower - x, self.upper - x)
        return float(np.abs(multipliers * slack).sum() - move @ (gradient + self.quadratic * move))

    def _may_be_unbounded(self) -> bool:
        return bool((np.isinf(self.lower) & (self.quadratic == 0)).any())


def _knots(generators: GeneratorFleet) -> tuple[Ints, Floats, Floats]:
    """For each point at which a cost's slope rises: its generator, its output, and the rise."""
    owners, knots, rises = [], [], []
    for generator in range(len(generators)):
        cost = generators.curves.cost(generator * generators.intervals)
        for knot, rise in zip(cost.knots[1:-1], np.diff(cost.slopes), strict=True):
            if rise > 0:
                owners.append(generator)
                knots.append(knot)
                rises.append(rise)
    return np.array(owners, np.int64), np.array(knots), np.array(rises)
