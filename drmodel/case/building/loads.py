"""The loads' bids, from their parts to the arrays of a fleet."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from drmodel.case.building.columns import column_arrays, column_values
from drmodel.case.building.stores import build_store
from drmodel.case.building.suppliers import coefficients, without_lists
from drmodel.case.checking.curve_limits import within_limits
from drmodel.case.declaring.clock import Clock
from drmodel.case.declaring.parts import LOAD_COLUMNS, Load, LoadType, Store
from drmodel.case.limits import MAX_LOADS, MERGE_LOADS, check_size
from drmodel.case.values import (
    as_instance,
    as_name,
    as_number,
    by_interval,
    number_or_profile,
    usable,
)
from drmodel.common.errors import InputError, located
from formulations.common.arrays import Floats, NumberOrProfile, offsets, plain
from formulations.problem.costs import Cost, Curves
from formulations.problem.coupled import Coupling, Stores
from formulations.problem.fleet import Fleet


class _Figures(NamedTuple):
    """A type's numbers. All but the baseline are named as the columns of `Curves`."""

    baseline: NumberOrProfile
    quadratic: NumberOrProfile
    linear: NumberOrProfile
    lower: NumberOrProfile
    upper: NumberOrProfile
    block: NumberOrProfile
    increase_quadratic: NumberOrProfile
    increase_linear: NumberOrProfile


@dataclass
class _TypeRows:
    """The types of the bids that have been read so far, with an entry for each in every list."""

    names: list[str] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    costs: list[Cost] = field(default_factory=list)
    figures: list[_Figures] = field(default_factory=list)
    couplings: list[Coupling] = field(default_factory=list)

    def add(self, load: Load, load_type: LoadType, name: str, clock: Clock) -> None:
        with located(f'load "{load.name}", type "{name}"'):
            self.costs.append(without_lists(as_instance(load_type.cost, Cost, "cost")))
            self.probabilities.append(as_number(load_type.probability, "probability"))
            figures, coupling = _type_figures(load, load_type, clock)
        self.names.append(name)
        self.figures.append(figures)
        self.couplings.append(coupling)

    def baseline_and_curves(self, intervals: int) -> tuple[Floats, Curves]:
        """The baselines (type × interval), and the curves with a row for each type and interval."""
        by_figure = {
            name: by_interval([figures[place] for figures in self.figures], intervals)
            for place, name in enumerate(_Figures._fields)
        }
        baseline = by_figure.pop("baseline")
        columns: dict[str, Any] = {name: values.reshape(-1) for name, values in by_figure.items()}
        type_of_row = np.arange(len(self.costs)).repeat(intervals)
        return baseline, replace(Curves.of(self.costs, 0.0, 0.0).take(type_of_row), **columns)


def fleet_of(loads: Iterable[Load], clock: Clock) -> Fleet:
    """The bids as arrays, with every default filled in."""
    intervals = clock.intervals
    names, bid_rows, type_counts = [], [], []
    types = _TypeRows()
    for place, load in enumerate(loads, 1):
        as_instance(load, Load, f"load {place}")
        names.append(as_name(load.name, f"the name of load {place}"))
        with located(f'load "{load.name}"'):
            _check_count(load.count)
            bid_rows.append(column_values(load, LOAD_COLUMNS, clock))
            named_types = _named_types(load)
        for name, load_type in named_types:
            types.add(load, load_type, name, clock)
            clock.check_cells(len(types.names))
        type_counts.append(len(named_types))

    baseline, curves = types.baseline_and_curves(intervals)
    label_of = {name: label for label, name in enumerate(dict.fromkeys(types.names))}
    # The empty one gives the arrays their width when there are no loads.
    coupling = Coupling.join([Coupling.none(0, intervals), *types.couplings])
    fleet = Fleet(
        bid_names=names,
        edges=offsets(type_counts),
        probability=np.array(types.probabilities, float),
        baseline=baseline,
        curves=curves,
        label=np.array([label_of[name] for name in types.names], np.int32),
        labels=list(label_of),
        coupling=coupling,
        **column_arrays(bid_rows, LOAD_COLUMNS, clock),
    )
    return within_limits(fleet)


