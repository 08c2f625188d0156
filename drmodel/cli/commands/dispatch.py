"""`drmodel dispatch`."""

import datetime
import json
import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from drmodel.cli import options, output
from drmodel.cli.market_input import day_figures
from drmodel.common.errors import InputError, located

_TARGETS_SHOWN = 20


def _openadr(metavar: str, help: str, default: str | bool = False) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=default, rich_help_panel="OpenADR")


def dispatch(
    policy: Annotated[
        Path, typer.Argument(metavar="POLICY", help="A policy.json from drmodel solve --out.")
    ],
    net_demand: options.DayNetDemand,
    reports: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="A table with the columns load, and type or baseline, and any costs.",
        ),
    ],
    price: Annotated[
        str | None,
        typer.Option(
            metavar="P",
            help="The reserve's linear cost that day, given as the net demand is.",
            show_default="the case's",
        ),
    ] = None,
    day: Annotated[
        int | None,
        typer.Option(metavar="N", help="The day's number, by which equal blocks take turns."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write every load's instruction (CSV, xlsx, Parquet)."),
    ] = None,
    openadr: Annotated[
        Path | None, _openadr("FILE", "Write an OpenADR 3.1 event for each load, as JSON.")
    ] = None,
    start: Annotated[
        str | None, _openadr("TIME", "When it begins, as in 2026-07-01T17:00-04:00.")
    ] = None,
    minutes: Annotated[float | None, _openadr("N", "The interval's length.", "the case's")] = None,
    energy_unit: Annotated[
        str | None, _openadr("UNIT", "Wh, kWh, MWh or GWh.", "the case's")
    ] = None,
    program: Annotated[
        str | None, _openadr("ID", "The programID on your OpenADR server.", "drmodel")
    ] = None,
    targets: Annotated[
        Path | None,
        _openadr("FILE", "A table with the columns load and target.", "made from the names"),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Give one day's reductions, reserve and price."""
    from drmodel.clearing.policy import load_policy
    from drmodel.cli import market_output
    from drmodel.common.files import replacing
    from drmodel.common.tables import write_table
    from drmodel.output.exports.openadr import openadr_events
    from drmodel.output.exports.openadr_targets import load_targets

    if openadr is None and any(
        flag is not None for flag in (start, minutes, energy_unit, program, targets)
    ):
        raise InputError(
            "--start, --minutes, --energy-unit, --program and --targets need --openadr FILE."
        )
    if openadr and start is None:
        raise InputError("--openadr needs the interval's start: add --start 2026-07-01T17:00Z.")
    inputs = [path.resolve() for path in (policy, reports, targets) if path]
    inputs += [Path(os.path.realpath(text)) for text in (net_demand, price) if text]
    for path in (out, openadr):
        if path and path.resolve() in inputs:
            raise InputError(f"{path}: is an input, and would be lost. Choose another name.")
    if out and openadr and out.resolve() == openadr.resolve():
        raise InputError(f"{out}: is named by both --out and --openadr. Give each its own file.")
    rule = load_policy(policy)
    notes: list[str] = []
    intervals = rule.case.problem.intervals
    demand = day_figures(net_demand, "net_demand", intervals, notes)
    cost = None if price is None else day_figures(price, "price", intervals, notes)
    instructions = rule.instruct(demand, reports, price=cost, day=day)
    instructions, notes = replace(instructions, notes=(*notes, *instructions.notes)), []
    target_of: dict[str, str] = {}
    with ExitStack() as stack:
        if openadr:
            target_of = load_targets(rule.case.problem.fleet.names, targets, notes)
            with located(openadr):
                events = openadr_events(
                    instructions,
                    rule.case.units,
                    start or "",
                    minutes=minutes,
                    energy_unit=energy_unit,
                    program="drmodel" if program is None else program,
                    targets=target_of,
                )
            notes += _other_start(rule.case.interval_labels, start or "")
            lines = ",\n".join(json.dumps(event, ensure_ascii=False) for event in events)
            scratch = stack.enter_context(replacing(openadr))
            scratch.write_text(f"[\n{lines}\n]\n", encoding="utf-8", newline="\n")
        if out:
            write_table(instructions.loads, out)
    if as_json:
        document = instructions.to_dict()
        document["notes"] += notes
        if openadr:
            for load in document["loads"]:
                load["target"] = target_of[load["name"]]
        output.print_json(document)
        return
    market_output.print_instructions(instructions, rule.case)
    if openadr:
        _print_targets(target_of)
        output.say_notes(notes)
        output.say(f"Wrote {len(target_of):,} OpenADR events to {openadr}")


def _other_start(labels: list[str], start: str) -> list[str]:
    """A note if the events begin at another time of day than the case's horizon."""
    clock = datetime.datetime.fromisoformat(start.strip().upper()).strftime("%H:%M")
    if not labels or ":" not in labels[0] or labels[0].zfill(5) == clock:
        return []
    return [
        f"The case's day begins at {labels[0]}, and --start at {clock}. Unless --start is written "
        "in another time zone, every instruction will fall at the wrong time."
    ]


def _print_targets(target_of: dict[str, str]) -> None:
    """The loads whose target is not their name."""
    renamed = [[load, target] for load, target in target_of.items() if load != target]
    if renamed:
        output.print_table(["load", "OpenADR target"], renamed[:_TARGETS_SHOWN])
    if len(renamed) > _TARGETS_SHOWN:
        output.say(f"And {len(renamed) - _TARGETS_SHOWN:,} more. --json lists every target.")


def register(app: typer.Typer) -> None:
    example = "Example: drmodel dispatch results/policy.json --net-demand 6400 --reports today.csv"
    app.command(epilog=example)(dispatch)
