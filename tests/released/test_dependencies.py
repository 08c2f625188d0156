"""Every package that the source imports is declared, so that a fresh install has it."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.examples import ROOT

IMPORT_CALL = re.compile(r"(?:importlib\.)?(?:import_module|require)\('(\w+)")
OWN = ("drmodel", "formulations")
# What an extra installs under another name: dask[distributed] brings `distributed`.
DECLARED_AS = {"distributed": "dask", "idaes": "idaes-pse"}


def distribution(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def imported(nodes):
    """The top-level packages that statements, `import_module` or `require` import."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]
        elif isinstance(node, ast.Call) and (named := IMPORT_CALL.match(ast.unparse(node))):
            yield named[1]


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = set(map(distribution, project["dependencies"]))
    optional = {
        distribution(requirement)
        for extra, requirements in project["optional-dependencies"].items()
        if extra not in ("test", "dev")
        for requirement in requirements
    }
    providers, seen, undeclared = packages_distributions(), set(), []
    for path in (path for package in OWN for path in (ROOT / package).rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        on_import = set(imported(tree.body))
        for name in set(imported(ast.walk(tree))) - {*OWN, *sys.stdlib_module_names}:
            seen.add(name)
            names = map(distribution, [DECLARED_AS.get(name, name), *providers.get(name, ())])
            # An extra may be missing, so only a function may import it.
            if (required if name in on_import else required | optional).isdisjoint(names):
                undeclared.append(f"{path.relative_to(ROOT)}: {name}")
    assert {"numpy", "distributed"} <= seen
    assert undeclared == []
