import pytest

EXPORT = """Meter;Date;Time;kW
[red]a;01/07/2023;00:00;4,0
[red]a;01/07/2023;00:15;8,0
[red]a;01/07/2023;00:15;8,0
[red]a;01/07/2023;00:45;2,0
b;01/07/2023;00:00;
"""


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text(EXPORT)
    return path


def test_json(cli, export):
    result = cli("meters", export, "--dates", "day-first", "--json").json
    assert (result["interval_minutes"], result["unit"], result["total"]) == (15, "kWh", 3.5)
    assert result["meters"][0] == {
        "name": "[red]a",
        "readings": 3,
        "missing": 1,
        "total": 3.5,
        "rows": 4,
        "set_aside": 2,
        "first": "2023-07-01 00:00",
        "last": "2023-07-01 00:45",
        "peak": 2,
        "peak_start": "2023-07-01 00:15",
    }
    assert (result["meters"][1]["readings"], result["meters"][1]["peak"]) == (0, None)
    assert {finding["kind"] for finding in result["findings"]} == {"duplicate", "missing", "null"}


def test_the_table_shows_conclusions_doubts_and_findings(cli, export):
    run = cli("meters", export, "--dates", "day-first")
    assert run.code == 0
    for text in ("decimal comma", "--labels end", "[red]a: 1 duplicate reading", "line 4"):
        assert text in run.out
    assert list(export.parent.iterdir()) == [export]


def test_an_open_choice_exits_with_2_and_names_its_flag(cli, export):
    run = cli("meters", export, "--json")
    assert (run.code, run.out) == (2, "")
    assert "--dates day-first or --dates month-first" in run.err


def test_out_writes_a_clean_table_but_never_over_its_input(cli, export, tmp_path):
    assert cli("meters", export, "--dates", "day-first", "--out", export).code == 2
    assert export.read_text() == EXPORT
    assert cli("meters", export, "--dates", "day-first", "--out", tmp_path / "clean.csv").code == 0
    assert (tmp_path / "clean.csv").read_text().splitlines()[:2] == [
        "interval_start,[red]a (kWh),b (kWh)",
        "2023-07-01 00:00:00,1.0,",
    ]


def test_many_meters_are_summarised(cli, tmp_path):
    rows = "".join(f"m{m},2023-07-13 0{hour}:00,-1\n" for m in range(200) for hour in range(2))
    (tmp_path / "many.csv").write_text("meter,time,kWh\n" + rows)
    out = cli("meters", tmp_path / "many.csv").out
    assert "and 150 more" in out
    assert "394 more (negative) in 197 other meters" in out
