"""What every benchmark shares: a row of results, a stopwatch, and a fresh process for memory."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Row:
    """One figure (a ratio to a peer in the same run, or GB), and the most that it should be."""

    work: str
    figure: float
    target: float | None
    detail: str


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of `repeats` runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def paired_row(
    work: str, target: float | None, ours: Callable[[], float], peer: Callable[[], float]
) -> Row:
    """The median ratio of five pairs of runs, taken in turn. Each function returns its seconds."""
    pairs = [(ours(), peer()) for _ in range(5)]
    ratios = sorted(mine / theirs for mine, theirs in pairs)
    mine, theirs = map(statistics.median, zip(*pairs, strict=True))
    detail = f"{mine:.2f} s, {theirs:.2f} s; pairs from {ratios[0]:.3g} to {ratios[-1]:.3g}"
    return Row(work, statistics.median(ratios), target, detail)


def in_fresh_process(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """What a module-level function returns in a new process, and that process's peak GB."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, arguments).result()


def _with_peak(work: Callable[..., Any], arguments: tuple[object, ...]) -> tuple[Any, float]:
    result = work(*arguments)
    if sys.platform == "linux":
        # ru_maxrss would include the parent's peak, which Linux carries across exec.
        status = Path("/proc/self/status").read_text()
        return result, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
