"""A year of daily clearings under metered-vcg, against one solve and against a larger fleet."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, best_time

METERS = 75


def write_files(folder: Path, meters: int) -> list[str]:
    """Two years of hourly readings with weekly, seasonal and common swings, and net demand."""
    rng = np.random.default_rng(0)
    hours = pd.date_range("2021-01-01", periods=730 * 24, freq="h", name="interval_start")
    weather = np.repeat(np.convolve(rng.normal(size=734), np.ones(5), "valid") / 5**0.5, 24)
    common = 1 + 0.1 * np.cos(hours.dayofyear / 58.1) + 0.04 * weather
    common = np.asarray(common * np.where(hours.dayofweek > 4, 0.8, 1.0))
    sizes = rng.lognormal(4.3, 0.9, meters) * METERS / meters
    use = common[:, None] * sizes * rng.normal(1, 0.06, (len(hours), meters))
    names = [f"site {number} (kWh)" for number in range(meters)]
    pd.DataFrame(use.round(2), hours, names).to_csv(readings := folder / f"{meters}.csv")
    system = 6500 * common + rng.normal(0, 200, len(hours))
    pd.DataFrame({"load (kWh)": system.round(1)}, hours).to_csv(demand := folder / "system.csv")
    return [str(readings), "--net-demand", str(demand)]


def command(*arguments: str) -> None:
    """Run drmodel as a user would, start-up and reading included."""
    subprocess.run([sys.executable, "-m", "drmodel", *arguments], check=True, capture_output=True)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        year = partial(
            command,
            *("backtest", "--at", "17:00", "--forecast", "--supply", "campus"),
            *("--mechanism", "metered-vcg", "--retail-price", "0.085"),
        )
        few, many = (write_files(Path(folder), size) for size in (METERS, 10 * METERS))
        year(*few, "--replay-from", "2022-12-30")  # Compiles the kernels.
        solve = best_time(partial(command, "solve", "campus"))
        small, large = (
            best_time(partial(year, *files, "--replay-from", "2022-01-01"), 1)
            for files in (few, many)
        )
    return [
        Row(
            f"Backtest, 365 daily clearings of {METERS} meters, over `drmodel solve campus`",
            small / solve,
            15,
            f"{small:.1f} s to {solve:.1f} s",
        ),
        Row("Backtest, ten times the meters", large / small, 12, f"{large:.1f} s to {small:.1f} s"),
    ]
