"""Everything that a release offered a program is still there. Never edit a `surface.json`."""

import contextlib
import importlib
import json
import subprocess
import sys

import pytest

from drmodel._aliases import MOVED
from drmodel.common.parallel import spread
from formulations._aliases import MOVED as MOVED_FORMULATIONS
from tests.examples import ROOT
from tests.released import surface
from tests.released.releases import recorded

SURFACES = {release: json.loads(text) for release, text in recorded("surface.json").items()}
each_release = pytest.mark.parametrize("release", SURFACES)


def among_inputs(tmp_path_factory, survey):
    with contextlib.chdir(tmp_path_factory.mktemp("surface")):
        surface.write_inputs()
        return survey()


@pytest.fixture(scope="module")
def returned(tmp_path_factory):
    return among_inputs(tmp_path_factory, surface.returned)


@pytest.fixture(scope="module")
def json_keys(tmp_path_factory):
    return among_inputs(tmp_path_factory, surface.json_keys)


def parsed(parameters):
    """The names that can be given by position, and the default ("" for none) of every name."""
    defaults = {word.partition("=")[0]: word.partition("=")[2] for word in parameters}
    names = list(defaults)
    end = next((place for place, name in enumerate(names) if name.startswith("*")), len(names))
    defaults.pop("*", None)
    return names[:end], defaults


def call_breaks(released, today):
    """Why a call that fitted the `released` parameters would now fail or mean something else."""
    if released is None:
        return []
    if today is None:
        return ["cannot be called"]
    (old_order, old), (new_order, new) = parsed(released), parsed(today)
    breaks = [f"{name} is gone" for name in old if name not in new]
    if new_order[: len(old_order)] != old_order:
        breaks.append(f"the order was {old_order}")
    for name, default in new.items():
        if old.get(name) and old[name] != default:
            breaks.append(f"the default of {name} was {old[name]}")
        if name not in old and not default and not name.startswith("*"):
            breaks.append(f"{name} is new and required")
    return breaks


def breaks(released, today):
    found = {
        name: call_breaks(parameters, today[name]) if name in today else ["is gone"]
        for name, parameters in released.items()
    }
    return [f"{name}: {reason}" for name, reasons in found.items() for reason in reasons]


@each_release
def test_names_and_their_parameters(release):
    assert breaks(SURFACES[release]["names"], surface.names()) == []


@each_release
def test_what_the_public_calls_return(release, returned):
    assert breaks(SURFACES[release]["returned"], returned) == []


@each_release
def test_commands_and_their_flags(release):
    assert breaks(SURFACES[release]["flags"], surface.flags()) == []


@each_release
def test_json_keys(release, json_keys):
    released = SURFACES[release]["json"]
    lost = {command: set(keys) - set(json_keys[command]) for command, keys in released.items()}
    assert {command: keys for command, keys in lost.items() if keys} == {}


@pytest.mark.parametrize(
    ("today", "fits"),
    [
        ("a b=1 * c=2", True),
        ("a=0 b=1 c=2 d=3 **more", True),
        ("b=1 a * c=2", False),
        ("a * b=1 c=2", False),
        ("a b=2 * c=2", False),
        ("a b * c=2", False),
        ("a b=1", False),
        ("a b=1 * c=2 d", False),
    ],
)
def test_which_changes_break_a_call(today, fits):
    assert (call_breaks(["a", "b=1", "*", "c=2"], today.split()) == []) == fits


@pytest.mark.parametrize(("old", "new"), (MOVED | MOVED_FORMULATIONS).items())
def test_an_old_path_gives_the_very_module(old, new):
    module = importlib.import_module(old)
    assert module is importlib.import_module(new)
    assert module.__name__ == module.__spec__.name == new


OLD_IMPORTS = """
import drmodel
charts = drmodel.charts
import drmodel.charts, drmodel.simulation, drmodel.incentives.plans
from drmodel.audit import AuditRules
import drmodel.output.charts, drmodel.studies.incentives.plans

assert charts is drmodel.charts is drmodel.output.charts
assert drmodel.simulation is drmodel.studies.simulation
assert drmodel.simulation.simulate is drmodel.simulate
assert drmodel.incentives.plans is drmodel.studies.incentives.plans
assert AuditRules is drmodel.AuditRules
"""


def test_old_paths_work_as_a_programs_first_imports():
    subprocess.run([sys.executable, "-c", OLD_IMPORTS], cwd=ROOT, check=True, timeout=120)


def test_old_paths_work_in_a_worker_process():
    def in_worker(source):
        exec(source, found := {})  # noqa: S102
        return found["AuditRules"](), found["drmodel"].simulation.simulate

    from drmodel import AuditRules, simulate

    with spread(2) as mapper:
        assert list(mapper(in_worker, [OLD_IMPORTS])) == [(AuditRules(), simulate)]
