"""Add up each site's channels to its import or its net, and keep export apart from loads."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drmodel.common.tables.sheet import counted, listed, shown
from drmodel.meters.log import Log
from drmodel.meters.readings import SiteChannel
from drmodel.meters.series.channel_roles import settle_roles, supply_rows
from drmodel.meters.series.combining import Site, add_up, take_turns
from drmodel.meters.series.doubtful_loads import is_never_idle, tell_likenesses
from drmodel.meters.series.grid import Grid
from drmodel.meters.series.naming import Series
from drmodel.meters.series.user_sites import join_user_sites, user_marks
from drmodel.meters.text.channels import SUPPLY, Flow
from drmodel.meters.text.vocabulary import words

Values = NDArray[np.float64]
# An owner, the words that name a site, and a column that is to stay apart.
_Label = tuple[str, tuple[str, ...], str]
_SITES_TOLD, _MOST_PLANTS = 3, 3


@dataclass(frozen=True)
class Sites:
    """A row of `grid` for each of `names`. `supply` are those that are export or generation."""

    grid: Grid
    names: tuple[str, ...]
    supply: tuple[str, ...]
    channels: tuple[SiteChannel, ...]


def gather_sites(
    grid: Grid, series: list[Series], unit: str | None, wall: NDArray[np.int64], log: Log
) -> Sites:
    """Join the channels that the files show to be one site's, then the user's own sites."""
    grid, series = settle_roles(grid, series, unit, wall, log)
    sites, channels = list[Site](), list[SiteChannel]()
    taken = {one.name for one in series}
    supplied = supply_rows(grid, series, wall)
    for rows in _candidates(series, supplied, log):
        flows = _flows(grid, series, rows, unit) if len(rows) > 1 else None
        if flows is None:
            sites += [Site(series[row].name, {row: 1}) for row in rows]
            continue
        signs = _signs(grid, flows, log.options.channels == "net")
        name = _site_name([series[row] for row in rows])
        taken -= {series[row].name for row in rows}
        name = series[rows[0]].name if name in taken else name
        taken.add(name)
        sites.append(Site(name, {row: signs.get(row, 0) for row in rows}))
        for row in rows:
            total, flow = float(np.nansum(grid.values[row])), series[row].channel.flow or Flow.USE
            channels.append(
                SiteChannel(name, series[row].name, flow.value, signs.get(row, 0), total)
            )
    sites.sort(key=lambda site: min(site.signs))
    alone = [min(site.signs) for site in sites if len(site.signs) == 1]
    supply = {series[row].name for row in alone if row in supplied}
    if not (log.options.channels == "apart" or log.options.columns):
        settled = supplied.union(user_marks([one.name for one in series], log))
        tell_likenesses(grid, series, [row for row in alone if row not in settled], wall, log)
        joined_rows = (row for site in sites if len(site.signs) > 1 for row in site.signs)
        _tell_busy_supply(grid, series, joined_rows, log)
    grid = add_up(grid, sites, [one.name for one in series], True, log)
    names = [site.name for site in sites]
    if log.options.sites:
        grid, names, supply, joined = join_user_sites(grid, names, supply, channels, log)
        channels += joined
    _tell(channels, [name for name in names if name in supply], log)
    return Sites(grid, tuple(names), tuple(n for n in names if n in supply), tuple(channels))


def _candidates(series: list[Series], supplied: set[int], log: Log) -> list[list[int]]:
    """The series whose labels name one site."""
    if log.options.channels == "apart":
        return [[row] for row in range(len(series))]
    # Columns that the user has named stay as they are, unless the user also says how to join them.
    plain = bool(log.options.columns) and log.options.channels is None
    groups = defaultdict(list)
    for row, one in enumerate(series):
        groups[one.owner, one.channel.subject, one.column if plain else ""].append(row)
    # "Office, Roof PV": supply belongs to the only load beside it, unless each names a site.
    loads: dict[str, list[_Label]] = defaultdict(list)
    supplies: dict[str, list[_Label]] = defaultdict(list)
    for key, rows in groups.items():
        (supplies if supplied.issuperset(rows) else loads)[key[0]].append(key)
    for owner, keys in supplies.items():
        if plain or len(loads[owner]) != 1 or len(keys) > _MOST_PLANTS:
            continue
        load = loads[owner][0]
        for key in keys:
            if not (load[1] and key[1]) or series[groups[key][0]].channel.plant:
                groups[load] += groups.pop(key)
    return list(groups.values())


def _site_name(members: list[Series]) -> str:
    """The name of a lone load that names no channel, or else what the labels have in common."""
    first, *others = (one for one in members if one.channel.flow not in SUPPLY)
    plain = first.channel.subject and not (others or first.channel.flow or first.keyed)
    return first.name if plain else first.site_name


def _flows(
    grid: Grid, series: list[Series], rows: list[int], unit: str | None
) -> dict[Flow, list[int]] | None:
    """The rows that add up to each flow, or None if they are not surely one site's channels."""
    channels = [series[row].channel for row in rows]
    named = {channel.flow for channel in channels} - {None}
    registers = {channel.register for channel in channels}
    of_system = any("wind" in words(series[row].label) for row in rows) or (
        unit == "MWh" and Flow.EXPORT not in named and len(registers) == 1
    )
    if of_system or all(channel.flow in (*SUPPLY, Flow.INTERNAL) for channel in channels):
        return None
    if (
        len(named - {Flow.INTERNAL}) < 2
        and not named & {*SUPPLY}
        and not _are_registers(grid, series, rows)
    ):
        return None
    if len({series[row].unknown for row in rows}) > 1 and not take_turns(
        ~np.isnan(grid.values[rows])
    ):
        return None
    load = Flow.IMPORT if Flow.IMPORT in named else Flow.USE
    by_flow = defaultdict(list)
    for row, channel in zip(rows, channels, strict=True):
        # Beside a named import, a column that names no flow is some sum of the channels.
        if channel.flow or channel.register or load not in named or len(named) == 1:
            by_flow[channel.flow or load].append(row)
    flows = {}
    for flow, own in by_flow.items():
        if (parts := own if flow is Flow.INTERNAL else _parts(grid, series, own)) is None:
            return None
        flows[flow] = parts
    return flows


