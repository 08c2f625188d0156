"""`drmodel fit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drmodel.cli import fit_options as flags
from drmodel.cli import forecast_options, meter_options, options, output
from drmodel.cli.groups import with_groups
from drmodel.common.errors import InputError
from drmodel.common.text import ASSUMED, number

if TYPE_CHECKING:
    from drmodel.case import Case
    from drmodel.fitting import Fit

_LOADS_SHOWN = 10
_REMEDIES = {
    "drift": "fit narrower --days or --months, and refit often",
    "day_to_day": "expect the audit to fine honest loads, and measure it with drmodel backtest",
    "between_loads": "--joint keeps the dependence",
    "net_demand": "--joint keeps the dependence",
}


def register(app: typer.Typer) -> None:
    app.command(
        epilog="Example: drmodel fit meters.csv --net-demand system.csv --at 17:00 "
        "--days summer-weekday --out case.toml",
    )(fit)


@with_groups
def fit(
    *,
    meters: flags.MeterFiles = None,
    at: flags.At = None,
    horizon: flags.Horizon = None,
    minutes: flags.Minutes = None,
    days: flags.DayFlags,
    model: flags.ModelFlags,
    net_demand: flags.NetDemandFlags,
    charging: flags.SessionFlags,
    forecast: forecast_options.ForecastFlags,
    day: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="The day to bid for.", rich_help_panel=forecast_options.FORECAST
        ),
    ] = None,
    enrolled: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="The programme's first day, before which references are frozen.",
            rich_help_panel=forecast_options.FORECAST,
        ),
    ] = None,
    window: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Take the scenarios from N days' errors. Default: 40.",
            rich_help_panel=forecast_options.FORECAST,
        ),
    ] = None,
    index_meters: forecast_options.IndexMeters = None,
    prices: forecast_options.PriceFlags,
    reading: meter_options.ReadFlags,
    name: Annotated[str | None, typer.Option(help="The name of the case.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the case to this .toml file, or all to this folder.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit a case to meter files, and test the paper's assumptions on them.

    Several --days classes, or --at all, give a case for each class and interval. --horizon gives
    one case for a whole range of hours. With --forecast, the case is the one that a backtest
    clears for --day.
    """
    from drmodel.fitting import fit_all, forecast_case, save_fits
    from drmodel.fitting.intervals import intervals_at

    selection, settings = days.selection(), model.options()
    wanted = len(selection.names) * len(intervals_at(at, minutes, horizon))
    if (daily := forecast.options(net_demand)) is not None:
        if day is None or enrolled is None:
            raise InputError(
                "--forecast needs --day DATE, the day to bid for, and --enrolled DATE, the "
                "programme's first day. Give the same --enrolled every day."
            )
        case = forecast_case(
            flags.readings_in(meters, reading),
            net_demand.history(),
            at=at,
            day=day,
            enrolled=enrolled,
            days=selection,
            types=settings,
            minutes=minutes,
            forecast=daily if window is None else replace(daily, errors=window),
            prices=prices.prices(),
            index_meters=index_meters or (),
            horizon=horizon,
            sessions=charging.sessions(),
        )
        _finish_forecast(replace(case, name=name) if name else case, out, as_json)
        return
    if day or enrolled or window or index_meters or prices != forecast_options.PriceFlags():
        raise InputError("--day, --enrolled, --window, --index-meter and --prices need --forecast.")
    one_file = out is not None and out.suffix != "" and not out.is_dir()
    if one_file and wanted > 1:
        raise InputError(f"--out names one file, but there are {wanted} cases. Give a folder.")
    history, readings = net_demand.history(), flags.readings_in(meters, reading)
    sessions = charging.sessions()
    conclusions = [f"Meters: {one}" for one in readings.conclusions] if readings else []
    conclusions += sessions.conclusions if sessions else ()
    fits = fit_all(
        readings,
        history,
        at=at,
        days=selection,
        minutes=minutes,
        name=name,
        horizon=horizon,
        sessions=sessions,
        **vars(settings),
    )
    paths = []
    if out is not None and one_file:
        fits[0].save(out)
        paths = [out]
    elif out is not None:
        paths = save_fits(fits, out)
    if as_json:
        files: list[str | None] = [str(path) for path in paths]
        files = files or [None] * len(fits)
        cases = [one.to_dict() | {"file": file} for one, file in zip(fits, files, strict=True)]
        read = {"conclusions": [one.removeprefix("Meters: ") for one in conclusions]}
        counts = {"sessions": sessions.counts} if sessions else {}
        output.print_json({"cases": cases, **read, **counts})
        return
    if len(fits) == 1:
        _print_one(fits[0])
    else:
        _print_many(fits)
    output.say()
    for conclusion in conclusions:
        output.say(conclusion)
    _print_remarks(fits, "notes", "Note")
    _print_remarks(fits, "assumed", ASSUMED)
    if paths:
        output.say(f"Wrote {out}. Next: drmodel solve {paths[0]}")
    else:
        output.say("Nothing was written. Give --out to keep the fit.")


