"""Gaps, time limits and solver options: what is returned, and how it is marked."""

import itertools
import json
import time
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, InputError, Load, LoadType, SolveError, Supplier
from drmodel.output.reporting.market import answer
from formulations.controls import Controls
from formulations.direct.decomposition import Decomposition
from formulations.extensive import Extensive, outcomes, proof
from formulations.realtime.nonconvex import search
from tests.programs import needs_cbc_and_glpk

CASES = Path(__file__).with_name("cases")


def blocks(seed, loads=5, days=3, quadratic=0.0, most=None):
    rng = np.random.default_rng(seed)
    sizes, prices = rng.uniform(1, 9, loads).round(1), rng.uniform(40, 150, loads).round(2)
    return Case(
        "blocks",
        generator=Supplier(Cost(quadratic, 60), max=most),
        reserve=Supplier(Cost(points=[(-9 * loads, 0), (0, 0), (9 * loads, 2700 * loads)])),
        net_demand=Discrete(rng.uniform(0, 5 * loads, days).round(2)),
        loads=[
            Load(f"k{k}", [LoadType(1, Cost(linear=price), "on", size, block=size)], 1, size)
            for k, (size, price) in enumerate(zip(sizes, prices, strict=True))
        ],
    )


def assert_brackets(found, exact):
    """The true optimum and the true gains lie within what `found` states."""
    assert found.expected_cost_bound - 1e-5 <= exact.expected_cost <= found.expected_cost + 1e-5
    loads = found.payments
    right = exact.payments["gain"] + loads["expected_cost"]
    for payment in (right, loads["payment"]):
        assert not (payment < loads["payment_low"] - 1e-5).any()
        assert not (payment > loads["payment_high"] + 1e-5).any()


@pytest.fixture(params=["HiGHS", "search"])
def route(request, monkeypatch):
    monkeypatch.setattr(proof, "HIGHS_ALONE", 10**9 if request.param == "HiGHS" else 0)


@pytest.fixture(scope="module")
def rough():
    return drmodel.clear(blocks(0), gap=0.2)


@pytest.mark.parametrize(("seed", "quadratic", "gap"), [(0, 0, 0.2), (1, 0.3, 0.1)])
def test_the_bounds_hold_the_optimum_and_every_gain(seed, quadratic, gap, route):
    case = blocks(seed, quadratic=quadratic)
    found = drmodel.clear(case, gap=gap)
    assert found.status == "gap"
    assert found.expected_cost - found.expected_cost_bound <= gap * found.expected_cost
    assert_brackets(found, drmodel.clear(case, solver="scip_direct"))
    loads = found.payments
    width = loads["payment_high"] - loads["payment_low"]
    assert (width <= gap * (found.expected_cost + loads["cost_without"])).all()
    days = found.policy.clear_days(case.problem.net_demand.values, np.zeros((3, 5), int))
    assert found.generator_cost + days.cost.mean() == pytest.approx(found.expected_cost)


@pytest.mark.parametrize("solver", ["cbc", "glpk", "scip_direct", "appsi_highs"])
@needs_cbc_and_glpk
def test_an_outside_solver_heeds_the_gap(solver):
    case = blocks(0, loads=12)
    found, exact = (drmodel.clear(case, solver=solver, gap=gap, loads=["k0"]) for gap in (0.3, 0))
    assert exact.status == "optimal"
    assert exact.expected_cost == pytest.approx(drmodel.clear(case, loads=[]).expected_cost)
    if found.status == "optimal":
        assert found.expected_cost == pytest.approx(exact.expected_cost)
    else:
        assert_brackets(found, exact)


def test_an_unproven_result_is_marked_wherever_it_goes(rough, tmp_path):
    rough.save(tmp_path)
    document = json.loads((tmp_path / "result.json").read_text())
    jsonschema.validate(document, drmodel.json_schema("result"))
    assert (document["status"], document["format"]) == ("gap", 2)
    again = drmodel.load_result(tmp_path)
    assert (again.status, again.expected_cost_bound) == ("gap", rough.expected_cost_bound)
    pd.testing.assert_frame_equal(again.payments, rough.payments)
    assert "payment_high" in pd.read_csv(tmp_path / "payments.csv")
    drmodel.export_result(again, tmp_path / "r.parquet")
    assert pd.read_parquet(tmp_path / "r.parquet").attrs["status"] == "gap"
    drmodel.export_result(again, tmp_path / "r.xlsx")
    sheets = pd.read_excel(tmp_path / "r.xlsx", sheet_name=None, engine="openpyxl")
    assert sheets["summary"].set_index("figure")["value"]["status"] == "gap"
    assert "payment_low" in sheets["loads"] and "NOT PROVEN" in again._repr_html_()
    open_gap = rough.expected_cost - rough.expected_cost_bound
    assert drmodel.certify(again).gap_bound == open_gap > 0


