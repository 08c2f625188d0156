"""Read and write a `loads_file`: a fleet as a table with a row for each load and type.

Such a table may have tens of millions of rows, so memory shapes this code. An absent column takes
none, a column is dropped from the frame once it is read, and rows that are already grouped by load
are not copied.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case.building.loads import default_min_reduction
from drmodel.case.checking.curve_limits import within_limits
from drmodel.case.checking.loads import check_type_counts
from drmodel.case.checking.probabilities import beyond_rounding
from drmodel.case.declaring.keys import Column, in_order
from drmodel.case.declaring.parts import LOAD_COLUMNS
from drmodel.case.limits import MAX_LOADS, MAX_ROWS, MERGE_LOADS, check_size
from drmodel.common.errors import InputError, located
from drmodel.common.names import respellings
from drmodel.common.tables import Table, read_table
from formulations.common.arrays import Floats, Ints, offsets, reduce_runs
from formulations.problem.costs import Curves
from formulations.problem.costs.curves import INCREASE_COLUMNS
from formulations.problem.coupled import Coupling
from formulations.problem.fleet import Fleet

REMARKS = ("notes", "remarks", "comment", "description")
"""Columns for people. Any other unknown column may be a misspelling, and is refused."""

_TYPE_NUMBERS = (
    "probability",
    "baseline",
    "quadratic",
    "linear",
    "min_reduction",
    "max_reduction",
    "block",
)
_LOAD_NUMBERS = in_order(
    (column.name for column in LOAD_COLUMNS if not column.is_text), first=["reference_baseline"]
)
_LOAD_TEXTS = [column.name for column in LOAD_COLUMNS if column.is_text]
_WRITTEN_ORDER = (
    "load",
    "type",
    *_TYPE_NUMBERS,
    "reference_baseline",
    "count",
    *INCREASE_COLUMNS,
    "reference_swing",
)
"""The order of the columns in a written table. Any others follow."""
_Describe = Callable[[int], str]


def read_loads_file(path: Path, notes: list[str]) -> Fleet:
    """The table's loads in order of first appearance, each with its types in order of rows."""
    table = read_table(
        path,
        text=["load", "type", *_LOAD_TEXTS, *REMARKS],
        numbers=[*_TYPE_NUMBERS, *_LOAD_NUMBERS, *INCREASE_COLUMNS],
        required=["load", "probability"],
    )
    with located(path):
        rows = _grouped_by_load(table)
        fleet = within_limits(_fleet(rows), rows.describe)
    notes += [f"{path.name}: {note}" for note in rows.notes]
    return fleet


@dataclass(frozen=True)
class _GroupedRows:
    """A table's rows with those of each load together. Each column can be taken once.

    Attributes:
        table: The table as it was read.
        names: Each load's name.
        edges: Load k has the grouped rows from `edges[k]` to `edges[k + 1]`.
        order: Each grouped row's place in the table, or None if the table was grouped already.
        notes: What was concluded while reading. Taking a column may add to it.
    """

    table: Table
    names: list[str]
    edges: Ints
    order: Ints | None
    notes: list[str]

    def __len__(self) -> int:
        return int(self.edges[-1])

    def has(self, key: str) -> bool:
        return key in self.table.frame

    def describe(self, row: int) -> str:
        """A grouped row as messages name it: its place in the file, and its load."""
        name = self.names[int(np.searchsorted(self.edges, row, "right")) - 1]
        row_in_file = row if self.order is None else int(self.order[row])
        return f'{self.table.place(row_in_file)}: load "{name}"'

    def take_numbers(self, key: str) -> Floats:
        """A column of numbers, with NaN for a blank."""
        values: Floats = self.table.frame.pop(key).to_numpy()
        return values if self.order is None else values[self.order]

    def take_text(self, key: str) -> Any:
        """A column of text as a categorical, with "" for a blank."""
        values = self.table.frame.pop(key).array
        return values if self.order is None else values[self.order]

    def take_for_types(self, key: str, default: Any = 0.0, default_in_words: str = "0") -> Floats:
        """A number for each type. Blanks take the default, and a note counts them."""
        if not self.has(key):
            return np.broadcast_to(default, len(self))
        values = self.take_numbers(key)
        blank = np.isnan(values)
        if not blank.any():
            return values
        first = self.describe(int(np.argmax(blank)))
        if key == "probability":
            raise InputError(f"{first}: probability is blank. Give one on every row.")
        self.notes.append(
            f"{key} is blank on {blank.sum():,} of {len(self):,} rows, and was taken as "
            f"{default_in_words} (the first is {first})."
        )
        return np.where(blank, default, values)

    def take_for_loads(self, column: Column) -> Any:
        """A value for each load, or None if the column is optional and absent."""
        if not self.has(column.name):
            return None if column.optional else np.full(len(self.names), float(column.blank))
        if column.is_text:
            return _text_per_load(self.take_text(column.name), self.edges, column, self.describe)
        return _number_per_load(self.take_numbers(column.name), self.edges, column, self.describe)


