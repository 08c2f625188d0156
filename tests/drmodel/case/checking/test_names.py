"""Names that are too long, and names in two Unicode forms."""

import json

import pytest

from drmodel import (
    Case,
    Cost,
    Discrete,
    InputError,
    Load,
    LoadType,
    Policy,
    Supplier,
    load_case,
    load_policy,
)
from drmodel.case import case_document, case_from_document
from drmodel.case.documents import layout
from drmodel.common.names import match_keys, match_names
from drmodel.ledger import Ledger
from drmodel.studies.simulation import simulate
from drmodel.studies.variation import Variation
from tests.drmodel.case.samples import HEAD, MARKET, refusal, written

COMPOSED, DECOMPOSED = "Caf\u00e9", "Cafe\u0301"
LONG = "n" * 100_000


def load(name="mill", kinds=("a",), count=1):
    return Load(name, [LoadType(1 / len(kinds), Cost(1), kind, 2) for kind in kinds], count)


def case_of(*loads, types=None):
    demand = Discrete([1, 2], None, types)
    return Case("c", reserve=Supplier(Cost(1)), net_demand=demand, loads=loads)


def with_table(folder, rows):
    table = f"load,type,probability,baseline,quadratic\n{rows}\n"
    (folder / "loads.csv").write_text(table, encoding="utf-8")
    return written(folder, text=f'{HEAD}loads_file = "loads.csv"\n{MARKET}')


def test_a_policy_with_a_long_name_opens(tmp_path):
    policy = Policy(case_of(load(LONG, [LONG])), 0)
    policy.save(tmp_path / "policy.json")
    assert load_policy(tmp_path / "policy.json").case == policy.case


def test_a_message_shows_the_start_of_a_long_name(tmp_path):
    assert len(refusal(with_table(tmp_path, f"{'n' * 5000},a,0.5,1,1"))) < 400
    for build in (
        lambda: case_of(load(LONG), load(LONG)),
        lambda: case_of(load(kinds=[LONG, LONG])),
        lambda: case_of(load(), types={LONG: ["a", "a"]}),
        lambda: case_of(load(), types={"mill": ["a", LONG]}),
    ):
        with pytest.raises(InputError, match=r'"n{40}\.\.\."') as raised:
            build()
        assert len(str(raised.value)) < 200


def test_names_are_limited_over_all_copies():
    longest = "n" * 1000
    assert case_of(load(longest, [longest], 500_000)).problem.fleet.size == 500_000
    assert case_of(load(longest, [longest]), load(count=4_000_000)).problem.fleet.bids == 2
    for one in (load(longest, count=500_001), load(kinds=["a", longest], count=500_001)):
        with pytest.raises(InputError, match="500,001,000 characters in the names"):
            case_of(one)


@pytest.mark.parametrize(("first", "second"), [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)])
def test_two_spellings_in_a_table_are_one_load(tmp_path, first, second):
    rows = "{},mild,0.7,1.5,0.2\nshop,open,1,1,1\n{},hot,0.3,3.5,0.4"
    case = load_case(with_table(tmp_path, rows.format(first, second)))
    assert case.problem.fleet.names == [first, "shop"]
    assert case == load_case(with_table(tmp_path, rows.format(first, first)))
    assert "taken as one load" in case.notes[0]


def test_whole_bids_in_two_spellings_still_open_and_get_a_note(tmp_path, monkeypatch):
    case = case_of(load(COMPOSED, [COMPOSED, DECOMPOSED]), load(DECOMPOSED))
    assert [note[:9] for note in case.notes] == ["Two loads", "Two types"]
    monkeypatch.setattr(layout, "READABLE_ROWS", 0)
    case.save(tmp_path / "twins.toml")
    for back in (load_case(tmp_path / "twins.toml"), case_from_document(case_document(case))):
        assert back == case and back.problem.fleet.names == [COMPOSED, DECOMPOSED]


@pytest.mark.parametrize(("own", "other"), [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)])
def test_scenarios_and_sweeps_take_the_spelling_of_the_case(tmp_path, own, other):
    bid = load(own, [own, "b"])
    clean = case_of(bid, types={own: [own, "b"]})
    assert case_of(bid, types={other: [other, "b"]}) == clean
    (tmp_path / "days.csv").write_text(f"net_demand,{other}\n1,{other}\n2,b\n", encoding="utf-8")
    content = case_document(clean) | {"net_demand": {"scenarios_file": "days.csv"}}
    (tmp_path / "case.json").write_text(json.dumps(content))
    assert load_case(tmp_path / "case.json") == clean
    with pytest.raises(InputError, match="given twice"):
        case_of(bid, types={own: [own, "b"], other: [own, "b"]})
    varied = Variation.of(clean, "loads.baseline", loads=[other]).at(7)
    assert varied.problem.fleet.baseline.tolist() == [7, 7]


@pytest.mark.parametrize(("own", "other"), [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)])
def test_runs_and_statements_find_a_load_in_either_spelling(tmp_path, own, other):
    case = case_of(load(own))
    assert set(simulate(case, days=2, load_days=other).table("load_days")["load"]) == {own}
    ledger = Ledger.create(tmp_path / "books", case)
    ledger.enter(1, 1.0, {own: "a"})
    found = ledger.statement(other)
    assert (found.load, len(found.days)) == (own, 1)


def test_matching_prefers_the_exact_spelling_and_never_guesses():
    ring, parts, angstrom = "\u00c5", "A\u030a", "\u212b"
    assert match_names([ring, angstrom, "A"], [parts]) == [parts, parts, "A"]
    assert match_names([ring, parts, angstrom], [ring, parts]) == [ring, parts, angstrom]
    assert match_keys({ring: 1, 5: 2}, {parts}) == {parts: 1, 5: 2}
