"""The public names are there, and the command line starts without the heavy libraries."""

import subprocess
import sys

import pytest

import drmodel


@pytest.mark.parametrize("name", drmodel.__all__)
def test_every_public_name_is_there_and_documented(name):
    found = getattr(drmodel, name)
    assert callable(found) and found.__doc__


def test_help_imports_no_heavy_library():
    script = "import sys; from drmodel.cli import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pandas", "numba", "pyomo", "pydantic", "plotly"} & set(loaded)


def test_a_missing_extra_gives_the_command_that_installs_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = cli("solve", "three_loads", "convex", "--scheduler", "tcp://127.0.0.1:1")
    assert run.code == 2
    assert 'pip install ".[dask]"' in run.err
