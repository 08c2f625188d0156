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


def test_the_decision_leads_and_the_page_is_written(cli, meters, tmp_path):
    frame = pd.read_csv(meters, index_col=0)
    pd.DataFrame({"RT": 300.0 + frame["shop kWh"], "DA": 390.0}).to_csv(tmp_path / "prices.csv")
    run = cli(
        *("backtest", meters, "--at", "17:00", "--forecast", "-m", "metered-vcg"),
        *("--prices", tmp_path / "prices.csv", "--price-column", "RT"),
        *("--day-ahead-price-column", "DA", "--retail-price", 0.09, "--holidays", "US"),
        *("--programme-cost", 1e6, "--report", tmp_path / "page.html"),
    )
    lines = run.out.splitlines()
    assert "day-ahead price" in lines[0] and lines[2].startswith("Recommendation:")
    assert "What would change it:" in lines and "Customers' costs doubled" in run.out
    assert any(line.startswith("  Saving:") and "USD a day. 95%:" in line for line in lines)
    assert any(line.startswith("no programme") for line in lines)
    assert "Run no programme" in run.out and "costs 1,000,000 USD a year" in run.out
    assert lines[-2].startswith("How the files were read")
    assert "Run no programme, because" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_fit_writes_the_case_whose_dispatch_the_backtest_had(cli, meters, tmp_path):
    frame = pd.read_csv(meters, index_col=0)
    system = {"load kWh": 9 * frame["shop kWh"], "forecast kWh": 8 * frame["shop kWh"]}
    pd.DataFrame(system).to_csv(tmp_path / "system.csv")
    shared = (
        *(meters, "--at", "9:00", "--forecast", "--gate-closure", "11:00", "--window", 20),
        *("--net-demand", tmp_path / "system.csv", "--net-demand-column", "load kWh"),
        *("--net-demand-forecast-column", "forecast kWh", "--json"),
    )
    last = cli("backtest", *shared, "--replay-from", "2015-07-10", "-m", "metered-vcg").json[
        "fits"
    ][-1]
    days = ("--enrolled", "2015-07-10", "--day", last["first_replayed"])
    assert cli("fit", *shared, *days, "--out", tmp_path / "day.toml").code == 0
    assert cli("solve", tmp_path / "day.toml", "--json").json["dispatch"] == last["dispatch"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("backtest", "--gate-closure", "9:00"), "need --forecast"),
        (("backtest", "--price-column", "RT"), "need --prices"),
        (("backtest", "--report", "page.pdf"), "end the name in .html"),
        (("fit", "--forecast", "--day", "2015-07-01"), "--enrolled DATE"),
        (("fit", "--day", "2015-07-01"), "need --forecast"),
    ],
)
def test_options_that_do_not_go_together_are_refused_at_once(cli, arguments, message):
    run = cli(*arguments, "absent.csv", "--at", "17:00")
    assert run.code == 2 and message in run.err
