"""Readings that are hard to believe: lone spikes and dips, dropouts, and loggers' nines."""

import numpy as np
from numpy.typing import NDArray

from drmodel.meters.text.times import DAY, HOUR

Values = NDArray[np.float64]
_SAMPLE = 1000
# A lone reading is implausible at _FAR times (or a _FAR-th of) both neighbours and the median.
# On a smooth meter _NEAR times is enough, if the jump is _JUMP times its ninth-decile change.
_FAR, _NEAR, _JUMP = 100, 5, 20
# A run of readings is implausible at this multiple of the ninth decile; if all nines, at _NEAR.
_ABSURD = 1000
# A meter that is not smooth, and whose median is under this many kW, is a home. Zero is ordinary.
_HOME_KW = 10
_LONGEST_DROPOUT = 6 * HOUR


def implausible(values: Values, step: int, kwh: float) -> NDArray[np.bool_]:
    """Which readings to flag. They last `step` seconds, and their unit is `kwh` kWh."""
    size = np.abs(values)
    # Irregular places, so that the sample cannot lock on to one time of day.
    places = np.random.default_rng(0).permutation(size.shape[1])[:_SAMPLE]
    sample = size[:, places]
    sample[_all_nines(sample)] = np.nan
    median, high = _quantiles(np.where(sample > 0, sample, np.nan), (0.5, 0.9))
    changes = np.abs(sample - size[:, np.maximum(places - 1, 0)])
    usual_change, change = _quantiles(np.where(changes > 0, changes, np.nan), (0.75, 0.9))
    smooth = change < median / _NEAR
    home = ~smooth & (median * kwh * HOUR / step < _HOME_KW)
    odd: NDArray[np.bool_] = size > _NEAR * high[:, np.newaxis]
    if odd.any():
        row, at = np.nonzero(odd)
        odd[row, at] = (size[row, at] > _ABSURD * high[row]) | _all_nines(size[row, at])
    before, middle, after = size[:, :-2], size[:, 1:-1], size[:, 2:]
    lower, upper = np.minimum(before, after), np.maximum(before, after)
    row, at = np.nonzero((middle > _NEAR * upper) | (_NEAR * middle < lower))
    value, low, top = middle[row, at], lower[row, at], upper[row, at]
    spike = value > _FAR * np.maximum(top, median[row])
    dip = (_FAR * value < np.minimum(low, median[row])) & (_NEAR * low > median[row]) & ~home[row]
    # An appliance that switches on for one interval is a jump too, but not on a smooth meter.
    jump = (np.maximum(value - top, low - value) > _JUMP * change[row]) & smooth[row]
    chosen = spike | dip | jump
    odd[row[chosen], at[chosen] + 1] = True
    (floor,) = _quantiles(values[:, places], (0.2,))
    sunk = (values < floor[:, np.newaxis] / 2) & (floor > 0)[:, np.newaxis]
    for meter in np.flatnonzero((sunk[:, 1:] & sunk[:, :-1]).any(axis=1)).tolist():
        # A rough meter swings so widely that only a fall to nothing stands out.
        steady = usual_change[meter] < median[meter] / 10
        least_fall = 8 * usual_change[meter] if steady else None
        for start, stop in _dropouts(values[meter], sunk[meter], least_fall, step, home[meter]):
            odd[meter, start:stop] = True
    return odd


def _dropouts(
    values: Values, sunk: NDArray[np.bool_], least_fall: float | None, step: int, home: bool
) -> list[list[int]]:
    """The bounds of each run of a few hours that falls at once and comes back at once.

    Without a `least_fall` the run must be 0, and in a home it must last over two hours.
    """
    runs = np.flatnonzero(np.diff(sunk, prepend=False, append=False)).reshape(-1, 2)
    # A works that stops for lunch, or a home whose panels cover its use, does so on many days.
    if len(runs) > 2 + len(values) * step / DAY / 5 and least_fall is not None:
        return []
    if least_fall is None and np.mean(values <= 0) > max(
        0.01, _LONGEST_DROPOUT / step / len(values)
    ):
        return []
    length = runs[:, 1] - runs[:, 0]
    inside = (runs[:, 0] > 0) & (runs[:, 1] < len(values))
    runs = runs[inside & (length > 1) & (length * step <= _LONGEST_DROPOUT)]
    if least_fall is None:
        runs = runs[values[runs[:, 0] + 1] == 0]
    found = []
    for start, stop in runs.tolist():
        top, edge = np.abs(values[start:stop]).max(), np.minimum(values[start - 1], values[stop])
        if least_fall is None:
            rare = len(values) * step >= 7 * DAY and (stop - start) * step > 2 * HOUR
            sudden = _FAR * top < edge and (rare or not home)
        else:
            sudden = 2 * top < edge and edge - top > least_fall
        if sudden:
            found.append([start, stop])
    return found


def _all_nines(size: Values) -> NDArray[np.bool_]:
    """Loggers write 9999 or -999.9 for no reading, often many times in a row."""
    nines = size >= 999
    large = np.floor(size[nines]) + 1
    nines[nines] = large == 10 ** np.round(np.log10(large))
    return nines


def _quantiles(sample: Values, levels: tuple[float, ...]) -> list[Values]:
    """Quantiles of each row, ignoring NaN, without the loop that `nanquantile` runs."""
    ordered, count = np.sort(sample, axis=1), np.count_nonzero(~np.isnan(sample), axis=1)
    rows = np.arange(len(sample))
    return [ordered[rows, (level * (count - 1).clip(0)).astype(int)] for level in levels]
