"""Judge whether a series is a register's running total, from its shape and its label.

Either mistake is costly. A total that is read as a load is thousands of times too large, and a load
that is differenced is next to nothing. So there are two verdicts between yes and no, under which
the readings stand as they are and the user is warned.

Three things speak for a total: a label such as "Zählerstand", a level far above its rises, and a
long run without a fall.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from drmodel.meters.log import Log
from drmodel.meters.series.energy import Traits
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series
from drmodel.meters.series.total_shapes import (
    TotalShape,
    screen,
    trace_net_total,
    trace_rising_total,
)
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.times import DAY, HOUR

_NAMED = words.word_set(
    "register cumulative cumul cumulated accumulated odometer lifetime zählerstand kumuliert "
    "meterstand tellerstand cumulé acumulado acumulada mätarställning målerstand lukema"
)
# These name a total in "Energy today" or "Counter (kWh)", but alone they may name a meter.
_NAMED_WITH_ENERGY = words.word_set("running counter index today daily")
# A "reading" may be the register's or the interval's.
_MAYBE_NAMED = words.word_set("reading read stand lectura lettura")
# No load rises this often over this long without once falling.
_MANY_RISES = 20
_LONG_SPAN = 20 * HOUR
# A total may break or restart once in this many rises, as when its meter is replaced.
_RISES_PER_BREAK = 500


class Verdict(Enum):
    """What a series is taken to be."""

    READINGS = auto()  # Each interval's own energy.
    UNLIKELY = auto()  # Read as it stands, as an assumption.
    DOUBTFUL = auto()  # Read as it stands, with a finding that keeps it out of a fit.
    TOTAL = auto()  # A running total, to be differenced.


@dataclass(frozen=True)
class Candidate:
    """A series that can be traced as a total. A `net` one falls during export."""

    shape: TotalShape
    verdict: Verdict
    net: bool = False


def judge_candidates(
    grid: Grid, series: list[Series], traits: Traits, wall: NDArray[np.int64], log: Log
) -> dict[int, Candidate]:
    """By row, the series that hardly ever fall or that stand high, each with its verdict."""
    seldom_falls, stands_high = screen(grid.values)
    # If the user says that the only series is a total, a net one need not stand high.
    insisted = log.options.running_totals == "yes" and len(series) == 1
    stands_high |= insisted and not seldom_falls[0]
    candidates = {}
    for row in np.flatnonzero(seldom_falls | stands_high).tolist():
        label, values = series[row].label, grid.values[row]
        if log.options.columns and words.labels_other_quantity(label):
            continue
        named = words.says(label, _NAMED) or (
            words.says(label, _NAMED_WITH_ENERGY) and words.is_reading(label)
        )
        maybe_named = words.says(label, _MAYBE_NAMED)
        net = trace_net_total(values) if stands_high[row] and not traits.power[row] else None
        if net is not None:
            verdict = _net_verdict(net, named or maybe_named, grid.step)
            if verdict is not Verdict.READINGS or insisted:
                candidates[row] = Candidate(net, verdict, net=True)
                continue
        shape = trace_rising_total(values) if seldom_falls[row] else None
        if shape is not None:
            flawless = shape.rises >= 5 and not (shape.even or len(shape.breaks) or shape.slips)
            verdict = _rising_verdict(shape, named or (maybe_named and flawless), wall, grid.step)
            candidates[row] = Candidate(shape, verdict)
    return candidates


def _spans_long(shape: TotalShape, step: int) -> bool:
    return bool((shape.at[-1] - shape.at[0]) * step >= _LONG_SPAN)


def _net_verdict(shape: TotalShape, named: bool, step: int) -> Verdict:
    """Tell a net meter's total from a steady load, by its daily swing against its level.

    A load swings by a good share of its level each day. A total of 45,000 kWh that moves by 20 a
    day swings by next to none. A `named` series, whose label suggests a total, needs less proof.
    """
    day_starts = np.flatnonzero(np.diff(shape.at * step // DAY, prepend=-1))
    highest = np.maximum.reduceat(shape.totals, day_starts)
    lowest = np.minimum.reduceat(shape.totals, day_starts)
    swing, level = np.median(highest - lowest), np.median(np.abs(shape.totals))
    if not swing and step < DAY:
        swing = shape.usual_rise  # Flat within its days: only the readings that change can tell.
    if not _spans_long(shape, step):
        return Verdict.DOUBTFUL if named and 100 * swing < level else Verdict.READINGS
    # A total's steps are loads, so each is like the last. A steady plant's are only noise.
    steps = np.delete(np.diff(shape.totals), shape.breaks - 1)
    smooth = np.abs(np.diff(steps)).sum() < np.abs(steps).sum()
    if (named and 20 * swing < level) or 500 * swing < level:
        return Verdict.TOTAL if smooth else Verdict.DOUBTFUL
    if (smooth and 100 * swing < level) or (named and 10 * swing < level):
        return Verdict.DOUBTFUL
    return Verdict.UNLIKELY if 20 * swing < level else Verdict.READINGS


def _rising_verdict(shape: TotalShape, named: bool, wall: NDArray[np.int64], step: int) -> Verdict:
    """Tell a total from a load that happens to rise, as a morning's readings do."""
    rises, high = shape.rises, _stands_far_above_rises(shape)
    breaks_allowed = rises // _RISES_PER_BREAK + (1 if high or named else 0)
    # Slips that are always made good are a total's, but between restarts they may be a load's day.
    often_slips = shape.slips > 1 + rises // 10
    ragged = often_slips and (len(shape.restarts) or rises < _MANY_RISES) and not high
    if len(shape.breaks) > breaks_allowed or ragged:
        return Verdict.DOUBTFUL if named and high else Verdict.READINGS
    # With a label or a height to go by, a few rows are enough: 50, 52, 53 under "Zählerstand".
    rises_needed_if_named = 1 if shape.height >= 20 else 6
    if (named and rises >= rises_needed_if_named) or (high and rises >= 3):
        return Verdict.TOTAL
    if len(shape.restarts) > rises // _RISES_PER_BREAK:
        return _restarting_verdict(shape, wall, step)
    if rises >= _MANY_RISES and _spans_long(shape, step) and not shape.even:
        return Verdict.TOTAL
    if rises >= 24:
        return Verdict.DOUBTFUL
    if rises >= 8 and not (shape.even or shape.slips):
        return Verdict.UNLIKELY
    return Verdict.READINGS


def _stands_far_above_rises(shape: TotalShape) -> bool:
    """Whether a series is too high for its rises to be a load. Even or few rises prove less."""
    if shape.even:
        return shape.height >= 20_000
    return shape.height >= (1000 if shape.rises >= 8 else 5000)


def _restarting_verdict(shape: TotalShape, wall: NDArray[np.int64], step: int) -> Verdict:
    """Judge a series that keeps restarting. A daily total does so at one time, near midnight."""
    times, counts = np.unique(wall[shape.at[shape.restarts]] % DAY, return_counts=True)
    if shape.rises < 12 or counts.max() < 0.8 * len(shape.restarts):
        return Verdict.READINGS
    if shape.even or not _spans_long(shape, step):
        return Verdict.UNLIKELY
    return Verdict.TOTAL if near_midnight(times)[np.argmax(counts)] else Verdict.DOUBTFUL


def near_midnight(wall: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each wall time is from 23:00 to 01:00, which allows for daylight saving."""
    return (wall + HOUR) % DAY <= 2 * HOUR
