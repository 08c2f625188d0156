"""`drmodel backtest`."""

from typing import Annotated

import typer

from drmodel.cli import audit_options as settle
from drmodel.cli import baseline_options, meter_options, options, output, run_output
from drmodel.cli import fit_options as flags
from drmodel.common.text import number


def register(app: typer.Typer) -> None:
    app.command(
        rich_help_panel=options.DATA,
        epilog="Example: drmodel backtest meters.csv --net-demand system.csv --at 17:00 "
        "--days week --window 20",
    )(backtest)


def backtest(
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
    days: flags.DayClasses = "all",
    months: flags.Months = None,
    first: flags.First = None,
    last: flags.Last = None,
    holidays: flags.Holidays = None,
    exclude: flags.Exclude = None,
    types: flags.Types = 3,
    quantise: flags.Quantise = "equal",
    costs: flags.Costs = None,
    supply: flags.Supply = None,
    joint: flags.Joint = False,
    net_demand: flags.NetDemandFiles = None,
    subtract: flags.Subtract = None,
    net_demand_scale: flags.NetDemandScale = 1.0,
    net_demand_columns: flags.NetDemandColumns = None,
    net_demand_unit: flags.NetDemandUnit = None,
    net_demand_dates: flags.NetDemandDates = None,
    net_demand_labels: flags.NetDemandLabels = None,
    net_demand_timezone: flags.NetDemandTimezone = None,
    net_demand_step: flags.NetDemandStep = None,
    net_demand_time_column: flags.NetDemandTimeColumn = None,
    net_demand_meter_column: flags.NetDemandMeterColumn = None,
    net_demand_decimal: flags.NetDemandDecimal = None,
    net_demand_encoding: flags.NetDemandEncoding = None,
    net_demand_sheet: flags.NetDemandSheet = None,
    net_demand_conflicts: flags.NetDemandConflicts = "missing",
    net_demand_drop_implausible: flags.NetDemandDropImplausible = False,
    unit: meter_options.Unit = None,
    dates: meter_options.Dates = None,
    labels: meter_options.Labels = None,
    timezone: meter_options.Timezone = None,
    step: meter_options.Step = None,
    time_column: meter_options.TimeColumn = None,
    meter_column: meter_options.MeterColumn = None,
    columns: meter_options.Columns = None,
    decimal: meter_options.Decimal = None,
    encoding: meter_options.Encoding = None,
    sheet: meter_options.SheetName = None,
    conflicts: meter_options.Conflicts = "missing",
    drop_implausible: meter_options.DropImplausible = False,
    audit: settle.AuditKind = None,
    gamma: settle.Gamma = None,
    alpha: settle.Alpha = None,
    bins: settle.Bins = None,
    penalty: settle.Penalty = None,
    penalty_exponent: settle.PenaltyExponent = None,
    tolerance: settle.Tolerance = None,
    rebate: settle.Rebate = None,
    baseline_rule: baseline_options.BaselineRule = None,
    adjustment: baseline_options.Adjustment = None,
    adjustment_cap: baseline_options.AdjustmentCap = None,
    event_share: baseline_options.EventShare = None,
    seed: options.Seed = 0,
    scenarios: options.ScenarioCount = None,
    loads: run_output.Loads = None,
    out: run_output.Out = None,
    table_format: run_output.TableFormat = "csv",
    load_days: run_output.LoadDays = False,
    as_json: options.AsJson = False,
) -> None:
    """Fit on earlier days, then replay the real later ones under every mechanism."""
    from drmodel.fitting import FitOptions
    from drmodel.studies import backtesting
    from drmodel.studies.mechanism_set import entrants

    rules = settle.rules_in(locals())
    chosen = run_output.wanted_mechanisms(mechanisms, "all", rebate)
    entrants(chosen, rules, 1)  # A misspelt name is refused before the files are read.
    kept = run_output.wanted_days(out, table_format, load_days, loads)
    selection = flags.selection_from(days, months, first, last, holidays, exclude)
    settings = FitOptions(types, quantise, costs, supply, joint)
    found = backtesting.backtest(
        *flags.readings_from(locals()),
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
