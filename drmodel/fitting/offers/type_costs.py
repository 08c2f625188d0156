"""The cost and limits of each type of each load, from the table of costs and the defaults.

A limit may be a share of the baseline, and a forecast changes the baseline every day. So there are
two steps: `table_figures` looks up each type's figures once, and `TableFigures.costs` turns them
into costs for any baselines.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drmodel.common.errors import InputError
from drmodel.fitting.offers.cost_table import FIGURE_GROUPS, FIGURES, LoadCosts, applied_rules
from drmodel.fitting.offers.retail_floor import (
    RaisedCostWarning,
    below_floor,
    least_costs,
    raised_cost_warning,
)
from drmodel.fitting.rounding import significant
from drmodel.meters.units import UNITS
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.costs import Curves

DEFAULT_LINEAR = 0.1
"""The cost of the first kWh that is shed."""
DEFAULT_RISE = 0.9
"""How much more the last kWh that can be shed costs than the first."""
DEFAULT_SHARE = 0.25
"""The share of its baseline by which a load's use can fall, or rise."""
_MONEY = ("linear", "quadratic", "marginal_at_limit")
"""How the names of the table's costs end. Its other figures are limits."""


@dataclass(frozen=True, eq=False)
class TypeCosts:
    """The costs and limits of some types, with an entry for each.

    Reducing by r costs `linear`·r + `quadratic`·r², up to `max_reduction`, and in whole multiples
    of `block` unless that is 0. The `increase` figures say the same of consuming more. `defaulted`
    marks, under the first key of each of `FIGURE_GROUPS`, the types that got the default.
    """

    quadratic: Floats
    linear: Floats
    max_reduction: Floats
    block: Floats
    defaulted: Mapping[str, Bools]
    increase_quadratic: Floats
    increase_linear: Floats
    """NaN for a type that cannot consume more."""
    max_increase: Floats

    def curves(self) -> Curves:
        """The costs and limits as a fleet holds them."""
        two_sided = not np.isnan(self.increase_linear).all()
        return Curves(
            quadratic=self.quadratic,
            linear=self.linear,
            lower=0.0 - self.max_increase,
            upper=self.max_reduction,
            block=self.block,
            shape=np.full(len(self.linear), -1, np.int32),
            increase_quadratic=self.increase_quadratic if two_sided else None,
            increase_linear=self.increase_linear if two_sided else None,
        )


