"""Which column of a model holds which variable, and what is known of each column.

The decisions come first, in the order of the components. Then come the variables that their costs
need, then the auxiliary ones, and last any that a user has added. Within one decision the columns
run in the order of its indices, as Pyomo lists its variables.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints, joined_fields, leading
from formulations.extensive.algebra.decisions import SCENARIOS, Auxiliary, Decision

NO_COLUMN = -1
"""Stands where an array of columns has no variable."""


@dataclass(frozen=True, eq=False)
class Variables:
    """A table with an entry for each of some consecutive columns."""

    lower: Floats
    upper: Floats
    integer: Bools
    owner: Ints
    probability: Floats
    """That of the variable's scenario, or 1 if it is decided a day ahead."""

    def __len__(self) -> int:
        return len(self.lower)

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        """The columns of one or more tables, in order."""
        return cls(*joined_fields(cls, tables))


class Layout:
    """Numbers the variables as they are added, and keeps each one's columns by name."""

    def __init__(self, sets: Mapping[str, Sequence[Any]], weights: Floats) -> None:
        self.sets = sets
        """The members of each index, such as the loads' names."""
        self.indices: dict[str, tuple[str, ...]] = {}
        self.columns: dict[str, Ints] = {}
        """For each name an array of its columns, with the scenario as its first axis."""
        self.size = 0
        self._weights = weights
        self._tables: list[Variables] = []

    def add_decision(self, decision: Decision) -> None:
        """Give a column to each of the decision's variables."""
        lower, upper = decision.curves.lower[decision.rows], decision.curves.upper[decision.rows]
        self._add_named(decision, True, lower, upper)

    def add_auxiliary(self, auxiliary: Auxiliary) -> None:
        """Give a column to each of the variables that is needed."""
        self._add_named(auxiliary, auxiliary.needed, auxiliary.lower, auxiliary.upper)

    def add_unnamed(self, variables: Variables) -> None:
        """Give the next columns to `variables`."""
        self._tables.append(variables)
        self.size += len(variables)

    def variables(self) -> Variables:
        """All the columns so far."""
        self._tables = [Variables.join(self._tables)]
        return self._tables[0]

    def as_indexed(self, name: str, values: Any) -> Any:
        """`values`, broadcast to a variable's columns, with axes in the order of its indices."""
        values = np.broadcast_to(values, self.columns[name].shape)
        return values.transpose(np.argsort(scenario_first(self.indices[name])))

    def indexed_columns(self, name: str) -> Ints:
        """A variable's columns, with axes in the order of its indices."""
        return np.asarray(self.as_indexed(name, self.columns[name]))

    def _add_named(
        self, declared: Decision | Auxiliary, needed: Any, lower: Any, upper: Any
    ) -> None:
        name, indices = declared.name, declared.indices
        indexed = np.full([len(self.sets[index]) for index in indices], NO_COLUMN)
        self.indices[name] = indices
        self.columns[name] = columns = indexed.transpose(scenario_first(indices))
        present = self.as_indexed(name, needed)
        count = int(present.sum())
        indexed[present] = self.size + np.arange(count)
        probability = self._weights if SCENARIOS in indices else 1.0

        def by_column(values: Any) -> Any:
            return self.as_indexed(name, values)[present]

        self.add_unnamed(
            Variables(
                lower=by_column(lower).astype(float),
                upper=by_column(upper).astype(float),
                integer=np.zeros(count, bool),
                owner=by_column(leading(declared.owner, columns)),
                probability=by_column(leading(probability, columns)),
            )
        )


def scenario_first(indices: Sequence[str]) -> list[int]:
    """The places of `indices` in the order of an array's axes: the scenario, then the others."""
    return sorted(range(len(indices)), key=lambda place: indices[place] != SCENARIOS)
