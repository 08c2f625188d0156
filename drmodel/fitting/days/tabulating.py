"""Build the table of days from meters, a history of net demand, and charging sessions.

Each step adds to `notes` what it did with the data, and to `assumed` what it had to take on trust.
Both lists end up in the fitted case.
"""

from dataclasses import replace

import numpy as np

from drmodel.common.errors import InputError
from drmodel.common.names import canonical
from drmodel.fitting.charging.vehicles import Sessions
from drmodel.fitting.days.date_matching import from_nearest_year, on_dates
from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.days.meter_sources import findings_note, reader_assumptions
from drmodel.fitting.intervals import Dates, Interval, daily_profiles, lines_up
from drmodel.fitting.market_kinds import market_kind
from drmodel.meters import Meters
from drmodel.meters.readings import written
from drmodel.meters.units import UNITS
from formulations.common.arrays import Floats, Ints

NET_DEMAND_HEADING = "Net demand: "
"""What a table puts before each assumption that was made in reading the net demand."""
VEHICLE_SUFFIX = " (vehicle)"
"""What a table puts after the name of a user that is also the name of a meter."""
_MOST_METERS_NAMED = 5


def tabulate(
    meters: Meters | None,
    net_demand: Meters | None,
    interval: Interval,
    sessions: Sessions | None,
    until: np.datetime64 | None = None,
) -> DayProfiles:
    """Each load's use and the net demand on every day. The arguments are as for `day_table`.

    With no meters, the days run to the last session, or to `until` if that is later.
    """
    if sessions is not None:
        market_kind(interval).check_takes_sessions()
    notes: list[str] = []
    assumed: list[str] = []
    if meters is not None:
        names, dates, use, unit = _metered(meters, interval, notes, assumed)
    elif sessions is not None:
        names, dates, unit = (), sessions.dates(interval), "kWh"
        if until is not None and until > dates[-1]:
            dates = np.arange(dates[0], until + np.timedelta64(1, "D"))
        use = np.zeros((len(dates), 0, interval.intervals))
    else:
        raise InputError("there are no loads. Give meter files, or --sessions FILE, or both.")
    if net_demand is None:
        assumed.append("Net demand is 0, because no history was given (--net-demand).")
        daily = np.zeros((len(dates), interval.intervals))
        history_dates, history = dates[:0], daily[:0]
        same_days = True
    else:
        history_dates, history = _history(net_demand, interval, unit, notes, assumed)
        daily = on_dates(dates, history_dates, history)
        same_days = bool(np.isfinite(daily).any())
        if not same_days:
            daily = from_nearest_year(dates, history_dates, history)
    table = DayProfiles(
        names=names,
        dates=dates,
        use=use,
        net_demand=daily,
        interval=interval,
        unit=unit,
        same_days=same_days,
        history_dates=history_dates,
        history=history,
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
        flag = market_kind(interval).flag
        raise InputError(
            f"{interval} is not made of whole readings, which last {step} minutes from "
            f"{written(meters.starts[0])}. Change {flag} or --minutes."
        )
    notes += findings_note(meters, "the meter files")
    assumed += reader_assumptions(meters)
    if meters.channels:
        notes.append(_sites_note(meters))
    if meters.unit is None:
        assumed.append(f"The meters name no unit, and were taken as kWh ({meters.unit_flag}).")
    dates, use = daily_profiles(meters, interval)
    if not len(dates):
        raise InputError(f"the readings do not cover {interval} on any day.")
    kept = _meters_that_are_loads(meters, notes)
    use = use if len(kept) == len(meters.names) else use[:, kept]
    return tuple(meters.names[row] for row in kept), dates, use, meters.unit or "kWh"


def _with_vehicles(table: DayProfiles, sessions: Sessions) -> DayProfiles:
    """`table` with a load for each user. A date that the sessions lack borrows another year's."""
    notes = [*table.notes, *sessions.notes]
    assumed = [*table.assumed, *sessions.assumed]
    days, session_dates = _session_dates(table, sessions, assumed)
    if table.names:
        assumed.append("The meters do not include the charging of the sessions.")
    distinct_dates, places = np.unique(session_dates, return_inverse=True)
    charging, leeway, cut = sessions.on(distinct_dates, table.interval)
    if cut:
        notes.append(
            f"Sessions that cross an end of {table.interval}: {cut:,}. What charging on arrival "
            "would take within a horizon is still taken within it."
        )
    meters = len(table.names)
    shape = (len(table.dates), meters + len(sessions.names), charging.shape[2])
    all_use, all_leeway = np.full(shape, np.nan), np.zeros((*shape, 2))
    all_use[:, :meters] = table.use
    for day, place in zip(days, places, strict=True):
        all_use[day, meters:] = charging[place] / UNITS[table.unit]
        all_leeway[day, meters:] = leeway[place] / UNITS[table.unit]
    meter_names = set(map(canonical, table.names))
    names = [name + VEHICLE_SUFFIX if name in meter_names else name for name in sessions.names]
    return replace(
        table,
        names=(*table.names, *names),
        use=all_use,
        notes=tuple(notes),
        assumed=tuple(assumed),
        vehicles=frozenset(names),
        leeway=all_leeway,
    )


def _session_dates(
    table: DayProfiles, sessions: Sessions, assumed: list[str]
) -> tuple[Ints, Dates]:
    """The table's days that the sessions can serve, and the date of the sessions for each."""
    covered = sessions.dates(table.interval)
    day_numbers = serving_days(table.dates, covered, beside_meters=bool(table.names))
    days = np.flatnonzero(np.isfinite(day_numbers))
    span = f"run from {covered[0]} to {covered[-1]}"
    if not len(days):
        raise InputError(
            f"the sessions {span}, which is another season than the meters' {table.dates[0]} to "
            f"{table.dates[-1]}. Give sessions of the same months, of any year."
        )
    dates = day_numbers[days].astype(np.int64).astype("datetime64[D]")
    if (dates != table.dates[days]).any():
        assumed.append(
            f"The sessions {span}. A day of the meters outside that takes the sessions of the same "
            "weekday and week in the nearest year."
        )
    return days, dates


def serving_days(dates: Dates, covered: Dates, beside_meters: bool) -> Floats:
    """For each date, the number of the day whose sessions serve it, or NaN if none of `covered` do.

    Only a day of the meters borrows from another year.
    """
    match = from_nearest_year if beside_meters and len(covered) else on_dates
    return match(dates, covered, covered.astype(float))


def _sites_note(meters: Meters) -> str:
    sites = {channel.site for channel in meters.channels}
    net = {
        channel.site
        for channel in meters.channels
        if channel.sign and channel.flow in ("net", "export", "generation")
    }
    return (
        f"Sites whose channels were joined: {len(sites - net):,} fitted on their import and "
        f"{len(net):,} on their net. `drmodel meters` shows the channels."
    )


def _meters_that_are_loads(meters: Meters, notes: list[str]) -> list[int]:
    """The places of the meters that are left once totals, exports and generation are set aside."""
    causes = {"total": "it is the total of the others", "cumulative": "it may be a running total"}
    left_out = {item.meter: causes[item.kind] for item in meters.findings if item.kind in causes}
    left_out |= dict.fromkeys(meters.supply, "it is export or generation, which cannot shed")
    reasons = [f'"{name}" was left out, because {cause}.' for name, cause in left_out.items()]
    if len(left_out) == len(meters.names):
        name = next(iter(left_out))
        fix = "Say whether it is with --running-totals yes or no."
        if name in meters.supply:
            fix = f'If it is a load, give --site "{name}=+{name}".'
        raise InputError(f"no meter is left to fit. {reasons[0]} {fix}")
    notes += reasons[:_MOST_METERS_NAMED]
    if len(reasons) > _MOST_METERS_NAMED:
        notes.append(f"So were {len(reasons) - _MOST_METERS_NAMED:,} more meters.")
    return [row for row, name in enumerate(meters.names) if name not in left_out]


def _history(
    series: Meters, interval: Interval, unit: str, notes: list[str], assumed: list[str]
) -> tuple[Dates, Floats]:
    """The dates on which the interval's net demand is known, and its value in `unit`."""
    if len(series.names) != 1:
        raise InputError("net demand must be one series. Combine its columns with read_net_demand.")
    series.energy(series.interval_minutes)  # Refuses readings that may be energy or power.
    notes += [*series.conclusions, *findings_note(series, "the net-demand files")]
    assumed += reader_assumptions(series, NET_DEMAND_HEADING)
    if series.unit is None:
        assumed.append(
            f"The net demand names no unit, and was taken as {unit}, like the meters "
            f"({series.unit_flag})."
        )
    if not lines_up(series, interval):
        assumed.append(f"Net demand is even within each {series.interval_minutes}-minute reading.")
    dates, energy = daily_profiles(series, interval)
    known = np.isfinite(energy[:, 0].sum(axis=-1))
    if not known.any():
        raise InputError(f"the net demand is not known for {interval} on any day.")
    return dates[known], energy[known, 0] * (UNITS[series.unit or unit] / UNITS[unit])
