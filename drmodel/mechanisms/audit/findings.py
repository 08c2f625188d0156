"""Which statistics fired, for whom, and by how much."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from formulations.common.arrays import Bools, Floats, Ints

STATISTICS = ("f", "h", "z")
_MEANING = {
    "f": "against its bid",
    "h": "against its bid, beside one profile of the other loads' reports",
    "z": "against its bid, in bin {bin} of net demand",
}


@dataclass(frozen=True)
class Finding:
    """One statistic of one load at or over its threshold."""

    day: int
    """The audit's own count, from 1."""
    load: int
    statistic: str
    type: int
    value: float
    """Above 0 when the type was reported too often, below 0 when too seldom."""
    threshold: float
    bin: int
    """For "z", the bin of net demand, from 1 for the lowest. Otherwise 0."""

    def describe(self, type_name: str) -> str:
        """The reason for the fine, as a statement gives it."""
        return (
            f"A gap of {abs(self.value):.4g} is {abs(self.value) - self.threshold:.4g} "
            f'over the threshold {self.threshold:.4g}: type "{type_name}" was reported too '
            f"{'often' if self.value > 0 else 'seldom'} "
            f"{_MEANING[self.statistic].format(bin=self.bin)}"
        )


@dataclass(frozen=True, eq=False)
class Findings:
    """The findings of some days, as columns with the meanings of `Finding`. Iterate for rows."""

    day_numbers: Ints
    """The audit's count on each of the days."""
    loads: int
    day: Ints
    load: Ints
    statistic: Ints
    """Indexes `STATISTICS`."""
    type: Ints
    value: Floats
    threshold: Floats
    bin: Ints

    @classmethod
    def join(cls, parts: Sequence["Findings"]) -> "Findings":
        """Findings of the same days, by day, load and statistic."""
        names = [field.name for field in fields(Finding)]
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        order = np.lexsort([columns[name] for name in ("bin", "statistic", "load", "day")])
        ordered = {name: column[order] for name, column in columns.items()}
        return cls(parts[0].day_numbers, parts[0].loads, **ordered)

    def __len__(self) -> int:
        return len(self.day)

    def __iter__(self) -> Iterator[Finding]:
        columns = (getattr(self, field.name).tolist() for field in fields(Finding))
        for day, load, statistic, *rest in zip(*columns, strict=True):
            yield Finding(day, load, STATISTICS[statistic], *rest)

    @property
    def row(self) -> Ints:
        """Each finding's place among the days."""
        return self.day - self.day_numbers[:1]

    @cached_property
    def fined(self) -> Bools:
        """The event E (day × load)."""
        fined = np.zeros((len(self.day_numbers), self.loads), bool)
        fined[self.row, self.load] = True
        return fined
