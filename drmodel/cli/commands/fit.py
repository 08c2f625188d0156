"""`drmodel fit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drmodel.cli import fit_options, forecast_options, meter_options, options, output, terminal
from drmodel.cli.given_flags import Given, with_given
from drmodel.cli.option_groups import with_groups
from drmodel.cli.programme.overriding import with_programme
from drmodel.cli.unused_flags import Run, unused_notes
from drmodel.common.errors import InputError

if TYPE_CHECKING:
    from drmodel.case import Case
    from drmodel.fitting import Fit, Sessions
    from drmodel.meters import Meters

EXAMPLE = "meters.csv --net-demand system.csv --at 17:00 --days summer-weekday --out case.toml"
_MADE_UP = "The readings and prices are made up. Nothing here describes a real programme."


@with_given
@with_programme
@with_groups
def fit(
    *,
    meters: fit_options.MeterFiles = None,
    at: fit_options.At = None,
    horizon: fit_options.Horizon = None,
    minutes: fit_options.Minutes = None,
    skip_meters: fit_options.SkipMeters = None,
    days: fit_options.DayFlags,
    model: fit_options.ModelFlags,
    retail_price: fit_options.RetailPrice = None,
    net_demand: fit_options.NetDemandFlags,
    charging: fit_options.SessionFlags,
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
    given: Given,
) -> None:
    """Fit a case to meter files, and test the paper's assumptions on them.

    Several --days classes, or --at all, give a case for each class and interval. --horizon gives
    one case for a whole range of hours. With --forecast, the case is the one that a backtest
    clears for --day. A programme file can take the place of the meter files and the flags.
    """
    from drmodel.fitting import fit_all, forecast_case
    from drmodel.fitting.intervals import intervals_at

    selection, settings = days.selection(), model.options(retail_price or 0.0)
    case_count = len(selection.names) * len(intervals_at(at, minutes, horizon))
    forecasting = forecast.options(net_demand)
    unused = unused_notes("fit", Run(given, fit=settings))
    if forecasting is not None:
        enrolled = enrolled or given.from_file.get("--replay-from")
        if day is None or enrolled is None:
            raise InputError(_lacking_dates(given, enrolled))
        case = forecast_case(
            fit_options.readings_in(meters, reading),
            net_demand.history(),
            at=at,
            day=day,
            enrolled=enrolled,
            days=selection,
            types=settings,
            minutes=minutes,
            forecast=forecasting if window is None else replace(forecasting, errors=window),
            prices=prices.prices(),
            index_meters=index_meters or (),
            horizon=horizon,
            sessions=charging.sessions(reading),
            skip_meters=skip_meters or (),
        )
        case = _marked(replace(case, name=name) if name else case, given)
        _finish_forecast(case, unused, out, as_json)
        return
    if given.typed.keys() & {"--day", "--enrolled", *forecast_options.FORECAST_ONLY_IN_FIT}:
        raise InputError("--day, --enrolled, --window, --index-meter and --prices need --forecast.")
    if out is not None and _names_a_file(out) and case_count > 1:
        raise InputError(f"--out names one file, but there are {case_count} cases. Give a folder.")
    history = net_demand.history()
    readings = fit_options.readings_in(meters, reading)
    sessions = charging.sessions(reading)
    fits = fit_all(
        readings,
        history,
        at=at,
        days=selection,
        minutes=minutes,
        name=name,
        horizon=horizon,
        sessions=sessions,
        # A programme's index meters are no loads of it.
        skip_meters=[*(skip_meters or ()), *(index_meters or ())],
        **vars(settings),
    )
    fits = [replace(fitted, case=_marked(fitted.case, given)) for fitted in fits]
    _finish_fits(fits, readings, sessions, unused, out, as_json)


def _lacking_dates(given: Given, enrolled: str | None) -> str:
    """The message for a forecast that lacks its day, or the programme's first day."""
    if not given.programme:
        return (
            "--forecast needs --day DATE, the day to bid for, and --enrolled DATE, the "
            "programme's first day. Give the same --enrolled every day."
        )
    if enrolled is None:
        return (
            "forecast bids need the programme's first day. Add a line such as replay_from = "
            "2025-07-01, and give --day DATE, the day to bid for."
        )
    return f"forecast bids are for one day. Give --day DATE, from {enrolled} on."


def _marked(case: "Case", given: Given) -> "Case":
    """`case`, which says first of all that its data are made up, if they are."""
    return replace(case, assumed=(_MADE_UP, *case.assumed)) if given.made_up else case


def _names_a_file(out: Path) -> bool:
    return out.suffix != "" and not out.is_dir()


def _save_fits(fits: "list[Fit]", out: Path) -> list[Path]:
    from drmodel.fitting import save_fits

    if not _names_a_file(out):
        return save_fits(fits, out)
    fits[0].save(out)
    return [out]


def _finish_fits(
    fits: "list[Fit]",
    readings: "Meters | None",
    sessions: "Sessions | None",
    unused: list[str],
    out: Path | None,
    as_json: bool,
) -> None:
    """Write the cases if asked, and print them with what was concluded in reading the files."""
    from drmodel.output.summaries.fit import fits_summary

    paths = [] if out is None else _save_fits(fits, out)
    on_meters = readings.conclusions if readings else ()
    on_sessions = sessions.conclusions if sessions else ()
    if as_json:
        cases = [fitted.to_dict() | {"file": None} for fitted in fits]
        for case, path in zip(cases, paths, strict=False):
            case["file"] = str(path)
        counts = {"sessions": sessions.counts} if sessions else {}
        on_files = [*on_meters, *on_sessions]
        output.print_json({"cases": cases, "conclusions": on_files, "notes": unused, **counts})
        return
    conclusions = [*(f"Meters: {conclusion}" for conclusion in on_meters), *on_sessions]
    terminal.print_summary(fits_summary(fits, conclusions))
    output.say_notes(unused)
    if paths:
        output.say(f"Wrote {out}. Next: drmodel solve {paths[0]}")
    else:
        output.say("Nothing was written. Give --out to keep the fit.")


def _finish_forecast(case: "Case", unused: list[str], out: Path | None, as_json: bool) -> None:
    """Write the forecast case if asked, and print it."""
    from drmodel.output.summaries.fit import forecast_summary

    if out is not None:
        if not _names_a_file(out):
            raise InputError(f"{out}: --forecast gives one case. Name a .toml file.")
        case.save(out)
    if as_json:
        document = _forecast_document(case) | {"file": out and str(out)}
        output.print_json({"cases": [document], "notes": unused})
        return
    terminal.print_summary(forecast_summary(case))
    output.say_notes(unused)
    if out is None:
        output.say("Nothing was written. Give --out to keep the case.")
    else:
        output.say(f"Wrote {out}. Next: drmodel solve {out}")


def _forecast_document(case: "Case") -> dict[str, Any]:
    """The forecast as `--json` gives it: in lists with a horizon, and else in plain numbers."""
    import numpy as np

    released = case.problem
    fleet = released.fleet
    columns = {
        "name": fleet.names,
        "forecast": fleet.mean(fleet.baseline).tolist(),
        "reference_baseline": fleet.reference_baseline.tolist(),
        "reference_swing": fleet.swing.tolist(),
    }
    rows = zip(*columns.values(), strict=True)
    return {
        "name": case.name,
        "energy_unit": case.units.energy,
        "net_demand": np.asarray(released.net_demand.mean).tolist(),
        "loads": [dict(zip(columns, row, strict=True)) for row in rows],
        "assumed": list(case.assumed),
        "notes": list(case.notes),
    }
