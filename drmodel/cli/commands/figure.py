"""`drmodel figure`."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import market_input, options, output, terminal

EXAMPLE = "--out figure.html"


def figure(
    case: market_input.CaseOrResult = "paper",
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="The chart as .html, or its curves as .csv, .xlsx or .parquet. Repeatable.",
        ),
    ] = None,
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Draw the paper's figure: social cost against the rebate, beside two-stage's."""
    from drmodel.output.reporting.files import check_suffixes
    from drmodel.output.summaries.variations import rebates_summary
    from drmodel.studies.rebates import rebate_curves

    out = out or []
    check_suffixes(out)
    market = market_input.case_or_result(case, formulation, scenarios)
    curves = rebate_curves(market, formulation, scenarios, seed)
    curves.save(*out)
    terminal.print_result(curves, rebates_summary, as_json)
    if not as_json:
        output.say_written(out, otherwise="--out figure.html draws the chart.")
