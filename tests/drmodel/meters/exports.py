"""Known readings on a known clock, written out by pandas in the layouts that utilities use."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from drmodel.meters import ReadOptions, read_meters

SPRING, AUTUMN, JULY = "2023-03-11", "2023-11-04", "2023-07-12"


@dataclass
class Truth:
    start: pd.DatetimeIndex
    minutes: int
    values: np.ndarray

    @property
    def wall(self):
        return self.start.tz_localize(None)

    @property
    def step(self):
        return pd.Timedelta(minutes=self.minutes)

    def frame(self, stamps, header="time", **more):
        return pd.DataFrame({header: stamps, **more, "a": self.values[0], "b": self.values[1]})

    def check(self, meters, scale=1):
        assert meters.interval_minutes == self.minutes
        np.testing.assert_array_equal(meters.starts, self.wall.to_numpy())
        np.testing.assert_allclose(meters.values, self.values[: len(meters.names)] * scale)
        assert [f for f in meters.findings if f.kind != "duplicate"] == []


def truth(day=JULY, minutes=60, days=3, zone="America/Chicago"):
    first = pd.Timestamp(day)
    last = first + pd.Timedelta(days=days)
    start = pd.date_range(first, last, freq=f"{minutes}min", tz=zone, inclusive="left")
    values = np.random.default_rng(minutes).uniform(1000, 3000, (2, len(start))).round(2)
    return Truth(start, minutes, values)


def reader(folder):
    """A function that saves a frame or a text as a file, and reads it with the given options."""

    def read(content, name="meter.csv", **options):
        path = folder / name
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_meters(path, ReadOptions(**options))

    return read


def found(meters):
    return {(finding.kind, finding.meter): finding.count for finding in meters.findings}


def hourly(values, header="time,m", day="2023-07-13"):
    stamps = pd.date_range(day, periods=len(values), freq="h")
    return header + "\n" + "".join(f"{s},{v}\n" for s, v in zip(stamps, values, strict=True))
