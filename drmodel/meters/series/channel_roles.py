"""Settle what a table's series are to one another, where their labels alone would mislead.

    time,Mill,Mill Production       the second runs all night, so it is a workshop and no generator
    time,Home,Solar,Grid            an inverter's view of one site: consumption, generation and net
    time,AE,AS                      the second follows the sun while the first falls: it is export
    time,Mains (kWh),Oven (kWh)     the first is the whole site, so the oven is no further load

`sites.py` then joins the channels that have the same site.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from drmodel.common.tables.sheet import listed
from drmodel.meters.clocks.clock import Seconds
from drmodel.meters.log import Log
from drmodel.meters.scanning.surplus_columns import FEW_COLUMNS
from drmodel.meters.series.combining import take_turns, without_rows
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series
from drmodel.meters.series.solar_shapes import is_dark_at_night, is_export_of, is_never_idle
from drmodel.meters.series.user_sites import user_marks
from drmodel.meters.text.channels import SUPPLY, Channel, Flow, heads_a_site, read_channel
from drmodel.meters.text.times import DAY, HOUR
from drmodel.meters.text.vocabulary import says, word_set, words
from formulations.common.arrays import Floats

_ALSO_A_WORKSHOP = word_set("production produktion productie producción produzione produção")
_GRID = word_set("grid mains")
# Alone, each of these may be one building among others.
_HOME = word_set("home house household site haus")


class _Guess(Enum):
    """What may be assumed of some series, each with its message."""

    SURPLUS = (
        "Not read: {names}. Another column names a site's use and no meter, so each is taken for a "
        "forecast, a rating, a circuit or the like. If they are further loads, give "
        "{prefix}channels apart."
    )
    PERHAPS_WHOLE = (
        "{names}: may be the whole, yet the other columns are added to it as loads. If so, choose "
        "the ones to read with {prefix}column."
    )
    EXPORT = (
        "{names}: follows the sun while the load beside it falls, so it is taken as that site's "
        "export. If it is a load, give {prefix}channels apart."
    )
    REVERSED = (
        "{names}: taken as import less export, yet below 0 at night. If it counts export as "
        "positive, reverse its sign in the file."
    )


@dataclass
class _Review:
    """The readings under review, the series as corrected so far, and the rows of each guess."""

    grid: Grid
    wall: Seconds
    series: list[Series]
    guesses: dict[_Guess, list[int]] = field(default_factory=lambda: defaultdict(list))

    def set_channel(self, row: int, channel: Channel) -> None:
        self.series[row] = replace(self.series[row], channel=channel)


def settle_roles(
    grid: Grid, series: list[Series], unit: str | None, wall: Seconds, log: Log
) -> tuple[Grid, list[Series]]:
    """Correct the series' channels by their values, and drop those that are no further load."""
    if log.options.channels == "apart":
        return grid, series
    review = _Review(grid, wall, list(series))
    marks = user_marks([each.name for each in series], log)
    supplied = supply_rows(grid, series, wall)
    rows_by_owner = defaultdict(list)
    for row, each in enumerate(series):
        # A series with its own name for a subject is a site by itself.
        if marks.get(row) == "+" and each.channel.flow in SUPPLY:
            review.set_channel(row, Channel(subject=(each.name,)))
        elif row not in supplied and _is_load_named_like_supply(each, grid.values[row]):
            review.set_channel(row, replace(each.channel, subject=(each.name,)))
        if row not in marks:
            rows_by_owner[each.owner].append(row)
    for rows in rows_by_owner.values():
        if len(rows) < 2 or any(series[row].listed for row in rows):
            continue
        _name_grid_and_home(review, rows)
        if log.options.columns:
            continue
        if not _name_import_and_export(review, rows):
            _find_surplus(review, rows, supplied, unit)
    for guess, rows in review.guesses.items():
        names = listed([series[row].name for row in rows], 6)
        log.assume(guess.value.format(names=names, prefix=log.options.flag_prefix))
    return without_rows(grid, review.series, set(review.guesses[_Guess.SURPLUS]), log)


