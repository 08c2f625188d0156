"""What the charts draw, against closed forms and against the audit itself."""

import math

import numpy as np
import pytest

from drmodel import (
    Case,
    Cost,
    Discrete,
    InputError,
    Load,
    LoadType,
    Supplier,
    charts,
    clear,
    load_case,
)
from drmodel.mechanisms.audit import AuditRules
from drmodel.mechanisms.audit.auditor import audit_statistics
from drmodel.output.charts.days import side_by_side
from drmodel.studies.incentives import stress
from drmodel.studies.simulation import simulate
from formulations.problem.scenarios import Draws


@pytest.fixture(scope="module")
def small():
    """Two loads and a reserve, each of cost x², share z − g equally. z is 6 or 12."""
    load = Load("home", [LoadType(1, Cost(1), min_reduction=-math.inf, max_reduction=math.inf)], 2)
    parts = {"generator": Supplier(Cost(linear=2)), "reserve": Supplier(Cost(1))}
    return clear(Case("c", net_demand=Discrete([6, 12]), loads=[load], **parts), "decomposition")


def trace(figure, name):
    (found,) = figure.select_traces({"name": name})
    return np.array(found.x, float), np.array(found.y, float)


def test_cost_against_dispatch(small):
    figure = charts.dispatch_cost(small)
    for name, parties in (("With demand response", 3), ("Without", 1)):
        g, cost = trace(figure, name)
        np.testing.assert_allclose(cost, 2 * g + ((9 - g) ** 2 + 9) / parties)
    np.testing.assert_allclose(trace(figure, "Optimum"), [[6], [18]])
    assert "sampled" not in figure.layout.yaxis.title.text


def test_a_sampled_curve_has_its_minimum_at_the_results_optimum():
    result = clear(load_case("campus"), scenarios=200, loads=[])
    figure = charts.dispatch_cost(result)
    g, cost = trace(figure, "With demand response")
    assert (g[cost.argmin()], cost.min()) == pytest.approx((result.dispatch, result.expected_cost))
    assert trace(figure, "Without")[1].min() - cost.min() == pytest.approx(result.saving)
    assert "sampled" in figure.layout.yaxis.title.text


def test_a_dispatch_that_cannot_balance_the_worst_day_is_not_costed():
    figure = charts.dispatch_cost(clear(load_case("scarcity")))
    for name, least in (("With demand response", 770), ("Without", 845)):
        g, cost = trace(figure, name)
        assert g.min() < g[np.isfinite(cost)].min() == pytest.approx(least)
    assert figure.layout.shapes[0].x1 == pytest.approx(770)


def test_supply_and_response(small):
    reduction, price = trace(charts.supply_curve(small), "Reductions offered")
    np.testing.assert_allclose(reduction, 2 * price / 2)
    figure = charts.response(small)
    for name, share in (("Price", 2 / 3), ("Reserve", 1 / 3), ("Reductions", 2 / 3)):
        z, y = trace(figure, name)
        np.testing.assert_allclose(y, share * (z - 6), atol=1e-7)


def test_payments_are_bars_for_few_loads_and_a_thinned_curve_for_many():
    result = clear(load_case("three_loads"))
    figure = charts.payments(result)
    drawn = dict(zip(figure.layout.yaxis.ticktext, figure.data[0].x, strict=True))
    assert drawn == result.payments.set_index("name")["payment"].to_dict()
    assert charts.payments(clear(load_case("paper"))).layout.yaxis.ticktext == ("load × 10,000",)

    result = clear(load_case("residential"), scenarios=20)
    rank, paid = trace(charts.payments(result), "Payment")
    assert (len(rank), rank[0], rank[-1]) == (500, 1, 3000)
    assert paid.tolist() == np.sort(result.payments["payment"])[::-1][rank.astype(int) - 1].tolist()
    with pytest.raises(InputError, match="no payment was computed"):
        charts.payments(clear(load_case("three_loads"), loads=[]))


def test_the_audit_chart_shows_the_audits_own_statistics():
    case = load_case("three_loads")
    figure = charts.audit(case, 300, seed=4)
    f, h = audit_statistics(case.core, Draws(case.core, 4).types(0, 300))
    for name, values in (("Furthest honest load", f), ("Furthest, in step with others", h)):
        day, drawn = trace(figure, name)
        np.testing.assert_allclose(drawn, values.max(axis=1)[day.astype(int) - 1], atol=1e-12)
    day, paper = trace(figure, "The paper's threshold")
    np.testing.assert_allclose(paper, np.sqrt(np.log(2 * day**2) / (2 * day)))
    assert trace(figure, "Threshold for a fine")[1][-1] == AuditRules().threshold(300, 2)


def test_mechanisms_are_compared_day_by_day():
    found = simulate(load_case("three_loads"), "two-stage,realtime-vcg,posted-price", 200)
    table = side_by_side(found)
    extra = (found.runs[2].days["social_cost"] - found.runs[0].days["social_cost"]).to_numpy()
    assert table["extra_cost"].tolist() == [0, 0, pytest.approx(extra.mean())]
    assert table["extra_cost_margin"][2] == pytest.approx(
        1.972 * extra.std(ddof=1) / 200**0.5, 1e-4
    )
    (paid,) = charts.mechanisms(found).select_traces({"name": "Paid to loads"})
    assert list(paid.x) == pytest.approx([run.average_outlay for run in found.runs])


def test_lying_shows_each_trials_best_gain():
    found = stress(
        load_case("three_loads"), "mill", "two-stage,realtime-vcg", 30, strategies="phantom-type"
    )
    bars = charts.lying(found).data[0]
    score = found["two-stage"]["phantom-type"]
    assert list(bars.x) == [score.gain, 0] and score.gain > 0
    assert bars.x[0] + bars.error_x.array[0] == pytest.approx(score.gain_interval[1])


@pytest.mark.parametrize("chart", [charts.payments, charts.supply_curve, charts.schedule])
def test_a_case_in_the_place_of_a_result_is_refused(chart):
    with pytest.raises(InputError, match="takes a result of clear"):
        chart(load_case("three_loads"))
