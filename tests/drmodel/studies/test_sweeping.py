import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drmodel import (
    Case,
    Cost,
    Discrete,
    InputError,
    Load,
    LoadType,
    Supplier,
    bundled_cases,
    clear,
    load_case,
)
from drmodel.studies.sweeping import sweep
from drmodel.studies.variation import Variation


def small(**reserve):
    """With n loads, a reserve cost of q x² and z = 6, the optimum costs 36 / (1/q + n)."""
    load = Load("home", [LoadType(1, Cost(1), max_reduction=math.inf)], count=2)
    return Case(
        "small", reserve=Supplier(Cost(1), **reserve), net_demand=Discrete([6]), loads=[load]
    )


def test_fleet_size_gives_the_papers_reference_values():
    table = sweep(load_case("paper"), "loads.count", "100:10000:2:log").table
    assert table["loads"].tolist() == [100, 10_000]
    assert table["expected_cost"].tolist() == pytest.approx([57.16676591676, 0.5690550506983])
    assert table["outlay"].tolist() == pytest.approx([114.9816543793, 1.138174050088])


@pytest.mark.parametrize(
    ("parameter", "values", "scale", "costs"),
    [
        ("loads.count", "0:4:3", False, [36, 12, 7.2]),
        ("loads.count", [0.5, 4], True, [18, 4]),
        ("reserve.cost.quadratic", "0.5,2", False, [9, 14.4]),
        ("reserve.cost", [0.5], True, [9]),
        ("reserve.max", "0, 1, inf", False, [18, 13.5, 12]),
        ("loads.max_reduction", [1], False, [18]),
        ("loads.baseline", [3], False, [48]),
        ("loads.cost", [2], True, [18]),
        ("net_demand", [2], True, [48]),
    ],
)
def test_against_the_closed_form(parameter, values, scale, costs):
    found = sweep(small(), parameter, values, scale=scale)
    assert found.table["expected_cost"].tolist() == pytest.approx(costs)


@pytest.mark.parametrize(
    ("name", "parameter", "value", "loads", "before", "after"),
    [
        ("three_loads", "generator.max", 33, (), "max = 60", "max = 33"),
        ("three_loads", "loads.cost.linear", 44, ["offices"], "linear = 55", "linear = 44"),
        ("three_loads", "loads.reference_baseline", 2, ["mill"], "baseline = 7", "baseline = 2"),
        ("convex", "loads.cost.power.exponent", 2.5, (), "exponent = 1.5", "exponent = 2.5"),
        ("convex", "loads.baseline", 2, ["offices"], "baseline = 4", "baseline = 2"),
        (
            "industrial",
            "loads.baseline",
            22,
            ["electrolyser"],
            ", baseline = 15",
            ", baseline = 22",
        ),
        ("paper", "net_demand.uniform.high", 70, (), "[0, 100]", "[0, 70]"),
    ],
)
def test_a_variation_is_the_edited_file(tmp_path, name, parameter, value, loads, before, after):
    text = bundled_cases()[name].read_text(encoding="utf-8")
    (tmp_path / "c.toml").write_text(text.replace(before, after), encoding="utf-8")
    varied = Variation.of(load_case(name), parameter, loads=loads).at(value)
    assert varied == load_case(tmp_path / "c.toml") != load_case(name)


@settings(max_examples=6)
@given(st.floats(0.1, 10))
def test_scaling_every_cost_scales_the_optimum(factor):
    case = load_case("convex")
    for party in ("generator", "reserve", "loads"):
        case = Variation.of(case, f"{party}.cost", scale=True).at(factor)
    expected = factor * clear(load_case("convex"), loads=[]).expected_cost
    assert clear(case, loads=[]).expected_cost == pytest.approx(expected)


def test_an_infeasible_value_is_a_blank_row_with_its_cause():
    case = Variation.of(small(), "loads.max_reduction").at(2)
    found = sweep(case, "reserve.max", [1, math.inf])
    first, second = found.to_dict()["rows"]
    assert first["expected_cost"] is None and "falls short by 1" in first["unsolved"]
    assert (second["value"], second["unsolved"]) == ("inf", None)
    assert found.notes[0].startswith("At 1: ")
    assert "falls short" in found._repr_html_()
    with pytest.raises(InputError, match=r"no value can be solved\. At 0"):
        sweep(case, "reserve.max", [0, 1])


@pytest.mark.parametrize(
    ("parameter", "values", "options", "message"),
    [
        ("reserve.maximum", "1", {}, 'Did you mean "reserve.max"'),
        ("generator.max", "1", {}, "not a number of this case"),
        ("reserve.cost", "1", {}, "several numbers"),
        ("reserve.max", "2", {"scale": True}, "no factor changes"),
        ("reserve.max", "2", {"loads": ["home"]}, "does not belong to a load"),
        ("loads.count", "2", {"loads": ["hom"]}, 'Did you mean "home"'),
        ("loads.count", "2.5", {}, "2.5 copies"),
        ("loads.count", "1,1e12", {}, "loads.count = 1e"),
        ("loads.count", "1,000", {}, "comma inside a number"),
        ("reserve.cost.quadratic", "1,-1", {}, "= -1: .*not convex"),
        ("reserve.cost.linear", "inf", {}, "linear = inf"),
        ("reserve.max", "0:1:1000000000000", {}, "past the limit"),
        ("reserve.max", "0:1:3:log", {}, "above 0"),
        *(
            ("reserve.max", text, {}, "are not numbers")
            for text in ("", "a", "1:2", "nan", "1:2:0")
        ),
    ],
)
def test_refusals(parameter, values, options, message):
    with pytest.raises(InputError, match=message):
        sweep(small(), parameter, values, **options)


def test_the_command_writes_a_table_and_a_chart(cli, tmp_path):
    table, page = tmp_path / "s.csv", tmp_path / "s.html"
    words = (
        "sweep",
        "three_loads",
        "--vary",
        "reserve.min",
        "--values",
        "-20,-inf",
        "--scenarios",
        20,
    )
    assert cli(*words, "--out", table, "--out", tmp_path / "s.png").code == 2
    assert "sampled" in cli(*words).out and not list(tmp_path.iterdir())
    rows = cli(*words, "--out", table, "--out", page, "--json").json["rows"]
    solved = clear(load_case("three_loads"), scenarios=20)
    assert rows[1]["expected_cost_low"] == pytest.approx(solved.expected_cost_interval[0])
    assert pd.read_csv(table)["outlay"].tolist() == pytest.approx([row["outlay"] for row in rows])
    assert 'data-figure="sweep"' in page.read_text(encoding="utf-8")


def test_workers_give_the_same_table():
    alone, spread = (sweep(small(), "loads.count", [1, 3], workers=n).table for n in (None, 2))
    pd.testing.assert_frame_equal(alone, spread)


@pytest.mark.parametrize("parameter", ["loads.max_total_reduction", "loads.store.max_charge"])
def test_a_number_of_a_whole_day_is_no_number_of_one_interval(parameter):
    with pytest.raises(InputError, match="is not a number of this case"):
        sweep(load_case("three_loads"), parameter, [math.inf])
