"""What the reader returns."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmodel.common.errors import InputError, suggestion
from drmodel.common.files import PathLike
from drmodel.common.names import normal_name
from drmodel.common.tables import write_table
from drmodel.common.views import Shown
from drmodel.meters.units import UNITS, is_power

_STAMP_HEADER = "interval_start"


@dataclass(frozen=True)
class Finding:
    """Something wrong or odd in one meter's readings.

    Attributes:
        kind: One of missing, null, duplicate, conflict, off-grid, skipped-hour, negative,
            implausible, estimated, slip, cumulative and total. Each is explained in
            docs/decide/meter-files.md.
        meter: The meter's name.
        count: How many readings or intervals are affected.
        message: A sentence that describes the fault, usually with one example.
    """

    kind: str
    meter: str
    count: int
    message: str


@dataclass(frozen=True)
class SiteChannel:
    """One of the series that make up a site.

    Attributes:
        site: The site's name, which is one of `Meters.names`.
        name: The series' own name.
        flow: One of import, consumption, export, generation, net and internal.
        sign: 1 if the series is added to the site, -1 if it is taken off, and 0 if it is not
            counted.
        total: The series' own energy, in the unit in which the meters were read.
    """

    site: str
    name: str
    flow: str
    sign: int
    total: float


@dataclass(frozen=True, eq=False)
class Meters(Shown):
    """Energy by meter and interval, on one regular grid of elapsed time.

    Attributes:
        names: The meters' names. A meter may be a site, whose `channels` were added up.
        values: `values[m, t]` is the energy of meter `names[m]` in the interval that starts at
            `starts[t]`, or NaN if it is missing. Power has been turned into energy.
        starts: Each interval's start on the local clock, so an hour is skipped in spring and
            repeated in autumn.
        interval_minutes: The length of every interval.
        unit: "kWh" or "MWh" as read. It is None if the files name no unit, and the values then
            stand as they were written.
        summary: A row per meter on the files as they were read, with the columns name, readings,
            missing, total, rows, set_aside, first, last, peak and peak_start.
        findings: What is wrong or odd in the readings.
        conclusions: What the files settled, and what was skipped.
        assumptions: What the files did not settle, each with the flag that does.
        unit_flag: The flag that messages name for giving the unit.
        channels: The series that make up each site.
        supply: The names of the meters that are export or generation, and so are no load.
        timezone: The time zone of the local clock, such as "Europe/Oslo", if the options named one.
        first_offset: How many minutes the first start is ahead of UTC, if a zone or the stamps say.
    """

    names: tuple[str, ...]
    values: NDArray[np.float64] = field(repr=False)
    starts: NDArray[np.datetime64] = field(repr=False)
    interval_minutes: int
    unit: str | None
    summary: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    findings: tuple[Finding, ...] = field(default=(), repr=False)
    conclusions: tuple[str, ...] = field(default=(), repr=False)
    assumptions: tuple[str, ...] = field(default=(), repr=False)
    unit_flag: str = field(default="--unit", repr=False)
    channels: tuple[SiteChannel, ...] = field(default=(), repr=False)
    supply: tuple[str, ...] = field(default=(), repr=False)
    timezone: str | None = field(default=None, repr=False)
    first_offset: int | None = field(default=None, repr=False)

    def energy(self, minutes: int = 60, unit: str | None = None) -> "Meters":
        """The energy in intervals of `minutes`, in `unit`. One with a missing part is missing.

        Intervals are counted from local midnight. One that a clock change lengthens or shortens
        is missing too; none of an hour or less is.

        Args:
            minutes: The new length: a multiple of `interval_minutes` that divides the day.
            unit: Wh, kWh, MWh or GWh. None keeps the present unit.
        """
        step = self.interval_minutes
        # Over an hour, energy and mean power are the same number, so the doubt does no harm.
        if self.unit is None and (step != 60 or unit is not None):
            raise InputError(
                f"the {step}-minute readings name no unit, so they may be energy or power. "
                f"Say which with {self.unit_flag} kWh, kW, MWh or MW."
            )
        result = self
        if minutes != step:
            values, starts = coarsened(self.values, self.starts, step, minutes)
            result = replace(self, values=values, starts=starts, interval_minutes=minutes)
        if unit is None or self.unit is None or unit == self.unit:
            return result
        if unit not in UNITS or is_power(unit):
            raise InputError(f'"{unit}" is not a unit of energy. Use Wh, kWh, MWh or GWh.')
        return replace(result, values=result.values * (UNITS[self.unit] / UNITS[unit]), unit=unit)

    def select(self, names: Sequence[str]) -> "Meters":
        """Only the named meters, with their findings and channels.

        Args:
            names: The meters to keep, in the order wanted.
        """
        row_of = {name: row for row, name in enumerate(self.names)}
        names = [name if name in row_of else normal_name(name) for name in names]
        for name in names:
            if name not in row_of:
                raise InputError(f'there is no meter "{name}". {suggestion(name, self.names)}')
        rows, chosen = [row_of[name] for name in names], set(names)
        return replace(
            self,
            names=tuple(names),
            values=self.values[rows],
            summary=self.summary.reindex(rows).reset_index(drop=True),
            findings=tuple(finding for finding in self.findings if finding.meter in chosen),
            channels=tuple(channel for channel in self.channels if channel.site in chosen),
            supply=tuple(name for name in self.supply if name in chosen),
        )

    def to_frame(self) -> pd.DataFrame:
        """A column per meter, indexed by `starts`."""
        index = pd.DatetimeIndex(self.starts, name=_STAMP_HEADER)
        return pd.DataFrame(self.values.T, index=index, columns=list(self.names))

    def write(self, path: PathLike) -> None:
        """Write a clean table with a column per meter, and the unit in each header.

        Args:
            path: The file to write. Its suffix chooses CSV, xlsx or Parquet.
        """
        frame = self.to_frame()
        if self.unit:
            frame.columns = [f"{name} ({self.unit})" for name in self.names]
        write_table(frame.reset_index(allow_duplicates=True), path)

    def to_json(self) -> dict[str, Any]:
        """What `drmodel meters --json` prints."""
        meters = self.summary.to_dict("records")
        for meter in meters:
            for key, value in meter.items():
                if pd.isna(value):
                    meter[key] = None
                elif isinstance(value, pd.Timestamp):
                    meter[key] = written(value.to_datetime64())
        return {
            "interval_minutes": self.interval_minutes,
            "unit": self.unit,
            "first": written(self.starts[0]),
            "last": written(self.starts[-1]),
            "total": math.fsum(meter["total"] for meter in meters),
            "meters": meters,
            "channels": [asdict(channel) for channel in self.channels],
            "supply": list(self.supply),
            "conclusions": list(self.conclusions),
            "assumptions": list(self.assumptions),
            "findings": [asdict(finding) for finding in self.findings],
        }


def names_in(headers: list[str], stamp: str) -> list[str]:
    """The meters' names, which are the headers unless `Meters.write` added the unit to them."""
    for suffix in (" (kWh)", " (MWh)"):
        if stamp == _STAMP_HEADER and all(header.endswith(suffix) for header in headers):
            return [header.removesuffix(suffix) for header in headers]
    return headers


