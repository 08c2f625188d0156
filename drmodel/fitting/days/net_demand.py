"""A history of net demand: a system's load, less its wind and solar.

A system operator's file often has many columns. Their headers decide which are added, subtracted or
left out. Where they leave that in doubt, the file is refused and the user names the columns.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from drmodel.common.errors import InputError
from drmodel.fitting.days.meter_sources import Source, as_meters
from drmodel.meters import Meters, ReadOptions
from drmodel.meters.text.channels import read_channel
from drmodel.meters.units import UNITS
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, Ints

_RENEWABLE = re.compile(r"wind|solar|photovoltaic|renewables?|rooftop|(rt)?pv")
_NET = re.compile(r"net|residual|netload|netdemand")
_NOT_METERED = re.compile(r"forecasts?|predicted|price|lmp|temp|temperature|capacity|installed")
_NOT_LOAD = re.compile(
    rf"{_NOT_METERED.pattern}|gen|generation|(ex|im)ports?|interchange|"
    r"hydro|nuclear|coal|lignite|gas|oil|biomass|geothermal|battery|batteries|storage"
)
_NAME = "net demand"
# A column is a near copy of another if it is within 10% of it in over 90% of the intervals.
_COPY_TOLERANCE, _COPY_SHARE = 0.1, 0.9
_MOST_COLUMNS_COMPARED = 12


@names_wrong_arguments
def read_net_demand(
    load: Source,
    subtract: Source = (),
    scale: float = 1.0,
    options: ReadOptions | None = None,
) -> Meters:
    """One series: the columns of `load` added up, less those of `subtract`, times `scale`.

    A column of `load` named for wind, solar or PV is subtracted too, and one that is the total of
    others is not counted twice. `conclusions` states the sum. An interval that any column lacks is
    missing from the result.

    Args:
        load: The system's load: files, folders, a DataFrame, or readings from `read_meters`.
        subtract: More of the same, such as wind and solar, whose columns are all subtracted.
        scale: The share of the system that this market serves.
        options: How to read the files. Its `columns` choose among those of `load` alone.
    """
    if not 0 < scale < np.inf:
        raise InputError(f"--net-demand-scale must be above 0, not {scale:g}.")
    options = options or ReadOptions(flag_prefix="--net-demand-")
    # A system's wind and solar are subtracted here, and are not the channels of a site.
    options = replace(options, channels=options.channels or "apart")
    system = as_meters(load, options)
    signs, explanations = _signs(system, chosen=bool(options.columns))
    used = np.flatnonzero(signs).tolist()
    values = np.zeros(len(system.starts))
    for row in used:
        values += signs[row] * system.values[row]
    added = [system.names[row] for row in used if signs[row] > 0]
    subtracted = [system.names[row] for row in used if signs[row] < 0]
    findings = [item for item in system.findings if item.meter in {*added, *subtracted}]
    assumptions, concluded = list(system.assumptions), list(system.conclusions)
    nothing_to_subtract = subtract is None or (isinstance(subtract, Sequence) and not subtract)
    if not nothing_to_subtract:
        other = as_meters(subtract, replace(options, columns=(), sites=()))
        totals = {item.meter for item in other.findings if item.kind == "total"}
        other = other.select([name for name in other.names if name not in totals])
        values -= _on_grid_of(system, other)
        subtracted += other.names
        findings += other.findings
        assumptions += other.assumptions
        concluded += other.conclusions
    formula = _few(added)
    if subtracted:
        formula += f", less {_few(subtracted)}"
    if scale != 1:
        formula += f", times {scale:g}"
    conclusions = [f"Net demand is {formula}.", *explanations]
    conclusions += [f"Net demand: {item}" for item in dict.fromkeys(concluded)]
    return Meters(
        names=(_NAME,),
        values=values[None] * scale,
        starts=system.starts,
        interval_minutes=system.interval_minutes,
        unit=system.unit,
        findings=tuple(findings),
        conclusions=tuple(conclusions),
        assumptions=tuple(dict.fromkeys(assumptions)),
        unit_flag=system.unit_flag,
        timezone=system.timezone,
        first_offset=system.first_offset,
    )


def as_net_demand(source: Source | None) -> Meters | None:
    """The series of net demand in `source`, which is read unless `read_net_demand` gave it."""
    if source is None or (isinstance(source, Meters) and source.names == (_NAME,)):
        return source
    return read_net_demand(source)


def _signs(system: Meters, chosen: bool) -> tuple[Sequence[float], list[str]]:
    """What each column counts for (1, -1 or 0), and the reasons for any that count for 0.

    If the user has `chosen` the columns, their headers raise no doubt.
    """
    if len(system.names) == 1:
        return [1.0], []
    totals = {finding.meter for finding in system.findings if finding.kind == "total"}
    net = [name for name in system.names if _has_word(_NET, name)]
    if len(net) == 1 and not _has_word(_NOT_LOAD, net[0]):
        reason = f'The other columns were not used, because "{net[0]}" is already net.'
        return [float(name == net[0]) for name in system.names], [reason]
    renewable = {name for name in system.names if _has_word(_RENEWABLE, name)}
    loads = [name for name in system.names if name not in renewable]
    doubtful = [name for name in loads if _has_word(_NOT_LOAD, name) or name in net]
    # Wind beside its own forecast or capacity would be subtracted twice.
    not_metered = [_has_word(_NOT_METERED, name) for name in system.names]
    partly_metered = any(not_metered) and not all(not_metered)
    unclear = not chosen and (
        partly_metered or (doubtful and len(loads) > 1) or _has_near_copy(system, loads)
    )
    total_may_include_renewables = totals and renewable
    if not loads or unclear or total_may_include_renewables:
        raise InputError(
            f"it is not clear which of the columns {_few(system.names, 12)} add up to the system's "
            "load. Name the load, and any wind and solar, with --net-demand-column."
        )
    signs = [-1.0 if name in renewable else float(name not in totals) for name in system.names]
    why = [f'"{name}" is the total of the other columns, and was not added.' for name in totals]
    return signs, why


def _has_near_copy(system: Meters, loads: list[str]) -> bool:
    """Whether a column that is just called "Demand" has a near copy, as a day-ahead one is."""
    compared = loads[:_MOST_COLUMNS_COMPARED]
    values = {name: system.values[system.names.index(name)] for name in compared}
    return any(
        read_channel(name).is_bare
        and np.isclose(values[other], values[name], rtol=_COPY_TOLERANCE).mean() > _COPY_SHARE
        for name, other in permutations(values, 2)
    )


def _has_word(pattern: re.Pattern[str], column: str) -> bool:
    """Whether a whole word of the name fits, so that Windsor is a place and WindMW is wind."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", column)
    return any(pattern.fullmatch(word.lower()) for word in words)


