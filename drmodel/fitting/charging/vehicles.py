"""Charging sessions as loads: what each would draw at once, and how far that can be put off."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Dates, Interval
from formulations.common.arrays import Floats, Ints, runs

LEAST_POWER = 3.6
"""In kW: a domestic socket's."""
_TELLING_HOURS = 0.5
"""The mean rate of a shorter session is mostly the rounding of its stamps."""
_MOST_CELLS = 100_000_000
_NOBODY = "unknown"
_SAID = {
    "without_energy": "with no energy, left out",
    "duplicates": "that repeat another, left out",
    "without_user": f'with no user, given to "{_NOBODY}"',
    "without_departure": "with no departure, taken to leave once charged",
    "overlapping": "that last past their user's next arrival, taken to leave then or once charged",
    "above_power": "that need more than the charging power, given their own mean rate",
}


@dataclass(frozen=True, eq=False)
class Sessions:
    """What `read_sessions` gives. Times are hours since 1970 on the local clock.

    The arrays have an entry for each session, and `user` indexes `names`. `energy` is in kWh and
    `power` in kW. `counts` says how many rows each rule for untidy sessions touched.
    """

    names: tuple[str, ...] = field(repr=False)
    user: Ints = field(repr=False)
    arrival: Floats = field(repr=False)
    departure: Floats = field(repr=False)
    energy: Floats = field(repr=False)
    power: Floats = field(repr=False)
    counts: dict[str, int]
    notes: tuple[str, ...] = field(repr=False)
    conclusions: tuple[str, ...] = field(repr=False)
    assumed: tuple[str, ...] = field(repr=False)

    def dates(self, horizon: Interval) -> Dates:
        """The days from the first session's horizon to that in which the last one is charged."""
        ends = np.array([self.arrival.min(), (self.arrival + self.energy / self.power).max()])
        first, last = np.floor((ends - horizon.start / 60) / 24).astype(np.int64)
        return np.arange(first, last + 1).astype("datetime64[D]")

    def on(self, dates: Dates, horizon: Interval) -> tuple[Floats, Floats, int]:
        """Each user's use and leeway on the rising `dates`, and the sessions that an end cuts.

        The use (day × user × interval) is that of charging at once. The leeway has a last axis of
        two: what more the interval could take, and the most that can be owed at its end. What
        charging at once takes within a horizon is taken within it.
        """
        count = horizon.parts or 1
        if (cells := len(dates) * len(self.names) * count) > _MOST_CELLS:
            raise InputError(
                f"{len(self.names):,} users from {dates[0]} to {dates[-1]} make {cells:,} "
                f"intervals, and the limit is {_MOST_CELLS:,}. Give the sessions of fewer days."
            )
        opens = dates.astype(np.int64) * 24.0 + horizon.start / 60
        first = np.searchsorted(opens + horizon.minutes / 60, self.arrival, "right")
        met = np.maximum(np.searchsorted(opens, self.departure) - first, 0)
        session, day = np.repeat(np.arange(len(met)), met), runs(first, met)
        arrival, departure, power, energy = (
            column[session, None]
            for column in (self.arrival, self.departure, self.power, self.energy)
        )
        edges = opens[day, None] + np.arange(count + 1) * (horizon.step / 60)
        possible = power * (np.clip(edges, arrival, departure) - arrival)
        at_once = np.minimum(possible, energy)
        spare = possible - at_once
        owed = np.minimum(at_once - at_once[:, :1], spare[:, -1:] - spare)[:, 1:]
        own = np.stack([np.diff(spare), owed], axis=-1)
        use = np.zeros((len(dates), len(self.names), count))
        leeway = np.zeros((*use.shape, 2))
        np.add.at(use, (day, self.user[session]), np.diff(at_once))
        np.add.at(leeway, (day, self.user[session]), np.where(own > 1e-6, own, 0.0))
        cut = (arrival < edges[:, :1]) | (departure > edges[:, -1:])
        return use, leeway, len(np.unique(session[cut[:, 0]]))


def settled(
    rows: pd.DataFrame,
    power: float | None,
    source: str,
    conclusions: Sequence[str],
    assumed: Sequence[str],
) -> Sessions:
    """Sessions that can all be served, from rows of who, arrival, departure and energy.

    No rule changes a session's energy, and none reads a session that arrives after it has left.
    """
    counts = dict.fromkeys(_SAID, 0)
    counts["without_energy"] = int((~(rows["energy"] > 0)).sum())
    rows = rows[rows["energy"] > 0]
    counts["duplicates"] = int(rows.duplicated().sum())
    rows = rows.drop_duplicates()
    counts["without_user"] = int((rows["who"] == "").sum())
    user, names = pd.factorize(rows["who"].replace("", _NOBODY), sort=True)
    order = np.lexsort((rows["energy"], rows["departure"], rows["arrival"], user))
    user = user[order]
    arrival, departure, energy = (
        rows[key].to_numpy(float)[order] for key in ("arrival", "departure", "energy")
    )
    stay = np.where(departure > arrival, departure - arrival, np.inf)
    rate = energy / stay
    if power is None:
        telling = pd.Series(np.where(stay >= _TELLING_HOURS, rate, 0.0))
        usual = np.maximum(telling.groupby(user).cummax().to_numpy(), LEAST_POWER)
        how = f"the user's highest mean rate so far, and at least {LEAST_POWER:g} kW"
    else:
        usual, how = np.full(len(user), float(power)), f"{power:g} kW"
    counts["above_power"] = int(np.sum(rate > usual * (1 + 1e-6)))
    counts["without_departure"] = int(np.isinf(stay).sum())
    drawn = np.maximum(usual, rate)
    charged = arrival + energy / drawn
    departure = np.where(np.isinf(stay), charged, departure)
    following = np.append(np.where(np.diff(user) == 0, arrival[1:], np.inf), np.inf)
    counts["overlapping"] = int(np.sum(np.isfinite(stay) & (departure > following)))
    departure = np.maximum(np.minimum(departure, following), charged)
    notes = [
        f"{source}: {len(user):,} charging sessions of {len(names):,} users, with "
        f"{energy.sum():,.1f} kWh.",
        *(f"Sessions {said}: {counts[key]:,}." for key, said in _SAID.items() if counts[key]),
    ]
    rule = (
        f"Without a programme a vehicle charges on arrival, at {how} (--charging-power). A day "
        "with no session is one with no charging."
    )
    return Sessions(
        names=tuple(names),
        user=user,
        arrival=arrival,
        departure=departure,
        energy=energy,
        power=drawn,
        counts=counts,
        notes=tuple(notes),
        conclusions=tuple(f"Sessions: {one}" for one in conclusions),
        assumed=(*assumed, rule),
    )
