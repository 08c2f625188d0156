"""Find the readings that are hard to believe.

    2.1, 2.3, 870, 2.2            a lone spike, or likewise a lone dip
    410, 405, 0, 0, 0, 398        a dropout, while a logger was offline
    2.1, 9999, 9999, 2.2          a logger's code for no reading

Each meter is judged against its own habits. A power system's demand changes by a few percent an
hour, so a fivefold jump is a fault. In a home it is a kettle.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drmodel.meters.text.times import DAY, HOUR
from formulations.common.arrays import Floats

_SAMPLE = 1000
# A lone reading is implausible at _FAR times (or a _FAR-th of) both neighbours and the median.
# On a smooth meter _NEAR times is enough, if the jump is _JUMP times its ninth-decile change.
_FAR = 100
_NEAR = 5
_JUMP = 20
# A run of readings is implausible at this multiple of the ninth decile; if all nines, at _NEAR.
_ABSURD = 1000
# A meter that is not smooth, and whose median is under this many kW, is a home. Zero is ordinary.
_HOME_KW = 10
_LONGEST_DROPOUT = 6 * HOUR


@dataclass(frozen=True)
class _Habits:
    """What is usual for each meter, from a sample of its readings.

    Attributes:
        median: The median size of its readings other than 0.
        high: Their ninth decile.
        low: The second decile of all its readings, with their signs.
        usual_change: The upper quartile of its changes between readings, other than 0.
        large_change: Their ninth decile.
        smooth: Whether even a large change is small beside the median.
        home: Whether it is small and not smooth, as a home is.
    """

    median: Floats
    high: Floats
    low: Floats
    usual_change: Floats
    large_change: Floats
    smooth: NDArray[np.bool_]
    home: NDArray[np.bool_]


def implausible(values: Floats, step: int, kwh: float) -> NDArray[np.bool_]:
    """Which readings to flag. They last `step` seconds, and their unit is `kwh` kWh."""
    size = np.abs(values)
    habits = _habits(values, size, step, kwh)
    flagged = _far_too_large(size, habits)
    _flag_spikes_and_dips(flagged, size, habits)
    _flag_dropouts(flagged, values, habits, step)
    return flagged


def _habits(values: Floats, size: Floats, step: int, kwh: float) -> _Habits:
    # Irregular places, so that the sample cannot lock on to one time of day.
    places = np.random.default_rng(0).permutation(size.shape[1])[:_SAMPLE]
    sample = size[:, places]
    sample[_all_nines(sample)] = np.nan
    median, high = _quantiles(np.where(sample > 0, sample, np.nan), (0.5, 0.9))
    (low,) = _quantiles(values[:, places], (0.2,))
    changes = np.abs(sample - size[:, np.maximum(places - 1, 0)])
    usual_change, large_change = _quantiles(np.where(changes > 0, changes, np.nan), (0.75, 0.9))
    smooth = large_change < median / _NEAR
    home = ~smooth & (median * kwh * HOUR / step < _HOME_KW)
    return _Habits(median, high, low, usual_change, large_change, smooth, home)


def _far_too_large(size: Floats, habits: _Habits) -> NDArray[np.bool_]:
    """The readings that are absurdly large, or large and all nines, however many come in a row."""
    flagged: NDArray[np.bool_] = size > _NEAR * habits.high[:, np.newaxis]
    if flagged.any():
        row, at = np.nonzero(flagged)
        flagged[row, at] = (size[row, at] > _ABSURD * habits.high[row]) | _all_nines(size[row, at])
    return flagged


def _flag_spikes_and_dips(flagged: NDArray[np.bool_], size: Floats, habits: _Habits) -> None:
    """Flag the lone readings that stand far above both their neighbours, or far below."""
    before, middle, after = size[:, :-2], size[:, 1:-1], size[:, 2:]
    lower, upper = np.minimum(before, after), np.maximum(before, after)
    row, at = np.nonzero((middle > _NEAR * upper) | (_NEAR * middle < lower))
    value, lower, upper = middle[row, at], lower[row, at], upper[row, at]
    median = habits.median[row]
    spike = value > _FAR * np.maximum(upper, median)
    dip = (_FAR * value < np.minimum(lower, median)) & (_NEAR * lower > median) & ~habits.home[row]
    # An appliance that switches on for one interval is a jump too, but not on a smooth meter.
    distance = np.maximum(value - upper, lower - value)
    jump = (distance > _JUMP * habits.large_change[row]) & habits.smooth[row]
    chosen = spike | dip | jump
    flagged[row[chosen], at[chosen] + 1] = True


def _flag_dropouts(flagged: NDArray[np.bool_], values: Floats, habits: _Habits, step: int) -> None:
    """Flag the dropouts, among the runs of readings under half of a meter's low level."""
    sunk = (values < habits.low[:, np.newaxis] / 2) & (habits.low > 0)[:, np.newaxis]
    for meter in np.flatnonzero((sunk[:, 1:] & sunk[:, :-1]).any(axis=1)).tolist():
        runs = np.flatnonzero(np.diff(sunk[meter], prepend=False, append=False)).reshape(-1, 2)
        usual_change = habits.usual_change[meter]
        if usual_change < habits.median[meter] / 10:
            dropouts = _steady_meters_dropouts(values[meter], runs, step, usual_change)
        else:
            dropouts = _rough_meters_dropouts(values[meter], runs, step, habits.home[meter])
        for start, stop in dropouts:
            flagged[meter, start:stop] = True


