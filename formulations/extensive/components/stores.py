"""The stores of loads, which move energy from one interval to another."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from formulations.common.arrays import Bools, Floats
from formulations.extensive.algebra.component import Component
from formulations.extensive.algebra.decisions import SCENARIOS, Decision
from formulations.extensive.algebra.layout import NO_COLUMN, Layout
from formulations.extensive.algebra.rows import Rows, Term, between, each_along, equal
from formulations.extensive.components.loads import BY_LOAD, LOAD_COST, LOADS
from formulations.problem import coupled
from formulations.problem.costs import Curves


class Stores(Component):
    """`charge`, `discharge` and `level` in each interval, and `shortfall[load, scenario]`.

    If any type has a store, every load has these variables, held at 0 where it has none.
    """

    needs_horizon = True

    @property
    def _store(self) -> coupled.Stores:
        return self.problem.fleet.coupling.store

    @cached_property
    def _present(self) -> Bools:
        """Which rows of the fleet have a store."""
        return self._store.present

    def decisions(self) -> list[Decision]:
        if not self._present.any():
            return []
        store, rows, loads = self._store, self.market.rows, self.market.loads
        cells = self.market.cells(rows)
        charge = _curves(store.charge_cost, 0, store.max_charge)
        discharge = _curves(store.discharge_cost, 0, store.max_discharge)
        level, constant = _level_cost(store)
        shortfall = _shortfall_cost(store)
        return [
            Decision("charge", BY_LOAD, charge, cells, loads, LOAD_COST),
            Decision("discharge", BY_LOAD, discharge, cells, loads, LOAD_COST),
            Decision("level", BY_LOAD, level, cells, loads, LOAD_COST, constant[rows]),
            Decision("shortfall", (LOADS, SCENARIOS), shortfall, rows, loads, LOAD_COST),
        ]

    def injections(self, layout: Layout) -> list[Term]:
        if not self._present.any():
            return []
        discharges = each_along(1, layout.columns["discharge"])
        charges = each_along(1, layout.columns["charge"], -1.0)
        return [term for pair in zip(discharges, charges, strict=True) for term in pair]

    def constraints(self, layout: Layout) -> dict[str, Rows]:
        """level[t] = retention × level[t−1] + η_c × charge[t] − discharge[t] / η_d.

        Where the final level may be missed at a price, also level[last] + shortfall ≥ final.
        """
        if not self._present.any():
            return {"store_levels": Rows.none()}
        store, rows = self._store, self.market.rows.T
        charge, discharge, level, shortfall = map(
            layout.indexed_columns, ("charge", "discharge", "level", "shortfall")
        )
        # Before the first interval the level is a number, so it stands on the right-hand side.
        level_before = np.full(level.shape, NO_COLUMN)
        level_before[..., 1:] = level[..., :-1]
        carried_in = np.zeros(level.shape)
        carried_in[..., 0] = (store.retention * store.initial)[rows]
        terms = [
            Term(1.0, level),
            Term(-store.retention[rows, None], level_before),
            Term(-store.charge_efficiency[rows, None], charge),
            Term(1 / store.discharge_efficiency[rows, None], discharge),
        ]
        levels = equal(terms, carried_in).with_whole_zeros().where(self._present[rows, None])

        reached = [Term(1.0, level[..., -1]), Term(1.0, shortfall)]
        soft = self._present & np.isfinite(store.shortfall_price)
        targets = between(store.final[rows], reached, np.inf).where(soft[rows])
        return {"store_levels": levels.followed_by(targets).listed()}


def _curves(cost: coupled.Quadratic, lower: Any, upper: Floats) -> Curves:
    return Curves.of_columns(cost.quadratic, cost.linear, lower, upper)


def _level_cost(store: coupled.Stores) -> tuple[Curves, Floats]:
    """The cost of the level less `initial`, as a curve in the level and a constant."""
    cost, initial = store.level_cost, store.initial[:, None]
    shifted = replace(cost, linear=cost.linear - 2 * cost.quadratic * initial)
    least = np.minimum(store.least_level, store.max_level)
    return _curves(shifted, least, store.max_level), cost.value(-initial)


def _shortfall_cost(store: coupled.Stores) -> Curves:
    """The price of ending below `final`. Where that is forbidden, the shortfall is held at 0."""
    soft = np.isfinite(store.shortfall_price)
    price = np.where(soft, store.shortfall_price, 0)
    return Curves.of_columns(0, price, 0, np.where(soft, np.inf, 0))
