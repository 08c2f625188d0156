"""One interval or horizon of each day: what each load used in it, and the net demand."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.names import canonical
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.meter_sources import findings_note
from drmodel.fitting.intervals import Dates, Interval, daily_energy, intervals_at, lines_up
from drmodel.meters import Meters
from drmodel.meters.readings import written
from drmodel.meters.units import UNITS
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats, Ints, leading

_DAYS_A_YEAR = 365.2425
_OTHER_SEASON = (
    "The net demand is of another season than the meters' days. For a fit that holds in theirs, "
    "give a history of the same months (--net-demand)."
)


@dataclass(frozen=True, eq=False)
class DayTable:
    """`use` is energy by day and meter, and `net_demand` by day, in `unit`. NaN is missing.

    If the history of net demand shares no date with the meters, `same_days` is False and each day
    has the net demand of the same weekday in the same week of another year. With no history at all
    it is 0. `history_dates` and `history` are the history on its own dates, or empty.

    With a horizon, all three have a last axis of intervals, and a day is whole or missing. The
    loads named in `vehicles` come from charging sessions, and have a `leeway`: see `Sessions.on`.
    """

    names: tuple[str, ...] = field(repr=False)
    dates: Dates = field(repr=False)
    use: Floats = field(repr=False)
    net_demand: Floats = field(repr=False)
    interval: Interval
    unit: str
    same_days: bool
    history_dates: Dates = field(repr=False)
    history: Floats = field(repr=False)
    notes: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    vehicles: frozenset[str] = field(default=frozenset(), repr=False)
    leeway: Floats | None = field(default=None, repr=False)

    @property
    def totals(self) -> Floats:
        """Each load's energy on each day."""
        return self.interval.total(self.use)

    @property
    def read(self) -> Bools:
        """The days with any reading."""
        return np.asarray(np.isfinite(self.totals).any(axis=1))

    @property
    def demand_known(self) -> Bools:
        return np.isfinite(self.interval.total(self.net_demand))

    def of_loads(self, columns: Ints) -> "DayTable":
        """Some of the loads."""
        return replace(
            self,
            names=tuple(self.names[column] for column in columns),
            use=self.use[:, columns],
            leeway=None if self.leeway is None else self.leeway[:, columns],
        )

    def take(self, days: Any) -> "DayTable":
        """The days that a mask, a slice or a list of places picks, with their season's history."""
        dates, assumed = self.dates[days], self.assumed
        season = _in_season(self.history_dates, dates)
        if not season.any():
            season = ~season
            if len(season) and len(dates) and _OTHER_SEASON not in assumed:
                assumed = (*assumed, _OTHER_SEASON)
        return replace(
            self,
            dates=dates,
            use=self.use[days],
            leeway=None if self.leeway is None else self.leeway[days],
            net_demand=self.net_demand[days],
            history_dates=self.history_dates[season],
            history=self.history[season],
            assumed=assumed,
        )


@names_wrong_arguments
def day_table(
    meters: Meters | None,
    net_demand: Meters | None,
    at: str | int | Interval | None = None,
    minutes: int | None = None,
    *,
    horizon: str | None = None,
    sessions: Sessions | None = None,
) -> DayTable:
    """The table of the interval `at`, or of a `horizon`, which may have `sessions` too.

    `net_demand` is one series, as `read_net_demand` gives.
    """
    interval, *others = [at] if isinstance(at, Interval) else intervals_at(at, minutes, horizon)
    if others:
        raise InputError(f'"{at}" names {len(others) + 1} intervals. Give one, such as 17:00.')
    if sessions is not None and interval.parts is None:
        raise InputError(
            "charging moves between intervals, so --sessions needs --horizon in the place of --at. "
            "12:00-12:00 keeps each night whole."
        )
    notes: list[str] = []
    assumed: list[str] = []
    if meters is not None:
        names, dates, use, unit = _metered(meters, interval, notes, assumed)
    elif sessions is not None:
        names, dates, unit = (), sessions.dates(interval), "kWh"
        use = np.zeros((len(dates), 0, interval.parts or 1))
    else:
        raise InputError("there are no loads. Give meter files, or --sessions FILE, or both.")
    if net_demand is None:
        assumed.append("Net demand is 0, because no history was given (--net-demand).")
        daily = np.zeros((len(dates), *use.shape[2:]))
        own_dates, own, same_days = dates[:0], daily[:0], True
    else:
        own_dates, own = _history(net_demand, interval, unit, notes, assumed)
        daily = on_dates(dates, own_dates, own)
        if not (same_days := bool(np.isfinite(daily).any())):
            daily = _borrowed(dates, own_dates, own)
    table = DayTable(
        names=names,
        dates=dates,
        use=use,
        net_demand=daily,
        interval=interval,
        unit=unit,
        same_days=same_days,
        history_dates=own_dates,
        history=own,
        notes=tuple(notes),
        assumed=tuple(assumed),
    )
    return table if sessions is None else _with_vehicles(table, sessions)


