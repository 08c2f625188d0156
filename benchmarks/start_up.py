"""Whole processes, against the imports that they cannot avoid."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.harness import Row, best_time, paired_row


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        # Python's bytecode is kept for both sides, as it is for a package that pip has installed.
        settings = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def process(*arguments: str, kernels: str | None = folder) -> float:
            """Its seconds, with compiled kernels kept in that folder, or else in an empty one."""
            cache = {"NUMBA_CACHE_DIR": kernels or tempfile.mkdtemp(dir=folder)}
            start = partial(subprocess.run, check=True, capture_output=True, env=settings | cache)
            return best_time(partial(start, [sys.executable, *arguments]), 1)

        solve = partial(process, "-m", "drmodel", "solve", "campus")
        imports = partial(process, "-c", "import pandas, numba")
        usage = partial(process, "-m", "drmodel", "--help")
        for first_run in (solve, imports, usage):
            first_run()
        work = "`drmodel solve campus`, {} ÷ `import pandas, numba`"
        numpy = partial(process, "-c", "import numpy")
        return [
            paired_row(work.format("empty cache"), 12, partial(solve, kernels=None), imports),
            paired_row(work.format("afterwards"), 2.5, solve, imports),
            paired_row("`drmodel --help` ÷ `import numpy`", 5, usage, numpy),
        ]
