"""What must hold of a case's owners, swings and reference index."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from drmodel.case.checking.names import name_bids
from drmodel.case.values import as_instance, as_name, check_usable
from drmodel.common.errors import InputError
from drmodel.common.names import canonical
from formulations.common.arrays import Floats
from formulations.problem import ReferenceIndex
from formulations.problem.demand import Discrete, NetDemand
from formulations.problem.fleet import Fleet


def with_checked_owners(fleet: Fleet) -> Fleet:
    """`fleet` with its owners and swings checked. Either becomes None if no bid states one."""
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
        _check_swings(fleet, np.where(np.isnan(swing), 0.0, swing))
        swing = None if np.isnan(swing).all() else swing
    return replace(fleet, owners=owners, reference_swing=swing)


def _check_swings(fleet: Fleet, swing: Floats) -> None:
    check_usable(swing, "reference_swing", lambda bid: name_bids(fleet, [bid]))
    if swing.min(initial=0) < 0:
        bid = int(np.argwhere(swing < 0)[0, 0])
        raise InputError(
            f"{name_bids(fleet, [bid])}: reference_swing is {swing.min():g}. It is a mean absolute "
            "deviation: make it 0 or more."
        )


def checked_index(
    index: ReferenceIndex,
    fleet: Fleet,
    demand: NetDemand,
    checked_figure: Callable[[Any, str], Any],
) -> ReferenceIndex:
    """`index` with plain figures. Refuses one that does not fit the loads or the net demand.

    `checked_figure` takes a value and its key, and gives the figure as the case holds it.
    """
    as_instance(index, ReferenceIndex, "it")
    meters = _checked_meters(index.meters, fleet)
    baseline = checked_figure(index.baseline, "baseline")
    swing = None if index.swing is None else checked_figure(index.swing, "swing")
    if swing is not None and np.min(swing) < 0:
        raise InputError(
            f"swing is {np.min(swing):g}. It is a mean absolute deviation: make it 0 or more."
        )
    if index.values is None:
        return ReferenceIndex(meters, baseline, swing)
    # As objects, lists of unequal length have a shape too, and so get this message.
    shape = np.array(index.values, object).shape
    if not isinstance(demand, Discrete) or shape != demand.values.shape:
        raise InputError("values needs one entry beside each of the net demand's values.")
    values = np.array([checked_figure(value, "each of values") for value in index.values])
    return ReferenceIndex(meters, baseline, swing, values)


def _checked_meters(given: object, fleet: Fleet) -> tuple[str, ...]:
    """The names of the index's meters, which must differ and be outside the programme."""
    meters: tuple[str, ...] = ()
    if isinstance(given, Iterable) and not isinstance(given, str):
        meters = tuple(as_name(name, "the name of a meter") for name in given)
    if not meters:
        raise InputError("meters must be a list of one or more names.")
    loads = set(map(canonical, fleet.names))
    seen = set()
    for name in map(canonical, meters):
        if name in loads:
            raise InputError(
                f'"{name}" is a load of the case, and could move its own reference. Name only '
                "meters outside the programme."
            )
        if name in seen:
            raise InputError(f'the meter "{name}" is named twice. Remove one.')
        seen.add(name)
    return meters
