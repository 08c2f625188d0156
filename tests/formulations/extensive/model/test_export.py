"""Exported models, read back by solvers that have never seen drmodel."""

import re

import casadi
import highspy
import pyomo.environ as pyo
import pytest

import drmodel
from drmodel.case import Horizon, Supplier, load_case
from formulations.common.errors import InputError
from formulations.extensive import Extensive, build_model, write_model
from formulations.problem.costs import Cost
from formulations.problem.scenarios import enumerate_scenarios
from tests.formulations.extensive.markets import STEPPED, load, market
from tests.formulations.extensive.model import readers
from tests.formulations.extensive.random_days import random_day_case
from tests.programs import needs_cbc_and_glpk

NAMES = ["a b", "a_b", "a-b", "Zürich", "水厂", "电厂", "x" * 200, "=1+2, <= [e1]\\"]
CASES = {
    "quadratic": lambda: load_case("three_loads"),
    "names": lambda: market(
        [load(name, Cost(quadratic=k + 1)) for k, name in enumerate(NAMES)], [30]
    ),
    "integer": lambda: market(
        [
            load("kiln", Cost(quadratic=9), 6, block=2),
            load("mill", Cost(points=[(0, 7), (1, 90), (4, 120)])),
        ],
        [-7.5, -3, 1],
        reserve=STEPPED,
    ),
}


def model_of(case):
    return build_model(case.problem, enumerate_scenarios(case.problem))


@pytest.mark.parametrize("suffix", ["lp", "MPS"])
@pytest.mark.parametrize("name", CASES)
def test_highs_reads_the_same_optimum(name, suffix, tmp_path):
    case, path = CASES[name](), tmp_path / f"model.{suffix}"
    write_model(model_of(case), path)
    assert path.read_bytes().isascii()
    highs = highspy.Highs()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(path.rename(tmp_path / f"read.{suffix.lower()}")))
    highs.run()
    expected = Extensive("mip").solve(case.problem, enumerate_scenarios(case.problem))
    assert highs.getObjectiveValue() == pytest.approx(expected.objective, rel=1e-7)
    if name == "quadratic":
        values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
        assert values["dispatch"] == pytest.approx(28.96277, abs=1e-3)
        assert "reduction(cold_store,11)" in values


def linear_day():
    van = drmodel.Vehicle(arrival=0, departure=3, energy=10, power=7)
    return drmodel.Case(
        "linear day",
        reserve=Supplier(Cost(linear=[4, -1, 2]), min=-5, max=6),
        generator=Supplier(Cost(linear=3, constant=2), max=20),
        net_demand=drmodel.Discrete([[1, 2, 3], [-3, 0, 1]]),
        loads=[drmodel.Load("van", [drmodel.LoadType(1, store=van)])],
        horizon=Horizon(3),
        units=drmodel.Units(interval_minutes=60),
    )


@pytest.mark.parametrize(
    ("make", "scenarios", "linear"),
    [
        (CASES["quadratic"], None, False),
        (CASES["names"], None, False),
        (CASES["integer"], None, True),
        (lambda: load_case("evening"), 2, False),
        (linear_day, None, True),
    ],
    ids=["quadratic", "names", "integer", "evening", "linear day"],
)
@needs_cbc_and_glpk
def test_four_solvers_read_the_same_optimum(make, scenarios, linear, tmp_path):
    case = make()
    expected = drmodel.clear(case, scenarios=scenarios, payments=False).expected_cost
    for path in (tmp_path / "model.lp", tmp_path / "model.mps"):
        drmodel.export_model(case, path, scenarios)
        able = [readers.highs, readers.scip]
        if linear or path.suffix == ".mps":
            able.append(readers.cbc)
        if linear:
            able.append(readers.glpk)
        for read in able:
            assert read(path) == pytest.approx(expected, rel=1e-7), (read, path)
        assert ("CBC" in path.read_text()) == (readers.cbc not in able)


def test_ipopt_reads_the_same_optimum(tmp_path):
    write_model(model_of(load_case("convex")), tmp_path / "model.nl")
    assert [path.name for path in tmp_path.iterdir()] == ["model.nl"]
    nlp = casadi.NlpBuilder()
    nlp.import_nl(str(tmp_path / "model.nl"))
    solver = casadi.nlpsol("read", "ipopt", nlp, {"ipopt.bound_relax_factor": 0})
    found = solver(x0=1, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
    assert float(found["f"]) == pytest.approx(1763.00536, rel=1e-7)


def test_what_a_format_cannot_hold(tmp_path):
    with pytest.raises(
        InputError, match=r"MPS files .* the reserve has a power term. Write an .nl"
    ):
        write_model(model_of(load_case("convex")), tmp_path / "model.mps")
    model = model_of(load_case("three_loads"))
    with pytest.raises(InputError, match=r'not as ".txt"'):
        write_model(model, tmp_path / "model.txt")
    model.steep = pyo.Constraint(expr=pyo.exp(model.dispatch) <= 9)
    with pytest.raises(InputError, match="steep is neither"):
        write_model(model, tmp_path / "model.lp")
    assert not list(tmp_path.iterdir())


def test_whole_numbers_are_written_as_they_were_released(tmp_path):
    drmodel.export_model(random_day_case(1), tmp_path / "model.lp", 2)
    text = (tmp_path / "model.lp").read_text()
    zeros = re.findall(r"^c_._(\w+)\(.*:\n(?:[-+].*\n)+<?= (0|0\.0)$", text, re.MULTILINE)
    assert set(zeros) == {
        ("total_output", "0"),
        ("store_levels", "0"),
        ("daily_limits", "0"),
        # The sum of a decision's two sides, and the sum of its segments from a limit of 0.
        ("cost_rules", "0"),
        ("cost_rules", "0.0"),
    }
    assert "\n-1 output(" in text
    assert "\n-1.0 " not in text
    assert " 0 <= shed(" in text
