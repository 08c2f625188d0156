import pandas as pd
import pytest


def test_json_has_the_documented_keys_and_repeats(cli):
    arguments = ("simulate", "three_loads", "--days", 50, "--seed", 2, "--json")
    found = cli(*arguments).json
    assert found == cli(*arguments).json
    assert found["mechanism"] == "two-stage" and found["average_social_cost"] > 0
    assert {"name", "average_payment", "average_utility", "days_fined"} <= set(found["loads"][0])


def test_a_given_rebate_is_paid_for_each_unit(cli):
    found = cli("simulate", "three_loads", "-m", "posted-price", "--rebate", 60, "--json").json
    offices = found["loads"][2]
    assert (offices["average_payment"], offices["average_utility"]) == pytest.approx((60, 5))


def test_the_day_one_fine_is_explained(cli):
    run = cli("simulate", "paper", "--audit", "paper", "--days", 3)
    assert "Fined: 10,000 of 10,000 honest loads" in run.out
    assert "10,000 over all days" in run.out and "on day 1: the share of days" in run.out
    assert "was 0.9 off its bid, which is 0.3113 over the threshold" in run.out
    assert len(run.out.splitlines()) < 30


@pytest.mark.parametrize(("kind", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_daily_tables_match_the_printed_figures(cli, tmp_path, kind, read):
    found = cli(
        *("simulate", "weekday=three_loads", "weekend=convex", "-m", "all,two-stage:paper"),
        *("--days", 20, "--out", tmp_path, "--format", kind, "--load-days", "--json"),
    ).json
    days, each = (read(tmp_path / f"{name}.{kind}") for name in ("days", "load_days"))
    for run in found["mechanisms"]:
        own = days["mechanism"] == run["mechanism"]
        assert days.loc[own, "social_cost"].mean() == pytest.approx(run["average_social_cost"])
        paid = each.loc[each["mechanism"] == run["mechanism"], "payment"].sum()
        assert paid / 20 == pytest.approx(run["average_outlay"])
    assert "statistic" in read(tmp_path / f"fines.{kind}")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--gamma", 0], "gamma must be above 0"),
        (["--penalty-exponent", 1], "grow without bound"),
        (["--audit", "paper", "--alpha", 0.1], "belong to --audit calibrated"),
        (["--rebate", "-1"], "the rebate must be"),
        (["--format", "xls"], "csv or parquet"),
        (["--load-days"], "add --out"),
        (["--start", "1/2/2024"], "not a date"),
        (["--holidays", "absent.txt"], "absent.txt"),
        (["convex"], "weekday=a.toml"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(
    cli, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    run = cli("simulate", "three_loads", *arguments)
    assert run.code == 2 and message in run.err
    assert not list(tmp_path.iterdir())


def test_the_baseline_programmes_flags_reach_it(cli):
    run = cli("simulate", "three_loads", "-m", "baseline", "--baseline-rule", "high-4-of-5")
    assert "The baseline is high-4-of-5" in run.out and "Phantom payment" in run.out
