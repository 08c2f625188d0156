"""A large fleet in a document: a list for each column, not a table for each type."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from drmodel.case.building.loads import within_limits
from drmodel.case.documents.cost_tables import cost_table, read_cost
from drmodel.case.limits import MAX_ROWS, check_size
from drmodel.case.values import as_name
from drmodel.common.errors import InputError
from formulations.common.arrays import offsets
from formulations.problem.costs import Curves
from formulations.problem.fleet import Fleet


def fleet_columns(fleet: Fleet) -> dict[str, Any]:
    """The `load_columns` table of a fleet that has loads."""
    curves = fleet.curves
    columns = {
        "count": fleet.count,
        "reference_baseline": fleet.reference_baseline,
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
    if np.array_equal(curves.upper, fleet.baseline):
        del columns["max_reduction"]
    optional: dict[str, Any] = {} if fleet.owners is None else {"owner": list(fleet.owners)}
    for key, column in (
        ("reference_swing", fleet.reference_swing),
        ("increase_quadratic", curves.increase_quadratic),
        ("increase_linear", curves.increase_linear),
    ):
        if column is not None:
            optional[key] = [None if math.isnan(entry) else entry for entry in column.tolist()]
    return {
        "name": list(fleet.bid_names),
        "type_names": list(fleet.labels),
        "extra_costs": [cost_table(shape) for shape in curves.shapes],
        **{key: _listed(column) for key, column in columns.items()},
        **optional,
    }


def _listed(column: Any) -> list[Any]:
    """A column as JSON, with a single entry if all are equal."""
    if column.min() == column.max():
        column = column[:1]
    entries: list[Any] = column.tolist()
    for row in np.flatnonzero(np.isinf(column)):
        entries[row] = str(entries[row])
    return entries


def fleet_from_columns(table: Mapping[str, Any]) -> Fleet:
    """The fleet of a `load_columns` table that has passed the schema."""

    def column(key: str, length: int, dtype: Any = float, below: float = np.inf) -> Any:
        if len(table[key]) not in (1, length):
            raise InputError(f"{key} has {len(table[key]):,} entries. Give 1 or {length:,}.")
        values = np.array(table[key], dtype)
        if dtype not in (float, object) and values.max() >= below:
            raise InputError(f"{key} has the entry {values.max()}, past the list that it indexes.")
        return values if len(values) == length else np.broadcast_to(values[0], length)

    def optional(key: str, length: int, dtype: Any = float) -> Any:
        return None if table.get(key) is None else column(key, length, dtype)

    bids = len(table["name"])
    edges = offsets(column("type_count", bids, np.int64))
    rows = int(edges[-1])
    check_size(rows, MAX_ROWS, "types in all", "Merge small loads into larger ones.")
    shapes = tuple(read_cost(cost) for cost in table["extra_costs"])
    if any(shape.quadratic or shape.linear for shape in shapes):
        raise InputError(
            "extra_costs cannot hold quadratic or linear: they have their own columns."
        )
    has_upper = table.get("max_reduction") is not None
    baseline = column("baseline", rows)
    curves = Curves(
        quadratic=column("quadratic", rows),
        linear=column("linear", rows),
        lower=column("min_reduction", rows),
        upper=column("max_reduction", rows) if has_upper else baseline,
        block=column("block", rows),
        shape=column("extra_cost", rows, np.int32, len(shapes) + 1) - 1,
        increase_quadratic=optional("increase_quadratic", rows),
        increase_linear=optional("increase_linear", rows),
    )
    owners = optional("owner", bids, object)
    return within_limits(
        Fleet(
            bid_names=[as_name(name, "the name of a load") for name in table["name"]],
            count=column("count", bids, np.int64).copy(),
            reference_baseline=column("reference_baseline", bids).copy(),
            edges=edges,
            probability=column("probability", rows),
            baseline=baseline,
            curves=replace(curves, shapes=shapes),
            label=column("type", rows, np.int32, len(table["type_names"])),
            labels=[as_name(name, "the name of a type") for name in table["type_names"]],
            owners=None if owners is None else owners.tolist(),
            reference_swing=optional("reference_swing", bids),
        )
    )
