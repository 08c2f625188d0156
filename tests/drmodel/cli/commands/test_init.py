import datetime
import tomllib
from pathlib import Path

import pytest

from drmodel.fitting import read_prices


def keys(path="programme.toml"):
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))


def test_what_it_writes_runs_at_once_and_is_never_overwritten(cli, site):
    arguments = ("init", site / "meters.csv", "--prices", site / "prices.csv", "--out", "new")
    run = cli(*arguments, "--price-unit", "MWh")
    assert "Next: drmodel backtest new/programme.toml" in run.out
    assert "retail_price = 0.2. CHECK" in run.out
    written = keys("new/programme.toml")
    assert written.pop("seed") > 1_000_000
    assert written == {
        "format": 1,
        "meters": "../site/meters.csv",
        "prices": "../site/prices.csv",
        "price_unit": "MWh",
        "price_column": "RT_LMP",
        "day_ahead_price_column": "DA_LMP",
        "at": "18:00",
        "replay_from": datetime.date(2025, 1, 18),
        "retail_price": 0.2,
        "forecast": True,
        "mechanism": "metered-vcg",
        "reference": "comparison",
        "operator_share": 0.2,
        "ledger": "books.sqlite",
        "out": "out",
    }
    found = cli("backtest", "new/programme.toml", "--json").json
    assert found["days"] == 18 and not any("no effect" in note for note in found["notes"])
    assert "already exists" in cli(*arguments).err


def test_a_small_fleet_gets_a_fixed_reference(cli, site):
    assert (
        "placeholder (--prices)"
        in cli("init", site / "meters.csv", "--skip-meter", "*0", "--skip-meter", "*1").out
    )
    assert keys()["reference"] == "fixed" and keys()["skip_meter"] == ["*0", "*1"]
    assert len(cli("backtest", "programme.toml", "--json").json["loads"]) == 6


def test_the_hour_is_not_chosen_with_hindsight(cli, site, five_weeks):
    prices = five_weeks[1].copy()
    prices.loc["2025-01-18 03:00"] = 1e5
    prices.to_csv(site / "prices.csv")
    cli("init", site / "meters.csv", "--prices", site / "prices.csv")
    assert keys()["at"] == "18:00"


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        (["day_ahead_gbp_per_mwh", "imbalance_gbp_per_mwh"], [1, 0]),
        (["DA_DEMD", "DA_LMP", "DA_EC", "RT_LMP", "RT_EC"], [3, 1]),
        (["day_ahead", "real_time"], [1, 0]),
        (["day_ahead", "demand"], [0]),
        (["DA_DEMD", "price"], [1]),
        (["RT price north", "RT price south"], None),
        (["DA price north", "DA price south", "RT price"], None),
    ],
)
def test_prices_are_told_apart_by_their_headers_or_asked_for(
    cli, site, five_weeks, headers, columns
):
    five_weeks[1].iloc[:, [0] * len(headers)].set_axis(headers, axis=1).to_csv("prices.csv")
    run = cli("init", site / "meters.csv", "--prices", "prices.csv")
    if columns is None:
        assert "could be any of" in run.err and not Path("programme.toml").exists()
    else:
        named = [value for key, value in keys().items() if key.endswith("price_column")]
        assert named == [headers[column] for column in columns]


def test_files_that_cannot_be_replayed_get_no_programme(cli, site, five_weeks):
    five_weeks[1].iloc[: 24 * 5].to_csv("few.csv")
    assert "cover 5 days together" in cli("init", site / "meters.csv", "--prices", "few.csv").err
    halves = five_weeks[0].resample("30min").ffill().set_axis(list("abcdefgh"), axis=1)
    halves.to_csv("halves.csv")
    assert "--unit" in cli("init", "halves.csv").err
    assert not Path("programme.toml").exists()
    assert cli("init", "halves.csv", "--unit", "MW").code == 0
    assert (keys()["unit"], keys()["retail_price"]) == ("MW", 200)


def test_a_table_of_sessions_is_pointed_to_its_key(cli, site):
    Path("ev.csv").write_text(
        "user_id;plugin_time;plugout_time;energy\nvan;2025-01-02 18:00;2025-01-03 07:00;20,5\n"
    )
    assert 'sessions = "ev.csv"' in cli("init", "ev.csv").err
    Path("long.csv").write_text("account,start,end,kWh\na,2025-01-02 18:00,2025-01-02 19:00,2\n")
    assert "sessions" not in cli("init", "long.csv").err


@pytest.mark.parametrize("header", ["day-ahead EUR/MWh", "Spot (€/MWh)", "day_ahead_gbp_per_mwh"])
def test_a_lone_price_needs_no_naming_in_init_or_backtest(cli, site, five_weeks, header):
    five_weeks[1]["DA_LMP"].rename(header).to_csv("lone.csv", encoding="utf-8")
    described = f'The price is "{header}" of lone.csv.'
    assert described in cli("init", site / "meters.csv", "--prices", "lone.csv").out
    named = read_prices("lone.csv", keys()["price_column"])
    unnamed = read_prices("lone.csv")
    assert described in unnamed.notes and unnamed.currency == named.currency
    assert unnamed.real_time.values[0] == pytest.approx(five_weeks[1]["DA_LMP"].to_numpy() / 1000)