def test_the_command_never_calls_it_optimal(cli, tmp_path):
    blocks(0).save(path := tmp_path / "blocks.toml")
    said = cli("solve", path, "--gap", 0.2).out
    assert "NOT PROVEN (gap)" in said and "Payment from" in said
    assert not any(word in said for word in ("optimal", "Solved", "exactly"))
    several = cli("solve", path, "three_loads", "--gap", 0.2, "--no-payments", "--time-limit", 600)
    assert "Not proven" in several.out


def test_limits_that_are_not_reached_leave_no_trace(route):
    for case in (blocks(3, loads=2, days=1, most=most) for most in (1, 0)):
        free, limited = drmodel.clear(case), drmodel.clear(case, time_limit=600)
        assert (limited.status, limited.expected_cost_bound) == ("optimal", None)
        assert limited.payments["gain"].tolist() == pytest.approx(free.payments["gain"].tolist())
        assert "payment_low" not in limited.payments and limited.notes == free.notes
    assert drmodel.clear(drmodel.load_case("three_loads"), gap=0.5).status == "optimal"


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only when a test moves it."""
    now = [time.time()]
    monkeypatch.setattr(time, "time", lambda: now[0])
    return now


def test_markets_share_the_time_and_those_not_reached_have_no_payment(clock, monkeypatch):
    turns, proven = [], outcomes.proven

    def slow(backend, compiled, *market):
        turns.append(compiled.program.controls.seconds_of_turn)
        answer = proven(backend, compiled, *market)
        clock[0] += 40
        return answer

    monkeypatch.setattr(outcomes, "proven", slow)
    found = drmodel.clear(blocks(0), time_limit=100)
    assert turns == pytest.approx([100 / 2, 60 / 5, 20 / 4])
    assert found.status == "time_limit" and found.operator_net is None
    assert found.payments["payment"].notna().tolist() == [True, True, False, False, False]
    assert any("before 3 of the loads" in note for note in found.notes)
    assert found.to_dict()["loads"][2]["payment_high"] is None


def test_a_search_whose_turn_is_over_gives_its_first_answer(monkeypatch):
    case = blocks(1)
    exact = drmodel.clear(case)
    monkeypatch.setattr(proof, "HIGHS_ALONE", 0)
    monkeypatch.setattr(Controls, "for_share", lambda self, _: replace(self, turn_ends=0))
    found = drmodel.clear(case, time_limit=600)
    assert found.status == "time_limit" and found.payments["payment_low"].notna().all()
    assert_brackets(found, exact)
    sampled = drmodel.clear(case, scenarios=20, time_limit=600, loads=["k0"])
    assert sampled.expected_cost_interval and sampled.dispatch_standard_error is None


def test_highs_is_stopped_at_the_end_of_its_turn(clock, monkeypatch):
    monkeypatch.setattr(
        Controls, "for_share", lambda self, _: replace(self, turn_ends=clock[0] + 0.01)
    )
    case, options = blocks(0, loads=100, days=10), {"random_seed": 1}
    found = drmodel.clear(case, time_limit=600, payments=False, solver_options=options)
    assert found.status == "time_limit" and found.expected_cost_bound < found.expected_cost


def test_a_compiled_formulation_is_stopped_between_markets(clock):
    class Slow(Decomposition):
        def solve_without(self, problem, scenarios, solution, loads, mapper=map):
            clock[0] += len(loads)
            return super().solve_without(problem, scenarios, solution, loads)

    case = drmodel.load_case("campus")
    whole = drmodel.clear(case, "decomposition", 100).payments
    found = drmodel.clear(case, Slow(), 100, time_limit=25)
    paid = found.payments["payment"].notna()
    assert (found.status, paid.sum(), found.outlay_standard_error) == ("time_limit", 25, None)
    for column in ("payment", "payment_standard_error"):
        assert found.payments[column][paid].tolist() == pytest.approx(whole[column][paid].tolist())
    finer = drmodel.clear(case, Slow(), 100, time_limit=60, tolerance=1)
    assert finer.scenarios == 100 and "before the tolerance was met" in finer.notes[-1]


@pytest.mark.parametrize("formulation", ["highs", "ipopt", "piqp"])
def test_a_whole_day_keeps_the_payments_that_it_reached(formulation, clock, monkeypatch, tmp_path):
    proven = outcomes.proven

    def slow(*market):
        answer = proven(*market)
        clock[0] += 60
        return answer

    monkeypatch.setattr(outcomes, "proven", slow)
    kind = LoadType(1, Cost(1, 2), baseline=[3, 4])
    case = Case(
        "day",
        reserve=Supplier(Cost(2)),
        net_demand=Discrete([[1, 5]]),
        loads=[Load(name, [kind]) for name in "ab"],
        horizon=drmodel.Horizon(2),
    )
    drmodel.clear(case, formulation, time_limit=100).save(tmp_path)
    found = drmodel.load_result(tmp_path)
    assert found.status == "time_limit"
    assert found.payments["payment"].notna().tolist() == [True, False]


def test_no_answer_in_time_is_an_error():
    with pytest.raises(SolveError, match="no answer within the time limit"):
        drmodel.clear(blocks(0), time_limit=1e-9)


def test_an_option_reaches_the_solver_and_its_open_gap_is_marked():
    found = drmodel.clear(blocks(0), solver_options={"mip_rel_gap": 0.3})
    assert found.status == "solver_limit"
    assert_brackets(found, drmodel.clear(blocks(0)))
    with pytest.raises(SolveError, match="Try it without the solver options"):
        drmodel.clear(drmodel.load_case("three_loads"), "ipopt", solver_options={"max_iter": 1})


@pytest.mark.parametrize(
    "how",
    [{}, *({"formulation": name} for name in ("highs", "ipopt", "mip", "piqp"))]
    + [{"solver": name} for name in ("cbc", "appsi_cbc", "glpk", "scip_direct", "appsi_highs")],
    ids=str,
)
@needs_cbc_and_glpk
def test_an_unknown_option_is_refused(how):
    case = drmodel.load_case(CASES / "price_degenerate.toml")
    with pytest.raises(InputError, match="no_such"):
        drmodel.clear(case, solver_options={"no_such": 1}, **how)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--gap 5", "0.01 is 1%"),
        ("--gap nan", "gap"),
        ("--time-limit 0", "above 0"),
        ("--solver-option presolve", "KEY=VALUE"),
        ("--solver-option a=1 --solver-option a=2", "twice"),
        ("--solver-option mip_rel_gap=tight", "refuses 'tight'"),
        ("--solver-option a=1 --formulation decomposition", "no solver that takes options"),
        ("--no-payments --tolerance 1", "needs payments"),
        ("--certify --time-limit 9", "one of the two"),
    ],
)
def test_wrong_flags(flags, message, cli):
    run = cli("solve", "three_loads", *flags.split())
    assert run.code == 2 and message in run.err


def test_a_gap_that_cannot_be_passed_on_is_refused(monkeypatch):
    monkeypatch.setattr("formulations.extensive.backends.solver_settings._FAMILIES", {})
    with pytest.raises(InputError, match="how to give cbc a gap"):
        Extensive("mip", "cbc").check_controls(Controls(gap=0.1))


@pytest.mark.parametrize("seed", range(4))
def test_a_search_of_the_core_equals_enumeration(seed, monkeypatch):
    monkeypatch.setattr(search, "_CORE", 3)
    case, z = blocks(seed, loads=13), np.linspace(-70, 10, 33)
    curves = case.problem.fleet.curves
    shed = np.array(list(itertools.product([0, 1], repeat=13))) * curves.upper
    short = z[:, None] + curves.upper.sum() - shed.sum(axis=1)
    least = (shed @ curves.linear + 300 * short.clip(0)).min(axis=1)
    days, _ = drmodel.Policy(case, 0.0).rule.clear_with_residual(0, z, np.zeros((len(z), 13), int))
    assert days.cost == pytest.approx(least, abs=1e-6)
    assert days.reductions.sum(axis=1) + days.reserve == pytest.approx(z + curves.upper.sum())


def test_an_unproven_result_heads_its_report_and_stays_out_of_a_ledger(tmp_path):
    proven = drmodel.clear(blocks(0, loads=3))
    paid = proven.payments["payment"]
    ranged = proven.payments.assign(payment_low=0 * paid, payment_high=0 * paid + 100)
    found = replace(proven, status="gap", payments=ranged)
    assert "NOT PROVEN" not in answer(proven)
    assert answer(found).startswith("NOT PROVEN") and "total 0 to 300." in answer(found)
    with pytest.raises(InputError, match="not proven"):
        drmodel.Ledger.create(tmp_path / "books", found)
