"""`drmodel dispatch`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drmodel.cli import options, output, terminal
from drmodel.cli.market_input import day_figures
from drmodel.common.errors import InputError, located
from drmodel.output.summary import Table

if TYPE_CHECKING:
    from drmodel.case import Case

_TARGETS_SHOWN = 20
EXAMPLE = "results/policy.json --net-demand 6400 --reports today.csv"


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
            help="A table with the columns load, and type or baseline, and any costs. A vehicle "
            "may give its arrival, departure and energy.",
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
    from_interval: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Plan only the rest of the day, from interval N (1 or more)."
        ),
    ] = None,
    levels: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Where the loads stand when interval N begins: an earlier --out, or a table with "
            "the columns load, level and shed.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write every load's instruction (CSV, xlsx, Parquet)."),
    ] = None,
    openadr: Annotated[
        Path | None, _openadr("FILE", "Write an OpenADR 3.1 event for each load, as JSON.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When the day begins, as in 2026-07-01T17:00-04:00: for OpenADR, and for "
            "sessions that have dates.",
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE",
            help="The local clock of --start: Europe/Oslo, or none if it never changes.",
            show_default="the case's",
        ),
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
    partial: Annotated[
        bool, typer.Option("--partial", help="Go on even if most loads have given no report.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Give one day's reductions, reserve and price."""
    from drmodel.clearing.changed_days.policies import policy_for_day
    from drmodel.clearing.policy import load_policy
    from drmodel.common.files import all_or_none
    from drmodel.common.tables import write_table_to
    from drmodel.output.exports.openadr import events_text, openadr_events
    from drmodel.output.exports.openadr_targets import load_targets
    from drmodel.output.summaries.instructions import instructions_summary
    from formulations.released.shapes import stated_intervals

    if openadr is None and any(
        flag is not None for flag in (minutes, energy_unit, program, targets)
    ):
        raise InputError("--minutes, --energy-unit, --program and --targets need --openadr FILE.")
    if openadr and start is None:
        raise InputError("--openadr needs the interval's start: add --start 2026-07-01T17:00Z.")
    _check_outputs(out, openadr, inputs=[policy, reports, levels, targets, net_demand, price])
    rule = load_policy(policy)
    input_notes: list[str] = []
    if start is not None:
        rule, start = policy_for_day(rule, start, timezone, input_notes)
    elif timezone is not None:
        raise InputError("--timezone needs the day's start: add --start 2026-07-01T17:00.")
    case, intervals = rule.case, stated_intervals(rule.case.core)
    if start is not None and openadr is None and intervals is None:
        raise InputError("without a horizon, --start would need --openadr FILE.")
    change = case.horizon.clock_change if case.horizon else ""
    with located(change and f"with the clock change from {change}"):
        demand = day_figures(net_demand, "net_demand", intervals, input_notes)
        cost = None if price is None else day_figures(price, "price", intervals, input_notes)
        instructions = rule.instruct(
            demand,
            reports,
            price=cost,
            day=day,
            from_interval=from_interval,
            levels=levels,
            start=start,
            partial=partial,
        )
    instructions = replace(instructions, notes=(*input_notes, *instructions.notes))
    event_notes: list[str] = []
    target_of: dict[str, str] = {}
    with all_or_none() as files:
        if openadr:
            target_of = load_targets(case.core.fleet.names, targets, event_notes)
            with located(openadr):
                events = openadr_events(
                    instructions,
                    case.units,
                    start or "",
                    minutes=minutes,
                    energy_unit=energy_unit,
                    program="drmodel" if program is None else program,
                    targets=target_of,
                )
            event_notes += _warn_of_another_start(case, start or "")
            files.write_text(openadr, events_text(events))
        if out:
            with located(out):
                write_table_to(instructions.loads, files.scratch_for(out))
    if as_json:
        document = instructions.to_dict()
        document["notes"] += event_notes
        if openadr:
            for load in document["loads"]:
                load["target"] = target_of[load["name"]]
        output.print_json(document)
        return
    terminal.print_summary(instructions_summary(instructions, case))
    if openadr:
        _print_targets(target_of)
        output.say_notes(event_notes)
        output.say(f"Wrote {len(events):,} OpenADR events to {openadr}")


def _check_outputs(out: Path | None, openadr: Path | None, inputs: list[Path | str | None]) -> None:
    """Refuse to write over an input, or to write both files to one place."""
    read = [Path(os.path.realpath(name)) for name in inputs if name]
    for path in (out, openadr):
        if path and path.resolve() in read:
            raise InputError(f"{path}: is an input, and would be lost. Choose another name.")
    if out and openadr and out.resolve() == openadr.resolve():
        raise InputError(f"{out}: is named by both --out and --openadr. Give each its own file.")


def _warn_of_another_start(case: "Case", start: str) -> list[str]:
    """A note if the case's intervals have times of day, and the events begin at another."""
    from drmodel.case.declaring.clock import clock_of
    from drmodel.clearing.reports.session_times import as_start

    given = as_start(start)
    if clock_of(case.horizon, case.units).first_minute in (None, 60 * given.hour + given.minute):
        return []
    return [
        f"The case's day begins at {case.interval_labels[0]}, and --start at {given:%H:%M}. "
        "Unless --start is written in another time zone, every instruction will fall at the wrong "
        "time."
    ]


def _print_targets(target_of: dict[str, str]) -> None:
    """The loads whose target is not their name."""
    renamed = [[load, target] for load, target in target_of.items() if load != target]
    if renamed:
        terminal.print_table(Table.of_rows(["load", "OpenADR target"], renamed[:_TARGETS_SHOWN]))
    if len(renamed) > _TARGETS_SHOWN:
        output.say(f"And {len(renamed) - _TARGETS_SHOWN:,} more. --json lists every target.")
