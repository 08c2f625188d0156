"""What each load offers on a day with a given use: its costs, its limits and its store.

In one interval a load can only shed, or consume more. Over a horizon it may also have one store: a
battery, a share of its use that can shift in time, or a vehicle whose charging can be put off. All
three are given to the market as a store, with limits on its charge, its discharge and its level.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drmodel.common.errors import InputError
from drmodel.fitting.intervals import Interval
from drmodel.fitting.offers.cost_table import COUPLING_FIGURES, LoadCosts
from drmodel.fitting.offers.type_costs import DEFAULT_RISE, DEFAULT_SHARE, TableFigures, TypeCosts
from drmodel.fitting.rounding import significant
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling, Quadratic
from formulations.problem.fleet import Fleet

STORE_RISE = 0.02
"""The default cost of the last kWh that a store moves at full power. The first is free."""
EFFICIENCY = 0.9
"""The default share of what a battery charges that it gives back."""
BATTERY_LEVEL = 0.5
"""The default share to which a battery is full at the start and the end of each day."""
SHIFT_HOURS = 2.0
"""How far use can shift by default, either way."""
_STORE_DEFAULTS = (
    "store_quadratic",
    "battery_efficiency",
    "battery_level",
    "shift_hours",
    "shift_power",
)
"""The keys of `Offers.defaulted` that only a load with a store can need."""


class Offers(NamedTuple):
    """A row for each use. `curves` has an entry for each row and interval."""

    curves: Curves
    coupling: Coupling
    defaulted: dict[str, Bools]
    """For each figure, the rows that needed it and got its default."""


class _StoreLimits(NamedTuple):
    """The limits of each row's store (row × interval). They are all 0 for a row with none."""

    charge: Floats
    discharge: Floats
    min_level: Floats
    max_level: Floats

    @property
    def peak(self) -> Floats:
        """The most that each store can move in an interval."""
        return np.asarray(np.maximum(self.charge, self.discharge).max(axis=1))


@dataclass(frozen=True, eq=False)
class OfferRule:
    """The table of costs, ready for any use. `vehicle` marks the loads that are vehicles."""

    figures: TableFigures
    interval: Interval
    vehicle: Bools = field(repr=False)

    def offers(self, rows: Ints, use: Floats, leeway: Floats | None = None) -> Offers:
        """The offers of the fitted types `rows`, with their `use` (row × interval) and `leeway`."""
        # Users' programs reach this through `Fitted.rule`, and give one interval's use as a list.
        if np.ndim(use) != 2:
            use = np.reshape(use, (len(rows), self.interval.intervals))
        if not self._couples_intervals:
            costs = self.figures.costs(use.ravel(), rows.repeat(use.shape[1]))
            of_stores = {key: np.zeros(len(rows), bool) for key in _STORE_DEFAULTS}
            defaulted = _defaulted(costs, len(rows)) | of_stores
            return Offers(costs.curves(), Coupling.none(*use.shape), defaulted)
        vehicle = self.vehicle[self.figures.load[rows]]
        given = {key: column[rows] for key, column in self.figures.given.items()}
        battery, share = self._batteries_and_shares(rows, given, vehicle)
        movable = np.minimum(significant(share[:, None] * use, 6), use).clip(0)
        costs = self._shedding_costs(rows, use, movable, vehicle)

        limits = self._shifting_limits(movable, given["shift_hours"])
        self._enter_batteries(limits, battery, given)
        if leeway is not None:
            _enter_vehicles(limits, vehicle, use, leeway)
        coupling = self._coupling(limits, battery, given, use)

        # A vehicle sheds nothing, so it has no need of the defaults for shedding.
        defaulted = {key: got & ~vehicle for key, got in _defaulted(costs, len(rows)).items()}
        defaulted |= {
            "store_quadratic": (limits.peak > 0) & np.isnan(given["store_quadratic"]),
            "battery_efficiency": battery & np.isnan(given["battery_efficiency"]),
            "battery_level": battery & np.isnan(given["battery_level"]),
            "shift_hours": (share > 0) & np.isnan(given["shift_hours"]),
            "shift_power": share > 0,
        }
        return Offers(costs.curves(), coupling, defaulted)

    @cached_property
    def _couples_intervals(self) -> bool:
        """Whether any load may have a store or a daily limit, which tie its intervals together."""
        stated = (np.isfinite(self.figures.given[key]).any() for key in COUPLING_FIGURES)
        return bool(self.vehicle.any() or any(stated))

    def _shedding_costs(
        self, rows: Ints, use: Floats, movable: Floats, vehicle: Bools
    ) -> TypeCosts:
        """The costs of each row in each interval. What can shift or is a vehicle's is not shed."""
        count = use.shape[1]
        sheddable = np.where(vehicle[:, None], 0, use)
        costs = self.figures.costs(sheddable.ravel(), rows.repeat(count))
        return replace(
            costs,
            max_reduction=np.minimum(costs.max_reduction, (use - movable).clip(0).ravel()),
            max_increase=np.where(vehicle.repeat(count), 0.0, costs.max_increase),
        )

    def _enter_batteries(
        self, limits: _StoreLimits, battery: Bools, given: dict[str, Floats]
    ) -> None:
        """Write the limits of the rows that have a battery into `limits`."""
        per_interval = given["battery_power"][battery, None] * self.interval.step / 60
        limits.charge[battery] = per_interval
        limits.discharge[battery] = per_interval
        limits.max_level[battery] = given["battery_energy"][battery, None]

    def _coupling(
        self, limits: _StoreLimits, battery: Bools, given: dict[str, Floats], use: Floats
    ) -> Coupling:
        """What ties each row's intervals together: its store, and its limit on a day's shedding."""
        rows, count = use.shape
        peak = limits.peak
        has_store = peak > 0
        default = self.figures.scaled(STORE_RISE) / np.where(has_store, 2 * peak, np.inf)
        quadratic = _or(given["store_quadratic"], significant(default, 3)) * has_store
        linear = _or(given["store_linear"], 0.0) * has_store
        terms = (quadratic, linear, np.zeros(rows))
        cost = Quadratic(*(np.repeat(term[:, None], count, axis=1) for term in terms))
        round_trip = np.where(battery, _or(given["battery_efficiency"], EFFICIENCY), 1.0)
        one_way = round_trip**0.5
        share_full = np.where(battery, _or(given["battery_level"], BATTERY_LEVEL), 0.0)
        level_between_days = share_full * limits.max_level[:, 0]
        store = replace(
            Coupling.none(rows, count).store,
            max_charge=limits.charge,
            max_discharge=limits.discharge,
            min_level=limits.min_level,
            max_level=limits.max_level,
            charge_cost=cost,
            discharge_cost=cost,
            initial=level_between_days,
            final=level_between_days,
            charge_efficiency=one_way,
            discharge_efficiency=one_way,
        )
        share_of_use = significant(given["max_total_share"] * use.clip(0).sum(axis=1), 6)
        return Coupling(store, _or(given["max_total_reduction"], _or(share_of_use, np.inf)))

    def _batteries_and_shares(
        self, rows: Ints, given: dict[str, Floats], vehicle: Bools
    ) -> tuple[Bools, Floats]:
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

    def _shifting_limits(self, movable: Floats, hours: Floats) -> _StoreLimits:
        """The limits of stores that move work by up to `hours` either way, as a `Shiftable`.

        The level is the work done early, or below 0 the work that is late. So it lies between
        minus the work of the last `hours` and the work of the next `hours`. In an interval, the
        work that shifts can fall to nothing, or rise to twice its peak.
        """
        count = movable.shape[1]
        done = np.pad(np.cumsum(movable, axis=1), ((0, 0), (1, 0)))
        reach = _or(hours, SHIFT_HOURS)[:, None] * 60 / self.interval.step

        def work_within(steps: Floats) -> Floats:
            """The work from each interval's end to `steps` intervals later, pro rata in a part."""
            time = np.clip(np.arange(1, count + 1) + steps, 0, count)
            interval = np.minimum(time.astype(np.int64), count - 1)
            before = np.take_along_axis(done, interval, axis=1)
            during = np.take_along_axis(movable, interval, axis=1)
            return significant(before + (time - interval) * during - done[:, 1:], 6)

        return _StoreLimits(
            charge=significant(2 * movable.max(axis=1, keepdims=True) - movable, 6),
            discharge=movable.copy(),
            min_level=np.minimum(work_within(-reach), 0),
            max_level=np.maximum(work_within(reach), 0),
        )


