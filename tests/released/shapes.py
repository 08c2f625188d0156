"""The type and shape of everything that a user's own code is given or gets back.

A release's `shapes.json` holds what `survey` gave for each of `CASES`: for each thing seen, a
description such as "float", "None" or "float[5, 3]", or one for each of its members.
"""

import contextlib
import dataclasses
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import drmodel
from drmodel.mechanisms import Instructed, MeteredVCG, RealtimeVCG, TwoStage
from formulations.feasibility import dispatch_range, dispatch_ranges_without
from formulations.realtime import clear_days, evaluate, gains_on_days
from tests.released import markets, plug_ins

CASES = {
    "one interval": lambda: drmodel.load_case("three_loads"),
    "named generators": markets.named_generators,
    "horizon of one": markets.horizon_of_one,
    "whole day": lambda: drmodel.load_case("evening"),
}
DAYS = 5
# The members whose own members are described too. Any other object is just "object".
OPENED = {"problem", "fleet", "truth", "bid", "profiles", "settlement", "reports", "reported"}
# The same, for the problem's tables of costs and its net demand. They are opened only once.
PARTS = ("generator", "reserve", "net_demand")
# What these hold is internal, so all that is promised is that they exist.
INTERNAL = {"rule", "day_rule", "known_days", "attempt_days", "reusable", "source", "presenter"}
ARRAY_KINDS = {"b": "bool", "i": "int", "u": "int", "f": "float"}


def describe(value):
    """The type and shape of `value`. An array's width in bits is free to change."""
    if value is None:
        return "None"
    if isinstance(value, np.ndarray):
        return f"{ARRAY_KINDS.get(value.dtype.kind, 'object')}{list(value.shape)}"
    if isinstance(value, np.generic):
        return describe(value.item())
    if isinstance(value, pd.DataFrame):
        return f"table of {len(value)} rows"
    for kind in (bool, int, float, str, dict):
        if isinstance(value, kind):
            return kind.__name__
    for kind in (list, tuple):
        if isinstance(value, kind):
            return f"{kind.__name__} of {', '.join(dict.fromkeys(map(describe, value)))}"
    return "object"


class Seen(dict):
    """Descriptions by label. Of several things seen under one label, the first is kept."""

    def add(self, label, thing):
        if label in self:
            return thing
        if describe(thing) != "object":
            self[label] = describe(thing)
            return thing
        self[label] = described = {}
        for name in dir(thing):
            if name in INTERNAL:
                described[name] = "exists"
            elif not name.startswith("_"):
                with contextlib.suppress(drmodel.InputError):  # Not for this kind of market.
                    self._add_member(label, name, getattr(thing, name))
        return thing

    def _add_member(self, label, name, value):
        if callable(value) or name in ("notes", "assumed"):
            return
        self[label][name] = describe(value)
        if name in OPENED and describe(value) == "object":
            self.add(f"{label}.{name}", value)

    def add_arguments(self, call, **arguments):
        for name, value in arguments.items():
            self.add(f"{call}({name})", value)


def survey(name):
    """All that users' code sees of one of `CASES`."""
    case, seen = CASES[name](), Seen()
    see_the_problem(seen, case)
    see_the_result(seen, case)
    see_a_formulation(seen, case)
    see_a_mechanism(seen, case)
    for base in (Instructed, TwoStage, RealtimeVCG, MeteredVCG):
        see_a_subclass(seen, case, base)
    see_a_strategy(seen, case)
    return dict(seen)


def some_days(case):
    """The net demand and the types of `DAYS` equal days."""
    net_demand = np.array([case.problem.net_demand.mean] * DAYS)
    return net_demand, np.zeros((DAYS, case.problem.fleet.size), int)


def see_the_problem(seen, case):
    problem = seen.add("case.problem", case.problem)
    fleet = problem.fleet
    for part in PARTS:
        seen.add(f"case.problem.{part}", getattr(problem, part))
    seen.add("case.problem.fleet.curves", fleet.curves)
    net_demand, types = some_days(case)
    seen.add("problem.mismatch()", problem.mismatch(net_demand, types))
    seen.add("problem.references()", problem.references(fleet.baseline[fleet.first_row + types]))
    seen.add("problem.forecasts_without()", problem.forecasts_without(np.array([0, 1])))
    seen.add("fleet.mean()", fleet.mean(fleet.baseline))
    rescheduled = case.with_problem(dataclasses.replace(problem, schedule="forecast"))
    seen.add("case.with_problem().problem", rescheduled.problem)


def see_the_result(seen, case):
    result = seen.add("clear()", drmodel.clear(case))
    policy = seen.add("clear().policy", result.policy)
    seen.add("Policy()", drmodel.Policy(case, policy.dispatch))
    net_demand, types = some_days(case)
    seen.add("Policy.instruct()", policy.instruct(net_demand[0], markets.first_types(case)))
    seen.add("Policy.clear_days()", policy.clear_days(net_demand, types))
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder)
        seen.add("load_result()", drmodel.load_result(folder))
        seen.add("load_policy()", drmodel.load_policy(folder))


