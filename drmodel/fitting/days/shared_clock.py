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
    """`series` on the clock of `zone`. If either zone is unknown, it keeps its own clock."""
    own_zone = zone_of(series)
    if not (zone and own_zone) or zone == own_zone:
        return series
    step = pd.Timedelta(minutes=series.interval_minutes)
    for in_first_pass in (True, False):  # The series may begin in an hour that repeats.
        first = pd.Timestamp(series.starts[0]).tz_localize(own_zone, ambiguous=in_first_pass)
        times = pd.date_range(first.tz_convert("UTC"), periods=len(series.starts), freq=step)
        if np.array_equal(times.tz_convert(own_zone).tz_localize(None), series.starts):
            break
    return replace(
        series,
        starts=times.tz_convert(zone).tz_localize(None).to_numpy(series.starts.dtype),
        timezone=zone,
        assumptions=tuple(
            note for note in series.assumptions if not isinstance(note, UtcAssumption)
        ),
    )
