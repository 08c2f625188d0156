"""Reports as numbers: what they mean, and that they clear as a bid of the same numbers would."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, Policy, Power, ReferenceIndex, Supplier
from drmodel.clearing.reports import read_day
from formulations.problem import Reports
from formulations.problem.costs import Curves
from formulations.problem.supply import supply_at
from formulations.realtime import rule_for
from formulations.realtime.nonconvex.back_end import BlocksBackEnd
from formulations.realtime.rule import RealTimeRule
from tests.peer import optimum

MILL = [
    LoadType(0.5, Cost(1, 10), "slack", 4),
    LoadType(0.5, Cost(2, 30), "rush", 10, max_reduction=3),
]
CASE = Case(
    "day",
    reserve=Supplier(Cost(1, 20)),
    net_demand=Discrete([0, 30]),
    loads=[Load("mill", MILL, 1, 7), Load("café", [LoadType(1, Cost(1), baseline=2)], 1, 2)],
    reference_index=ReferenceIndex(["m1", "m2"], 10),
)


class AlwaysBlocks(RealTimeRule):
    """A rule that searches even where prices would do."""

    def _back_end(self, reports):
        return BlocksBackEnd(self.problem)


def mill(report):
    said = read_day(CASE, {"mill": report, "cafe\u0301": 1}, []).reports
    curves = said.curves.take(said.rows[0])
    return said.baseline[0, 0, 0], curves.linear[0], curves.lower[0], curves.upper[0]


@pytest.mark.parametrize(
    ("report", "expected"),
    [
        ("rush", (10, 30, 0, 3)),
        (5, (5, 10, 0, 5)),
        (7.0, (7, 10, 0, 7)),
        (9.0, (9, 30, 0, 3)),
        (-1.0, (-1, 10, 0, 0)),
        ({"type": "rush", "baseline": 2}, (2, 30, 0, 2)),
        ({"type": "slack", "linear": 5}, (4, 5, 0, 4)),
        ({"baseline": 5, "max_reduction": 8}, (5, 10, 0, 5)),
        ({"baseline": 5, "increase_linear": 1}, (5, 10, -5, 5)),
    ],
)
def test_what_is_left_out_comes_from_the_bid(report, expected):
    assert mill(report) == expected


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ({"baseline": 5, "quadratc": 1}, 'Did you mean "quadratic"'),
        ({"baseline": 5, "quadratic": -1}, "not convex"),
        ({"baseline": 5, "increase_linear": -11}, "Make it at least -10"),
        ({"baseline": 5, "min_reduction": 6}, "is above max_reduction"),
        ({"linear": 5}, "neither a type nor a baseline"),
        (np.inf, "baseline is inf"),
        (np.nan, "neither a type nor a baseline"),
    ],
)
def test_a_bad_report_is_named(report, message):
    with pytest.raises(drmodel.InputError, match=f'load "mill".*{message}'):
        mill(report)


def test_a_table_a_frame_and_a_mapping_agree_with_the_closed_form(tmp_path):
    path = tmp_path / "day.csv"
    path.write_text("load,baseline,linear\nmill,5,\ncafé,30,4\nm1,3,\nm2,8,\n", encoding="utf-8")
    mapping = {"mill": 5.0, "café": {"baseline": 30, "linear": 4}, "m1": 3, "m2": 8}
    policy = Policy(CASE, 0)
    for given in (path, pd.read_csv(path), mapping):
        day = policy.instruct(-26, given, price=16)
        # (λ − 16)/2 + (λ − 10)/2 + (λ − 4)/2 = 9
        assert [day.price, *day.loads["reduction"]] == pytest.approx([16, 3, 6])
        assert read_day(CASE, given, []).reports.index.tolist() == [[11]]
    days = policy.clear_days([-26, -23], [path, mapping], price=[16, 13])
    assert days.price == pytest.approx([16, 17])


def test_only_unchanged_types_are_the_bids():
    def types(report):
        day = read_day(CASE, {"mill": report, "café": "1"}, [])
        return day.reports.bid_types(CASE.core.fleet)

    assert types("rush").tolist() == types({"type": "rush", "baseline": 10}).tolist() == [[1, 0]]
    assert types({"type": "rush", "linear": 1}) is types(10.0) is None


@pytest.mark.parametrize("convex", [True, False])
def test_numbers_prices_and_references_match_cvxpy(convex):
    rng = np.random.default_rng(1)
    baseline, q, b, more, references = rng.uniform(1, 6, (5, 4, 2))
    z, price = np.array([-25.0, -6, 0, 9]), np.array([-9.0, 3, 0, 25])
    curves = Curves.of_columns(q, b, -baseline, baseline, more, 1.0)
    reports = Reports.of_numbers(baseline, curves, reserve_price=price)
    rule = rule_for(CASE.problem)
    if not convex:
        rule = type(rule)(AlwaysBlocks.of(CASE.core))
    days = rule.clear(0, z, reports)
    gains = rule.gains_without(0, np.zeros(2), np.arange(2), z, reports, references)
    assert days.reductions.min() < 0 < days.reductions.max()
    for day in range(4):
        kinds = [
            LoadType(1, Cost(q[at], b[at]), None, baseline[at], increase_cost=Cost(more[at], 1))
            for at in ((day, 0), (day, 1))
        ]
        loads = [Load(str(k), [kinds[k]], 1, references[day, k]) for k in range(2)]
        case = Case(
            "", reserve=Supplier(Cost(1, price[day])), net_demand=Discrete(z[[day]]), loads=loads
        )
        expected = [optimum(case, absent)[0] for absent in (None, 0, 1)]
        assert days.cost[day] + np.append(0, gains[day]) == pytest.approx(expected, abs=1e-6)


def test_unsound_arrays_are_refused():
    sound = Reports.of_numbers([[1, 2]], Curves.of_columns([[0, 0]], 5, 0, np.inf))
    policy = Policy(CASE, 0)
    with pytest.raises(drmodel.InputError, match=r"café.*baseline"):
        policy.clear_days([1], replace(sound, baseline=np.array([[1, np.nan]])))
    flat = CASE.with_problem(
        replace(CASE.problem, reserve=Curves.of_columns(0, 1, -np.inf, np.inf))
    )
    with pytest.raises(drmodel.UnboundedError, match="day 1"):
        Policy(flat, 0).clear_days([1], sound, price=[6])


COSTS = [Cost(), Cost(1, 3), Cost(points=[[0, 2], [1, 6], [4, 30]]), Cost(terms=[Power(1, 1.5)])]


@pytest.mark.parametrize(("cost", "block"), [*itertools.product(COSTS, [None, 1])])
@pytest.mark.parametrize("more", [Cost(linear=4), Cost(2, 1)])
def test_an_increase_cost_is_cleared_as_a_grid_search_finds(cost, block, more):
    kind = LoadType(1, cost, baseline=4, block=block, increase_cost=more)
    z = np.array([-14.0, -7, -4.5, -2, 5])
    case = Case("", reserve=Supplier(Cost(1)), net_demand=Discrete(z), loads=[Load("a", [kind])])
    x = np.linspace(-4, 4, 9 if block else 8001)
    own = cost.value(np.maximum(x, 0)) + more.value(np.maximum(-x, 0))
    least = (own + (z[:, None] + 4 - x) ** 2).min(axis=1)
    days = Policy(case, 0).clear_days(z, np.zeros((5, 1), int))
    assert days.cost == pytest.approx(least, abs=1e-5)
    assert drmodel.clear(case, "ipopt" if cost.terms and not block else "mip").expected_cost == (
        pytest.approx(least.mean(), abs=1e-5)
    )
    for price in (-30, -5, -0.5, 3.5, 9):
        best = supply_at(case.problem.fleet.curves, 0, price)
        assert best == pytest.approx(x[np.argmax(price * x - own)], abs=2e-3)
