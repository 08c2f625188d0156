"""A case from a table of days. Nothing outside that table is used."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from drmodel.case import Case, Supplier, Units
from drmodel.case.assembly import supplier_curves
from drmodel.case.limits import MAX_TYPES
from drmodel.case.reading import load_supply
from drmodel.common.errors import InputError, suggestion
from drmodel.common.files import PathLike
from drmodel.common.tables import TableSource
from drmodel.common.tables.sheet import listed
from drmodel.fitting import costs as load_costs
from drmodel.fitting.costs import LoadCosts, TypeCosts, significant
from drmodel.fitting.days import DayTable
from drmodel.fitting.quantise import METHODS, Levels, quantise
from drmodel.meters.units import UNITS
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats, Ints, offsets
from formulations.problem import Problem
from formulations.problem.costs import Cost, Curves
from formulations.problem.demand import Discrete
from formulations.problem.fleet import Fleet

# For one kWh: the first price, and how much it rises over a typical day's whole demand.
_GENERATOR, _RESERVE = (0.02, 0.05), (0.08, 5.0)
_TYPE_NAMES = {1: ("usual",), 2: ("low", "high"), 3: ("low", "middle", "high")}
_BILLIONTHS = 10**9


@names_wrong_arguments
@dataclass(frozen=True, init=False)
class FitOptions:
    """How days become a case.

    `quantise` is "equal" or "least-variance". `costs` is a table of the loads' costs, and `supply`
    a case, or a file with only its [generator] and [reserve]; without them costs are defaults,
    marked as assumed. `joint` keeps each day whole, as a joint scenario.
    """

    types: int
    quantise: str
    costs: LoadCosts
    supply: Case | None
    joint: bool

    def __init__(
        self,
        types: int = 3,
        quantise: str = "equal",
        costs: LoadCosts | TableSource | None = None,
        supply: Case | PathLike | None = None,
        joint: bool = False,
    ) -> None:
        if isinstance(types, bool) or types not in range(1, MAX_TYPES + 1):
            raise InputError(f"--types must be a whole number from 1 to {MAX_TYPES}, not {types}.")
        if quantise not in METHODS:
            raise InputError(f'--quantise cannot be "{quantise}". {suggestion(quantise, METHODS)}')
        if isinstance(costs, str | os.PathLike | pd.DataFrame):
            costs = load_costs.read_load_costs(costs)
        if isinstance(supply, str | os.PathLike):
            supply = load_supply(supply)
        values = (int(types), quantise, costs or LoadCosts(), supply, joint)
        for key, value in zip(self.__dataclass_fields__, values, strict=True):
            object.__setattr__(self, key, value)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A case whose loads are the `columns` of the table, each with types in rising baseline."""

    case: Case
    columns: Ints = field(repr=False)
    levels: Levels = field(repr=False)

    def types_of(self, use: Floats) -> Ints:
        """The type of each load on days given as rows of the table's `use`; -1 if it is missing.

        On the fitted days, each type comes up as often as it was bid.
        """
        return self.levels.types_of(np.asarray(use)[..., self.columns])


@names_wrong_arguments
def fit_days(
    table: DayTable,
    options: FitOptions | None = None,
    *,
    name: str = "Fitted case",
    net_demand: Floats | None = None,
) -> Fitted:
    """The case of the table's days. `net_demand` gives its values in place of the table's own."""
    options = options or FitOptions()
    notes = [*table.notes, *options.costs.notes]
    columns = _with_enough_days(table, options.types, notes)
    names, use = [table.names[column] for column in columns], table.use[:, columns]
    values = table.net_demand if net_demand is None else net_demand
    if options.joint:
        whole = _whole_days(use, values, options.types, notes)
        use, values = use[whole], values[whole]
    values = significant(values[np.isfinite(values)], 10)
    if not len(values):
        raise InputError("the net demand is not known on any of the chosen days. Choose others.")
    levels = quantise(use, options.types, options.quantise)
    notes += load_costs.unused_rules(options.costs, table.names, _type_names(options.types))
    fleet, costs = _fleet(names, levels, options, table.unit)
    joint = {}
    if options.joint:
        labels = np.array(fleet.labels, object)[fleet.label[fleet.first_row + levels.types_of(use)]]
        joint = dict(zip(names, labels.T.tolist(), strict=True))
    elif not values.any():
        values = values[:1]
    demand = Discrete(values, None, joint)
    assumed = [*table.assumed, *_assumed_costs(costs, fleet, options, table.unit)]
    generator, reserve = _supply(options.supply, demand, fleet, table.unit, assumed)
    schedule = options.supply.problem.schedule if options.supply else "optimal"
    currency = (options.supply and options.supply.units.currency) or "USD"
    if not (options.supply and options.supply.units.currency) and options.costs.rules:
        assumed.append("The currency is USD (--supply can name another in its [units]).")
    case = Case(
        name,
        problem=Problem(generator, reserve, demand, fleet, schedule),
        units=Units(table.unit, currency, table.interval.minutes),
        assumed=assumed,
        notes=notes,
    )
    return Fitted(case, columns, levels)