def _enter_vehicles(limits: _StoreLimits, vehicle: Bools, use: Floats, leeway: Floats) -> None:
    """Write the vehicles' limits into `limits`. To put charging off is to discharge the store."""
    room, owed = np.moveaxis(significant(leeway[vehicle], 6), -1, 0)
    limits.charge[vehicle] = room
    limits.discharge[vehicle] = use[vehicle]
    limits.min_level[vehicle] = 0.0 - owed
    cannot_wait = vehicle & ~limits.min_level.any(axis=1)
    limits.charge[cannot_wait] = 0.0
    limits.discharge[cannot_wait] = 0.0


def assumed_costs(
    offers: Offers, fleet: Fleet, costs: LoadCosts, figures: TableFigures
) -> list[str]:
    """Sentences on where the figures of `offers` came from: the table, or which defaults."""
    unit, first = figures.unit, figures.default_linear
    rise, moving = figures.scaled(DEFAULT_RISE), figures.scaled(STORE_RISE)
    at_floor = ", the retail price" if first == figures.retail_price else ""
    defaults = {
        "linear": f"the first {unit} of reduction costs {first:g}{at_floor}",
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
    phrases_by_loads: dict[str, list[str]] = {}
    for key, defaulted in offers.defaulted.items():
        loads = np.flatnonzero(fleet.highest(defaulted))
        if len(loads):
            some = f'{len(loads):,} of the loads, such as "{fleet.bid_names[loads[0]]}"'
            who = "every load" if len(loads) == fleet.bids else some
            phrases_by_loads.setdefault(who, []).append(defaults[key])
    assumed = []
    if costs.rules:
        assumed.append(f"The loads' costs and limits are those of {costs.source}.")
        if figures.cost_factor != 1:
            assumed.append(
                f"The costs of {costs.source} are multiplied by {figures.cost_factor:g}."
            )
        if any(rows.any() for rows in figures.raised.values()):
            assumed.append(
                f"Costs of {costs.source} that the retail price of {figures.retail_price:g} a "
                f"{unit} rules out are raised to meet it (--retail-price)."
            )
    for who, phrases in phrases_by_loads.items():
        assumed.append(f"For {who}: {'; '.join(phrases)} (--costs).")
    return assumed


def _or(given: Floats, otherwise: Floats | float) -> Floats:
    """`given`, with `otherwise` in the place of each NaN."""
    return np.where(np.isnan(given), otherwise, given)


def _defaulted(costs: TypeCosts, rows: int) -> dict[str, Bools]:
    """Which rows got each default for shedding. A row's intervals all agree on that."""
    defaulted = {key: costs.defaulted[key] for key in ("linear", "quadratic", "max_reduction")}
    can_increase = ~np.isnan(costs.increase_linear)
    defaulted["max_increase"] = costs.defaulted["max_increase"] & can_increase
    return {key: got.reshape(rows, -1)[:, 0] for key, got in defaulted.items()}