def coarsened(
    values: NDArray[np.float64], starts: NDArray[np.datetime64], step: int, minutes: int
) -> tuple[NDArray[np.float64], NDArray[np.datetime64]]:
    """Readings of `step` minutes added up to intervals of `minutes`, and those intervals' starts.

    An interval with too few or too many parts, at an end or at a clock change, is NaN.
    """
    if minutes < step or minutes % step or 1440 % minutes:
        raise InputError(
            f"{step}-minute readings cannot be added up to intervals of {minutes} minutes, "
            f"which must be a multiple of {step} and divide the day."
        )
    wall = starts.astype("datetime64[m]").astype(np.int64)
    if wall[0] % step:
        raise InputError(
            f"the readings start at {written(starts[0])}, so they straddle intervals of "
            f"{minutes} minutes. If the stamps are in UTC, give the local time zone."
        )
    coarse_start = wall - wall % minutes
    opens_interval = np.ones(len(wall), bool)
    opens_interval[1:] = coarse_start[1:] != coarse_start[:-1]
    if minutes <= 60:
        # The two passes of autumn's repeated hour have one start, but are two intervals.
        opens_interval |= wall == coarse_start
    first_parts = np.flatnonzero(opens_interval)
    sums = np.add.reduceat(values, first_parts, axis=1)
    part_counts = np.diff(first_parts, append=len(wall))
    sums[:, part_counts != minutes // step] = np.nan
    return sums, coarse_start[first_parts].astype("datetime64[m]").astype("datetime64[s]")


def written(start: np.datetime64 | int) -> str:
    """A wall-clock time, given as such or in seconds, as messages show it."""
    moment = start if isinstance(start, np.datetime64) else np.datetime64(int(start), "s")
    return str(moment.astype("datetime64[m]")).replace("T", " ")
