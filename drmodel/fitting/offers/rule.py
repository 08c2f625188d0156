"""What each load offers on a day with a given use: its costs, its limits and its store."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Interval
from drmodel.fitting.offers.cost_table import (
    DEFAULT_LINEAR,
    DEFAULT_RISE,
    DEFAULT_SHARE,
    LoadCosts,
    TableFigures,
    TypeCosts,
)
from drmodel.fitting.rounding import significant
from drmodel.meters.units import UNITS
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling, Quadratic
from formulations.problem.fleet import Fleet

STORE_RISE = 0.02
"""The default cost of the last kWh that a store moves at full power. The first is free."""
EFFICIENCY, SHIFT_HOURS = 0.9, 2.0


class Offers(NamedTuple):
    """A row for each use. With a horizon, `curves` has an entry for each row and interval."""

    curves: Curves
    coupling: Coupling | None
    defaulted: dict[str, Bools]
    """For each figure, the rows that needed it and got its default."""


@dataclass(frozen=True, eq=False)
class OfferRule:
    """The table of costs, ready for any use. `vehicle` marks the loads that are vehicles."""

    figures: TableFigures
    interval: Interval
    vehicle: Bools = field(repr=False)

    def offers(self, rows: Ints, use: Floats, leeway: Floats | None = None) -> Offers:
        """The offers of the fitted types `rows`, each with its `use` and a vehicle's `leeway`."""
        if (count := self.interval.parts) is None:
            costs = self.figures.costs(use, rows)
            return Offers(costs.curves(), None, _defaulted(costs, len(rows)))
        vehicle = self.vehicle[self.figures.load[rows]]
        given = {key: column[rows] for key, column in self.figures.given.items()}
        battery, share = self._kinds(rows, given, vehicle)
        movable = np.minimum(significant(share[:, None] * use, 6), use).clip(0)
        costs = self.figures.costs(np.where(vehicle[:, None], 0, use).ravel(), rows.repeat(count))
        costs = replace(
            costs,
            max_reduction=np.minimum(costs.max_reduction, (use - movable).clip(0).ravel()),
            max_increase=np.where(vehicle.repeat(count), 0.0, costs.max_increase),
        )
        charge, discharge, low, high = self._shifting(movable, given["shift_hours"])
        charge[battery] = discharge[battery] = (
            given["battery_power"][battery, None] * self.interval.step / 60
        )
        high[battery] = given["battery_energy"][battery, None]
        if leeway is not None:
            room, owed = np.moveaxis(significant(leeway[vehicle], 6), -1, 0)
            charge[vehicle], discharge[vehicle], low[vehicle] = room, use[vehicle], 0.0 - owed
            rigid = vehicle & ~low.any(axis=1)
            charge[rigid] = discharge[rigid] = 0.0
        peak = np.maximum(charge, discharge).max(axis=1)
        stored = peak > 0
        usual = STORE_RISE * UNITS[self.figures.unit] / np.where(stored, 2 * peak, np.inf)
        terms = (
            _or(given["store_quadratic"], significant(usual, 3)) * stored,
            _or(given["store_linear"], 0.0) * stored,
            np.zeros(len(rows)),
        )
        cost = Quadratic(*(np.repeat(term[:, None], count, axis=1) for term in terms))
        one_way = np.where(battery, _or(given["battery_efficiency"], EFFICIENCY), 1.0) ** 0.5
        half_full = np.where(battery, high[:, 0] / 2, 0.0)
        store = replace(
            Coupling.none(len(rows), count).store,
            max_charge=charge,
            max_discharge=discharge,
            min_level=low,
            max_level=high,
            charge_cost=cost,
            discharge_cost=cost,
            initial=half_full,
            final=half_full,
            charge_efficiency=one_way,
            discharge_efficiency=one_way,
        )
        of_use = significant(given["max_total_share"] * use.clip(0).sum(axis=1), 6)
        limit = _or(given["max_total_reduction"], _or(of_use, np.inf))
        defaulted = {key: own & ~vehicle for key, own in _defaulted(costs, len(rows)).items()}
        defaulted |= {
            "store_quadratic": stored & np.isnan(given["store_quadratic"]),
            "battery_efficiency": battery & np.isnan(given["battery_efficiency"]),
            "battery_level": battery,
            "shift_hours": (share > 0) & np.isnan(given["shift_hours"]),
            "shift_power": share > 0,
        }
        return Offers(costs.curves(), Coupling(store, limit), defaulted)

    def _kinds(self, rows: Ints, given: dict[str, Floats], vehicle: Bools) -> tuple[Bools, Floats]:
        """Which rows have a battery, and the share of each one's use that can shift."""
        power, energy = given["battery_power"], given["battery_energy"]
        battery = (power > 0) & (energy > 0) & ~vehicle
        share = np.where(vehicle, 0.0, _or(given["shift_share"], 0.0))
        for wrong, cause in (
            (
                (np.isnan(power) != np.isnan(energy)) & (np.fmax(power, energy) > 0) & ~vehicle,
                "a battery needs both battery_power and battery_energy. Give the other.",
            ),
            (
                battery & (share > 0),
                "it has both a battery and a shift_share, and a load has one store. Set one to 0.",
            ),
        ):
            if wrong.any():
                name = self.figures.names[self.figures.load[rows[wrong.argmax()]]]
                raise InputError(f'{self.figures.source}: load "{name}": {cause}')
        return battery, share

    def _shifting(self, movable: Floats, hours: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The limits of stores that move work by up to `hours` either way, as a `Shiftable`."""
        count = movable.shape[1]
        done = np.pad(np.cumsum(movable, axis=1), ((0, 0), (1, 0)))
        reach = _or(hours, SHIFT_HOURS)[:, None] * 60 / self.interval.step

        def ahead(steps: Floats) -> Floats:
            at = np.clip(np.arange(1, count + 1) + steps, 0, count)
            whole = np.minimum(at.astype(np.int64), count - 1)
            before, within = (np.take_along_axis(one, whole, axis=1) for one in (done, movable))
            return significant(before + (at - whole) * within - done[:, 1:], 6)

        charge = significant(2 * movable.max(axis=1, keepdims=True) - movable, 6)
        return charge, movable.copy(), np.minimum(ahead(-reach), 0), np.maximum(ahead(reach), 0)


def assumed_costs(offers: Offers, fleet: Fleet, costs: LoadCosts, unit: str) -> list[str]:
    """Where the figures of a fleet's `offers` came from."""
    first, rise, moving = (x * UNITS[unit] for x in (DEFAULT_LINEAR, DEFAULT_RISE, STORE_RISE))
    defaults = {
        "linear": f"the first {unit} of reduction costs {first:g}",
        "quadratic": f"the last {unit} that can be shed costs {rise:g} more than the first",
        "max_reduction": f"at most {DEFAULT_SHARE:.0%} of the baseline can be shed",
        "max_increase": f"use can rise by at most {DEFAULT_SHARE:.0%} of the baseline",
        "store_quadratic": f"moving energy at full power costs {moving:g} more for the last {unit} "
        "than for the first, each way",
        "battery_efficiency": f"the battery gives back {EFFICIENCY:.0%}",
        "battery_level": "the battery starts and ends each day half full",
        "shift_hours": f"use can shift by {SHIFT_HOURS:g} hours either way",
        "shift_power": "the use that shifts can draw twice its peak",
    }
    by_loads: dict[str, list[str]] = {}
    for key, defaulted in offers.defaulted.items():
        if len(loads := np.flatnonzero(fleet.highest(defaulted))):
            some = f'{len(loads):,} of the loads, such as "{fleet.bid_names[loads[0]]}"'
            who = "every load" if len(loads) == fleet.bids else some
            by_loads.setdefault(who, []).append(defaults[key])
    said = [f"For {who}: {'; '.join(what)} (--costs)." for who, what in by_loads.items()]
    if costs.rules:
        said.insert(0, f"The loads' costs and limits are those of {costs.source}.")
    return said


def _or(given: Floats, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(given), otherwise, given)


def _defaulted(costs: TypeCosts, rows: int) -> dict[str, Bools]:
    found = {key: costs.defaulted[key] for key in ("linear", "quadratic", "max_reduction")}
    found["max_increase"] = costs.defaulted["max_increase"] & ~np.isnan(costs.increase_linear)
    return {key: own.reshape(rows, -1)[:, 0] for key, own in found.items()}
