"""A small made-up programme in a folder, whose files a test can change from day to day."""

import datetime
import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import tomlkit

import drmodel

NAMES = list("abcdefgh")
KEYS = {
    "meters": "meters.csv",
    "unit": "kWh",
    "timezone": "Europe/London",
    "prices": "prices.parquet",
    "prices_timezone": "Europe/London",
    "price_column": "real time (GBP/MWh)",
    "day_ahead_price_column": "day ahead (GBP/MWh)",
    "at": "17:00",
    "replay_from": datetime.date(2022, 3, 24),
    "forecast": True,
    "window": 5,
    "retail_price": 0.1,
    "mechanism": "metered-vcg",
    "reference": "comparison",
    "operator_share": 0.2,
    "seed": 41,
    "ledger": "books.sqlite",
    "out": "out",
}


def march(day):
    """A date of March 2022, or later. British clocks went forward on Sunday the 27th."""
    return datetime.date(2022, 3, 1) + datetime.timedelta(day - 1)


def hour(day, hour=17):
    """That hour of British time, as the files' stamps have it."""
    return pd.Timestamp(f"{march(day)} {hour}:00", tz="Europe/London").tz_convert("UTC")


class Site:
    """Three weeks of readings and prices. `true_use` is what the loads use with no programme."""

    def __init__(self, folder, minutes=60, **keys):
        self.folder, self.keys = folder, KEYS | keys
        self.programme, self.ledger_path = folder / "programme.toml", folder / "books.sqlite"
        draw = np.random.default_rng(0)
        hours = pd.date_range("2022-03-11", periods=24 * 21, freq="h", tz="UTC", name="time")
        prices = draw.uniform(200, 600, (len(hours), 2)).round(2)
        self.prices = pd.DataFrame(prices, hours, [KEYS["price_column"], "day ahead (GBP/MWh)"])
        parts = len(hours) * 60 // minutes
        stamps = pd.date_range(hours[0], periods=parts, freq=f"{minutes}min", name="time")
        use = draw.uniform(0.8, 1.2, (parts, len(NAMES))) * np.linspace(40, 110, len(NAMES))
        self.true_use = pd.DataFrame((use * minutes / 60).round(2), stamps, NAMES)
        self.readings = self.true_use.copy()
        folder.mkdir(exist_ok=True)
        self.write()

    def write(self, until=None, **keys):
        """Write the files, with the readings up to a time, and with some keys changed for good."""
        self.keys |= keys
        stated = {key: value for key, value in self.keys.items() if value is not None}
        self.programme.write_text(tomlkit.dumps(stated))
        self.readings.loc[:until].to_csv(self.folder / "meters.csv")
        self.prices.reset_index().to_parquet(self.folder / "prices.parquet")

    def run(self, day, **options):
        return drmodel.run_day(self.programme, march(day), **options)

    def obey(self, run):
        """Take a day's reductions off the readings, all in the first reading of each interval."""
        for row in run.schedule.itertuples():
            self.readings.loc[pd.Timestamp(row.start), row.name] -= row.reduction

    def events(self, day):
        path = self.folder / "out" / f"events_{march(day)}.json"
        return {event["targets"][0]: event for event in json.loads(path.read_text())}

    @property
    def ledger(self):
        return drmodel.Ledger(self.ledger_path)

    def state(self):
        """Every step's digest, and the files. Seals are left out, since they hold the time."""
        with closing(sqlite3.connect(self.ledger_path)) as connection:
            steps = connection.execute("SELECT step, subject, digest FROM journal").fetchall()
        return steps, {path.name: path.read_bytes() for path in (self.folder / "out").iterdir()}
