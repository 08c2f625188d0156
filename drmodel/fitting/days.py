"""One interval of each day: what each meter used in it, and the net demand."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Dates, Interval, daily_energy, intervals_at, lines_up
from drmodel.fitting.net_demand import findings_note
from drmodel.meters import Meters
from drmodel.meters.readings import written
from drmodel.meters.units import UNITS
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats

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
            net_demand=self.net_demand[days],
            history_dates=self.history_dates[season],
            history=self.history[season],
            assumed=assumed,
        )


@names_wrong_arguments
def day_table(
    meters: Meters,
    net_demand: Meters | None,
    at: str | int | Interval,
    minutes: int | None = None,
) -> DayTable:
    """The table of the interval `at`. `net_demand` is one series, as `read_net_demand` gives."""
    interval, *others = [at] if isinstance(at, Interval) else intervals_at(at, minutes)
    if others:
        raise InputError(f'"{at}" names {len(others) + 1} intervals. Give one, such as 17:00.')
    step = meters.interval_minutes
    meters.energy(step)  # Refuses readings that may be energy or power.
    if not lines_up(meters, interval):
        raise InputError(
            f"{interval} is not made of whole readings, which last {step} minutes from "
            f"{written(meters.starts[0])}. Change --at or --minutes."
        )
    notes = findings_note(meters, "the meter files")
    assumed = list(meters.assumptions)
    if meters.channels:
        notes.append(_sites_note(meters))
    unit = meters.unit or "kWh"
    if meters.unit is None:
        assumed = [item for item in assumed if meters.unit_flag not in item]
        assumed.append(f"The meters name no unit, and were taken as kWh ({meters.unit_flag}).")
    dates, use = daily_energy(meters, interval)
    if not len(dates):
        raise InputError(f"the readings do not cover {interval} on any day.")
    kept = _real_meters(meters, notes)
    if net_demand is None:
        assumed.append("Net demand is 0, because no history was given (--net-demand).")
        own_dates, own, daily, same_days = dates[:0], np.zeros(0), np.zeros(len(dates)), True
    else:
        own_dates, own = _history(net_demand, interval, unit, notes, assumed)
        daily = _on(dates, own_dates, own)
        if not (same_days := bool(np.isfinite(daily).any())):
            daily = _borrowed(dates, own_dates, own)
    return DayTable(
        names=tuple(meters.names[row] for row in kept),
        dates=dates,
        use=use if len(kept) == len(meters.names) else use[:, kept],
        net_demand=daily,
        interval=interval,
        unit=unit,
        same_days=same_days,
        history_dates=own_dates,
        history=own,
        notes=tuple(notes),
        assumed=tuple(assumed),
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
    known = np.isfinite(energy[:, 0])
    if not known.any():
        raise InputError(f"the net demand is not known for {interval} on any day.")
    return dates[known], energy[known, 0] * (UNITS[series.unit or unit] / UNITS[unit])


def _in_season(history: Dates, dates: Dates) -> Bools:
    """Which days of a history lie in the months of `dates`; if under a week do, or next to them."""
    months, wanted = (own.astype("datetime64[M]").astype(np.int64) for own in (history, dates))
    same = np.isin(months % 12, wanted % 12)
    return same if same.sum() >= 7 else np.isin(months % 12, (wanted[:, None] + [-1, 0, 1]) % 12)


def _on(dates: Dates, known: Dates, values: Floats) -> Floats:
    place = np.minimum(np.searchsorted(known, dates), len(known) - 1)
    return np.where(known[place] == dates, values[place], np.nan)


def _borrowed(dates: Dates, known: Dates, values: Floats) -> Floats:
    """Each date's value from the nearest year that has it, moved by whole weeks."""
    span = np.array([known[0] - dates[-1], known[-1] - dates[0]]).astype(np.int64) / _DAYS_A_YEAR
    daily = np.full(len(dates), np.nan)
    for years in sorted(range(int(np.floor(span[0])), int(np.ceil(span[1])) + 1), key=abs):
        shift = np.timedelta64(7 * round(years * _DAYS_A_YEAR / 7), "D")
        daily = np.where(np.isnan(daily), _on(dates + shift, known, values), daily)
    return daily
