"""The public names are there and documented, and the command line starts with no heavy library."""

import ast
import inspect
import pkgutil
import re
import subprocess
import sys
from typing import Protocol

import pytest

import drmodel
from drmodel import charts
from drmodel.cli import commands
from drmodel.common.views import Shown


@pytest.mark.parametrize("name", drmodel.__all__)
def test_every_public_name_is_there_and_documented(name):
    found = getattr(drmodel, name)
    assert callable(found) and found.__doc__


def public_callables():
    """Every public name, chart and method, by the name under which a user reaches it."""
    public = {name: getattr(drmodel, name) for name in drmodel.__all__}
    methods = {
        f"{owner}.{name}": method
        for owner, kind in public.items()
        if inspect.isclass(kind)
        for name, method in inspect.getmembers(kind, is_python_method)
        if not name.startswith("_") and method is not Shown.presenter
    }
    return public | methods | {f"charts.{name}": getattr(charts, name) for name in charts.__all__}


def is_python_method(member):
    """A built-in method, such as an error's `add_note`, is not ours to document."""
    return inspect.isfunction(member) or inspect.ismethod(member)


def argument_names(function):
    """An error takes only its message, and a protocol is never called."""
    if inspect.isclass(function) and (
        issubclass(function, Exception) or Protocol in function.__bases__
    ):
        return []
    return [name for name in inspect.signature(function).parameters if name != "self"]


def test_every_public_docstring_explains_each_argument():
    unexplained = []
    for name, function in public_callables().items():
        docstring = inspect.getdoc(function)
        assert docstring, f"{name} has no docstring"
        explained = re.findall(r"^    \*{0,2}(\w+): \S", docstring, re.MULTILINE)
        unexplained += [
            f"{name}({argument})"
            for argument in argument_names(function)
            if argument not in explained
        ]
    assert unexplained == []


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
