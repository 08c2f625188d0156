import json
import sys
from dataclasses import dataclass, replace

import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel.case import (
    Case,
    Load,
    LoadType,
    Supplier,
    Units,
    bundled_cases,
    case_document,
    case_from_document,
    case_schema,
    load_case,
)
from drmodel.case.documents import layout
from drmodel.case.files import saving
from drmodel.common.errors import InputError
from formulations.problem.costs import TERMS, Cost, Exponential, Power, cost_term
from formulations.problem.demand import Discrete, Normal, Uniform
from tests.drmodel.case.samples import refusal, written

RESERVE = Supplier(Cost(5, 40))


def small(*loads, **changes):
    parts = {"reserve": RESERVE, "net_demand": Uniform(0, 9), "loads": loads}
    return Case("Small", **parts | changes)


def one_type(name="a", cost=None, **figures):
    return Load(
        name, [LoadType(**{"probability": 1, "baseline": 2} | figures, cost=cost or Cost(1))]
    )


def through_json(case):
    return case_from_document(json.loads(json.dumps(case_document(case), allow_nan=False)))


def assert_same_arrays(first, second):
    """Compared without the fingerprint, on which `==` rests."""
    ours, theirs = first.problem.fleet, second.problem.fleet
    assert ours.names == theirs.names
    for key in ("probability", "baseline", "reference_baseline", "edges"):
        assert np.array_equal(getattr(ours, key), getattr(theirs, key))
    for bid in range(ours.bids):
        assert ours.type_names(bid) == theirs.type_names(bid)
    for role in ("generator", "parties"):
        a, b = getattr(first.problem, role), getattr(second.problem, role)
        for key in ("lower", "upper", "block"):
            assert np.array_equal(getattr(a, key), getattr(b, key))
        assert [a.cost(row) for row in range(len(a))] == [b.cost(row) for row in range(len(b))]


