"""A large fleet in a document: a list for each column, and not a table for each type.

A column has an entry for each bid, or for each type of each bid. If all its entries are equal, it
may have just one. Ledgers seal these columns as text, so their order must not change.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from drmodel.case.checking.curve_limits import within_limits
from drmodel.case.declaring.keys import Column
from drmodel.case.declaring.parts import LOAD_COLUMNS
from drmodel.case.documents.cost_tables import cost_table, read_cost
from drmodel.case.limits import MAX_ROWS, MERGE_LOADS, check_size
from drmodel.case.values import as_name
from drmodel.common.errors import InputError
from formulations.common.arrays import Floats, Ints, offsets
from formulations.problem.costs import Curves
from formulations.problem.costs.curves import INCREASE_COLUMNS
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import Fleet


def fleet_columns(fleet: Fleet) -> dict[str, Any]:
    """The `load_columns` table of a fleet that has loads."""
    curves = fleet.curves
    arrays = {column.name: column.held_by(fleet) for column in LOAD_COLUMNS if not column.optional}
    arrays |= {
        "type_count": fleet.type_counts,
        "type": fleet.label,
        "probability": fleet.probability,
        "baseline": fleet.baseline,
        "quadratic": curves.quadratic,
        "linear": curves.linear,
        "min_reduction": curves.lower,
        "max_reduction": curves.upper,
        "block": curves.block,
        "extra_cost": curves.shape + 1,
    }
    if np.array_equal(curves.upper, fleet.baseline[:, 0]):
        del arrays["max_reduction"]
    table = {
        "name": list(fleet.bid_names),
        "type_names": list(fleet.labels),
        "extra_costs": [cost_table(shape) for shape in curves.shapes],
        **{key: _shortest_list(array) for key, array in arrays.items()},
    }
    for column in LOAD_COLUMNS:
        values = column.held_by(fleet)
        if column.optional and values is not None:
            table[column.name] = list(values) if column.is_text else _with_nulls(values)
    for key in INCREASE_COLUMNS:
        if getattr(curves, key) is not None:
            table[key] = _with_nulls(getattr(curves, key))
    return table


def _shortest_list(array: Any) -> list[Any]:
    """An array as JSON, with infinity as text, and with a single entry if all are equal."""
    array = array.reshape(-1)
    if array.min() == array.max():
        array = array[:1]
    entries: list[Any] = array.tolist()
    for row in np.flatnonzero(np.isinf(array)):
        entries[row] = str(entries[row])
    return entries


def _with_nulls(array: Floats) -> list[float | None]:
    return [None if math.isnan(entry) else entry for entry in array.reshape(-1).tolist()]


@dataclass(frozen=True)
class _Columns:
    """The columns of a table that should have `length` entries: those of bids, or of types."""

    table: Mapping[str, Any]
    length: int

    def array(self, key: str, dtype: Any = float) -> Any:
        """A column, or None if it is absent. A single entry is repeated without taking memory."""
        entries = self.table.get(key)
        if entries is None:
            return None
        if len(entries) not in (1, self.length):
            raise InputError(f"{key} has {len(entries):,} entries. Give 1 or {self.length:,}.")
        values = np.array(entries, dtype)
        return values if len(values) == self.length else np.broadcast_to(values[0], self.length)

    def indices(self, key: str, choices: int) -> Ints:
        """A column that picks among `choices` things, from 0."""
        values: Ints = self.array(key, np.int32)
        if values.max() >= choices:
            raise InputError(f"{key} has the entry {values.max()}, past the list that it indexes.")
        return values

    def declared(self, column: Column) -> Any:
        """One of the `LOAD_COLUMNS` as a fleet holds it, or None if it is absent."""
        values = self.array(column.name, object if column.is_text else type(column.blank))
        if values is None:
            return None
        return values.tolist() if column.is_text else column.of_one_interval(values.copy())


def fleet_from_columns(table: Mapping[str, Any]) -> Fleet:
    """The fleet of a `load_columns` table that has passed the schema."""
    of_bids = _Columns(table, len(table["name"]))
    edges = offsets(of_bids.array("type_count", np.int64))
    of_types = _Columns(table, int(edges[-1]))
    check_size(of_types.length, MAX_ROWS, "types in all", MERGE_LOADS)
    shapes = tuple(read_cost(cost) for cost in table["extra_costs"])
    if any(shape.quadratic or shape.linear for shape in shapes):
        raise InputError(
            "extra_costs cannot hold quadratic or linear: they have their own columns."
        )
    baseline = of_types.array("baseline")
    max_reduction = of_types.array("max_reduction")
    curves = Curves(
        quadratic=of_types.array("quadratic"),
        linear=of_types.array("linear"),
        lower=of_types.array("min_reduction"),
        upper=baseline if max_reduction is None else max_reduction,
        block=of_types.array("block"),
        shape=of_types.indices("extra_cost", len(shapes) + 1) - 1,
        shapes=shapes,
        increase_quadratic=of_types.array("increase_quadratic"),
        increase_linear=of_types.array("increase_linear"),
    )
    fleet = Fleet(
        bid_names=[as_name(name, "the name of a load") for name in table["name"]],
        edges=edges,
        probability=of_types.array("probability"),
        baseline=baseline[:, None],
        curves=curves,
        coupling=Coupling.none(len(baseline), 1),
        label=of_types.indices("type", len(table["type_names"])),
        labels=[as_name(name, "the name of a type") for name in table["type_names"]],
        **{column.attribute: of_bids.declared(column) for column in LOAD_COLUMNS},
    )
    return within_limits(fleet)
