"""Fit cases for chosen intervals and day classes, say how good they are, and write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.case.files.saving import stage_case
from drmodel.common.documents import records
from drmodel.common.errors import InputError, located
from drmodel.common.files import FileSet, PathLike, all_or_none
from drmodel.common.tables import TableSource
from drmodel.common.views import Shown
from drmodel.fitting.assumptions import Assumptions, examine
from drmodel.fitting.charging.sessions import as_sessions
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.days.meter_sources import Source, as_meters_if_any
from drmodel.fitting.days.net_demand import as_net_demand
from drmodel.fitting.days.selection import Selection
from drmodel.fitting.days.shared_clock import on_clock, zone_of_loads
from drmodel.fitting.days.tabulating import tabulate
from drmodel.fitting.intervals import Dates, Interval, intervals_at
from drmodel.fitting.market_kinds import market_kind
from drmodel.fitting.model.baselines import baseline_method
from drmodel.fitting.model.enrolment import without_skipped
from drmodel.fitting.model.fitted import Fitted, fit_profiles
from drmodel.fitting.model.options import FitOptions
from drmodel.fitting.offers.cost_table import LoadCosts
from drmodel.meters import ReadOptions
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats
from formulations.common.progress import report_progress

_FEW_DAYS_A_TYPE = 10
# Loads that use less than this share of the net demand hardly move the price.
_NEGLIGIBLE_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class Fit(Shown):
    """A fitted case, the days behind it, and how well they bear out the paper's assumptions.

    With a horizon, the assumptions and each load's figures but `variance_lost` are of each day's
    total energy.

    Attributes:
        case: The case, ready to clear.
        day_class: The name of the class of days that it is for.
        interval: The interval or horizon that it is for.
        dates: The days that were fitted.
        loads: A row for each load: name, days, mean, sd, types, variance_lost, drift,
            lag1_correlation and net_demand_correlation.
        variance_lost: The share of the sum of the loads' variances that lies within types, and so
            is not in the case.
        assumptions: The tests of the paper's assumptions on those days.
    """

    case: Case
    day_class: str
    interval: Interval
    dates: Dates = field(repr=False)
    loads: pd.DataFrame = field(repr=False)
    variance_lost: float
    assumptions: Assumptions = field(repr=False)

    @property
    def file_name(self) -> str:
        """The name under which `save_fits` writes it: summer-weekday_1700-1800.toml."""
        day_class = re.sub(r"[^a-z0-9+-]+", "+", self.day_class.lower())
        return f"{day_class}_{str(self.interval).replace(':', '')}.toml"

    @names_wrong_arguments
    def save(self, path: PathLike) -> None:
        """Write the case, with what the fit found as comments.

        Args:
            path: The case file to write.
        """
        with all_or_none() as files:
            _stage(files, self, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """What the fit found, as plain data."""
        return {
            "name": self.case.name,
            "day_class": self.day_class,
            "interval": str(self.interval),
            "days": len(self.dates),
            "first_day": str(self.dates[0]),
            "last_day": str(self.dates[-1]),
            "energy_unit": self.case.units.energy,
            "variance_lost": self.variance_lost,
            "assumptions": self.assumptions.to_dict(),
            "loads": records(self.loads),
            "assumed": list(self.case.assumed),
            "notes": list(self.case.notes),
        }


@names_wrong_arguments
def fit(
    meters: Source | None = None,
    net_demand: Source | None = None,
    *,
    at: str | int | None = None,
    days: str | Selection = "all",
    **options: Any,
) -> Fit:
    """Fit a case to one interval, or one horizon, on one class of days.

    Args:
        meters: The loads' readings: files, folders, a DataFrame, or what `read_meters` gave. They
            may be left out if there are `sessions`.
        net_demand: A history of the net demand, in the same forms, or what `read_net_demand` gave,
            which can scale it. Without one the net demand is 0.
        at: The interval, by its start ("17:00") or as a range ("17:00-19:00").
        days: One day class, such as "summer-weekday". A `Selection` adds a period, holidays and
            days to leave out.
        **options: The other arguments of `fit_all`, such as `types`, `costs`, or a `horizon` in
            the place of `at`.
    """
    classes = _selection(days, options.get("months")).names
    intervals = intervals_at(at, options.get("minutes"), options.get("horizon"))
    if len(classes) > 1 or len(intervals) > 1:
        raise InputError("fit takes one interval and one day class. Use fit_all for several.")
    return fit_all(meters, net_demand, at=at, days=days, **options)[0]


@names_wrong_arguments
def fit_all(
    meters: Source | None = None,
    net_demand: Source | None = None,
    *,
    at: str | int | None = "all",
    minutes: int | None = None,
    days: str | Selection = "week",
    months: str | Sequence[int] | None = None,
    types: int = 3,
    quantise: str = "equal",
    costs: LoadCosts | TableSource | None = None,
    supply: Case | PathLike | None = None,
    joint: bool = False,
    name: str | None = None,
    read_options: ReadOptions | None = None,
    horizon: str | None = None,
    sessions: Sessions | TableSource | None = None,
    retail_price: float = 0.0,
    currency: str | None = None,
    cost_factor: float = 1.0,
    skip_meters: Sequence[str] = (),
) -> list[Fit]:
    """Fit a case for each interval and each day class that has readings.

    Args:
        meters: The loads' readings: files, folders, a DataFrame, or what `read_meters` gave. They
            may be left out if there are `sessions`.
        net_demand: A history of the net demand, in the same forms, or what `read_net_demand` gave,
            which can scale it. Without one the net demand is 0.
        at: The intervals: "17:00", "17:00-19:00", several with commas, or "all" of the day's.
        minutes: The length of an interval. By default 60, or that of each range.
        days: The day classes, as for `Calendar`. By default, weekdays and weekends. A `Selection`
            adds a period, holidays and days to leave out.
        months: Only these months, such as "jun-aug" or [6, 7, 8]. A `Selection` holds its own.
        types: The most types that a load gets.
        quantise: How a load's days are grouped into types: "equal" or "least-variance".
        costs: A table of the loads' costs and limits. Without it they are defaults.
        supply: A case, or a file with only its generators and [reserve]. Without it their costs
            are defaults.
        joint: Whether to keep each day whole, as a joint scenario.
        name: The name of the case. If there may be several, each adds its class and interval.
        read_options: How to read the files of `meters`.
        horizon: In the place of `at`, a range such as "16:00-08:00", whose intervals are one case.
        sessions: A table of charging sessions, or what `read_sessions` gave. They add a vehicle for
            each user, and need a `horizon`.
        retail_price: What a load pays for a unit on its ordinary bill. Nothing costs less to shed.
        currency: The currency of the costs, such as "GBP". By default the files', or else USD.
        cost_factor: Multiplies every cost of the loads, before any is raised to `retail_price`.
        skip_meters: Names or patterns of meters and vehicles to leave out.
    """
    selection = _selection(days, months)
    intervals = intervals_at(at, minutes, horizon, default_at="all")
    options = FitOptions(types, quantise, costs, supply, joint, retail_price, currency, cost_factor)
    readings = as_meters_if_any(meters, read_options)
    charging = as_sessions(sessions)
    history = as_net_demand(net_demand)
    history = history and on_clock(history, zone_of_loads(readings, charging))
    classes = selection.names
    several = len(intervals) * len(classes) > 1
    fits = []
    for done, interval in enumerate(intervals, 1):
        table = without_skipped(tabulate(readings, history, interval, charging), skip_meters)
        present = _classes_with_readings(table, selection)
        absent = [label for place, label in enumerate(classes) if place not in present]
        if absent:
            note = f"No case was fitted for {', '.join(absent)}: the meters have no such days."
            table = replace(table, notes=(*table.notes, note))
        for place in present:
            label = f"{classes[place]}, {interval}"
            title = _title(name, label, several)
            with located(label):
                fits.append(_fit_class(table, selection, place, options, title))
        report_progress("Fitting", done, len(intervals))
    return fits


@names_wrong_arguments
def save_fits(fits: Sequence[Fit], folder: PathLike) -> list[Path]:
    """Write each fit under its `file_name`, all of them or none, and return the paths.

    Args:
        fits: What `fit_all` gave.
        folder: The folder to write into. It is made if need be.
    """
    paths = [Path(folder) / case_fit.file_name for case_fit in fits]
    with all_or_none() as files:
        for case_fit, path in zip(fits, paths, strict=True):
            _stage(files, case_fit, path)
    return paths


def _selection(days: str | Selection, months: str | Sequence[int] | None) -> Selection:
    if not isinstance(days, Selection):
        return Selection(days, months)
    if months is not None:
        raise InputError("give the months inside the Selection.")
    return days


def _classes_with_readings(table: DayProfiles, selection: Selection) -> list[int]:
    """The places of the chosen classes that have a day with readings. One at least must."""
    present = sorted(set(selection.classify(table.dates[table.read]).tolist()) - {-1})
    if not present:
        raise InputError(
            f"no day with readings for {table.interval} is among those chosen "
            f"({', '.join(selection.names)}). The meters run from {table.dates[0]} to "
            f"{table.dates[-1]}."
        )
    return present


def _title(name: str | None, label: str, several: bool) -> str:
    if not name:
        return f"Fitted: {label}"
    return f"{name}, {label}" if several else name


def _fit_class(
    all_days: DayProfiles, selection: Selection, place: int, options: FitOptions, name: str
) -> Fit:
    """The fit of the class at `place` in the selection."""
    in_class = selection.covering(all_days.dates) == place
    excluded = selection.excluded(all_days.dates)
    table = all_days.take(in_class & ~excluded & all_days.read)
    notes, assumed = list(table.notes), list(table.assumed)
    if selection.exclude:
        notes.append(f"Days left out as asked: {np.sum(in_class & excluded):,}.")
    gaps = np.isnan(all_days.totals[in_class & ~excluded]).sum()
    if gaps:
        notes.append(f"Readings missing on these days, and left out of the fit: {gaps:,}.")
    net_demand = _substitute_net_demand(table, selection, place, options.joint, notes, assumed)
    table = replace(table, notes=tuple(notes), assumed=tuple(assumed))
    fitted = fit_profiles(table, options, name=name, net_demand=net_demand)

    totals = table.totals[:, fitted.columns]
    # Dependence on the net demand shows only in that of the meters' own days.
    paired = table.same_days and len(table.history) > 0
    assumptions = examine(totals, table.net_demand.sum(axis=-1) if paired else None)
    day_class, levels = selection.names[place], fitted.levels
    case = replace(
        fitted.case,
        description=_description(fitted, table, day_class),
        notes=(*fitted.case.notes, *_cautions(fitted, options, len(table.dates))),
    )
    return Fit(
        case=case,
        day_class=day_class,
        interval=table.interval,
        dates=table.dates,
        loads=pd.DataFrame(_load_figures(fitted, table.interval, totals) | assumptions.by_load),
        variance_lost=float(levels.variance @ levels.variance_lost / (levels.variance.sum() or 1)),
        assumptions=assumptions,
    )


def _load_figures(fitted: Fitted, interval: Interval, totals: Floats) -> dict[str, Any]:
    """The first columns of `Fit.loads`. `totals` is each load's energy on each day."""
    levels, fleet = fitted.levels, fitted.case.core.fleet
    return {
        "name": fleet.bid_names,
        "days": levels.days.sum(axis=1),
        "mean": fleet.reference_baseline.sum(axis=-1),
        "sd": baseline_method(interval).daily_sd(totals, levels),
        "types": fleet.type_counts,
        "variance_lost": levels.variance_lost,
    }


