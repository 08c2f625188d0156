"""Every declared column of a load or a generator reaches every file, and the fingerprint."""

import json
from dataclasses import replace

import pytest

from drmodel import Case, Cost, Discrete, Generator, Load, LoadType, Supplier, load_case
from drmodel.case import case_document, case_from_document
from drmodel.case.declaring.parts import GENERATOR_COLUMNS, LOAD_COLUMNS
from drmodel.case.documents import layout

LOAD = Load("mill", [LoadType(1, Cost(1), baseline=4)])
GENERATOR = Generator("steam", Cost(1))


def market(load=LOAD, generator=GENERATOR):
    return Case(
        "market",
        reserve=Supplier(Cost(1)),
        net_demand=Discrete([1, 2]),
        loads=[load, replace(LOAD, name="shop")],
        generators=[generator],
    )


def stated(column):
    return {column.name: "north" if column.is_text else 3}


@pytest.mark.parametrize("column", LOAD_COLUMNS, ids=lambda column: column.name)
@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("readable_rows", [0, 10])
def test_a_column_of_loads(column, suffix, readable_rows, tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "READABLE_ROWS", readable_rows)
    case = market(load=replace(LOAD, **stated(column)))
    case.save(tmp_path / f"case.{suffix}")
    assert load_case(tmp_path / f"case.{suffix}").fingerprint == case.fingerprint
    assert case.fingerprint != market().fingerprint


@pytest.mark.parametrize("column", GENERATOR_COLUMNS, ids=lambda column: column.name)
def test_a_column_of_generators(column, tmp_path):
    case = market(generator=replace(GENERATOR, **stated(column)))
    assert case_from_document(case_document(case)) == case != market()
    value = stated(column)[column.name]
    (tmp_path / "plant.csv").write_text(f"name,quadratic,{column.name}\nsteam,1,{value}\n")
    document = case_document(case) | {"generators": [], "generators_file": "plant.csv"}
    (tmp_path / "case.json").write_text(json.dumps(document))
    assert load_case(tmp_path / "case.json") == case
