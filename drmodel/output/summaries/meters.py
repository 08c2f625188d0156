"""The summaries of interval data: meter readings, and prices."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drmodel.common.text import assumed_notes, counted
from drmodel.meters import Meters
from drmodel.output.summary import BREAK, Cell, Column, Part, Points, Summary, Table

if TYPE_CHECKING:
    from drmodel.fitting import Prices

_MOST_METERS = 50
_MOST_CONCLUSIONS = 20
_MOST_FINDINGS_OF_A_KIND = 3


def files_summary(meters: Meters) -> Summary:
    """Meters that were just read, with the totals and peaks that the reader found in the files."""
    document = meters.to_json()
    headings = {
        "name": "Meter",
        "readings": "Readings",
        "missing": "Missing",
        "total": _total_heading(meters),
        "set_aside": "Set aside",
        "peak": "Peak",
        "peak_start": "At",
    }
    rows = [[meter[key] for key in headings] for meter in document["meters"][:_MOST_METERS]]
    parts: list[Part] = [Table.of_rows(list(headings.values()), rows)]
    parts += _more(len(meters.names) - _MOST_METERS)
    if len(meters.names) > 1 and _can_be_added_up(meters):
        parts.append(f"All together: {document['total']:,.3f} {meters.unit or ''}".rstrip())
    return _summary(meters, parts)


def readings_summary(meters: Meters) -> Summary:
    """The readings as they stand, which after `select` or `energy` are not those of the files."""
    readings = np.isfinite(meters.values).sum(axis=1)
    columns = [
        Column("Meter", list(meters.names)),
        Column("Readings", readings.tolist()),
        Column("Missing", (len(meters.starts) - readings).tolist()),
        Column(_total_heading(meters), np.nansum(meters.values, axis=1).tolist()),
    ]
    return _summary(meters, [Table(columns)])


def prices_summary(prices: "Prices") -> Summary:
    """The period and the range of each series of prices."""
    rows: list[list[Cell]] = []
    for name, series in (("real time", prices.real_time), ("day ahead", prices.day_ahead)):
        if series is not None and np.isfinite(series.values).any():
            known = series.values[~np.isnan(series.values)]
            rows.append([name, float(known.min()), float(known.mean()), float(known.max())])
    table = Table.of_rows(["price of a kWh", "lowest", "mean", "highest"], rows)
    notes = [*prices.notes, *assumed_notes(prices.assumed)]
    return Summary(f"Prices of {prices.source}", [f"{_period(prices.real_time)}.", table], notes)


def _summary(meters: Meters, totals: list[Part]) -> Summary:
    """The period, the meters' `totals`, and what the reader concluded, assumed and found."""
    conclusions = list(meters.conclusions[:_MOST_CONCLUSIONS])
    conclusions += _more(len(meters.conclusions) - _MOST_CONCLUSIONS)
    no_faults = ["No gaps, duplicates, nulls, negative or implausible readings."]
    remarks = {
        "Concluded:": conclusions,
        "Not settled by the files:": list(meters.assumptions),
        "Found:": _findings(meters) or no_faults,
    }
    parts = [BREAK, *totals]
    for title, points in remarks.items():
        if points:
            parts += [BREAK, Summary(title, [Points(points)])]
    return Summary(f"{counted(len(meters.names), 'meter')}, {_period(meters)}.", parts)


def _period(meters: Meters) -> str:
    intervals = f"{meters.interval_minutes}-minute intervals"
    if not len(meters.starts):
        return intervals
    first, last = pd.DatetimeIndex(meters.starts[[0, -1]]).strftime("%Y-%m-%d %H:%M")
    return f"{intervals} starting from {first} to {last}"


def _total_heading(meters: Meters) -> str:
    return f"Total ({meters.unit})" if meters.unit else "Total"


def _can_be_added_up(meters: Meters) -> bool:
    """False if some column is supply, the sum of others, or a running total."""
    kinds = {finding.kind for finding in meters.findings}
    return not (meters.supply or kinds & {"total", "cumulative"})


def _findings(meters: Meters) -> list[str]:
    """The first few faults of each kind, and a count of the rest."""
    by_kind = defaultdict(list)
    for finding in meters.findings:
        by_kind[finding.kind].append(finding)
    lines = []
    for kind, findings in by_kind.items():
        first, rest = findings[:_MOST_FINDINGS_OF_A_KIND], findings[_MOST_FINDINGS_OF_A_KIND:]
        lines += [f"{finding.meter}: {finding.message}" for finding in first]
        if rest:
            count = sum(finding.count for finding in rest)
            lines.append(f"... and {count:,} more ({kind}) in {counted(len(rest), 'other meter')}.")
    return lines


def _more(count: int) -> list[str]:
    return [f"... and {count:,} more, which --json lists."] if count > 0 else []
