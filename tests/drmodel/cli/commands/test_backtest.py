import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def meters(tmp_path):
    stamps = pd.date_range("2015-06-01", periods=24 * 42, freq="h", name="timestamp")
    use = np.random.default_rng(0).uniform(90, 110, (len(stamps), 2))
    pd.DataFrame(use, stamps, ["shop kWh", "hall kWh"]).to_csv(tmp_path / "meters.csv")
    return tmp_path / "meters.csv"


def test_every_mechanism_is_replayed_and_tabled(cli, meters, tmp_path):
    found = cli(
        *("backtest", meters, "--at", "17:00", "--days", "weekday", "--window", 20),
        *("--out", tmp_path / "out", "--json"),
    ).json
    names = [run["mechanism"] for run in found["mechanisms"]]
    assert names == ["two-stage", "realtime-vcg", "posted-price", "baseline", "metered-vcg"]
    assert [fit["first_replayed"] for fit in found["fits"]] == ["2015-06-29", "2015-07-06"]
    assert len(pd.read_csv(tmp_path / "out" / "days.csv")) == 5 * found["days"] == 50
    assert len(pd.read_csv(tmp_path / "out" / "fits.csv")) == 2


def test_the_summary_says_what_was_assumed(cli, meters):
    run = cli("backtest", meters, "--at", "17:00", "-m", "two-stage")
    assert "21 real days from 2015-06-22" in run.out
    assert "starts halfway" in run.out and "Assumed: Net demand is 0" in run.out


def test_a_bad_mechanism_is_refused_before_any_file_is_read(cli):
    run = cli("backtest", "absent.csv", "--at", "17:00", "-m", "vcg")
    assert run.code == 2 and 'no mechanism "vcg"' in run.err