def _metered(
    meters: Meters, interval: Interval, notes: list[str], assumed: list[str]
) -> tuple[tuple[str, ...], Dates, Floats, str]:
    """The names of the meters that are loads, the dates, the use and its unit."""
    step = meters.interval_minutes
    meters.energy(step)  # Refuses readings that may be energy or power.
    if not lines_up(meters, interval):
        flag = "--at" if interval.parts is None else "--horizon"
        raise InputError(
            f"{interval} is not made of whole readings, which last {step} minutes from "
            f"{written(meters.starts[0])}. Change {flag} or --minutes."
        )
    notes += findings_note(meters, "the meter files")
    assumed += [item for item in meters.assumptions if meters.unit or meters.unit_flag not in item]
    if meters.channels:
        notes.append(_sites_note(meters))
    if meters.unit is None:
        assumed.append(f"The meters name no unit, and were taken as kWh ({meters.unit_flag}).")
    dates, use = daily_energy(meters, interval)
    if not len(dates):
        raise InputError(f"the readings do not cover {interval} on any day.")
    kept = _real_meters(meters, notes)
    use = use if len(kept) == len(meters.names) else use[:, kept]
    return tuple(meters.names[row] for row in kept), dates, use, meters.unit or "kWh"


def _with_vehicles(table: DayTable, sessions: Sessions) -> DayTable:
    """`table` with a load for each user. A date that the sessions lack borrows another year's."""
    notes, assumed = [*table.notes, *sessions.notes], [*table.assumed, *sessions.assumed]
    own = sessions.dates(table.interval)
    source = _borrowed(table.dates, own, own.astype(float))
    known = np.isfinite(source)
    span = f"run from {own[0]} to {own[-1]}"
    if not known.any():
        raise InputError(
            f"the sessions {span}, which is another season than the meters' {table.dates[0]} to "
            f"{table.dates[-1]}. Give sessions of the same months, of any year."
        )
    if (source[known] != table.dates[known].astype(float)).any():
        assumed.append(
            f"The sessions {span}. A day of the meters outside that takes the sessions of the same "
            "weekday and week in the nearest year."
        )
    if table.names:
        assumed.append("The meters do not include the charging of the sessions.")
    taken, back = np.unique(source[known].astype(np.int64), return_inverse=True)
    use, leeway, cut = sessions.on(taken.astype("datetime64[D]"), table.interval)
    if cut:
        notes.append(
            f"Sessions that cross an end of {table.interval}: {cut:,}. What charging on arrival "
            "would take within a horizon is still taken within it."
        )
    first, meters = len(table.names), set(map(canonical, table.names))
    shape = (len(table.dates), first + len(sessions.names), use.shape[2])
    all_use, all_leeway = np.full(shape, np.nan), np.zeros((*shape, 2))
    all_use[:, :first] = table.use
    for day, place in zip(np.flatnonzero(known), back, strict=True):
        all_use[day, first:] = use[place] / UNITS[table.unit]
        all_leeway[day, first:] = leeway[place] / UNITS[table.unit]
    names = [f"{name} (vehicle)" if name in meters else name for name in sessions.names]
    return replace(
        table,
        names=(*table.names, *names),
        use=all_use,
        notes=tuple(notes),
        assumed=tuple(assumed),
        vehicles=frozenset(names),
        leeway=all_leeway,
    )


