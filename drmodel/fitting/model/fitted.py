"""A case from a table of days.

Nothing outside that table is used, so a backtest can fit some days and be tested on the others.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drmodel.case import Case, Units
from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import listed
from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.days.table import DayTable
from drmodel.fitting.market_kinds import market_kind
from drmodel.fitting.model.fleet import fit_fleet, type_names
from drmodel.fitting.model.options import FitOptions
from drmodel.fitting.model.quantise import Levels
from drmodel.fitting.offers.cost_table import unused_rules
from drmodel.fitting.offers.rule import OfferRule, Offers, assumed_costs
from drmodel.fitting.rounding import significant
from drmodel.fitting.supply.currencies import Naming, check_one_currency, clearest
from drmodel.fitting.supply.prices import Prices
from drmodel.fitting.supply.suppliers import supplied
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Bools, Floats, Ints
from formulations.problem.costs import Curves
from formulations.problem.coupled import Coupling
from formulations.problem.demand import DailyDemand, Discrete
from formulations.problem.fleet import Fleet

_MOST_METERS_NAMED = 8


class ReleasedOffers(NamedTuple):
    """`Offers` as users' programs see them, where only a horizon has a `coupling`."""

    curves: Curves
    coupling: Coupling | None
    defaulted: dict[str, Bools]


@dataclass(frozen=True, eq=False)
class Fitted:
    """A case that `fit_days` made, with what is needed to apply it to other days.

    Attributes:
        case: The case. Each load's types are in order of rising energy.
        columns: Each load's place among those of the table, some of which may have been left out.
        levels: The range of energy that each type stands for.
        rule: The table of costs, as it applies to these types.
    """

    case: Case
    columns: Ints = field(repr=False)
    levels: Levels = field(repr=False)
    rule: OfferRule | None = field(default=None, repr=False)

    def types_of(self, use: Floats) -> Ints:
        """The type of each load on some days (day × load), or -1 where its reading is missing.

        On the fitted days, each type comes up as often as it was bid.

        Args:
            use: Those days' rows of the table's `use`, with all of its columns.
        """
        return self.core_types_of(self.case.problem.shapes.core(use))

    def core_types_of(self, use: Floats) -> Ints:
        """`types_of` as the package itself calls it.

        Args:
            use: Day × column × interval.
        """
        return self.levels.types_of(use.sum(axis=-1)[..., self.columns])

    def offers(self, load: Ints, use: Floats, leeway: Floats | None = None) -> ReleasedOffers:
        """What loads offer at other baselines, with the figures of the type that each falls in.

        Args:
            load: For each offer, the load's place in the case.
            use: Its baseline, which over a horizon is a row of intervals.
            leeway: How far its charging can move, if the case has vehicles.
        """
        shapes = self.case.problem.shapes
        offers = self.core_offers(load, shapes.core(use), leeway)
        coupling = shapes.with_horizon_only(offers.coupling)
        return ReleasedOffers(offers.curves, coupling, offers.defaulted)

    def core_offers(self, load: Ints, use: Floats, leeway: Floats | None = None) -> Offers:
        """`offers` as the package itself calls it.

        Args:
            load: For each offer, the load's place in the case.
            use: Its baseline (offer × interval).
            leeway: How far its charging can move, if the case has vehicles.
        """
        assert self.rule is not None
        totals = use.sum(axis=-1)
        level = (totals[:, None] > self.levels.cuts[load, :-1]).sum(axis=1)
        return self.rule.offers(self.case.core.fleet.edges[load] + level, use, leeway)


@names_wrong_arguments
def fit_days(
    table: DayTable,
    options: FitOptions | None = None,
    *,
    name: str = "Fitted case",
    net_demand: Floats | None = None,
) -> Fitted:
    """Fit a case to all the days of a table.

    Args:
        table: The days, from `day_table`. `DayTable.take` picks some of them.
        options: The number of types, the costs and the supply. By default, `FitOptions()`.
        name: The name of the case.
        net_demand: Equally likely values of the net demand, in the place of the table's own. For
            joint scenarios there must be one for each day.
    """
    values = table.interval.shapes.core(net_demand)
    return fit_profiles(table.core, options or FitOptions(), name=name, net_demand=values)


