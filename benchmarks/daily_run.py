"""`ledger run` takes time in proportion to the loads, and does not slow down as the days pass."""

import datetime
import gc
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row
from drmodel import run_day
from drmodel.cli.programme.operable import operation_of
from drmodel.cli.programme.reading import programme_with_ledger
from drmodel.ledger.daily.day_run import RunLog
from drmodel.ledger.daily.running import run_on

START = datetime.date(2026, 3, 2)
DAYS_BEFORE, EARLY, LATE = 60, 30, 365
PROGRAMME = f"""
meters = "meters.parquet"
unit = "kWh"
timezone = "UTC"
prices = "prices.csv"
at = "17:00"
replay_from = {START}
forecast = true
retail_price = 0.1
mechanism = "metered-vcg"
reference = "comparison"
operator_share = 0.2
seed = 1
ledger = "books.sqlite"
out = "out"
"""


def date_of(day: int) -> datetime.date:
    return START + datetime.timedelta(day - 1)


def write_files(folder: Path, loads: int, day: int) -> Path:
    """The programme, with hourly readings up to that day and prices up to its end."""
    folder.mkdir(exist_ok=True)
    hours = pd.date_range(date_of(-DAYS_BEFORE), date_of(day + 1), freq="h", name="time")[:-1]
    use = np.random.default_rng(0).uniform(40, 60, (len(hours) - 24, loads)).round(2)
    names = [f"site {load}" for load in range(loads)]
    pd.DataFrame(use, hours[:-24], names).reset_index().to_parquet(folder / "meters.parquet")
    prices = np.random.default_rng(1).uniform(150, 450, len(hours)).round(2)
    pd.DataFrame({"price (USD/MWh)": prices}, hours).to_csv(folder / "prices.csv")
    (folder / "programme.toml").write_text(PROGRAMME)
    return folder / "programme.toml"


def advance(programme: Path, days: range) -> None:
    """Run days that are not timed, and so need not read the files again."""
    settings, ledger = programme_with_ledger(programme)
    operation = operation_of(settings, programme, RunLog())
    for day in days:
        run_on(ledger, operation, date_of(day), RunLog(), reports=None, confirm_price=False, wait=0)


def seconds_for(programme: Path, day: int) -> float:
    """The CPU time of a whole run. The books are then put back as they were."""
    ledger, before = programme.with_name("books.sqlite"), programme.with_name("before.sqlite")
    shutil.copy(ledger, before)
    gc.collect()
    start = time.process_time()
    outcome = run_day(programme, date_of(day))
    seconds = time.process_time() - start
    assert not outcome.needs_person, outcome.problems
    shutil.copy(before, ledger)
    return seconds


def least_seconds(folder: Path, sizes: list[tuple[int, int]], repeats: int) -> list[float]:
    """The least time for each number of loads and day. They take turns, as machines vary."""
    runs = []
    for loads, day in sizes:
        programme = write_files(folder / f"{loads}_{day}", loads, day)
        advance(programme, range(1, day))
        runs.append((programme, day))
    times = [[seconds_for(*one) for one in runs] for _ in range(repeats)]
    return list(np.min(times, axis=0))


def many_against_few(folder: Path) -> Row:
    few, many = least_seconds(folder, [(1_000, 2), (10_000, 2)], repeats=3)
    detail = f"{many:.1f} s against {few:.2f} s of CPU time"
    return Row("ledger run: 10,000 loads / 1,000", many / few, 12, detail)


def late_against_early(folder: Path, loads: int = 75) -> Row:
    """The files grow too: they keep every reading from before the first day on."""
    early, late = least_seconds(folder, [(loads, EARLY), (loads, LATE)], repeats=9)
    detail = f"{late:.2f} s against {early:.2f} s of CPU time"
    return Row(f"ledger run, {loads} loads: day {LATE} / day {EARLY}", late / early, 1.5, detail)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        return [many_against_few(Path(name)), late_against_early(Path(name))]
