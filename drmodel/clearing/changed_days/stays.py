"""Vehicles keep their times of day and their energy, in a stay that is shorter or longer."""

from dataclasses import replace

import numpy as np

from drmodel.clearing.reports.devices import ROUNDING, devices_of, is_declared
from drmodel.common.clock_changes import RealDay
from drmodel.common.errors import InputError
from formulations.common.arrays import Floats
from formulations.problem.fleet import Fleet


def with_real_stays(fleet: Fleet, usual: Fleet, day: RealDay) -> Fleet:
    """`fleet`, with vehicles that need the energy of their `usual` bids, in the time they stay."""
    vehicle, bid = devices_of(usual).vehicle, usual.coupling.store
    if (vehicle & ~is_declared(bid)).any():
        raise InputError(
            "the clock changes, and vehicles that were fitted from sessions cannot be moved to the "
            "day's intervals. Give that day's own bids (drmodel fit --forecast --day)."
        )
    if not vehicle.any():
        return fleet
    draw = _real_draw(bid.max_charge + bid.max_discharge, day)
    energy = bid.max_discharge.sum(axis=1) + bid.final
    at_once = np.minimum(draw.cumsum(axis=1), energy[:, None])
    charging = np.diff(at_once, axis=1, prepend=0.0)
    unmet = energy - at_once[:, -1]

    store, rows = fleet.coupling.store, vehicle[:, None]
    baseline = np.where(rows, fleet.baseline - store.max_discharge + charging, fleet.baseline)
    store = replace(
        store,
        max_charge=np.where(rows, np.maximum(draw - charging, 0), store.max_charge),
        max_discharge=np.where(rows, charging, store.max_discharge),
        min_level=np.where(rows, -at_once[:, -1:], store.min_level),
        final=np.where(vehicle, np.where(unmet > ROUNDING * energy, unmet, 0.0), store.final),
    )
    return replace(fleet, baseline=baseline, coupling=replace(fleet.coupling, store=store))


def _real_draw(draw: Floats, day: RealDay) -> Floats:
    """The most that each vehicle can draw in each real interval, from that in the usual ones.

    One that leaves within the hour that the clock repeats is taken to leave the first time.
    """
    repeats = np.flatnonzero(day.is_repeat)
    real = draw[:, day.stands_for]
    if len(repeats):
        last = day.stands_for[repeats[-1]]
        is_there_after = draw[:, last + 1 :].any(axis=1)
        stays = is_there_after | (draw[:, last] >= draw.max(axis=1) * (1 - ROUNDING))
        real[:, repeats] *= stays[:, None]
    return real
