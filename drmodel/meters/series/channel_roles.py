"""Settle what a table's series are to one another, where their labels alone would mislead.

A table with a column headed only "Consumption" or "Mains" describes one site, so a column beside
it is a forecast, a rating or a circuit, and no further load.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from drmodel.common.tables.sheet import listed
from drmodel.meters.log import Log
from drmodel.meters.scanning.surplus_columns import FEW_COLUMNS
from drmodel.meters.series.combining import take_turns, without_rows
from drmodel.meters.series.doubtful_loads import is_dark_at_night, is_export_of, is_never_idle
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series
from drmodel.meters.series.user_sites import user_marks
from drmodel.meters.text.channels import SUPPLY, Channel, Flow, heads_a_site, read_channel
from drmodel.meters.text.times import DAY, HOUR
from drmodel.meters.text.vocabulary import says, word_set, words

Values = NDArray[np.float64]
Wall = NDArray[np.int64]
_ALSO_A_WORKSHOP = word_set("production produktion productie producción produzione produção")
_GRID = word_set("grid mains")
# Alone, each of these may be one building among others.
_HOME = word_set("home house household site haus")
# The rows of which each of these is to be said.
_Found = defaultdict[str, list[int]]
_SURPLUS = (
    "Not read: {names}. Another column names a site's use and no meter, so each is taken for a "
    "forecast, a rating, a circuit or the like. If they are further loads, give {prefix}channels "
    "apart."
)
_PERHAPS_WHOLE = (
    "{names}: may be the whole, yet the other columns are added to it as loads. If so, choose the "
    "ones to read with {prefix}column."
)
_EXPORT = (
    "{names}: follows the sun while the load beside it falls, so it is taken as that site's "
    "export. If it is a load, give {prefix}channels apart."
)
_REVERSED = (
    "{names}: taken as import less export, yet below 0 at night. If it counts export as positive, "
    "reverse its sign in the file."
)


def settle_roles(
    grid: Grid, series: list[Series], unit: str | None, wall: Wall, log: Log
) -> tuple[Grid, list[Series]]:
    """Correct the series' channels by their values, and drop those that are no further load."""
    if log.options.channels == "apart":
        return grid, series
    series, marks = list(series), user_marks([one.name for one in series], log)
    supplied, owned = supply_rows(grid, series, wall), defaultdict(list)
    for row, one in enumerate(series):
        if marks.get(row) == "+" and one.channel.flow in SUPPLY:
            series[row] = replace(one, channel=Channel(subject=(one.name,)))
        elif row not in supplied and _is_namesake(one, grid.values[row]):
            series[row] = replace(one, channel=replace(one.channel, subject=(one.name,)))
        if row not in marks:
            owned[one.owner].append(row)
    found: _Found = defaultdict(list)
    for rows in owned.values():
        if len(rows) < 2 or any(series[row].listed for row in rows):
            continue
        _name_grid_and_home(grid, series, rows, wall, found)
        if not log.options.columns and not _find_export(grid, series, rows, wall, found):
            _find_surplus(grid, series, rows, supplied, unit, found)
    for message, rows in found.items():
        names = listed([series[row].name for row in rows], 6)
        log.assume(message.format(names=names, prefix=log.options.flag_prefix))
    return without_rows(grid, series, set(found[_SURPLUS]), log)


def supply_rows(grid: Grid, series: list[Series], wall: Wall) -> set[int]:
    """The series that are surely export or generation. "Solar Lab" may be a building."""
    beside = defaultdict(list)
    for one in series:
        if one.channel.flow not in SUPPLY:
            beside[one.table].append(one.channel)
    rows = set()
    for row, one in enumerate(series):
        channel = one.channel
        if channel.flow not in SUPPLY:
            continue
        if says(one.label, _ALSO_A_WORKSHOP) and not channel.plant:
            loads = beside[one.table]
            sure = not channel.subject and (not loads or any(load.is_bare for load in loads))
        else:
            sure = (_flow_follows(one) and not channel.plant) or _is_unnamed(channel)
            sure = sure or is_dark_at_night(grid.values[row], wall)
        if sure:
            rows.add(row)
    return rows


def _flow_follows(one: Series) -> bool:
    """As in "Mill export (kWh)", where the flow follows the name."""
    own, subject = words(one.label), one.channel.subject
    return bool(own) and own[0] in subject and own[-1] not in subject


def _is_unnamed(channel: Channel) -> bool:
    return all(map(str.isdigit, channel.subject))


def _is_namesake(one: Series, values: Values) -> bool:
    """Whether "Export Hall" or "Mill Production" runs day and night, as a building does."""
    if one.channel.flow not in SUPPLY or _is_unnamed(one.channel):
        return False
    return not (one.channel.plant and _flow_follows(one)) and is_never_idle(values)


