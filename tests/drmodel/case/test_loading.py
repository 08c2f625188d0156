# ruff: noqa: E501 (a table of messages reads best with a line to each)
import copy
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drmodel.case import bundled_cases, case_document, case_from_document, load_case
from drmodel.case.limits import MAX_TOML_BYTES
from drmodel.common.errors import InputError
from formulations.problem.demand import Normal, Uniform
from tests.drmodel.case.samples import CASE, LOADS, refusal, written

VALUES = "values = [5, 20, 40]\nprobabilities = [0.3, 0.5, 0.2]"


def test_every_default_is_filled_in(tmp_path):
    case = load_case(written(tmp_path))
    problem, fleet = case.problem, case.problem.fleet
    assert fleet.names == ["mill", "café"]
    assert [fleet.type_names(0), fleet.type_names(1)] == [["slack", "rush"], ["1"]]
    assert fleet.curves.lower.tolist() == [0, 0, 0]
    assert fleet.curves.upper.tolist() == [6, 3, 4]
    assert fleet.reference_baseline.tolist() == [7, 0]
    assert (problem.generator.lower[0], problem.generator.upper[0]) == (0, 60)
    assert (problem.reserve.lower[0], problem.reserve.upper[0]) == (-np.inf, np.inf)
    assert case.notes == ()


def test_a_type_overrides_the_limits_and_block_of_its_load(tmp_path):
    defaults = "min_reduction = -1\nmax_reduction = 5\nblock = 2"
    changes = ("reference_baseline = 7", defaults, "max_reduction = 3", "block = 0")
    curves = load_case(written(tmp_path, *changes)).problem.fleet.curves
    assert curves.lower.tolist() == [0, -1, 0]
    assert curves.upper.tolist() == [4, 5, 4]
    assert curves.block.tolist() == [2, 0, 0]


def test_a_cost_is_the_sum_of_its_terms(tmp_path):
    cost = (
        "quadratic = 2, linear = 3, points = [[0, 0], [1, 50], [3, 60]], "
        "exponential = { scale = 5, rate = 0.5 }, "
        "power = [{ coefficient = 1, exponent = 3 }, { coefficient = 2, exponent = 4 }]"
    )
    curves = load_case(written(tmp_path, "linear = 55", cost)).problem.fleet.curves
    assert curves.value(2, 2.0) == pytest.approx(8 + 6 + 55 + 5 * (np.e - 1) + 8 + 32)
    assert curves.upper[2] == 3
    assert curves.convex.tolist() == [True, True, False]


def test_each_kind_of_net_demand(tmp_path):
    def demand(text):
        return load_case(written(tmp_path, VALUES, text)).problem.net_demand

    assert demand("uniform = [0, 100]") == Uniform(0, 100)
    assert demand("normal = { mean = 5, sd = 2 }") == Normal(5, 2)
    assert demand("values = [1, 2, 6]").mean == pytest.approx(3)


def test_a_market_needs_neither_loads_nor_a_generator(tmp_path):
    generator = "[generator]\ncost = { quadratic = 0.5, linear = 20 }\nmax = 60"
    case = load_case(written(tmp_path, LOADS, "", generator, ""))
    assert (case.problem.fleet.size, case.problem.generator.upper[0]) == (0, 0)
    assert case_from_document(case_document(case)) == case