def _with_enough_days(table: DayTable, types: int, notes: list[str]) -> Ints:
    days = np.isfinite(table.use).sum(axis=0)
    if days.max(initial=0) < types:
        raise InputError(
            f"no meter has more than {days.max(initial=0)} readings on the chosen days, too few "
            f"for {types} types. Choose more days or fewer --types."
        )
    if len(unread := np.flatnonzero(days == 0)):
        names = listed([table.names[column] for column in unread], 8)
        notes.append(
            f"Meters left out for having no readings on the days fitted, up to {table.dates[-1]} "
            f"(in a programme, none before enrolment): {names}."
        )
    if len(short := np.flatnonzero((days > 0) & (days < types))):
        names = listed([table.names[column] for column in short], 8)
        notes.append(
            f"Meters left out for having fewer than {types} readings on these days: {names}."
        )
    return np.flatnonzero(days >= types)


def _whole_days(use: Floats, values: Floats, types: int, notes: list[str]) -> Bools:
    whole = np.isfinite(use).all(axis=1) & np.isfinite(values)
    if whole.sum() < types:
        raise InputError(
            f"--joint needs days on which every meter and the net demand are known, and only "
            f"{whole.sum()} are. Leave out the meters with gaps, or drop --joint."
        )
    if not whole.all():
        notes.append(f"Days left out of the joint scenarios for a gap: {np.sum(~whole):,}.")
    return whole


def _type_names(count: int) -> tuple[str, ...]:
    return _TYPE_NAMES.get(count) or tuple(str(place + 1) for place in range(count))


def _fleet(
    names: list[str], levels: Levels, options: FitOptions, unit: str
) -> tuple[Fleet, TypeCosts]:
    real = levels.days > 0
    sizes, days = real.sum(axis=1), levels.days.sum(axis=1, keepdims=True)
    # Rounding the running total keeps the probabilities short and their sum at 1.
    running = np.round(np.cumsum(levels.days, axis=1) / days * _BILLIONTHS)
    probability = np.diff(running, axis=1, prepend=0) / _BILLIONTHS
    if options.joint:
        probability = levels.days / days
    naming = {size: _type_names(size) for size in set(sizes.tolist())}
    if options.types > max(_TYPE_NAMES):
        naming = {size: _type_names(options.types)[:size] for size in naming}
    type_names = [name for size in sizes.tolist() for name in naming[size]]
    labels, label = np.unique(type_names, return_inverse=True)
    baseline, edges = significant(levels.baseline[real], 8), offsets(sizes)
    costs = load_costs.table_figures(options.costs, names, edges, type_names, unit).costs(baseline)
    fleet = Fleet(
        bid_names=names,
        count=np.ones(len(names), np.int64),
        reference_baseline=significant((levels.days / days * levels.baseline).sum(axis=1), 8),
        edges=edges,
        probability=probability[real],
        baseline=baseline,
        curves=costs.curves(),
        label=label.astype(np.int32),
        labels=labels.tolist(),
        owners=load_costs.owners_of(options.costs, names),
    )
    return fleet, costs


def _assumed_costs(costs: TypeCosts, fleet: Fleet, options: FitOptions, unit: str) -> list[str]:
    first, rise = load_costs.DEFAULT_LINEAR * UNITS[unit], load_costs.DEFAULT_RISE * UNITS[unit]
    defaults = {
        "linear": f"the first {unit} of reduction costs {first:g}",
        "quadratic": f"the last {unit} that can be shed costs {rise:g} more than the first",
        "max_reduction": f"at most {load_costs.DEFAULT_SHARE:.0%} of the baseline can be shed",
        "max_increase": f"use can rise by at most {load_costs.DEFAULT_SHARE:.0%} of the baseline",
    }
    applies = {"max_increase": ~np.isnan(costs.increase_linear)}
    by_loads: dict[str, list[str]] = {}
    for key, default in defaults.items():
        defaulted = costs.defaulted[key] & applies.get(key, True)
        if len(loads := np.flatnonzero(fleet.highest(defaulted))):
            some = f'{len(loads):,} of the loads, such as "{fleet.bid_names[loads[0]]}"'
            by_loads.setdefault("every load" if len(loads) == fleet.bids else some, []).append(
                default
            )
    said = [f"For {who}: {'; '.join(what)} (--costs)." for who, what in by_loads.items()]
    if options.costs.rules:
        said.insert(0, f"The loads' costs and limits are those of {options.costs.source}.")
    return said


def _supply(
    supply: Case | None, demand: Discrete, fleet: Fleet, unit: str, assumed: list[str]
) -> tuple[Curves, Curves]:
    if supply is not None:
        origin = Path(supply.source).name or supply.name
        if supply.units.energy.casefold() not in ("", unit.casefold()):
            raise InputError(
                f"{origin}: its energy is in {supply.units.energy}, and the meters' is in {unit}. "
                f"Restate its costs and limits in {unit}."
            )
        assumed.append(f"The generator and the reserve are those of {origin}.")
        return supply.problem.generator, supply.problem.reserve
    size = abs(demand.mean) + np.sqrt(demand.variance) + fleet.mean(np.abs(fleet.baseline)).sum()
    generator, reserve = (
        Cost(
            quadratic=float(significant(rise * UNITS[unit] / (2 * (size or 1.0)), 2)),
            linear=first * UNITS[unit],
        )
        for first, rise in (_GENERATOR, _RESERVE)
    )
    assumed.append("The generator's and the reserve's costs are defaults (--supply).")
    return (
        supplier_curves(Supplier(generator), "generator"),
        supplier_curves(Supplier(reserve), "reserve"),
    )