def _name_grid_and_home(
    grid: Grid, series: list[Series], rows: list[int], wall: Wall, found: _Found
) -> None:
    """Beside an inverter's other channels, "Grid" is the net and "Home" the consumption."""
    flows = {series[row].channel.flow for row in rows if series[row].channel.is_bare} - {None}
    flowless = [row for row in rows if not series[row].channel.flow]
    grids = [r for r in flowless if says(series[r].label, _GRID) and not series[r].channel.subject]
    homes = [row for row in flowless if _is_home(series[row].channel)]
    if len(homes) == 1 and (grids or flows):
        series[homes[0]] = replace(series[homes[0]], channel=Channel(Flow.USE))
    if len(grids) != 1 or not (flows or homes) or flows & {Flow.IMPORT, Flow.NET}:
        return
    values, hour = grid.values[grids[0]], wall % DAY // HOUR
    flow = Flow.IMPORT if Flow.EXPORT in flows and not (values < 0).any() else Flow.NET
    series[grids[0]] = replace(series[grids[0]], channel=Channel(flow))
    if np.nansum(values[hour < 3]) < 0:
        found[_REVERSED] += grids


def _is_home(channel: Channel) -> bool:
    return len(channel.subject) == 1 and channel.subject[0] in _HOME and not channel.register


def _find_export(
    grid: Grid, series: list[Series], rows: list[int], wall: Wall, found: _Found
) -> bool:
    """Name the flows of a pair whose labels are in no known language, if its values show them."""
    if len(rows) != 2 or any(series[row].channel.flow in (*SUPPLY, Flow.NET) for row in rows):
        return False
    for load, export in (rows, rows[::-1]):
        if not heads_a_site(series[export].label) and is_export_of(
            grid.values[export], grid.values[load], wall
        ):
            for row, flow in ((load, Flow.IMPORT), (export, Flow.EXPORT)):
                series[row] = replace(series[row], channel=Channel(flow), unknown=())
            found[_EXPORT].append(export)
            return True
    return False


def _find_surplus(
    grid: Grid,
    series: list[Series],
    rows: list[int],
    supplied: set[int],
    unit: str | None,
    found: _Found,
) -> None:
    """The series that are no channel of the one site which a table describes."""
    own = [row for row in rows if not (series[row].channel.subject or series[row].unknown)]
    heads = [row for row in own if _is_head(series[row])]
    sure = bool(heads) and unit != "MWh" and not any("wind" in words(series[r].label) for r in rows)
    totals = [row for row in own if series[row].channel.total and row not in supplied]
    heads = heads or totals or [row for row in rows if _is_home(series[row].channel)][:1]
    others = [row for row in rows if row not in own and row not in heads]
    # "Load" beside "Load 2" is one of a numbered set.
    if not heads or any(not series[r].unknown and _is_unnamed(series[r].channel) for r in others):
        return
    flows = {series[row].channel.flow for row in own}
    loads = {series[row].channel.subject for row in others if row not in supplied}
    others = [
        row
        for row in others
        if row not in supplied
        or series[row].channel.flow in flows
        or series[row].channel.subject in loads
    ]
    plain = [row for row in own if not series[row].channel.register][:FEW_COLUMNS]
    others += [row for row in own if any(_restates(grid, series, row, of) for of in plain)]
    if others and (len(own) > 1 or _can_be_whole(grid.values[heads[0]], grid.values, others)):
        found[_SURPLUS if sure else _PERHAPS_WHOLE] += others if sure else heads[:1]


def _is_head(one: Series) -> bool:
    channel = one.channel
    return (channel.flow in (Flow.IMPORT, Flow.NET) and not channel.total) or (
        channel.flow not in SUPPLY and heads_a_site(one.label)
    )


def _can_be_whole(head: Values, values: Values, others: list[int]) -> bool:
    """Whether `head` can be the whole site: no rating, register, or one of many, nor their sum."""
    rest = np.nansum(values[others], axis=0)
    if np.ptp(rest) and not np.fmax.reduce(head) > np.fmin.reduce(head):
        return False
    if take_turns(np.nan_to_num([head, rest]) != 0):
        return False
    if len(others) > 1 and np.isclose(head, rest, rtol=1e-3).mean() > 0.95:
        return False
    return len(others) < FEW_COLUMNS or bool(np.mean(rest > 1.02 * head) < 0.05)


def _restates(grid: Grid, series: list[Series], row: int, of: int) -> bool:
    """Whether a row such as "Import, balanced" is the plain "Import" worked out another way."""
    this, plain = series[row].channel, series[of].channel
    if this.flow is not plain.flow or not this.register:
        return False
    if read_channel(series[row].label).register:
        return False
    one, other = np.nan_to_num(grid.values[[row, of]])
    return bool(one.std() and other.std() and np.corrcoef(one, other)[0, 1] > 0.95)
