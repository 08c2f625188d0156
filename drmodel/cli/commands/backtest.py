"""`drmodel backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import (
    fit_options,
    forecast_options,
    meter_options,
    options,
    output,
    run_options,
    settlement_options,
    terminal,
)
from drmodel.cli.option_groups import with_groups

_DECISION = "The decision"
EXAMPLE = "meters.csv --net-demand system.csv --at 17:00 --forecast --report decision.html"


@with_groups
def backtest(
    *,
    meters: fit_options.MeterFiles = None,
    at: fit_options.At = None,
    horizon: fit_options.Horizon = None,
    replay_from: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Replay from this day.", show_default="halfway"),
    ] = None,
    window: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Fit on the last N days of the class; with --forecast, take N days' errors (40).",
        ),
    ] = None,
    refit: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Fit again every N days of the class.", show_default="5 with --window"
        ),
    ] = None,
    mechanisms: run_options.Mechanisms = None,
    quantised: Annotated[
        bool, typer.Option("--quantised", help="Take baselines to be the types', not the readings.")
    ] = False,
    minutes: fit_options.Minutes = None,
    days: fit_options.DayFlags,
    model: fit_options.ModelFlags,
    net_demand: fit_options.NetDemandFlags,
    charging: fit_options.SessionFlags,
    forecast: forecast_options.ForecastFlags,
    index_meters: forecast_options.IndexMeters = None,
    prices: forecast_options.PriceFlags,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html",
            help="Write a page with a recommendation.",
            rich_help_panel=_DECISION,
        ),
    ] = None,
    capacity_value: Annotated[
        float,
        typer.Option(
            metavar="MONEY",
            help="A year, for each kW shed at the system's peaks.",
            rich_help_panel=_DECISION,
        ),
    ] = 0.0,
    peak_days: Annotated[
        int,
        typer.Option(
            metavar="N", help="How many days of a year are peaks.", rich_help_panel=_DECISION
        ),
    ] = 5,
    programme_cost: Annotated[
        float | None,
        typer.Option(
            metavar="MONEY",
            help="What the programme costs to run for a year.",
            rich_help_panel=_DECISION,
        ),
    ] = None,
    reading: meter_options.ReadFlags,
    settlement: settlement_options.RuleFlags,
    seed: options.Seed = 0,
    scenarios: options.ScenarioCount = None,
    formulation: options.FormulationName = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    loads: run_options.Loads = None,
    out: run_options.Out = None,
    table_format: run_options.TableFormat = "csv",
    load_days: run_options.LoadDays = False,
    as_json: options.AsJson = False,
) -> None:
    """Replay real days under every mechanism, and compare each with no programme."""
    from drmodel.fitting.intervals import intervals_at
    from drmodel.output.summaries.backtest import backtest_summary
    from drmodel.studies import backtesting
    from drmodel.studies.mechanism_set import choose_mechanisms

    rules = settlement.rules()
    chosen = run_options.wanted_mechanisms(mechanisms, "all", settlement.rebate)
    # Mistakes in the options are refused before the files are read, which can take long.
    choose_mechanisms(chosen, rules, 1)
    intervals_at(at, minutes, horizon)
    days_to_keep = run_options.wanted_days(out, table_format, load_days, loads)
    selection = days.selection()
    settings = model.options()
    if report is not None:
        from drmodel.output.reporting.files import PAGES, check_suffixes

        check_suffixes([report], PAGES)
    forecasting = forecast.options(net_demand)
    history = net_demand.history()
    real_prices = prices.prices()
    replayed = backtesting.backtest(
        fit_options.readings_in(meters, reading),
        history,
        at=at,
        horizon=horizon,
        sessions=charging.sessions(),
        replay_from=replay_from,
        window=window,
        refit=refit,
        days=selection,
        types=settings,
        minutes=minutes,
        mechanisms=chosen,
        rules=rules,
        quantised=quantised,
        load_days=days_to_keep,
        scenarios=scenarios,
        seed=seed,
        forecast=forecasting or False,
        prices=real_prices,
        index_meters=index_meters or (),
        capacity_value=capacity_value,
        programme_cost=programme_cost,
        peak_days=peak_days,
        formulation=formulation,
        workers=workers,
        scheduler=scheduler,
    )
    advice = None if report is None else backtesting.advise(replayed)
    written = [] if out is None else replayed.save(out, table_format)
    if report is not None:
        from drmodel.output.reporting.decision import save_decision

        save_decision(replayed, report, advice)
        written.append(report)
    if as_json:
        output.print_json(replayed.to_dict() | {"advice": advice and advice.to_dict()})
        return
    terminal.print_summary(backtest_summary(replayed, advice, loads or ()))
    output.say_written(written)