@dataclass(frozen=True, eq=False)
class TableFigures:
    """What a table of costs gives each type of each load. A row is one such type.

    Attributes:
        stated: For each column of the table, each row's figure, or NaN where there is none.
        load: Each row's load, as a place in `names`.
        names: The loads.
        source: The name of the table, for messages.
        unit: The meters' unit of energy.
        retail_price: What a load pays for a unit on its ordinary bill, or 0 if it is not known.
        cost_factor: What every cost is multiplied by. None then falls below the retail price.
    """

    stated: Mapping[str, Floats]
    load: Ints
    names: Sequence[str]
    source: str
    unit: str
    retail_price: float
    cost_factor: float

    @cached_property
    def given(self) -> Mapping[str, Floats]:
        """The figures that are used: those stated, raised to the floor and times the factor."""
        scaled = {
            key: column * self.cost_factor if key.endswith(_MONEY) else column
            for key, column in self._floored(self.stated).items()
        }
        return self._floored(scaled)

    @property
    def raised(self) -> dict[str, Bools]:
        """For each column that has a floor, the rows that were stated below it."""
        return below_floor(self.stated, self.retail_price)

    @property
    def default_linear(self) -> float:
        """The cost of the first unit that is shed, where the table gives none."""
        floor = self.retail_price
        return max(self.scaled(DEFAULT_LINEAR), floor * self.cost_factor, floor)

    def scaled(self, default: float) -> float:
        """A `default` cost of a kWh, for the meters' unit and times the factor."""
        return default * UNITS[self.unit] * self.cost_factor

    def warnings(self, vehicle: Bools) -> list[RaisedCostWarning]:
        """One for each column that was stated below its floor.

        The loads marked `vehicle` neither shed nor consume more, so their costs do not matter.
        """
        warnings = []
        for key, raised in self.raised.items():
            rows = raised & ~vehicle[self.load]
            if rows.any():
                loads = [self.names[load] for load in np.unique(self.load[rows])]
                warnings.append(
                    raised_cost_warning(self.source, key, loads, self.retail_price, self.unit)
                )
        return warnings

    def _floored(self, columns: Mapping[str, Floats]) -> dict[str, Floats]:
        least = least_costs(columns, self.retail_price)
        return {**columns, **{key: np.maximum(columns[key], least[key]) for key in least}}

    def costs(self, baseline: Floats, rows: Ints | slice = slice(None)) -> TypeCosts:
        """The costs of `rows` when each has that `baseline`."""
        given = {key: column[rows] for key, column in self.given.items()}
        absent = {key: np.isnan(column) for key, column in given.items()}

        def either(key: str, otherwise: Floats | float) -> Floats:
            return np.where(absent[key], otherwise, given[key])

        def refuse(wrong: Bools, cause: Callable[[int], str]) -> None:
            if wrong.any():
                row = int(np.argmax(wrong))
                name = self.names[self.load[rows][row]]
                raise InputError(f'{self.source}: load "{name}": {cause(row)}')

        use = np.maximum(baseline, 0)
        limit = either("max_reduction", significant(either("max_share", DEFAULT_SHARE) * use, 6))
        limit = np.minimum(limit, use)
        linear = either("linear", self.default_linear)
        rise = either("marginal_at_limit", linear + self.scaled(DEFAULT_RISE)) - linear
        # The floor must not hide a table that contradicts itself.
        first = np.nan_to_num(self.stated["linear"][rows], nan=DEFAULT_LINEAR * UNITS[self.unit])
        last = self.stated["marginal_at_limit"][rows]
        refuse(
            last < first,
            lambda row: (
                f"marginal_at_limit ({last[row]:g}) is below linear ({first[row]:g}), the cost of "
                "the first unit. Raise the one or lower the other."
            ),
        )
        # At the limit, the marginal cost has risen by 2 · quadratic · limit.
        quadratic = significant(rise / np.where(limit > 0, 2 * limit, np.inf), 6)
        can_increase = ~(absent["increase_linear"] & absent["increase_quadratic"])
        refuse(
            ~can_increase & ~(absent["max_increase"] & absent["max_increase_share"]),
            lambda row: (
                "it has a limit on consuming more, but no cost of it. Give increase_linear or "
                "increase_quadratic."
            ),
        )
        refuse(
            can_increase & (either("increase_linear", 0.0) + linear < 0),
            lambda row: (
                "it would gain by reducing and consuming more at once. Make increase_linear at "
                f"least {-linear[row]:g}."
            ),
        )
        share = either("max_increase_share", DEFAULT_SHARE)
        max_increase = either("max_increase", significant(share * use, 6))
        return TypeCosts(
            quadratic=either("quadratic", quadratic),
            linear=linear,
            max_reduction=limit,
            block=either("block", 0.0),
            defaulted={
                keys[0]: np.all([absent[key] for key in keys], axis=0) for keys in FIGURE_GROUPS
            },
            increase_quadratic=np.where(can_increase, either("increase_quadratic", 0.0), np.nan),
            increase_linear=np.where(can_increase, either("increase_linear", 0.0), np.nan),
            max_increase=np.where(can_increase, max_increase, 0),
        )


def table_figures(
    costs: LoadCosts,
    names: Sequence[str],
    edges: Ints,
    type_names: Sequence[str],
    unit: str,
    retail_price: float,
    cost_factor: float,
) -> TableFigures:
    """Each type's figures, from the most specific row of the table that has them.

    A load's types are the rows `edges[load]` to `edges[load + 1]`.
    """
    given = {key: np.full(edges[-1], np.nan) for key in FIGURES}
    type_of_row = np.array(type_names)
    for rule, source, loads in applied_rules(costs, names):
        rows = np.array([row for load in loads for row in range(edges[load], edges[load + 1])], int)
        for type_name in filter(None, (rule.type, source.type)):
            rows = rows[type_of_row[rows] == type_name]
        # A figure also clears the other ways in which a less specific row said the same thing.
        for group in FIGURE_GROUPS:
            if any(key in source.figures for key in group):
                for key in group:
                    given[key][rows] = source.figures.get(key, np.nan)
    load = np.repeat(np.arange(len(names)), np.diff(edges))
    return TableFigures(given, load, names, costs.source, unit, retail_price, cost_factor)
