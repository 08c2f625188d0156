"""Look over the finished grid for gaps and for readings that are hard to believe."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from drmodel.common.text import counted, number
from drmodel.meters.log import Log
from drmodel.meters.notes import ImplausibleKeptAssumption
from drmodel.meters.readings import Finding, written
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.implausible import implausible
from drmodel.meters.units import UNITS
from formulations.common.arrays import Floats

# Meters are checked in blocks of about this many readings, on several threads.
_BLOCK_CELLS = 500_000


def check_readings(
    grid: Grid, names: tuple[str, ...], starts: NDArray[np.datetime64], unit: str | None, log: Log
) -> pd.DataFrame:
    """Add the findings on each meter to the log, and return the summary."""
    meters_per_block = max(1, _BLOCK_CELLS // len(starts))
    # Each block has its own log, so that the findings come in the meters' order.
    logs = {start: Log(log.options) for start in range(0, len(names), meters_per_block)}

    def check(start: int) -> dict[str, NDArray[np.generic]]:
        return _check_block(
            grid, slice(start, start + meters_per_block), names, starts, unit, logs[start]
        )

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        blocks = list(pool.map(check, logs))
    for block_log in logs.values():
        log.findings += block_log.findings
        log.assumptions |= block_log.assumptions
    summary = pd.DataFrame(
        {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}
    )
    summary.insert(0, "name", names)
    _check_total(grid.values, summary["total"].to_numpy(), names, log)
    return summary


@dataclass(frozen=True)
class _Block:
    """Some of the meters. The arrays are views of the grid's, so a change to them changes it."""

    names: tuple[str, ...]
    values: Floats
    first: NDArray[np.int64]
    last: NDArray[np.int64]
    set_aside: Floats
    starts: NDArray[np.datetime64]
    log: Log

    def report(self, kind: str, row: np.intp, count: np.intp, message: str) -> None:
        self.log.findings.append(Finding(kind, self.names[row], int(count), message))


def _check_block(
    grid: Grid,
    rows: slice,
    names: tuple[str, ...],
    starts: NDArray[np.datetime64],
    unit: str | None,
    log: Log,
) -> dict[str, NDArray[np.generic]]:
    """Check some rows of the grid, and return their part of each column of the summary."""
    values = grid.values[rows]
    block = _Block(
        names[rows], values, grid.first[rows], grid.last[rows], grid.set_aside[rows], starts, log
    )
    _check_implausible(block, grid.step, unit)
    _check_negative(block)
    present = ~np.isnan(values)
    readings = np.count_nonzero(present, axis=1)
    missing = (block.last - block.first + 1).clip(0) - readings
    _report_gaps(block, present, missing)
    peak_at = np.where(present, values, -np.inf).argmax(axis=1)
    never = np.datetime64("NaT", "s")
    return {
        "readings": readings,
        "missing": missing,
        "total": np.where(present, values, 0).sum(axis=1),
        "rows": grid.rows[rows],
        "set_aside": block.set_aside,
        "first": np.where(readings > 0, starts[present.argmax(axis=1)], never),
        "last": np.where(readings > 0, starts[-1 - present[:, ::-1].argmax(axis=1)], never),
        "peak": values[np.arange(len(values)), peak_at],
        "peak_start": np.where(readings > 0, starts[peak_at], never),
    }


def _check_implausible(block: _Block, step: int, unit: str | None) -> None:
    """Report the implausible readings, and set them aside if the user has asked for that."""
    values, log = block.values, block.log
    flagged = implausible(values, step, UNITS[unit or "kWh"])
    if not flagged.any():
        return
    fate = "counted as missing" if log.options.drop_implausible else "kept"
    for row in np.flatnonzero(flagged.any(axis=1)):
        at, count = int(flagged[row].argmax()), flagged[row].sum()
        around = ", ".join(
            number(value) or "missing" for value in values[row, max(0, at - 1) : at + 2]
        )
        message = f"{counted(count, 'implausible reading')}, {fate}: {_at(count, block.starts[at])}"
        block.report("implausible", row, count, f"{message} ({around}).")
    if log.options.drop_implausible:
        block.set_aside[:] += values.sum(axis=1, where=flagged)
        values[flagged] = np.nan
    else:
        flag = log.options.flag("drop-implausible")
        log.assume(
            ImplausibleKeptAssumption(
                f"Implausible readings are kept. To count them as missing, give {flag}."
            )
        )


def _check_negative(block: _Block) -> None:
    negative = block.values < 0
    for row in np.flatnonzero(negative.any(axis=1)):
        at, count = int(negative[row].argmax()), negative[row].sum()
        message = f"{counted(count, 'negative reading')}, kept: {_at(count, block.starts[at])}"
        block.report("negative", row, count, f"{message} ({number(block.values[row, at])}).")


def _report_gaps(block: _Block, present: NDArray[np.bool_], missing: NDArray[np.intp]) -> None:
    """Report each meter's `missing` intervals, with the start of its longest gap."""
    for row in np.flatnonzero(missing):
        first = block.first[row]
        blank = ~present[row, first : block.last[row] + 1]
        opens, closes = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2).T
        lengths = closes - opens
        longest = int(np.argmax(lengths))
        message = f"{counted(missing[row], 'interval')} missing,"
        if len(lengths) > 1:
            message += f" in {len(lengths):,} gaps: the longest is {lengths[longest]:,}"
        since = written(block.starts[first + opens[longest]])
        block.report("missing", row, missing[row], f"{message} from {since}.")


def _at(count: int, start: np.datetime64) -> str:
    return f"{'first ' if count > 1 else ''}at {written(start)}"


def _check_total(values: Floats, totals: Floats, names: tuple[str, ...], log: Log) -> None:
    """Report a meter that is the sum of all the others, as a campus's main meter is."""
    largest = int(np.argmax(totals))
    # Such a meter has half of all the energy, which is quick to test.
    misfit = abs(totals.sum() / (2 * totals[largest] or 1) - 1)
    if np.count_nonzero(totals) < 3 or misfit > 0.02:
        return
    others = values.sum(axis=0) - values[largest]
    known = ~np.isnan(others)
    if known.any() and np.isclose(others, values[largest], rtol=1e-3)[known].mean() > 0.95:
        message = "It is the sum of the other meters, so adding it to them counts everything twice."
        log.findings.append(Finding("total", names[largest], int(known.sum()), message))