def _steady_meters_dropouts(
    values: Floats, runs: NDArray[np.intp], step: int, usual_change: float
) -> list[tuple[int, int]]:
    """The runs that fall at once to under half their edges, by far more than a usual change."""
    # A works that stops for lunch does so on many days.
    days = len(values) * step / DAY
    if len(runs) > 2 + days / 5:
        return []
    dropouts = []
    for start, stop in _brief_runs(runs, len(values), step):
        top, edge = _top_and_edge(values, start, stop)
        if 2 * top < edge and edge - top > 8 * usual_change:
            dropouts.append((start, stop))
    return dropouts


def _rough_meters_dropouts(
    values: Floats, runs: NDArray[np.intp], step: int, home: bool
) -> list[tuple[int, int]]:
    """The runs that fall at once to nothing, which is all that stands out on a rough meter.

    In a home, a run must also last over two hours, in a week or more of readings.
    """
    # A home whose panels cover its use is at 0 on many days.
    if np.mean(values <= 0) > max(0.01, _LONGEST_DROPOUT / step / len(values)):
        return []
    dropouts = []
    for start, stop in _brief_runs(runs, len(values), step):
        top, edge = _top_and_edge(values, start, stop)
        to_nothing = values[start + 1] == 0 and _FAR * top < edge
        odd_for_a_home = len(values) * step >= 7 * DAY and (stop - start) * step > 2 * HOUR
        if to_nothing and (odd_for_a_home or not home):
            dropouts.append((start, stop))
    return dropouts


def _brief_runs(runs: NDArray[np.intp], width: int, step: int) -> list[list[int]]:
    """The start and stop of each run of two readings to a few hours that touches neither end."""
    starts, stops = runs.T
    inside = (starts > 0) & (stops < width)
    brief = (stops - starts > 1) & ((stops - starts) * step <= _LONGEST_DROPOUT)
    bounds: list[list[int]] = runs[inside & brief].tolist()
    return bounds


def _top_and_edge(values: Floats, start: int, stop: int) -> tuple[float, float]:
    """The largest reading within a run, and the lower of the two on either side of it."""
    return np.abs(values[start:stop]).max(), np.minimum(values[start - 1], values[stop])


def _all_nines(size: Floats) -> NDArray[np.bool_]:
    """Which readings are like 9999 or 999.9, which loggers write for no reading."""
    nines = size >= 999
    large = np.floor(size[nines]) + 1
    nines[nines] = large == 10 ** np.round(np.log10(large))
    return nines


def _quantiles(sample: Floats, levels: tuple[float, ...]) -> list[Floats]:
    """Quantiles of each row, ignoring NaN, without the loop that `nanquantile` runs."""
    ordered, count = np.sort(sample, axis=1), np.count_nonzero(~np.isnan(sample), axis=1)
    rows = np.arange(len(sample))
    return [ordered[rows, (level * (count - 1).clip(0)).astype(int)] for level in levels]
