"""Recognise a register's running total, and turn it into the energy of each interval."""

from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import counted, listed
from drmodel.meters.log import Log
from drmodel.meters.readings import Finding, written
from drmodel.meters.scanning.surplus_columns import FEW_COLUMNS
from drmodel.meters.series.combining import without_rows
from drmodel.meters.series.energy import Traits
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series
from drmodel.meters.series.repeated_totals import repeated_columns
from drmodel.meters.series.total_shapes import Climb, screen, trace_climb, trace_net
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.times import DAY, HOUR

Values = NDArray[np.float64]
_NAMED = words.word_set(
    "register cumulative cumul cumulated accumulated odometer lifetime zählerstand kumuliert "
    "meterstand tellerstand cumulé acumulado acumulada mätarställning målerstand lukema"
)
# These name a total in "Energy today" or "Counter (kWh)", but alone they may name a meter.
_NAMED_WITH_ENERGY = words.word_set("running counter index today daily")
_MAYBE_NAMED = words.word_set("reading read stand lectura lettura")
# No load rises this often over this long without once falling.
_RISES, _SPAN = 20, 20 * HOUR


class _Verdict(Enum):
    READINGS = auto()
    UNLIKELY = auto()  # Read as it stands, as an assumption.
    DOUBTFUL = auto()  # Read as it stands, with a finding that keeps it out of a fit.
    TOTAL = auto()


@dataclass(frozen=True)
class _Row:
    climb: Climb
    verdict: _Verdict
    net: bool = False


def difference_running_totals(
    grid: Grid, series: list[Series], traits: Traits, wall: NDArray[np.int64], log: Log
) -> tuple[Grid, list[Series]]:
    """Difference the running totals in place, and drop those that repeat another column."""
    choice, flag = log.options.running_totals, log.options.flag("running-totals")
    if choice == "no":
        return grid, series
    rows = _judged(grid, series, traits, wall, log)
    totals = [
        row
        for row, found in rows.items()
        if not traits.power[row]
        and (found.verdict is _Verdict.TOTAL or (choice == "yes" and found.climb.rises))
    ]
    if choice == "yes" and not totals:
        raise InputError(
            f"{series[0].table}: no energy moves like a running total. If a column is one, read it "
            f"alone with {log.options.flag('column')}. If each reading is an interval's own, or is "
            f"power, drop {flag}."
        )
    totals += _siblings(rows, totals, series, traits)
    for row in rows.keys() - set(totals):
        _tell_doubt(rows[row], series[row], bool(traits.power[row]), log)
    if not totals:
        return grid, series
    if coarse := [series[row].name for row in totals if traits.coarse[row]]:
        raise InputError(
            f"{series[totals[0]].table}: {listed(coarse)} is a running total whose step changes or "
            "is longer than the others'. Read each step from a file of its own."
        )
    owners = Counter(one.owner for one in series)
    raw = {
        row: grid.values[row].copy()
        for row in totals
        if 1 < owners[series[row].owner] <= FEW_COLUMNS
    }
    for row in totals:
        _difference(grid, row, rows[row].climb, bool(traits.closing[row]), series[row], wall, log)
    restarting = {row for row in totals if len(rows[row].climb.restarts)}
    repeated = repeated_columns(grid, series, totals, restarting, raw, traits, log)
    if names := [series[row].name for row in totals if row not in repeated]:
        log.conclude(
            f"Running totals, read as the rise over each interval: {listed(names, 6)}. If they are "
            f"not, give {flag} no."
        )
    return without_rows(grid, series, repeated, log)


def _judged(
    grid: Grid, series: list[Series], traits: Traits, wall: NDArray[np.int64], log: Log
) -> dict[int, _Row]:
    """The series that hardly ever fall or that stand high, each with what it seems to be."""
    rows, (rising, high) = {}, screen(grid.values)
    insisted = log.options.running_totals == "yes"
    high |= insisted and len(series) == 1 and not rising[0]
    for row in np.flatnonzero(rising | high).tolist():
        label = series[row].label
        if log.options.columns and words.labels_other_quantity(label):
            continue
        named = words.says(label, _NAMED) or (
            words.says(label, _NAMED_WITH_ENERGY) and words.is_reading(label)
        )
        half_named = words.says(label, _MAYBE_NAMED)
        if high[row] and not traits.power[row] and (net := trace_net(grid.values[row])):
            verdict = _net_verdict(net, named or half_named, grid.step)
            if verdict is not _Verdict.READINGS or (insisted and len(series) == 1):
                rows[row] = _Row(net, verdict, net=True)
                continue
        if rising[row] and (climb := trace_climb(grid.values[row])) is not None:
            smooth = climb.rises >= 5 and not (climb.even or len(climb.breaks) + climb.slips)
            verdict = _verdict(climb, named or (half_named and smooth), wall, grid.step)
            rows[row] = _Row(climb, verdict)
    return rows