def _grouped_by_load(table: Table) -> _GroupedRows:
    frame, notes = table.frame, list(table.notes)
    if not len(frame):
        raise InputError("the table has no rows. Give a row for each load and type.")
    check_size(len(frame), MAX_ROWS, "rows", MERGE_LOADS)
    loads = frame.pop("load").array
    check_size(len(loads.categories), MAX_LOADS, "loads", MERGE_LOADS)
    # Searching by length spares pandas a hash table of all the names.
    if (loads.categories.str.len() == 0).any():
        row = int(np.argmax(loads == ""))
        raise InputError(f"{table.place(row)}: load is blank. Name the load on every row.")
    names, codes = _join_spellings(
        loads.categories.tolist(), loads.codes, frame["probability"].to_numpy(), notes
    )
    already_grouped = bool(np.all(codes[1:] >= codes[:-1]))
    order = None if already_grouped else np.argsort(codes, kind="stable").astype(np.int32)
    edges = offsets(np.bincount(codes, minlength=len(names)))
    check_type_counts(names, np.diff(edges))
    return _GroupedRows(table, names, edges, order, notes)


def _fleet(rows: _GroupedRows) -> Fleet:
    if not rows.has("quadratic") and not rows.has("linear"):
        rows.notes.append("There is no column quadratic or linear, so reducing costs nothing.")
    of_loads = {
        column.attribute: column.of_one_interval(rows.take_for_loads(column))
        for column in LOAD_COLUMNS
    }
    of_loads["count"] = _whole_counts(of_loads["count"], rows)
    label, labels = _type_labels(rows.take_text("type") if rows.has("type") else None, rows.edges)
    baseline = rows.take_for_types("baseline")
    curves = _curves(rows, baseline)
    return Fleet(
        bid_names=rows.names,
        edges=rows.edges,
        probability=rows.take_for_types("probability"),
        baseline=baseline[:, None],
        curves=curves,
        coupling=Coupling.none(len(baseline), 1),
        label=label,
        labels=labels,
        **of_loads,
    )


def _whole_counts(count: Floats, rows: _GroupedRows) -> Ints:
    is_whole = (count >= 1) & (count == np.floor(count))
    if not is_whole.all():
        bid = int(np.argmin(is_whole))
        raise InputError(
            f"{rows.describe(rows.edges[bid])}: count must be a whole number, 1 or more, not "
            f"{count[bid]:g}."
        )
    # Clipping keeps the total, and so the message, finite.
    check_size(count.clip(max=2**53).sum(), MAX_LOADS, "loads", MERGE_LOADS)
    return count.astype(np.int64)


def _curves(rows: _GroupedRows, baseline: Floats) -> Curves:
    # A blank here is no slip to note: the type has no increase cost.
    increase: dict[str, Any] = {
        key: rows.take_numbers(key) for key in INCREASE_COLUMNS if rows.has(key)
    }
    default_min: Any = 0.0
    default_min_in_words = "0"
    if increase:
        has_increase_cost = ~np.isnan(list(increase.values())).all(axis=0)
        default_min = default_min_reduction(baseline, has_increase_cost)
        default_min_in_words = "0, or with an increase cost minus the baseline"
    return Curves(
        quadratic=rows.take_for_types("quadratic"),
        linear=rows.take_for_types("linear"),
        lower=rows.take_for_types("min_reduction", default_min, default_min_in_words),
        upper=rows.take_for_types("max_reduction", baseline, "the baseline"),
        block=rows.take_for_types("block"),
        shape=np.broadcast_to(np.int32(-1), len(rows)),  # A table holds no points or curved terms.
        **increase,
    )


