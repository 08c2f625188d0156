"""The hold-out, silent loads, corrected prices and members, against closed forms."""

import datetime
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel import InputError, Rules, load_case
from drmodel.cli import main
from drmodel.ledger import Ledger
from drmodel.ledger.steps.price_check import check_price
from drmodel.ledger.storage import journal
from drmodel.mechanisms.protocol.comparison import Rota
from formulations.problem import ReferenceIndex
from tests.drmodel.mechanisms.fleets import forecast_case
from tests.drmodel.mechanisms.instructing.test_share_and_comparison import literal_reference

PRICE, RETAIL, SHARE = 0.5, 0.1, 0.2
COMPARED = Rules(retail_price=RETAIL, reference="comparison", operator_share=SHARE)
CASE = forecast_case(15, price=PRICE)
NAMES, USUAL = CASE.core.fleet.names, CASE.core.fleet.reference_baseline[:, 0]


def opened(tmp_path, case=CASE, rules=COMPARED, **more):
    more = {"start": "2027-01-04", "seed": 11} | more
    return Ledger.create(tmp_path / "books", case, "metered-vcg", rules=rules, **more)


def readings_of(day, noise=0.05):
    use = day.loads["consumption"].to_numpy()
    return use * np.random.default_rng(day.day).normal(1, noise, len(use))


def due(day, readings, price=PRICE, unread=()):
    """Each load's payment at a price that the fleet takes. Swings are the usual use."""
    held = day.loads["held_out"].to_numpy(bool)
    compared = [load for load in np.flatnonzero(held) if load not in unread]
    reference = [literal_reference(k, compared, readings, USUAL, USUAL) for k in range(len(USUAL))]
    return np.where(held, 0, (1 - SHARE) * (price - RETAIL) * (reference - readings))


def totals(ledger):
    return ledger.table("loads").set_index("name")["payment"].reindex(NAMES).to_numpy()


def by_name(readings):
    return {name: use for name, use in zip(NAMES, readings, strict=True) if np.isfinite(use)}


def test_nobody_reports_and_all_but_the_hold_out_are_asked_to_shed(tmp_path):
    ledger, expected, times_held = opened(tmp_path), 0, 0
    for number in range(1, 8):
        day = ledger.enter(number, 2000, price=PRICE)
        held = day.loads["held_out"].to_numpy(bool)
        dated = Rota.numbers([day.date])
        assert np.array_equal(
            held, Rota.of([CASE.core.fleet], 11).held_out(CASE.core.fleet, dated)[0]
        )
        assert np.array_equal(day.loads["unreported"], ~held)
        cut = np.where(held, 0, (1 - SHARE) * (PRICE - RETAIL) * USUAL / 2)
        assert day.loads["reduction"].to_numpy() == pytest.approx(cut)
        assert not ledger.enter(number, 2000, price=PRICE).changed
        ledger.settle(number, by_name(readings_of(day)))
        expected, times_held = expected + due(day, readings_of(day)), times_held + held
    assert totals(ledger) == pytest.approx(expected) and (times_held == 1).all()
    assert ledger.verify().ok and ledger.status().format == 3


def test_a_held_out_loads_late_reading_adjusts_the_others(tmp_path):
    ledger = opened(tmp_path)
    day = ledger.enter(1, 2000, dict.fromkeys(NAMES[:9], 50.0), price=PRICE)
    readings = readings_of(day)
    late = int(np.flatnonzero(day.loads["held_out"])[0])
    ledger.settle(1, by_name(np.where(np.arange(15) == late, np.nan, readings)), partial=True)
    assert np.nan_to_num(totals(ledger)) == pytest.approx(due(day, readings, unread=[late]))
    assert ledger.verify().ok
    ledger.settle(1, {NAMES[late]: readings[late]})
    assert totals(ledger) == pytest.approx(due(day, readings)) and ledger.verify().ok
    assert set(ledger.table("adjustments")["kind"]) == {"late", "knock-on"}


