"""A problem, its fleet, generators, scenarios and reports, as users' programs see them.

Without a horizon no array has an axis of intervals, `intervals` is None and so is `coupling`.
The classes of the same names in `formulations.problem` describe every field.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self, TypeAlias, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from formulations import problem as inside
from formulations.common.arrays import Floats, Ints, NumberOrProfile
from formulations.problem import fleet as inside_fleet
from formulations.problem import generators as inside_generators
from formulations.problem import scenarios as inside_scenarios
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling
from formulations.problem.demand import DailyDemand, NetDemand
from formulations.problem.generators import NO_SUPPLY
from formulations.problem.reference import Reference, ReferenceIndex
from formulations.released.shapes import Shapes, SharesWithCore

_View = TypeVar("_View")
_Derived = TypeVar("_Derived")


def _view_of(core: Any, kind: type[_View], **changed: Any) -> _View:
    """A `kind` that leads back to `core`, and has its fields apart from those `changed`."""
    names = [item.name for item in fields(cast(Any, kind)) if item.name not in changed]
    view = kind(**{name: getattr(core, name) for name in names}, **changed)
    vars(view)["core"] = core
    return view


def _fields_of(view: Any, **changed: Any) -> dict[str, Any]:
    return {item.name: getattr(view, item.name) for item in fields(view)} | changed


@dataclass(frozen=True, eq=False)
class Fleet(
    SharesWithCore,
    core=inside_fleet.Fleet,
    shared="bids size names index bid_of first_load first_row type_counts owner_of rows "
    "type_names describe describe_cell mean highest",
):
    """All bids."""

    bid_names: Sequence[str]
    count: Ints
    reference_baseline: Floats
    edges: Ints
    probability: Floats
    baseline: Floats
    curves: Curves
    label: Ints
    labels: Sequence[str]
    owners: Sequence[str] | None = None
    reference_swing: Floats | None = None
    coupling: Coupling | None = None

    @classmethod
    def of(cls, core: inside_fleet.Fleet, shapes: Shapes) -> Self:
        released = shapes.released
        return _view_of(
            core,
            cls,
            reference_baseline=released(core.reference_baseline),
            baseline=released(core.baseline),
            reference_swing=released(core.reference_swing),
            coupling=shapes.with_horizon_only(core.coupling),
        )

    @cached_property
    def core(self) -> inside_fleet.Fleet:
        with_axis = self.shapes.core
        return inside_fleet.Fleet(
            **_fields_of(
                self,
                reference_baseline=with_axis(self.reference_baseline),
                baseline=with_axis(self.baseline),
                reference_swing=with_axis(self.reference_swing),
                coupling=Coupling.or_none(self.coupling, len(self.probability), 1),
            )
        )

    @property
    def shapes(self) -> Shapes:
        return Shapes.shown_by(self.coupling)

    @property
    def intervals(self) -> int | None:
        """The length of the horizon, if there is one."""
        return self.shapes.with_horizon_only(self.core.intervals)

    @property
    def stated_swing(self) -> Floats:
        return cast(Floats, self.shapes.released(self.core.stated_swing))

    @property
    def swing(self) -> Floats:
        return cast(Floats, self.shapes.released(self.core.swing))

    def take(self, bids: Ints) -> Self:
        return self.of(self.core.take(bids), self.shapes)

    def over(self, intervals: int) -> Self:
        return self.of(self.core.over(intervals), Shapes(has_horizon=True))

    @classmethod
    def join(cls, fleets: Sequence["Fleet"]) -> Self:
        joined = inside_fleet.Fleet.join([fleet.core for fleet in fleets])
        return cls.of(joined, fleets[0].shapes)


@dataclass(frozen=True, eq=False)
class GeneratorFleet(
    SharesWithCore, core=inside_generators.GeneratorFleet, shared="grid reachable ramped"
):
    """The named generators. Their `outputs` are by generator, or generator × interval."""

    names: Sequence[str]
    curves: Curves
    ramp_up: Floats
    ramp_down: Floats
    initial: Floats
    market_size: float = 1.0

    @classmethod
    def of(cls, core: inside_generators.GeneratorFleet) -> Self:
        return _view_of(core, cls)

    @cached_property
    def core(self) -> inside_generators.GeneratorFleet:
        return inside_generators.GeneratorFleet(**_fields_of(self))

    def __len__(self) -> int:
        return len(self.names)

    def cost(self, outputs: Floats) -> float:
        """The day's cost of `outputs`."""
        return float(self.core.cost(self.grid(outputs)))

    def free_marginal_costs(self, outputs: Floats, margin: float) -> Floats:
        """In each interval, the marginal cost of one that can move `margin` either way, or NaN."""
        return self.core.free_marginal_costs(self.grid(outputs), margin)

    def merged(self, scale: float) -> Curves:
        """The least cost of each total output in a single interval, as one row.

        `scale` is the size of the market's demand. It sets how far the curve follows a generator
        that has no max.
        """
        return replace(self.core, market_size=scale).merged


