"""The rules that turn the rows of a real export into sessions that can all be served."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from drmodel.fitting.charging.vehicles import Sessions
from formulations.common.arrays import Floats, Ints

LEAST_POWER = 3.6
"""In kW: a domestic socket's."""
_SHORTEST_RELIABLE_HOURS = 0.5
"""The mean rate of a shorter session is mostly the rounding of its stamps."""
_NOBODY = "unknown"
# For each key of `Sessions.counts`, how a note describes the sessions that it counts.
_RULES = {
    "without_energy": "with no energy, left out",
    "duplicates": "that repeat another, left out",
    "without_user": f'with no user, given to "{_NOBODY}"',
    "without_departure": "with no departure, taken to leave once charged",
    "overlapping": "that last past their user's next arrival, taken to leave then or once charged",
    "above_power": "that need more than the charging power, given their own mean rate",
}


def tidied(
    rows: pd.DataFrame,
    power: float | None,
    source: str,
    conclusions: Sequence[str],
    assumed: Sequence[str],
) -> Sessions:
    """Sessions that can all be served, from rows of who, arrival, departure and energy.

    No rule changes a session's energy. `power` is the charging power in kW, or None to infer each
    user's. `source` names the table.
    """
    counts = dict.fromkeys(_RULES, 0)
    rows = _distinct_with_energy(rows, counts)
    counts["without_user"] = int((rows["who"] == "").sum())
    user, names = pd.factorize(rows["who"].replace("", _NOBODY), sort=True)
    order = np.lexsort((rows["energy"], rows["departure"], rows["arrival"], user))
    user = user[order]
    arrival, departure, energy = (
        rows[key].to_numpy(float)[order] for key in ("arrival", "departure", "energy")
    )
    served_until, session_power, touched = _served(user, arrival, departure, energy, power)
    counts |= touched

    notes = [
        f"{source}: {len(user):,} charging sessions of {len(names):,} users, with "
        f"{energy.sum():,.1f} kWh.",
        *(f"Sessions {rule}: {counts[key]:,}." for key, rule in _RULES.items() if counts[key]),
    ]
    inferred = f"the user's highest mean rate so far, and at least {LEAST_POWER:g} kW"
    power_in_words = inferred if power is None else f"{power:g} kW"
    baseline = (
        f"Without a programme a vehicle charges on arrival, at {power_in_words} "
        "(--charging-power). A day with no session is one with no charging."
    )
    return Sessions(
        names=tuple(names),
        user=user,
        arrival=arrival,
        departure=served_until,
        energy=energy,
        power=session_power,
        counts=counts,
        notes=tuple(notes),
        conclusions=tuple(f"Sessions: {item}" for item in conclusions),
        assumed=(*assumed, baseline),
        stated_departure=departure,
        stated_power=power,
    )


def ended_before(sessions: Sessions, hour: float) -> Sessions:
    """The sessions that were over by `hour`, tidied as if there were no others.

    One with no departure is over once it would be charged at the least power that it could have.
    Every user keeps its place in `names`.
    """
    arrival, energy, stated = sessions.arrival, sessions.energy, sessions.stated_departure
    departure = sessions.departure if stated is None else stated
    surely_charged = arrival + energy / (sessions.stated_power or LEAST_POWER)
    over = np.where(departure > arrival, departure, surely_charged) < hour
    user, arrival, energy = sessions.user[over], arrival[over], energy[over]
    departure, power = departure[over], sessions.power[over]
    if stated is not None:
        stated = stated[over]
        departure, power, _ = _served(user, arrival, stated, energy, sessions.stated_power)
    return replace(
        sessions,
        user=user,
        arrival=arrival,
        departure=departure,
        energy=energy,
        power=power,
        stated_departure=stated,
    )


def _served(
    user: Ints, arrival: Floats, departure: Floats, energy: Floats, power: float | None
) -> tuple[Floats, Floats, dict[str, int]]:
    """A departure and a power that serve each session, and how many sessions each rule touched.

    The sessions are in order of user and then of arrival.
    """
    counts = {}
    stay = np.where(departure > arrival, departure - arrival, np.inf)
    open_ended = np.isinf(stay)
    counts["without_departure"] = int(open_ended.sum())

    mean_rate = energy / stay
    usual_power = _usual_power(power, user, stay, mean_rate)
    counts["above_power"] = int(np.sum(mean_rate > usual_power * (1 + 1e-6)))
    session_power = np.maximum(usual_power, mean_rate)

    charged_by = arrival + energy / session_power
    departure = np.where(open_ended, charged_by, departure)
    next_arrival = np.append(np.where(np.diff(user) == 0, arrival[1:], np.inf), np.inf)
    counts["overlapping"] = int(np.sum(~open_ended & (departure > next_arrival)))
    departure = np.maximum(np.minimum(departure, next_arrival), charged_by)
    return departure, session_power, counts


def _distinct_with_energy(rows: pd.DataFrame, counts: dict[str, int]) -> pd.DataFrame:
    """The rows that have energy and repeat no other. The rest are entered in `counts`."""
    has_energy = rows["energy"] > 0
    counts["without_energy"] = int((~has_energy).sum())
    rows = rows[has_energy]
    counts["duplicates"] = int(rows.duplicated().sum())
    return rows.drop_duplicates()


def _usual_power(power: float | None, user: Ints, stay: Floats, mean_rate: Floats) -> Floats:
    """The user's charging power in kW at each session."""
    if power is not None:
        return np.full(len(user), float(power))
    reliable_rate = pd.Series(np.where(stay >= _SHORTEST_RELIABLE_HOURS, mean_rate, 0.0))
    highest_so_far = reliable_rate.groupby(user).cummax().to_numpy()
    return np.asarray(np.maximum(highest_so_far, LEAST_POWER))
