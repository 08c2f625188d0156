"""`verify` against edits, against forgers who also mend the seals, and against other machines."""

import hashlib
import shutil
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from drmodel import Cost, InputError, Load, LoadType
from drmodel.ledger import Ledger
from drmodel.mechanisms import Rules
from drmodel.mechanisms.audit import AuditRules, AuditState
from drmodel.mechanisms.instructing import Instructed
from formulations.problem import Reports
from tests.drmodel.ledger.books import (
    REPORTS,
    STEPS,
    market,
    obeyed,
    reseal,
    run_day,
    sql,
    three_loads,
    two_types,
)

TABLES = [*(table for step in STEPS.values() for table in step), "counters", "profiles", "journal"]
LIE = REPORTS | {"cold store": "hot day"}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A row in every table: two settled days with fines and a charge, and one that is metered."""
    path, rules = tmp_path_factory.mktemp("original") / "books", Rules(AuditRules("paper", 0.1))
    dates = {"start": "2027-01-04", "holidays": ["2027-12-24"]}
    ledger = Ledger.create(path, three_loads(), rules=rules, **dates)
    run_day(ledger, 1, 20, LIE)
    ledger.settle(2, obeyed(ledger.enter(2, 22, LIE)) | {"mill": 5})
    ledger.record_readings(3, obeyed(ledger.enter(3, 21, REPORTS)))
    assert ledger.verify().ok
    return path


@pytest.fixture
def edited(original, tmp_path):
    def edit(*statements):
        path = shutil.copyfile(original, tmp_path / "books")
        for statement in statements:
            sql(path, statement)
        return Ledger(path)

    return edit


def last_row(path, table):
    """The table's columns, and a condition that picks its last row."""
    columns = sql(path, f"PRAGMA table_info({table})")
    key = ", ".join(column[1] for column in columns if column[5]) or "rowid"
    last = f"SELECT {key} FROM {table} ORDER BY {key.replace(',', ' DESC,')} DESC LIMIT 1"
    return [column[1:3] for column in columns], f"({key}) = ({last})"


@pytest.mark.parametrize("table", TABLES)
def test_the_smallest_edit_to_any_column_is_caught(original, edited, table):
    columns, row = last_row(original, table)
    changes = {
        "REAL": "coalesce({0}, 0) * (1 + 3e-16) + 1e-300",
        "INTEGER": "{0} + 1",
        "TEXT": "{0} || ' '",
        "BLOB": "{0} || x'00'",
    }
    for name, kind in columns:
        change = f"UPDATE {table} SET {name} = {changes[kind].format(name)} WHERE {row}"
        assert not edited(change).verify().ok, name
    assert not edited(f"DELETE FROM {table} WHERE {row}").verify().ok
    assert "is missing" in edited(f"DROP TABLE {table}").verify().problems[0]


@pytest.mark.parametrize("table", TABLES)
def test_nonsense_in_any_column_gives_a_message(original, edited, table):
    columns, row = last_row(original, table)
    for place, (name, kind) in enumerate(columns):
        if row.startswith(f"({name})") and kind == "INTEGER":
            continue  # SQLite itself allows only whole numbers in a table's sole key.
        value = ("'x'", "x'ff'", "9e999")[place % 3]
        ledger = edited(f"UPDATE {table} SET {name} = {value} WHERE {row}")
        assert not ledger.verify().ok, name
        with suppress(InputError):
            ledger.statement("offices")
        with suppress(InputError):
            ledger.settle(3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("payments SET payment = payment + 0.001 WHERE load = 2", '"offices": "payment" is stored'),
        ("payments SET earned = earned + 1, payment = payment + 1", '"earned"'),
        ("payments SET payment = payment + fine, fine = 0", '"cold store": "fine"'),
        ("payments SET payment = payment + charge, charge = 0", '"mill": "charge"'),
        ("payments SET compliant = 1", '"compliant"'),
        ("settlements SET outlay = outlay + 0.001", '"outlay"'),
        ("findings SET value = value * 0.99", "its f test is stored as"),
        ("findings SET load = 0", '"mill": its f test'),
        ("readings SET reading = 4.9 WHERE entry = 2 AND load = 0", '"charge"'),
        ("days SET net_demand = net_demand + 0.001", '"reduction"'),
        ("days SET price = price * 1.001", '"price"'),
        ("days SET market_day = market_day + 1", '"market_day"'),
        ("days SET day = 4 WHERE day = 1", '"market_day"'),
        ("instructions SET type = 'rush' WHERE load = 0", '"mill": "baseline"'),
        ("instructions SET cost = cost + 0.001", '"cost"'),
        ("instructions SET reduction = reduction * 0.999", '"reduction"'),
        ("loads SET gain = gain + 0.001", '"earned"'),
        ("terms SET penalty = penalty * 1.001", '"fine"'),
        ("terms SET gamma = 0.11", "threshold"),
        ("terms SET tolerance = 0.9", '"charge"'),
        ("terms SET policy = replace(policy, '\"linear\":10', '\"linear\":11')", '"reduction"'),
        ("terms SET policy = 'x'", "not JSON"),
        ("markets SET mechanism = 'realtime-vcg'", '"earned"'),
        ("markets SET label = 'weekend'", "no market runs"),
        ("profiles SET count = count + 1", "counters do not follow"),
    ],
)
def test_a_forger_who_mends_the_seals_is_caught_by_the_arithmetic(edited, change, message):
    ledger = edited(f"UPDATE {change}")
    reseal(ledger.path)
    problems = ledger.verify().problems
    assert not any("were changed" in problem for problem in problems)
    assert message in problems[0]


