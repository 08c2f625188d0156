"""Put prices and net demand on the loads' clock, so that one hour is one time in every file."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drmodel.fitting.charging.vehicles import Sessions
from drmodel.meters import Meters
from drmodel.meters.notes import UtcAssumption


def zone_of(series: Meters | None) -> str:
    """The time zone that was named for a series, or UTC if its stamps say so, or else ""."""
    if series is None:
        return ""
    in_utc = any(isinstance(note, UtcAssumption) for note in series.assumptions)
    return series.timezone or ("UTC" if in_utc else "")


def zone_of_loads(meters: Meters | None, sessions: Sessions | None) -> str:
    """The time zone of the meters, or without them of the sessions. It is "" if none is known."""
    if meters is None and sessions is not None:
        return sessions.timezone or ""
    return zone_of(meters)


def on_clock(series: Meters, zone: str) -> Meters:
    """`series` on the clock of `zone`. It keeps its own if that is "", or its own is unknown."""
    if not zone or series.first_offset is None or series.timezone == zone:
        return series
    minute = np.timedelta64(1, "m")
    elapsed = series.interval_minutes * np.arange(len(series.starts))
    in_utc = series.starts[0] + (elapsed - series.first_offset) * minute
    local = pd.DatetimeIndex(in_utc, tz="UTC").tz_convert(zone).tz_localize(None)
    starts = local.to_numpy(series.starts.dtype)
    return replace(
        series,
        starts=starts,
        timezone=zone,
        first_offset=int((starts[0] - in_utc[0]) // minute),
        assumptions=tuple(
            note for note in series.assumptions if not isinstance(note, UtcAssumption)
        ),
    )
