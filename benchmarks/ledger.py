"""A ledger does not slow down as it grows, and takes 10,000 loads a day."""

import os
import sqlite3
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, best_time
from drmodel import Case, Cost, Discrete, Load, LoadType, Supplier, load_case
from drmodel.ledger import Ledger
from formulations.problem.scenarios import Draws

EARLY, LATE, REPEATS = 30, 3000, 15
MEMORY = "/dev/shm"


def enter(ledger: Ledger, draws: Draws, day: int) -> dict[str, float]:
    """Enter an honest random day, and return the readings of loads that obey."""
    fleet = draws.problem.fleet
    labels = fleet.label[fleet.first_row + draws.types(day - 1, day)[0]]
    reports = {name: fleet.labels[k] for name, k in zip(fleet.names, labels, strict=True)}
    loads = ledger.enter(day, float(draws.net_demand(day - 1, day)[0, 0]), reports).loads
    return dict(zip(loads["name"].tolist(), loads["consumption"].tolist(), strict=True))


def bids_for(day: int) -> Case:
    """Four loads whose three types change every day."""
    chance = np.random.default_rng(day)
    loads = [
        Load(name, [LoadType(1 / 3, Cost(1), baseline=use) for use in chance.uniform(5, 9, 3)])
        for name in "abcd"
    ]
    return Case("Daily", reserve=Supplier(Cost(1)), net_demand=Discrete([4, 10]), loads=loads)


def whole_day(ledger: Ledger, day: int, case: Case) -> None:
    """New bids, reports and readings. On the timed days, one reading comes late."""
    ledger.rebid(case, day)
    loads = ledger.enter(day, 7, dict.fromkeys("abcd", str(1 + day % 3))).loads
    readings = list(zip(loads["name"].tolist(), loads["consumption"].tolist(), strict=True))
    if day in (EARLY, LATE):
        ledger.settle(day, dict(readings[1:]), partial=True)
    ledger.settle(day, dict(readings))


def grow(folder: Path, mechanism: str) -> dict[int, bytes]:
    """The file as it stands before the early and the late day."""
    found = {}
    # The days between are not timed, so they need not wait for a disk.
    with tempfile.TemporaryDirectory(dir=MEMORY if os.access(MEMORY, os.W_OK) else folder) as quick:
        ledger = Ledger.create(Path(quick) / "books", bids_for(0), mechanism)
        for day in range(1, LATE + 1):
            if day in (EARLY, LATE):
                found[day] = ledger.path.read_bytes()
            whole_day(ledger, day, bids_for(day))
    return found


def late_against_early(folder: Path, mechanism: str) -> Row:
    """Run the two days by turns, each time in a fresh copy on disk."""
    before, path = grow(folder, mechanism), folder / "books"
    times: dict[int, list[tuple[float, float]]] = {EARLY: [], LATE: []}
    for day in (EARLY, LATE) * REPEATS:
        with path.open("wb") as stream:
            stream.write(before[day])
            stream.flush()
            os.fsync(stream.fileno())  # Or the day would pay for writing the copy.
        work, start = partial(whole_day, Ledger(path), day, bids_for(day)), time.process_time()
        times[day].append((best_time(work, 1), time.process_time() - start))
    early, late = (1000 * np.median(times[day], axis=0) for day in (EARLY, LATE))
    growth = (len(before[LATE]) - len(before[EARLY])) / (LATE - EARLY) / 1000
    detail = (
        f"{late[0]:.0f} ms against {early[0]:.0f} ms; {late[1] / early[1]:.2f} in CPU time; "
        f"{growth:.1f} kB a day"
    )
    name = f"Ledger of 4 loads with daily bids, {mechanism}: day {LATE:,} / day {EARLY}"
    return Row(name, float(late[0] / early[0]), 2, detail)


def bare_inserts(path: Path, loads: int) -> None:
    """The peer: SQLite stores three rows for each load, as a day does, and computes nothing."""
    path.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("CREATE TABLE rows (key INTEGER PRIMARY KEY, a, b, c, d)")
        rows = np.random.default_rng(0).random((3 * loads, 4)).tolist()
        connection.executemany("INSERT INTO rows VALUES (NULL, ?, ?, ?, ?)", rows)


def large_days(folder: Path, days: int = 6) -> Row:
    case = load_case("paper")
    ledger, draws = Ledger.create(folder / "paper", case), Draws(case.core, 0, "days")
    times, sizes = [], []
    for day in range(1, days + 1):
        start = time.perf_counter()
        ledger.settle(day, enter(ledger, draws, day))
        times.append(time.perf_counter() - start)
        sizes.append(ledger.path.stat().st_size / 1e6)
    peer = best_time(lambda: bare_inserts(folder / "peer", case.core.fleet.size))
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
        return [late_against_early(folder, "two-stage"), large_days(folder)]
