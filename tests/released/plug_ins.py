"""Formulations, mechanisms and a strategy as a user would write them, with only public names."""

from dataclasses import replace

import numpy as np
from drmodel.incentives import Plan
from formulations.decomposition import Decomposition
from scipy.optimize import minimize_scalar

import drmodel
from drmodel.mechanisms import Instructed, Settlement, Traits, outcome
from formulations.extensive import Extensive
from formulations.feasibility import dispatch_range, dispatch_ranges_without
from formulations.protocol import Abilities, LeaveOneOut
from formulations.realtime import evaluate, gains_on_days


def least(cost, low, high):
    found = minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-9})
    if not found.success:
        raise drmodel.SolveError(found.message)
    return found.x


class LineSearch:
    """The formulation that the manual builds. It searches for the dispatch with SciPy."""

    name, uses_scenarios = "line search", True

    def declines(self, problem, scenario_count):
        if party := problem.first_where("convex", False):
            return f"{party} has a cost that is not convex"
        return "the generator has no max" if np.isinf(problem.generator.upper[0]) else None

    def solve(self, problem, scenarios):
        g = least(lambda g: evaluate(problem, scenarios, g).objective, *dispatch_range(problem))
        return replace(evaluate(problem, scenarios, g), solver="SciPy")

    def solve_without(self, problem, scenarios, solution, loads, mapper=map):
        days = scenarios.net_demand, scenarios.types()

        def gains(load, g):
            without = np.array([g]), np.array([load])
            return gains_on_days(problem, solution.dispatch, *without, *days)[:, 0]

        dispatches, by_batch = [], []
        for load, *ends in zip(loads, *dispatch_ranges_without(problem, loads), strict=True):
            dispatches.append(least(lambda g, load=load: scenarios.weights @ gains(load, g), *ends))
            by_batch.append(scenarios.batch_means(gains(load, dispatches[-1])))
        by_batch = np.array(by_batch)
        return LeaveOneOut(np.array(dispatches), by_batch @ scenarios.batch_weights, by_batch)


class Wrapper:
    """Hands everything to a built-in formulation."""

    name, uses_scenarios = "wrapper", True

    def __init__(self):
        self.inner = Decomposition()

    def declines(self, problem, scenario_count):
        return self.inner.declines(problem, scenario_count)

    def solve(self, problem, scenarios):
        return replace(self.inner.solve(problem, scenarios), solver="wrapped")

    def solve_without(self, problem, scenarios, solution, loads, mapper=map):
        return self.inner.solve_without(problem, scenarios, solution, loads, mapper)


class DayWrapper(Wrapper):
    """The same for a whole day."""

    abilities = Abilities(horizons=True, increase_costs=True, uses_workers=False)

    def __init__(self):
        self.inner = Extensive("piqp")

    def day_ahead_price(self, problem, scenarios, solution):
        return self.inner.day_ahead_price(problem, scenarios, solution)


class Retainer:
    """The mechanism that the manual builds: a flat amount for shedding when net demand is high."""

    def __init__(self, market, rules, history):
        self.market = market

    def respond(self, days):
        called = days.net_demand > self.market.problem.net_demand.mean
        return days.truth.attempt(days.truth.baseline * (1 - 0.1 * called[:, None]))

    def run(self, days):
        use, cost = self.respond(days)
        return outcome(
            self.market.problem,
            days,
            dispatch=self.market.dispatch,
            price=np.zeros(days.net_demand.shape),
            consumption=use,
            true_cost=cost,
            settlement=Settlement.plain(np.full(cost.shape, 20.0)),
        )

    def notes(self, days):
        return []


class DayRetainer(Retainer):
    """The flat amount over a whole day, for which the loads do nothing."""

    traits = Traits(takes_horizon=True)

    def respond(self, days):
        return days.truth.baseline, np.zeros(days.reports.shape)


class PayAsCleared(Instructed):
    """The manual's change of payment, which adds up the intervals if there are any."""

    traits = Traits(instructs=True, takes_horizon=True)

    def earnings(self, net_demand, reports, cleared):
        earned = cleared.price[:, None] * cleared.reductions
        return earned if self.market.problem.intervals is None else earned.sum(axis=2)


class HeatWave:
    """Reports the last type whenever net demand is high, as in the manual."""

    name = "heat-wave"

    def plans(self, setting):
        last = len(setting.bid.probability) - 1
        usual = np.sum(setting.problem.net_demand.mean)

        def report(days):
            return np.where(days.net_demand > usual, last, days.types)

        yield Plan("last type on high days", report=report)
