"""The public names are there, and the command line starts without the heavy libraries."""

import ast
import inspect
import pkgutil
import subprocess
import sys

import pytest

import drmodel
from drmodel.cli import commands


@pytest.mark.parametrize("name", drmodel.__all__)
def test_every_public_name_is_there_and_documented(name):
    found = getattr(drmodel, name)
    assert callable(found) and found.__doc__


def test_type_checkers_see_the_names_that_are_there():
    exports = {
        alias.name: node.module
        for node in ast.walk(ast.parse(inspect.getsource(drmodel)))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.asname == alias.name
    }
    assert exports == drmodel._HOME_OF | {"charts": "drmodel.output"}


def test_help_lists_every_command_under_a_task(cli):
    shown = cli("--help").out
    assert all(f" {module.name}  " in shown for module in pkgutil.iter_modules(commands.__path__))
    order = ("Decide:", " backtest ", "Operate:", " ledger ", "Model:", " sweep ", "Hand on:")
    assert sorted(order, key=shown.index) == list(order)


def test_help_imports_no_heavy_library():
    script = "import sys; from drmodel.cli import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pandas", "numba", "pyomo", "pydantic", "plotly"} & set(loaded)


def test_a_missing_extra_gives_the_command_that_installs_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = cli("solve", "three_loads", "convex", "--scheduler", "tcp://127.0.0.1:1")
    assert run.code == 2
    assert 'pip install ".[dask]"' in run.err