def fit_profiles(
    table: DayProfiles,
    options: FitOptions,
    *,
    name: str = "Fitted case",
    net_demand: Floats | None = None,
) -> Fitted:
    """`fit_days` as the package itself calls it. `net_demand` is value × interval."""
    notes = [*table.notes, *options.costs.notes]
    columns = _with_enough_days(table, options.types, notes)
    loads, interval = table.of_loads(columns), table.interval
    values = table.net_demand if net_demand is None else net_demand
    if options.joint:
        whole = _whole_days(loads.totals, values.sum(axis=-1), options.types, notes)
        loads, values = loads.take(whole), values[whole]
    values = significant(values[np.isfinite(values.sum(axis=-1))], 10)
    if not len(values):
        raise InputError("the net demand is not known on any of the chosen days. Choose others.")
    notes += unused_rules(options.costs, table.names, type_names(options.types))
    costs, notes_on_unused = market_kind(interval).usable_costs(options.costs)
    notes += notes_on_unused
    fleet, levels, rule, offers = fit_fleet(loads, options, costs)
    notes += rule.figures.warnings(rule.vehicle)
    joint = {}
    if options.joint:
        joint = _types_by_day(loads, fleet, levels)
    elif not values.any():
        values = values[:1]  # A net demand that is always 0 needs only one scenario.
    demand = DailyDemand(Discrete(interval.shapes.released(values), None, joint))
    assumed = [*table.assumed, *assumed_costs(offers, fleet, options.costs, rule.figures)]
    problem = supplied(options.supply, demand, fleet, interval, table.unit, assumed)
    currency = agreed_currency(options)
    if not currency:
        assumed.append("The currency is USD (--currency).")
    case = Case(
        name,
        problem=problem,
        units=Units(table.unit, currency or "USD", interval.step),
        horizon=interval.horizon,
        assumed=assumed,
        notes=notes,
    )
    return Fitted(case, columns, levels, rule)


def _with_enough_days(table: DayProfiles, types: int, notes: list[str]) -> Ints:
    """The columns of the loads that can be fitted. Those that cannot are entered in `notes`."""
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
    unread = np.flatnonzero((days == 0) & ~idle)
    if len(unread):
        names = listed([table.names[column] for column in unread], _MOST_METERS_NAMED)
        notes.append(
            f"Meters left out for having no readings on the days fitted, up to {table.dates[-1]} "
            f"(in a programme, none before enrolment): {names}."
        )
    short = np.flatnonzero((days > 0) & (days < types) & ~idle)
    if len(short):
        names = listed([table.names[column] for column in short], _MOST_METERS_NAMED)
        notes.append(
            f"Meters left out for having fewer than {types} readings on these days: {names}."
        )
    return np.flatnonzero((days >= types) & ~idle)


def _whole_days(use: Floats, values: Floats, types: int, notes: list[str]) -> Bools:
    """The days that can be joint scenarios: those with every reading and the net demand."""
    whole = np.isfinite(use).all(axis=1) & np.isfinite(values)
    if whole.sum() < types:
        raise InputError(
            f"--joint needs days on which every meter and the net demand are known, and only "
            f"{whole.sum()} are. Leave out the meters with gaps, or drop --joint."
        )
    if not whole.all():
        notes.append(f"Days left out of the joint scenarios for a gap: {np.sum(~whole):,}.")
    return whole


def _types_by_day(loads: DayProfiles, fleet: Fleet, levels: Levels) -> dict[str, list[str]]:
    """For joint scenarios, the name of each load's type on each day."""
    rows = fleet.first_row + levels.types_of(loads.totals)
    labels = np.array(fleet.labels, object)[fleet.label[rows]]
    return dict(zip(loads.names, labels.T.tolist(), strict=True))


def agreed_currency(options: FitOptions, prices: Prices | None = None) -> str:
    """The currency that the user, the supply and the prices name, or "". Two are refused."""
    namings = [Naming(options.currency or "", "--currency")]
    if options.supply is not None:
        origin = Path(options.supply.source).name or options.supply.name
        namings.append(Naming(options.supply.units.currency, f"the [units] of {origin}"))
    if prices is not None:
        namings.append(Naming(prices.currency, prices.source))
    check_one_currency(namings, "Correct the one that is wrong, or convert its figures.")
    return clearest(namings)
