"""What format 2 adds survives every way of writing a case, and marks the case as format 2."""

from dataclasses import replace

import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, ReferenceIndex, Supplier
from drmodel.case import case_document, case_from_document
from drmodel.case.documents import layout

KIND = LoadType(0.5, Cost(1, 2), baseline=4)


def built(kind=None, load=None, **parts):
    loads = [
        Load("a", [KIND, replace(KIND, **kind or {})], **load or {}),
        Load("b", [LoadType(1, baseline=2)]),
    ]
    return Case("two", reserve=Supplier(Cost(1)), net_demand=Discrete([1, 2]), loads=loads, **parts)


NEWER = [
    {"kind": {"increase_cost": Cost()}},
    {"kind": {"increase_cost": Cost(1, 2), "min_reduction": 0}},
    {"load": {"owner": "=Acme, Inc."}},
    {"load": {"reference_swing": 0}},
    {"generator": Supplier(Cost(), max=0, schedule="forecast")},
    {"reference_index": ReferenceIndex(["m"], 5, 1, [4, 6])},
]


@pytest.mark.parametrize("parts", NEWER)
@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("large", [False, True])
def test_it_reads_back(parts, suffix, large, tmp_path, monkeypatch):
    if large:
        monkeypatch.setattr(layout, "READABLE_ROWS", 0)
    case = built(**parts)
    case.save(tmp_path / f"case.{suffix}")
    assert drmodel.load_case(tmp_path / f"case.{suffix}") == case != built()
    assert (case_document(built())["format"], case_document(case)["format"]) == (1, 2)
    with pytest.raises(drmodel.InputError, match="Write format = 2"):
        case_from_document(case_document(case) | {"format": 1})


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"kind": {"increase_cost": Cost(linear=-3)}}, "Make it at least -2"),
        ({"kind": {"increase_cost": Cost(points=[[0, 0], [1, 1]])}}, "quadratic and linear only"),
        ({"kind": {"increase_cost": Cost(), "cost": Cost(points=[[1, 0], [2, 1]])}}, "start at 0"),
        ({"load": {"reference_swing": -1}}, "0 or more"),
        ({"load": {"owner": " "}}, "owner is blank"),
        ({"generator": Supplier(Cost(), schedule="mean")}, '"optimal" or "forecast"'),
        ({"reference_index": ReferenceIndex(["a"], 5)}, "is a load of the case"),
        ({"reference_index": ReferenceIndex(["m"], 5, 1, [4])}, "one entry beside each"),
    ],
)
def test_bad_input_is_named(parts, message):
    with pytest.raises(drmodel.InputError, match=message):
        built(**parts)
