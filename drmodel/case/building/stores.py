"""A type's store as arrays.

The solvers know one kind of store, which measures a load's departure from what it would do anyway.
A battery, a vehicle and shiftable demand are each turned into that `Store` first.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from drmodel.case.declaring.clock import Clock
from drmodel.case.declaring.parts import SHARES, STORE_FORMS, Battery, Shiftable, Store, Vehicle
from drmodel.case.values import as_instance, as_number, per_interval, usable
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Floats
from formulations.problem.costs import Cost
from formulations.problem.coupled import Quadratic, Stores

LIMITS = ("max_charge", "max_discharge", "min_level", "max_level")
"""The figures of a store that are given for each interval."""

_ROUNDING = 1e-12
"""The share by which a time or a power may pass its limit, through rounding alone."""
_NEGLIGIBLE_SHARE = 1e-9
"""A vehicle that misses no more than this share of its energy counts as charged."""


class BuiltStore(NamedTuple):
    """A type's store, and what that makes of the type's baseline."""

    store: Stores
    baseline: Floats
    """With a vehicle's charging added."""
    sheddable: Floats
    """The part of the baseline that the store does not move."""


def build_store(given: object, baseline: Floats, clock: Clock) -> BuiltStore:
    """The store that a type with this baseline gives, in any of its forms."""
    form = next((key for key, kind in STORE_FORMS.items() if isinstance(given, kind)), None)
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
        return BuiltStore(_arrays(store, len(baseline)), baseline, sheddable)


def _amount(part: object, key: str) -> float:
    """A field of `part` that must be a finite number, 0 or more."""
    return float(usable(as_number(getattr(part, key), key), key, least=0))


def _battery(battery: Battery, clock: Clock) -> Store:
    energy_per_interval = _amount(battery, "power") * clock.hours
    capacity = _amount(battery, "capacity")
    efficiency = _amount(battery, "efficiency")
    if not 0 < efficiency <= 1:
        raise InputError(
            f"efficiency is {efficiency:g}. Give a share above 0, up to 1: 0.9 for 90%."
        )
    for key in ("initial", "final"):
        if getattr(battery, key) is not None and _amount(battery, key) > capacity:
            raise InputError(
                f"{key} is above the capacity, {capacity:g}. It is energy, not a share."
            )
    return Store(
        max_charge=energy_per_interval,
        max_discharge=energy_per_interval,
        max_level=capacity,
        initial=battery.initial,
        final=battery.final,
        shortfall_price=battery.shortfall_price,
        charge_efficiency=efficiency**0.5,
        discharge_efficiency=efficiency**0.5,
        cost=battery.cost,
    )


def _vehicle(vehicle: Vehicle, clock: Clock) -> Store:
    arrival = clock.elapsed(vehicle.arrival, "arrival")
    departure = clock.elapsed(vehicle.departure, "departure", after=arrival)
    length = clock.hours * clock.intervals
    if not arrival < departure <= length * (1 + _ROUNDING):
        raise InputError(
            f"it stays from {arrival:g} to {departure:g} hours after the start, and the horizon "
            f"lasts {length:g}. It must arrive and then leave within the horizon: lengthen "
            "that, or move its start."
        )
    energy = _amount(vehicle, "energy")
    store = stay_store(arrival, departure, energy, _amount(vehicle, "power"), clock)
    # A stay that is too short leaves a final level that cannot be reached: a shortfall.
    unmet = energy + as_number(store.min_level, "min_level")
    return replace(
        store,
        final=unmet if unmet > _NEGLIGIBLE_SHARE * energy else 0.0,
        shortfall_price=vehicle.shortfall_price,
        cost=vehicle.cost,
    )


def stay_store(
    arrival: float, departure: float, energy: float, power: float, clock: Clock
) -> Store:
    """The store whose level, 0 or below, is how far a vehicle is behind charging on arrival.

    To discharge is to put off some of that charging. To charge is to make it up, with the power
    that is left while the vehicle is plugged in. The times are hours from the horizon's start.
    """
    edges = clock.hours * np.arange(clock.intervals + 1)
    # The energy drawn by each edge of an interval: if it never stops, and if it stops when full.
    possible = power * (np.clip(edges, arrival, departure) - arrival)
    at_once = np.minimum(possible, energy)
    return Store(
        max_charge=np.maximum(np.diff(possible) - np.diff(at_once), 0),
        max_discharge=np.diff(at_once),
        max_level=0.0,
        min_level=-(at_once[-1] - at_once[0]),
    )


def _shiftable(shiftable: Shiftable, baseline: Floats, clock: Clock) -> Store:
    """The store whose level is the work done ahead of time, or below 0 the work that is waiting.

    It can be ahead by what falls due in the next `advance` hours, and behind by what fell due in
    the last `delay` hours.
    """
    share = _amount(shiftable, "share")
    if share > 1:
        raise InputError(f"share is {share:g}. Give a share up to 1: 0.3 for 30%.")
    delay, advance = _amount(shiftable, "delay"), _amount(shiftable, "advance")
    movable = share * np.maximum(baseline, 0)
    if not (delay or advance) or not movable.any():
        raise InputError("nothing can move. Give the type a baseline, and a delay or an advance.")
    edges = clock.hours * np.arange(len(baseline) + 1)
    due = np.append(0, np.cumsum(movable))
    max_draw = 2 * movable.max()
    if shiftable.power is not None:
        max_draw = _amount(shiftable, "power") * clock.hours
        if max_draw < movable.max() * (1 - _ROUNDING):
            raise InputError(
                f"power is below the {movable.max() / clock.hours:g} that its baseline draws. "
                "Raise it, or lower the share."
            )
    return Store(
        max_charge=np.maximum(max_draw - movable, 0),
        max_discharge=movable,
        max_level=np.maximum(np.interp(edges[1:] + advance, edges, due) - due[1:], 0),
        min_level=np.minimum(np.interp(edges[1:] - delay, edges, due) - due[1:], 0),
        shortfall_price=shiftable.shortfall_price,
        cost=shiftable.cost,
    )


def _arrays(store: Store, intervals: int) -> Stores:
    figures: dict[str, Any] = {
        key: per_interval(getattr(store, key), key, intervals) for key in LIMITS
    }
    for key in ("initial", "final", "shortfall_price", *SHARES):
        if getattr(store, key) is not None:
            figures[key] = as_number(getattr(store, key), key)
    for key in ("cost", "level_cost"):
        cost = as_instance(getattr(store, key), Cost, key)
        if cost.points or cost.terms or cost.constant:
            raise InputError(f"{key} takes quadratic and linear only.")
        with located(key):
            quadratic = per_interval(cost.quadratic, "quadratic", intervals)
            linear = per_interval(cost.linear, "linear", intervals)
            figures[key] = Quadratic.of(intervals, quadratic, linear)
    return Stores.of(intervals, **figures)