def _description(fitted: Fitted, table: DayProfiles, day_class: str) -> str:
    fleet = fitted.case.core.fleet
    vehicles = len(table.vehicles & set(fleet.bid_names))
    loads_by_source = {"meter readings": fleet.bids - vehicles, "charging sessions": vehicles}
    sources = " and ".join(source for source, count in loads_by_source.items() if count)
    hours = market_kind(table.interval).hours_in_words()
    return (
        f"Baselines fitted to {sources} for {hours} on {len(table.dates):,} days "
        f"({day_class}) from {table.dates[0]} to {table.dates[-1]}."
    )


def _substitute_net_demand(
    table: DayProfiles,
    selection: Selection,
    place: int,
    joint: bool,
    notes: list[str],
    assumed: list[str],
) -> Floats | None:
    """The net demand on the history's own days of this class, or None to use the meters' days.

    The history's days are used when it covers under half of the meters'.
    """
    known = table.demand_known.sum()
    if table.same_days and (joint or 2 * known >= len(table.dates)):
        if known < len(table.dates):
            notes.append(f"The net demand is known on {known:,} of the {len(table.dates):,} days.")
        return None
    if joint:
        assumed.append(
            "Each joint scenario pairs a day's loads with the net demand of the same weekday and "
            "week in another year, because the history does not cover the meters' dates."
        )
        return None
    chosen = selection.classify(table.history_dates, any_year=True) == place
    if not chosen.any():
        raise InputError(
            f"the net demand has no such days: it runs from {table.history_dates[0]} to "
            f"{table.history_dates[-1]}. Give a longer history, or choose other days."
        )
    dates = table.history_dates[chosen]
    which = "most of which" if table.same_days and known else "which"
    assumed.append(
        f"The net demand of {len(dates):,} such days from {dates[0]} to {dates[-1]} stands for "
        f"that of the meters' days, {which} its history does not cover."
    )
    return np.asarray(table.history[chosen])


