"""What a user's mechanism returns, and the check that its arrays have the right shapes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms import protocol as inside
from drmodel.mechanisms.protocol.balance import supply_for
from drmodel.mechanisms.released.conditions import Conditions
from drmodel.mechanisms.released.market import plan_of
from formulations.common.arrays import Floats, NumberOrProfile
from formulations.problem import Plan
from formulations.released.problem import Problem
from formulations.released.shapes import Shapes

_SAME_IN_OUTCOME = ("supply_cost", "true_cost", "figures", "retail_price", "bill_protection")
_ENERGY_IN_OUTCOME = ("reserve", "unbalanced", "consumption", "reduction")


def _with_reference(settlement: inside.Settlement, reference: Floats | None) -> dict[str, Any]:
    given = {item.name: getattr(settlement, item.name) for item in fields(inside.Settlement)}
    return given | {"reference": reference}


@dataclass(frozen=True, eq=False)
class Settlement(inside.Settlement):
    """What each load is paid on each day. Arrays are day × load, and money is the case's.

    Attributes:
        earned: The payment before any fine or charge.
        fine: What the audit takes.
        charge: What a load pays for missing its instruction.
        compliant: Whether it kept to its instruction.
        findings: Why each fine was imposed, if there is an audit.
        reference: The use that each load was paid against, if the mechanism chooses that, and NaN
            where it had none. With a horizon it has a last axis of intervals.
        parts: Amounts that add up to `earned`, by name, if the mechanism tells them apart.
    """

    @classmethod
    def of_core(cls, core: inside.Settlement, shapes: Shapes) -> Self:
        return cls(**_with_reference(core, shapes.released(core.reference)))

    @property
    def core(self) -> inside.Settlement:
        reference = None if self.reference is None else np.atleast_3d(self.reference)
        return inside.Settlement(**_with_reference(self, reference))


@dataclass(frozen=True, eq=False)
class Outcome:
    """What happened on some days. Build it with `outcome`.

    With a horizon, energy and prices have a last axis of intervals. Money is for the whole day.

    Attributes:
        price: Each day's clearing price or rebate.
        dispatch: The generators' total.
        reserve: What the reserve really had to supply on each day.
        unbalanced: The part of `reserve` that lay beyond the reserve's limits.
        supply_cost: Each day's cost of the generators and the reserve.
        consumption: What each load used (day × load).
        reduction: Its true baseline less its consumption.
        true_cost: What its response really cost it.
        settlement: What it is paid.
        figures: The mechanism's own amounts (day × load). A run reports each one's daily mean.
        retail_price: As in `Rules`. A study sets it, so a mechanism need not.
        bill_protection: Likewise.
    """

    price: Floats
    dispatch: NumberOrProfile
    reserve: Floats
    unbalanced: Floats
    supply_cost: Floats
    consumption: Floats
    reduction: Floats
    true_cost: Floats
    settlement: Settlement
    figures: Mapping[str, Floats] = field(default_factory=dict)
    retail_price: float = 0.0
    bill_protection: bool = False

    @classmethod
    def of_core(cls, core: inside.Outcome, shapes: Shapes) -> Self:
        return cls(
            price=shapes.released(core.price),
            dispatch=shapes.released(core.plan.dispatch),
            settlement=Settlement.of_core(core.settlement, shapes),
            **{name: shapes.released(getattr(core, name)) for name in _ENERGY_IN_OUTCOME},
            **{name: getattr(core, name) for name in _SAME_IN_OUTCOME},
        )

    @cached_property
    def core(self) -> inside.Outcome:
        shapes = Shapes(np.ndim(self.reserve) > 1)
        intervals = shapes.core(self.reserve).shape[-1]
        return inside.Outcome(
            # One price may stand for all the days.
            price=shapes.core(np.broadcast_to(self.price, np.shape(self.reserve))),
            plan=_full_plan(self.dispatch, shapes, intervals),
            settlement=self.settlement.core,
            **{name: shapes.core(getattr(self, name)) for name in _ENERGY_IN_OUTCOME},
            **{name: getattr(self, name) for name in _SAME_IN_OUTCOME},
        )

    @property
    def social_cost(self) -> Floats:
        """What the generators, the reserve and the loads bore on each day."""
        return self.core.social_cost

    @property
    def total_reduction(self) -> Floats:
        """Each load's net reduction over the day (day × load)."""
        return self.core.total_reduction

    @property
    def utility(self) -> Floats:
        """Each load's gain over staying out, before any bill protection (day × load)."""
        return self.core.utility


