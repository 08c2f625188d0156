"""Fit cases for chosen intervals and day classes, say how good they are, and write them."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.case.files.saving import stage_case
from drmodel.common.documents import records
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike
from drmodel.common.tables import TableSource
from drmodel.common.views import Shown
from drmodel.fitting.assumptions import Assumptions, examine
from drmodel.fitting.charging.sessions import as_sessions
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.meter_sources import Source, as_meters_if_any
from drmodel.fitting.days.net_demand import as_net_demand
from drmodel.fitting.days.selection import Selection
from drmodel.fitting.days.table import DayTable, day_table
from drmodel.fitting.intervals import Dates, Interval, intervals_at
from drmodel.fitting.model.fitted import FitOptions, Fitted, fit_days
from drmodel.fitting.offers.cost_table import LoadCosts
from drmodel.meters import ReadOptions
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats
from formulations.common.progress import report_progress

_FEW_DAYS_A_TYPE = 10
_NEGLIGIBLE_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class Fit(Shown):
    """A fitted case, the days behind it, and how well they bear out the paper's assumptions.

    `loads` has a row for each load: name, days, mean, sd, types, variance_lost, drift,
    lag1_correlation, net_demand_correlation. `variance_lost` is the share of the sum of the loads'
    variances that lies within types, and so is not in the case. With a horizon, the other
    figures and the assumptions are of each day's total energy.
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
        """Write the case, with what the fit found as comments."""
        with ExitStack() as files:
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
    """Fit a case to the interval `at` ("17:00") on one class of `days` ("summer-weekday").

    It takes the further `options` of `fit_all`, such as a `horizon` in the place of `at`.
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
) -> list[Fit]:
    """Fit a case for each interval and each day class that has readings.

    `meters` and `net_demand` are files or readings; `read_net_demand` scales a history. A
    `Selection` for `days` adds a period, holidays and event days. `FitOptions` explains `types`
    to `joint`. A `horizon` ("16:00-08:00") in the place of `at` makes one case of all its
    intervals, to which charging `sessions` add vehicles.
    """
    selection = _selection(days, months)
    intervals = intervals_at(None if at == "all" and horizon is not None else at, minutes, horizon)
    options = FitOptions(types, quantise, costs, supply, joint)
    readings, charging = as_meters_if_any(meters, read_options), as_sessions(sessions)
    series = as_net_demand(net_demand)
    fits, classes = [], selection.names
    for done, interval in enumerate(intervals, 1):
        table = day_table(readings, series, interval, sessions=charging)
        present = sorted(set(selection.classify(table.dates[table.read]).tolist()) - {-1})
        if not present:
            raise InputError(
                f"no day with readings for {interval} is among those chosen "
                f"({', '.join(classes)}). The meters run from {table.dates[0]} to "
                f"{table.dates[-1]}."
            )
        if absent := [label for place, label in enumerate(classes) if place not in present]:
            note = f"No case was fitted for {', '.join(absent)}: the meters have no such days."
            table = replace(table, notes=(*table.notes, note))
        for place in present:
            several = len(intervals) * len(classes) > 1
            label = f"{classes[place]}, {interval}"
            title = f"{name}, {label}" if name and several else name or f"Fitted: {label}"
            with located(label):
                fits.append(_fit_class(table, selection, place, options, title))
        report_progress("Fitting", done, len(intervals))
    return fits


@names_wrong_arguments
def save_fits(fits: Sequence[Fit], folder: PathLike) -> list[Path]:
    """Write each fit into `folder` under its `file_name`: all of them, or none."""
    paths = [Path(folder) / one.file_name for one in fits]
    with ExitStack() as files:
        for one, path in zip(fits, paths, strict=True):
            _stage(files, one, path)
    return paths


def _selection(days: str | Selection, months: str | Sequence[int] | None) -> Selection:
    if not isinstance(days, Selection):
        return Selection(days, months)
    if months is not None:
        raise InputError("give the months inside the Selection.")
    return days


def _fit_class(
    whole: DayTable, selection: Selection, place: int, options: FitOptions, name: str
) -> Fit:
    covered = selection.covering(whole.dates) == place
    excluded, found = selection.excluded(whole.dates), whole.read
    table = whole.take(covered & ~excluded & found)
    notes, assumed = list(table.notes), list(table.assumed)
    if selection.exclude:
        notes.append(f"Days left out as asked: {np.sum(covered & excluded):,}.")
    if gaps := np.isnan(whole.totals[covered & ~excluded]).sum():
        notes.append(f"Readings missing on these days, and left out of the fit: {gaps:,}.")
    values = _substitute_net_demand(table, selection, place, options.joint, notes, assumed)
    table = replace(table, notes=tuple(notes), assumed=tuple(assumed))
    fitted = fit_days(table, options, name=name, net_demand=values)
    paired = table.same_days and len(table.history) > 0
    totals, day_total = table.totals[:, fitted.columns], table.interval.total
    assumptions = examine(totals, day_total(table.net_demand) if paired else None)
    levels, fleet = fitted.levels, fitted.case.problem.fleet
    loads = {
        "name": fleet.bid_names,
        "days": levels.days.sum(axis=1),
        "mean": day_total(fleet.reference_baseline),
        "sd": np.sqrt(levels.variance) if fleet.intervals is None else np.nanstd(totals, axis=0),
        "types": fleet.type_counts,
        "variance_lost": levels.variance_lost,
    }
    vehicles = len(table.vehicles & set(fleet.bid_names))
    sources = {"meter readings": fleet.bids - vehicles, "charging sessions": vehicles}
    parts = f" in {fleet.intervals} intervals" if fleet.intervals else ""
    description = (
        f"Baselines fitted to {' and '.join(what for what, count in sources.items() if count)} for "
        f"{table.interval}{parts} on {len(table.dates):,} days "
        f"({selection.names[place]}) from {table.dates[0]} to {table.dates[-1]}."
    )
    cautions = (*fitted.case.notes, *_cautions(fitted, options, len(table.dates)))
    return Fit(
        case=replace(fitted.case, description=description, notes=cautions),
        day_class=selection.names[place],
        interval=table.interval,
        dates=table.dates,
        loads=pd.DataFrame(loads | assumptions.by_load),
        variance_lost=float(levels.variance @ levels.variance_lost / (levels.variance.sum() or 1)),
        assumptions=assumptions,
    )


def _substitute_net_demand(
    table: DayTable,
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
    assumed.append(
        f"The net demand of {len(dates):,} such days from {dates[0]} to {dates[-1]} stands for "
        f"that of the meters' days, {'most of ' if table.same_days and known else ''}which its "
        "history does not cover."
    )
    return np.asarray(table.history[chosen])


def _cautions(fitted: Fitted, options: FitOptions, days: int) -> list[str]:
    problem, notes = fitted.case.problem, []
    fleet = problem.fleet
    few = fitted.levels.days.sum(axis=1) < _FEW_DAYS_A_TYPE * options.types
    for loads, what in (
        (few, f"fewer than {_FEW_DAYS_A_TYPE} days for each type, so rough probabilities"),
        (fleet.type_counts < options.types, "fewer types than asked, as equal readings share one"),
        (
            fleet.highest((fleet.baseline < 0).reshape(len(fleet.probability), -1).any(axis=1)) > 0,
            "a type that exports, on which no reduction is offered",
        ),
    ):
        if loads.any():
            first = fleet.bid_names[int(np.argmax(loads))]
            notes.append(f'Loads with {what}: {loads.sum():,}, such as "{first}".')
    if (partial := 3 * fitted.levels.days.sum(axis=1) < 2 * days).any():
        notes.append(
            f"Loads read on under two thirds of the days: {partial.sum():,}, such as "
            f'"{fleet.bid_names[int(np.argmax(partial))]}". Each bids for every day, so a site '
            "that stands under two names in turn counts twice. Give it one name, or narrow the "
            "period with --from and --to."
        )
    total, demand = abs(fleet.reference_baseline.sum()), abs(np.sum(problem.net_demand.mean))
    if 0 < total < _NEGLIGIBLE_SHARE * demand:
        notes.append(
            f"The net demand is {demand / total:,.0f} times the loads' use, "
            "so they will hardly move the price. --net-demand-scale takes a share of the system."
        )
    return notes


def _stage(files: ExitStack, one: Fit, path: Path) -> None:
    how = "the mean of a group of the load's readings"
    if one.case.horizon is not None:
        how = "a real day, brought to the mean energy of a group of the load's days"
    heading = [
        f"Written by drmodel fit. Each baseline is {how}, so "
        f"its mean is kept. The groups hide {one.variance_lost:.0%} of the loads' variance.",
        *(
            f"{check.name}: {check.verdict}. {check.finding}"
            for check in one.assumptions.checks.values()
        ),
        *(f"Note: {note}" for note in one.case.notes),
    ]
    remarks = {
        load.name: f"{load.days} days, mean {load.mean:.6g}, standard deviation {load.sd:.4g}; "
        f"the types hide {load.variance_lost:.0%} of the variance."
        for load in one.loads.itertuples()
    }
    with located(path):
        stage_case(files, one.case, path, heading, remarks)