def supply_rows(grid: Grid, series: list[Series], wall: Seconds) -> set[int]:
    """The series that are surely export or generation.

    "Export" and "Mill export" are, by their labels. "Solar Lab" may be a building, and is supply
    only if it is dark at night. "Production" is a workshop beside "Office", and supply beside
    "Consumption" or alone.
    """
    loads_by_table = defaultdict(list)
    for each in series:
        if each.channel.flow not in SUPPLY:
            loads_by_table[each.table].append(each.channel)
    rows = set()
    for row, each in enumerate(series):
        channel = each.channel
        if channel.flow not in SUPPLY:
            continue
        if says(each.label, _ALSO_A_WORKSHOP) and not channel.plant:
            loads = loads_by_table[each.table]
            sure = not channel.subject and (not loads or any(load.is_bare for load in loads))
        else:
            by_label = (_flow_follows_name(each) and not channel.plant) or _is_unnamed(channel)
            sure = by_label or is_dark_at_night(grid.values[row], wall)
        if sure:
            rows.add(row)
    return rows


def _flow_follows_name(series: Series) -> bool:
    """Whether a label is like "Mill export (kWh)", and not like "Export Hall"."""
    label, subject = words(series.label), series.channel.subject
    return bool(label) and label[0] in subject and label[-1] not in subject


def _is_unnamed(channel: Channel) -> bool:
    """Whether a label names no site, or only numbers one: "Export", "Load 2"."""
    return all(map(str.isdigit, channel.subject))


def _is_load_named_like_supply(series: Series, values: Floats) -> bool:
    """Whether "Export Hall" or "Mill Production" runs day and night, as a building does."""
    if series.channel.flow not in SUPPLY or _is_unnamed(series.channel):
        return False
    is_sites_plant = series.channel.plant and _flow_follows_name(series)  # "Mill wind"
    return not is_sites_plant and is_never_idle(values)


def _name_grid_and_home(review: _Review, rows: list[int]) -> None:
    """Beside an inverter's other channels, take "Home" as consumption and "Grid" as the net.

    "Grid" is the import instead if it is never negative and export has a column of its own.
    """
    series = review.series
    flows = {series[row].channel.flow for row in rows if series[row].channel.is_bare} - {None}
    flowless = [row for row in rows if not series[row].channel.flow]
    grid_rows = [
        row
        for row in flowless
        if says(series[row].label, _GRID) and not series[row].channel.subject
    ]
    home_rows = [row for row in flowless if _is_home(series[row].channel)]
    if len(home_rows) == 1 and (grid_rows or flows):
        review.set_channel(home_rows[0], Channel(Flow.USE))
    if len(grid_rows) != 1 or not (flows or home_rows) or flows & {Flow.IMPORT, Flow.NET}:
        return
    values = review.grid.values[grid_rows[0]]
    flow = Flow.IMPORT if Flow.EXPORT in flows and not (values < 0).any() else Flow.NET
    review.set_channel(grid_rows[0], Channel(flow))
    at_night = review.wall % DAY < 3 * HOUR
    if np.nansum(values[at_night]) < 0:
        review.guesses[_Guess.REVERSED] += grid_rows


def _is_home(channel: Channel) -> bool:
    return len(channel.subject) == 1 and channel.subject[0] in _HOME and not channel.register


def _name_import_and_export(review: _Review, rows: list[int]) -> bool:
    """Name the flows of a pair with unknown labels, and say whether its values showed them."""
    series, values = review.series, review.grid.values
    if len(rows) != 2 or any(series[row].channel.flow in (*SUPPLY, Flow.NET) for row in rows):
        return False
    for load, export in (rows, rows[::-1]):
        if heads_a_site(series[export].label):
            continue
        if is_export_of(values[export], values[load], review.wall):
            for row, flow in ((load, Flow.IMPORT), (export, Flow.EXPORT)):
                series[row] = replace(series[row], channel=Channel(flow), unknown=())
            review.guesses[_Guess.EXPORT].append(export)
            return True
    return False


