from xml.etree import ElementTree

import drmodel
from tests.drmodel.odd_names import NAMES, TITLE, odd_case


def texts(result):
    root = ElementTree.fromstring(result._repr_html_())
    tags = {"div", "strong", "table", "thead", "tbody", "tr", "th", "td"}
    assert {element.tag for element in root.iter()} == tags
    return list(root.itertext())


def test_names_stay_text_and_a_sample_is_marked():
    shown = texts(drmodel.clear(odd_case(), scenarios=20))
    assert {TITLE, *NAMES, "Assumed: =2+2 <b>all</b>"} <= set(shown)
    assert any("on 20 sampled scenarios" in text for text in shown)


def test_a_large_fleet_is_shortened():
    shown = texts(drmodel.clear(drmodel.load_case("paper")))
    assert {"0.569055", "1.13817", "… 9,990 more"} <= set(shown)
    assert len(shown) < 100


def test_an_outlay_that_was_not_computed_is_left_out():
    assert "Payments to loads" not in texts(drmodel.clear(odd_case(), loads=["007"]))


def test_a_whole_day_shows_its_intervals():
    on = drmodel.LoadType(1, drmodel.Cost(1), "on", 2)
    case = drmodel.Case(
        "day",
        reserve=drmodel.Supplier(drmodel.Cost(quadratic=1)),
        net_demand=drmodel.Discrete([[3, 7]]),
        loads=[drmodel.Load("kiln", [on], reference_baseline=2)],
        horizon=drmodel.Horizon(2),
    )
    policy = drmodel.clear(case).policy
    assert all(label in policy._repr_html_() for label in case.interval_labels)
    assert "<td>4</td>" in case._repr_html_()
    assert "<td>7</td>" in policy.instruct([3, 7], {"kiln": "on"})._repr_html_()
