"""What is fixed when a load enrols: its reference, and the index that the reference may follow.

A reference comes from the days before enrolment, so nothing that the load does later can move it.
The index is the total use of meters outside the programme, which shows how unusual a day is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import canonical
from drmodel.common.tables.sheet import listed
from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.offers.cost_table import matching
from drmodel.fitting.rounding import significant
from formulations.common.arrays import Bools, Floats
from formulations.problem import Problem, ReferenceIndex
from formulations.released.shapes import Shapes


@dataclass(frozen=True, eq=False)
class References:
    """Each meter's mean use before enrolment, and mean absolute deviation, in each interval."""

    baseline: Floats = field(repr=False)
    swing: Floats = field(repr=False)

    @classmethod
    def of(cls, use: Floats, fewest: int = 1) -> "References":
        """From `use` (day × meter × interval). They are NaN with under `fewest` readings."""
        known = np.isfinite(use)
        count = np.where(known.sum(axis=0) >= fewest, known.sum(axis=0), np.nan)
        mean = np.nansum(use, axis=0) / count
        swing = np.nansum(np.abs(use - mean), axis=0) / count
        # What rounding leaves of a flat meter's swing would get the weight of a real one.
        swing = np.where(swing < 1e-12 * np.abs(mean), 0.0, swing)
        return cls(significant(mean, 8), significant(swing, 8))

    def or_else(self, other: "References") -> "References":
        """These references, with those of `other` for the meters that have none."""
        unknown = np.isnan(self.baseline)
        return References(
            np.where(unknown, other.baseline, self.baseline),
            np.where(unknown, other.swing, self.swing),
        )


def with_references(
    problem: Problem, baseline: Floats, swing: Floats, index: ReferenceIndex | None
) -> Problem:
    """`problem` with frozen references in the place of its own."""
    fleet = replace(problem.fleet, reference_baseline=baseline, reference_swing=swing)
    return replace(problem, fleet=fleet, reference_index=index)


def split_off_index(table: DayProfiles, patterns: Sequence[str]) -> tuple[DayProfiles, DayProfiles]:
    """The meters in the programme, and those that `patterns` name as its index."""
    outside = _named(table, patterns, "--index-meter")
    inside = table.of_loads(np.flatnonzero(~outside)) if outside.any() else table
    return inside, table.of_loads(np.flatnonzero(outside))


def without_skipped(table: DayProfiles, patterns: Sequence[str]) -> DayProfiles:
    """`table` less the meters and vehicles that `patterns` name, with a note of them."""
    skipped = _named(table, patterns, "--skip-meter")
    if not skipped.any():
        return table
    names = [table.names[column] for column in np.flatnonzero(skipped)]
    note = f"Loads left out as asked (--skip-meter): {len(names):,} ({listed(names)})."
    return replace(table.of_loads(np.flatnonzero(~skipped)), notes=(*table.notes, note))


def _named(table: DayProfiles, patterns: Sequence[str], flag: str) -> Bools:
    """Which of the table's loads the `patterns` of a flag fit. One at least must be left."""
    places = {canonical(name): column for column, name in enumerate(table.names)}
    named = np.zeros(len(table.names), bool)
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        columns = matching(canonical(pattern), places)
        if not columns:
            raise InputError(
                f'{flag} "{pattern}" fits no meter. {suggestion(pattern, table.names)}'
            )
        named[columns] = True
    if named.all():
        raise InputError(f"{flag} names every meter, so none is left in the programme.")
    return named


def index_of(
    names: Sequence[str], use: Floats, usual: Floats, shapes: Shapes
) -> ReferenceIndex | None:
    """The index of the meters `names`, from their `use` on the days before enrolment.

    A day with no reading at all is left out, and any other gap counts as the meter's `usual` use.
    With no such meters there is no index. It is stated as a case states it, in `shapes`.
    """
    if not names:
        return None
    if np.isnan(usual).any():
        raise InputError(
            f'the index meter "{names[np.argwhere(np.isnan(usual))[0, 0]]}" has no reading before '
            "enrolment. Leave it out of the files, or start later."
        )
    has_a_reading = np.isfinite(use).any(axis=(1, 2))
    read = use[has_a_reading]
    filled = np.where(np.isnan(read), usual, read) if len(read) else usual[None]
    total = References.of(filled.sum(axis=1, keepdims=True))
    return ReferenceIndex(
        tuple(names), shapes.released(total.baseline[0]), shapes.released(total.swing[0])
    )
