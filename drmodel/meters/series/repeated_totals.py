"""Find the columns that give a running total's energy over again.

An inverter logs "Today (kWh)", "Lifetime (kWh)" and "Now (kW)", and a utility may give "Opening",
"Closing" and "Usage". Each set is one flow of energy, and must count once. An interval's own
reading is preferred to a total, a total to power, and a total that never restarts to one that does.
"""

from collections import defaultdict

import numpy as np

from drmodel.common.tables.sheet import shown
from drmodel.meters.log import Log
from drmodel.meters.scanning.surplus_columns import FEW_COLUMNS, proportion
from drmodel.meters.series.energy import Traits
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series
from formulations.common.arrays import Floats


def repeated_columns(
    grid: Grid,
    series: list[Series],
    totals: list[int],
    restarting: set[int],
    undifferenced: dict[int, Floats],
    traits: Traits,
    log: Log,
) -> set[int]:
    """The rows that say what another column of their meter does, where one of the two is a total.

    `totals` are the rows that have been differenced, of which `restarting` restart. `undifferenced`
    holds their values as they were.
    """
    rows_by_owner = defaultdict(list)
    for row, each in enumerate(series):
        rows_by_owner[each.owner].append(row)
    repeated: set[int] = set()
    differenced = set(totals)
    for row in totals:
        others = rows_by_owner[series[row].owner]
        if len(others) > FEW_COLUMNS:
            continue
        for other in others:
            if other == row or other in repeated or row in repeated:
                continue
            rises, readings = grid.values[row], grid.values[other]
            if traits.power[other] and (_follows(rises, readings) or _same_energy(rises, readings)):
                repeated.add(other)
                log.conclude(
                    f"Not read: {shown(series[other].name)}, which is "
                    f"{shown(series[row].name)} as power."
                )
                continue
            if other not in differenced or (row in restarting and other not in restarting):
                repeats_other = _same_energy(rises, readings)
            else:
                # "Opening" and "Closing" give the total at each interval's start and at its end.
                # Keep the one that was read when the stamps say, and drop the other.
                closing = bool(traits.closing[row])
                start = undifferenced[row if closing else other]
                end = undifferenced[other if closing else row]
                repeats_other = _carries_on(start, end)
                if repeats_other:
                    _add_outer_interval(grid, other, end - start, closing)
            if repeats_other:
                repeated.add(row)
                log.conclude(
                    f"Not read: {shown(series[row].name)}, a running total that repeats "
                    f"{shown(series[other].name)}."
                )
    return repeated


def _carries_on(start: Floats, end: Floats) -> bool:
    """Whether each interval opens at the total with which the one before closed."""
    both = ~np.isnan(start[1:] + end[:-1])
    opening, closing = start[1:][both], end[:-1][both]
    return bool(both.any() and np.ptp(opening) and np.mean(opening == closing) > 0.95)


def _add_outer_interval(grid: Grid, row: int, rises: Floats, closing: bool) -> None:
    """Fill in the first or last interval, which one column of totals lacks and the pair gives."""
    place = grid.first[row] - 1 if closing else grid.last[row] + 1
    if 0 <= place < len(rises) and not np.isnan(rises[place]):
        grid.values[row, place] = round(rises[place], 6)
        grid.first[row], grid.last[row] = min(grid.first[row], place), max(grid.last[row], place)


def _follows(rises: Floats, sampled: Floats) -> bool:
    """Whether power, which may be sampled and not averaged, comes to the same energy."""
    both = ~np.isnan(rises + sampled)
    rises, sampled = rises[both], sampled[both]
    drift = np.abs(np.cumsum(rises - sampled)).max(initial=0)
    return bool(drift < 0.1 * rises.sum() and np.abs(rises - sampled).sum() < 0.25 * rises.sum())


def _same_energy(rises: Floats, readings: Floats) -> bool:
    """Whether they agree, but for a step's shift, a meter's multiplier or a register's rounding."""
    alignments = (rises, readings), (rises[1:], readings[:-1]), (rises[:-1], readings[1:])
    for from_total, from_readings in alignments:
        both = ~np.isnan(from_total + from_readings)
        from_total, from_readings = from_total[both], from_readings[both]
        if not from_total.any():
            continue
        drift = np.abs(np.cumsum(from_total - from_readings)).max()
        if (
            np.allclose(from_total, from_readings, rtol=0.02)
            or proportion(from_total, from_readings) is not None
        ):
            return True
        # A register that counts whole kWh is never further off than its smallest rise.
        resolution = from_total[from_total > 0].min(initial=np.inf)
        if drift <= min(resolution * 1.01, 0.05 * from_total.sum()):
            return True
    return False
