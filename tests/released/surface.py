"""What a program can rely on, as plain data: names, parameters, flags and JSON keys.

`surface.json` holds what `names`, `returned`, `flags` and `json_keys` gave for release 0.1.0.
Of `formulations.realtime` it leaves out two helpers that the manual never named.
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

MODULES = [
    "drmodel",
    *(f"drmodel.{name}" for name in ("audit", "backtesting", "case", "charts", "comparison")),
    *(f"drmodel.{name}" for name in ("fitting", "incentives", "ledger", "mechanisms", "meters")),
    *(f"drmodel.mechanisms.{name}" for name in ("instructed", "two_stage", "posted_price")),
    *("drmodel.parallel", "drmodel.simulation"),
    *(f"formulations.{name}" for name in ("feasibility", "protocol", "realtime", "extensive")),
]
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
]
REPORTS = {"mill": "rush", "cold store": "hot day", "offices": "open"}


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
    case = drmodel.load_case("three_loads")
    result = drmodel.clear(case)
    meters = drmodel.read_meters("meters.csv", drmodel.ReadOptions(unit="kWh"))
    ledger = drmodel.Ledger.create("api.sqlite", case)
    quick = {"days": 5, "strategies": "quick", "replications": 4}
    calls = {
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
    found = {}
    for call, thing in calls.items():
        found |= _contents(call, thing)
    return found


def _contents(path, thing):
    """The members of `thing`, the columns of its tables, and the same of what it lists."""
    found = _members(path, thing)
    for member in list(found):
        value = getattr(thing, member.rpartition(".")[2])
        if isinstance(value, pd.DataFrame):
            found |= {f"{member}[{column}]": None for column in value.columns}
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
            tables = document["$defs"].values()
            document = [list(table["properties"]) for table in (document, *tables)]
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