def _are_registers(grid: Grid, series: list[Series], rows: list[int]) -> bool:
    """Whether the labels name tariff periods or circuits, or the readings take turns."""
    channels = [series[row].channel for row in rows]
    if len({channel.register for channel in channels}) == 1:
        return take_turns(~np.isnan(grid.values[rows]))
    worded = {c.register for c in channels if not (c.code or (c.subject and not c.flow))} - {()}
    sure = len(worded) > 1 or any(
        (channel.register and channel.flow is Flow.IMPORT) or "controlled" in channel.register
        for channel in channels
    )
    parts = [row for row in rows if not series[row].channel.total]
    return sure or take_turns(np.nan_to_num(grid.values[parts]) != 0)


def _parts(grid: Grid, series: list[Series], rows: list[int]) -> list[int] | None:
    """Of one flow's series, those that count everything once. None if that is not clear."""
    if len(rows) == 1:
        return rows
    values = np.nan_to_num(grid.values[rows])
    for row, own in zip(rows, values, strict=True):
        channel = series[row].channel
        alike = len(rows) > 2 or len({series[other].channel.register for other in rows}) == 1
        is_sum = alike and np.isclose(2 * own, values.sum(axis=0), rtol=0.02).mean() > 0.95
        if not channel.register and (channel.total or (is_sum and own.any())):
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
    taken = flows.get(Flow.EXPORT) or flows.get(Flow.GENERATION, [])
    if Flow.IMPORT not in flows and {*SUPPLY} <= flows.keys():
        # Consumption that includes own generation leaves the rest of it to be exported.
        use, made, sold = (
            np.abs(np.nansum(grid.values[flows[flow]], axis=0))
            for flow in (Flow.USE, Flow.GENERATION, Flow.EXPORT)
        )
        sunny = made > 0
        if sunny.any() and np.mean((made - use <= sold + 0.02 * made)[sunny]) > 0.9:
            taken = flows[Flow.GENERATION]
    return signs | {row: grid.export_sign(row) for row in taken}


def _tell_busy_supply(grid: Grid, series: list[Series], joined: Iterable[int], log: Log) -> None:
    rows = [row for row in joined if series[row].channel.flow in SUPPLY]
    if names := [series[row].name for row in rows if is_never_idle(grid.values[row])]:
        log.assume(
            f"{listed(names, 6)}: taken as export or generation, yet hardly ever 0. If one is a "
            f'load, give {log.options.flag("site")} "NAME=+METER".'
        )


def _tell(channels: list[SiteChannel], supply: list[str], log: Log) -> None:
    flag, by_site = log.options.flag("channels"), defaultdict(list)
    for channel in channels:
        by_site[channel.site].append(channel)
    basis = "net" if log.options.channels == "net" else "import"
    for site, own in list(by_site.items())[:_SITES_TOLD]:
        text = f"The site {shown(site)} is {listed([c.name for c in own if c.sign > 0], 6)}"
        text += " added up" if sum(c.sign > 0 for c in own) > 1 else ""
        if taken := [c.name for c in own if c.sign < 0]:
            text += f", less {listed(taken, 6)}"
        if unused := [c.name for c in own if not c.sign]:
            text += f". Not counted: {listed(unused, 6)}"
        log.conclude(f"{text}.")
    if len(by_site) > _SITES_TOLD:
        log.conclude(
            f"So were the channels of {counted(len(by_site) - _SITES_TOLD, 'more site')} joined."
        )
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
