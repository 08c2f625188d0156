"""Numba with the settings that every hot loop shares, and a way to run such a loop on all cores."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba

from formulations.common.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_LEAST_WORK = 40_000


def compiled(*, inline: bool = False, allocates: bool = True) -> Callable[[_Function], _Function]:
    """Compile a function on first use and keep the result on disk where that is possible.

    One that makes no array can say so. It is then spared Numba's reference counts, which are
    atomic and can outweigh the work of an inner loop.
    """
    decorator = numba.njit(
        nogil=True,
        error_model="numpy",
        inline="always" if inline else "never",
        _nrt=allocates,
    )

    def compile_function(function: _Function) -> _Function:
        kernel: Any = decorator(function)
        kernel._cache = KernelCache(function)
        return cast(_Function, kernel)

    return compile_function


def in_threads(
    kernel: Callable[..., None], shared: Sequence[Any], split: Sequence[Any], work: int
) -> None:
    """Call `kernel(*shared, *split)` with the `split` arrays cut along their first axis.

    The kernel writes its answer into some of those. `work` counts its inner steps, and small jobs
    stay in this thread. NUMBA_NUM_THREADS sets the number of threads. Numba's own parallel loops
    are not used: they compile slowly, spin on a busy machine, and, depending on the threading
    layer, abort after a fork or when two threads call them.
    """
    length, threads = len(split[0]), int(numba.config.NUMBA_NUM_THREADS)
    tasks = min(length, 4 * threads, work // _LEAST_WORK)
    if threads == 1 or tasks < 2:
        kernel(*shared, *split)
        return
    waiting = deque(pairwise(task * length // tasks for task in range(tasks + 1)))

    def take_parts() -> None:
        try:
            while part := _next(waiting):
                kernel(*shared, *(array[part] for array in split))
        finally:
            waiting.clear()

    others = [_pool(threads, os.getpid()).submit(take_parts) for _ in range(threads - 1)]
    take_parts()
    for other in others:
        if not other.cancel():
            other.result()


def _next(waiting: deque[tuple[int, int]]) -> slice | None:
    try:
        return slice(*waiting.popleft())
    except IndexError:
        return None


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Kept, since a new thread takes a while to reach a core of its own. A fork gets its own."""
    return ThreadPoolExecutor(threads - 1, "drmodel")
