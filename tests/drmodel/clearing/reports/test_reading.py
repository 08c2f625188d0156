"""Silent loads, and the errors by which a caller can tell a missing report from a wrong one."""

import pickle

import pandas as pd
import pytest

import drmodel
from drmodel.clearing.reports import MissingReportError, read_day, read_statements

OTHERS = {"cold store": "cool day", "offices": "open"}


@pytest.fixture(scope="module")
def case():
    return drmodel.load_case("three_loads")


@pytest.mark.parametrize(
    "reports",
    [
        OTHERS,
        OTHERS | {"mill": {"quadratic": 2}},
        pd.DataFrame({"load": ["mill", *OTHERS], "type": ["", *OTHERS.values()]}),
    ],
)
def test_a_missing_report_has_an_error_that_names_the_load(case, reports):
    with pytest.raises(MissingReportError) as caught:
        read_day(case, reports, [])
    copy = pickle.loads(pickle.dumps(caught.value))  # noqa: S301
    assert (copy.load, str(copy)) == ("mill", str(caught.value))


def test_a_wrong_report_is_not_a_missing_one_whatever_it_says(case):
    with pytest.raises(drmodel.InputError, match="did not bid") as caught:
        read_day(case, OTHERS | {"mill": "no report from"}, [])
    assert not isinstance(caught.value, MissingReportError)


def test_a_silent_load_of_a_whole_day_is_left_out_and_rows_keep_their_numbers():
    problem = drmodel.load_case("evening").core
    silent, other = problem.fleet.names[:2]
    table = pd.DataFrame({"load": [silent, other], "interval": [1, None], "baseline": [None, 2]})
    statements, _ = read_statements(problem, table, [], allow_silent=True)
    assert statements == {other: {"baseline": 2}}
    with pytest.raises(drmodel.InputError, match="the DataFrame: row 2: interval is 9"):
        read_statements(problem, table.assign(interval=9), [], allow_silent=True)


@pytest.mark.parametrize("key", ["load", "name"])
@pytest.mark.parametrize("as_index", [False, True])
def test_loads_are_named_in_either_column_or_in_the_index(case, key, as_index):
    table = pd.DataFrame({key: ["mill"], "type": ["rush"]})
    given = table.set_index(key) if as_index else table
    assert read_statements(case.core, given, [])[0] == {"mill": {"type": "rush"}}