@dataclass(frozen=True, eq=False)
class Problem(
    SharesWithCore,
    core=inside.Problem,
    shared="need_one_interval scheduled parties describe convex_in_real_time first_where "
    "quantity_scale small_price joint",
):
    """A market as arrays.

    In a single interval, `generator` is one row: the curve of the only generator, or the merged
    curve of the named `generators`. With a horizon, `generators` alone describes them.
    """

    generator: Curves
    reserve: Curves
    net_demand: NetDemand
    fleet: Fleet
    schedule: str = "optimal"
    reference_index: ReferenceIndex | None = None
    reference_kind: str = "fixed"
    generators: GeneratorFleet | None = None

    @classmethod
    def of(cls, core: inside.Problem) -> "Problem":
        """The view of `core`: the very same object, for as long as someone holds it."""
        view = _VIEWS.get(id(core))
        if view is None:
            view = _VIEWS[id(core)] = _view_of(
                core,
                cls,
                generator=NO_SUPPLY if core.has_horizon else core.generators.merged,
                net_demand=core.net_demand.stated,
                fleet=Fleet.of(core.fleet, Shapes(core.has_horizon)),
                generators=GeneratorFleet.of(core.generators) if core.generators.named else None,
            )
        return view

    @cached_property
    def core(self) -> inside.Problem:
        fleet = self.fleet.core
        in_each_interval = self.generator.take(np.zeros(fleet.intervals, np.int64))
        # A program may have put the package's own class in the place of the view.
        given = self.generators
        named = given.core if isinstance(given, GeneratorFleet) else given
        return inside.Problem(
            named or inside_generators.GeneratorFleet.unnamed(in_each_interval),
            self.reserve,
            DailyDemand(self.net_demand),
            fleet,
            self.schedule,
            self.reference_index,
            self.reference_kind,
            self.shapes.has_horizon,
        )

    @property
    def shapes(self) -> Shapes:
        return self.fleet.shapes

    @property
    def intervals(self) -> int | None:
        """The length of the horizon, if there is one."""
        return self.fleet.intervals

    @property
    def generator_names(self) -> list[str]:
        return self.core.generators.listed_names

    def describe_generator(self, row: int) -> str:
        return self.core.generators.describe(row)

    def outputs_at(self, dispatch: float) -> Floats:
        """Each generator's share of a single interval's dispatch."""
        return self.core.generators.shares_of(dispatch)[: len(self.generator_names)]

    @cached_property
    def reference(self) -> Reference:
        # A `Reference` takes the shapes of the fleet that it is given.
        return replace(self.core.reference, fleet=cast(inside_fleet.Fleet, self.fleet))

    @property
    def packed_baseline(self) -> Floats:
        return np.require(self.fleet.baseline, float, ["C", "W"])

    @property
    def forecast(self) -> NumberOrProfile:
        return cast(NumberOrProfile, self.shapes.released(self.core.forecast))

    @property
    def index_values(self) -> Floats | None:
        return cast(Floats | None, self.shapes.released(self.core.index_values))

    def forecasts_without(self, loads: Ints) -> Floats:
        return cast(Floats, self.shapes.released(self.core.forecasts_without(loads)))

    def references(self, baselines: Floats, index: Floats | None = None) -> Floats:
        shapes = self.shapes
        references = self.core.references(shapes.core(baselines), shapes.core(index))
        return cast(Floats, shapes.released(references))

    def mismatch(self, net_demand: Floats, types: Ints) -> Floats:
        shapes = self.shapes
        return cast(Floats, shapes.released(self.core.mismatch(shapes.core(net_demand), types)))

    def with_reference(self, kind: str) -> "Problem":
        return self._changed_to(self.core.with_reference(kind))

    def with_copies_apart(self) -> "Problem":
        return self._changed_to(self.core.with_copies_apart())

    def without_response(self) -> "Problem":
        return self._changed_to(self.core.without_response())

    def derived(self, build: Callable[["Problem"], _Derived]) -> _Derived:
        """`build(self)`, computed once and kept for as long as this problem is."""
        kept = self.core.derived(_users_own)
        if build not in kept:
            kept[build] = build(self)
        return cast(_Derived, kept[build])

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent each array once, and makes its own view."""
        return Problem.of, (self.core,)

    def _changed_to(self, core: inside.Problem) -> "Problem":
        return self if core is self.core else self.of(core)


_VIEWS: WeakValueDictionary[int, Problem] = WeakValueDictionary()
"""By the id of the core, which stays its own for as long as the view keeps it alive."""

EitherProblem: TypeAlias = inside.Problem | Problem


def core_problem(problem: EitherProblem) -> inside.Problem:
    """For a function that both the package and users' programs call."""
    return problem.core if isinstance(problem, Problem) else problem