def see_a_formulation(seen, case):
    whole_day = case.problem.intervals is not None

    class Watched(plug_ins.DayWrapper if whole_day else plug_ins.Wrapper):
        def declines(self, problem, scenario_count):
            seen.add("declines(problem.intervals)", problem.intervals)
            seen.add("declines(problem.fleet.baseline)", problem.fleet.baseline)
            return super().declines(problem, scenario_count)

        def solve(self, problem, scenarios):
            seen.add_arguments("solve", problem=problem, scenarios=scenarios)
            seen.add("scenarios.types()", scenarios.types())
            seen.add("scenarios.references()", scenarios.references(problem))
            seen.add("scenarios.batch_means()", scenarios.batch_means(scenarios.weights))
            solution = seen.add("built-in solve()", super().solve(problem, scenarios))
            if not whole_day:
                see_the_real_time_functions(seen, problem, scenarios, solution.dispatch)
            return solution

        def solve_without(self, problem, scenarios, solution, loads, mapper=map):
            seen.add_arguments("solve_without", scenarios=scenarios, solution=solution, loads=loads)
            without = super().solve_without(problem, scenarios, solution, loads, mapper)
            return seen.add("built-in solve_without()", without)

        if whole_day:

            def day_ahead_price(self, problem, scenarios, solution):
                seen.add("day_ahead_price(solution)", solution)
                price = super().day_ahead_price(problem, scenarios, solution)
                return seen.add("built-in day_ahead_price()", price)

    seen.add("clear(a user's formulation)", drmodel.clear(case, Watched()))


def see_the_real_time_functions(seen, problem, scenarios, dispatch):
    """What a formulation of one interval builds on. None of these takes a whole day."""
    days, loads = (scenarios.net_demand, scenarios.types()), np.array([0, 1])
    seen.add("evaluate()", evaluate(problem, scenarios, dispatch))
    seen.add("clear_days()", clear_days(problem, dispatch, *days))
    without = np.full(len(loads), dispatch)
    seen.add("gains_on_days()", gains_on_days(problem, dispatch, without, loads, *days))
    seen.add("dispatch_range()", dispatch_range(problem))
    seen.add("dispatch_ranges_without()", dispatch_ranges_without(problem, loads))


def see_a_mechanism(seen, case):
    whole_day = case.problem.intervals is not None

    class Watched(plug_ins.DayRetainer if whole_day else plug_ins.Retainer):
        if whole_day:
            traits = plug_ins.DayRetainer.traits

        def __init__(self, market, rules, history):
            seen.add_arguments("mechanism", market=market, history=history)
            super().__init__(market, rules, history)

        def run(self, days):
            seen.add("run(days)", days)
            if not whole_day:
                seen.add("truth.attempt()", days.truth.attempt(days.truth.baseline))
            return seen.add("outcome()", super().run(days))

    drmodel.register_mechanism("released-watched", Watched)
    drmodel.simulate(case, "released-watched", DAYS)


def see_a_subclass(seen, case, base):
    """Watch the hooks of a subclass of `base`, in a simulation and in a ledger."""
    parent = plug_ins.PayAsCleared if base is Instructed else base
    in_simulation, in_ledger = Seen(), Seen()
    name = f"released-watched-{base.__name__.lower()}"

    drmodel.register_mechanism(name, watched_subclass(parent, case, in_simulation))
    drmodel.simulate(case, name, DAYS)

    drmodel.register_mechanism(name, watched_subclass(parent, case, in_ledger))
    net_demand = some_days(case)[0][0]
    with tempfile.TemporaryDirectory() as folder:
        ledger = drmodel.Ledger.create(Path(folder, "books.sqlite"), case, name)
        # Any price will do. With one, the hooks get the reports as numbers.
        day = ledger.enter(1, net_demand, markets.first_types(case), price=net_demand + 30)
        ledger.settle(1, markets.instructed_use(day))

    for where, hooks in (("simulate", in_simulation), ("ledger", in_ledger)):
        seen.update({f"{where}: {base.__name__}.{label}": shape for label, shape in hooks.items()})


def watched_subclass(parent, case, seen):
    class Watched(parent):
        if case.problem.intervals is not None:
            traits = parent.traits  # `takes_horizon` is not inherited.

        def earnings(self, net_demand, reports, cleared):
            seen.add_arguments("earnings", net_demand=net_demand, reports=reports, cleared=cleared)
            seen.add("market.dispatch", self.market.dispatch)
            return seen.add("earnings()", super().earnings(net_demand, reports, cleared))

        def instruct(self, net_demand, reports):
            seen.add_arguments("instruct", net_demand=net_demand, reports=reports)
            cleared, target = super().instruct(net_demand, reports)
            return seen.add("instruct()[0]", cleared), seen.add("instruct()[1]", target)

        def settle(self, net_demand, reports, cleared, metered):
            seen.add_arguments("settle", net_demand=net_demand, reports=reports)
            seen.add_arguments("settle", cleared=cleared, metered=metered)
            return seen.add("settle()", super().settle(net_demand, reports, cleared, metered))

        def inspect(self, net_demand, reports):
            seen.add_arguments("inspect", net_demand=net_demand, reports=reports)
            return seen.add("inspect()", super().inspect(net_demand, reports))

    return Watched


def see_a_strategy(seen, case):
    class Watched(plug_ins.HeatWave):
        def plans(self, setting):
            seen.add("plans(setting)", setting)
            seen.add("setting.bid.curves", setting.bid.curves)
            seen.add("bid.with_costs_times()", setting.bid.with_costs_times(2))
            for plan in super().plans(setting):

                def report(days, plan=plan):
                    return plan.report(seen.add("report(days)", days))

                yield dataclasses.replace(plan, report=report)

    drmodel.stress(case, "mill", "realtime-vcg", DAYS, strategies=[Watched()], replications=2)
