import hashlib
from pathlib import Path

import pytest

import drmodel

LAST_DAYS = ("--replay-from", "2025-12-26", "--json")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_sample_is_its_written_files_and_is_marked_as_made_up(cli):
    bundled = cli("backtest", "sample", *LAST_DAYS).json
    assert list(Path().iterdir()) == []
    files = cli("init", "sample", "--json").json["files"]
    assert bundled == cli("backtest", "programme.toml", *LAST_DAYS).json
    assert bundled["made_up"] is True and len(bundled["loads"]) == 40
    assert "made up" in cli("fit", "programme.toml", "--day", "2025-07-01", "--out", "a.toml").out
    assert "made up" in drmodel.load_case("a.toml").assumed[0]
    # The data must be the same on every platform, and under every version of NumPy.
    digest = hashlib.sha256(b"".join(Path(file).read_bytes() for file in files[1:]))
    assert digest.hexdigest()[:16] == "455ed206db7b39f2"


def test_the_samples_page_is_the_only_file_and_says_that_it_is_made_up(cli):
    run = cli("backtest", "sample", "--replay-from", "2025-12-28", "--report", "decision.html")
    assert run.out.startswith("Made-up data")
    assert list(Path().iterdir()) == [Path("decision.html")]
    assert "Made-up data" in Path("decision.html").read_text(encoding="utf-8")


def test_a_file_called_sample_comes_first(cli):
    Path("sample").write_text("time,mine kWh\n2025-01-01 00:00,1\n2025-01-01 01:00,2\n")
    found = cli("fit", "sample", "--at", "01:00", "--types", 1, "--json").json
    assert [load["name"] for load in found["cases"][0]["loads"]] == ["mine kWh"]


def test_nothing_is_written_if_any_file_is_in_the_way(cli):
    Path("made_up_prices.csv").write_text("mine")
    assert "made_up_prices.csv: already exists" in cli("init", "sample").err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
