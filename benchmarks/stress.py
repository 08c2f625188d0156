"""The stress test: how its time grows, and that a false bid solves no other load's market."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from drmodel.mechanisms.posted_price import best_rebate

from benchmarks.harness import Row, best_time
from drmodel.case import Case, load_case
from drmodel.clearing import clear
from drmodel.fitting import ForecastOptions, forecast_case
from drmodel.studies.incentives import stress
from drmodel.studies.incentives.bidding import Auction
from drmodel.studies.simulation import simulate
from formulations.direct.decomposition import Decomposition
from formulations.released.outcomes import LeaveOneOut
from formulations.released.problem import Problem

LOAD = "Office_Paige"


@dataclass(frozen=True)
class Counting(Decomposition):
    """Keeps the name of the absent load of every leave-one-out market that it solves."""

    absent: list[str] = field(default_factory=list)

    def solve_without(self, problem: Problem, *arguments: Any, **options: Any) -> LeaveOneOut:
        self.absent.extend(problem.fleet.names[load] for load in arguments[2])
        return super().solve_without(problem, *arguments, **options)


def growth(campus: Case) -> list[Row]:
    """With strategies whose tuning is small, so that a fixed cost cannot hide the growth."""

    def seconds(days: int, replications: int) -> float:
        options: dict[str, Any] = {"strategies": "threshold,best-reports,high-reports,reassigned"}
        options |= {"replications": replications, "scenarios": 200}
        return best_time(lambda: stress(campus, LOAD, "two-stage", days, **options), 1)

    seconds(10, 2)  # Compiles the kernels.
    base = seconds(1000, 20)
    return [
        Row(f"Stress, four times the {what}", took / base, 4.8, f"{took:.1f} s to {base:.1f} s")
        for what, took in (("days", seconds(4000, 20)), ("replications", seconds(1000, 80)))
    ]


def rebidding(campus: Case) -> list[Row]:
    counting = Counting()
    options: dict[str, Any] = {"strategies": "quick,best-bid", "formulation": counting}
    stress(campus, LOAD, "two-stage", 30, replications=2, scenarios=200, **options)
    others = np.sum(np.array(counting.absent) != LOAD)
    auction = Auction.of(campus.core, [campus.core.fleet.index[LOAD]], "auto", None, 0)
    bid = auction.true_bid(0).with_costs_times(2)
    one, whole = best_time(lambda: auction.clear([bid])), best_time(lambda: clear(campus))
    return [
        Row(
            "Stress, other loads' leave-one-out markets solved",
            float(others),
            0,
            f"in {len(counting.absent)} clearings",
        ),
        Row("Re-bidding one load / clearing campus", one / whole, 1, f"{one:.2f} s, {whole:.2f} s"),
    ]


def whole_runs(campus: Case) -> list[Row]:
    def row(name: str, case: Case, load: str) -> Row:
        honest = best_time(lambda: simulate(case, "two-stage", 365), 2)
        took = best_time(lambda: stress(case, load, "two-stage", 365), 1)
        work = f"Stress on {name}, every strategy / one simulated year"
        return Row(work, took / honest, None, f"{took:.1f} s for 40 years of each")

    return [row("campus", campus, LOAD), row("paper", load_case("paper"), "load-1")]


def forecast_day(scenarios: int) -> Case:
    """A day's bids for 75 made-up meters, whose use rises with the net demand."""
    rng, hours = np.random.default_rng(0), pd.date_range("2025-01-01", periods=24 * 60, freq="h")
    common = rng.normal(size=(len(hours), 1))
    use = rng.uniform(20, 100, 75) * (1 + 0.1 * common + rng.normal(0, 0.05, (len(hours), 75)))
    meters = pd.DataFrame(use, hours).add_prefix("building_")
    demand, day = pd.DataFrame(2000 + 200 * common, hours, ["load"]), "2025-03-03"
    forecast = ForecastOptions(errors=scenarios)
    return forecast_case(meters, demand, at=17, day=day, enrolled=day, forecast=forecast)


def forecast_bids() -> list[Row]:
    """75 loads with a type in each joint scenario, as a forecast bids them."""

    def seconds(scenarios: int) -> float:
        case = forecast_day(scenarios)
        options: dict[str, Any] = {"strategies": "quick", "replications": 10, "top": 1}
        return best_time(lambda: stress(case, None, "all", 90, **options), 1)

    seconds(2)  # Compiles the kernels.
    few, many = seconds(10), seconds(40)
    problems = [forecast_day(40).core for _ in range(2)]
    full, quick = (
        best_time(partial(best_rebate, problem, quick=quick), 1)
        for problem, quick in zip(problems, (False, True), strict=True)
    )
    return [
        Row(
            "Stress, four times the joint scenarios",
            many / few,
            4.8,
            f"{many:.1f} s to {few:.1f} s",
        ),
        Row("A day's rebate, quick search / full", quick / full, 0.2, f"{1000 * quick:.0f} ms"),
    ]


def run() -> list[Row]:
    campus = load_case("campus")
    return [*growth(campus), *rebidding(campus), *whole_runs(campus), *forecast_bids()]
