"""`drmodel backtest`."""

from typing import Annotated

import typer

from drmodel.cli import audit_options as settle
from drmodel.cli import baseline_options, meter_options, options, output, run_output
from drmodel.cli import fit_options as flags
from drmodel.cli.groups import with_groups
from drmodel.common.text import number


def register(app: typer.Typer) -> None:
    app.command(
        rich_help_panel=options.DATA,
        epilog="Example: drmodel backtest meters.csv --net-demand system.csv --at 17:00 "
        "--days week --window 20",
    )(backtest)


@with_groups
def backtest(
    *,
    meters: flags.MeterFiles,
    at: flags.At,
    replay_from: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Replay from this day.", show_default="halfway"),
    ] = None,
    window: Annotated[
        int | None, typer.Option(metavar="N", help="Fit on the last N days of the class.")
    ] = None,
    refit: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Fit again every N days of the class.", show_default="5 with --window"
        ),
    ] = None,
    mechanisms: run_output.Mechanisms = None,
    quantised: Annotated[
        bool, typer.Option("--quantised", help="Take baselines to be the types', not the readings.")
    ] = False,
    minutes: flags.Minutes = None,
    days: flags.DayFlags,
    model: flags.ModelFlags,
    net_demand: flags.NetDemandFlags,
    reading: meter_options.ReadFlags,
    audit: settle.AuditFlags,
    tolerance: settle.Tolerance = None,
    rebate: settle.Rebate = None,
    baseline: baseline_options.AdjustedBaselineFlags,
    seed: options.Seed = 0,
    scenarios: options.ScenarioCount = None,
    loads: run_output.Loads = None,
    out: run_output.Out = None,
    table_format: run_output.TableFormat = "csv",
    load_days: run_output.LoadDays = False,
    as_json: options.AsJson = False,
) -> None:
    """Fit on earlier days, then replay the real later ones under every mechanism."""
    from drmodel.meters import read_meters
    from drmodel.studies import backtesting
    from drmodel.studies.mechanism_set import choose_mechanisms

    rules = settle.rules_from(audit, tolerance=tolerance, rebate=rebate, options=baseline.options())
    chosen = run_output.wanted_mechanisms(mechanisms, "all", rebate)
    choose_mechanisms(chosen, rules, 1)  # A misspelt name is refused before the files are read.
    kept = run_output.wanted_days(out, table_format, load_days, loads)
    selection, settings = days.selection(), model.options()
    history = net_demand.history()
    found = backtesting.backtest(
        read_meters(meters, reading.options()),
        history,
        at=at,
        replay_from=replay_from,
        window=window,
        refit=refit,
        days=selection,
        types=settings,
        minutes=minutes,
        mechanisms=chosen,
        rules=rules,
        quantised=quantised,
        load_days=kept,
        scenarios=scenarios,
        seed=seed,
    )
    fits = found.fits
    heading = (
        f"{found.days:,} real days from {fits['first_replayed'].min()} to "
        f"{fits['last_replayed'].max()}, {len(fits):,} fit{'s' * (len(fits) > 1)}. W* is the cost "
        "that the fitted cases expected"
        + (", on sampled scenarios" if (fits["expectation"] == "sampled").any() else "")
    )
    if found.expected_outlay is not None:
        heading += f", with an outlay of {number(found.expected_outlay)}"
    run_output.finish(found, f"{heading}.", loads, out, table_format, as_json)
    if not as_json:
        output.say_assumed(found.assumed)
