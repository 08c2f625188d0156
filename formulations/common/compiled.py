"""Numba with the settings that every hot loop shares, and a way to run such a loop on all cores."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
import numpy as np

from formulations.common.kernel_cache import attach_cache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_LEAST_WORK = 40_000
"""The fewest inner steps that repay handing a task to another thread."""

signed = cast(Callable[[Any], int], np.int64)
"""In a kernel, a whole number as an int64: not unsigned, and not a literal. See `helper`."""
unsigned = cast(Callable[[Any], int], np.uint32)
"""In a kernel, an index that is spared Numba's test for a negative one."""


def compiled(*, inline: bool = False, allocates: bool = True) -> Callable[[_Function], _Function]:
    """Compile a function on first use and keep the result on disk where that is possible.

    One that makes no array, and only does arithmetic, can say so. It is then spared Numba's
    reference counts, which are atomic and can outweigh an inner loop, and it loads sooner.
    """
    decorator = numba.njit(
        nogil=True,
        error_model="numpy",
        inline="always" if inline else "never",
        no_cfunc_wrapper=True,
        no_rewrites=not allocates,
        _nrt=allocates,
    )

    def compile_function(function: _Function) -> _Function:
        kernel: Any = decorator(function)
        attach_cache(kernel, function, arithmetic_only=not allocates)
        return cast(_Function, kernel)

    return compile_function


def helper(*, inline: bool = False) -> Callable[[_Function], _Function]:
    """Let kernels call a function that makes no array. Called from Python, it runs as Python.

    It compiles faster than a kernel does, having no entry from Python and no cache file. `inline`
    is left to LLVM, since Numba's own inlining types the body again at every call. Numba compiles
    a further version for an argument that starts as a whole-number literal: write `signed(0)`.
    """
    decorator = numba.njit(
        error_model="numpy",
        forceinline=inline,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        no_rewrites=True,
        _nrt=False,
    )

    def compile_function(function: _Function) -> _Function:
        return cast(_Function, _Helper(function, decorator(function)))

    return compile_function


class _Helper:
    """A function that kernels call compiled, and that Python calls as plain Python.

    The compiled form has no entry from Python, so calling that from Python would crash.
    """

    def __init__(self, function: Callable[..., Any], compiled_function: Any) -> None:
        self._function, self._compiled = function, compiled_function

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._compiled)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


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
    """The next part that no thread has taken, or None. `popleft` is atomic, so needs no lock."""
    try:
        return slice(*waiting.popleft())
    except IndexError:
        return None


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """The worker threads. They are kept, since a new one takes a while to reach a core.

    `process` is only a key of the cache: a forked process inherits no threads, and needs its own.
    """
    return ThreadPoolExecutor(threads - 1, "drmodel")
