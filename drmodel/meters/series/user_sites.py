"""Join the sites that the user declares, as NAME=METER,METER.

"HQ=east,west,-roof" adds up two meters and marks a third as export, which is taken off only if the
option `channels` is "net". A + marks a load that would be taken for export, and * matches any text.
"""

from collections import defaultdict
from collections.abc import Container, Iterator
from fnmatch import fnmatchcase

import numpy as np

from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import normal_name
from drmodel.common.tables.sheet import shown
from drmodel.meters.log import Log
from drmodel.meters.readings import SiteChannel
from drmodel.meters.series.combining import Site, add_up
from drmodel.meters.series.grid import Grid
from drmodel.meters.text.channels import Flow


def join_user_sites(
    grid: Grid, names: list[str], supply: set[str], parts: list[SiteChannel], log: Log
) -> tuple[Grid, list[str], set[str], list[SiteChannel]]:
    """The grid and names once the sites are joined, the supply left over, and the sites' parts.

    `parts` are the channels that have been joined already.
    """
    with located(log.options.flag("site")):
        _refuse_channels(names, parts, log)
        members = _members(names, supply, log)
    sites, channels = [], []
    for name, exports in members.items():
        signs = {}
        for row, export in exports.items():
            if export:
                signs[row] = grid.export_sign(row) if log.options.channels == "net" else 0
            else:
                signs[row] = 1
            flow = Flow.EXPORT if export else Flow.USE
            total = float(np.nansum(grid.values[row]))
            channels.append(SiteChannel(name, names[row], flow.value, signs[row], total))
        sites.append(Site(name, signs))
    joined = {row for site in sites for row in site.signs}
    sites += [Site(name, {row: 1}) for row, name in enumerate(names) if row not in joined]
    sites.sort(key=lambda site: min(site.signs))
    supply_left = supply - {names[row] for row in joined}
    grid = add_up(grid, sites, names, log, registers=False)
    return grid, [site.name for site in sites], supply_left, channels


def user_marks(names: list[str], log: Log) -> dict[int, str]:
    """The places of the names that the user puts in a site, each with its +, - or ""."""
    row_of = {name: row for row, name in enumerate(names)}
    written = _written_members(row_of, log)
    return {row: mark for _, mark, pattern in written for row in _matching(pattern, row_of)}


def _written_members(names: Container[str], log: Log) -> Iterator[tuple[str, str, str]]:
    """The site, the mark and the pattern of each member."""
    for given in log.options.sites:
        site, _, text = (part.strip() for part in normal_name(given).partition("="))
        # A meter's own name may hold a comma, or start with + or -.
        is_one_name = text in names or (text[0] in "+-" and text[1:] in names)
        for member in [text] if is_one_name else map(str.strip, text.split(",")):
            mark = member[0] if member.startswith(("+", "-")) and member not in names else ""
            yield site, mark, member.removeprefix(mark)


def _refuse_channels(names: list[str], parts: list[SiteChannel], log: Log) -> None:
    """Refuse a member that the reader has already joined into a site as one of its channels."""
    site_of = {part.name: part.site for part in parts}
    for _, _, name in _written_members({*names, *site_of}, log):
        if name in site_of and name not in names:
            raise InputError(
                f"{shown(name)} is already a channel of the site {shown(site_of[name])}. Name that "
                f"site, or give {log.options.flag('channels')} apart to join its channels yourself."
            )


def _members(names: list[str], supply: set[str], log: Log) -> dict[str, dict[int, bool]]:
    """Each site's rows, and whether each is export."""
    members: dict[str, dict[int, bool]] = defaultdict(dict)
    row_of = {name: row for row, name in enumerate(names)}
    site_of: dict[int, str] = {}
    for site, mark, pattern in _written_members(row_of, log):
        rows = _matching(pattern, row_of)
        if not rows:
            raise InputError(f"there is no meter {shown(pattern)}. {suggestion(pattern, row_of)}")
        for row in rows:
            if site_of.setdefault(row, site) != site:
                raise InputError(
                    f"{shown(names[row])} is in both {shown(site_of[row])} and {shown(site)}."
                )
            members[site][row] = mark == "-" or (not mark and names[row] in supply)
    for site, exports in members.items():
        if all(exports.values()):
            raise InputError(f"{shown(site)} has only export. Add its load, or mark one with +.")
        if site in row_of and row_of[site] not in site_of:
            raise InputError(f"a meter outside the site is called {shown(site)}. Rename the site.")
    return members


def _matching(pattern: str, row_of: dict[str, int]) -> list[int]:
    """The row with exactly this name, or else the rows whose names fit it as a wildcard."""
    if pattern in row_of:
        return [row_of[pattern]]
    return [row for name, row in row_of.items() if fnmatchcase(name, pattern)]