def test_bundled_cases_load_by_name_and_a_file_of_that_name_comes_first(tmp_path, monkeypatch):
    sizes = {name: load_case(name).problem.fleet.size for name in bundled_cases()}
    assert sizes.items() >= {"campus": 41, "convex": 3, "paper": 10_000, "three_loads": 3}.items()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper").mkdir()
    written(tmp_path).rename("campus")
    assert load_case("campus").name == "Small"
    assert load_case("paper").problem.fleet.size == 10_000
    assert 'Did you mean "three_loads"?' in refusal("three_load")
    assert "is a folder" in refusal(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_saved_another_way_reads_the_same(tmp_path, encoding, newline):
    (tmp_path / "other.toml").write_bytes(CASE.replace("\n", newline).encode(encoding))
    assert load_case(tmp_path / "other.toml") == load_case(written(tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_reduction", "max_reducton", 'load "mill", type "rush": unknown key "max_reducton". Did you mean "max_reduction"?'),
        ("[reserve]", "[reserves]", 'unknown key "reserves". Did you mean "reserve"?'),
        ("linear = 55", "liner = 55", 'load "café", type "1": cost: unknown cost term "liner". Did you mean "linear"?'),
        ("linear = 55", "power = { coefficient = 1, exponant = 2 }", 'power: unknown key "exponant". Did you mean "exponent"?'),
        ("linear = 55", "power = { coefficient = 1 }", '"exponent" is missing'),
        ("linear = 55", "power = 2", "must be a table, as in { coefficient = ..., exponent = ... }"),
        ("linear = 55", "power = { coefficient = true, exponent = 2 }", "coefficient must be a number"),
        ("linear = 55", "power = { coefficient = 1, exponent = 0.5 }", "must be above 1"),
        ("linear = 55", "quadratic = -1", 'load "café", type "1": cost: quadratic is -1, so the cost is not convex'),
        ("linear = 55", "points = [[0, 0], [0, 1]]", "the x of points must rise"),
        ("linear = 55", "points = [[0, 0], [1, 2, 3]]", "entry 2 of points has 3 entries"),
        ("linear = 55", "points = [[5, 0], [6, 1]]", "max_reduction (4, the baseline) lies within the points of its cost, which run from 5 to 6"),
        ("{ linear = 55 }", "55", "cost must be a table, not 55. Write cost = {"),
        ("max = 60", "linear = 60", "It belongs inside the cost"),
        ("max = 60", 'loads_file = "a.csv"', "move it above the first [table]"),
        ("reference_baseline", "baseline", "It belongs in each of the load's types"),
        ("probability = 0.4", "probability = 0.5", 'load "mill": the probabilities of its types add up to 1.1, not 1 (slack 0.6, rush 0.5).'),
        ("probability = 0.4", "probability = 0.39", "add up to 0.99, not 1"),
        ("probability = 0.4", "probability = -0.4", 'type "rush": probability is -0.4'),
        ("probability = 1,", "probability = 100,", "not percentages"),
        ("probability = 1,", "", 'load "café", type 1: "probability" is missing'),
        ("0.3, 0.5, 0.2", "0.3, 0.3, 0.3", "net_demand: the probabilities add up to 0.9, not 1"),
        ("0.3, 0.5, 0.2", "0.5, 0.5", 'there are 3 values but 2 entries in "probabilities"'),
        ("0.3, 0.5, 0.2", "0.7, 0.5, -0.2", "must be 0 or more"),
        ("5, 20, 40", "5, nan, 40", "net_demand: entry 2 of values must be a finite number, not nan"),
        ("values = [5, 20, 40]", "uniform = [0, 1]", "probabilities goes with values"),
        ("values =", "uniform = [0, 1]\nvalues =", "has both values and uniform"),
        (VALUES, "", "has no distribution"),
        (VALUES, "uniform = [9, 1]", "low first"),
        (VALUES, "normal = { mean = 1, std = 2 }", 'net_demand: normal: unknown key "std". Did you mean "sd"?'),
        ("baseline = 6", "baseline = nan", 'type "slack": baseline must be a finite number, not nan'),
        ("baseline = 6", "baseline = true", "baseline must be a number, not true"),
        ("baseline = 6", 'baseline = "6"', 'baseline must be a number, not "6". Write it without quotes'),
        ("baseline = 6", "baseline = 1e300", "beyond the limit"),
        ("baseline = 6", "baseline = 1" + "0" * 400, "too large"),
        ("baseline = 6", "baseline = -2", "min_reduction (0) is above max_reduction (-2, the baseline)"),
        ("max_reduction = 3", "max_reduction = nan", "max_reduction is nan"),
        ("max_reduction = 3", "max_reduction = -inf", "max_reduction is -inf"),
        ("max_reduction = 3", "max_reduction = 3, min_reduction = 4", "min_reduction (4) is above max_reduction (3)"),
        ("max_reduction = 3", "max_reduction = 3, min_reduction = 1, block = 4", "no whole multiple of block (4)"),
        ("max_reduction = 3", "block = -1", "block is -1"),
        ("max = 60", "max = 60\nmin = 70", "generator: min (70) is above max (60)"),
        ("max = 60", "min = -1", "generator: min is -1, but a generator only supplies"),
        ("max = 60", 'max = "none"', 'generator: max must be a number, not "none"'),
        ('"café"', '"mill"', '2 loads are named "mill"'),
        ('"café"', '" "', "the name of load 2 is blank"),
        ('"café"', "7", "load 2: name must be text in quotes, not 7"),
        ('"rush"', '"slack"', 'load "mill": two of its types are named "slack"'),
        ("reference_baseline = 7", "count = 0", "count must be at least 1"),
        ("reference_baseline = 7", "count = 2.5", "count must be a whole number"),
        ("reference_baseline = 7", "count = 1000000000000", "the limit of 5,000,000"),
        ("reference_baseline = 7", "count = 5000000", "there are 5,000,001 loads, and the limit is 5,000,000"),
        ("format = 1", "format = 4\nnew_key = 1", "has format 4, and this drmodel reads up to format 3. Upgrade"),
        ("format = 1", "", "Put format = 1"),
        ("format = 1", "format = true", "must be a whole number"),
        ('"Small"', "“Small”", "Use straight quotes"),
        ('"Small"', "Small", "Put text in quotes"),
        ("max = 60", "max = 60,5", "Write decimals with a point"),
        ("max = 60", "max = 60\nmax = 70", "Give each key and table once"),
        ("max = 60", '["at line 99"]\n["at line 99"]', 'once.\n  ["at line 99"]'),
        ("probability = 0.6", "probability = 3/5", "Write a fraction as a decimal"),
        ("max = 60", "max = " + "[" * 5000, "nested too deeply"),
        (CASE, "\n", "the file is empty"),
    ],
    ids=lambda text: text[:24],
)  # fmt: skip
def test_bad_input_is_named(tmp_path, old, new, message):
    assert message in refusal(written(tmp_path, old, new))


def test_a_misspelt_key_is_one_fault_and_several_faults_come_together(tmp_path):
    message = refusal(written(tmp_path, "probability = 0.6", "probabilty = 0.6", "60", "true"))
    assert message.splitlines() == [
        "generator: max must be a number, not true.",
        'load "mill", type "slack": unknown key "probabilty". Did you mean "probability"?',
    ]


def test_a_copy_cannot_take_the_name_of_another_load(tmp_path):
    def copies(name):
        return written(tmp_path, "reference_baseline = 7", "count = 3", "café", name)

    assert 'two loads are named "mill-3"' in refusal(copies("mill-3"))
    for name in ("mill-4", "mill-03", "mill-0", "mill-"):
        assert len(set(load_case(copies(name)).problem.fleet.names)) == 4


@pytest.mark.parametrize(("each", "count"), [(0.333, 3), (0.33, 3), (0.17, 6), (0.015, 66)])
def test_rounded_probabilities_are_normalised_and_said(tmp_path, each, count):
    types = ", ".join([f"{{ probability = {each}, baseline = 1, cost = {{}} }}"] * count)
    case = load_case(
        written(
            tmp_path,
            *("{ probability = 1, baseline = 4, cost = { linear = 55 } }", types),
            *(VALUES, f"values = {list(range(count))}\nprobabilities = {[each] * count}"),
        )
    )
    assert case.problem.fleet.probability == pytest.approx([0.6, 0.4, *[1 / count] * count], 1e-14)
    assert case.problem.net_demand.probabilities == pytest.approx([1 / count] * count, 1e-14)
    assert "net demand were normalised" in case.notes[0]
    assert f'load "café" were normalised: they added up to {each * count:g}' in case.notes[1]
    assert case_from_document(case_document(case)) == case


def test_a_load_that_can_never_reduce_is_noted(tmp_path):
    assert "baseline is 0" in load_case(written(tmp_path, "baseline = 4, ", "")).notes[0]
    assert "one block" in load_case(written(tmp_path, "= 4, cost", "= 4, block = 5, cost")).notes[0]


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as stream:
        stream.truncate(MAX_TOML_BYTES + 1)
    assert "limit of 64 MiB" in refusal(tmp_path / "huge.toml")


def test_a_key_given_twice_in_json_is_refused(tmp_path):
    text = json.dumps(case_document(load_case("convex")))
    (tmp_path / "case.json").write_text(text.replace('"name"', '"name": "x", "name"', 1))
    assert '"name" is given twice' in refusal(tmp_path / "case.json")


def test_a_document_opens_no_file():
    document = case_document(load_case("convex")) | {"loads_file": "loads.csv"}
    with pytest.raises(InputError, match=r"^policy.json: loads_file can stand only in a case file"):
        case_from_document(document, "policy.json")


def test_a_small_case_loads_without_the_heavy_libraries():
    code = (
        "import sys, drmodel.case; drmodel.case.load_case('campus'); "
        "print([name for name in ('pandas', 'pyomo', 'numba', 'scipy') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def places(document, path=()):
    if isinstance(document, dict | list):
        for key in document if isinstance(document, dict) else range(len(document)):
            yield (*path, key)
            yield from places(document[key], (*path, key))


DOCUMENT = case_document(load_case("convex"))
ODD = [None, True, -1, 0, 1e308, -1e308, 10**400, np.nan, np.inf, "", "inf", "x", [], [[]], {}, {"a": 1}]  # fmt: skip


@settings(max_examples=500)
@given(st.sampled_from(list(places(DOCUMENT))), st.sampled_from(ODD))
def test_any_value_anywhere_gives_a_message_or_a_case_that_saves(path, value):
    document = inner = copy.deepcopy(DOCUMENT)
    for step in path[:-1]:
        inner = inner[step]
    inner[path[-1]] = value
    try:
        case = case_from_document(document, "here")
    except InputError as error:
        assert str(error).startswith("here: ")
    else:
        assert (
            case_from_document(json.loads(json.dumps(case_document(case), allow_nan=False))) == case
        )