def _join_spellings(
    names: list[str], codes: Ints, probability: Floats, notes: list[str]
) -> tuple[list[str], Ints]:
    """The names and each row's index into them, with a name's Unicode forms made one load.

    Spellings whose probabilities each add up to 1 are whole bids, and stay apart.
    """
    first_spelling = respellings(names)
    if not first_spelling:
        return names, codes
    edges = offsets(np.bincount(codes, minlength=len(names)))
    grouped = probability[np.argsort(codes, kind="stable")]
    with np.errstate(all="ignore"):
        partial_bids = beyond_rounding(grouped, edges, reduce_runs(np.add, grouped, edges))
    split_names = {first_spelling.get(names[bid], names[bid]) for bid in partial_bids}
    joined = {name: first for name, first in first_spelling.items() if first in split_names}
    if joined:
        notes.append(
            f'Names in two Unicode spellings, such as "{next(iter(joined.values()))}", were '
            "taken as one load."
        )
    places: dict[str, int] = {}
    place = [places.setdefault(joined.get(name, name), len(places)) for name in names]
    return list(places), np.array(place, np.int32)[codes]


def _number_per_load(values: Floats, edges: Ints, column: Column, describe: _Describe) -> Floats:
    """Each load's one value, which may stand on any of its rows or on all."""
    low, high = reduce_runs(np.fmin, values, edges), reduce_runs(np.fmax, values, edges)
    conflicting = low < high
    if conflicting.any():
        bid = int(np.argmax(conflicting))
        row = edges[bid] + np.argmax(values[edges[bid] : edges[bid + 1]] == high[bid])
        raise InputError(
            f"{describe(row)}: {column.name} is {high[bid]:.12g} here but {low[bid]:.12g} on "
            "another of its rows. It belongs to the load: give one value."
        )
    return np.where(np.isnan(low), column.blank, low)


def _text_per_load(texts: Any, edges: Ints, column: Column, describe: _Describe) -> list[str]:
    """Each load's one name in a column such as `owner`. It may stand on any of its rows or on all.

    Names are compared by number, with one number for all Unicode forms and NaN for a blank.
    """
    names = [*texts.categories.tolist(), ""]
    first_spelling = respellings(names)
    code_of = {name: code for code, name in enumerate(names)}
    codes = np.array(
        [code_of[first_spelling.get(name, name)] if name else np.nan for name in names]
    )
    codes = codes[texts.codes]
    low, high = reduce_runs(np.fmin, codes, edges), reduce_runs(np.fmax, codes, edges)
    conflicting = low < high
    if conflicting.any():
        bid = int(np.argmax(conflicting))
        raise InputError(
            f"{describe(edges[bid])}: its rows name the {column.attribute} "
            f'"{names[int(low[bid])]}" and "{names[int(high[bid])]}". Give one.'
        )
    # A load with only blanks gets the index -1, which picks the "" at the end.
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
    # The numbered names follow the given ones. Dropping the blank moves all after it down by one.
    blank = names.index("")
    label = np.where(types.codes == blank, place + len(names), types.codes)
    return label - (label > blank), [*names[:blank], *names[blank + 1 :], *numbered]


def loads_frame(fleet: Fleet) -> pd.DataFrame:
    """The table of a fleet with quadratic and linear costs only, less the columns not needed."""
    curves, baseline = fleet.curves, fleet.baseline[:, 0]
    label_codes, labels = pd.factorize(pd.Index(fleet.labels, dtype="str"))
    bid_of_row = np.repeat(np.arange(fleet.bids, dtype=np.int32), fleet.type_counts)
    columns = {
        "load": pd.Categorical.from_codes(bid_of_row, pd.Index(fleet.bid_names, dtype="str")),
        "type": pd.Categorical.from_codes(label_codes[fleet.label], labels),
        "probability": fleet.probability,
    }
    default_min: Any = 0
    if curves.has_increase_costs:
        default_min = default_min_reduction(baseline, curves.two_sided)
        columns |= dict(zip(INCREASE_COLUMNS, curves.increase_columns, strict=True))
    for key, values, default in (
        ("baseline", baseline, 0),
        ("quadratic", curves.quadratic, 0),
        ("linear", curves.linear, 0),
        ("min_reduction", curves.lower, default_min),
        ("max_reduction", curves.upper, baseline),
        ("block", curves.block, 0),
    ):
        if np.any(values != default):
            columns[key] = values
    for column in LOAD_COLUMNS:
        of_bids = column.held_by(fleet)
        if of_bids is None:
            continue
        if column.is_text:
            columns[column.name] = pd.Categorical(of_bids).take(bid_of_row)
        elif column.optional or np.any(of_bids != column.blank):
            columns[column.name] = np.repeat(of_bids.ravel(), fleet.type_counts)
    return pd.DataFrame(
        {key: columns[key] for key in in_order(columns, _WRITTEN_ORDER)}, copy=False
    )
