"""Meter readings as a caller may give them, and the notes that a fit repeats about them."""

from collections import Counter
from typing import TypeAlias

from drmodel.meters import Meters, ReadOptions, read_meters
from drmodel.meters.notes import UnitAssumption
from drmodel.meters.scanning.sources import MeterSource

Source: TypeAlias = Meters | MeterSource


class ReaderAssumption(str):
    """Something that the reader of a file assumed, as a case or its prices repeat it."""


def as_meters(source: Source, options: ReadOptions | None) -> Meters:
    """Readings as they are, or those in files, a DataFrame or a Series."""
    return source if isinstance(source, Meters) else read_meters(source, options)


def as_meters_if_any(source: Source | None, options: ReadOptions | None) -> Meters | None:
    """As `as_meters`, where charging sessions may be the only loads."""
    return None if source is None else as_meters(source, options)


def reader_assumptions(meters: Meters, heading: str = "") -> list[ReaderAssumption]:
    """What the reader assumed, each after `heading`. A fit remarks on a missing unit itself."""
    assumptions = list(meters.assumptions)
    if meters.unit is None:
        assumptions = [item for item in assumptions if not isinstance(item, UnitAssumption)]
    return [ReaderAssumption(heading + item) for item in assumptions]


def findings_note(meters: Meters, what: str) -> list[str]:
    """A list with one note that counts what the reader found wrong, or none if all was well.

    `what` names the files. Totals and running totals are not counted: they have notes of their own.
    """
    counts: Counter[str] = Counter()
    for finding in meters.findings:
        if finding.kind not in ("total", "cumulative"):
            counts[finding.kind] += finding.count
    if not counts:
        return []
    listing = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    note = f"Readings in {what}: {listing}. `drmodel meters` shows where."
    if counts["negative"] or counts["implausible"]:
        note += " Negative and implausible readings that were not dropped count as they stand."
    return [note]