def _cautions(fitted: Fitted, options: FitOptions, days: int) -> list[str]:
    """Notes on what makes a fit of so many `days` less trustworthy than it looks."""
    problem = fitted.case.core
    fleet = problem.fleet
    days_read = fitted.levels.days.sum(axis=1)
    few_days = days_read < _FEW_DAYS_A_TYPE * options.types
    type_exports = (fleet.baseline < 0).any(axis=1)
    notes = []
    for loads, what in (
        (few_days, f"fewer than {_FEW_DAYS_A_TYPE} days for each type, so rough probabilities"),
        (fleet.type_counts < options.types, "fewer types than asked, as equal readings share one"),
        (fleet.highest(type_exports) > 0, "a type that exports, on which no reduction is offered"),
    ):
        if loads.any():
            first = fleet.bid_names[int(np.argmax(loads))]
            notes.append(f'Loads with {what}: {loads.sum():,}, such as "{first}".')
    partial = 3 * days_read < 2 * days
    if partial.any():
        notes.append(
            f"Loads read on under two thirds of the days: {partial.sum():,}, such as "
            f'"{fleet.bid_names[int(np.argmax(partial))]}". Each bids for every day, so a site '
            "that stands under two names in turn counts twice. Give it one name, or narrow the "
            "period with --from and --to."
        )
    total = abs(fleet.reference_baseline.sum())
    demand = abs(np.sum(problem.net_demand.mean))
    if 0 < total < _NEGLIGIBLE_SHARE * demand:
        notes.append(
            f"The net demand is {demand / total:,.0f} times the loads' use, "
            "so they will hardly move the price. --net-demand-scale takes a share of the system."
        )
    return notes


def _stage(files: FileSet, case_fit: Fit, path: Path) -> None:
    """Add a fit's case to `files`, with what the fit found as comments."""
    baseline = baseline_method(case_fit.interval).description
    heading = [
        f"Written by drmodel fit. Each baseline is {baseline}, so "
        f"its mean is kept. The groups hide {case_fit.variance_lost:.0%} of the loads' variance.",
        *(
            f"{check.name}: {check.verdict}. {check.finding}"
            for check in case_fit.assumptions.checks.values()
        ),
        *(f"Note: {note}" for note in case_fit.case.notes),
    ]
    remarks = {
        load.name: f"{load.days} days, mean {load.mean:.6g}, standard deviation {load.sd:.4g}; "
        f"the types hide {load.variance_lost:.0%} of the variance."
        for load in case_fit.loads.itertuples()
    }
    with located(path):
        stage_case(files, case_fit.case, path, heading, remarks)