def outcome(
    problem: Problem,
    days: Conditions,
    *,
    dispatch: NumberOrProfile,
    price: Floats,
    consumption: Floats,
    true_cost: Floats,
    settlement: Settlement,
    figures: Mapping[str, Floats] | None = None,
    retail_price: float = 0.0,
    generator_cost: float | None = None,
) -> Outcome:
    """The outcome of some days, with the reserve meeting whatever the loads left unmet.

    With a horizon, energy and prices have a last axis of intervals.

    Args:
        problem: The market's `problem`.
        days: Those that `run` was given.
        dispatch: The generators' total. With a horizon, one number holds in every interval.
        price: Each day's clearing price or rebate. It is only reported.
        consumption: What each load used (day × load), as `days.truth.attempt` gives it.
        true_cost: What that cost each load (day × load), from the same call.
        settlement: What each load is paid.
        figures: The mechanism's own amounts (day × load), by the names to report them under.
        retail_price: What a load saves on its bill for each unit cut. A study sets it anyway.
        generator_cost: The cost of `dispatch`. By default it is worked out. Give the market's
            `generator_cost` to save splitting a whole day's dispatch among generators again.
    """
    shapes = problem.shapes
    consumption = by_day_and_load("consumption", consumption, days.truth.baseline.shape)
    plan = _full_plan(dispatch, shapes, problem.core.intervals)
    supply = supply_for(problem.core, days.core, plan, shapes.core(consumption), generator_cost)
    return Outcome(
        price=price,
        dispatch=dispatch,
        reserve=shapes.released(supply.reserve),
        unbalanced=shapes.released(supply.unbalanced),
        supply_cost=supply.supply_cost,
        consumption=consumption,
        reduction=days.truth.baseline - consumption,
        true_cost=true_cost,
        settlement=settlement,
        figures=figures or {},
        retail_price=retail_price,
    )


def _full_plan(dispatch: NumberOrProfile, shapes: Shapes, intervals: int) -> Plan:
    """The plan of an outcome's dispatch, in which one number may stand for every interval."""
    return Plan(plan_of(dispatch, shapes).dispatch * np.ones(intervals))


def by_day_and_load(what: str, given: Any, shape: tuple[int, ...]) -> Floats:
    """`given` in `shape`. Day × load may be one row for all days, or one column for all loads."""
    given_shape = np.shape(given)
    if given_shape == shape:
        return np.asarray(given)
    days, loads, *intervals = shape
    # With as many days as loads, a flat list could mean either.
    is_flat_row = given_shape == (loads,) and (days != loads or days == 1)
    if intervals or not (is_flat_row or given_shape in ((1, loads), (days, 1))):
        raise _wrong_shape(what, given, shape)
    return np.broadcast_to(given, shape)


def check_shapes(returned: object, days: Conditions) -> None:
    """Refuse what a user's `run` returned, unless it is an outcome whose arrays fit `days`."""
    if not (isinstance(returned, Outcome) and isinstance(returned.settlement, Settlement)):
        raise InputError(
            f"run must return outcome(..., settlement=Settlement(...)), not {returned!r:.60}."
        )
    energy_shape, settlement = days.truth.baseline.shape, returned.settlement
    _check_array("consumption", returned.consumption, energy_shape)
    of_each_load = {
        "true_cost": returned.true_cost,
        "earnings": settlement.earned,
        "fine": settlement.fine,
        "charge": settlement.charge,
        "compliant": settlement.compliant,
    }
    for what, values in (*of_each_load.items(), *returned.figures.items()):
        _check_array(what, values, energy_shape[:2])
    if np.shape(returned.price) not in (np.shape(days.net_demand), ()):
        raise InputError(
            f"its price must have an entry for each of the {energy_shape[0]:,} days, not the "
            f"shape {np.shape(returned.price)}."
        )


def _check_array(what: str, given: object, shape: tuple[int, ...]) -> None:
    if not isinstance(given, np.ndarray) or given.shape != shape:
        raise _wrong_shape(what, given, shape)


def _wrong_shape(what: str, given: object, shape: tuple[int, ...]) -> InputError:
    days, loads, *intervals = shape
    each = f", with {intervals[0]:,} intervals each" if intervals else ""
    instead = f"the shape {given.shape}" if isinstance(given, np.ndarray) else f"{given!r:.60}"
    return InputError(
        f"its {what} must be an array with a row for each of the {days:,} days and a column "
        f"for each of the {loads:,} loads{each}, not {instead}."
    )
