"""A battery, a vehicle and shiftable demand as the one store, and that store as arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from drmodel.case.declaring.clock import Clock
from drmodel.case.declaring.parts import Battery, Shiftable, Store, Vehicle
from drmodel.case.values import as_instance, as_number, first_unusable, per_interval, usable
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Floats
from formulations.problem.costs import Cost
from formulations.problem.coupled import Coupling, Quadratic, Stores, check_coupling

LIMITS = ("max_charge", "max_discharge", "min_level", "max_level")
"""The figures of a store that are given for each interval."""
SHARES = ("retention", "charge_efficiency", "discharge_efficiency")
FORMS: dict[str, Any] = {
    "store": Store,
    "battery": Battery,
    "vehicle": Vehicle,
    "shiftable": Shiftable,
}


class Stored(NamedTuple):
    """What a type's store makes of it."""

    store: Stores
    baseline: Floats
    sheddable: Floats
    """The part of the baseline that the store does not move."""


def stored(given: object, baseline: Floats, clock: Clock) -> Stored:
    """The store of a type with that baseline."""
    form = next((key for key, kind in FORMS.items() if isinstance(given, kind)), None)
    if form is None:
        raise InputError(
            f"store must be a Store, Battery, Vehicle or Shiftable, not {given!r:.60}."
        )
    sheddable, store = baseline, given
    with located(form):
        if isinstance(given, Battery):
            store = _battery(given, clock)
        elif isinstance(given, Vehicle):
            store = _vehicle(given, clock)
            baseline = baseline + store.max_discharge
        elif isinstance(given, Shiftable):
            store = _shiftable(given, baseline, clock)
            sheddable = baseline - store.max_discharge
        assert isinstance(store, Store)
        return Stored(_arrays(store, len(baseline)), baseline, sheddable)


def _amount(part: object, key: str) -> float:
    return float(usable(as_number(getattr(part, key), key), key, least=0))


def _battery(battery: Battery, clock: Clock) -> Store:
    step, capacity = _amount(battery, "power") * clock.hours, _amount(battery, "capacity")
    if not 0 < (efficiency := _amount(battery, "efficiency")) <= 1:
        raise InputError(
            f"efficiency is {efficiency:g}. Give a share above 0, up to 1: 0.9 for 90%."
        )
    for key in ("initial", "final"):
        if getattr(battery, key) is not None and _amount(battery, key) > capacity:
            raise InputError(
                f"{key} is above the capacity, {capacity:g}. It is energy, not a share."
            )
    return Store(
        step,
        step,
        capacity,
        initial=battery.initial,
        final=battery.final,
        shortfall_price=battery.shortfall_price,
        charge_efficiency=efficiency**0.5,
        discharge_efficiency=efficiency**0.5,
        cost=battery.cost,
    )


def _vehicle(vehicle: Vehicle, clock: Clock) -> Store:
    """The level is how far the vehicle is behind charging at once."""
    arrival = clock.elapsed(vehicle.arrival, "arrival")
    departure = clock.elapsed(vehicle.departure, "departure", after=arrival)
    edges = clock.hours * np.arange(clock.horizon.intervals + 1)
    if not arrival < departure <= edges[-1] * (1 + 1e-12):
        raise InputError(
            f"it stays from {arrival:g} to {departure:g} hours after the start, and the horizon "
            f"lasts {edges[-1]:g}. It must arrive and then leave within the horizon: lengthen "
            "that, or move its start."
        )
    energy = _amount(vehicle, "energy")
    possible = _amount(vehicle, "power") * (np.clip(edges, arrival, departure) - arrival)
    at_once = np.minimum(possible, energy)
    unmet = energy - at_once[-1]
    return Store(
        max_charge=np.maximum(np.diff(possible) - np.diff(at_once), 0),
        max_discharge=np.diff(at_once),
        max_level=0.0,
        min_level=-at_once[-1],
        final=unmet if unmet > 1e-9 * energy else 0.0,
        shortfall_price=vehicle.shortfall_price,
        cost=vehicle.cost,
    )


