"""Add up each site's channels to its import or its net, and keep export apart from loads.

"Import day,Import night,Export" is one customer and not three. Series are candidates for one site
if they have the same owner and their labels name the same site. They are joined only if the labels
or the values show them to be its channels, and otherwise each stays a meter.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drmodel.common.tables.sheet import listed, shown
from drmodel.common.text import counted
from drmodel.meters.log import Log
from drmodel.meters.readings import SiteChannel
from drmodel.meters.series.channel_roles import settle_roles, supply_rows
from drmodel.meters.series.combining import Site, add_up, take_turns
from drmodel.meters.series.doubtful_loads import note_doubtful_loads
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series
from drmodel.meters.series.solar_shapes import is_never_idle
from drmodel.meters.series.user_sites import join_user_sites, user_marks
from drmodel.meters.text.channels import SUPPLY, Flow
from drmodel.meters.text.vocabulary import words

# How many sites the conclusions describe one by one.
_SITES_DESCRIBED = 3
# More series of supply than this beside one load are plants of their own.
_MOST_PLANTS = 3


class _SiteKey(NamedTuple):
    """What the series of one site share. `column` is set only to keep a named column apart."""

    owner: str
    subject: tuple[str, ...]
    column: str


@dataclass(frozen=True)
class Sites:
    """The meters as they are returned, with a row of `grid` for each of `names`.

    `supply` names those that are export or generation, and `channels` are the parts of the sites.
    """

    grid: Grid
    names: tuple[str, ...]
    supply: tuple[str, ...]
    channels: tuple[SiteChannel, ...]


def gather_sites(
    grid: Grid, series: list[Series], unit: str | None, wall: NDArray[np.int64], log: Log
) -> Sites:
    """Join the channels that the files show to be one site's, then the user's own sites."""
    grid, series = settle_roles(grid, series, unit, wall, log)
    series_names = [each.name for each in series]
    supplied = supply_rows(grid, series, wall)
    sites, channels = _find_sites(grid, series, supplied, unit, log)
    lone_rows = [min(site.signs) for site in sites if len(site.signs) == 1]
    supply = {series_names[row] for row in lone_rows if row in supplied}
    if not (log.options.channels == "apart" or log.options.columns):
        settled = supplied.union(user_marks(series_names, log))
        note_doubtful_loads(
            grid, series, [row for row in lone_rows if row not in settled], wall, log
        )
        joined_rows = (row for site in sites if len(site.signs) > 1 for row in site.signs)
        _note_busy_supply(grid, series, joined_rows, log)
    grid = add_up(grid, sites, series_names, log, registers=True)
    names = [site.name for site in sites]
    if log.options.sites:
        grid, names, supply, user_channels = join_user_sites(grid, names, supply, channels, log)
        channels += user_channels
    supply_in_order = [name for name in names if name in supply]
    _note_sites(channels, supply_in_order, log)
    return Sites(grid, tuple(names), tuple(supply_in_order), tuple(channels))


def _find_sites(
    grid: Grid, series: list[Series], supplied: set[int], unit: str | None, log: Log
) -> tuple[list[Site], list[SiteChannel]]:
    """Every series in a site, alone or with others, and the channels of the joined sites."""
    sites: list[Site] = []
    channels: list[SiteChannel] = []
    names_in_use = {each.name for each in series}
    for rows in _candidates(series, supplied, log):
        flows = _flows(grid, series, rows, unit) if len(rows) > 1 else None
        if flows is None:
            sites += [Site(series[row].name, {row: 1}) for row in rows]
            continue
        signs = dict.fromkeys(rows, 0) | _signs(grid, flows, log.options.channels == "net")
        names_in_use -= {series[row].name for row in rows}
        name = _site_name([series[row] for row in rows])
        if name in names_in_use:
            name = series[rows[0]].name
        names_in_use.add(name)
        sites.append(Site(name, signs))
        for row in rows:
            flow = series[row].channel.flow or Flow.USE
            total = float(np.nansum(grid.values[row]))
            channels.append(SiteChannel(name, series[row].name, flow.value, signs[row], total))
    sites.sort(key=lambda site: min(site.signs))
    return sites, channels


def _candidates(series: list[Series], supplied: set[int], log: Log) -> list[list[int]]:
    """The rows, in groups whose labels name one site."""
    if log.options.channels == "apart":
        return [[row] for row in range(len(series))]
    # Columns that the user has named stay as they are, unless the user also says how to join them.
    columns_apart = bool(log.options.columns) and log.options.channels is None
    groups: dict[_SiteKey, list[int]] = defaultdict(list)
    for row, each in enumerate(series):
        column = each.column if columns_apart else ""
        groups[_SiteKey(each.owner, each.channel.subject, column)].append(row)
    if not columns_apart:
        _join_supply_to_only_load(groups, series, supplied)
    return list(groups.values())


def _join_supply_to_only_load(
    groups: dict[_SiteKey, list[int]], series: list[Series], supplied: set[int]
) -> None:
    """Move supply into the group of the only load beside it, as in "Office,Roof PV".

    In "Office,Mill export" each names a site and the supply is no plant, so they stay apart.
    """
    loads: dict[str, list[_SiteKey]] = defaultdict(list)
    supplies: dict[str, list[_SiteKey]] = defaultdict(list)
    for key, rows in groups.items():
        by_owner = supplies if supplied.issuperset(rows) else loads
        by_owner[key.owner].append(key)
    for owner, supply_keys in supplies.items():
        if len(loads[owner]) != 1 or len(supply_keys) > _MOST_PLANTS:
            continue
        (load,) = loads[owner]
        for key in supply_keys:
            each_names_a_site = load.subject and key.subject
            if not each_names_a_site or series[groups[key][0]].channel.plant:
                groups[load] += groups.pop(key)


def _site_name(members: list[Series]) -> str:
    """The name of a lone load that names no channel, or else what the labels have in common."""
    first, *others = (member for member in members if member.channel.flow not in SUPPLY)
    is_lone_named_load = first.channel.subject and not (others or first.channel.flow or first.keyed)
    return first.name if is_lone_named_load else first.site_name


def _flows(
    grid: Grid, series: list[Series], rows: list[int], unit: str | None
) -> dict[Flow, list[int]] | None:
    """The rows that add up to each flow, or None if they are not surely one site's channels."""
    if not _are_one_site(grid, series, rows, unit):
        return None
    named = {series[row].channel.flow for row in rows} - {None}
    load_flow = Flow.IMPORT if Flow.IMPORT in named else Flow.USE
    rows_by_flow = defaultdict(list)
    for row in rows:
        channel = series[row].channel
        # Beside a named load and another flow, a column that names neither a flow nor a register
        # is some sum of the channels.
        is_some_sum = not (channel.flow or channel.register) and load_flow in named
        if not is_some_sum or len(named) == 1:
            rows_by_flow[channel.flow or load_flow].append(row)
    flows = {}
    for flow, flow_rows in rows_by_flow.items():
        parts = flow_rows if flow is Flow.INTERNAL else _parts(grid, series, flow_rows)
        if parts is None:
            return None
        flows[flow] = parts
    return flows


