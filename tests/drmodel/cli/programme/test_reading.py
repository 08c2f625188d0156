from pathlib import Path

import pytest

import drmodel
from drmodel.case import case_document
from drmodel.cli.programme.reading import opened_programme
from drmodel.fitting.forecasts.daily_bids import DailyBids
from tests.released.surface import all_commands

KEYS = """\
meters = "meters.csv"
prices = "prices.csv"
price_column = "RT_LMP"
day_ahead_price_column = "DA_LMP"
at = 18:00:00
replay_from = 2025-01-30
forecast = true
window = 12
retail_price = 0.15
currency = "GBP"
mechanism = "metered-vcg"
reference = "comparison"
operator_share = 0.2
skip_meter = "site 3"
seed = 4
ledger = "books.sqlite"
out = "out"
"""
FLAGS = (
    "site/meters.csv --prices site/prices.csv --price-column RT_LMP --day-ahead-price-column "
    "DA_LMP --at 18:00 --replay-from 2025-01-30 --forecast --window 12 --retail-price 0.15 "
    "--currency GBP -m metered-vcg --reference comparison --operator-share 0.2 --seed 4 "
)
SHORT = 'meters = "meters.csv"\nat = "18:00"\n'


def written(site, text, encoding="utf-8"):
    (site / "p.toml").write_bytes(text.encode(encoding))
    return site / "p.toml"


def values(site, text, encoding="utf-8"):
    with opened_programme(written(site, text, encoding)) as programme:
        return programme.values


def test_a_file_gives_the_backtest_of_its_flags_and_writes_nothing(cli, site):
    from_file = cli("backtest", written(site, KEYS), "--json").json
    assert from_file == cli("backtest", *FLAGS.split(), "--skip-meter", "site 3", "--json").json
    assert from_file["currency"] == "GBP"
    assert {path.name for path in Path().rglob("*.*")} == {"meters.csv", "prices.csv", "p.toml"}
    in_python = drmodel.backtest(**drmodel.load_programme(site / "p.toml"))
    assert in_python.to_dict()["mechanisms"] == from_file["mechanisms"]


def test_every_long_flag_of_backtest_is_a_key(site):
    command = dict(all_commands())[("backtest",)]
    flags = [each.opts[0] for each in command.params if each.opts[0].startswith("--")]
    keys = [flag[2:].replace("-", "_") for flag in flags if not flag.startswith("--no-")]
    assert len(keys) > 90
    for key in keys:
        with pytest.raises(drmodel.InputError, match=f'{key}(: it cannot be a table|" must be)'):
            values(site, f"{key} = {{}}")


def test_fit_gives_the_case_that_the_backtest_clears(cli, site, monkeypatch):
    cases, bid = {}, DailyBids.on

    def recorded(bids, day):
        made = bid(bids, day)
        cases.setdefault(str(day), made.case)
        return made

    programme = written(site, KEYS + 'holidays = [2025-01-20]\nreport = "page.html"\n')
    monkeypatch.setattr(DailyBids, "on", recorded)
    drmodel.backtest(**drmodel.load_programme(programme))
    monkeypatch.setattr(DailyBids, "on", bid)
    assert cli("fit", programme, "--day", "2025-02-03", "--out", "day.toml").code == 0
    assert case_document(drmodel.load_case("day.toml")) == case_document(cases["2025-02-03"])
    assert "Give --day DATE, from 2025-01-30 on" in cli("fit", programme).err


def test_a_flag_overrides_a_key_even_with_its_default(cli, site):
    programme = written(site, KEYS + "types = 5\ngate_closure = '11:00'\nindex_meter = 'site 0'")
    found = cli("fit", programme, "--no-forecast", "--types", 3, "--skip-meter", "*7", "--json")
    loads = found.json["cases"][0]["loads"]
    assert [(load["name"], load["types"]) for load in loads] == [
        (f"site {k}", 3) for k in range(1, 7)
    ]
    assert f"The key prices of {programme} has no effect" in " ".join(found.json["notes"])
    found = cli("fit", written(site, SHORT), "--horizon", "17:00-19:00", "--json").json
    assert found["cases"][0]["interval"] == "17:00-19:00"
    assert "Keep one" in cli("fit", programme, "--forecast", "--no-forecast").err


@pytest.mark.parametrize(
    ("line", "flag", "value"),
    [
        ('supply = "campus"', "--supply", "campus"),
        ('supply = "supply.toml"', "--supply", str(Path("site/supply.toml"))),
        ('holidays = "US-TX"', "--holidays", "US-TX"),
        ('holidays = "days.txt"', "--holidays", str(Path("site/days.txt"))),
        ("holidays = [2025-01-01, '2025-12-25']", "--holidays", "2025-01-01,2025-12-25"),
        ("exclude = [2025-01-01, 'a']", "--exclude", ["2025-01-01", str(Path("site/a"))]),
        (r"costs = 'tables\costs.csv'", "--costs", Path("site/tables/costs.csv")),
        (
            'net_demand = "*s.csv"',
            "--net-demand",
            [Path("site/meters.csv"), Path("site/prices.csv")],
        ),
        ("gate_closure = 09:30:00", "--gate-closure", "09:30"),
        ("months = [6, 7]", "--months", "6,7"),
        ("rebate = 0.3", "--rebate", "0.3"),
        ("skip_meter = [1041, 'a']", "--skip-meter", ["1041", "a"]),
        ("retail_price = 1", "--retail-price", 1.0),
        ('format = "parquet"', "--format", "parquet"),
    ],
)
def test_a_value_is_read_as_a_user_would_write_it(site, line, flag, value):
    assert values(site, SHORT + line)[flag] == value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_from_a_windows_editor_is_read(site, encoding):
    assert values(site, KEYS.replace("\n", "\r\n"), encoding) == values(site, KEYS)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("retail-prise = 1", 'there is no key "retail-prise". Did you mean "retail_price"?'),
        ('forecast = "yes"', 'forecast: it cannot be the text "yes". Write true or false'),
        ("forecast = True", "in lower case"),
        ("types = true", "types: it cannot be true. Write a whole number"),
        ("unit = ['kWh']", "unit: it cannot be a list. Write text in quotes."),
        ("seed = -1", "seed: it cannot be -1. Give 0 or more."),
        ("gate_closure = 11:00", "Put a time of day in quotes"),
        (r'costs = "data\tariffs.csv"', "single quotes"),
        (r'costs = "data\costs.csv"', "single quotes"),
        ("format = 2", "this programme has format 2"),
        ("[settlement]\ntolerance = 0.1", "Remove [settlement]"),
        ("gate_closure = '11:00'", "--price-column is price_column"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_fix(cli, site, line, message):
    run = cli("backtest", written(site, SHORT + line))
    assert run.code == 2 and message in run.err and "p.toml" in run.err


def test_a_case_and_a_programme_are_not_taken_for_each_other(cli, site):
    case = drmodel.bundled_cases()["three_loads"]
    assert "is a case, not a programme" in cli("backtest", case).err
    for programme in (written(site, KEYS), "sample"):
        assert "is a programme, not a case" in cli("solve", programme).err
        assert "programme alone" in cli("backtest", programme, site / "meters.csv").err
        with pytest.raises(drmodel.InputError, match="load_programme"):
            drmodel.backtest(programme)
    assert "names no loads" in cli("backtest", written(site, "")).err
