"""Which column of a compiled model holds which decision."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.common.arrays import Ints

DECISIONS: Mapping[str, tuple[str, ...]] = {
    "dispatch": ("interval",),
    "reserve": ("scenario", "interval"),
    "reduction": ("load", "scenario", "interval"),
    "output": ("generator", "interval"),
    "charge": ("load", "scenario", "interval"),
    "discharge": ("load", "scenario", "interval"),
    "level": ("load", "scenario", "interval"),
    "shortfall": ("load", "scenario"),
}
"""The decision variables in the order of their columns, each with its indices.

A model without a horizon has no index of intervals.
"""
STORE = ("charge", "discharge", "level", "shortfall")

AXES = ("scenario", "load", "generator", "interval")
"""The order of the axes in every array of decisions, as in `Days`."""


@dataclass(frozen=True, eq=False)
class Layout:
    """The decisions' columns, by name. They come before those of all other variables."""

    sizes: Mapping[str, int]
    """The length of each of `AXES` that the model has."""
    stores: bool = False

    @cached_property
    def columns(self) -> Mapping[str, Ints]:
        """For each decision an array of its columns, with its axes in the order of `AXES`."""
        columns, start = {}, 0
        for name, indices in DECISIONS.items():
            if (name in STORE and not self.stores) or (
                name == "output" and "generator" not in self.sizes
            ):
                continue
            indices = tuple(index for index in indices if index in self.sizes)
            shape = [self.sizes[index] for index in indices]
            order = [indices.index(axis) for axis in AXES if axis in indices]
            stop = start + math.prod(shape)
            columns[name] = np.arange(start, stop).reshape(shape).transpose(order)
            start = stop
        return columns

    @property
    def size(self) -> int:
        return sum(columns.size for columns in self.columns.values())

    def by_column(self, **values: Any) -> Any:
        """A value for each column, from an array that broadcasts to each decision, or else 0."""
        joined = np.empty(self.size, np.result_type(*map(np.asarray, values.values())))
        for name, columns in self.columns.items():
            joined[columns] = values.get(name, 0)
        return joined
