"""What a program can rely on, as plain data: names, parameters, flags and JSON keys.

Each release's `surface.json` holds what `names`, `returned`, `flags` and `json_keys` gave for it,
less the helpers that its manual never named. Calls and commands are only ever added here, so that
one run serves every release.
"""

import contextlib
import importlib
import inspect
import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import drmodel
from drmodel.cli import build_app, main
from drmodel.fitting import read_sessions
from tests.released.plug_ins import LineSearch

MODULES = [
    "drmodel",
    *(f"drmodel.{name}" for name in ("audit", "backtesting", "case", "charts", "comparison")),
    *(f"drmodel.{name}" for name in ("fitting", "incentives", "ledger", "mechanisms", "meters")),
    *(f"drmodel.mechanisms.{name}" for name in ("instructed", "two_stage", "posted_price")),
    *("drmodel.parallel", "drmodel.simulation"),
    *(f"formulations.{name}" for name in ("feasibility", "protocol", "realtime", "extensive")),
]
EVENING_DEMAND = "20,30,44,48,36,22"
EVENING_REPORTS = {"battery": "1", "van depot": "late", "cold store": "mild", "mill": "slack"}
COMMANDS = [
    "cases",
    "cases three_loads",
    "check three_loads",
    "solve three_loads --certify --out results",
    "solve three_loads scarcity",
    "solve sampled.toml --scenarios 64",
    "dispatch results/policy.json --net-demand 20 --reports reports.csv",
    "compare three_loads",
    "meters meters.csv --unit kWh",
    "fit meters.csv --unit kWh --at 17:00",
    "backtest meters.csv --unit kWh --at 17:00 --days all --types 2",
    "simulate three_loads --mechanism all --days 20",
    "stress three_loads --load mill --mechanism two-stage --days 5 --strategy quick "
    "--replications 4",
    "ledger open books.sqlite three_loads --start 2027-01-04",
    "ledger enter books.sqlite --day 1 --net-demand 20 --reports reports.csv",
    "ledger readings books.sqlite --day 1 --readings readings.csv",
    "ledger settle books.sqlite --day 1",
    "ledger show books.sqlite --day 1",
    "ledger status books.sqlite",
    "ledger statement books.sqlite --load mill",
    "ledger export books.sqlite --out books.xlsx",
    "ledger verify books.sqlite",
    "report three_loads --days 10 --out study.html",
    "sweep three_loads --vary reserve.cost.linear --values 30,40",
    "figure three_loads --out figure.html",
    "export three_loads --out model.lp",
    "export three_loads --out policy.csv",
    "export three_loads --out result.xlsx",
    "schema case",
    # Since 0.2.0: one interval.
    "schema policy",
    "schema result",
    "check three_loads --reference peers",
    "solve three_loads --reference peers",
    "solve three_loads --no-payments",
    "solve three_loads --formulation highs --gap 0.01 --time-limit 600",
    "solve generators.toml --out generators",
    "dispatch results/policy.json --net-demand 20 --reports reports.csv --price 55 --day 2",
    "simulate three_loads --mechanism metered-vcg --days 20 --retail-price 10 --bill-protection",
    "stress three_loads --load mill --mechanism metered-vcg --days 5 --strategy quick "
    "--replications 4",
    "fit meters.csv --unit kWh --at 17:00 --forecast --day 2025-04-08 --enrolled 2025-04-01 "
    "--out forecast.toml",
    "backtest meters.csv --unit kWh --at 17:00 --forecast -m metered-vcg,baseline "
    "--prices prices.csv --price-column real_time --day-ahead-price-column day_ahead",
    "backtest meters.csv --unit kWh --at 17:00 --days all --types 2 -m metered-vcg "
    "--capacity-value 50 --programme-cost 100 --report decision.html",
    "ledger open metered.sqlite three_loads --mechanism metered-vcg --start 2027-01-04",
    "ledger enter metered.sqlite --day 1 --net-demand 20 --reports reports.csv --price 55",
    "ledger readings metered.sqlite --meters ledger_meters.csv --at 17:00 --unit MWh",
    "ledger settle metered.sqlite",
    "ledger correct metered.sqlite --day 1 --readings mended.csv --reason Misread",
    "ledger rebid metered.sqlite three_loads --from 2",
    "ledger references metered.sqlite --references references.csv --from 3 --reason Extended",
    "ledger status metered.sqlite",
    "ledger statement metered.sqlite --load mill",
    "ledger statements metered.sqlite --out statements",
    # Since 0.2.0: a whole day.
    "check evening",
    "solve evening --out evening",
    f"dispatch evening/policy.json --net-demand {EVENING_DEMAND} --reports evening.csv",
    "compare evening --formulation coupled",
    "fit meters.csv --unit kWh --horizon 16:00-19:00 --types 2",
    "fit --sessions sessions.csv --horizon 12:00-12:00",
    "backtest meters.csv --unit kWh --horizon 16:00-19:00 --forecast --replay-from 2025-04-07 "
    "-m metered-vcg",
    "simulate evening --mechanism all --days 5",
    "stress evening --load mill --mechanism metered-vcg --days 2 --strategy quick --replications 2",
    "ledger open day.sqlite evening --mechanism metered-vcg --start 2027-01-04",
    f"ledger enter day.sqlite --day 1 --net-demand {EVENING_DEMAND} --reports evening.csv",
    "ledger readings day.sqlite --day 1 --readings evening_readings.csv",
    "ledger settle day.sqlite --day 1",
    "ledger show day.sqlite --day 1",
    "ledger status day.sqlite",
    "ledger statement day.sqlite --load mill",
    "ledger verify day.sqlite",
    "export evening --out evening.lp",
    "export evening --out evening.xlsx",
]
REPORTS = {"mill": "rush", "cold store": "hot day", "offices": "open"}
LEDGER_TABLES = ("days", "loads", "fines", "load_days", "adjustments", "references")


