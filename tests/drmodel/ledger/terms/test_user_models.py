"""A ledger runs on the result of a user's model as it is, and never solves its case without it."""

from functools import cache

import pandas as pd
import pyomo.environ as pyo
import pytest

import drmodel
from drmodel import Cost, Supplier
from drmodel.ledger import Ledger
from tests.drmodel.ledger.books import market, run_day, shop
from tests.drmodel.ledger.test_refusals import refused

DROPPED = "would drop the constraints of the model.* or state the constraints as limits"
NEW_REFERENCE = pd.DataFrame({"load": ["a"], "reference_baseline": [7.0]})


def two_shops(reference=9.0):
    return market(shop("a", reference=reference), shop("b"), generator=Supplier(Cost(quadratic=1)))


@cache
def capped(cap=2, reference=9.0, **options):
    """The result under a cap on the dispatch, which is about 6 without one."""
    case = two_shops(reference)
    model = drmodel.build_model(case)
    model.cap = pyo.Constraint(expr=model.dispatch <= cap)
    return drmodel.clear(case, model=model, **options)


@pytest.mark.parametrize("mechanism", ["two-stage", "realtime-vcg", "metered-vcg"])
def test_a_models_result_is_run_as_it_is(tmp_path, mechanism):
    ledger = Ledger.create(tmp_path / "b", capped(), mechanism)
    assert run_day(ledger, 1, 4, {"a": "low", "b": "high"}).dispatch == pytest.approx(2)
    assert ledger.verify().problems == ()


def test_new_bids_with_other_references_are_refused(tmp_path):
    ledger = Ledger.create(tmp_path / "b", two_shops())
    with refused(tmp_path, f'references of "a".*{DROPPED}'):
        ledger.rebid(capped(reference=7.0), 1)


def test_the_same_case_under_another_model_is_a_change(tmp_path):
    ledger = Ledger.create(tmp_path / "b", two_shops())
    for cap in (2, 3):
        assert ledger.rebid(capped(cap), 1).changed
        assert ledger.policy().dispatch == pytest.approx(cap)
        assert not ledger.rebid(capped(cap), 1).changed


def test_references_change_only_by_the_way_that_the_refusal_gives(tmp_path):
    ledger = Ledger.create(tmp_path / "b", capped())
    with refused(tmp_path, DROPPED):
        ledger.change_references(NEW_REFERENCE, 1, "Smaller")
    assert not ledger.change_references(NEW_REFERENCE.assign(reference_baseline=9), 1, "No").changed

    assert any("lack its constraints" in note for note in ledger.rebid(two_shops(), 1).notes)
    ledger.change_references(NEW_REFERENCE, 1, "Smaller")
    ledger.rebid(capped(reference=7.0), 1)
    assert ledger.policy().dispatch == pytest.approx(2)
    with refused(tmp_path, DROPPED):
        ledger.change_references(NEW_REFERENCE.assign(reference_baseline=8), 1, "Larger")


@pytest.mark.parametrize(
    ("mechanism", "cause"),
    [
        ("posted-price", "a dispatch of its own"),
        ("baseline", "a dispatch of its own"),
        ("metered-vcg:peers", "the reference peers"),
    ],
)
def test_a_mechanism_that_would_solve_the_case_again_is_refused(tmp_path, mechanism, cause):
    with refused(tmp_path, f"{cause}.*{DROPPED}"):
        Ledger.create(tmp_path / "b", capped(), mechanism)
    ledger = Ledger.create(tmp_path / "b", two_shops(), mechanism)
    with refused(tmp_path, f"{cause}.*{DROPPED}"):
        ledger.rebid(capped(), 1)


def test_missing_payments_are_not_made_up_without_the_model(tmp_path):
    with refused(tmp_path, f"lacks some.*{DROPPED}"):
        Ledger.create(tmp_path / "b", capped(loads=("a",)), "metered-vcg")


@pytest.mark.parametrize("reference", [9.0, 7.0])
def test_a_result_with_no_policy_is_refused(tmp_path, reference):
    case = two_shops(reference)
    model = drmodel.build_model(case)
    model.feeder = pyo.Constraint(list(model.reserve), rule=lambda m, s: m.reduction["a", s] <= 1)
    result = drmodel.clear(case, model=model)
    with refused(tmp_path, "no policy.*policy_table.*they share cannot"):
        Ledger.create(tmp_path / "b", result)
    ledger = Ledger.create(tmp_path / "b", two_shops())
    with refused(tmp_path, "no policy.*policy_table.*they share cannot"):
        ledger.rebid(result, 1)
