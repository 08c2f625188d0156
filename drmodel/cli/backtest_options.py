"""The options of `backtest`, which are also the keys of a programme file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from drmodel.cli import (
    fit_options,
    forecast_options,
    meter_options,
    options,
    run_options,
    settlement_options,
)
from drmodel.cli.options import option_in_panel

_DECISION = "The decision"


@dataclass(frozen=True, kw_only=True)
class BacktestFlags:
    """A programme's files and settings, and what to write of its backtest."""

    meters: fit_options.MeterFiles = None
    at: fit_options.At = None
    horizon: fit_options.Horizon = None
    replay_from: Annotated[
        str | None,
        typer.Option(
            "--replay-from", metavar="DATE", help="Replay from this day.", show_default="halfway"
        ),
    ] = None
    window: Annotated[
        int | None,
        typer.Option(
            "--window",
            metavar="N",
            help="Fit on the last N days of the class; with --forecast, take N days' errors (40).",
        ),
    ] = None
    refit: Annotated[
        int | None,
        typer.Option(
            "--refit",
            metavar="N",
            help="Fit again every N days of the class.",
            show_default="5 with --window",
        ),
    ] = None
    mechanisms: run_options.Mechanisms = None
    quantised: Annotated[
        bool, typer.Option("--quantised", help="Take baselines to be the types', not the readings.")
    ] = False
    minutes: fit_options.Minutes = None
    skip_meters: fit_options.SkipMeters = None
    days: fit_options.DayFlags
    model: fit_options.ModelFlags
    net_demand: fit_options.NetDemandFlags
    charging: fit_options.SessionFlags
    forecast: forecast_options.ForecastFlags
    index_meters: forecast_options.IndexMeters = None
    prices: forecast_options.PriceFlags
    instruct_on: forecast_options.InstructOn = None
    report: Annotated[
        Path | None,
        option_in_panel("--report", "FILE.html", _DECISION, "Write a page with a recommendation."),
    ] = None
    capacity_value: Annotated[
        float,
        option_in_panel(
            "--capacity-value",
            "MONEY",
            _DECISION,
            "A year, for each kW shed at the system's peaks.",
        ),
    ] = 0.0
    peak_days: Annotated[
        int, option_in_panel("--peak-days", "N", _DECISION, "How many days of a year are peaks.")
    ] = 5
    programme_cost: Annotated[
        float | None,
        option_in_panel(
            "--programme-cost", "MONEY", _DECISION, "What the programme costs to run for a year."
        ),
    ] = None
    reading: meter_options.ReadFlags
    settlement: settlement_options.RuleFlags
    seed: options.Seed = 0
    scenarios: options.ScenarioCount = None
    formulation: options.FormulationName = "auto"
    workers: options.Workers = None
    scheduler: options.Scheduler = None
    loads: run_options.Loads = None
    out: run_options.Out = None
    table_format: run_options.TableFormat = "csv"
    load_days: run_options.LoadDays = False
    as_json: options.AsJson = False

    def arguments(self) -> dict[str, Any]:
        """Read the files, and give the programme as the arguments of `drmodel.backtest`."""
        from drmodel.fitting.intervals import intervals_at
        from drmodel.studies.mechanism_set import choose_mechanisms

        rules, mechanisms = self.settlement.rules(), self.mechanisms or ["all"]
        # Mistakes in the options are refused before the files are read, which can take long.
        choose_mechanisms(mechanisms, rules, 1)
        intervals_at(self.at, self.minutes, self.horizon)
        return {
            "days": self.days.selection(),
            "types": self.model.options(rules.retail_price),
            "forecast": self.forecast.options(self.net_demand) or False,
            "net_demand": self.net_demand.history(),
            "prices": self.prices.prices(),
            "meters": fit_options.readings_in(self.meters, self.reading),
            "sessions": self.charging.sessions(self.reading),
            "at": self.at,
            "horizon": self.horizon,
            "minutes": self.minutes,
            "replay_from": self.replay_from,
            "window": self.window,
            "refit": self.refit,
            "mechanisms": mechanisms,
            "rules": rules,
            "instruct_on": self.instruct_on,
            "quantised": self.quantised,
            "index_meters": self.index_meters or (),
            "skip_meters": self.skip_meters or (),
            "capacity_value": self.capacity_value,
            "programme_cost": self.programme_cost,
            "peak_days": self.peak_days,
            "load_days": self.loads or self.load_days,
            "scenarios": self.scenarios,
            "seed": self.seed,
            "formulation": self.formulation,
            "workers": self.workers,
            "scheduler": self.scheduler,
        }
