"""What a day's run did, what it awaits, and what looks wrong."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drmodel.common.documents import finite_or_none, records
from drmodel.common.views import Shown
from formulations.common.arrays import Bools, Floats

_ENERGY = ("baseline", "reduction", "consumption")
_FLAGS = ("held_out", "unreported", "has_setpoint")


@dataclass(frozen=True, eq=False)
class IssuedHours:
    """The instructions of one market on one day, as they are stored.

    Attributes:
        starts: When each interval begins.
        minutes: The length of an interval.
        price: The price told in each.
        names: The loads.
        baseline: What each reported, or else its forecast (load × interval).
        consumption: What it is to consume.
        held_out: Whether it is held out, and so is told nothing.
        unreported: Whether it was planned at its forecast.
        has_setpoint: Whether it is told what to consume, and not only the price.
    """

    starts: Sequence[datetime.datetime]
    minutes: int
    price: Floats
    names: Sequence[str]
    baseline: Floats
    consumption: Floats
    held_out: Bools
    unreported: Bools
    has_setpoint: Bools

    def table(self) -> pd.DataFrame:
        """A row for each load and interval."""
        loads, intervals = self.consumption.shape
        return pd.DataFrame(
            {
                "name": np.repeat(np.array(self.names, object), intervals),
                "start": [start.isoformat() for start in self.starts] * loads,
                "price": np.tile(self.price, loads),
                "baseline": self.baseline.ravel(),
                "reduction": (self.baseline - self.consumption).ravel(),
                "consumption": self.consumption.ravel(),
                **{flag: np.repeat(getattr(self, flag), intervals) for flag in _FLAGS},
            }
        )


@dataclass
class RunLog:
    """The sentences that a run gathers. `DayRun` describes each list."""

    done: list[str] = field(default_factory=list)
    awaited: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class DayRun(Shown):
    """What `run_day` did. On a day that the programme does not run on, it has no loads.

    Attributes:
        date: The day that was run.
        energy: The unit of energy, or "" if there is no ledger yet.
        currency: The unit of money, or likewise "".
        done: What was done, in sentences.
        awaited: What is still to come, and needs nobody.
        problems: What needs a person.
        notes: What else the operator should know.
        issued: The instructions of each of the day's markets.
        files: The files that were written.
    """

    date: datetime.date
    energy: str
    currency: str
    done: tuple[str, ...]
    awaited: tuple[str, ...]
    problems: tuple[str, ...]
    notes: tuple[str, ...]
    issued: tuple[IssuedHours, ...] = field(default=(), repr=False)
    files: tuple[Path, ...] = ()

    @classmethod
    def of(
        cls,
        date: datetime.date,
        energy: str,
        currency: str,
        log: RunLog,
        issued: Sequence[IssuedHours] = (),
    ) -> "DayRun":
        """The outcome of a run, with each sentence once.

        Args:
            date: The day that was run.
            energy: The unit of energy.
            currency: The unit of money.
            log: The sentences that the run gathered.
            issued: The instructions of each of the day's markets.
        """
        done, awaited, problems, notes = (tuple(dict.fromkeys(each)) for each in vars(log).values())
        return cls(date, energy, currency, done, awaited, problems, notes, tuple(issued))

    @property
    def needs_person(self) -> bool:
        """Whether there are `problems`. The command then exits with 3."""
        return bool(self.problems)

    @property
    def price(self) -> float | list[float | None] | None:
        """The price told, for one unit of energy: a list if the day has several intervals."""
        prices = [finite_or_none(price) for hours in self.issued for price in hours.price.tolist()]
        return prices if len(prices) > 1 else next(iter(prices), None)

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """A row for each load and interval, with its `start`, its price and its instruction."""
        if not self.issued:
            return pd.DataFrame(columns=["name", "start", "price", *_ENERGY, *_FLAGS])
        return pd.concat([hours.table() for hours in self.issued], ignore_index=True)

    @cached_property
    def loads(self) -> pd.DataFrame:
        """A row for each load, with its energy over all of the day's intervals."""
        totals = dict.fromkeys(_ENERGY, "sum") | dict.fromkeys(_FLAGS, "all")
        return self.schedule.groupby("name", sort=False).agg(totals).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return {
            "date": self.date.isoformat(),
            "energy": self.energy,
            "currency": self.currency,
            "price": self.price,
            "loads": records(self.loads),
            "schedule": records(self.schedule),
            "files": list(map(str, self.files)),
            "needs_person": self.needs_person,
            **{name: list(getattr(self, name)) for name in vars(RunLog())},
        }