def _are_one_site(grid: Grid, series: list[Series], rows: list[int], unit: str | None) -> bool:
    """Whether the rows hold a load, and differ as a site's channels do: in flow or in register."""
    channels = [series[row].channel for row in rows]
    named = {channel.flow for channel in channels} - {None}
    registers = {channel.register for channel in channels}
    # A power system's "Load,Wind,Solar" are read as separate series.
    of_system = any("wind" in words(series[row].label) for row in rows) or (
        unit == "MWh" and Flow.EXPORT not in named and len(registers) == 1
    )
    if of_system or all(channel.flow in (*SUPPLY, Flow.INTERNAL) for channel in channels):
        return False
    differ_in_flow = len(named - {Flow.INTERNAL}) > 1 or not named.isdisjoint(SUPPLY)
    if not differ_in_flow and not _are_registers(grid, series, rows):
        return False
    # Rows with different unknown labels may overlap, unless they take turns.
    same_unknowns = len({series[row].unknown for row in rows}) == 1
    return same_unknowns or take_turns(~np.isnan(grid.values[rows]))


def _are_registers(grid: Grid, series: list[Series], rows: list[int]) -> bool:
    """Whether the labels name tariff periods or circuits, or the readings take turns."""
    channels = [series[row].channel for row in rows]
    if len({channel.register for channel in channels}) == 1:
        return take_turns(~np.isnan(grid.values[rows]))
    # "Day" and "Night" are sure, but "T1" may be a transformer and "Night Club" a customer.
    worded = {
        channel.register
        for channel in channels
        if channel.register and not channel.code and (channel.flow or not channel.subject)
    }
    sure = len(worded) > 1 or any(
        (channel.register and channel.flow is Flow.IMPORT) or "controlled" in channel.register
        for channel in channels
    )
    parts = [row for row in rows if not series[row].channel.total]
    return sure or take_turns(np.nan_to_num(grid.values[parts]) != 0)