def test_python_builds_what_the_file_says(tmp_path):
    mill = [
        LoadType(0.6, Cost(4, 10), "slack", 6),
        LoadType(0.4, Cost(linear=30), "rush", np.float32(9), max_reduction=np.int64(3)),
    ]
    case = small(
        Load("mill", mill, reference_baseline=7),
        one_type("café", Cost(linear=55), baseline=4),
        generator=Supplier(Cost(0.5, 20), max=60),
        net_demand=Discrete([5, 20, 40], [0.3, 0.5, 0.2]),
    )
    assert case == load_case(written(tmp_path))
    assert_same_arrays(case, load_case(written(tmp_path)))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: small(one_type(baseline=np.nan)), 'load "a", type "1": baseline is nan'),
        (lambda: small(one_type(baseline="2")), "baseline must be a number"),
        (lambda: small(one_type(probability=True)), "probability must be a number"),
        (lambda: small(one_type(probability=np.nan)), "probability is nan"),
        (lambda: small(one_type(probability=0.5)), "add up to 0.5"),
        (lambda: small(one_type(min_reduction=3)), "is above max_reduction"),
        (lambda: small(one_type(cost={"linear": 1})), "cost must be a Cost"),
        (lambda: small(one_type(), one_type()), '2 loads are named "a"'),
        (lambda: small(one_type("\ud800")), "not valid Unicode"),
        (lambda: small(Load("a", [])), "one or more types"),
        (lambda: small(Load("a", [LoadType(1 / 1001, Cost())] * 1001)), "limit is 1,000"),
        (lambda: small(replace(one_type(), count=1.5)), "count must be a whole number"),
        (lambda: small(replace(one_type(), reference_baseline=np.inf)), "baseline is inf"),
        (lambda: small(loads=one_type()), "must be a list of loads"),
        (lambda: small(generator=Supplier(Cost(), min=-1)), "only supplies"),
        (lambda: small(reserve=Cost(1)), "reserve must be a Supplier"),
        (lambda: small(net_demand=[1, 2]), "must be a Discrete"),
        (lambda: small(units=Units(interval_minutes=0)), "interval_minutes must be above 0"),
        (lambda: small(problem=small().problem), "not both"),
        (lambda: Case("Small"), "needs a reserve"),
    ],
)
def test_python_gets_the_checks_of_a_file(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_another_problem_keeps_the_labels_and_is_checked():
    case = load_case("campus")
    problem = case.problem
    other = case.with_problem(replace(problem, net_demand=Uniform(0, 1)))
    assert (other.name, other.units, other.source) == (case.name, case.units, "campus")
    assert other.fingerprint != case.fingerprint == replace(case, name="Renamed").fingerprint
    doubled = replace(problem.fleet, probability=2 * problem.fleet.probability)
    with pytest.raises(InputError, match=r"^campus: .* 41 loads have this fault"):
        case.with_problem(replace(problem, fleet=doubled))
    with pytest.raises(InputError, match="only supplies"):
        case.with_problem(replace(problem, generator=problem.reserve))


def test_the_fingerprint_sees_every_figure_and_name():
    changes = [
        {"baseline": np.nextafter(2, 3)},
        {"name": "b"},
        {"min_reduction": 1},
        {"max_reduction": 1},
        {"block": 1},
        {"cost": Cost(1, 1)},
        {"cost": Cost(2)},
        {"cost": Cost(1, points=[[0, 0], [2, 1]])},
        {"cost": Cost(1, terms=[Power(1, 2)])},
        {"cost": Cost(1, terms=[Power(1, 3)])},
        {"cost": Cost(1, terms=[Exponential(1, 2)])},
    ]
    load = one_type()
    cases = [
        small(load),
        *(small(one_type(**change)) for change in changes),
        small(replace(load, count=2)),
        small(replace(load, reference_baseline=1)),
        small(replace(load, types=[replace(load.types[0], name="x")])),
        small(load, net_demand=Normal(0, 9)),
        small(load, net_demand=Discrete([0, 9])),
        small(load, net_demand=Discrete([0, 9], [0.4, 0.6])),
        small(load, net_demand=Discrete([0, 9], types={"a": ["1", "1"]})),
        small(load, generator=RESERVE),
        small(load, reserve=replace(RESERVE, max=1)),
    ]
    assert len({case.fingerprint for case in cases}) == len(cases)


names = st.text(min_size=1, max_size=6).filter(str.strip) | st.sampled_from(["inf", "=1", "007"])
figures = st.floats(0, 1e6)
costs = st.builds(
    Cost,
    figures,
    st.floats(-1e6, 1e6),
    st.sampled_from([(), [[-1, 5], [0, 0], [0.3, 7], [1e3, 8]]]),
    st.sampled_from([(), [Power(1, 1.5), Power(2, 3)], [Exponential(0.1, -2)]]),
)


@st.composite
def cases(draw, costs=costs):
    loads = []
    for name in draw(st.lists(names, max_size=3, unique=True)):
        labels = draw(st.lists(names, min_size=1, max_size=3, unique=True))
        types = [
            LoadType(
                round(1 / len(labels), 3),
                draw(costs),
                label,
                draw(figures),
                draw(st.sampled_from([None, -np.inf, -0.5])),
                draw(st.sampled_from([None, np.inf, 0.3])),
                draw(st.sampled_from([None, 0.1, 7])),
            )
            for label in labels
        ]
        loads.append(Load(name, types, draw(st.integers(1, 3)), draw(figures)))
    return Case(
        draw(st.text()),
        reserve=Supplier(draw(costs), max=draw(st.sampled_from([None, 5]))),
        generator=draw(st.none() | st.builds(Supplier, costs)),
        net_demand=draw(
            st.sampled_from([Uniform(0, 1), Normal(1, 2), Discrete([1, 2], [0.1, 0.9])])
        ),
        loads=loads,
        units=Units(draw(st.text()), "€", draw(st.sampled_from([None, 15, 7.5]))),
        description=draw(st.text()),
        assumed=draw(st.lists(st.text(), max_size=2)),
    )


@given(cases(), st.sampled_from([0, 10_000]), st.sampled_from(["toml", "json"]))
def test_any_case_reads_back_exactly(tmp_path_factory, case, readable_rows, suffix):
    path = tmp_path_factory.mktemp("saved") / f"case.{suffix}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "READABLE_ROWS", readable_rows)
        case.save(path)
        jsonschema.validate(case_document(case), case_schema())
        for back in (load_case(path), through_json(case)):
            assert back == case
            assert_same_arrays(back, case)


@given(cases(st.builds(Cost, figures, figures)), st.sampled_from([0, 10_000]))
def test_any_plain_fleet_reads_back_from_a_table(tmp_path_factory, case, csv_rows):
    path = tmp_path_factory.mktemp("saved") / "case.toml"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "READABLE_ROWS", 0)
        patch.setattr(saving, "_CSV_ROWS", csv_rows)
        case.save(path)
    assert_same_arrays(load_case(path), case)