def _net_verdict(climb: Climb, named: bool, step: int) -> _Verdict:
    """A load swings by a good share of its level each day, and a total by next to none."""
    days = np.flatnonzero(np.diff(climb.at * step // DAY, prepend=-1))
    swings = np.maximum.reduceat(climb.totals, days) - np.minimum.reduceat(climb.totals, days)
    swing, level = np.median(swings), np.median(np.abs(climb.totals))
    if not swing and step < DAY:
        swing = climb.usual_rise  # Flat within its days: only the readings that change can tell.
    if (climb.at[-1] - climb.at[0]) * step < _SPAN:
        return _Verdict.DOUBTFUL if named and 100 * swing < level else _Verdict.READINGS
    # A total's steps are loads, so each is like the last. A steady plant's are only noise.
    steps = np.delete(np.diff(climb.totals), climb.breaks - 1)
    smooth = np.abs(np.diff(steps)).sum() < np.abs(steps).sum()
    if (named and 20 * swing < level) or 500 * swing < level:
        return _Verdict.TOTAL if smooth else _Verdict.DOUBTFUL
    if (smooth and 100 * swing < level) or (named and 10 * swing < level):
        return _Verdict.DOUBTFUL
    return _Verdict.UNLIKELY if 20 * swing < level else _Verdict.READINGS


def _verdict(climb: Climb, named: bool, wall: NDArray[np.int64], step: int) -> _Verdict:
    rises, restarts = climb.rises, wall[climb.at[climb.restarts]] % DAY
    high = climb.height >= (20_000 if climb.even else 1000 if rises >= 8 else 5000)
    rare = rises // 500 + (high or named)
    # Slips that are always made good are a climb, but between restarts they may be a load's day.
    ragged = climb.slips > 1 + rises // 10 and (len(restarts) or rises < _RISES) and not high
    if len(climb.breaks) > rare or ragged:
        return _Verdict.DOUBTFUL if named and high else _Verdict.READINGS
    if (named and rises >= (1 if climb.height >= 20 else 6)) or (high and rises >= 3):
        return _Verdict.TOTAL
    long = (climb.at[-1] - climb.at[0]) * step >= _SPAN
    if len(restarts) > rises // 500:
        times, counts = np.unique(restarts, return_counts=True)
        if rises < 12 or counts.max() < 0.8 * len(restarts):
            return _Verdict.READINGS
        if climb.even or not long:
            return _Verdict.UNLIKELY
        at_midnight = (times[np.argmax(counts)] + HOUR) % DAY <= 2 * HOUR
        return _Verdict.TOTAL if at_midnight else _Verdict.DOUBTFUL
    if rises >= _RISES and long and not climb.even:
        return _Verdict.TOTAL
    if rises >= 24:
        return _Verdict.DOUBTFUL
    return (
        _Verdict.UNLIKELY if rises >= 8 and not (climb.even or climb.slips) else _Verdict.READINGS
    )


def _siblings(
    rows: dict[int, _Row], totals: list[int], series: list[Series], traits: Traits
) -> list[int]:
    """Registers that seldom move, as an export register at night, beside one that is sure."""
    usual_rise = {series[row].table: rows[row].climb.usual_rise for row in totals}
    sites = {(series[row].owner, series[row].channel.subject) for row in totals}
    with_loads = {one.table for row, one in enumerate(series) if row not in rows}
    return [
        row
        for row in sorted(rows.keys() - set(totals))
        if series[row].table in usual_rise
        and (
            series[row].table not in with_loads
            or (series[row].owner, series[row].channel.subject) in sites
        )
        and not rows[row].net
        and not (traits.power[row] or len((climb := rows[row].climb).breaks) or climb.slips > 1)
        and (
            (climb.totals[0] == 0 and not len(climb.restarts))
            or climb.totals.min() >= 20 * max(climb.usual_rise, usual_rise[series[row].table])
        )
    ]


def _tell_doubt(found: _Row, series: Series, power: bool, log: Log) -> None:
    flag = log.options.flag("running-totals")
    if found.verdict is _Verdict.TOTAL or (found.verdict is _Verdict.DOUBTFUL and not power):
        fix = f"Say whether they are a running total with {flag} yes or no."
        if power:
            fix = f"Power cannot be a running total: correct the unit, or give {flag} no."
        message = f"The readings move like a register's, and were not differenced. {fix}"
        log.findings.append(Finding("cumulative", series.name, len(found.climb.at), message))
    elif found.verdict is _Verdict.UNLIKELY and not power:
        log.assume(
            f"Readings in {series.table} move like a total, and are taken as they stand. If they "
            f"are one, give {flag} yes."
        )


def _difference(
    grid: Grid,
    row: int,
    climb: Climb,
    closing: bool,
    series: Series,
    wall: NDArray[np.int64],
    log: Log,
) -> None:
    """`closing` says that each total was read at its interval's end, and not at its start."""
    at, totals, restarts = climb.at, climb.totals, climb.restarts
    opens_day = wall[at[restarts]] % DAY == 0
    # A total that restarts with the day and is already above 0 includes its own interval.
    closing = closing or (opens_day.any() and (totals[restarts][opens_day] > 0).mean() > 0.5)
    rise = np.round(np.diff(totals), climb.decimals)
    rise[climb.breaks - 1] = np.nan
    rise[restarts - 1] = np.where(
        closing | (totals[restarts] > 0) | ~opens_day, totals[restarts], np.nan
    )
    if len(restarts) < 3:  # One that is neither daily nor at midnight is a new meter's.
        rise[restarts[(wall[at[restarts]] + HOUR) % DAY > 2 * HOUR] - 1] = np.nan
    adjacent = np.diff(at) == 1
    grid.values[row] = np.nan
    grid.values[row, (at[1:] if closing else at[:-1])[adjacent]] = rise[adjacent]
    grid.set_aside[row] = np.nansum(rise[~adjacent])
    grid.first[row], grid.last[row] = at[0] + closing, at[-1] - (not closing)
    if closing and opens_day.any() and wall[at[0]] % DAY == 0:
        grid.values[row, at[0]], grid.first[row] = totals[0], at[0]
    if len(climb.faults):
        message = (
            f"{counted(len(climb.faults), 'total')} out of line with the rest, "
            f"{'first ' * (len(climb.faults) > 1)}at {written(wall[at[climb.faults[0]]])}. The "
            "rise across each is shared evenly."
        )
        log.findings.append(Finding("slip", series.name, len(climb.faults), message))
