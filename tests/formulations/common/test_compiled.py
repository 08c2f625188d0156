"""The cache of compiled code, on a tiny kernel that is imported afresh for each run."""

import importlib
import os
import subprocess
import sys

import numba
import pytest

from formulations.common.compiled import compiled, helper

HEAD = "from formulations.common.compiled import compiled\n"
FILES = {
    "outer/kernel.py": f"{HEAD}from ..inner import (\n    callee,  # a comment (with brackets)\n)\n"
    "@compiled()\ndef run(x):\n    return callee.add(x)\n",
    "inner/callee.py": f"{HEAD}from tiny.constants import STEP\n"
    "@compiled(inline=True)\ndef add(x):\n    return x + STEP\n",
    "constants.py": "STEP = 1\n",
    "outer/unrelated.py": "",
    **dict.fromkeys(["__init__.py", "outer/__init__.py", "inner/__init__.py"], ""),
}


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
        del sys.modules[name]
    importlib.invalidate_caches()


def run():
    """The kernel's answer, and whether its code came from the cache."""
    forget()
    kernel = importlib.import_module("tiny.outer.kernel").run
    return kernel(10), bool(kernel.stats.cache_hits)


@pytest.fixture
def package(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / "tiny" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "tiny" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    yield tmp_path / "tiny"
    forget()


def test_only_a_change_to_what_the_kernel_imports_compiles_it_again(package):
    assert run() == (11, False)
    (package / "outer/unrelated.py").write_text("x = 1\n")
    assert run() == (11, True)
    (package / "constants.py").write_text("STEP = 20\n")
    assert run() == (30, False)
    (package / "inner/callee.py").write_text(FILES["inner/callee.py"].replace("x + ", "x * 2 * "))
    assert run() == (400, False)


def test_importing_a_kernel_touches_no_cache(package):
    importlib.import_module("tiny.outer.kernel")
    assert not list(package.rglob("__pycache__"))


def flip_a_byte(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 0xFF]) + data[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-30], flip_a_byte])
def test_a_damaged_file_is_rebuilt(package, suffix, damage):
    run()
    (file,) = package.glob(f"outer/__pycache__/*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert run() == (11, False)
    assert run() == (11, True)


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder is set by the system")
def test_a_kernel_runs_where_no_folder_can_be_written(package, monkeypatch):
    # A file in a folder's place stops even root, whom permissions do not.
    for blocked in ("outer/__pycache__", "inner/__pycache__", "home"):
        (package / blocked).touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(package / "home"))
    assert run() == run() == (11, False)


def test_a_full_disk_is_skipped_and_leaves_no_old_code_in_use(package):
    resource = pytest.importorskip("resource")
    run()
    (package / "constants.py").write_text("STEP = 20\n")
    (code,) = package.glob("outer/__pycache__/*.nbc")
    old, limits = code.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    # Room for the new index, but not for the code that it points at.
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(old) // 2, limits[1]))
    try:
        found = run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert found == (30, False)
    assert code.read_bytes() == old
    assert run() == (30, False)


@pytest.mark.parametrize("missing", ["FunctionCache", "IndexDataCacheFile"])
def test_without_numbas_cache_classes_a_kernel_is_compiled_each_time(package, monkeypatch, missing):
    monkeypatch.delattr(f"numba.core.caching.{missing}")
    assert run() == run() == (11, False)
    assert not list(package.rglob("*.nb?"))


def test_a_numba_that_asks_more_of_a_cache_keeps_its_own_empty_one(package, monkeypatch):
    monkeypatch.setattr("numba.core.caching.NullCache.novelty", None, raising=False)
    assert run() == run() == (11, False)


def test_an_arithmetic_kernel_loads_in_a_process_that_has_compiled_nothing(package):
    (package / "constants.py").write_text(
        f"{HEAD}import numpy as np\n@compiled(allocates=False)\n"
        "def run(x):\n    return np.nextafter(np.exp(x[0]), 0.0)\n"
    )
    program = (
        "import sys, numpy; from tiny.constants import run; "
        "print(run(numpy.zeros(1)), len(run.stats.cache_hits), 'scipy.linalg' in sys.modules)"
    )
    settings = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": ""}
    for _ in range(2):
        shown = subprocess.check_output([sys.executable, "-c", program], env=settings, text=True)
    assert shown.split() == ["0.9999999999999999", "1", "False"]


def test_python_can_call_a_helper_that_a_kernel_has_compiled():
    @helper(inline=True)
    def double(x):
        return 2 * x

    assert compiled()(lambda x: double(x) + 1)(4) == 9
    assert double(4) == 8