def test_a_name_with_a_control_character_stays_out_of_the_table(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "READABLE_ROWS", 0)
    case = small(Load("shop", [LoadType(1, Cost(1), "\x01", 2)]))
    case.save(tmp_path / "case.toml")
    assert load_case(tmp_path / "case.toml") == case


def test_a_large_fleet_goes_to_a_table_and_keeps_its_order(tmp_path):
    types = [LoadType(0.1, Cost(k + 1), baseline=k + 0.1) for k in range(10)]
    bent = one_type("bent", Cost(points=[[0, 0], [1, 9]]))
    case = small(one_type(), bent, *(Load(f"home {k}", types) for k in range(1001)))
    case.save(tmp_path / "big.toml")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["big.loads.csv", "big.toml"]
    assert (tmp_path / "big.toml").read_text().count("[[loads]]") == 2
    assert load_case(tmp_path / "big.toml") == case == through_json(case)
    assert case_document(case)["load_columns"]["linear"] == [0]


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "READABLE_ROWS", 0)
    path = written(tmp_path)
    before = path.read_bytes()
    (tmp_path / "case.loads.csv").mkdir()
    with pytest.raises(InputError, match="is a folder"):
        small(one_type()).save(path)
    assert path.read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("baseline", [1, 2], "baseline has 2 entries. Give 1 or 5."),
        ("type", [9], "past the list that it indexes"),
        ("extra_cost", [1], "past the list that it indexes"),
        ("probability", [0.2], "add up to 0.4"),
    ],
)
def test_damaged_columns_are_refused(monkeypatch, key, value, message):
    monkeypatch.setattr(layout, "READABLE_ROWS", 0)
    stored = case_document(load_case("three_loads"))
    stored["load_columns"][key] = value
    with pytest.raises(InputError, match=message):
        case_from_document(stored)


def test_the_schema_takes_the_bundled_cases_and_no_misspelling():
    for name in bundled_cases():
        stored = case_document(load_case(name))
        jsonschema.validate(stored, case_schema())
    stored["reserve"]["cost"] = {"quadratc": 1}
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(stored, case_schema())


@dataclass(frozen=True)
class Quartic:
    weight: float
    shift: float = 0.0

    def value(self, x):
        return self.weight * (x - self.shift) ** 4

    def marginal(self, x):
        return 4 * self.weight * (x - self.shift) ** 3


@pytest.fixture
def forget_quartic():
    yield
    TERMS.pop("quartic", None)


def test_a_term_of_ones_own_is_saved_once_it_has_a_name(tmp_path, forget_quartic):
    case, path = small(one_type(cost=Cost(terms=[Quartic(3)]))), tmp_path / "own.toml"
    with pytest.raises(InputError, match=r'load "a", type "1": .*Quartic .*@drmodel.cost_term'):
        case.save(path)
    assert not list(tmp_path.iterdir())
    before = case.fingerprint
    cost_term("quartic")(Quartic)
    case.save(path)
    assert load_case(path).problem.fleet.curves.value(0, 2.0) == 48
    assert load_case(path) == case
    assert load_case(path).fingerprint == before
    del TERMS["quartic"]
    assert '@drmodel.cost_term("quartic")' in refusal(path)


def test_an_installed_package_can_offer_a_term(tmp_path, monkeypatch, forget_quartic):
    info = tmp_path / "terms-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: terms\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[drmodel.cost_terms]\nquartic = own_terms:Quartic\nbroken = own_terms:Absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "own_terms", sys.modules[__name__])
    case = load_case(written(tmp_path, "linear = 55", "quartic = { weight = 2 }"))
    assert case.problem.fleet.curves.value(2, 2.0) == 32
    assert "importing it failed" in refusal(written(tmp_path, "linear = 55", "broken = {}"))
