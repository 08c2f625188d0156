"""`drmodel dispatch`."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from drmodel.cli import options, output
from drmodel.common.errors import InputError, located


def _openadr(metavar: str, help: str, default: str | bool = False) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=default, rich_help_panel="OpenADR")


def dispatch(
    policy: Annotated[
        Path, typer.Argument(metavar="POLICY", help="A policy.json from drmodel solve --out.")
    ],
    net_demand: Annotated[float, typer.Option(metavar="Z", help="The day's net demand.")],
    reports: Annotated[
        Path, typer.Option(metavar="FILE", help="A table with the columns load and type.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write every load's instruction (CSV, xlsx, Parquet)."),
    ] = None,
    openadr: Annotated[
        Path | None, _openadr("FILE", "Write an OpenADR 3.1 event for each load, as JSON.")
    ] = None,
    start: Annotated[
        str | None, _openadr("TIME", "When the interval begins, as in 2026-07-01T17:00-04:00.")
    ] = None,
    minutes: Annotated[float | None, _openadr("N", "The interval's length.", "the case's")] = None,
    energy_unit: Annotated[
        str | None, _openadr("UNIT", "Wh, kWh, MWh or GWh.", "the case's")
    ] = None,
    program: Annotated[
        str | None, _openadr("ID", "The programID on your OpenADR server.", "drmodel")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Give one day's reductions, reserve and price."""
    from drmodel.clearing.policy import load_policy
    from drmodel.cli import market_output
    from drmodel.common.files import replacing
    from drmodel.common.tables import write_table
    from drmodel.output.exports.openadr import openadr_events

    if openadr is None and (start, minutes, energy_unit, program) != (None,) * 4:
        raise InputError("--start, --minutes, --energy-unit and --program need --openadr FILE.")
    if openadr and start is None:
        raise InputError("--openadr needs the interval's start: add --start 2026-07-01T17:00Z.")
    for target in filter(None, (out, openadr)):
        if target.resolve() in (policy.resolve(), reports.resolve()):
            raise InputError(f"{target}: is an input, and would be lost. Choose another name.")
    rule = load_policy(policy)
    instructions = rule.instruct(net_demand, reports)
    with ExitStack() as stack:
        if openadr:
            with located(openadr):
                events = openadr_events(
                    instructions,
                    rule.case.units,
                    start or "",
                    minutes=minutes,
                    energy_unit=energy_unit,
                    program="drmodel" if program is None else program,
                )
            lines = ",\n".join(json.dumps(event, ensure_ascii=False) for event in events)
            scratch = stack.enter_context(replacing(openadr))
            scratch.write_text(f"[\n{lines}\n]\n", encoding="utf-8", newline="\n")
        if out:
            write_table(instructions.loads, out)
    if as_json:
        output.print_json(instructions.to_dict())
        return
    market_output.print_instructions(instructions, rule.case)
    if openadr:
        output.say(f"Wrote {len(instructions.loads):,} OpenADR events to {openadr}")


def register(app: typer.Typer) -> None:
    example = "Example: drmodel dispatch results/policy.json --net-demand 6400 --reports today.csv"
    app.command(rich_help_panel=options.DAY_AHEAD, epilog=example)(dispatch)
