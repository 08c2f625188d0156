import numpy as np
import pandas as pd
import pytest

from drmodel.case import load_case
from drmodel.case.files import loads_file
from drmodel.common.tables import write_table
from tests.drmodel.case.samples import HEAD, LOADS, MARKET, refusal, written

TABLE = """\
load,type,probability,baseline,quadratic,linear,max_reduction,reference_baseline
mill,slack,0.6,6,4,10,,7
café,,1,4,0,55,,
mill,rush,0.4,9,0,30,3,
"""


def with_table(folder, table=TABLE, name="loads.csv", inline="", encoding="utf-8"):
    if table is not None:
        (folder / name).write_text(table, encoding=encoding)
    return written(folder, text=f'{HEAD}loads_file = "{name}"\n{MARKET}{inline}')


def test_rows_in_any_order_give_the_inline_case(tmp_path):
    case = load_case(with_table(tmp_path))
    assert case == load_case(written(tmp_path))
    assert case.notes == (
        "loads.csv: max_reduction is blank on 2 of 3 rows, and was taken as the baseline (the "
        'first is line 2: load "mill").',
    )


def test_a_european_spreadsheet_reads_the_same(tmp_path):
    table = "Bids\n\n" + TABLE.replace(",", ";").replace(".", ",").replace("load;", "Load ;")
    case = load_case(with_table(tmp_path, table, encoding="utf-16"))
    assert case == load_case(written(tmp_path))


@pytest.mark.parametrize("name", ["loads.xlsx", "loads.parquet", "loads.csv.gz"])
def test_other_formats_read_the_same(tmp_path, name):
    with_table(tmp_path)
    write_table(pd.read_csv(tmp_path / "loads.csv"), tmp_path / name)
    assert load_case(with_table(tmp_path, None, name)) == load_case(written(tmp_path))


def test_a_table_follows_the_inline_loads(tmp_path):
    table = "load,probability,baseline,block,count\nb,0.5,5,2,2\nb,0.5,1,1,2\n"
    fleet = load_case(with_table(tmp_path, table, inline=LOADS)).problem.fleet
    assert fleet.names == ["mill", "café", "b-1", "b-2"]
    assert fleet.type_names(2) == ["1", "2"]
    assert fleet.curves.upper.tolist() == [6, 3, 4, 4, 1]
    assert '2 loads are named "mill"' in refusal(with_table(tmp_path, inline=LOADS))


def test_absent_columns_take_no_memory_and_grouped_rows_are_not_copied(tmp_path, monkeypatch):
    read, seen = loads_file.read_table, {}

    def watched(*arguments, **options):
        table = read(*arguments, **options)
        seen.update({key: table.frame[key].to_numpy() for key in ("probability", "baseline")})
        return table

    monkeypatch.setattr(loads_file, "read_table", watched)
    table = "load,probability,baseline\na,0.5,1\na,0.5,2\nb,1,3\n"
    fleet = load_case(with_table(tmp_path, table)).problem.fleet
    curves = fleet.curves
    for column in (curves.quadratic, curves.linear, curves.lower, curves.block, curves.shape):
        assert column.strides == (0,)
    assert np.shares_memory(fleet.probability, seen["probability"])
    assert np.shares_memory(curves.upper, seen["baseline"])


def test_many_shuffled_loads_keep_their_own_rows(tmp_path):
    generator = np.random.default_rng(0)
    load = generator.permutation(np.repeat(np.arange(300), 4))
    frame = pd.DataFrame({"load": load, "probability": 0.25, "baseline": generator.random(1200)})
    fleet = load_case(with_table(tmp_path, frame.to_csv(index=False))).problem.fleet
    for bid, (name, rows) in enumerate(frame.groupby("load", sort=False)):
        assert fleet.bid_names[bid] == str(name)
        assert fleet.baseline[fleet.rows(bid)].tolist() == rows.baseline.tolist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("quadratic", "quadratik", 'unknown column "quadratik". Did you mean "quadratic"?'),
        ("rush,0.4", "rush,", 'line 4: load "mill": probability is blank'),
        ("rush,0.4", "rush,0.5", "add up to 1.1, not 1 (slack 0.6, rush 0.5)"),
        ("rush", "slack", 'two of its types are named "slack"'),
        ("café", "", "line 3: load is blank"),
        ("0.4,9", "0.4,NaN", 'line 4, column "baseline": "NaN" is not a number'),
        ("0.4,9", "0.4,inf", 'line 4: load "mill": baseline is inf'),
        ("1,4,0", "1,4,-2", 'line 3: load "café": quadratic is -2'),
        ("30,3,", "30,-3,", 'line 4: load "mill": min_reduction (0) is above max_reduction (-3)'),
        ("30,3,", "30,3,8", 'line 4: load "mill": reference_baseline is 8 here but 7 on another'),
        (TABLE, "load,probability,count\na,1,0.5\n", "count must be a whole number"),
        (TABLE, "load,probability,count\na,1,1e300\n", "and the limit is 5,000,000"),
        (TABLE, "load,probability\n" + "a,0\n" * 1001, 'load "a": there are 1,001 types'),
        (TABLE, "load,probability\n", "the table has no rows"),
        (TABLE, "load,baseline\na,1\n", '"probability" is missing'),
    ],
    ids=lambda text: text[:20],
)
def test_bad_rows_are_named(tmp_path, old, new, message):
    assert message in refusal(with_table(tmp_path, TABLE.replace(old, new)))


def test_remarks_are_allowed_and_absent_costs_are_noted(tmp_path):
    case = load_case(with_table(tmp_path, "load,probability,baseline,Remarks\na,1,2,new\n"))
    assert case.notes[0].endswith("no column quadratic or linear, so reducing costs nothing.")


def test_a_missing_table_and_a_table_given_as_the_case(tmp_path):
    assert "loads.csv" in refusal(with_table(tmp_path, None))
    with_table(tmp_path)
    assert 'loads_file = "loads.csv"' in refusal(tmp_path / "loads.csv")
