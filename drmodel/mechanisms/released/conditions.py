"""The days that a user's mechanism is given, and what the loads really are on them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np

from drmodel.mechanisms import protocol as inside
from drmodel.mechanisms.protocol.conditions import fill_price_and_index
from formulations import problem as inside_problem
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling
from formulations.released.outcomes import Days
from formulations.released.problem import (
    EitherReports,
    Fleet,
    Reports,
    TypesOrReports,
    core_numbers,
    core_reports,
)
from formulations.released.shapes import Shapes

if TYPE_CHECKING:
    from formulations.realtime import RealTimeRule
    from formulations.realtime.rule import RealTimeRule as CoreRule


@dataclass(frozen=True, eq=False)
class Truth:
    """What the loads really are on some days, whatever they bid and report.

    Attributes:
        curves: Costs and limits of reducing.
        rows: The row of `curves` that is true of each load (day × load).
        baseline: What each load would use (day × load, and with a horizon × interval).
        waste_price: What a load loses on each unit that it consumes beyond what its type allows.
            An array must broadcast to `baseline`.
        coupling: With a horizon, the store and daily limit of each row.
    """

    curves: Curves
    rows: Ints
    baseline: Floats
    waste_price: float | Floats = 0.0
    coupling: Coupling | None = None

    @classmethod
    def of(cls, fleet: Fleet, types: Ints, waste_price: float = 0.0) -> Self:
        """Loads that are of some type of their bids.

        Args:
            fleet: The bids.
            types: Each load's true type, as its place in the bid from 0 (day × load).
            waste_price: What a load loses on each unit that it wastes.
        """
        rows = fleet.first_row + types
        return cls(fleet.curves, rows, fleet.baseline[rows], waste_price, fleet.coupling)

    @classmethod
    def of_core(cls, core: inside.Truth, shapes: Shapes) -> "Truth":
        if isinstance(core, _UsersTruth):
            return core.as_written
        reports, waste_price = Reports.of(core.as_reports(), shapes), core.waste_price
        if isinstance(waste_price, np.ndarray):
            waste_price = shapes.released(np.atleast_1d(waste_price))
        kind = Truth if type(core) is inside.Truth else partial(_ViewOfSubclass, original=core)
        view = kind(core.curves, core.rows, reports.baseline, waste_price, reports.coupling)
        vars(view).update(core=core, _figures=core)
        return view

    @cached_property
    def core(self) -> inside.Truth:
        if type(self) in (Truth, _ViewOfSubclass):
            return self._figures
        return _UsersTruth(**vars(self._figures), as_written=self)

    @cached_property
    def _figures(self) -> inside.Truth:
        """`core`, without the methods of a user's subclass, which may call these."""
        return inside.Truth.of_reports(self.as_reports().core, self.shapes.core(self.waste_price))

    @property
    def shapes(self) -> Shapes:
        return self.as_reports().shapes

    def as_reports(self) -> Reports:
        """What honest loads say when they may report numbers."""
        return Reports(self.baseline, self.curves, self.rows, coupling=self.coupling)

    def attempt(self, target: Floats) -> tuple[Floats, Floats]:
        """What each load consumes when it aims at a target, and its true cost (each day × load).

        A cut beyond a load's limit is impossible, so it consumes more than the target. If it must
        cut more than is asked, because of its least cut or its blocks, it wastes the difference.
        With a horizon, use `attempt_days`.

        Args:
            target: The use that each load aims at (day × load).
        """
        consumption, cost = self._figures.attempt(self.shapes.core(target))
        return self.shapes.released(consumption), cost

    def attempt_days(
        self, target: Floats, rule: "RealTimeRule", said: TypesOrReports, told: Days
    ) -> tuple[Floats, Floats]:
        """`attempt` with a horizon. Each load takes the nearest profile that it can, at least cost.

        Args:
            target: The use that each load aims at (day × load × interval).
            rule: The market's `day_rule`.
            said: What the loads reported: the types (day × load), or the days' `Reports`.
            told: The rule's answer to those reports.
        """
        cleared = inside.ClearedDays.of(told.core, core_reports(rule.core.problem, said))
        consumption, cost = self._figures.attempt_days(self.shapes.core(target), rule.core, cleared)
        return self.shapes.released(consumption), cost


