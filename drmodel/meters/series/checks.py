"""Look over the finished grid for gaps and for readings that are hard to believe."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from drmodel.common.tables.sheet import counted
from drmodel.common.text import number
from drmodel.meters.log import Log
from drmodel.meters.readings import Finding, written
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.implausible import implausible
from drmodel.meters.units import UNITS

Values = NDArray[np.float64]
_BLOCK_CELLS = 500_000


def check_readings(
    grid: Grid, names: tuple[str, ...], starts: NDArray[np.datetime64], unit: str | None, log: Log
) -> pd.DataFrame:
    """Add the findings on each meter to the log, and return the summary."""
    rows = max(1, _BLOCK_CELLS // len(starts))
    # Each block has its own log, so that the findings come in the meters' order.
    logs = {start: Log(log.options) for start in range(0, len(names), rows)}

    def check(start: int) -> dict[str, NDArray[np.generic]]:
        return _check_block(grid, slice(start, start + rows), names, starts, unit, logs[start])

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        blocks = list(pool.map(check, logs))
    for own in logs.values():
        log.findings += own.findings
        log.assumptions |= own.assumptions
    summary = pd.DataFrame({key: np.concatenate([b[key] for b in blocks]) for key in blocks[0]})
    summary.insert(0, "name", names)
    _check_total(grid.values, summary["total"].to_numpy(), names, log)
    return summary


def _check_block(
    grid: Grid,
    block: slice,
    names: tuple[str, ...],
    starts: NDArray[np.datetime64],
    unit: str | None,
    log: Log,
) -> dict[str, NDArray[np.generic]]:
    values, names = grid.values[block], names[block]
    first, last = grid.first[block], grid.last[block]

    def report(kind: str, row: np.intp, count: np.intp, message: str) -> None:
        log.findings.append(Finding(kind, names[row], int(count), message))

    odd = implausible(values, grid.step, UNITS[unit or "kWh"])
    for row in np.flatnonzero(odd.any(axis=1)):
        at, count = int(odd[row].argmax()), odd[row].sum()
        around = ", ".join(
            number(value) or "missing" for value in values[row, max(0, at - 1) : at + 2]
        )
        fate = "counted as missing" if log.options.drop_implausible else "kept"
        message = f"{counted(count, 'implausible reading')}, {fate}: {_at(count, starts[at])}"
        report("implausible", row, count, f"{message} ({around}).")
    if odd.any() and log.options.drop_implausible:
        grid.set_aside[block] += values.sum(axis=1, where=odd)
        values[odd] = np.nan
    elif odd.any():
        flag = log.options.flag("drop-implausible")
        log.assume(f"Implausible readings are kept. To count them as missing, give {flag}.")
    negative = values < 0
    for row in np.flatnonzero(negative.any(axis=1)):
        at, count = int(negative[row].argmax()), negative[row].sum()
        message = f"{counted(count, 'negative reading')}, kept: {_at(count, starts[at])}"
        report("negative", row, count, f"{message} ({number(values[row, at])}).")
    present = ~np.isnan(values)
    readings = np.count_nonzero(present, axis=1)
    missing = (last - first + 1).clip(0) - readings
    for row in np.flatnonzero(missing):
        span = ~present[row, first[row] : last[row] + 1]
        opens, closes = np.flatnonzero(np.diff(span, prepend=False, append=False)).reshape(-1, 2).T
        longest = int(np.argmax(closes - opens))
        message = f"{counted(missing[row], 'interval')} missing,"
        if len(opens) > 1:
            message += f" in {len(opens):,} gaps: the longest is {(closes - opens)[longest]:,}"
        since = written(starts[first[row] + opens[longest]])
        report("missing", row, missing[row], f"{message} from {since}.")
    peak_at = np.where(present, values, -np.inf).argmax(axis=1)
    never = np.datetime64("NaT", "s")
    return {
        "readings": readings,
        "missing": missing,
        "total": np.where(present, values, 0).sum(axis=1),
        "rows": grid.rows[block],
        "set_aside": grid.set_aside[block],
        "first": np.where(readings > 0, starts[present.argmax(axis=1)], never),
        "last": np.where(readings > 0, starts[-1 - present[:, ::-1].argmax(axis=1)], never),
        "peak": values[np.arange(len(values)), peak_at],
        "peak_start": np.where(readings > 0, starts[peak_at], never),
    }


def _at(count: int, start: np.datetime64) -> str:
    return f"{'first ' if count > 1 else ''}at {written(start)}"


def _check_total(values: Values, totals: Values, names: tuple[str, ...], log: Log) -> None:
    largest = int(np.argmax(totals))
    if np.count_nonzero(totals) < 3 or abs(totals.sum() / (2 * totals[largest] or 1) - 1) > 0.02:
        return
    others = values.sum(axis=0) - values[largest]
    known = ~np.isnan(others)
    if known.any() and np.isclose(others, values[largest], rtol=1e-3)[known].mean() > 0.95:
        message = "It is the sum of the other meters, so adding it to them counts everything twice."
        log.findings.append(Finding("total", names[largest], int(known.sum()), message))