def test_a_draw_that_was_changed_and_sealed_again_is_found(tmp_path, monkeypatch):
    ledger = opened(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("drmodel.ledger.steps.entering.drawn", lambda *_: np.arange(15) > 11)
        ledger.enter(1, 2000)
    assert "not those of the draw" in ledger.verify().problems[0]


def test_a_measure_that_was_changed_and_sealed_again_is_found(tmp_path):
    ledger = opened(tmp_path)
    ledger.settle(1, by_name(readings_of(ledger.enter(1, 2000))))
    with closing(sqlite3.connect(ledger.path)) as connection, connection:
        table = journal.read_unchecked(connection, "measure", 1)
        table["measures"]["measured"] += 1
        journal.rewrite(connection, "measure", 1, table)
    assert "measured reduction" in ledger.verify().problems[0]


def test_outside_meters_hold_a_day_up_until_they_are_read(tmp_path):
    case = forecast_case(3, price=PRICE, reference_index=ReferenceIndex(["p", "q"], 50.0, 10.0))
    ledger, usual = opened(tmp_path, case), case.core.fleet.reference_baseline[:, 0]
    margin, readings = (1 - SHARE) * (PRICE - RETAIL), dict.fromkeys(NAMES[:3], 40.0)
    ledger.enter(1, 2000)
    ledger.record_readings(1, readings)
    assert ledger.settle_ready().empty
    with pytest.raises(InputError, match="outside the programme"):
        ledger.settle(1)
    references = {"p": (20, 4), "q": (30, 12)}
    assert ledger.record_outside(1, {"p": 22, "q": 36}, references)
    assert not ledger.record_outside(1, {"p": 0}, references)
    paid = ledger.settle(1).loads["payment"].to_numpy()
    assert paid == pytest.approx(margin * (usual * 1.5 - 40))
    # Their total may come with the reports instead.
    ledger.enter(2, 2000, {"p": 20.0, "q": 25.0})
    paid = ledger.settle(2, readings).loads["payment"].to_numpy()
    assert paid == pytest.approx(margin * (usual * 0.5 - 40)) and ledger.verify().ok


@pytest.mark.parametrize("bid_at_it", [False, True])
@pytest.mark.parametrize("settled", [False, True])
def test_a_price_for_a_mwh_is_refused_and_if_confirmed_can_be_corrected(
    tmp_path, settled, bid_at_it
):
    ledger = opened(tmp_path)
    with pytest.raises(InputError, match=r"day 1 .*500 is far above.*--confirm-price"):
        ledger.enter(1, 2000, price=1000 * PRICE)
    if bid_at_it:
        ledger.rebid(forecast_case(15, price=1000 * PRICE), 1)
    day = ledger.enter(1, 2000, price=1000 * PRICE, confirm_price=True)
    readings = readings_of(day)
    if settled:
        assert ledger.settle(1, by_name(readings)).outlay > 10_000
    booked = ledger.correct(1, reason="Typed for a MWh", price=PRICE)
    assert booked.changed and not ledger.correct(1, reason="Again", price=PRICE).changed
    assert len(booked.rows) == settled * (~day.loads["held_out"]).sum()
    assert (booked.rows["kind"] == "price").all() and (booked.rows["new_price"] == PRICE).all()
    record = ledger.settle(1, by_name(readings))
    assert (record.price, record.corrected_price) == pytest.approx((1000 * PRICE, PRICE))
    assert record.loads["reduction"].equals(day.loads["reduction"])
    assert totals(ledger) == pytest.approx(due(day, readings), abs=1e-7) and ledger.verify().ok
    # Later corrections start from this one.
    readings[[0, 1]] += 3
    ledger.correct(1, by_name(readings), "Misread")
    ledger.correct(1, reason="Restated", price=0.6)
    # What was bought ahead keeps its price, unless that is the one which was told and corrected.
    less_bought = (USUAL - CASE.core.fleet.forecast[:, 0]) * ~day.loads["held_out"].to_numpy(bool)
    ahead = 0 if bid_at_it else (1 - SHARE) * (PRICE - 0.6) * less_bought
    assert totals(ledger) == pytest.approx(due(day, readings, 0.6) + ahead, abs=1e-7)
    assert ledger.verify().ok


def test_a_corrected_day_is_paid_as_one_entered_at_the_right_price(tmp_path):
    case, right = load_case("evening"), np.linspace(20, 90, 8)
    right = np.resize(right, case.core.intervals)
    paid = []
    for name, price in (("wrong", 2 * right), ("right", right)):
        rules = Rules(reference="fixed", operator_share=0.1)
        ledger = Ledger.create(tmp_path / name, case, "metered-vcg", rules=rules)
        ledger.enter(1, case.core.net_demand.mean, price=price, plan_silent=True)
        ledger.settle(
            1, dict(zip(case.core.fleet.names, 0.9 * case.core.fleet.forecast, strict=True))
        )
        ledger.correct(1, reason="Doubled", price=right)
        paid.append(ledger.table("loads")["payment"].to_numpy())
        assert ledger.verify().ok
    assert paid[0] == pytest.approx(paid[1]) and np.abs(paid[1]).max() > 1


@given(st.integers(0, 99), st.sampled_from([1e-3, 1e3]))
def test_a_slip_of_the_unit_is_caught_and_a_usual_spike_is_not(seed, slip):
    history = np.random.default_rng(seed).lognormal(-2, 0.5, 200) * np.resize([1, 1, -1, 0], 200)
    usual = np.exp(-2)
    for price in (usual, 0, 15 * usual, -3 * usual, usual / 100, [0, usual]):
        check_price(price, history)
    with pytest.raises(InputError, match="--confirm-price"):
        check_price([usual * slip, 0], history)


def test_status_values_what_was_measured_at_the_real_time_price(tmp_path, capsys):
    ledger, forecast = opened(tmp_path), CASE.core.fleet.forecast[:, 0]
    measured, cost, real = [], 0.0, np.random.default_rng(0).uniform(0.2, 1, 14)
    for number in range(1, 15):
        day = ledger.enter(number, 2000)
        readings = readings_of(day, noise=0.02)
        ledger.settle(number, by_name(readings))
        measured.append(np.where(day.loads["held_out"], -6, 1) @ (forecast - readings))
        cost += day.loads["cost"].sum()
    assert ledger.status().saving == pytest.approx(PRICE * sum(measured) - cost)
    assert ledger.record_price(1, 9) and ledger.status().days_measured == 1
    assert ledger.status().saving_interval is None
    for number, price in enumerate(real, 1):
        ledger.record_price(number, price)
    status, planned = ledger.status(), ledger.table("days")["reduction"].sum()
    assert status.measured_reduction == pytest.approx(sum(measured))
    assert status.saving == pytest.approx(real @ measured - cost)
    assert status.operator_net == pytest.approx((real - RETAIL) @ measured - totals(ledger).sum())
    low, high = status.measured_reduction_interval
    assert low < planned < high < low + 0.3 * planned and ledger.verify().ok
    with pytest.raises(SystemExit):
        main(["ledger", "status", str(ledger.path)])
    assert "So far, in 14 days" in capsys.readouterr().out
    booked = ledger.correct(3, reason="Restated", price=0.9).rows["payment"].sum()
    assert abs(booked) > 1
    assert ledger.status().operator_net == pytest.approx(status.operator_net - booked)


def test_members_join_and_leave_from_a_day(tmp_path):
    ledger, monday = opened(tmp_path), datetime.date(2027, 1, 4)
    ledger.enter(1, 2000)
    assert ledger.join("new", "2027-01-06").changed and not ledger.join("new", 4).changed
    assert ledger.leave("b0", 3).changed and not ledger.leave("b0", 3).changed
    ledger.join("b0", 9)
    assert ledger.members(2) == dict.fromkeys(NAMES, monday)
    assert ledger.members(3) == dict.fromkeys(NAMES[1:], monday) | {"new": monday.replace(day=6)}
    assert ledger.members(9)["b0"] == monday
    with pytest.raises(InputError, match="has been entered"):
        ledger.leave("b1", 1)
    with pytest.raises(InputError, match=r'"b100" is no member.*b10'):
        ledger.leave("b100", 5)
    ledger.enter(2, 2000)
    assert any("do not carry out" in note for note in ledger.enter(3, 2000).notes)
    assert ledger.verify().ok


def test_an_exit_that_leaves_too_few_owners_for_the_hold_out_is_refused(tmp_path):
    ledger = opened(tmp_path, forecast_case(8, price=PRICE))
    ledger.leave("b0", 9)
    with pytest.raises(InputError, match="only 6 owners from day 9"):
        ledger.leave("b1", 2)
    assert len(ledger.members(9)) == 7
    ledger.join("new", 9)
    assert ledger.leave("b1", 2).changed


def test_a_ledger_gets_format_3_only_when_it_needs_it(tmp_path, capsys):
    ledger = opened(tmp_path, rules=Rules(retail_price=RETAIL), seed=0)
    still = ledger.enter(1, 2000, partial=True)
    assert ledger.status().format == 2 and not still.reduction
    with pytest.raises(InputError, match="planned to stay still"):
        ledger.enter(1, 2000, plan_silent=True)
    planned = ledger.enter(2, 2000, plan_silent=True)
    assert planned.reduction > 100 and "format 3" in planned.notes[-1]
    (copy,) = tmp_path.glob("books.format2-*")
    assert Ledger(copy).verify().ok and len(Ledger(copy).table("days")) == 1
    ledger.settle(1, by_name(readings_of(still)))
    with pytest.raises(SystemExit):
        main(
            [
                "ledger",
                "correct",
                str(ledger.path),
                *["--day", "1", "--price", "0.4", "--reason", "x", "--json"],
            ]
        )
    assert len(json.loads(capsys.readouterr().out)["rows"]) == 15 and ledger.verify().ok


def test_what_needs_settlement_on_the_meter_is_refused_without_it(tmp_path):
    ledger = Ledger.create(tmp_path / "books", load_case("three_loads"))
    with pytest.raises(InputError, match="--plan-silent"):
        ledger.enter(1, 20, plan_silent=True)
    ledger.enter(1, 20, partial=True)
    with pytest.raises(InputError, match="does not settle on the meter"):
        ledger.correct(1, reason="Wrong", price=3)
    with pytest.raises(InputError, match="either"):
        ledger.correct(1, reason="Nothing given")
