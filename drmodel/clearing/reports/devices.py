"""Tell from a bid's figures which of its stores are vehicles, shiftable use or batteries.

A case keeps every device as a plain store, and so do its files, a policy and a ledger. But each
kind of device gives its store's limits a shape of its own, by which it is recognised here.
"""

from typing import NamedTuple

import numpy as np

from formulations.common.arrays import Bools, Floats
from formulations.problem.coupled import Stores
from formulations.problem.fleet import Fleet

ROUNDING = 1e-5
"""The share by which two figures of a bid may differ and be the same: fitted ones have 6 digits."""


class Devices(NamedTuple):
    """The devices of a fleet's bids.

    Attributes:
        has_store: For each row, whether it has a store of any kind.
        vehicle: For each row, whether its store is a vehicle's.
        shiftable: For each row, whether its store is use that can shift in time.
        has_vehicle: For each load, whether it may have a vehicle to charge.
        only_vehicle: For each load, whether it has one, and uses nothing else.
    """

    has_store: Bools
    vehicle: Bools
    shiftable: Bools
    has_vehicle: Bools
    only_vehicle: Bools


def devices_of(fleet: Fleet) -> Devices:
    """The devices that the bids' stores stand for."""
    store = fleet.coupling.store

    def in_some_type(holds: Bools) -> Bools:
        return np.asarray(np.logical_or.reduceat(holds, fleet.edges[:-1]))

    moves_use = _only_moves_use(store)
    puts_off = moves_use & ~store.max_level.any(axis=1)
    is_all_use = (store.max_discharge == fleet.baseline).all(axis=1)
    draw = store.max_charge + store.max_discharge
    always_there = np.ptp(draw, axis=1) <= ROUNDING * draw.max(axis=1)

    # A `Vehicle` may fall behind by all its energy at any time.
    energy = store.max_discharge.sum(axis=1, keepdims=True)
    declared = puts_off & (store.min_level <= -energy * (1 - ROUNDING)).all(axis=1)
    # One that is fitted from sessions is a load of its own, and owes nothing at the end. Shiftable
    # use can look the same, but it never leaves, and its delay is limited.
    like_fitted = puts_off & is_all_use & ~is_declared(store)
    most_owed = can_be_made_up(store.max_discharge, store.max_charge)
    can_wait_freely = (-store.min_level >= most_owed - ROUNDING * energy).all(axis=1)
    is_fitted_bid = in_some_type(like_fitted & (~always_there | can_wait_freely))
    vehicle = declared | (like_fitted & is_fitted_bid.repeat(fleet.type_counts))

    # A vehicle that stayed away on the days fitted, or could not wait, has bid no store at all.
    limits = np.abs(fleet.curves.lower) + np.abs(fleet.curves.upper)
    offers_something = store.present | limits.reshape(draw.shape).any(axis=1)
    never_idle = fleet.baseline.min(axis=1) != 0
    has_vehicle = in_some_type(vehicle) | ~in_some_type(offers_something | never_idle)
    # In a fitted bid, the use of a type with no store is charging that could not wait.
    uses_more = in_some_type(declared) & in_some_type(~is_all_use)
    return Devices(
        has_store=store.present,
        vehicle=vehicle,
        shiftable=moves_use & ~vehicle & always_there & _moves_one_share(fleet),
        has_vehicle=has_vehicle[fleet.bid_of],
        only_vehicle=(has_vehicle & ~uses_more)[fleet.bid_of],
    )


def is_declared(vehicles: Stores) -> Bools:
    """Which vehicles' stores come from a `Vehicle`, and were not fitted from sessions."""
    return np.asarray(vehicles.min_level[:, -1] < 0)


def is_battery(store: Stores) -> Bools:
    """Which stores hold energy of their own, which they can give to the grid."""
    return np.asarray((store.min_level >= 0).all(axis=1) & (store.max_level[:, -1] > 0))


def can_be_made_up(charging: Floats, room: Floats) -> Floats:
    """How much of the `charging` so far would fit in the `room` after each interval."""
    room_later = room.sum(axis=-1, keepdims=True) - room.cumsum(axis=-1)
    return np.asarray(np.clip(room_later, 0, charging.cumsum(axis=-1)))


def _only_moves_use(store: Stores) -> Bools:
    """Which stores begin with nothing, lose nothing, and can keep nothing past the day's end."""
    lossless = store.retention * store.charge_efficiency * store.discharge_efficiency == 1
    keeps_nothing = (store.initial == 0) & (store.max_level[:, -1] == 0)
    return np.asarray(store.present & lossless & keeps_nothing)


def _moves_one_share(fleet: Fleet) -> Bools:
    """Which rows' stores can take away the same share of the baseline in every interval."""
    use, movable = np.maximum(fleet.baseline, 0), fleet.coupling.store.max_discharge
    total_use, total_movable = use.sum(axis=1), movable.sum(axis=1)
    in_step = np.isclose(movable * total_use[:, None], use * total_movable[:, None], ROUNDING, 0)
    return np.asarray(in_step.all(axis=1) & (total_movable > 0) & (total_movable <= total_use))
