"""A ledger of a market with a horizon."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel import Cost
from drmodel.ledger import Ledger
from drmodel.mechanisms import Conditions, Market, Rules, Truth, open_mechanism
from drmodel.mechanisms.instructing import Instructed
from formulations.realtime.coupled import clearing
from tests.drmodel.ledger.books import paid, reseal, sql, three_loads
from tests.drmodel.ledger.test_refusals import refused
from tests.formulations.realtime.day.test_back_end import battery_policy

RULES = Rules(retail_price=30)


@pytest.fixture(scope="module")
def evening():
    return drmodel.clear(drmodel.load_case("evening"))


def enter(ledger, day, evening, **more):
    problem = evening.case.problem
    fleet = problem.fleet
    reports = {name: fleet.type_names(fleet.bid_of[k])[0] for k, name in enumerate(fleet.names)}
    return ledger.enter(day, problem.net_demand.values[day - 1], reports, **more)


def obeyed(record):
    return record.schedule[["load", "interval"]].assign(reading=record.schedule["consumption"])


@pytest.mark.parametrize("name", ["two-stage", "realtime-vcg", "metered-vcg"])
def test_it_pays_what_the_mechanism_pays_straight_through(tmp_path, evening, name):
    problem, ledger = (
        evening.case.problem,
        Ledger.create(tmp_path / "b", evening, name, rules=RULES),
    )
    fleet, types = problem.fleet, np.zeros((2, problem.fleet.size), int)
    extra = np.zeros((2, fleet.size, 6))
    extra[1, -1, 2] = 0.5
    days = Conditions(problem.net_demand.values[:2], types, Truth.of(fleet, types), extra)
    run = open_mechanism(name, Market.of(evening), RULES).run(days)
    first, second = (dict(zip(fleet.names, day.tolist(), strict=True)) for day in run.consumption)
    told = enter(ledger, 1, evening)
    assert told.schedule["consumption"].tolist() == pytest.approx(run.consumption[0].ravel())
    enter(ledger, 2, evening)
    late, wrong = first.pop("battery"), second["van depot"][::-1]
    ledger.settle(1, first, partial=True)
    ledger.settle(2, second | {"van depot": wrong})
    ledger.settle(1, {"battery": late})
    assert ledger.correct(2, {"van depot": second["van depot"]}, "Reversed").rows["payment"][0] > 0
    expected = dict(zip(fleet.names, run.settlement.payment.sum(axis=0), strict=True))
    assert paid(ledger) == pytest.approx(expected, abs=1e-3)
    assert ledger.table("schedules")["reading"].tolist() == run.consumption.ravel().tolist()
    assert ledger.table("load_days")["reading"].tolist() == pytest.approx(
        run.consumption.sum(axis=2).ravel()
    )
    found = ledger.verify()
    assert (found.problems, found.notes) == ((), ())
    ledger.statements().save(tmp_path / "pages")
    assert "a schedule for the day" in next((tmp_path / "pages").glob("battery*")).read_text(
        "utf-8"
    )


def test_a_silent_store_new_bids_and_an_export_past_midnight(tmp_path, evening):
    case = replace(evening.case, horizon=drmodel.Horizon(6, "21:00"))
    ledger = Ledger.create(tmp_path / "b", case, "metered-vcg", start="2027-01-01")
    fleet = case.problem.fleet
    moved = replace(fleet, reference_baseline=fleet.reference_baseline + 1)
    fewer = moved.take(np.arange(1, fleet.bids))
    ledger.rebid(case.with_problem(replace(case.problem, fleet=fewer)), 1)
    change = pd.DataFrame({"load": ["van depot"], "interval": [2], "reference_baseline": [7]})
    ledger.change_references(change, 1, "More vans")
    usual = ledger.policy().case.problem.reference.usual
    assert usual[0].tolist() == [0, 7, 4, 2.5, 0.5, 0]
    with refused(tmp_path, "horizon"):
        ledger.rebid(evening.case, 2)
    with refused(tmp_path, "6 numbers"):
        ledger.enter(1, 20, partial=True)
    told = ledger.enter(1, [20, 30, 44, 48, 36, 22], partial=True, price=[50] * 6)
    vans = told.schedule[told.schedule["load"] == "van depot"]
    assert vans["consumption"].tolist() == pytest.approx([0, 2.4, 4, 2.2, 0.8, 0], abs=1e-6)
    with refused(tmp_path, "lacks interval 6"):
        ledger.record_readings(1, obeyed(told)[:-1])
    with refused(tmp_path, "a figure for each interval"):
        ledger.record_readings(1, {"van depot": 3}, partial=True)
    stamps = pd.date_range("2027-01-01", periods=48, freq="h")
    ledger.record_meters(pd.DataFrame({"van depot": stamps.hour / 10}, stamps), partial=True)
    schedule = ledger.settle(1).schedule
    assert schedule["reading"].dropna().tolist() == [2.1, 2.2, 2.3, 0, 0.1, 0.2]
    assert ledger.verify().problems == ()


@pytest.mark.parametrize("change", ["charge = charge + 0.01", "level = level + 0.01"])
def test_another_machine_verifies_and_a_forged_schedule_does_not(
    tmp_path, evening, monkeypatch, change
):
    ledger, instruct = Ledger.create(tmp_path / "b", evening), Instructed.instruct
    ledger.settle(1, obeyed(enter(ledger, 1, evening)))

    def other_digits(*arguments):
        days, target = instruct(*arguments)
        return replace(days, price=days.price + 1e-5, level=days.level + 1e-7), target

    monkeypatch.setattr(Instructed, "instruct", other_digits)
    assert ledger.verify().problems == ()
    sql(ledger.path, f"UPDATE schedules SET {change}")
    reseal(ledger.path)
    assert "recomputed" in ledger.verify().problems[0]


def test_the_commands_take_profiles(tmp_path, cli, evening, monkeypatch):
    monkeypatch.chdir(tmp_path)
    evening.save("solved")
    assert "one interval" in cli("ledger", "open", "b", "solved", "-m", "baseline").err
    assert cli("ledger", "open", "b", "solved", "-m", "metered-vcg").code == 0
    day = ("--day", 1, "--net-demand", "20,30,44,48,36,22", "--partial", "--out", "told.csv")
    assert "each interval" in cli("ledger", "enter", "b", *day).out
    pd.read_csv("told.csv").rename(columns={"consumption": "reading"}).to_csv("read.csv")
    found = cli("ledger", "settle", "b", "--day", 1, "--readings", "read.csv", "--json").json
    assert [load["miss_payment"] for load in found["loads"]] == pytest.approx([0] * 4, abs=1e-6)
    assert "schedules.csv" in cli("ledger", "export", "b", "--out", "tables", "--load-days").out
    assert Ledger.create("plain", three_loads()).intervals_on(1) is None


def slow_notes(notes):
    return [note for note in notes if "The fast route failed" in note]


def test_a_failure_of_the_fast_route_is_noted_by_its_own_step_only(tmp_path, monkeypatch):
    ledger = Ledger.create(tmp_path / "b", battery_policy(Cost(1)).case, "realtime-vcg")
    assert not slow_notes(ledger.enter(1, [0, 8], {"battery": "1"}).notes)

    def stalled(*arguments):
        raise drmodel.SolveError("it stalled.")

    with monkeypatch.context() as patch:
        patch.setattr(clearing, "balance", stalled)
        told = ledger.enter(2, [2, 6], {"battery": "1"})
        (note,) = slow_notes(told.notes)
        assert "by a general solver" in note and "it stalled." in note
        assert not slow_notes(ledger.record_readings(2, obeyed(told)).notes)
        assert not slow_notes(ledger.status().notes)

        # Another program remembers no answers, and so must solve the days again.
        assert slow_notes(Ledger(ledger.path).settle(1, obeyed(ledger.day(1))).notes)
        (note,) = slow_notes(Ledger(ledger.path).settle_ready().attrs["notes"])
        assert note.startswith("day 2: ")
        verified = ledger.verify()
        assert verified.ok and slow_notes(verified.notes)
    assert not slow_notes(ledger.enter(3, [1, 9], {"battery": "1"}).notes)
