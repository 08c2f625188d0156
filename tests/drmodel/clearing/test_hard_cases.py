"""Markets that trip solvers: wide scales, rounded figures, pivotal loads, missing duals."""

from pathlib import Path

import numpy as np
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, SolveError, Supplier
from tests.programs import needs_cbc_and_glpk

CASES = Path(__file__).with_name("cases")


def case_named(name):
    path = CASES / f"{name}.toml"
    return drmodel.load_case(path if path.exists() else name)


@pytest.mark.parametrize("formulation", ["highs", "ipopt"])
@pytest.mark.parametrize(
    ("name", "cost"), [("highs_wide", 8_973_281.43), ("ipopt_wide", 657_723.79)]
)
def test_wide_scales(name, cost, formulation):
    found, fast = (drmodel.clear(case_named(name), one) for one in (formulation, "decomposition"))
    assert found.expected_cost == pytest.approx(cost, abs=0.01)
    without = fast.payments["cost_without"].tolist()
    assert found.payments["cost_without"].tolist() == pytest.approx(without, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "solver", "cost"),
    [
        *(("price_degenerate", solver, 1100) for solver in ("scip_direct", "cbc", "glpk")),
        ("quadratic", "scip_direct", 1939.318182),
        ("industrial", "appsi_highs", 8806.96),
    ],
)
@needs_cbc_and_glpk
def test_outside_solvers_meet_the_check(name, solver, cost):
    found, own = (drmodel.clear(case_named(name), solver=one) for one in (solver, None))
    assert (found.status, found.solver) == ("optimal", solver)
    assert found.expected_cost == pytest.approx(cost, rel=1e-8)
    assert found.payments["gain"].tolist() == pytest.approx(own.payments["gain"].tolist(), abs=1e-4)


def test_a_model_solved_without_duals_is_kept_without_its_price(tmp_path):
    case = case_named("price_degenerate")
    model = drmodel.build_model(case)
    model.reserve[0].setlb(1)
    model.dispatch.setub(50)
    model.reduction["A", 0].setub(2)
    drmodel.clear(case, model=model, solver="scip_direct").save(tmp_path)
    found = drmodel.load_result(tmp_path)
    assert found.expected_cost == pytest.approx(50 * 20 + 2 * 60 + 3 * 100) and np.isnan(
        found.expected_price
    )


@needs_cbc_and_glpk
def test_the_real_cause_is_named():
    with pytest.raises(SolveError, match="cbc takes only linear models") as failure:
        drmodel.clear(case_named("quadratic"), solver="cbc")
    assert "powers of ten" not in str(failure.value)


def test_pivotal_loads_do_not_withhold_the_dispatch(cli):
    run = cli("solve", CASES / "pivotal_loads.toml")
    assert run.code == 2 and "--no-payments" in run.err
    found = cli("solve", CASES / "pivotal_loads.toml", "--no-payments", "--json").json
    assert found["expected_cost"] == pytest.approx(7245.356, abs=1e-3)
    assert (found["status"], found["outlay"], found["loads"][0]["payment"]) == (
        "optimal",
        None,
        None,
    )


def test_a_rounded_line_is_convex():
    """The load sheds all 4, which leaves z to the reserve: E[z² + 10z] + 32.414."""
    case = case_named("rounded_line")
    found = drmodel.clear(case)
    low, high = found.expected_cost_interval
    assert found.expected_cost == pytest.approx(12**2 + 2**2 + 120 + 32.414, abs=0.02)
    assert high - low < 0.02
    assert "rounding of their figures" in found.notes[-1]
    assert drmodel.check(case).formulation == found.formulation == "decomposition"
    assert drmodel.policy_table(case)["scenario"].nunique() == found.scenarios


@pytest.mark.parametrize(
    ("points", "formulation"),
    [
        ([(0, 0), (333.333, 2701.17), (666.667, 5402.33), (1000, 8103.5)], "decomposition"),
        ([(0, 0), (1, 100_001), (2, 200_000)], "mip"),
        ([(0, 0), (1, 10.5), (2, 20.9)], "mip"),
        ([(0, 0), (1, 10.000101), (2, 20.000001)], "mip"),
    ],
)
def test_only_what_the_digits_explain_is_straightened(points, formulation):
    load = Load("plant", [LoadType(1, Cost(points=points), baseline=1000)])
    case = Case("c", reserve=Supplier(Cost(1)), net_demand=Discrete([0]), loads=[load])
    assert drmodel.check(case).formulation == formulation
