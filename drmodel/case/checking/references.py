"""What must hold of a case's owners, swings and reference index."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from drmodel.case.values import as_instance, as_name, first_unusable, per_interval, usable
from drmodel.common.errors import InputError
from drmodel.common.names import canonical
from formulations.problem import ReferenceIndex
from formulations.problem.demand import Discrete, NetDemand
from formulations.problem.fleet import Fleet


def with_checked_owners(fleet: Fleet) -> Fleet:
    """`fleet`, with None for owners or swings that no bid states."""
    owners, swing = fleet.owners, fleet.reference_swing
    for key, column in (("owners", owners), ("reference_swing", swing)):
        if column is not None and len(column) != fleet.bids:
            raise InputError(f"{key} has {len(column):,} entries for {fleet.bids:,} loads.")
    if owners is not None:
        for owner in set(owners) - {""}:
            as_name(owner, "the owner of a load")
        owners = list(owners) if any(owners) else None
    if swing is not None:
        swing = np.asarray(swing, float)
        stated = np.where(np.isnan(swing), 0.0, swing)
        if fault := first_unusable(stated, "reference_swing"):
            raise InputError(f'load "{fleet.bid_names[fault[0]]}": {fault[1]}')
        if stated.min(initial=0) < 0:
            raise InputError(
                f'load "{fleet.bid_names[int(np.argwhere(stated < 0)[0, 0])]}": reference_swing is '
                f"{stated.min():g}. It is a mean absolute deviation: make it 0 or more."
            )
        swing = None if np.isnan(swing).all() else swing
    return replace(fleet, owners=owners, reference_swing=swing)


def checked_index(index: ReferenceIndex, fleet: Fleet, demand: NetDemand) -> ReferenceIndex:
    """`index` with plain figures, if its meters are outside the programme."""
    as_instance(index, ReferenceIndex, "it")
    listed = isinstance(index.meters, Iterable) and not isinstance(index.meters, str)
    meters = tuple(as_name(name, "the name of a meter") for name in index.meters) if listed else ()
    if not meters:
        raise InputError("meters must be a list of one or more names.")
    loads, seen = set(map(canonical, fleet.names)), set()
    for name in map(canonical, meters):
        if name in loads:
            raise InputError(
                f'"{name}" is a load of the case, and could move its own reference. Name only '
                "meters outside the programme."
            )
        if name in seen:
            raise InputError(f'the meter "{name}" is named twice. Remove one.')
        seen.add(name)
    baseline = _finite(index.baseline, "baseline", fleet.intervals)
    swing = None if index.swing is None else _finite(index.swing, "swing", fleet.intervals)
    if swing is not None and (least := np.min(swing)) < 0:
        raise InputError(f"swing is {least:g}. It is a mean absolute deviation: make it 0 or more.")
    if index.values is None:
        return ReferenceIndex(meters, baseline, swing)
    if (
        not isinstance(demand, Discrete)
        or np.shape(np.array(index.values, object)) != demand.values.shape
    ):
        raise InputError("values needs one entry beside each of the net demand's values.")
    values = np.array([_finite(value, "each of values", fleet.intervals) for value in index.values])
    return ReferenceIndex(meters, baseline, swing, values)


def _finite(value: Any, key: str, intervals: int | None) -> Any:
    """A float, or with a horizon a tuple of them."""
    figures = usable(per_interval(value, key, intervals), key)
    return figures if intervals is None else tuple(figures.tolist())
