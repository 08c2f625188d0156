"""Finding Ipopt, and handing the model to other solvers."""

import importlib.util
import shutil
import sys
import sysconfig

import pytest

from drmodel.case import load_case
from formulations.common.errors import InputError, SolveError
from formulations.extensive import Extensive
from formulations.extensive.backends import ipopt
from formulations.problem.costs import Cost
from tests.formulations.extensive.markets import STEPPED, load, market, solve_all
from tests.formulations.extensive.test_formulation import THREE_LOADS, check_reference

POUNCE = shutil.which("pounce", path=sysconfig.get_path("scripts"))


@pytest.fixture(autouse=True)
def no_executable(monkeypatch, tmp_path):
    monkeypatch.delenv("DRMODEL_IPOPT", raising=False)
    monkeypatch.delenv("IDAES_DATA", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PATH", str(tmp_path / "path"))


def install(folder):
    folder.mkdir(parents=True)
    (folder / "ipopt").symlink_to(POUNCE)
    return str(folder / "ipopt")


def test_the_order_in_which_executables_are_found(monkeypatch, tmp_path):
    assert ipopt.find_executable() is None
    assert install(tmp_path / "path") == ipopt.find_executable()
    assert install(tmp_path / "home/.idaes/bin") == ipopt.find_executable()
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "data"))
    assert install(tmp_path / "data/bin") == ipopt.find_executable()
    monkeypatch.setenv("DRMODEL_IPOPT", POUNCE)
    assert ipopt.find_executable() == POUNCE
    assert "idaes" not in sys.modules


def test_the_result_names_the_solver_that_ran(tmp_path, capfd):
    assert check_reference(Extensive("ipopt"), "convex").solver == "Ipopt (CasADi)"
    install(tmp_path / "path")
    assert check_reference(Extensive("ipopt"), "convex").solver.startswith("POUNCE ")
    assert check_reference(Extensive("highs", "ipopt"), "three_loads").solver.startswith("POUNCE ")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("executable", ["", POUNCE])
def test_a_failure_is_an_error_though_ipopt_raises_none(executable, monkeypatch, capfd):
    monkeypatch.setenv("DRMODEL_IPOPT", executable)
    monkeypatch.setitem(ipopt._OPTIONS, "max_iter", 2)
    with pytest.raises(SolveError, match="gave no proven optimum"):
        solve_all(Extensive("ipopt"), load_case("convex").problem)
    assert capfd.readouterr().out == ""


def test_a_setting_that_does_not_run(monkeypatch, tmp_path):
    broken = tmp_path / "broken"
    broken.write_text("not a program")
    monkeypatch.setenv("DRMODEL_IPOPT", str(broken))
    with pytest.raises(InputError, match="which is not an executable"):
        solve_all(Extensive("ipopt"), THREE_LOADS)
    broken.chmod(0o755)
    with pytest.raises(InputError, match="does not run"):
        solve_all(Extensive("ipopt"), THREE_LOADS)


def test_without_any_ipopt_it_declines_and_says_how_to_install(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    assert 'pip install ".[ipopt]"' in Extensive("ipopt").declines(THREE_LOADS, 12)


def test_another_pyomo_solver(capfd):
    for name, block in (("highs", None), ("mip", 4)):
        problem = market(
            [load("a", Cost(linear=60), block=block)], [-1, 2], reserve=STEPPED
        ).problem
        solution, without = solve_all(Extensive(name, "appsi_highs"), problem)
        expected, expected_without = solve_all(Extensive(name), problem)
        assert solution.solver == "appsi_highs"
        assert solution.objective == pytest.approx(expected.objective)
        assert without.gain == pytest.approx(expected_without.gain)
    with pytest.raises(SolveError, match="appsi_highs takes only linear models"):
        solve_all(Extensive("highs", "appsi_highs"), THREE_LOADS)
    with pytest.raises(InputError, match='no working solver named "nonesuch"'):
        Extensive("highs", "nonesuch")
    assert capfd.readouterr().out == ""