def _shiftable(shiftable: Shiftable, baseline: Floats, clock: Clock) -> Store:
    """The level is the work done ahead of time, or below 0 the work that is waiting."""
    if (share := _amount(shiftable, "share")) > 1:
        raise InputError(f"share is {share:g}. Give a share up to 1: 0.3 for 30%.")
    delay, advance = _amount(shiftable, "delay"), _amount(shiftable, "advance")
    movable = share * np.maximum(baseline, 0)
    if not (delay or advance) or not movable.any():
        raise InputError("nothing can move. Give the type a baseline, and a delay or an advance.")
    edges = clock.hours * np.arange(len(baseline) + 1)
    done = np.append(0, np.cumsum(movable))
    most = 2 * movable.max()
    if shiftable.power is not None:
        most = _amount(shiftable, "power") * clock.hours
        if most < movable.max() * (1 - 1e-12):
            raise InputError(
                f"power is below the {movable.max() / clock.hours:g} that its baseline draws. "
                "Raise it, or lower the share."
            )
    return Store(
        max_charge=np.maximum(most - movable, 0),
        max_discharge=movable,
        max_level=np.maximum(np.interp(edges[1:] + advance, edges, done) - done[1:], 0),
        min_level=np.minimum(np.interp(edges[1:] - delay, edges, done) - done[1:], 0),
        shortfall_price=shiftable.shortfall_price,
        cost=shiftable.cost,
    )


def _arrays(store: Store, intervals: int) -> Stores:
    figures = {key: per_interval(getattr(store, key), key, intervals) for key in LIMITS}
    for key in ("initial", "final", "shortfall_price", *SHARES):
        if getattr(store, key) is not None:
            figures[key] = as_number(getattr(store, key), key)
    for key in ("cost", "level_cost"):
        cost = as_instance(getattr(store, key), Cost, key)
        if cost.points or cost.terms or cost.constant:
            raise InputError(f"{key} takes quadratic and linear only.")
        with located(key):
            terms = (per_interval(getattr(cost, x), x, intervals) for x in ("quadratic", "linear"))
            figures[key] = Quadratic.of(intervals, *terms)
    return Stores.of(intervals, **figures)


def check_stores(
    coupling: Coupling, lower: Floats, upper: Floats, describe: Callable[[int], str]
) -> None:
    """Refuse unsound figures, and a type that cannot keep its limits. Those given are of cells."""
    store = coupling.store
    costs = (store.charge_cost, store.discharge_cost, store.level_cost)
    for key, values, infinite, least in (
        ("max_total_reduction", coupling.max_total_reduction, np.inf, 0),
        ("max_charge", store.max_charge, 0, 0),
        ("max_discharge", store.max_discharge, 0, 0),
        ("min_level", store.min_level, -np.inf, -np.inf),
        ("max_level", store.max_level, np.inf, -np.inf),
        ("initial", store.initial, 0, -np.inf),
        ("final", store.final, 0, -np.inf),
        ("shortfall_price", store.shortfall_price, np.inf, 0),
        *((key, getattr(store, key), 0, 0) for key in SHARES),
        *(("a store's quadratic", cost.quadratic, 0, 0) for cost in costs),
        *(("a store's linear", cost.linear, 0, -np.inf) for cost in costs),
    ):
        if fault := first_unusable(values, key, infinite):
            raise InputError(f"{describe(fault[0])}: {fault[1]}")
        if len(low := np.argwhere(values < least)):
            raise InputError(
                f"{describe(int(low[0, 0]))}: {key} is {values[*low[0]]:g}. Make it 0 or more."
            )
    for key in SHARES:
        values = getattr(store, key)
        if len(wrong := np.flatnonzero((values > 1) | ((values == 0) & (key != "retention")))):
            raise InputError(
                f"{describe(int(wrong[0]))}: {key} is {values[wrong[0]]:g}. Give a share above 0, "
                "up to 1: 0.95 for 95%."
            )
    if len(crossed := np.argwhere(store.min_level > store.max_level)):
        raise InputError(
            f"{describe(int(crossed[0, 0]))}: min_level is above max_level in interval "
            f"{crossed[0, 1] + 1}. Lower the first or raise the second."
        )
    shape = store.max_level.shape
    check_coupling(coupling, lower.reshape(shape), upper.reshape(shape), describe)
