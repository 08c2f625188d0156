"""A case from a table of days. Nothing outside that table is used."""

import os
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from drmodel.case import Case, Units
from drmodel.case.files.loading import load_supply
from drmodel.case.limits import MAX_TYPES
from drmodel.common.errors import InputError, suggestion
from drmodel.common.files import PathLike
from drmodel.common.tables import TableSource
from drmodel.common.tables.sheet import listed
from drmodel.fitting.days.table import DayTable
from drmodel.fitting.model.enrolment import References
from drmodel.fitting.model.profiles import representatives
from drmodel.fitting.model.quantise import METHODS, Levels, quantise
from drmodel.fitting.offers import cost_table as load_costs
from drmodel.fitting.offers.cost_table import LoadCosts
from drmodel.fitting.offers.rule import OfferRule, Offers, assumed_costs
from drmodel.fitting.rounding import significant
from drmodel.fitting.supply.suppliers import supplied
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats, Ints, offsets
from formulations.problem.demand import Discrete
from formulations.problem.fleet import Fleet

_TYPE_NAMES = {1: ("usual",), 2: ("low", "high"), 3: ("low", "middle", "high")}
_BILLIONTHS = 10**9


@names_wrong_arguments
@dataclass(frozen=True, init=False)
class FitOptions:
    """How days become a case.

    `quantise` is "equal" or "least-variance". `costs` is a table of the loads' costs, and `supply`
    a case, or a file with only its generators and [reserve]; without them costs are defaults,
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
    """A case whose loads are the `columns` of the table, each with types in rising energy."""

    case: Case
    columns: Ints = field(repr=False)
    levels: Levels = field(repr=False)
    rule: OfferRule | None = field(default=None, repr=False)

    def types_of(self, use: Floats) -> Ints:
        """The type of each load on days given as rows of the table's `use`; -1 if it is missing.

        On the fitted days, each type comes up as often as it was bid.
        """
        totals = np.asarray(use) if self.case.horizon is None else np.sum(use, axis=-1)
        return self.levels.types_of(totals[..., self.columns])

    def offers(self, load: Ints, use: Floats, leeway: Floats | None = None) -> Offers:
        """The table of costs applied to each `load`, when it has the matching `use`."""
        assert self.rule is not None
        totals = self.rule.interval.total(use)
        level = (totals[:, None] > self.levels.cuts[load, :-1]).sum(axis=1)
        return self.rule.offers(self.case.problem.fleet.edges[load] + level, use, leeway)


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
    loads, interval = table.of_loads(columns), table.interval
    values = table.net_demand if net_demand is None else net_demand
    if options.joint:
        whole = _whole_days(loads.totals, interval.total(values), options.types, notes)
        loads, values = loads.take(whole), values[whole]
    values = significant(values[np.isfinite(interval.total(values))], 10)
    if not len(values):
        raise InputError("the net demand is not known on any of the chosen days. Choose others.")
    notes += load_costs.unused_rules(options.costs, table.names, _type_names(options.types))
    if interval.parts is None:
        notes += load_costs.unused_columns(options.costs)
    fleet, levels, rule, offers = _fleet(loads, options)
    joint = {}
    if options.joint:
        rows = fleet.first_row + levels.types_of(loads.totals)
        labels = np.array(fleet.labels, object)[fleet.label[rows]]
        joint = dict(zip(loads.names, labels.T.tolist(), strict=True))
    elif not values.any():
        values = values[:1]
    demand = Discrete(values, None, joint)
    assumed = [*table.assumed, *assumed_costs(offers, fleet, options.costs, table.unit)]
    problem = supplied(options.supply, demand, fleet, interval, table.unit, assumed)
    currency = (options.supply and options.supply.units.currency) or "USD"
    if not (options.supply and options.supply.units.currency) and options.costs.rules:
        assumed.append("The currency is USD (--supply can name another in its [units]).")
    case = Case(
        name,
        problem=problem,
        units=Units(table.unit, currency, interval.step),
        horizon=interval.horizon,
        assumed=assumed,
        notes=notes,
    )
    return Fitted(case, columns, levels, rule)


def _with_enough_days(table: DayTable, types: int, notes: list[str]) -> Ints:
    totals = table.totals
    days = np.isfinite(totals).sum(axis=0)
    if days.max(initial=0) < types:
        raise InputError(
            f"no meter has more than {days.max(initial=0)} readings on the chosen days, too few "
            f"for {types} types. Choose more days or fewer --types."
        )
    idle = np.isin(table.names, list(table.vehicles)) & ~(totals > 0).any(axis=0)
    if idle.any():
        notes.append(f"Vehicles left out for not charging on the days fitted: {idle.sum():,}.")
        if not (days[~idle] >= types).any():
            raise InputError("no vehicle charges in these hours of the chosen days. Choose others.")
    if len(unread := np.flatnonzero((days == 0) & ~idle)):
        names = listed([table.names[column] for column in unread], 8)
        notes.append(
            f"Meters left out for having no readings on the days fitted, up to {table.dates[-1]} "
            f"(in a programme, none before enrolment): {names}."
        )
    if len(short := np.flatnonzero((days > 0) & (days < types) & ~idle)):
        names = listed([table.names[column] for column in short], 8)
        notes.append(
            f"Meters left out for having fewer than {types} readings on these days: {names}."
        )
    return np.flatnonzero((days >= types) & ~idle)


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


def _fleet(table: DayTable, options: FitOptions) -> tuple[Fleet, Levels, OfferRule, Offers]:
    names, levels = list(table.names), quantise(table.totals, options.types, options.quantise)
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
    edges, leeway = offsets(sizes), None
    if table.interval.parts is None:
        baseline = levels.baseline[real]
        reference = significant((levels.days / days * levels.baseline).sum(axis=1), 8)
    else:
        baseline, leeway, levels = representatives(table, levels)
        reference = References.of(table.use).baseline
    baseline = significant(baseline, 8)
    figures = load_costs.table_figures(options.costs, names, edges, type_names, table.unit)
    rule = OfferRule(figures, table.interval, np.isin(names, list(table.vehicles)))
    offers = rule.offers(np.arange(edges[-1]), baseline, leeway)
    fleet = Fleet(
        bid_names=names,
        count=np.ones(len(names), np.int64),
        reference_baseline=reference,
        edges=edges,
        probability=probability[real],
        baseline=baseline,
        curves=offers.curves,
        coupling=offers.coupling,
        label=label.astype(np.int32),
        labels=labels.tolist(),
        owners=load_costs.owners_of(options.costs, names),
    )
    return fleet, levels, rule, offers