def write_inputs():
    """Put the files that `returned` and `json_keys` read into the working folder."""
    pd.Series(REPORTS, name="type").to_csv("reports.csv", index_label="load")
    Path("readings.csv").write_text("load,reading\nmill,6\ncold store,3\noffices,2\n")
    hours = pd.date_range("2025-03-01", periods=24 * 40, freq="h", name="start")
    use = np.random.default_rng(0).uniform(5, 9, (len(hours), 2)).round(2)
    use[30:33, 0] = np.nan
    pd.DataFrame(use, hours, ["mill", "shop"]).to_csv("meters.csv")
    kinds = [drmodel.LoadType(0.5, drmodel.Cost(k), baseline=4) for k in (1, 2)]
    drmodel.Case(
        "Sampled",
        reserve=drmodel.Supplier(drmodel.Cost(5)),
        net_demand=drmodel.Normal(20, 3),
        loads=[drmodel.Load("shop", kinds, count=2)],
    ).save("sampled.toml")
    drmodel.Case(
        "Named generators",
        generators=[drmodel.Generator(f"unit {k}", drmodel.Cost(k), max=15) for k in (1, 2)],
        reserve=drmodel.Supplier(drmodel.Cost(5)),
        net_demand=drmodel.Discrete([10, 20]),
        loads=[drmodel.Load("shop", kinds)],
    ).save("generators.toml")

    prices = np.random.default_rng(1).uniform(40, 400, (len(hours), 2)).round(2)
    pd.DataFrame(prices, hours, ["real_time", "day_ahead"]).to_csv("prices.csv")
    Path("sessions.csv").write_text(
        "who,arrival,departure,energy_kwh\n"
        "van,2025-06-02 18:30,2025-06-03 07:00,21.5\n"
        "van,2025-06-04 17:10,2025-06-05 06:40,12\n"
    )
    Path("mended.csv").write_text("load,reading\nmill,5\n")
    Path("references.csv").write_text("load,reference_baseline\nmill,8\n")
    first_day = pd.date_range("2027-01-04", periods=24, freq="h", name="start")
    pd.DataFrame(3.0, first_day, list(REPORTS)).to_csv("ledger_meters.csv")
    pd.Series(EVENING_REPORTS, name="type").to_csv("evening.csv", index_label="load")
    cells = pd.MultiIndex.from_product([EVENING_REPORTS, range(1, 7)], names=["load", "interval"])
    pd.Series(2.0, cells, name="reading").to_csv("evening_readings.csv")


def parameters(function):
    """Each parameter as `name` or `name=default`, with `*` before those taken by keyword only."""
    found = []
    for one in inspect.signature(function).parameters.values():
        if one.name.startswith("_"):
            continue
        if one.kind is one.KEYWORD_ONLY and not any(word.startswith("*") for word in found):
            found.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        default = "" if one.default is one.empty else f"={_default(one.default)}"
        found.append(stars + one.name + default)
    return found