def _users_own(problem: inside.Problem) -> dict[object, object]:
    return {}


@dataclass(frozen=True, eq=False)
class Scenarios(
    SharesWithCore,
    core=inside_scenarios.Scenarios,
    shared="sampled types batch_weights batch_means",
):
    """Weighted scenarios."""

    net_demand: Floats
    weights: Floats
    batch_edges: Ints
    source: Ints | inside_scenarios.Draws
    first: int = 0
    index: Floats | None = None

    @classmethod
    def of(cls, core: inside_scenarios.Scenarios, shapes: Shapes) -> Self:
        net_demand, index = shapes.released(core.net_demand), shapes.released(core.index)
        return _view_of(core, cls, net_demand=net_demand, index=index)

    @cached_property
    def core(self) -> inside_scenarios.Scenarios:
        net_demand, index = self.shapes.core(self.net_demand), self.shapes.core(self.index)
        return inside_scenarios.Scenarios(**_fields_of(self, net_demand=net_demand, index=index))

    @property
    def shapes(self) -> Shapes:
        return Shapes(np.ndim(self.net_demand) > 1)

    @classmethod
    def of_days(cls, net_demand: Floats, types: Ints) -> Self:
        """Given days, equally likely."""
        return cls(**_fields_of(inside_scenarios.Scenarios.of_days(net_demand, types)))

    def __len__(self) -> int:
        return len(self.weights)

    def references(self, problem: Problem, part: slice = slice(None)) -> Floats:
        return cast(Floats, self.shapes.released(self.core.references(problem.core, part)))

    def batches(self) -> Iterator[Self]:
        return (self.of(batch, self.shapes) for batch in self.core.batches())


def _enumerate_scenarios(problem: Problem) -> Any:
    return Scenarios.of(inside_scenarios.enumerate_scenarios(problem.core), problem.shapes)


def _sample_scenarios(problem: Problem, *arguments: Any, **keywords: Any) -> Any:
    sample = inside_scenarios.sample_scenarios(problem.core, *arguments, **keywords)
    return Scenarios.of(sample, problem.shapes)