@pytest.mark.parametrize("field", ["bin_days", "counts", "watched_profile", "watched_excess"])
def test_forged_counters_are_caught(edited, field):
    ledger = edited()
    state = AuditState.from_bytes(sql(ledger.path, "SELECT state FROM counters")[0][0])
    data = replace(state, **{field: getattr(state, field) + 1}).to_bytes()
    sql(ledger.path, "UPDATE counters SET state = ?", data)
    with pytest.raises(InputError, match="counters are not those"):
        ledger.settle(3)
    sql(ledger.path, "UPDATE settlements SET counters = ?", hashlib.sha256(data).hexdigest())
    reseal(ledger.path)
    assert "counters do not follow" in ledger.verify().problems[0]


@pytest.mark.parametrize(
    "change",
    [
        "loads SET gain = 0",
        "terms SET penalty = 1",
        "instructions SET cost = 0",
        "readings SET reading = 0",
    ],
)
def test_nothing_is_paid_on_edited_inputs(edited, change):
    with pytest.raises(InputError, match="not as they were written"):
        edited(f"UPDATE {change}").settle(3)


def test_rows_slipped_in_are_caught(edited):
    for row in ("payments VALUES (3, 0, 1, 0, 0, 1, 1)", "profiles VALUES (7, 1, 1)"):
        assert "no step wrote" in edited(f"INSERT INTO {row}").verify().problems[0]
    gone = [
        f"DELETE FROM {table} WHERE entry = 3" for table in ("days", "instructions", "readings")
    ]
    assert "were removed" in edited(*gone).verify().problems[0]


def test_a_seal_kept_elsewhere_shows_an_old_copy_or_a_consistent_forgery(edited, original):
    ledger = edited()
    early = ledger.status().seal
    ledger.settle(3)
    late = ledger.status().seal
    assert ledger.verify(early).ok
    assert ledger.verify(late[:16].upper()).ok
    assert "never had the seal" in Ledger(original).verify(late).problems[0]

    forged = edited("UPDATE readings SET reading = reading + 1 WHERE entry = 3")
    reseal(forged.path)
    assert forged.verify().ok
    assert not forged.verify(early)
    with pytest.raises(InputError, match="64 digits"):
        forged.verify("")


def test_a_file_cut_short_or_overwritten(edited):
    ledger = edited()
    data = ledger.path.read_bytes()
    for damaged in (data[: len(data) // 2], data[:8192] + bytes(len(data) - 8192)):
        ledger.path.write_bytes(damaged)
        assert "SQLite" in Ledger(ledger.path).verify().problems[0]
        with pytest.raises(InputError, match="damaged"):
            ledger.settle(3)


def test_a_ledger_from_a_machine_with_other_last_digits_verifies(stored):
    computed = {
        "days": "price reserve reserve_cost reduction",
        "instructions": "reduction cost",
        "payments": "earned fine charge payment",
        "settlements": "outlay fines charges",
        "findings": "value threshold",
    }
    for table, columns in computed.items():
        for place, name in enumerate(columns.split()):
            sign = f"((entry + {place}) % 3 - 1)"
            sql(stored.path, f"UPDATE {table} SET {name} = {name} * (1 + 1e-13 * {sign})")
    sql(stored.path, "UPDATE instructions SET reduction = 1e-15 WHERE reduction = 0")
    # With two types, rounding alone decides which is said to be further from the bid.
    sql(stored.path, "UPDATE findings SET value = -value")
    reseal(stored.path)
    found = stored.verify()
    assert (found.problems, found.notes) == ((), ())


@pytest.mark.parametrize(("writer", "reader"), [(-1, 1), (1, -1)])
def test_a_statistic_on_its_threshold_may_fall_either_way(tmp_path, monkeypatch, writer, reader):
    chance = 1 - np.sqrt(np.log(2) / 2)  # So that |f| = r(1) after one report of "low".
    rules, growth = Rules(AuditRules("paper")), AuditRules.growth
    ledger = Ledger.create(tmp_path / "books", market(two_types("mill", chance)), rules=rules)
    monkeypatch.setattr(AuditRules, "growth", lambda *given: growth(*given) + writer * 1e-14)
    assert run_day(ledger, 1, 4, {"mill": "low"}).loads_fined == (writer < 0)
    monkeypatch.setattr(AuditRules, "growth", lambda *given: growth(*given) + reader * 1e-14)
    assert ledger.verify().problems == ()


@pytest.mark.parametrize("ok", [True, False])
def test_another_optimum_stands_and_a_dearer_choice_does_not(tmp_path, monkeypatch, ok):
    kilns = [
        Load(name, [LoadType(1, Cost(linear=cost), baseline=3, block=3)])
        for name, cost in (("a", 5), ("b", 5), ("c", 5), ("d", 6))
    ]
    ledger, instruct = Ledger.create(tmp_path / "books", market(*kilns)), Instructed.instruct

    def another_release(mechanism, net_demand, reports):
        days = instruct(mechanism, net_demand, reports)[0]
        without_turns = Reports.of_types(mechanism.market.problem.fleet, reports.types)
        usual = days.reductions + instruct(mechanism, net_demand, without_turns)[0].reductions
        cut = 3.0 * np.eye(4)[[np.argmin(usual[0, :3]) if ok else 3]]
        reductions = cut[..., None]
        return replace(days, reductions=reductions, load_costs=cut * [5, 5, 5, 6]), 3 - reductions

    with monkeypatch.context() as patch:
        patch.setattr(Instructed, "instruct", another_release)
        entered = ledger.enter(1, -7, dict.fromkeys("abcd", "1"))
    assert ledger.settle(1, obeyed(entered)).loads_missed == 0
    found = ledger.verify()
    assert (found.ok, bool(found.notes)) == (ok, ok)
