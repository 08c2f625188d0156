"""No study runs or costs a market without the constraints that it was cleared with."""

import pyomo.environ as pyo
import pytest

import drmodel
from drmodel import InputError, charts
from drmodel.mechanisms import NAMES, Market

CASE = drmodel.load_case("three_loads")
DISPATCH_LIMIT = 20


@pytest.fixture(scope="module")
def with_feeder():
    """The manual's feeder, whose limit binds in real time."""
    model = drmodel.build_model(CASE)
    model.feeder = pyo.Constraint(
        model.scenarios,
        rule=lambda m, s: m.consumption["mill", s] + m.consumption["cold store", s] <= 10,
    )
    return drmodel.clear(CASE, model=model)


@pytest.fixture(scope="module")
def with_dispatch_limit():
    """A limit that binds only a day ahead, so that the result has a policy."""
    model = drmodel.build_model(CASE)
    model.limit = pyo.Constraint(expr=model.dispatch <= DISPATCH_LIMIT)
    return drmodel.clear(CASE, model=model)


@pytest.mark.parametrize(
    "study",
    [Market.of, drmodel.certify, charts.dispatch_cost, charts.supply_curve, charts.response],
)
def test_whatever_assumes_the_policy_refuses_a_result_that_has_none(with_feeder, study):
    with pytest.raises(InputError, match=r"in real time|no policy"):
        study(with_feeder)


@pytest.mark.parametrize("mechanisms", ["all", *NAMES])
def test_no_mechanism_is_simulated_without_a_policy(with_feeder, mechanisms):
    for given in (with_feeder, {"weekday": CASE, "weekend": with_feeder}):
        with pytest.raises(InputError, match="no policy"):
            drmodel.simulate(given, mechanisms, days=7)


@pytest.mark.parametrize("study", [drmodel.stress, drmodel.rebate_curves])
@pytest.mark.parametrize("result", ["with_feeder", "with_dispatch_limit"])
def test_a_study_that_solves_the_market_again_refuses_a_users_model(request, study, result):
    with pytest.raises(InputError, match="would drop the constraints"):
        study(request.getfixturevalue(result))


def test_a_saved_result_is_refused_too(with_feeder, with_dispatch_limit, tmp_path):
    with_feeder.save(tmp_path / "feeder")
    with pytest.raises(InputError, match="no policy"):
        drmodel.simulate(drmodel.load_result(tmp_path / "feeder"))
    with_dispatch_limit.save(tmp_path / "limit")
    with pytest.raises(InputError, match="would drop the constraints"):
        drmodel.stress(drmodel.load_result(tmp_path / "limit"))


def test_only_mechanisms_that_keep_the_limited_dispatch_are_simulated(with_dispatch_limit):
    simulation = drmodel.simulate(with_dispatch_limit, "all", days=5)
    assert "two-stage" in [run.mechanism for run in simulation.runs]
    assert simulation.table("days")["dispatch"].to_numpy() == pytest.approx(DISPATCH_LIMIT)
    assert any(note.startswith("posted-price is left out") for note in simulation.notes)
    with pytest.raises(InputError, match="posted-price solves the market again"):
        drmodel.simulate(with_dispatch_limit, "posted-price", days=5)


def test_a_report_leaves_out_what_would_drop_the_model(with_feeder, with_dispatch_limit):
    (reason,) = drmodel.report(with_feeder, days=5).left_out
    assert "the mechanisms" in reason and "gains from lying" in reason
    (reason,) = drmodel.report(with_dispatch_limit, days=5).left_out
    assert reason.startswith("Gains from lying")


def test_the_curve_of_costs_says_that_it_lacks_the_model(with_dispatch_limit):
    figure = charts.dispatch_cost(with_dispatch_limit)
    assert "without the model's constraints" in figure.layout.title.text
    assert "Optimum" not in [trace.name for trace in figure.data]
