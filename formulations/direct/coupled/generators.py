"""The generators' best outputs against prices that fall linearly with their total: a small QP."""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from formulations.common.arrays import Floats
from formulations.common.errors import InfeasibleError, UnboundedError
from formulations.problem.coupled import Generators, ramp_shortfall


@dataclass(frozen=True, eq=False)
class Schedule:
    """A point of the generators' program."""

    x: Floats
    """The outputs (generator × interval, flattened), then the output past each knot."""
    total: Floats
    multipliers: Floats
    """Of the ramps and the knots: above 0 at an upper limit."""


class GeneratorProgram:
    """min Σ quadratic·x² + linear·x, with lower <= x <= upper and least <= rows·x <= most."""

    def __init__(self, generators: Generators, quantity_scale: float, price_scale: float) -> None:
        _check_ramps(generators)
        self.generators, self.quantity_scale = generators, quantity_scale
        self.price_scale = price_scale
        count, intervals = generators.lower.shape
        places = np.arange(count * intervals).reshape(count, intervals)
        lower, upper = generators.lower.copy(), generators.upper.copy()
        lower[:, 0] = np.fmax(lower[:, 0], generators.initial - generators.ramp_down)
        upper[:, 0] = np.fmin(upper[:, 0], generators.initial + generators.ramp_up)
        owner, knot = np.nonzero(generators.rises)
        past = places.size + np.arange(len(owner) * intervals)
        ramped = np.isfinite(generators.ramp_up) | np.isfinite(generators.ramp_down)

        self.quadratic = np.append(generators.cost.quadratic, np.zeros(len(past)))
        self.linear = np.append(
            generators.cost.linear, generators.rises[owner, knot].repeat(intervals)
        )
        self.lower = np.append(np.minimum(lower, upper), np.zeros(len(past)))
        self.upper = np.append(upper, np.full(len(past), np.inf))
        self.least = np.append(
            -generators.ramp_down[ramped].repeat(intervals - 1), np.full(len(past), -np.inf)
        )
        self.most = np.append(
            generators.ramp_up[ramped].repeat(intervals - 1),
            generators.knots[owner, knot].repeat(intervals),
        )
        pick = sparse.eye(len(self.linear) + intervals, format="csr")
        plus = np.append(places[ramped, 1:], places[owner])
        rows = pick[plus] - pick[np.append(places[ramped, :-1], past)]
        self.rows = rows[:, : len(self.linear)]
        self._columns = self.rows.T.tocsr()

        # The solver's last variables are the change in the total, and it works in scaled units.
        totals = sum((pick[row] for row in places), -pick[len(self.linear) :])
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
        """The optimum when the prices are price − fall · (total − around). See `gap` for proof.

        Also the solver's own total − around: a steep fall would magnify a subtraction's rounding.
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
        return x[: self.generators.lower.size].reshape(self.generators.lower.shape)

    def point(self, outputs: Floats) -> Floats:
        """The x that has these outputs."""
        owner, knot = np.nonzero(self.generators.rises)
        past = outputs[owner] - self.generators.knots[owner, knot, None]
        return np.append(outputs, np.maximum(past, 0))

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
        far = -10 * self.quantity_scale * np.sign(gradient)
        move = np.divide(-gradient, 2 * self.quadratic, out=far, where=self.quadratic > 0)
        move = np.clip(move, self.lower - x, self.upper - x)
        return float(np.abs(multipliers * slack).sum() - move @ (gradient + self.quadratic * move))

    def _may_be_unbounded(self) -> bool:
        return bool((np.isinf(self.lower) & (self.quadratic == 0)).any())


def _check_ramps(generators: Generators) -> None:
    amount, interval = ramp_shortfall(generators, generators.lower, generators.upper)
    if amount.any():
        row = int(np.flatnonzero(amount)[0])
        raise InfeasibleError(
            f"generator {row + 1} misses its limits by {abs(amount[row]):.6g} in interval "
            f"{interval[row] + 1}. Widen its limits or its ramps."
        )