def _finish_forecast(case: "Case", out: Path | None, as_json: bool) -> None:
    import numpy as np

    if out is not None:
        if out.is_dir() or not out.suffix:
            raise InputError(f"{out}: --forecast gives one case. Name a .toml file.")
        case.save(out)
    problem, unit = case.problem, case.units.energy
    fleet = problem.fleet
    use, demand = fleet.mean(fleet.baseline), problem.net_demand.mean
    if as_json:
        columns = fleet.names, use.tolist(), fleet.reference_baseline.tolist(), fleet.swing.tolist()
        keys = "name", "forecast", "reference_baseline", "reference_swing"
        found = {
            "name": case.name,
            "energy_unit": unit,
            "net_demand": np.asarray(demand).tolist(),
            "loads": [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)],
            "assumed": list(case.assumed),
            "notes": list(case.notes),
            "file": out and str(out),
        }
        output.print_json({"cases": [found]})
        return
    output.say(case.description)
    output.say(
        f"The {fleet.size:,} loads are expected to use {number(float(use.sum()))} {unit}, and the "
        f"net demand to be {number(float(np.sum(demand)))} {unit}.\n"
    )
    output.say_notes(case.notes)
    output.say_assumed(case.assumed)
    if out is None:
        output.say("Nothing was written. Give --out to keep the case.")
    else:
        output.say(f"Wrote {out}. Next: drmodel solve {out}")


def _print_one(one: "Fit") -> None:
    fleet, unit = one.case.problem.fleet, one.case.units.energy
    output.say(one.case.description)
    kept = "mean" if one.case.horizon is None else "mean daily energy"
    output.say(
        f"The types keep each load's {kept}, and hide {one.variance_lost:.0%} of the variance."
    )
    output.say()
    largest = (
        one.loads if len(one.loads) <= _LOADS_SHOWN else one.loads.nlargest(_LOADS_SHOWN, "mean")
    )
    rows, energy = [], one.interval.total(fleet.baseline)
    for load in largest.itertuples():
        levels = [f"{level:.5g}" for level in energy[fleet.rows(load.Index)]]
        shown = ", ".join(levels) if len(levels) <= 5 else f"{levels[0]} to {levels[-1]}"
        rows.append([load.name, load.days, load.mean, shown, f"{load.variance_lost:.0%}"])
    output.print_table(["load", "days", f"mean {unit}", "baselines", "variance lost"], rows)
    if len(largest) < len(one.loads):
        output.say(f"These are the largest of {len(one.loads):,} loads. --json lists them all.")
    output.say()
    for key, check in one.assumptions.checks.items():
        chance = "" if check.p_value is None else f" (p-value {_p_value_text(check.p_value)})"
        remedy = _REMEDIES[key] if check.rejected else ""
        if remedy.startswith("--joint") and one.case.problem.joint[0].size:
            remedy = "the joint scenarios keep the dependence"
        advice = f" {remedy[0].upper()}{remedy[1:]}." if remedy else ""
        output.say(f"{check.name}: {check.verdict}{chance}. {check.finding}{advice}")


def _p_value_text(p_value: float) -> str:
    return "<= 0.002" if p_value <= 0.002 else f"= {p_value:.2g}"


def _print_many(fits: "list[Fit]") -> None:
    def figures(one: "Fit") -> list[str]:
        return [
            "" if check.figure is None else f"{check.figure:.2f}{'*' if check.rejected else ''}"
            for check in one.assumptions.checks.values()
        ]

    columns = ["class", "interval", "days", "variance lost"]
    columns += ["drift", "day to day", "together", "with net demand"]
    rows = [
        [one.day_class, one.interval, len(one.dates), f"{one.variance_lost:.0%}", *figures(one)]
        for one in fits
    ]
    output.print_table(columns, rows)
    output.say(
        "Drift is the share of a load's variance that lies between stretches of the period. Day "
        "to day is the correlation of its use with the day before's. Together is the spread of "
        "the loads' total, as a multiple of that of independent loads. With net demand is that "
        "total's correlation with it."
    )
    output.say("* The paper's assumption is rejected at the 1% level. Fit one case to see more.")


def _print_remarks(fits: "list[Fit]", field: str, word: str) -> None:
    """Each remark once, with the first case that has it unless all do."""
    owners: dict[str, list[Fit]] = {}
    for one in fits:
        for remark in getattr(one.case, field):
            owners.setdefault(remark, []).append(one)
    for remark, cases in owners.items():
        more = f" and {len(cases) - 1} more" if len(cases) > 1 else ""
        where = f" ({cases[0].day_class}, {cases[0].interval}{more})"
        output.say(f"{word}{'' if len(cases) == len(fits) else where}: {remark}")
