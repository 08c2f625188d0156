"""`drmodel report`."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import market_input, options, output

EXAMPLE = "campus --out study.html"


def report(
    case: market_input.CaseOrResult,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The file to write.")],
    days: Annotated[int, typer.Option(help="Run the mechanisms for this many days.")] = 365,
    load: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The load that tries lying.", show_default="the most dangerous"
        ),
    ] = None,
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Write a study as one HTML file that works offline."""
    from drmodel.output import reporting
    from drmodel.output.amounts import NO_BREAK
    from drmodel.output.reporting.files import PAGES, check_suffixes
    from drmodel.output.reporting.market import answer

    check_suffixes([out], PAGES)
    market = market_input.case_or_result(case, formulation, scenarios)
    study = reporting.report(market, formulation, scenarios, seed, days=days, load=load)
    study.save(out)
    if as_json:
        contents = {"charts": list(study.charts), "left_out": list(study.left_out)}
        output.print_json({"path": str(out), **contents, **study.result.summary()})
        return
    output.say(answer(study.result).replace(NO_BREAK, " "))
    output.say_notes(f"Left out. {reason}" for reason in study.left_out)
    output.say(f"Wrote the report to {out}")
