"""A ledger does not slow down as it grows, and takes 10,000 loads a day."""

import os
import shutil
import sqlite3
import statistics
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, best_time
from drmodel import load_case
from drmodel.ledger import Ledger
from formulations.scenarios import Draws

EARLY, LATE, REPEATS = 30, 3000, 15


def enter(ledger: Ledger, draws: Draws, day: int) -> dict[str, float]:
    """Enter an honest random day, and return the readings of loads that obey."""
    fleet = draws.problem.fleet
    labels = fleet.label[fleet.first_row + draws.types(day - 1, day)[0]]
    reports = {name: fleet.labels[k] for name, k in zip(fleet.names, labels, strict=True)}
    loads = ledger.enter(day, float(draws.net_demand(day - 1, day)[0]), reports).loads
    return dict(zip(loads["name"].tolist(), loads["consumption"].tolist(), strict=True))


def late_against_early(folder: Path, name: str) -> Row:
    """Settle the two days by turns, each time in a fresh copy of the file as it was before."""
    case = load_case(name)
    ledger, draws = Ledger.create(folder / name, case), Draws(case.problem, 0, "days")
    readings = {}
    for day in range(1, LATE + 1):
        metered = enter(ledger, draws, day)
        if day in (EARLY, LATE):
            readings[day] = metered
            shutil.copyfile(ledger.path, folder / f"before {day}")
        ledger.settle(day, metered)
    times: dict[int, list[float]] = {EARLY: [], LATE: []}
    for day in (EARLY, LATE) * REPEATS:
        with ledger.path.open("wb") as stream:
            stream.write((folder / f"before {day}").read_bytes())
            stream.flush()
            os.fsync(stream.fileno())  # Or the settlement would pay for writing the copy.
        times[day].append(best_time(partial(ledger.settle, day, readings[day]), 1))
    early, late = (1000 * statistics.median(times[day]) for day in (EARLY, LATE))
    work = f"Ledger, {case.problem.fleet.size} loads: settling day {LATE:,} / day {EARLY}"
    return Row(work, late / early, 2, f"{late:.1f} ms against {early:.1f} ms")


def bare_inserts(path: Path, loads: int) -> None:
    """The peer: SQLite stores three rows for each load, as a day does, and computes nothing."""
    path.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("CREATE TABLE rows (key INTEGER PRIMARY KEY, a, b, c, d)")
        rows = np.random.default_rng(0).random((3 * loads, 4)).tolist()
        connection.executemany("INSERT INTO rows VALUES (NULL, ?, ?, ?, ?)", rows)


def large_days(folder: Path, days: int = 6) -> Row:
    case = load_case("paper")
    ledger, draws = Ledger.create(folder / "paper", case), Draws(case.problem, 0, "days")
    times, sizes = [], []
    for day in range(1, days + 1):
        start = time.perf_counter()
        ledger.settle(day, enter(ledger, draws, day))
        times.append(time.perf_counter() - start)
        sizes.append(ledger.path.stat().st_size / 1e6)
    peer = best_time(lambda: bare_inserts(folder / "peer", case.problem.fleet.size))
    checking = best_time(ledger.verify, 1) / days
    detail = (
        f"{min(times):.2f} s against {peer:.3f} s; {sizes[-1] - sizes[-2]:.1f} MB a day; "
        f"verified in {checking:.2f} s a day"
    )
    work = "Ledger, 10,000 loads: enter and settle a day / SQLite's bare inserts"
    return Row(work, min(times) / peer, None, detail)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return [late_against_early(folder, "three_loads"), large_days(folder)]
