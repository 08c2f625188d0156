"""How the Pyomo model's components are indexed.

A statement always has an index of intervals. Users of a market without a horizon write
`model.reduction[load, s]` and `model.dispatch`, so here, and only here, that index is dropped.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component_namer import index_repr

from formulations.extensive.algebra.decisions import INTERVALS
from formulations.extensive.model.kinds import kind_of
from formulations.extensive.model.record import ModelRecord


def shown_indices(record: ModelRecord, indices: Sequence[str]) -> list[str]:
    """Those of `indices` that the model's users write."""
    hidden = kind_of(record.problem).hidden_indices
    return [index for index in indices if index not in hidden]


def pyomo_sets(model: Any, indices: Sequence[str]) -> list[Any]:
    """The sets with which to declare a component that has `indices`."""
    return [model.component(index) for index in shown_indices(model.market, indices)]


def pyomo_keys(record: ModelRecord, indices: Sequence[str]) -> Iterator[Any]:
    """Each key of a component that has `indices`, with the last index running fastest."""
    members = [record.layout.sets[index] for index in shown_indices(record, indices)]
    if not members:
        return iter([None])
    return iter(members[0]) if len(members) == 1 else product(*members)


def entry_name(record: ModelRecord, name: str, indices: Sequence[str], place: int) -> str:
    """What Pyomo calls the entry at `place` among a component's keys, such as `reserve[3,0]`."""
    key = list(pyomo_keys(record, indices))[place]
    return name if key is None else name + index_repr(key)


def members_of_key(record: ModelRecord, indices: Sequence[str], key: Any) -> dict[str, Any]:
    """The member of each of `indices` that a component's key stands for."""
    members = key if isinstance(key, tuple) else (key,)
    return {INTERVALS: 0} | dict(zip(shown_indices(record, indices), members, strict=True))


def add_parameter(
    model: Any, name: str, indices: Sequence[str], values: Any, **options: Any
) -> None:
    """Add a `Param`, from an array whose axes are in the order of `indices`."""
    keys = pyomo_keys(model.market, indices)
    by_key = dict(zip(keys, np.ravel(values).tolist(), strict=True))
    model.add_component(name, pyo.Param(*pyomo_sets(model, indices), initialize=by_key, **options))