def _sites_note(meters: Meters) -> str:
    sites = {channel.site for channel in meters.channels}
    net = {c.site for c in meters.channels if c.sign and c.flow in ("net", "export", "generation")}
    return (
        f"Sites whose channels were joined: {len(sites - net):,} fitted on their import and "
        f"{len(net):,} on their net. `drmodel meters` shows the channels."
    )


def _real_meters(meters: Meters, notes: list[str]) -> list[int]:
    why = {"total": "it is the total of the others", "cumulative": "it may be a running total"}
    unreal = {item.meter: why[item.kind] for item in meters.findings if item.kind in why}
    unreal |= dict.fromkeys(meters.supply, "it is export or generation, which cannot shed")
    said = [f'"{name}" was left out, because {cause}.' for name, cause in unreal.items()]
    if len(unreal) == len(meters.names):
        name = next(iter(unreal))
        fix = "Say whether it is with --running-totals yes or no."
        if name in meters.supply:
            fix = f'If it is a load, give --site "{name}=+{name}".'
        raise InputError(f"no meter is left to fit. {said[0]} {fix}")
    notes += said[:5] + ([f"So were {len(said) - 5:,} more meters."] if said[5:] else [])
    return [row for row, name in enumerate(meters.names) if name not in unreal]


def _history(
    series: Meters, interval: Interval, unit: str, notes: list[str], assumed: list[str]
) -> tuple[Dates, Floats]:
    """The dates on which the interval's net demand is known, and its value in `unit`."""
    if len(series.names) != 1:
        raise InputError("net demand must be one series. Combine its columns with read_net_demand.")
    series.energy(series.interval_minutes)
    notes += [*series.conclusions, *findings_note(series, "the net-demand files")]
    said = [item for item in series.assumptions if series.unit or series.unit_flag not in item]
    assumed += [f"Net demand: {item}" for item in said]
    if series.unit is None:
        assumed.append(
            f"The net demand names no unit, and was taken as {unit}, like the meters "
            f"({series.unit_flag})."
        )
    if not lines_up(series, interval):
        assumed.append(f"Net demand is even within each {series.interval_minutes}-minute reading.")
    dates, energy = daily_energy(series, interval)
    known = np.isfinite(interval.total(energy[:, 0]))
    if not known.any():
        raise InputError(f"the net demand is not known for {interval} on any day.")
    return dates[known], energy[known, 0] * (UNITS[series.unit or unit] / UNITS[unit])


def _in_season(history: Dates, dates: Dates) -> Bools:
    """Which days of a history lie in the months of `dates`; if under a week do, or next to them."""
    months, wanted = (own.astype("datetime64[M]").astype(np.int64) for own in (history, dates))
    same = np.isin(months % 12, wanted % 12)
    return same if same.sum() >= 7 else np.isin(months % 12, (wanted[:, None] + [-1, 0, 1]) % 12)


def on_dates(dates: Dates, known: Dates, values: Floats) -> Floats:
    """The `values` of the `known` dates on each of `dates`, or NaN."""
    if not len(known):
        return np.full((len(dates), *values.shape[1:]), np.nan)
    place = np.minimum(np.searchsorted(known, dates), len(known) - 1)
    return np.where(leading(known[place] == dates, values), values[place], np.nan)


def _borrowed(dates: Dates, known: Dates, values: Floats) -> Floats:
    """Each date's value from the nearest year that has it, moved by whole weeks."""
    span = np.array([known[0] - dates[-1], known[-1] - dates[0]]).astype(np.int64) / _DAYS_A_YEAR
    daily = np.full((len(dates), *values.shape[1:]), np.nan)
    for years in sorted(range(int(np.floor(span[0])), int(np.ceil(span[1])) + 1), key=abs):
        shift = np.timedelta64(7 * round(years * _DAYS_A_YEAR / 7), "D")
        daily = np.where(np.isnan(daily), on_dates(dates + shift, known, values), daily)
    return daily
