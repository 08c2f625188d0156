"""The fleet of a fitted case: each load's types, with their probabilities, baselines and costs."""

from typing import NamedTuple

import numpy as np

from drmodel.fitting.days.day_profiles import DayProfiles
from drmodel.fitting.model.baselines import baseline_method
from drmodel.fitting.model.options import FitOptions
from drmodel.fitting.model.quantise import Levels, quantise
from drmodel.fitting.offers.cost_table import LoadCosts, owners_of
from drmodel.fitting.offers.rule import OfferRule, Offers
from drmodel.fitting.offers.type_costs import table_figures
from drmodel.fitting.rounding import significant
from formulations.common.arrays import Floats, Ints, offsets
from formulations.problem.fleet import Fleet

_TYPE_NAMES = {1: ("usual",), 2: ("low", "high"), 3: ("low", "middle", "high")}
_BILLIONTHS = 10**9


class FittedFleet(NamedTuple):
    """A fleet, the levels behind its types, and the rule that gave those types their offers."""

    fleet: Fleet
    levels: Levels
    rule: OfferRule
    offers: Offers


def type_names(count: int) -> tuple[str, ...]:
    """The names of `count` types in rising energy: words for up to three, and else numbers."""
    return _TYPE_NAMES.get(count) or tuple(str(place + 1) for place in range(count))


def fit_fleet(table: DayProfiles, options: FitOptions, costs: LoadCosts) -> FittedFleet:
    """A load for each column of `table`, with a type for each level of its daily energy.

    `costs` are those of `options`, less any figures that the market cannot use.
    """
    names = list(table.names)
    levels = quantise(table.totals, options.types, options.quantise)
    is_type = levels.days > 0
    type_counts = is_type.sum(axis=1)
    edges = offsets(type_counts)
    days = levels.days.sum(axis=1, keepdims=True)
    shares = levels.days / days
    # Joint scenarios are the days themselves, so the types must have exactly their shares.
    probability = shares if options.joint else _rounded_shares(levels.days, days)
    row_names = _name_of_each_row(type_counts.tolist(), options.types)
    labels, label = np.unique(row_names, return_inverse=True)
    baselines = baseline_method(table.interval).baselines(table, levels)
    baseline = significant(baselines.use, 8)
    figures = table_figures(
        costs, names, edges, row_names, table.unit, options.retail_price, options.cost_factor
    )
    rule = OfferRule(figures, table.interval, np.isin(names, list(table.vehicles)))
    offers = rule.offers(np.arange(edges[-1]), baseline, baselines.leeway)
    fleet = Fleet(
        bid_names=names,
        count=np.ones(len(names), np.int64),
        reference_baseline=baselines.reference,
        edges=edges,
        probability=probability[is_type],
        baseline=baseline,
        curves=offers.curves,
        coupling=offers.coupling,
        label=label.astype(np.int32),
        labels=labels.tolist(),
        owners=owners_of(costs, names),
    )
    return FittedFleet(fleet, baselines.levels, rule, offers)


def _rounded_shares(days: Ints, total: Ints) -> Floats:
    """`days` over `total`, to nine decimals. Rounding the running total keeps their sum at 1."""
    running = np.round(np.cumsum(days, axis=1) / total * _BILLIONTHS)
    return np.asarray(np.diff(running, axis=1, prepend=0) / _BILLIONTHS)


def _name_of_each_row(type_counts: list[int], asked: int) -> list[str]:
    """The name of each type of each load. If the types `asked` for are numbered, all loads' are."""
    if asked > max(_TYPE_NAMES):
        naming = {count: type_names(asked)[:count] for count in set(type_counts)}
    else:
        naming = {count: type_names(count) for count in set(type_counts)}
    return [name for count in type_counts for name in naming[count]]
