"""A constraint of a user's model is carried through, or leaves the result with no policy."""

import json
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Generator, Horizon, InputError, Load, LoadType, Supplier
from formulations.extensive import Extensive

COSTS = {"coal": (0.2, 10), "gas": (0.2, 22), "reserve": (2, 40), "a": (8, 5)}
"""The slope and the start of each party's marginal cost."""
DEMAND = 106
EITHER_KIND = pytest.mark.parametrize("intervals", [None, 2])


def market(intervals, net_demand=None):
    cost = {name: Cost(quadratic=slope / 2, linear=start) for name, (slope, start) in COSTS.items()}
    return Case(
        "Coal and gas",
        generators=[Generator("coal", cost["coal"]), Generator("gas", cost["gas"])],
        reserve=Supplier(cost["reserve"], min=0),
        net_demand=net_demand or Discrete([[100] * intervals if intervals else 100]),
        loads=[Load("a", [LoadType(1, cost["a"], baseline=6)], reference_baseline=6)],
        horizon=Horizon(intervals) if intervals else None,
    )


def optimum(parties, coal_cap=np.inf):
    """One interval's amounts and costs. The reserve is too dear to run at any cap used here."""
    slope, start = np.array([COSTS[name] for name in parties]).T
    free = np.ones(len(parties), bool)
    price = (DEMAND + np.sum(start / slope)) / np.sum(1 / slope)
    if (price - start[0]) / slope[0] > coal_cap:
        free[0] = False
        price = (DEMAND - coal_cap + np.sum((start / slope)[1:])) / np.sum(1 / slope[1:])
    amounts = np.where(free, (price - start) / slope, coal_cap)
    assert price < 40 and (amounts > 0).all()
    return amounts, slope / 2 * amounts**2 + start * amounts


def coal_of(model):
    return [output for key, output in model.output.items() if "coal" in np.atleast_1d(key)]


def by_constraint(model, cap):
    model.cap = pyo.ConstraintList()
    for output in coal_of(model):
        model.cap.add(output <= cap)


def by_bound(model, cap):
    for output in coal_of(model):
        output.setub(cap)


def by_fixing(model, cap):
    for output in coal_of(model):
        output.fix(cap)


def by_added_variable(model, cap):
    model.emissions = pyo.Var(bounds=(0, 2 * cap * len(coal_of(model))))
    model.emitted = pyo.Constraint(expr=model.emissions == 2 * sum(coal_of(model)))


def cleared(case, cap, amend=by_constraint, **options):
    model = drmodel.build_model(case)
    amend(model, cap)
    return drmodel.clear(case, model=model, **options)


def assert_is_optimum(result, cap, intervals):
    amounts, costs = optimum(["coal", "gas", "a"], cap)
    _, costs_without = optimum(["coal", "gas"], cap)
    length = intervals or 1
    assert result.expected_cost == pytest.approx(length * costs.sum())
    assert result.generator_cost == pytest.approx(length * costs[:2].sum())
    assert result.outputs.ravel() == pytest.approx(amounts[:2].repeat(length), abs=1e-4)
    payment = length * (costs_without.sum() - costs[:2].sum())
    assert result.outlay == pytest.approx(payment, abs=1e-3)


def as_stored_by_0_2_0(result, folder):
    """That release wrote no `from_model`, and kept a policy unless the full market's days bound."""
    replace(result, has_policy=True).save(folder)
    document = json.loads((folder / "result.json").read_text())
    del document["from_model"]
    document["notes"] = [note for note in document["notes"] if "no policy" not in note]
    (folder / "result.json").write_text(json.dumps(document))
    return drmodel.load_result(folder)


@EITHER_KIND
@pytest.mark.parametrize("amend", [by_constraint, by_bound, by_fixing, by_added_variable])
def test_a_cap_that_binds_gives_the_models_optimum_and_no_policy(intervals, amend, tmp_path):
    result = cleared(market(intervals), 40, amend)
    result.save(tmp_path)
    for kept in (result, drmodel.load_result(tmp_path)):
        assert_is_optimum(kept, 40, intervals)
        assert not kept.has_policy
        assert "bind in the market, so there is no policy" in " ".join(kept.notes)
    with pytest.raises(InputError, match=r"no policy.*policy_table\(case, model=model\)"):
        drmodel.simulate(result, "realtime-vcg", days=2)


@EITHER_KIND
def test_a_cap_that_binds_only_without_a_load_leaves_no_policy(intervals):
    cap = 82
    assert optimum(["coal", "gas", "a"])[0][0] < cap < optimum(["coal", "gas"])[0][0]
    result = cleared(market(intervals), cap)
    assert_is_optimum(result, cap, intervals)
    assert not result.has_policy
    assert 'bind in the market without load "a"' in " ".join(result.notes)


@EITHER_KIND
def test_a_cap_that_never_binds_keeps_a_policy_that_pays_the_same(intervals):
    result = cleared(market(intervals), 90)
    assert_is_optimum(result, 90, intervals)
    run = drmodel.simulate(result, "realtime-vcg", days=2)["realtime-vcg"]
    assert run.average_social_cost == pytest.approx(result.expected_cost)
    assert run.average_outlay == pytest.approx(result.outlay)


def test_a_feeder_that_binds_only_without_a_load_leaves_no_policy():
    """Each load cuts 4 of its 6. With one held at its reference of 6, the other must cut 5."""
    cuts = [LoadType(1, Cost(quadratic=5), baseline=6)]
    case = Case(
        "A feeder",
        reserve=Supplier(Cost(quadratic=1e-9, linear=40)),
        net_demand=Discrete([100]),
        loads=[Load(name, cuts, reference_baseline=6) for name in "ab"],
    )
    model = drmodel.build_model(case)
    model.feeder = pyo.Constraint(expr=model.consumption["a", 0] + model.consumption["b", 0] <= 7)
    result = drmodel.clear(case, model=model)
    assert result.payments["payment"].tolist() == pytest.approx([165, 165], abs=1e-3)
    assert not result.has_policy


def test_a_users_formulation_passes_the_outputs_on():
    class Mine(Extensive):
        def solve(self, problem, scenarios):
            return replace(super().solve(problem, scenarios), solver="mine")

    assert_is_optimum(cleared(market(None), 40, formulation=Mine("highs")), 40, None)


@pytest.mark.parametrize(("cap", "has_policy"), [(40, False), (82, False), (90, True)])
def test_a_result_of_0_2_0_opens_and_keeps_only_a_sound_policy(cap, has_policy, tmp_path):
    stored = as_stored_by_0_2_0(cleared(market(2), cap), tmp_path)
    assert_is_optimum(stored, cap, 2)
    assert stored.has_policy == has_policy


def test_a_sampled_result_of_0_2_0_is_checked_on_its_own_sample(tmp_path):
    case = drmodel.load_case("three_loads")
    model = drmodel.build_model(case, scenarios=40, seed=3)
    model.cap = pyo.Constraint(expr=model.dispatch <= 20)
    result = drmodel.clear(case, model=model)
    assert result.has_policy and as_stored_by_0_2_0(result, tmp_path).has_policy
