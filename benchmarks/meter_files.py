"""A year of 15-minute readings, read and fitted, against pandas reading the file and its stamps.

DRMODEL_BENCHMARK_METERS sets the number of meters (1,000). The long file takes about 1.1 GB of
temporary disk space. A tenth as many meters are read from one Green Button file, of 0.5 GB.
"""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.harness import Row, in_fresh_process

_SMALLER = 4
_BLANK_SHARE = 0.005


def _write(path: Path, layout: str, meters: int) -> float:
    """Write wall-clock stamps with both clock changes, and some blanks. Returns the total."""
    starts = pd.date_range("2023", "2024", freq="15min", tz="America/Chicago", inclusive="left")
    stamps = pa.array(starts.strftime("%Y-%m-%d %H:%M:%S").tolist())
    random = np.random.default_rng(0)
    shape = 1.5 - np.cos(2 * np.pi * starts.hour.to_numpy() / 24)
    values = (
        random.uniform(1, 20, (meters, 1)) * shape * random.gamma(20, 0.05, (meters, len(shape)))
    )
    values = values.round(3)
    values[random.random(values.shape) < _BLANK_SHARE] = np.nan
    names = [f"m{meter:05}" for meter in range(meters)]
    columns = [pa.array(row, from_pandas=True) for row in values]
    if layout == "wide":
        headers = ["timestamp", *(f"{name}_kwh" for name in names)]
        tables = iter([pa.table([stamps, *columns], names=headers)])
    else:
        headers = ["meter_id", "timestamp", "kwh"]
        tables = (
            pa.table([pa.repeat(name, len(stamps)), stamps, column], names=headers)
            for name, column in zip(names, columns, strict=True)
        )
    with path.open("wb") as stream:
        stream.write(f"{','.join(headers)}\n".encode())
        for table in tables:
            csv.write_csv(
                table, stream, csv.WriteOptions(include_header=False, quoting_style="none")
            )
    return float(np.nansum(values))


def _pandas(path: Path) -> float:
    start = time.perf_counter()
    pd.to_datetime(pd.read_csv(path)["timestamp"])
    return time.perf_counter() - start


def _read_and_fit(path: Path, meters: int, total: float) -> tuple[float, float]:
    from drmodel.fitting import fit
    from drmodel.meters import read_meters

    start = time.perf_counter()
    readings = read_meters(path)
    read = time.perf_counter() - start
    fit(readings, at="17:00", days="weekday")
    both = time.perf_counter() - start
    if readings.values.shape != (meters, 35_040) or not np.isclose(
        readings.summary["total"].sum(), total, rtol=1e-10
    ):
        raise AssertionError(f"{path.name} was misread")
    return read, both


def _write_green_button(path: Path, meters: int) -> float:
    """Write a feed with a block of readings for each day. Returns the total in kWh."""
    starts = 1_672_552_800 + 900 * np.arange(35_040).reshape(365, 96)
    random, total = np.random.default_rng(0), 0

    def entry(kind: str, own: str, body: str = "", related: str = "") -> str:
        return (
            f'<entry><link rel="self" href="{own}"/><link rel="related" href="{related}"/>'
            f'<content><{kind} xmlns="http://naesb.org/espi">{body}</{kind}></content></entry>\n'
        )

    clock = (
        "<dstEndRule>B40E2000</dstEndRule><dstOffset>3600</dstOffset>"
        "<dstStartRule>360E2000</dstStartRule><tzOffset>-21600</tzOffset>"
    )
    with path.open("w") as stream:
        stream.write('<feed xmlns="http://www.w3.org/2005/Atom">')
        stream.write(entry("LocalTimeParameters", "Time/1", clock))
        stream.write(entry("ReadingType", "Type/1", "<uom>72</uom>"))
        for meter in range(meters):
            point, values = f"UsagePoint/{meter}", random.integers(500, 1500, starts.shape)
            total += int(values.sum())
            stream.write(entry("UsagePoint", point, related="Time/1"))
            stream.write(entry("MeterReading", f"{point}/MeterReading/1", related="Type/1"))
            for day in range(len(starts)):
                readings = "".join(
                    "<IntervalReading><timePeriod><duration>900</duration>"
                    f"<start>{start}</start></timePeriod><value>{value}</value></IntervalReading>"
                    for start, value in zip(starts[day].tolist(), values[day].tolist(), strict=True)
                )
                own = f"{point}/MeterReading/1/IntervalBlock/{day}"
                stream.write(entry("IntervalBlock", own, readings))
        stream.write("</feed>")
    return total / 1000


def _read_green_button(path: Path, meters: int, total: float) -> float:
    from drmodel.meters import read_meters

    start = time.process_time()
    readings = read_meters(path)
    if readings.values.shape != (meters, 35_040) or not np.isclose(readings.values.sum(), total):
        raise AssertionError(f"{path.name} was misread")
    return time.process_time() - start


def green_button_rows(meters: int) -> list[Row]:
    """The memory that each further reading takes, against the XML that holds it."""
    fewer, peaks = max(1, meters // 10), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "feed.xml"
        for count in (fewer, meters):
            total = _write_green_button(path, count)
            seconds, peak = in_fresh_process(_read_green_button, path, count, total)
            peaks.append(peak)
        size = path.stat().st_size
    each, written = (peaks[1] - peaks[0]) * 1e9 / (meters - fewer) / 35_040, size / meters / 35_040
    return [
        Row(
            f"{meters:,} meters × a year, Green Button: memory per further reading, ÷ its XML",
            each / written,
            0.6,
            f"{each:.0f} of {written:.0f} bytes; peak {peaks[0]:.2f} GB for {fewer:,} meters and "
            f"{peaks[1]:.2f} GB for {meters:,}; {size / 1e6:,.0f} MB in {seconds:.0f} CPU-seconds",
        )
    ]


def _faster_of_two(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    return min(in_fresh_process(work, *arguments) for _ in range(2))


def run() -> list[Row]:
    meters, rows = int(os.environ.get("DRMODEL_BENCHMARK_METERS", 1000)), []
    fewer = max(1, meters // _SMALLER)
    for layout in ("wide", "long"):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"{layout}.csv"
            total = _write(path, layout, fewer)
            (_, small_time), small_peak = _faster_of_two(_read_and_fit, path, fewer, total)
            total = _write(path, layout, meters)
            (read, both), peak = _faster_of_two(_read_and_fit, path, meters, total)
            peer, peer_peak = _faster_of_two(_pandas, path)
            size = path.stat().st_size / 1e6
        work, growth = f"{meters:,} meters × a year, {layout} CSV", meters / fewer
        rows += [
            Row(
                f"{work}: read and fit, ÷ pandas `read_csv` and `to_datetime`",
                both / peer,
                3,
                f"{size:,.0f} MB; {both:.1f} s, of which {read:.1f} s reading; pandas {peer:.1f} s",
            ),
            Row(f"{work}: peak GB", peak, 4, f"pandas {peer_peak:.2f} GB"),
            Row(
                f"{work}: time per meter, ÷ that of {fewer:,} meters",
                both / small_time / growth,
                1.25,
                f"{small_time:.1f} s to {both:.1f} s",
            ),
            Row(
                f"{work}: memory per meter, ÷ that of {fewer:,} meters",
                peak / small_peak / growth,
                1.25,
                f"{small_peak:.2f} GB to {peak:.2f} GB",
            ),
        ]
    return rows + green_button_rows(max(2, meters // 10))
