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
    assert any(text.startswith("Sampled: 20 scenarios") for text in shown)


def test_a_large_fleet_is_shortened():
    shown = texts(drmodel.clear(drmodel.load_case("paper")))
    assert {"0.569055", "1.13817", "… 9,990 more"} <= set(shown)
    assert len(shown) < 100


def test_an_outlay_that_was_not_computed_is_left_out():
    assert "Payments to loads" not in texts(drmodel.clear(odd_case(), loads=["007"]))
