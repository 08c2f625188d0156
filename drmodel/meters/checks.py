"""Look over the finished grid for gaps and for readings that are hard to believe."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from drmodel.common.tables.sheet import counted
from drmodel.common.text import number
from drmodel.meters.grid import Grid
from drmodel.meters.log import Log
from drmodel.meters.readings import Finding, written

Values = NDArray[np.float64]
_BLOCK_CELLS = 500_000
_SAMPLE = 1000
# A lone reading is implausible at _FAR times (or a _FAR-th of) both neighbours and the median.
# On a smooth meter _NEAR times is enough, if the jump is _JUMP times its ninth-decile change.
_FAR, _NEAR, _JUMP = 100, 5, 20
# A run of readings is implausible at this multiple of the ninth decile; if all nines, at _NEAR.
_ABSURD = 1000


def check_readings(
    grid: Grid, names: tuple[str, ...], starts: NDArray[np.datetime64], log: Log
) -> pd.DataFrame:
    """Add the findings on each meter to the log, and return the summary."""
    rows = max(1, _BLOCK_CELLS // len(starts))
    # Each block has its own log, so that the findings come in the meters' order.
    logs = {start: Log(log.options) for start in range(0, len(names), rows)}

    def check(start: int) -> dict[str, NDArray[np.generic]]:
        return _check_block(grid, slice(start, start + rows), names, starts, logs[start])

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
    grid: Grid, block: slice, names: tuple[str, ...], starts: NDArray[np.datetime64], log: Log
) -> dict[str, NDArray[np.generic]]:
    values, names = grid.values[block], names[block]
    first, last = grid.first[block], grid.last[block]

    def report(kind: str, row: np.intp, count: np.intp, message: str) -> None:
        log.findings.append(Finding(kind, names[row], int(count), message))

    odd = implausible(values)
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
    rises = np.count_nonzero(values[:, 1:] > values[:, :-1], axis=1)
    falls = np.count_nonzero(values[:, 1:] < values[:, :-1], axis=1)
    for row in np.flatnonzero((rises >= 24) & (falls * 500 <= rises)):
        message = "The readings only rise, like a register's. Subtract each from the next."
        report("cumulative", row, readings[row], message)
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


def implausible(values: Values) -> NDArray[np.bool_]:
    """Lone spikes and dips such as 30000, 1, 30000, and readings out of all proportion."""
    size = np.abs(values)
    # Irregular places, so that the sample cannot lock on to one time of day.
    places = np.random.default_rng(0).permutation(size.shape[1])[:_SAMPLE]
    sample = size[:, places]
    sample[_all_nines(sample)] = np.nan
    median, high = _quantiles(np.where(sample > 0, sample, np.nan), (0.5, 0.9))
    changes = np.abs(sample - size[:, np.maximum(places - 1, 0)])
    (change,) = _quantiles(np.where(changes > 0, changes, np.nan), (0.9,))
    odd: NDArray[np.bool_] = size > _NEAR * high[:, np.newaxis]
    if odd.any():
        row, at = np.nonzero(odd)
        odd[row, at] = (size[row, at] > _ABSURD * high[row]) | _all_nines(size[row, at])
    before, middle, after = size[:, :-2], size[:, 1:-1], size[:, 2:]
    lower, upper = np.minimum(before, after), np.maximum(before, after)
    row, at = np.nonzero((middle > _NEAR * upper) | (_NEAR * middle < lower))
    value, low, top = middle[row, at], lower[row, at], upper[row, at]
    spike = value > _FAR * np.maximum(top, median[row])
    dip = (_FAR * value < np.minimum(low, median[row])) & (_NEAR * low > median[row])
    jump = np.maximum(value - top, low - value) > _JUMP * change[row]
    # An appliance that switches on for one interval is a jump too, but not on a smooth meter.
    chosen = spike | dip | (jump & (change[row] < median[row] / _NEAR))
    odd[row[chosen], at[chosen] + 1] = True
    return odd


def _all_nines(size: Values) -> NDArray[np.bool_]:
    """Loggers write 9999 or -999.9 for no reading, often many times in a row."""
    nines = size >= 999
    large = np.floor(size[nines]) + 1
    nines[nines] = large == 10 ** np.round(np.log10(large))
    return nines


def _quantiles(sample: Values, levels: tuple[float, ...]) -> list[Values]:
    """Quantiles of each row, ignoring NaN, without the loop that `nanquantile` runs."""
    ordered, count = np.sort(sample, axis=1), np.count_nonzero(~np.isnan(sample), axis=1)
    rows = np.arange(len(sample))
    return [ordered[rows, (level * (count - 1).clip(0)).astype(int)] for level in levels]


def _check_total(values: Values, totals: Values, names: tuple[str, ...], log: Log) -> None:
    largest = int(np.argmax(totals))
    if np.count_nonzero(totals) < 3 or abs(totals.sum() / (2 * totals[largest] or 1) - 1) > 0.02:
        return
    others = values.sum(axis=0) - values[largest]
    known = ~np.isnan(others)
    if known.any() and np.isclose(others, values[largest], rtol=1e-3)[known].mean() > 0.95:
        message = "It is the sum of the other meters, so adding it to them counts everything twice."
        log.findings.append(Finding("total", names[largest], int(known.sum()), message))