inside_scenarios.enumerate_scenarios.register(Problem, _enumerate_scenarios)
inside_scenarios.sample_scenarios.register(Problem, _sample_scenarios)


@dataclass(frozen=True, eq=False)
class Reports(SharesWithCore, core=inside.Reports, shared="reserves parties"):
    """Some days' reports."""

    baseline: Floats
    curves: Curves
    rows: Ints
    types: Ints | None = None
    reserve_price: Floats | None = None
    index: Floats | None = None
    coupling: Coupling | None = None
    day: Ints | None = None
    price_outlook: Floats | None = None
    """Day × interval × interval, with a horizon or without."""

    @classmethod
    def of(cls, core: inside.Reports, shapes: Shapes) -> Self:
        return _view_of(
            core,
            cls,
            baseline=shapes.released(core.baseline),
            reserve_price=shapes.released(core.reserve_price),
            index=shapes.released(core.index),
            coupling=shapes.with_horizon_only(core.coupling),
        )

    @cached_property
    def core(self) -> inside.Reports:
        with_axis = self.shapes.core
        return inside.Reports(
            **_fields_of(
                self,
                baseline=with_axis(self.baseline),
                reserve_price=with_axis(self.reserve_price),
                index=with_axis(self.index),
                coupling=Coupling.or_none(self.coupling, len(self.curves), 1),
            )
        )

    @property
    def shapes(self) -> Shapes:
        return Shapes.shown_by(self.coupling)

    @classmethod
    def of_types(cls, fleet: Fleet, types: Ints, **days: Any) -> Self:
        return replace(cls.of(inside.Reports.of_types(fleet.core, types), fleet.shapes), **days)

    @classmethod
    def of_numbers(cls, baseline: Any, curves: Curves, **days: Any) -> Self:
        rows = inside.Reports.of_numbers(baseline, curves).rows
        return cls(np.asarray(baseline, dtype=float), curves, rows, **days)

    @classmethod
    def join(cls, parts: Sequence["EitherReports"]) -> Self:
        joined = inside.Reports.join([core_numbers(part) for part in parts])
        return cls.of(joined, Shapes.shown_by(parts[0].coupling))

    def __len__(self) -> int:
        return len(self.baseline)

    @property
    def intervals(self) -> int | None:
        return self.shapes.with_horizon_only(self.core.intervals)

    @property
    def cells(self) -> Ints:
        return cast(Ints, self.shapes.released(self.core.cells))

    def take(self, days: Ints | slice) -> Self:
        return self.of(self.core.take(days), self.shapes)

    def cost(self, reductions: Floats) -> Floats:
        return self.core.cost(self.shapes.core(reductions))

    def bid_types(self, fleet: Fleet) -> Ints | None:
        return self.core.bid_types(fleet.core)


EitherReports: TypeAlias = Reports | inside.Reports
"""Users are handed the first, and make the second when they import `Reports`."""

TypesOrReports: TypeAlias = Ints | EitherReports
"""How users give days: as each type's place in its bid (day × load), or as reports."""


def core_reports(problem: inside.Problem, given: TypesOrReports) -> inside.Reports:
    """Days as a user gave them, in the one form that the package takes."""
    if isinstance(given, EitherReports):
        return core_numbers(given)
    return inside.Reports.of_types(problem.fleet, given)


def core_numbers(given: EitherReports) -> inside.Reports:
    """`core_reports` for days that are not bare types, and so need no bids to be read."""
    if isinstance(given, Reports):
        return given.core
    # A program may have made the package's own `Reports` from figures in the released shapes.
    axes = {"baseline": 3, "reserve_price": 2, "index": 2}
    lacking: dict[str, Any] = {
        name: np.asarray(getattr(given, name))[..., None]
        for name, count in axes.items()
        if np.ndim(getattr(given, name)) == count - 1
    }
    if not lacking:
        return given
    return replace(
        given, **lacking, coupling=Coupling.or_none(given.coupling, len(given.curves), 1)
    )
