"""What the loads really are, and so what they consume and bear when they aim at a target."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol.outcomes import ClearedDays
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem import Reports
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled import Coupling

if TYPE_CHECKING:
    from formulations.realtime.rule import RealTimeRule

_PART_OF_A_BLOCK = 1e-9
"""A cut that passes a whole number of blocks by less than this share of one is rounding."""
_SAME_PROFILE = 1e-12
"""The share of the market's size within which a target is the instruction itself."""


@dataclass(frozen=True, eq=False)
class Truth:
    """What the loads really are on some days, whatever they bid and report.

    Attributes:
        curves: Costs and limits of reducing, with an entry for each row and interval.
        coupling: The store and daily limit of each row.
        rows: The row of `curves` and `coupling` that is true of each load (day × load).
        baseline: What each load would use (day × load × interval).
        waste_price: What a load loses on each unit that it consumes beyond what its type allows.
            An array must broadcast to `baseline`.
    """

    curves: Curves
    coupling: Coupling
    rows: Ints
    baseline: Floats
    waste_price: float | Floats = 0.0

    @classmethod
    def of_reports(cls, reports: Reports, waste_price: float | Floats = 0.0) -> "Truth":
        """Loads that are just as they report."""
        return cls(reports.curves, reports.coupling, reports.rows, reports.baseline, waste_price)

    def as_reports(self) -> Reports:
        """What honest loads say when they may report numbers."""
        return Reports(self.baseline, self.curves, self.coupling, self.rows)

    def attempt(self, target: Floats) -> tuple[Floats, Floats]:
        """What each load consumes when it aims at `target`, and its true cost (day × load).

        A cut beyond a load's limit is impossible, so it consumes more than the target. If it must
        cut more than is asked, because of its least cut or its blocks, it wastes the difference.
        Each interval of `target` (day × load × interval) is taken alone, so loads with a store or
        a daily limit need `attempt_days`.
        """
        if not self.coupling.is_none:
            raise InputError("these days have a horizon, so use attempt_days in place of attempt.")
        curves, cells = self.curves, self.as_reports().cells
        wanted = self.baseline - target
        has_limits = np.isfinite([curves.lower, curves.upper]).any()
        if not (has_limits or curves.block.any()):
            return target, curves.value(cells, wanted).sum(axis=-1)
        possible = np.minimum(wanted, curves.upper[cells])
        made = np.maximum(possible, curves.lower[cells])
        metered_cut = self._after_waste(cells, possible, made)
        if curves.block.any():
            block = curves.block[cells]
            in_blocks = block > 0
            blocks_made = np.ceil(made[in_blocks] / block[in_blocks] - _PART_OF_A_BLOCK)
            made[in_blocks] = blocks_made * block[in_blocks]
        cost = curves.value(cells, made)
        if np.any(self.waste_price):
            cost += self.waste_price * np.maximum(made - metered_cut, 0.0)
        return target + (wanted - metered_cut), cost.sum(axis=-1)

    def attempt_days(
        self, target: Floats, rule: "RealTimeRule", cleared: ClearedDays
    ) -> tuple[Floats, Floats]:
        """`attempt` for whole days. Each load takes the nearest profile that it can, at least cost.

        Args:
            target: Day × load × interval.
            rule: The market's, which finds the profiles that stores and daily limits allow.
            cleared: The decisions that `target` comes from. They save solving the day of a load
                that reported truly and aims at its instruction.
        """
        truth, wanted = self.as_reports(), self.baseline - target
        rounding = _SAME_PROFILE * rule.problem.quantity_scale
        disobeys = (np.abs(wanted - cleared.net_reductions) > rounding).any(axis=-1)
        to_solve = disobeys | self._misreported(cleared.reports)
        consumption, cost = target.copy(), cleared.load_costs.copy()
        if to_solve.any():
            wanted = wanted[to_solve]
            made, cost[to_solve] = rule.follow(truth, self.rows[to_solve], wanted)
            metered_cut = self._after_waste(truth.cells[to_solve], np.minimum(wanted, made), made)
            waste_price = np.broadcast_to(self.waste_price, target.shape)[to_solve]
            cost[to_solve] += (waste_price * (made - metered_cut)).sum(axis=-1)
            consumption[to_solve] += wanted - metered_cut
        return consumption, cost

    def _after_waste(self, cells: Ints, aim: Floats, made: Floats) -> Floats:
        """The cut that the meter shows, when a load has `made` a cut and wastes down to its `aim`.

        A load with an increase cost has stated all that it can use above its baseline, so it
        cannot waste its way past that.
        """
        if not self.curves.has_increase_costs:
            return aim
        return np.where(self.curves.two_sided[cells], np.maximum(aim, np.minimum(made, 0)), aim)

    def _misreported(self, reports: Reports) -> Bools:
        """Whose reported costs, limits or store are not the true ones (day × load)."""
        same_table = reports.curves is self.curves and reports.coupling is self.coupling
        if same_table and np.array_equal(reports.rows, self.rows):
            return np.zeros(self.rows.shape, bool)
        shape_numbers: dict[Cost, int] = {}
        true_marks = self.as_reports().marks(self.rows, shape_numbers)
        return np.asarray((true_marks != reports.marks(reports.rows, shape_numbers)).any(axis=-1))