def _default(value):
    """An object stands as `...`, since its class's own defaults are held with that class."""
    plain = value is None or isinstance(value, int | float | str | tuple | list)
    return repr(value) if plain else "..."


def _members(path, thing):
    """The public attributes of a class or an object, with the parameters of those that have any."""
    kind = thing if isinstance(thing, type) else type(thing)
    declared = set(vars(thing)) if hasattr(thing, "__dict__") else set()
    for base in kind.__mro__:
        if base.__module__.startswith(("drmodel", "formulations")):
            declared |= {*vars(base), *inspect.get_annotations(base)}
    found = {}
    for name in sorted(name for name in declared if not name.startswith("_")):
        member = getattr(kind, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        found[f"{path}.{name}"] = parameters(member) if is_method else None
    return found


def _public_names(module):
    return [name for name in dir(module) if not name.startswith("_")]


def names(public_names=_public_names):
    """What each released module offers, by dotted path."""
    found = {}
    for path in MODULES:
        module = importlib.import_module(path)
        for name in public_names(module):
            thing = getattr(module, name)
            found[f"{path}.{name}"] = None
            if str(getattr(thing, "__module__", "")).startswith(("drmodel", "formulations")):
                with contextlib.suppress(TypeError, ValueError):  # It has no signature.
                    found[f"{path}.{name}"] = parameters(thing)
                if isinstance(thing, type):
                    found |= _members(f"{path}.{name}", thing)
    return found


def returned():
    """The members of what each public call returns. The class's name is free to change."""
    calls = _first_calls() | _calls_on_meters() | _calls_on_a_ledger() | _calls_on_a_whole_day()
    found = {}
    for call, thing in (calls | _given_to_a_formulation()).items():
        found |= _contents(call, thing)
    return found


def _first_calls():
    case = drmodel.load_case("three_loads")
    result = drmodel.clear(case)
    meters = drmodel.read_meters("meters.csv", drmodel.ReadOptions(unit="kWh"))
    ledger = drmodel.Ledger.create("api.sqlite", case)
    quick = {"days": 5, "strategies": "quick", "replications": 4}
    return {
        "load_case()": case,
        "clear()": result,
        "Policy.instruct()": result.policy.instruct(20, REPORTS),
        "Policy.clear_days()": result.policy.clear_days(np.array([20.0]), np.zeros((1, 3), int)),
        "check()": drmodel.check(case),
        "certify()": drmodel.certify(result),
        "compare()": drmodel.compare(case, ["exact"]),
        "simulate()": drmodel.simulate(case, "two-stage", 10),
        "stress()": drmodel.stress(case, "mill", "two-stage", **quick),
        "read_meters()": meters,
        "fit()": drmodel.fit(meters, at="17:00"),
        "backtest()": drmodel.backtest(meters, at="17:00", days="all", mechanisms="two-stage"),
        "report()": drmodel.report(case, days=10),
        "sweep()": drmodel.sweep(case, "reserve.cost.linear", [40]),
        "rebate_curves()": drmodel.rebate_curves(case),
        "Ledger.enter()": (day := ledger.enter(1, 20, REPORTS)),
        "Ledger.settle()": ledger.settle(1, day.loads.set_index("name")["consumption"].to_dict()),
        "Ledger.status()": ledger.status(),
        "Ledger.statement()": ledger.statement("mill"),
        "Ledger.verify()": ledger.verify(),
    }


def _calls_on_meters():
    meters = drmodel.read_meters("meters.csv", drmodel.ReadOptions(unit="kWh"))
    prices = drmodel.read_prices("prices.csv", "real_time", "day_ahead")
    days = {"day": "2025-04-08", "enrolled": "2025-04-01"}
    replay = {"forecast": True, "mechanisms": "metered-vcg"}
    backtest = drmodel.backtest(meters, at="17:00", prices=prices, **replay)
    hours = "16:00-19:00"
    return {
        "read_prices()": prices,
        "read_sessions()": read_sessions("sessions.csv"),
        "forecast_case()": drmodel.forecast_case(meters, at="17:00", **days),
        "backtest(forecast)": backtest,
        "advise()": drmodel.advise(backtest),
        "fit(horizon)": drmodel.fit(meters, horizon=hours, types=2),
        "forecast_case(horizon)": drmodel.forecast_case(meters, horizon=hours, **days),
        "backtest(horizon)": drmodel.backtest(
            meters, horizon=hours, replay_from="2025-04-07", **replay
        ),
    }


def _calls_on_a_ledger():
    case = drmodel.load_case("three_loads")
    ledger = drmodel.Ledger.create("api_metered.sqlite", case, "metered-vcg", start="2027-01-04")
    ledger.enter(1, 20, REPORTS)
    ledger.settle(1, dict.fromkeys(REPORTS, 3.0))
    return {
        "Ledger.correct()": ledger.correct(1, {"mill": 2.5}, "Misread"),
        "Ledger.rebid()": ledger.rebid(case, 2),
        "Ledger.change_references()": ledger.change_references("references.csv", 3, "Extended"),
        "Ledger.statements()": ledger.statements(),
        **{f"Ledger.table({name})": ledger.table(name) for name in LEDGER_TABLES},
    }


def _calls_on_a_whole_day():
    case = drmodel.load_case("evening")
    result = drmodel.clear(case)
    demand = np.array(EVENING_DEMAND.split(","), float)
    ledger = drmodel.Ledger.create("api_day.sqlite", case, "metered-vcg")
    quick = {"days": 2, "strategies": "quick", "replications": 2}
    return {
        "load_case(horizon)": case,
        "load_case(horizon).problem": case.problem,
        "load_case(horizon).problem.fleet": case.problem.fleet,
        "check(horizon)": drmodel.check(case),
        "clear(horizon)": result,
        "Policy.instruct(horizon)": result.policy.instruct(demand, EVENING_REPORTS),
        "Policy.clear_days(horizon)": result.policy.clear_days(demand[None], np.zeros((1, 4), int)),
        "simulate(horizon)": drmodel.simulate(case, "metered-vcg", 5),
        "stress(horizon)": drmodel.stress(case, "mill", "metered-vcg", **quick),
        "Ledger.enter(horizon)": ledger.enter(1, demand, EVENING_REPORTS),
        "Ledger.settle(horizon)": ledger.settle(1, "evening_readings.csv"),
        "Ledger.table(schedules)": ledger.table("schedules"),
    }


def _given_to_a_formulation():
    given = {}

    class Watched(LineSearch):
        def solve(self, problem, scenarios):
            given["Formulation.solve(problem)"] = problem
            given["Formulation.solve(scenarios)"] = scenarios
            return super().solve(problem, scenarios)

    case = drmodel.load_case("three_loads")
    drmodel.clear(case, Watched(), loads=[])
    return given | {
        "load_case().problem": case.problem,
        "load_case().problem.fleet": case.problem.fleet,
    }


def _contents(path, thing):
    """The members of `thing`, the columns of its tables, and the same of what it lists."""
    if isinstance(thing, pd.DataFrame):
        return {f"{path}[{column}]": None for column in thing.columns}
    found = _members(path, thing)
    for member in list(found):
        value = getattr(thing, member.rpartition(".")[2])
        if isinstance(value, pd.DataFrame):
            found |= _contents(member, value)
        elif isinstance(value, dict | list | tuple) and value:
            first = next(iter(value.values() if isinstance(value, dict) else value))
            if type(first).__module__.startswith("drmodel"):
                found |= _contents(f"{member}[]", first)
    return found


def all_commands(command=None, path=()):
    """The application and every command in it, each after the words that name it."""
    command = command or typer.main.get_command(build_app())
    yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from all_commands(inner, (*path, name))


def flags():
    """Each command's arguments and flags, in the form of `parameters`."""
    found = {}
    for path, command in all_commands():
        arguments, options = [], []
        for one in command.params:
            default = "" if one.required else f"={one.default}"
            if one.param_type_name == "argument":
                arguments.append(f"argument{len(arguments) + 1}{default}")
            else:
                options += [flag + default for flag in (*one.opts, *one.secondary_opts)]
        found[" ".join(("drmodel", *path))] = [*arguments, "*", *options]
    return found


def json_keys():
    """The paths of the keys that each of `COMMANDS` prints with --json."""
    found = {}
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            try:
                main([*shlex.split(command), "--json"])
            except SystemExit as stop:
                assert not stop.code, command
        document = json.loads(out.getvalue())
        if command.startswith("schema"):
            # How a schema spells a kind of value is pydantic's affair. The keys are ours.
            tables = document.get("$defs", {}).values()
            document = [list(table.get("properties", ())) for table in (document, *tables)]
            document = {key: None for keys in document for key in keys}
        found[command] = sorted(set(_key_paths(document)))
    return found


def _key_paths(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from _key_paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from _key_paths(inner, f"{path}[]")
