"""`drmodel sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import options, output, terminal

EXAMPLE = "paper --vary loads.count --values 10:10000:4:log --out n.html"


def sweep(
    case: options.CaseName,
    vary: Annotated[
        str,
        typer.Option(
            metavar="NUMBER",
            help="Its place in the case file: loads.count, reserve.cost.linear, reserve.max, ...",
        ),
    ],
    values: Annotated[
        str, typer.Option(metavar="LIST", help="10,20,50 or FROM:TO:COUNT or FROM:TO:COUNT:log.")
    ],
    scale: Annotated[
        bool,
        typer.Option(
            "--scale",
            help="Multiply the case's number by each value. Also for a whole reserve.cost, "
            "generator.cost, loads.cost or net_demand.",
        ),
    ] = False,
    loads: Annotated[
        list[str] | None,
        typer.Option("--load", metavar="NAME", help="Vary this load only. Repeatable."),
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="The chart as .html, or the table as .csv, .xlsx or .parquet. Repeatable.",
        ),
    ] = None,
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Vary one number of a case, and get a table and a chart."""
    from drmodel.case import load_case
    from drmodel.output.reporting.files import check_suffixes
    from drmodel.output.summaries.variations import sweep_summary
    from drmodel.studies import sweeping

    out = out or []
    check_suffixes(out)
    swept = sweeping.sweep(
        load_case(case),
        vary,
        values,
        scale=scale,
        loads=loads or (),
        formulation=formulation,
        scenarios=scenarios,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
    )
    swept.save(*out)
    terminal.print_result(swept, sweep_summary, as_json)
    if not as_json:
        output.say_written(out, otherwise="--out sweep.html draws the chart.")
