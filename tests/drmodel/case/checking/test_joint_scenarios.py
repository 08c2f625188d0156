import pytest

from drmodel.case import load_case
from tests.drmodel.case.samples import refusal, written

INLINE = "values = [5, 20, 40]\nprobabilities = [0.3, 0.5, 0.2]"
JOINT = (
    "values = [5, 20, 40]\nprobabilities = [0.1, 0.5, 0.4]\n"
    'types = { mill = ["slack", "slack", "rush"], "café" = [1, 1, 1] }'
)
TABLE = "net_demand,probability,mill,café\n5,0.1,slack,1\n20,0.5,slack,1\n40,0.4,rush,1\n"


def with_table(folder, table, *changes):
    (folder / "days.csv").write_text(table, encoding="utf-8")
    return written(folder, INLINE, 'scenarios_file = "days.csv"', *changes)


def test_a_table_and_lists_give_the_same_scenarios_and_they_are_saved(tmp_path):
    case = load_case(written(tmp_path, INLINE, JOINT))
    loads, types = case.problem.joint
    assert (loads.tolist(), types.tolist()) == ([0, 1], [[0, 0], [0, 0], [1, 0]])
    assert load_case(with_table(tmp_path, TABLE)) == case
    case.save(tmp_path / "saved.toml")
    assert load_case(tmp_path / "saved.toml") == case


def test_a_bid_that_is_not_the_marginal_is_refused_with_the_right_figures(tmp_path):
    message = refusal(with_table(tmp_path, "net_demand,mill\n5,slack\n20,slack\n40,rush\n"))
    assert message.startswith('load "mill": ')
    assert "(slack 0.666667, rush 0.333333)" in message


def test_a_bid_that_is_the_marginal_rounded_is_set_to_it(tmp_path):
    table = "net_demand,mill\n5,slack\n20,slack\n40,rush\n"
    case = load_case(with_table(tmp_path, table, "= 0.6", "= 0.67", "= 0.4", "= 0.33"))
    assert case.problem.fleet.probability == pytest.approx([2 / 3, 1 / 3, 1], 1e-14)
    assert "set to those of the joint scenarios" in case.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mill", "mil", 'not a load of the case. Did you mean "mill"?'),
        ("rush", "busy", 'scenario 3 gives load "mill" the type "busy"'),
        ("rush", "", 'line 4: "mill" needs the name of one of its types'),
        ("20,", ",", 'line 3: "net_demand" needs a finite number'),
        ("0.5", "0.6", "days.csv: the probabilities add up to 1.1"),
    ],
)
def test_bad_tables_are_named(tmp_path, old, new, message):
    assert message in refusal(with_table(tmp_path, TABLE.replace(old, new)))


def test_bad_lists_are_named(tmp_path):
    short = JOINT.replace("[1, 1, 1]", "[1, 1]")
    assert '3 values but 2 entries in "café"' in refusal(written(tmp_path, INLINE, short))
    wrong = JOINT.replace("[1, 1, 1]", "[1, 1.5, 1]")
    assert "types: entry 2 of café must be text" in refusal(written(tmp_path, INLINE, wrong))
