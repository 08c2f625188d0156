"""The loads' day-ahead bids, as arrays.

Three indices run through the package. A *bid* is one declared load, standing for `count` identical
copies. A *load* is one copy. A *row* is one type of one bid. A load's *type* on a day is its place
among its own bid's rows, from 0.

Baselines, references and swings have a last axis of intervals. `curves` has an entry for each row
and interval: a *cell*.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from formulations.common.arrays import Floats, Ints, cells, leading, offsets, reduce_runs, runs
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling

TYPE = np.int16
"""How arrays of types, one for each day and load, are held."""


def in_interval(interval: int, intervals: int) -> str:
    """What a message adds to name an interval, counted from 0. Nothing if it is the only one."""
    return f", interval {interval + 1}" if intervals > 1 else ""


@dataclass(frozen=True, eq=False)
class Fleet:
    """All bids. Bid b owns the rows `edges[b]` to `edges[b + 1]`, at least one."""

    bid_names: Sequence[str]
    count: Ints
    """How many identical loads each bid stands for."""
    reference_baseline: Floats
    """What each bid's load is taken to use if it stays out (bid × interval)."""
    edges: Ints
    probability: Floats
    """Of each row, among those of its bid."""
    baseline: Floats
    """What each row uses if it does not respond (row × interval)."""
    curves: Curves
    """The cost and limits of reducing, for each cell."""
    coupling: Coupling
    """Each row's store and daily limit."""
    label: Ints
    labels: Sequence[str]
    """The names of types. `label` gives each row's place among them."""
    owners: Sequence[str] | None = None
    """Each bid's owner, or "" if each copy is its own. None if no bid names one."""
    reference_swing: Floats | None = None
    """Each bid's mean absolute deviation before enrolment, or NaN. None if no bid states one."""

    @classmethod
    def of_rows(
        cls, names: Sequence[str], baseline: Floats, curves: Curves, coupling: Coupling
    ) -> "Fleet":
        """Loads that share the rows evenly and in order, as their equally likely types.

        This is how reported days, and other small markets that solvers set up, become a fleet.
        """
        rows, intervals = baseline.shape
        types_each = rows // max(len(names), 1)
        return cls(
            bid_names=names,
            count=np.ones(len(names), np.int64),
            reference_baseline=np.zeros((len(names), intervals)),
            edges=types_each * np.arange(len(names) + 1),
            probability=np.ones(rows) / types_each,
            baseline=baseline,
            curves=curves,
            coupling=coupling,
            label=np.zeros(rows, np.int32),
            labels=["as reported"],
        )

    @property
    def intervals(self) -> int:
        """The length of the day."""
        return int(self.baseline.shape[1])

    @property
    def bids(self) -> int:
        return len(self.count)

    @cached_property
    def size(self) -> int:
        """The number of loads."""
        return int(self.count.sum())

    @cached_property
    def names(self) -> list[str]:
        """Each load's name. The copies of a bid are `name-1`, `name-2`, ..."""
        if self.size == self.bids:
            return list(self.bid_names)
        return [
            name if count == 1 else f"{name}-{copy}"
            for name, count in zip(self.bid_names, self.count.tolist(), strict=True)
            for copy in range(1, count + 1)
        ]

    @cached_property
    def index(self) -> dict[str, int]:
        """Each load's place, by name."""
        return {name: load for load, name in enumerate(self.names)}

    @cached_property
    def bid_of(self) -> Ints:
        """Each load's bid."""
        return np.repeat(np.arange(self.bids), self.count)

    @cached_property
    def first_load(self) -> Ints:
        """Each bid's first copy."""
        return offsets(self.count)[:-1]

    @cached_property
    def first_row(self) -> Ints:
        """Each load's first row, so that `first_row + types` are the rows of a day's types."""
        return self.edges[:-1][self.bid_of]

    @cached_property
    def type_counts(self) -> Ints:
        """The number of types of each bid."""
        return np.diff(self.edges)

    @cached_property
    def owner_of(self) -> Ints:
        """Each load's owner, numbered from 0 with no gaps. Unicode forms of a name are one."""
        if self.owners is None:
            return np.arange(self.size)
        codes = {"": 0}
        names = (unicodedata.normalize("NFC", owner) for owner in self.owners)
        code = np.array([codes.setdefault(name, len(codes)) for name in names], np.int64)
        named = code[self.bid_of]
        keys = np.where(named > 0, named, len(codes) + np.arange(self.size))
        return np.unique(keys, return_inverse=True)[1]

    @property
    def stated_swing(self) -> Floats:
        """`reference_swing`, as an array even if no bid states one."""
        none = np.full(self.reference_baseline.shape, np.nan)
        return none if self.reference_swing is None else self.reference_swing

    @property
    def swing(self) -> Floats:
        """Each bid's swing, which by default is the size of its reference baseline."""
        stated = self.stated_swing
        return np.where(np.isnan(stated), np.abs(self.reference_baseline), stated)

    def rows(self, bid: int) -> slice:
        """A bid's rows."""
        return slice(int(self.edges[bid]), int(self.edges[bid + 1]))

    def type_names(self, bid: int) -> list[str]:
        """The names of a bid's types."""
        return [self.labels[label] for label in self.label[self.rows(bid)].tolist()]

    def describe(self, row: int) -> str:
        """A row as messages name it."""
        bid = int(np.searchsorted(self.edges, row, "right")) - 1
        return f'load "{self.bid_names[bid]}", type "{self.labels[self.label[row]]}"'

    def describe_cell(self, cell: int) -> str:
        """An entry of `curves` as messages name it."""
        row, interval = divmod(cell, self.intervals)
        return self.describe(row) + in_interval(interval, self.intervals)

    def mean(self, values: Any) -> Floats:
        """Each bid's expectation of a finite figure given for each row."""
        return reduce_runs(np.add, leading(self.probability, values) * values, self.edges)

    def expected_total(self, values: Floats) -> Floats:
        """The expectation, summed over all the loads, of a figure given for each row."""
        means = self.mean(values)
        return np.asarray(np.sum(leading(self.count, means) * means, axis=0))

    @cached_property
    def forecast(self) -> Floats:
        """Each load's mean baseline (load × interval)."""
        return self.mean(self.baseline)[self.bid_of]

    @cached_property
    def typical_types(self) -> Ints:
        """Each load's possible type whose baseline is nearest to its forecast."""
        bid_of_row = np.repeat(np.arange(self.bids), self.type_counts)
        distance = np.abs(self.baseline - self.mean(self.baseline)[bid_of_row]).sum(axis=-1)
        # Scaled and rounded, so that every machine takes the first of two that are as near.
        size = reduce_runs(np.maximum, np.abs(self.baseline).max(axis=-1), self.edges)
        distance = (distance / np.where(size > 0, size, 1.0)[bid_of_row]).round(9)
        nearest_first = np.lexsort((np.where(self.probability > 0, distance, np.inf), bid_of_row))
        first_rows = self.edges[:-1]
        return np.asarray(nearest_first[first_rows] - first_rows, TYPE)[self.bid_of]

    def mean_of_copies(self, values: Floats) -> Floats:
        """Each bid's mean of a figure given for each load."""
        if self.size == self.bids:
            return values
        totals = reduce_runs(np.add, values, np.append(self.first_load, self.size))
        return np.asarray(totals / leading(self.count, totals))

    def highest(self, values: Any) -> Floats:
        """Each bid's largest figure among the types that it can have."""
        return reduce_runs(np.maximum, np.where(self.probability > 0, values, -np.inf), self.edges)

    def take(self, bids: Ints) -> "Fleet":
        """The given bids, in that order."""
        rows = runs(self.edges[bids], self.type_counts[bids])
        return replace(
            self,
            bid_names=[self.bid_names[bid] for bid in bids],
            count=self.count[bids],
            reference_baseline=self.reference_baseline[bids],
            edges=offsets(self.type_counts[bids]),
            probability=self.probability[rows],
            baseline=self.baseline[rows],
            curves=self.curves.take(cells(rows, self.intervals).ravel()),
            coupling=self.coupling.take(rows),
            label=self.label[rows],
            owners=None if self.owners is None else [self.owners[bid] for bid in bids],
            reference_swing=None if self.reference_swing is None else self.reference_swing[bids],
        )

    def over(self, intervals: int) -> "Fleet":
        """Bids for one interval as bids for a day, the same in each of its intervals."""
        if intervals == self.intervals:
            return self

        def repeated(values: Floats) -> Floats:
            return np.repeat(values, intervals, axis=1)

        rows, swing = len(self.probability), self.reference_swing
        return replace(
            self,
            reference_baseline=repeated(self.reference_baseline),
            baseline=repeated(self.baseline),
            curves=self.curves.take(np.arange(rows).repeat(intervals)),
            reference_swing=None if swing is None else repeated(swing),
            coupling=Coupling.none(rows, intervals),
        )

    @classmethod
    def join(cls, fleets: Sequence["Fleet"]) -> "Fleet":
        """The bids of one or more fleets, in order."""

        def joined(column: str) -> Any:
            return np.concatenate([getattr(fleet, column) for fleet in fleets])

        shifts = offsets([len(fleet.labels) for fleet in fleets])
        owners = None
        if any(fleet.owners is not None for fleet in fleets):
            owners = [name for fleet in fleets for name in fleet.owners or [""] * fleet.bids]
        swings = any(fleet.reference_swing is not None for fleet in fleets)
        return cls(
            bid_names=[name for fleet in fleets for name in fleet.bid_names],
            count=joined("count"),
            reference_baseline=joined("reference_baseline"),
            edges=offsets(joined("type_counts")),
            probability=joined("probability"),
            baseline=joined("baseline"),
            curves=Curves.join([fleet.curves for fleet in fleets]),
            label=np.concatenate([fleet.label + shifts[k] for k, fleet in enumerate(fleets)]),
            labels=[label for fleet in fleets for label in fleet.labels],
            owners=owners,
            reference_swing=joined("stated_swing") if swings else None,
            coupling=Coupling.join([fleet.coupling for fleet in fleets]),
        )
