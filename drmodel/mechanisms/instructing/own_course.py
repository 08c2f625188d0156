"""Loads that follow no instruction: those that are held out, and those that answer the price."""

from dataclasses import replace

import numpy as np

from drmodel.common.errors import InputError
from drmodel.mechanisms.protocol import ClearedDays, Conditions, Market, Truth, comparison
from formulations.problem import Plan, Problem
from formulations.problem.costs import Curves

NEEDS_HOLD_OUT = (
    "the reference comparison needs to know which loads are held out on each day. Give the days "
    "held_out, as booleans (day × load)."
)


def with_comparison(days: Conditions, problem: Problem) -> Conditions:
    """`days` with reports that say who is held out, or how far the index meters deviated.

    A load that is held out has nothing at stake, so its report is not read. It is planned at its
    forecast with no room to move, and has no reason to move.
    """
    reports = days.to_clear(problem.fleet, takes_numbers=True)
    if not comparison.holds_out(problem):
        deviation = days.deviation
        if deviation is None:
            if days.index is None:
                raise InputError("the reference comparison needs the index meters' use each day.")
            deviation = comparison.index_deviation(problem, days.index)
        reports = replace(reports, held_out=np.zeros(reports.rows.shape, bool), deviation=deviation)
        return replace(days, reports=reports, as_numbers=True)

    if days.held_out is None or np.shape(days.held_out) != reports.rows.shape:
        raise InputError(NEEDS_HOLD_OUT)
    held_out = np.asarray(days.held_out, bool)
    reports = replace(reports.held_still(held_out, problem.fleet.forecast), held_out=held_out)
    # One that departs from its baseline all the same bears its true costs.
    idle = held_out if days.extra_use is None else held_out & ~days.extra_use.any(axis=-1)
    still = days.truth.as_reports().held_still(idle, days.truth.baseline)
    truth = replace(days.truth, curves=still.curves, coupling=still.coupling, rows=still.rows)
    return replace(days, reports=reports, truth=truth, as_numbers=True)


def answers(market: Market, truth: Truth, cleared: ClearedDays, price_limit: float) -> ClearedDays:
    """What is best for each load as it really is, at the prices of `cleared`.

    That is the clearing of the true loads against a reserve that trades any amount at those prices.
    Where the reserve was at a limit and a price is infinite, it counts as `price_limit`.
    """
    from formulations.registry import real_time_rule

    problem = market.problem
    price = np.nan_to_num(cleared.price, posinf=price_limit, neginf=-price_limit)
    reports = replace(truth.as_reports(), reserve_price=price)
    if (planned := cleared.reports).price_outlook is not None:
        reports = replace(
            reports, reserve_price=planned.reserve_price, price_outlook=planned.price_outlook
        )
    nothing = np.zeros(price.shape)
    any_amount = Curves.of_columns(nothing[0], 0.0, -np.inf, np.inf)
    at_prices = Problem.of_real_time(
        any_amount, nothing[:1], problem.fleet, has_horizon=problem.has_horizon
    )
    rule = replace(real_time_rule(at_prices), fallbacks=market.rule.fallbacks)
    decisions = rule.clear(Plan(nothing[0]), nothing, market.weighting.reports(reports))
    return ClearedDays.of(decisions, reports)
