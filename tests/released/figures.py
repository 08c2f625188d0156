"""Small studies whose numbers a release gave, and which every later one must give again.

A release's `figures.json` holds what `run` gave for each of `STUDIES`. They use only public names,
and leave out prose and measures of a solver's own error, which are free to change.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import drmodel
from tests.released import markets, plug_ins
from tests.released.surface import EVENING_REPORTS, REPORTS

EXACT, ROUNDING, GENERAL_SOLVER = 0.0, 1e-9, 1e-6
BUNDLED = "campus convex evening industrial paper residential scarcity three_loads"
TOTALS = (
    "dispatch expected_cost generator_cost reserve_cost load_cost expected_price day_ahead_price "
    "cost_without_response outlay operator_net expected_cost_interval scenarios"
)
PROSE = {"notes", "assumed", "description", "verdict", "warnings", "advice"}
# Not "false-numbers": on so few days, rounding decides which of its plans is scored.
DAY_STRATEGIES = [
    "false-distribution",
    "phantom-type",
    "inflated-costs",
    "inflated-baseline",
    "high-reports",
    "reassigned",
    "threshold",
    "timing",
    "best-reports",
    "deliberate-miss",
]
LOADS_SHOWN = 5
EVENING_DEMAND = [22, 35, 50, 55, 40, 25]


@dataclasses.dataclass(frozen=True)
class Study:
    compute: Callable[[], dict]
    tolerance: float = ROUNDING


def run(name):
    """The figures of one study, as JSON holds them. It may write into the working folder."""
    return plain(STUDIES[name].compute())


def plain(value):
    """`value` as dictionaries, lists, text and finite numbers. A table goes column by column."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("list"))
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(inner) for key, inner in value.items() if key not in PROSE}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, int) else str(value)


