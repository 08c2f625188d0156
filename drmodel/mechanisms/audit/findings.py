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
    """One statistic of one load at or over its threshold.

    Attributes:
        day: The audit's own count of days, from 1.
        load: The load's place in the fleet, from 0.
        statistic: "f", "h" or "z": see `Audit`.
        type: The place in the load's bid of the type that is furthest from it.
        value: A share of days: above 0 if the type was reported too often, below 0 if too seldom.
        threshold: The size of `value` from which a load is fined.
        bin: For "z", the bin of net demand, from 1 for the lowest. Otherwise 0.
    """

    day: int
    load: int
    statistic: str
    type: int
    value: float
    threshold: float
    bin: int

    def describe(self, type_name: str) -> str:
        """The reason for the fine, as a statement gives it.

        Args:
            type_name: The name of `type` in the load's bid.
        """
        gap = abs(self.value)
        how_often = "often" if self.value > 0 else "seldom"
        against = _MEANING[self.statistic].format(bin=self.bin)
        return (
            f"A gap of {gap:.4g} is {gap - self.threshold:.4g} over the threshold "
            f'{self.threshold:.4g}: type "{type_name}" was reported too {how_often} {against}'
        )


@dataclass(frozen=True, eq=False)
class Findings:
    """The findings of some days, as columns. Iterate over it for each `Finding`.

    Attributes:
        day_numbers: The audit's count on each of the days, with or without a finding.
        loads: How many loads were audited.
        day: Each finding's day, as the audit counts them.
        load: Its load.
        statistic: Its statistic: 0 for "f", 1 for "h" and 2 for "z".
        type: Its type.
        value: The statistic's value.
        threshold: The threshold that this reached.
        bin: For "z", its bin of net demand from 1. Otherwise 0.
    """

    day_numbers: Ints
    loads: int
    day: Ints
    load: Ints
    statistic: Ints
    type: Ints
    value: Floats
    threshold: Floats
    bin: Ints

    @classmethod
    def join(cls, parts: Sequence["Findings"]) -> "Findings":
        """Several findings as one, in order of day, load and statistic.

        Args:
            parts: One or more, all of the same days.
        """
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
        """Each finding's place in `day_numbers`."""
        return self.day - self.day_numbers[:1]

    @cached_property
    def fined(self) -> Bools:
        """Who is fined (day × load): the paper's event E."""
        fined = np.zeros((len(self.day_numbers), self.loads), bool)
        fined[self.row, self.load] = True
        return fined