def _parts(grid: Grid, series: list[Series], rows: list[int]) -> list[int] | None:
    """Of one flow's series, those that count everything once. None if that is not clear.

    Of "Day,Night,Total" it is the total alone, and of "Day,Night" both.
    """
    if len(rows) == 1:
        return rows
    values = np.nan_to_num(grid.values[rows])
    # Of only two rows with different registers, one is not the sum just because they are equal.
    may_hold_sum = len(rows) > 2 or len({series[row].channel.register for row in rows}) == 1
    for row, readings in zip(rows, values, strict=True):
        channel = series[row].channel
        is_half_of_all = np.isclose(2 * readings, values.sum(axis=0), rtol=0.02).mean() > 0.95
        is_sum_of_others = may_hold_sum and is_half_of_all and readings.any()
        if not channel.register and (channel.total or is_sum_of_others):
            return [row]
    kinds = {(series[row].channel.register, series[row].key) for row in rows}
    return rows if len(kinds) == len(rows) or take_turns(values != 0) else None


def _signs(grid: Grid, flows: dict[Flow, list[int]], net: bool) -> dict[int, int]:
    """What each row counts for in the site's import, or in its `net`."""
    load = flows.get(Flow.IMPORT) or flows.get(Flow.USE)
    if Flow.NET in flows and (net or not load):
        return dict.fromkeys(flows[Flow.NET], 1)
    assert load is not None
    signs = dict.fromkeys(load, 1)
    # A load that often falls below 0 has had its generation taken off already.
    if not net or np.mean(np.nansum(grid.values[load], axis=0) < 0) > 0.02:
        return signs
    taken_off = flows.get(Flow.EXPORT) or flows.get(Flow.GENERATION, [])
    has_both_supplies = {*SUPPLY} <= flows.keys()
    if Flow.IMPORT not in flows and has_both_supplies and _use_includes_generation(grid, flows):
        taken_off = flows[Flow.GENERATION]
    return signs | {row: grid.export_sign(row) for row in taken_off}


def _use_includes_generation(grid: Grid, flows: dict[Flow, list[int]]) -> bool:
    """Whether "Consumption" is all that the site uses, and not only what it imports.

    If it is, whatever is generated beyond it must show up as export.
    """
    use, generation, export = (
        np.abs(np.nansum(grid.values[flows[flow]], axis=0))
        for flow in (Flow.USE, Flow.GENERATION, Flow.EXPORT)
    )
    generating = generation > 0
    accounted_for = generation - use <= export + 0.02 * generation
    return bool(generating.any() and np.mean(accounted_for[generating]) > 0.9)


def _note_busy_supply(grid: Grid, series: list[Series], joined: Iterable[int], log: Log) -> None:
    """Warn of a site's export or generation that runs day and night, as a load does."""
    rows = [row for row in joined if series[row].channel.flow in SUPPLY]
    names = [series[row].name for row in rows if is_never_idle(grid.values[row])]
    if names:
        log.assume(
            f"{listed(names, 6)}: taken as export or generation, yet hardly ever 0. If one is a "
            f'load, give {log.options.flag("site")} "NAME=+METER".'
        )


def _note_sites(channels: list[SiteChannel], supply: list[str], log: Log) -> None:
    """Tell the user how the sites were made up, and which meters are supply."""
    flag = log.options.flag("channels")
    by_site = defaultdict(list)
    for channel in channels:
        by_site[channel.site].append(channel)
    basis = "net" if log.options.channels == "net" else "import"
    for site, site_channels in list(by_site.items())[:_SITES_DESCRIBED]:
        log.conclude(_site_sentence(site, site_channels))
    undescribed = len(by_site) - _SITES_DESCRIBED
    if undescribed > 0:
        log.conclude(f"So were the channels of {counted(undescribed, 'more site')} joined.")
    if any(channel.flow in (*SUPPLY, Flow.NET) for channel in channels):
        if log.options.channels:
            log.conclude(
                f"A site with export or generation is read on its {basis}, as {flag} says."
            )
        else:
            log.assume(
                "A site with export or generation is read on its import, or else on its "
                f"consumption or its net. For import less export, give {flag} net; to see each "
                f"channel as a meter, {flag} apart."
            )
    if supply and basis == "net":
        log.assume(
            f"{listed(supply, 6)}: in no site, so taken off no load. To join one to its load, give "
            f'{log.options.flag("site")} "NAME=LOAD,-EXPORT".'
        )
    if supply:
        log.conclude(
            f"Export or generation, which is never fitted as a load: {listed(supply, 6)}. If one "
            f'is a load, give {log.options.flag("site")} "NAME=+METER".'
        )


def _site_sentence(site: str, channels: list[SiteChannel]) -> str:
    added = [channel.name for channel in channels if channel.sign > 0]
    taken_off = [channel.name for channel in channels if channel.sign < 0]
    unused = [channel.name for channel in channels if not channel.sign]
    text = f"The site {shown(site)} is {listed(added, 6)}"
    if len(added) > 1:
        text += " added up"
    if taken_off:
        text += f", less {listed(taken_off, 6)}"
    if unused:
        text += f". Not counted: {listed(unused, 6)}"
    return f"{text}."