def _find_surplus(review: _Review, rows: list[int], supplied: set[int], unit: str | None) -> None:
    """Find the series that are no channel of the one site which a table describes.

    A column headed only "Consumption" or "Mains" is the *head* of such a site, and the surplus
    beside it is dropped. If the head is only "Total" or "Home", or the table may be a power
    system's, the others may be loads after all. They stay, with a warning.
    """
    series, values = review.series, review.grid.values
    site_rows = [row for row in rows if not (series[row].channel.subject or series[row].unknown)]
    heads = [row for row in site_rows if _is_head(series[row])]
    of_system = unit == "MWh" or any("wind" in words(series[row].label) for row in rows)
    sure = bool(heads) and not of_system
    totals = [row for row in site_rows if series[row].channel.total and row not in supplied]
    heads = heads or totals or [row for row in rows if _is_home(series[row].channel)][:1]
    others = [row for row in rows if row not in site_rows and row not in heads]
    # "Load" beside "Load 2" is one of a numbered set.
    numbered = any(not series[row].unknown and _is_unnamed(series[row].channel) for row in others)
    if not heads or numbered:
        return
    # Supply such as "Roof PV" is kept, unless the site has that flow already or it belongs to
    # one of the surplus loads.
    site_flows = {series[row].channel.flow for row in site_rows}
    surplus_loads = {series[row].channel.subject for row in others if row not in supplied}
    surplus = [
        row
        for row in others
        if row not in supplied
        or series[row].channel.flow in site_flows
        or series[row].channel.subject in surplus_loads
    ]
    plain_rows = [row for row in site_rows if not series[row].channel.register][:FEW_COLUMNS]
    surplus += [
        row for row in site_rows if any(_restates(review, row, plain) for plain in plain_rows)
    ]
    if not surplus or not (len(site_rows) > 1 or _can_be_whole(values[heads[0]], values[surplus])):
        return
    if sure:
        review.guesses[_Guess.SURPLUS] += surplus
    else:
        review.guesses[_Guess.PERHAPS_WHOLE] += heads[:1]


def _is_head(series: Series) -> bool:
    """Whether a series is labelled as a site's import, its net or its use."""
    channel = series.channel
    if channel.flow in (Flow.IMPORT, Flow.NET) and not channel.total:
        return True
    return channel.flow not in SUPPLY and heads_a_site(series.label)


def _can_be_whole(head: Floats, others: Floats) -> bool:
    """Whether the values allow `head` to be a whole site, beside which `others` are surplus."""
    rest = np.nansum(others, axis=0)
    head_varies = np.fmax.reduce(head) > np.fmin.reduce(head)
    if np.ptp(rest) and not head_varies:
        return False  # It is a rating, or an empty column.
    if take_turns(np.nan_to_num([head, rest]) != 0):
        return False  # It is one register of several.
    if len(others) > 1 and np.isclose(head, rest, rtol=1e-3).mean() > 0.95:
        return False  # It is their sum, so they are the loads.
    # Many columns are its circuits only if together they seldom exceed it.
    return len(others) < FEW_COLUMNS or bool(np.mean(rest > 1.02 * head) < 0.05)


def _restates(review: _Review, row: int, plain_row: int) -> bool:
    """Whether a row such as "Import, balanced" is the plain "Import" worked out another way."""
    series = review.series[row]
    same_flow = series.channel.flow is review.series[plain_row].channel.flow
    if not same_flow or not series.channel.register:
        return False
    if read_channel(series.label).register:
        return False  # A true register, such as "Import, night".
    values, plain = np.nan_to_num(review.grid.values[[row, plain_row]])
    return bool(values.std() and plain.std() and np.corrcoef(values, plain)[0, 1] > 0.95)