def default_min_reduction(baseline: Any, has_increase_cost: Any) -> Floats:
    """0, or for a type with an increase cost minus its baseline: its use can at most double."""
    # Adding zero turns -0.0 into 0.0.
    return np.where(has_increase_cost, -np.abs(baseline), 0.0) + 0.0


def _check_count(value: Any) -> None:
    count = as_number(value, "count")
    if not (count >= 1 and count.is_integer()):
        raise InputError(f"count must be a whole number, 1 or more, not {value}.")
    check_size(count, MAX_LOADS, "copies", MERGE_LOADS)


def _named_types(load: Load) -> list[tuple[str, LoadType]]:
    """Each of the load's types after its name, which by default is its place from 1."""
    types = list(load.types) if isinstance(load.types, Iterable) else []
    if not types:
        raise InputError("types must be a list of one or more types.")
    named = []
    for place, load_type in enumerate(types, 1):
        as_instance(load_type, LoadType, f"type {place}")
        name = str(place) if load_type.name is None else load_type.name
        named.append((as_name(name, f"the name of type {place}"), load_type))
    return named


def _type_figures(load: Load, load_type: LoadType, clock: Clock) -> tuple[_Figures, Coupling]:
    """A type's numbers, and what ties its intervals together."""

    def inherited(key: str, default: Any) -> NumberOrProfile:
        """The type's value, or else the load's, or else the default."""
        value = getattr(load_type, key)
        if value is None:
            value = getattr(load, key)
        return number_or_profile(default if value is None else value, key, clock.stated)

    baseline = number_or_profile(load_type.baseline, "baseline", clock.stated)
    default_max, coupling = baseline, Coupling.none(1, clock.intervals)
    if load_type.store is not None or load_type.max_total_reduction is not None:
        coupling, baseline, default_max = _coupled(
            load_type, np.full(clock.intervals, baseline), clock
        )

    if load_type.increase_cost is None:
        default_min: NumberOrProfile = 0.0
        increase: tuple[NumberOrProfile, NumberOrProfile] = (np.nan, np.nan)
    else:
        default_min = plain(default_min_reduction(baseline, True))
        increase = _increase_coefficients(load_type.increase_cost, clock)

    quadratic, linear = coefficients(load_type.cost, clock)
    figures = _Figures(
        baseline=baseline,
        quadratic=quadratic,
        linear=linear,
        lower=inherited("min_reduction", default_min),
        upper=inherited("max_reduction", default_max),
        block=inherited("block", 0.0),
        increase_quadratic=increase[0],
        increase_linear=increase[1],
    )
    return figures, coupling


def _coupled(
    load_type: LoadType, baseline: Floats, clock: Clock
) -> tuple[Coupling, Floats, NumberOrProfile]:
    """A type's store and daily limit, its baseline with the store, and its default upper limit."""
    clock.need_horizon("a store or max_total_reduction ties intervals together.")
    default_max: NumberOrProfile = baseline
    if load_type.store is None:
        store = Stores.of(len(baseline))
    else:
        store, baseline, default_max = build_store(
            load_type.store, usable(baseline, "baseline"), clock
        )
        if not isinstance(load_type.store, Store):
            # Who bids a battery, vehicle or shiftable demand and no cost does not mean to shed
            # the rest of the baseline for nothing.
            default_max = np.maximum(default_max, 0) if load_type.cost != Cost() else 0.0
    total = load_type.max_total_reduction
    daily_limit = np.inf if total is None else as_number(total, "max_total_reduction")
    return Coupling(store, np.array([daily_limit])), baseline, default_max


def _increase_coefficients(cost: Cost, clock: Clock) -> tuple[NumberOrProfile, NumberOrProfile]:
    as_instance(cost, Cost, "increase_cost")
    if cost.points or cost.terms or cost.constant:
        raise InputError(
            "increase_cost takes quadratic and linear only. For another shape, let cost cover "
            "both sides of 0, with a min_reduction below 0."
        )
    return coefficients(cost, clock)
