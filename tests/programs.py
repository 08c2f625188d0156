"""The solvers that pip cannot install. Their tests skip where they are missing, but never in CI."""

import os
import shutil

import pytest

needs_cbc_and_glpk = pytest.mark.skipif(
    not (os.environ.get("CI") or (shutil.which("cbc") and shutil.which("glpsol"))),
    reason="no cbc and glpsol on PATH. Debian has them as coinor-cbc and glpk-utils.",
)