@dataclass(frozen=True, eq=False, kw_only=True)
class _ViewOfSubclass(Truth):
    """Loads that behave as the `original` ones do, even in a copy that a user makes by `replace`.

    In a ledger they consume what their meters show, and a copy must not lose those readings.
    """

    original: inside.Truth

    @cached_property
    def _figures(self) -> inside.Truth:
        return replace(self.original, **vars(super()._figures))


@dataclass(frozen=True, eq=False, kw_only=True)
class _UsersTruth(inside.Truth):
    """Loads that behave as a user's subclass of `Truth` says."""

    as_written: Truth

    def attempt(self, target: Floats) -> tuple[Floats, Floats]:
        shapes = self.as_written.shapes
        consumption, cost = self.as_written.attempt(shapes.released(target))
        return shapes.core(consumption), cost

    def attempt_days(
        self, target: Floats, rule: "CoreRule", cleared: inside.ClearedDays
    ) -> tuple[Floats, Floats]:
        from formulations.realtime import RealTimeRule

        shapes = self.as_written.shapes
        said, told = Reports.of(cleared.reports, shapes), Days.of(cleared, shapes)
        return self.as_written.attempt_days(target, RealTimeRule(rule), said, told)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Some consecutive days of one market, as every mechanism meets them.

    With a horizon, energy and prices have a last axis of intervals.

    Attributes:
        net_demand: For each day.
        reports: Each load's reported type, as its place in the load's bid from 0 (day × load).
        truth: What the loads really are.
        extra_use: What each load chooses to consume above its instruction, or above its best
            response (day × load).
        earlier_use: Each load's use in the hours before, for a time as long as the market's
            interval, or NaN where it is unknown (day × load).
        reported: The reports as numbers, which a mechanism that `takes_numbers` reads in place of
            the types.
        reserve_price: The reserve's linear cost on each day, in place of the case's. By default,
            that of `reported`.
        index: Each day's total use of the meters of the case's reference index. By default, that
            of `reported`.
        day: Each day's number in its market, by which equal loads with blocks take turns.
        held_out: The loads that the `comparison` reference holds out (day × load).
    """

    net_demand: Floats
    reports: Ints
    truth: Truth
    extra_use: Floats | None = None
    earlier_use: Floats | None = None
    reported: EitherReports | None = None
    reserve_price: Floats | None = None
    index: Floats | None = None
    day: Ints | None = None
    held_out: Bools | None = None

    def __post_init__(self) -> None:
        fill_price_and_index(self, self.reported)

    @classmethod
    def of_core(cls, core: inside.Conditions, shapes: Shapes) -> Self:
        view = cls(
            net_demand=shapes.released(core.net_demand),
            reports=core.types,
            truth=Truth.of_core(core.truth, shapes),
            extra_use=shapes.released(core.extra_use),
            earlier_use=shapes.released(core.earlier_use),
            reported=Reports.of(core.reports, shapes) if core.as_numbers else None,
            reserve_price=shapes.released(core.reserve_price),
            index=shapes.released(core.index),
            day=core.day,
            held_out=core.held_out,
        )
        vars(view)["core"] = core
        return view

    @cached_property
    def core(self) -> inside.Conditions:
        with_axis = self.truth.shapes.core
        # Without numbers only the types are read, so any figures can stand beside them.
        figures = self.truth.as_reports() if self.reported is None else self.reported
        return inside.Conditions(
            net_demand=with_axis(self.net_demand),
            reports=replace(core_numbers(figures), types=self.reports),
            truth=self.truth.core,
            as_numbers=self.reported is not None,
            extra_use=with_axis(self.extra_use),
            earlier_use=with_axis(self.earlier_use),
            reserve_price=with_axis(self.reserve_price),
            index=with_axis(self.index),
            day=self.day,
            held_out=self.held_out,
        )

    def to_clear(self, fleet: Fleet, numbers: bool) -> Ints | Reports:
        """What the real-time rule takes: bare types, or reports with the days' price and index.

        Args:
            fleet: The bids.
            numbers: Whether to take `reported`, where it is given, in place of the types.
        """
        return types_or_reports(self.core.to_clear(fleet.core, numbers), fleet)


def types_or_reports(reports: inside_problem.Reports, fleet: Fleet) -> Ints | Reports:
    """Reports as users are given them: an array of types, if they are nothing more."""
    types = reports.bare_types(fleet.core)
    return Reports.of(reports, fleet.shapes) if types is None else types


def core_history(history: Conditions | None) -> inside.Conditions | None:
    return None if history is None else history.core
