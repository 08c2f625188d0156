"""Spreading independent pieces of work over processes, or over a Dask cluster."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from drmodel.common.errors import InputError, SolveError, require
from formulations.protocol import Mapper

__all__ = ["spread"]

MAX_WORKERS = 1024
CONNECT_SECONDS = 5.0
"""How long a scheduler may take to answer."""
NO_WORKER_SECONDS = 60.0
"""How long work waits on a cluster that has no worker."""

# How often the workers are started again for one item, before that item is taken to kill them.
_RESTARTS = 2
_PARENT_CHECK_SECONDS = 0.2
_ONE_AT_A_TIME = threading.Lock()


class WorkerDied(SolveError):
    """A process ended before its work was done."""


@contextmanager
def spread(workers: int | None = None, scheduler: str | None = None) -> Iterator[Mapper]:
    """Give a function like `map` that shares its work among processes, or over a Dask cluster.

    Results come in order, and the work of a worker that dies is done again. With neither
    argument, or one worker, the work stays in this process. No process outlives the block.

    Args:
        workers: How many processes to start on this machine, from 1 to 1,024.
        scheduler: The address of a running Dask scheduler, as tcp://HOST:8786, in the place of
            `workers`. It needs the "dask" extra.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give either workers or a scheduler, not both.")
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers}.")
    if scheduler is not None:
        with _cluster(scheduler) as mapper:
            yield mapper
    elif workers is None or workers == 1:
        yield map
    else:
        pool = Processes(workers)
        try:
            yield pool.map
        finally:
            pool.stop()


class Processes:
    """Worker processes, started when first needed and stopped at once when asked.

    They are loky's: started afresh, because Numba's threads do not survive a fork, yet without
    running the caller's script again, so that it needs no `__main__` guard.
    """

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._pool: Any = None

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """`function` of each item, in order. If a worker dies, the items left are sent again."""
        waiting = deque(items)
        deaths = 0
        while waiting:
            try:
                with self._running() as pool:
                    for future in [pool.submit(function, item) for item in waiting]:
                        outcome = future.result()
                        waiting.popleft()
                        deaths = 0
                        yield outcome
            except WorkerDied:
                deaths += 1
                if deaths > _RESTARTS:
                    raise

    def call(self, function: Callable[..., Any], *arguments: Any, seconds: float = math.inf) -> Any:
        """`function(*arguments)` in a worker. After `seconds` it is ended, with a TimeoutError."""
        with self._running() as pool:
            future = pool.submit(function, *arguments)
            try:
                return future.result(min(seconds, threading.TIMEOUT_MAX))
            except TimeoutError:
                self.stop()
                raise

    @contextmanager
    def _running(self) -> Iterator[Any]:
        """The pool, started if need be. The death of a worker stops it, and raises `WorkerDied`."""
        from loky.process_executor import ProcessPoolExecutor, TerminatedWorkerError

        if self._pool is None:
            self._pool = ProcessPoolExecutor(
                self._workers, initializer=_end_with_parent, initargs=(os.getpid(),)
            )
        try:
            yield self._pool
        except TerminatedWorkerError as error:
            self.stop()
            raise WorkerDied(
                "a worker process died, most likely for lack of memory. Use fewer scenarios, or "
                "fewer workers."
            ) from error

    def stop(self) -> None:
        """End the workers, and whatever they started, without waiting for their work."""
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
            self._pool = None


def _end_with_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed outright."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        # Nothing is forked. Under this method the lock that Pyomo makes on import has no name,
        # so ending the worker leaks nothing and prints no warning.
        multiprocessing.set_start_method("fork", force=True)

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_PARENT_CHECK_SECONDS)
        except psutil.NoSuchProcess:
            pass
        for child in psutil.Process().children(recursive=True):
            child.kill()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    """A function like `map` on the Dask cluster at `address`, connected while the block lasts."""
    distributed = require("distributed", "dask", "a scheduler")
    client = _connect(distributed, address)

    def result(future: Any) -> Any:
        """Wait for a task. Dask alone would wait for ever on a cluster with no worker."""
        last_had_worker = time.monotonic()
        while not future.done():
            try:
                future.exception(timeout=1)
            except TimeoutError:
                if client.status != "running":
                    raise ConnectionError from None
                if client.nthreads():
                    last_had_worker = time.monotonic()
                elif time.monotonic() - last_had_worker > NO_WORKER_SECONDS:
                    raise SolveError(
                        f"the Dask cluster at {address} has had no worker for "
                        f"{NO_WORKER_SECONDS:g} seconds. Start one with: dask worker {address}"
                    ) from None
        return future.result()

    def mapper(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        from concurrent.futures import CancelledError

        try:
            # Packed, or Dask would look inside the items for tasks and keys of its own.
            futures = [client.submit(_Task(function, item).run, pure=False) for item in list(items)]
            yield from map(result, futures)
        except distributed.KilledWorker as error:
            raise SolveError(
                f"a piece of work killed several workers of the Dask cluster at {address}, most "
                "likely for lack of memory. Give them more, or use fewer scenarios."
            ) from error
        except (CancelledError, ConnectionError, distributed.comm.CommClosedError) as error:
            raise SolveError(
                f"lost the Dask scheduler at {address} before the work was done. See its log; "
                "it and its workers need the same version of drmodel as this machine."
            ) from error

    try:
        yield mapper
    finally:
        client.close()


def _connect(distributed: Any, address: str) -> Any:
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f'no Dask scheduler answers at "{address}" ({error}). Give the address that '
            '"dask scheduler" prints, in the form tcp://HOST:8786.'
        ) from error


class _Task:
    """A function and its argument, in a form that Dask does not look into."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item

    def run(self) -> Any:
        # A worker may have several threads, and two solves in threads deadlock inside Pyomo.
        with _ONE_AT_A_TIME:
            return self.function(self.item)
