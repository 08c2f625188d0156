"""A fleet as a table with a row per load and type."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case.building.loads import default_min_reduction, within_limits
from drmodel.case.checking.probabilities import beyond_rounding
from drmodel.case.checking.problem import check_type_counts
from drmodel.case.limits import MAX_LOADS, MAX_ROWS, check_size
from drmodel.common.errors import InputError, located
from drmodel.common.names import respellings
from drmodel.common.tables import read_table
from formulations.common.arrays import Floats, Ints, offsets, reduce_runs
from formulations.problem.costs import Curves
from formulations.problem.costs.curves import INCREASE_COLUMNS
from formulations.problem.fleet import Fleet

_NUMBERS = (
    *("probability", "baseline", "quadratic", "linear", "min_reduction", "max_reduction", "block"),
    *("reference_baseline", "count", "reference_swing", *INCREASE_COLUMNS),
)
REMARKS = ("notes", "remarks", "comment", "description")
"""Columns for people. Any other unknown column may be a misspelling, and is refused."""
_Describe = Callable[[int], str]


def read_loads_file(path: Path, notes: list[str]) -> Fleet:
    """The table's loads in order of first appearance, each with its types in order of their rows.

    An absent column takes no memory, and a table whose rows are grouped by load is not copied.
    """
    table = read_table(
        path,
        text=["load", "type", "owner", *REMARKS],
        numbers=_NUMBERS,
        required=["load", "probability"],
    )
    found = list(table.notes)
    frame, rows = table.frame, len(table.frame)
    with located(path):
        if not rows:
            raise InputError("the table has no rows. Give a row for each load and type.")
        merge = "Merge small loads into larger ones."
        check_size(rows, MAX_ROWS, "rows", merge)
        loads = frame.pop("load").array
        check_size(len(loads.categories), MAX_LOADS, "loads", merge)
        if "" in loads.categories[loads.categories.str.len() == 0]:
            row = int(np.argmax(loads == ""))
            raise InputError(f"{table.place(row)}: load is blank. Name the load on every row.")
        names, codes = _join_spellings(
            loads.categories.tolist(), loads.codes, frame["probability"].to_numpy(), found
        )
        grouped = bool(np.all(codes[1:] >= codes[:-1]))
        order = None if grouped else np.argsort(codes, kind="stable").astype(np.int32)
        edges = offsets(np.bincount(codes, minlength=len(names)))
        del loads, codes
        check_type_counts(names, np.diff(edges))

        def describe(row: int) -> str:
            name = names[int(np.searchsorted(edges, row, "right")) - 1]
            return f'{table.place(row if order is None else int(order[row]))}: load "{name}"'

        def taken(values: Any) -> Any:
            return values if order is None else values[order]

        def column(key: str, default: Any = 0.0, meaning: str = "0") -> Floats:
            if key not in frame:
                return np.broadcast_to(default, rows)
            values: Floats = taken(frame.pop(key).to_numpy())
            blank = np.isnan(values)
            if not blank.any():
                return values
            first = describe(int(np.argmax(blank)))
            if key == "probability":
                raise InputError(f"{first}: probability is blank. Give one on every row.")
            found.append(
                f"{key} is blank on {blank.sum():,} of {rows:,} rows, and was taken as {meaning} "
                f"(the first is {first})."
            )
            return np.where(blank, default, values)

        def load_column(key: str, default: float) -> Floats:
            if key not in frame:
                return np.full(len(names), default)
            return _value_per_load(taken(frame.pop(key).to_numpy()), edges, key, default, describe)

        if "quadratic" not in frame and "linear" not in frame:
            found.append("There is no column quadratic or linear, so reducing costs nothing.")
        count = load_column("count", 1.0)
        if len(bad := np.flatnonzero(~((count >= 1) & (count == np.floor(count))))):
            raise InputError(
                f"{describe(edges[bad[0]])}: count must be a whole number, 1 or more, not "
                f"{count[bad[0]]:g}."
            )
        check_size(count.clip(max=2**53).sum(), MAX_LOADS, "loads", merge)
        reference = load_column("reference_baseline", 0.0)
        types = frame.pop("type").array if "type" in frame else None
        label, labels = _type_labels(None if types is None else taken(types), edges)
        baseline = column("baseline")
        # A blank here is no slip to note: the type has no increase cost.
        increase = {
            key: taken(frame.pop(key).to_numpy()) for key in INCREASE_COLUMNS if key in frame
        }
        least: tuple[Any, str] = (0.0, "0")
        if increase:
            two_sided = ~np.isnan(list(increase.values())).all(axis=0)
            least = (
                default_min_reduction(baseline, two_sided),
                "0, or with an increase cost minus the baseline",
            )
        swing = load_column("reference_swing", np.nan) if "reference_swing" in frame else None
        owners = _owners(taken(frame["owner"].array), edges, describe) if "owner" in frame else None
        curves = Curves(
            quadratic=column("quadratic"),
            linear=column("linear"),
            lower=column("min_reduction", *least),
            upper=column("max_reduction", baseline, "the baseline"),
            block=column("block"),
            shape=np.broadcast_to(np.int32(-1), rows),
            **increase,
        )
        fleet = Fleet(
            bid_names=names,
            count=count.astype(np.int64),
            reference_baseline=reference,
            edges=edges,
            probability=column("probability"),
            baseline=baseline,
            curves=curves,
            label=label,
            labels=labels,
            owners=owners,
            reference_swing=swing,
        )
        fleet = within_limits(fleet, describe)
    notes += [f"{path.name}: {note}" for note in found]
    return fleet


def _join_spellings(
    names: list[str], codes: Ints, probability: Floats, notes: list[str]
) -> tuple[list[str], Ints]:
    """The names and each row's index into them, with a name's Unicode forms made one load.

    Spellings whose probabilities each add up to 1 are whole bids, and stay apart.
    """
    if not (earlier := respellings(names)):
        return names, codes
    edges = offsets(np.bincount(codes, minlength=len(names)))
    grouped = probability[np.argsort(codes, kind="stable")]
    with np.errstate(all="ignore"):
        partial = beyond_rounding(grouped, edges, reduce_runs(np.add, grouped, edges))
    split = {earlier.get(names[load], names[load]) for load in partial}
    joined = {name: first for name, first in earlier.items() if first in split}
    if joined:
        notes.append(
            f'Names in two Unicode spellings, such as "{next(iter(joined.values()))}", were '
            "taken as one load."
        )
    places: dict[str, int] = {}
    place = [places.setdefault(joined.get(name, name), len(places)) for name in names]
    return list(places), np.array(place, np.int32)[codes]


def _value_per_load(
    values: Floats, edges: Ints, key: str, default: float, describe: _Describe
) -> Floats:
    """Each load's one value, which may stand on any of its rows or on all."""
    low, high = reduce_runs(np.fmin, values, edges), reduce_runs(np.fmax, values, edges)
    if len(split := np.flatnonzero(low < high)):
        bid = split[0]
        row = edges[bid] + np.argmax(values[edges[bid] : edges[bid + 1]] == high[bid])
        raise InputError(
            f"{describe(row)}: {key} is {high[bid]:.12g} here but {low[bid]:.12g} on another of "
            "its rows. It belongs to the load: give one value."
        )
    return np.where(np.isnan(low), default, low)


