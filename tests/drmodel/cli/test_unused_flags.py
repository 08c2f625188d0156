"""A flag that is said to have no effect changes no figure, and one that does is not named."""

import pytest

from drmodel.cli.given_flags import Given
from drmodel.cli.unused_flags import Run, unused_notes

AUDIT = "--audit calibrated --gamma 2 --alpha 0.3 --bins 2 --penalty 9 --penalty-exponent 2"
BASELINE = "--baseline-rule high-4-of-5 --event-share 0.5 --adjustment ratio --adjustment-cap 0.1"
METER = "--reference peers --operator-share 0.3 --miss-price 7"
FIT = "fit site/meters.csv --at 18:00"
BACKTEST = "backtest site/meters.csv --at 18:00 --replay-from 2025-01-31"
PRICES = "--prices site/prices.csv --price-column RT_LMP"
SIMULATE = "simulate three_loads --days 30"
STRESS = "stress three_loads --days 10 --replications 2 --strategy quick --load mill"


def notes_and_figures(cli, words):
    found = cli(*words.split(), "--json").json
    notes = found.pop("notes")
    return {note.split()[0] for note in notes if "has no effect" in note}, found


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        (
            f"{BACKTEST} --forecast {PRICES} -m metered-vcg",
            f"{AUDIT} {BASELINE} --tolerance 0.2 --rebate 1 --miss-price 7 --types 5 --joint "
            "--quantise least-variance --refit 1 --format parquet",
        ),
        (f"{BACKTEST} -m two-stage:paper,baseline", f"{METER} --alpha 0.3 --bins 2"),
        (
            f"{BACKTEST} -m baseline --types 1",
            "--adjustment-cap 0.01 --quantise least-variance --holidays 2025-02-03",
        ),
        (f"{FIT} --forecast --enrolled 2025-01-31 --day 2025-02-01", "--types 5 --joint"),
        ("fit --sessions site/ev.csv --horizon 17:00-20:00", "--unit MWh"),
        (f"{SIMULATE} -m posted-price", f"{AUDIT} {BASELINE} {METER} --tolerance 0.2"),
        (f"{SIMULATE} --load mill --out tables", "--load-days"),
        (f"{SIMULATE} -m baseline", "--holidays 2024-01-02"),
        (
            f"{STRESS} -m metered-vcg",
            f"{AUDIT} --adjustment ratio --tolerance 0.2 --rebate 1 --top 1",
        ),
        (f"{STRESS} -m realtime-vcg", f"{AUDIT} {METER} --partner offices"),
    ],
)
def test_flags_with_no_effect_are_named_and_change_nothing(cli, sessions, command, flags):
    named, figures = notes_and_figures(cli, f"{command} {flags}")
    assert named == {word for word in flags.split() if word.startswith("--")}
    assert notes_and_figures(cli, command) == (set(), figures)


def test_peak_days_without_a_capacity_value_change_no_money(cli, site):
    named, found = notes_and_figures(cli, f"{BACKTEST} -m metered-vcg --peak-days 300")
    _, plain = notes_and_figures(cli, f"{BACKTEST} -m metered-vcg")
    changed = {key for key in found if found[key] != plain[key]} - {"mechanisms"}
    assert named == {"--peak-days"} and all("peak" in key for key in changed)


def test_flags_that_are_read_are_not_named(cli, site):
    (site / "costs.csv").write_text("load,type,linear\n*,,0.1\n*,high,0.3\n")
    flags = f"{AUDIT} {BASELINE} {METER} --tolerance 0.2 --rebate 1 --peak-days 9"
    command = f"{BACKTEST} --forecast --costs site/costs.csv --capacity-value 1 --types 3"
    assert notes_and_figures(cli, f"{command} {flags}")[0] == set()


def test_a_partner_that_colludes_is_not_named(cli):
    command = f"{STRESS} -m two-stage --strategy collusion --partner offices"
    assert notes_and_figures(cli, command)[0] == set()


@pytest.mark.parametrize("command", [BACKTEST, SIMULATE, STRESS])
def test_the_terminal_has_the_note(cli, site, command):
    run = cli(*command.split(), "-m", "metered-vcg", "--rebate", 1)
    assert "Note: --rebate has no effect: no mechanism of this run pays a rebate." in run.out


def test_a_time_zone_that_the_sessions_take_gets_no_note():
    zone = {"--timezone": "Europe/Oslo"}
    assert not unused_notes("backtest", Run(Given({}, zone, "p.toml")))
    assert unused_notes("backtest", Run(Given({}, zone | {"--sessions-timezone": "UTC"}, "p.toml")))
