"""Turn a vehicle's reported sessions into the figures of a statement: its baseline and its store.

Each session becomes a store as a case's `Vehicle` does. Outside the day the vehicle is taken to
charge at once, so a session that crosses midnight can be reported unchanged on both of its days.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from drmodel.case.building.stores import LIMITS, stay_store
from drmodel.case.values import as_number, usable
from drmodel.clearing.reports.completion import nearest_row, type_place
from drmodel.clearing.reports.devices import ROUNDING, Devices, can_be_made_up, is_declared
from drmodel.clearing.reports.session_times import DayTimes
from drmodel.clearing.reports.statements import SESSIONS, Session
from drmodel.common.errors import InputError, located
from drmodel.common.tables.sheet import listed
from formulations.common.arrays import Floats, Ints
from formulations.problem.coupled import take
from formulations.problem.fleet import Fleet


class _Stay(NamedTuple):
    """A checked session, with its times in hours from the day's start."""

    arrival: float
    departure: float
    energy: float
    power: float
    place: str


@dataclass
class SessionReader:
    """Reads the sessions of one day's vehicles, and gathers what is to be said of them."""

    fleet: Fleet
    devices: Devices
    day: DayTimes
    _notes: list[str] = field(default_factory=list)
    _crossing: dict[str, None] = field(default_factory=dict)
    _power_inferred: dict[str, None] = field(default_factory=dict)

    def statement(self, load: int, report: dict[str, Any]) -> dict[str, Any]:
        """The `report`, with a baseline and a store's limits in the place of its sessions."""
        statement = dict(report)
        sessions: list[Session] = statement.pop(SESSIONS)
        named = f'load "{self.fleet.names[load]}"'
        row = None
        if "type" in statement:
            with located(sessions[0].place):
                row = self.fleet.first_row[load] + type_place(self.fleet, load, statement["type"])
        with located(sessions[0].place), located(named):
            self._check_is_vehicle(load, statement)
        stays = []
        for session in sessions:
            with located(session.place), located(named):
                if stay := self._stay(load, row, session):
                    stays.append(stay)
        stays.sort()
        for earlier, later in pairwise(stays):
            if later.arrival < earlier.departure:
                with located(later.place), located(named):
                    raise InputError(
                        f"it arrives before it has left its earlier session ({earlier.place}). "
                        "Correct the times, or join the two sessions."
                    )
        limits = self._limits(stays)
        with located(sessions[0].place), located(named):
            return self._with_baseline(load, row, limits["max_discharge"], statement) | {
                key: figures.tolist() if figures.any() else 0.0 for key, figures in limits.items()
            }

    def notes(self) -> list[str]:
        """Remarks on the sessions that have been read."""
        notes = list(self._notes)
        if self._crossing:
            notes.append(
                f"A session of {listed(list(self._crossing), 5)} begins before the day or ends "
                "after it. Its energy is that of the whole session, which charges at once outside "
                "the day."
            )
        if self._power_inferred:
            notes.append(
                f"The power of {listed(list(self._power_inferred), 5)} is the highest that the "
                "fitted bids show, which may be too low. Report power to correct it."
            )
        return notes

    def _check_is_vehicle(self, load: int, statement: dict[str, Any]) -> None:
        if not self.devices.has_vehicle[load]:
            raise InputError(
                "it did not bid as a vehicle. Leave its arrival, departure, energy and power "
                "blank, and give its type or baseline."
            )
        for key in (*LIMITS, "initial"):
            if key in statement:
                raise InputError(f"its session sets {key}, which it also reports. Keep one.")
        if self.devices.only_vehicle[load] and np.any(statement.get("baseline", 0)):
            raise InputError("its session sets the baseline, which it also reports. Keep one.")

    def _stay(self, load: int, row: int | None, session: Session) -> _Stay | None:
        """The checked session, or None if it needs no energy."""
        energy = 0.0 if session.energy is None else as_number(session.energy, "energy")
        for key in ("energy", "arrival", "departure") if energy else ("energy",):
            if getattr(session, key) is None:
                raise InputError(
                    f"its session has no {key}. Give its arrival, departure and energy, or an "
                    "energy of 0 if it stays away."
                )
        if not usable(energy, "energy", least=0):
            return None
        arrival, departure = self.day.stay(session.arrival, session.departure, self._notes)
        stay = f"from {session.arrival} to {session.departure}"
        if departure <= arrival:
            raise InputError(
                f"it stays {stay}, and so leaves before it arrives. Correct the times."
            )
        if departure <= 0 or arrival >= self.day.length:
            raise InputError(
                f"it stays {stay}, which is outside the market's day{self._day_in_words()}. "
                "Correct the times, or give an energy of 0 if it stays away."
            )
        if session.power is None:
            power = self._power_as_bid(load, row)
        else:
            power = usable(as_number(session.power, "power"), "power", least=0)
        hours = departure - arrival
        if energy > power * hours * (1 + ROUNDING):
            whose = "its bid's power" if session.power is None else "a power"
            raise InputError(
                f"it needs {energy:g}, but can take only {power * hours:g} in the {hours:g} hours "
                f"{stay}, at {whose} of {power:g}. Check the times and the unit of energy, or "
                f"report a power of at least {energy / hours:g}."
            )
        if arrival < 0 or departure > self.day.length:
            self._crossing[self.fleet.names[load]] = None
        return _Stay(arrival, departure, energy, power, session.place)

    def _day_in_words(self) -> str:
        labels, date = self.day.clock.labels(), self.day.date
        start = f" from {labels[0]}" if self.day.clock.real_day else ""
        return f" of {self.day.length:g} hours{start}" + (f" on {date}" if date else "")

    def _power_as_bid(self, load: int, named_row: int | None) -> float:
        """The power that the load's bid shows: that of the type that it named, if any."""
        rows = self._rows(load)
        rows = rows[self.devices.vehicle[rows]]
        stores = take(self.fleet.coupling.store, rows)
        powers = _full_draw(stores.max_charge + stores.max_discharge) / self.day.clock.hours
        if not is_declared(stores).any():
            # Fitted types are days of one vehicle, some of them scaled down.
            self._power_inferred[self.fleet.names[load]] = None
        elif named_row in rows and powers[rows == named_row].any():
            powers = powers[rows == named_row]
        elif powers.any() and np.ptp(powers[powers > 0]) > ROUNDING * powers.max():
            raise InputError("the types that it bid differ in power. Report its power or its type.")
        if not powers.any():
            raise InputError(
                "its bid does not show how fast it can charge. Report its power, in energy an hour."
            )
        return float(powers.max())

    def _rows(self, load: int) -> Ints:
        """The rows of the load's bid."""
        rows = self.fleet.rows(int(self.fleet.bid_of[load]))
        return np.arange(rows.start, rows.stop)

    def _limits(self, stays: list[_Stay]) -> dict[str, Floats]:
        """The limits of one store for all the stays, which are in order."""
        limits = {key: np.zeros(self.fleet.intervals) for key in LIMITS}
        for stay in stays:
            store = stay_store(
                stay.arrival, stay.departure, stay.energy, stay.power, self.day.clock
            )
            charging, room = np.asarray(store.max_discharge), np.asarray(store.max_charge)
            limits["max_charge"] += room
            limits["max_discharge"] += charging
            # One stay's energy cannot wait for the next. The last is held by the final level.
            is_last = stay is stays[-1]
            limits["min_level"] -= charging.cumsum() if is_last else can_be_made_up(charging, room)
        return limits

    def _with_baseline(
        self, load: int, named_row: int | None, charging: Floats, statement: dict[str, Any]
    ) -> dict[str, Any]:
        """The statement with the `charging` added to the load's other use."""
        fleet, rows = self.fleet, self._rows(load)
        is_vehicle = self.devices.vehicle[rows]
        if is_vehicle.any() and charging.any():
            rows = rows[is_vehicle]
        else:
            rows = rows[is_vehicle | ~self.devices.has_store[rows]]
        if named_row is not None:
            if named_row not in rows:
                raise InputError(
                    f'its type "{statement["type"]}" has no vehicle that can wait. Leave the type '
                    "blank, or name one that has."
                )
            rows = np.array([named_row])
        other_use = fleet.baseline[rows] - fleet.coupling.store.max_discharge[rows]
        if "baseline" in statement or self.devices.only_vehicle[load]:
            other_use[:] = usable(statement.get("baseline", 0.0), "baseline")
        nearest = np.abs(other_use + charging - fleet.baseline[rows]).sum(axis=1).argmin()
        baseline = other_use[nearest] + charging
        if named_row is None and rows[nearest] != nearest_row(fleet, load, baseline):
            # The store's costs come from the type, and the nearest of all may have no store.
            statement = statement | {"type": fleet.labels[fleet.label[rows[nearest]]]}
        return {"final": 0.0} | statement | {"baseline": baseline.tolist()}


def _full_draw(draw: Floats) -> Floats:
    """What each row can draw in an interval for all of which it is plugged in, or 0 if none shows.

    A stay's first and last intervals may be partial. So an interval counts if the vehicle is there
    in both of its neighbours, or can draw the same in one of them.
    """
    padded = np.pad(draw, ((0, 0), (1, 1)))
    before, after = padded[:, :-2], padded[:, 2:]
    repeated = np.isclose(draw, before, ROUNDING, 0) | np.isclose(draw, after, ROUNDING, 0)
    is_full = repeated | ((before > 0) & (after > 0))
    return np.asarray(np.where(is_full, draw, 0.0).max(axis=1, initial=0.0))
