"""What must hold of each type's store and of its limit on the day's reductions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drmodel.case.declaring.parts import SHARES
from drmodel.case.values import check_usable
from drmodel.common.errors import InputError
from formulations.common.arrays import Floats
from formulations.problem.coupled import Coupling, check_coupling


class _Rule(NamedTuple):
    """The values of one key, with a row for each type, and what they may be."""

    key: str
    values: Floats
    infinite: float = 0.0
    """The infinity that is allowed, or 0 if neither is."""
    may_be_negative: bool = False


def check_stores(
    coupling: Coupling, lower: Floats, upper: Floats, describe: Callable[[int], str]
) -> None:
    """Refuse unsound figures, and a type that cannot keep its limits.

    Args:
        coupling: Each type's store and daily limit.
        lower: The least reduction of each type in each interval, as one flat array.
        upper: The greatest reduction likewise.
        describe: Names a type, given its row, for messages.
    """
    store = coupling.store
    for rule in _rules(coupling):
        check_usable(rule.values, rule.key, describe, rule.infinite)
        if not rule.may_be_negative and (rule.values < 0).any():
            first = np.argwhere(rule.values < 0)[0]
            raise InputError(
                f"{describe(int(first[0]))}: {rule.key} is {rule.values[*first]:g}. Make it 0 or "
                "more."
            )
    for key in SHARES:
        shares = getattr(store, key)
        may_be_zero = key == "retention"
        wrong = (shares > 1) if may_be_zero else (shares > 1) | (shares == 0)
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{describe(row)}: {key} is {shares[row]:g}. Give a share above 0, up to 1: 0.95 "
                "for 95%."
            )
    crossed = store.min_level > store.max_level
    if crossed.any():
        row, interval = np.argwhere(crossed)[0].tolist()
        raise InputError(
            f"{describe(row)}: min_level is above max_level in interval {interval + 1}. Lower the "
            "first or raise the second."
        )
    shape = store.max_level.shape
    check_coupling(coupling, lower.reshape(shape), upper.reshape(shape), describe)


def _rules(coupling: Coupling) -> list[_Rule]:
    store = coupling.store
    costs = (store.charge_cost, store.discharge_cost, store.level_cost)
    return [
        _Rule("max_total_reduction", coupling.max_total_reduction, infinite=np.inf),
        _Rule("max_charge", store.max_charge),
        _Rule("max_discharge", store.max_discharge),
        _Rule("min_level", store.min_level, infinite=-np.inf, may_be_negative=True),
        _Rule("max_level", store.max_level, infinite=np.inf, may_be_negative=True),
        _Rule("initial", store.initial, may_be_negative=True),
        _Rule("final", store.final, may_be_negative=True),
        _Rule("shortfall_price", store.shortfall_price, infinite=np.inf),
        *(_Rule(key, getattr(store, key)) for key in SHARES),
        *(_Rule("a store's quadratic", cost.quadratic) for cost in costs),
        *(_Rule("a store's linear", cost.linear, may_be_negative=True) for cost in costs),
    ]