def members(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def solved(case, *formulation, **options):
    result = drmodel.clear(case, *formulation, **options)
    payments = result.payments[["gain", "expected_cost", "payment"]]
    return members(result, TOTALS) | {
        "fingerprint": case.fingerprint,
        "outputs": result.outputs,
        "dispatch_without": result.dispatch_without[:LOADS_SHOWN],
        "first_loads": payments.head(LOADS_SHOWN),
    }


def bundled(name):
    return solved(drmodel.load_case(name))


def linear_stores():
    """Only what is unique, since linear stores can have several best schedules."""
    result = drmodel.clear(markets.short_day(store_cost=0))
    day = result.policy.instruct([10, 30, 9], markets.first_types(result.case))
    totals = members(result, "dispatch expected_cost expected_price day_ahead_price")
    return totals | {"gain": result.payments["gain"], "day": members(day, "price reserve")}


def forecast_schedule():
    return {
        "interval": solved(markets.named_generators(schedule="forecast")),
        "day": solved(markets.short_day(schedule="forecast")),
    }


def moving_references():
    return {
        "peers": solved(markets.named_generators(), reference="peers"),
        "index": solved(markets.with_index(), reference="index"),
        "peers over a day": solved(drmodel.load_case("evening"), reference="peers"),
    }


def ties():
    """Which of the equal furnaces is called, with no day's number and on each of four days."""
    case = markets.equal_blocks()
    policy, reports = drmodel.Policy(case, 10.0), markets.first_types(case)
    return {
        f"demand {demand}, day {day}": policy.instruct(demand, reports, day=day).loads["reduction"]
        for demand in (3, 7)
        for day in (None, 1, 2, 3, 4)
    }


def policy(name, net_demand, reports, price):
    """A day by types, the same with a reported baseline and a real price, and two at once."""
    rule = drmodel.clear(drmodel.load_case(name), loads=[]).policy
    numbers = reports | {"mill": {"type": "slack", "baseline": 7.5}}
    types = np.zeros((2, len(reports)), int)
    types[1, 1] = 1
    days = rule.clear_days(np.array([net_demand, np.multiply(net_demand, 0.5)]), types)
    instructions = "dispatch price reserve loads"
    return {
        "types": members(rule.instruct(net_demand, reports), instructions),
        "numbers": members(rule.instruct(net_demand, numbers, price=price), instructions),
        "days": members(days, "price reserve reductions reserve_cost load_costs level"),
    }


def by_mechanism(study):
    """What each mechanism of a simulation or a backtest came to, with its loads as a table."""
    runs = {run["mechanism"]: run for run in study.to_dict()["mechanisms"]}
    return {name: run | {"loads": pd.DataFrame(run["loads"])} for name, run in runs.items()}


def simulated(name, mechanisms, days):
    rules = drmodel.Rules(retail_price=15)
    return by_mechanism(drmodel.simulate(drmodel.load_case(name), mechanisms, days, 1, rules=rules))


def stressed(name, mechanisms, days, strategies="quick"):
    case = drmodel.load_case(name)
    stress = drmodel.stress(case, "mill", mechanisms, days, strategies=strategies, replications=3)
    gains = {}
    for trial in stress.to_dict()["trials"]:
        by_strategy = {strategy["name"]: strategy["gain"] for strategy in trial["strategies"]}
        gains[trial["mechanism"]] = by_strategy | {"honest_utility": trial["honest_utility"]}
    return gains


def backtested(**options):
    replay = drmodel.backtest(markets.write_meters("meters.csv"), **options)
    return by_mechanism(replay) | {"dispatch": replay.fits["dispatch"]}


def booked(name, mechanism, net_demand, reports):
    """Three days of a new ledger. On the second, the first load misses its instruction."""
    ledger = drmodel.Ledger.create("books.sqlite", drmodel.load_case(name), mechanism)
    days = {}
    for number, share in enumerate([1, 1.3, 0.6], 1):
        entered = ledger.enter(number, np.multiply(net_demand, share).tolist(), reports)
        readings = markets.instructed_use(entered)
        if number == 2:
            readings.loc[0, "reading"] += 0.5
        settled = ledger.settle(number, readings)
        days[number] = members(settled, "price reserve outlay") | {
            "consumption": markets.instructed_use(entered)["reading"],
            "payment": settled.loads["payment"],
        }
    return days | {"verified": ledger.verify().ok}


def with_dearer_reserve(case):
    reserve = case.problem.reserve
    dearer = dataclasses.replace(reserve, linear=reserve.linear + 15)
    return case.with_problem(dataclasses.replace(case.problem, reserve=dearer))


def replaced_problems():
    """Cases made from arrays, each with one part of another's problem replaced."""
    case = drmodel.load_case("three_loads")
    other_demand = dataclasses.replace(case.problem, net_demand=drmodel.Discrete([10, 30]))
    smaller = dataclasses.replace(case.problem.generator, upper=np.array([15.0]))
    smaller_generator = dataclasses.replace(case.problem, generator=smaller)
    return {
        "reserve": solved(with_dearer_reserve(case)),
        "net demand": solved(case.with_problem(other_demand)),
        "generator": solved(drmodel.Case("Arrays", problem=smaller_generator)),
        "reserve, named generators": solved(with_dearer_reserve(markets.named_generators())),
        "reserve over a day": solved(with_dearer_reserve(markets.short_day())),
    }


def users_mechanisms():
    drmodel.register_mechanism("released-retainer", plug_ins.Retainer)
    drmodel.register_mechanism("released-day-retainer", plug_ins.DayRetainer)
    drmodel.register_mechanism("released-as-cleared", plug_ins.PayAsCleared)
    return {
        "interval": simulated("three_loads", "released-retainer,released-as-cleared", 20),
        "day": simulated("evening", "released-day-retainer,released-as-cleared", 5),
    }


def users_strategy():
    return {
        name: stressed(name, "realtime-vcg", 5, [plug_ins.HeatWave()])
        for name in ("three_loads", "evening")
    }


INSTRUCTED = ("two-stage", "realtime-vcg", "metered-vcg")
STUDIES = {
    **{
        f"solve {name}": Study(
            partial(bundled, name), GENERAL_SOLVER if name == "industrial" else ROUNDING
        )
        for name in BUNDLED.split()
    },
    "named generators": Study(lambda: solved(markets.named_generators())),
    "horizon of one": Study(lambda: solved(markets.horizon_of_one())),
    "sampled": Study(lambda: solved(markets.sampled(), scenarios=200, seed=3)),
    "linear stores": Study(linear_stores, GENERAL_SOLVER),
    "forecast schedule": Study(forecast_schedule),
    "moving references": Study(moving_references),
    "ties": Study(ties, EXACT),
    "policy of an interval": Study(partial(policy, "three_loads", 17.5, REPORTS, 55)),
    "policy of a day": Study(
        partial(policy, "evening", EVENING_DEMAND, EVENING_REPORTS, [40, 70, 120, 90, 60, 30])
    ),
    "simulate an interval": Study(partial(simulated, "three_loads", "all", 60)),
    "simulate a day": Study(partial(simulated, "evening", "all", 10)),
    "stress an interval": Study(partial(stressed, "three_loads", "all", 10)),
    "stress a day": Study(partial(stressed, "evening", "metered-vcg", 2, DAY_STRATEGIES)),
    "fitted backtest": Study(partial(backtested, at="17:00", types=2)),
    "forecast backtest": Study(
        partial(backtested, at="17:00", forecast=True, replay_from="2025-06-30")
    ),
    "forecast backtest of a day": Study(
        partial(
            backtested,
            horizon="16:00-19:00",
            forecast=True,
            replay_from="2025-07-02",
            mechanisms=INSTRUCTED,
        )
    ),
    **{
        f"{mechanism} ledger of an interval": Study(
            partial(booked, "three_loads", mechanism, 20, REPORTS)
        )
        for mechanism in INSTRUCTED
    },
    **{
        f"{mechanism} ledger of a day": Study(
            partial(booked, "evening", mechanism, EVENING_DEMAND, EVENING_REPORTS)
        )
        for mechanism in INSTRUCTED
    },
    "replaced problems": Study(replaced_problems),
    "a user's formulation": Study(
        lambda: solved(drmodel.load_case("three_loads"), plug_ins.LineSearch()), GENERAL_SOLVER
    ),
    "a user's wrapper": Study(lambda: solved(markets.named_generators(), plug_ins.Wrapper())),
    "a user's wrapper of a day": Study(
        lambda: solved(markets.short_day(), plug_ins.DayWrapper()), GENERAL_SOLVER
    ),
    "a user's mechanisms": Study(users_mechanisms),
    "a user's strategy": Study(users_strategy),
}