def _owners(column: Any, edges: Ints, describe: _Describe) -> list[str]:
    """Each load's one owner, which may stand on any of its rows or on all."""
    names = [*column.categories.tolist(), ""]
    spelling = respellings(names)
    place = {name: code for code, name in enumerate(names)}
    codes = np.array([place[spelling.get(name, name)] if name else np.nan for name in names])
    codes = codes[column.codes]
    low, high = reduce_runs(np.fmin, codes, edges), reduce_runs(np.fmax, codes, edges)
    if len(split := np.flatnonzero(low < high)):
        bid = split[0]
        raise InputError(
            f'{describe(edges[bid])}: its rows name the owners "{names[int(low[bid])]}" and '
            f'"{names[int(high[bid])]}". Give one.'
        )
    return [names[code] for code in np.nan_to_num(low, nan=-1).astype(np.int64).tolist()]


def _type_labels(types: Any, edges: Ints) -> tuple[Ints, list[str]]:
    """Each row's index into the names of types. A type with no name has that of its place."""
    names = [] if types is None else types.categories.tolist()
    if names and "" not in names:
        return types.codes.astype(np.int32), names
    sizes = np.diff(edges)
    place = np.arange(edges[-1], dtype=np.int32)
    place -= np.repeat(edges[:-1].astype(np.int32), sizes)
    numbered = [str(number + 1) for number in range(sizes.max())]
    if types is None:
        return place, numbered
    blank = names.index("")
    label = np.where(types.codes == blank, place + len(names), types.codes)
    return label - (label > blank), [*names[:blank], *names[blank + 1 :], *numbered]


def loads_frame(fleet: Fleet) -> pd.DataFrame:
    """The table of a fleet with quadratic and linear costs only, less the columns not needed."""
    curves, sizes = fleet.curves, fleet.type_counts
    code, labels = pd.factorize(pd.Index(fleet.labels, dtype="str"))
    bids = np.repeat(np.arange(fleet.bids, dtype=np.int32), sizes)
    columns = {
        "load": pd.Categorical.from_codes(bids, pd.Index(fleet.bid_names, dtype="str")),
        "type": pd.Categorical.from_codes(code[fleet.label], labels),
        "probability": fleet.probability,
    }
    least: Any = 0
    if curves.has_increase_costs:
        least = default_min_reduction(fleet.baseline, curves.two_sided)
    for key, values, default in (
        ("baseline", fleet.baseline, 0),
        ("quadratic", curves.quadratic, 0),
        ("linear", curves.linear, 0),
        ("min_reduction", curves.lower, least),
        ("max_reduction", curves.upper, fleet.baseline),
        ("block", curves.block, 0),
    ):
        if np.any(values != default):
            columns[key] = values
    for key, default in (("reference_baseline", 0), ("count", 1)):
        if np.any(getattr(fleet, key) != default):
            columns[key] = np.repeat(getattr(fleet, key), sizes)
    if curves.has_increase_costs:
        columns |= dict(zip(INCREASE_COLUMNS, curves.increase_columns, strict=True))
    if fleet.reference_swing is not None:
        columns["reference_swing"] = np.repeat(fleet.reference_swing, sizes)
    if fleet.owners is not None:
        columns["owner"] = pd.Categorical(fleet.owners).take(bids)
    return pd.DataFrame(columns, copy=False)