def _few(names: Sequence[str], most: int = 4) -> str:
    """The first names in a sentence: `"a", "b" and 3 more columns`."""
    quoted = [f'"{name}"' for name in names[:most]]
    if len(names) > most:
        quoted.append(f"{len(names) - most:,} more columns")
    return " and ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))


def _on_grid_of(system: Meters, other: Meters) -> Floats:
    """The sum of `other`'s columns in each of `system`'s intervals, in its unit."""
    if (system.unit is None) != (other.unit is None):
        raise InputError(
            "some of the net-demand files name their unit and some do not. Give the missing one "
            f"with {system.unit_flag}."
        )
    if other.interval_minutes > system.interval_minutes:
        raise InputError(
            f"the files to subtract have {other.interval_minutes}-minute readings, and the load "
            f"has {system.interval_minutes}-minute ones. Give the load at the longer step."
        )
    total = replace(other, names=("total",), values=other.values.sum(axis=0)[None])
    total = total.energy(system.interval_minutes)
    factor = UNITS[other.unit] / UNITS[system.unit] if other.unit and system.unit else 1.0
    _, ours, theirs = np.intersect1d(
        _interval_keys(system), _interval_keys(total), return_indices=True
    )
    if not len(ours):
        raise InputError(
            "the files to subtract share no interval with the load. Give files of the same period."
        )
    values = np.full(len(system.starts), np.nan)
    values[ours] = total.values[0, theirs] * factor
    return values


def _interval_keys(meters: Meters) -> Ints:
    """A number for each interval, which tells apart the two that autumn gives one stamp."""
    wall = meters.starts.astype("datetime64[m]").astype(np.int64)
    repeat = np.ones(len(wall), np.int64)
    repeat[np.unique(wall, return_index=True)[1]] = 0
    return 2 * wall + repeat
