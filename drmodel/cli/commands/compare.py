"""`drmodel compare`."""

from typing import Annotated

import typer

from drmodel.cli import options, terminal

EXAMPLE = "three_loads"


def compare(
    case: options.CaseName,
    formulation: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Compare only these; repeat it or use commas."),
    ] = None,
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Stop a formulation after this long.")
    ] = 120.0,
    as_json: options.AsJson = False,
) -> None:
    """Solve a case with every formulation, on the same scenarios."""
    from drmodel.case import load_case
    from drmodel.output.summaries.comparison import comparison_summary
    from drmodel.studies import comparison

    names = [name.strip() for given in formulation or () for name in given.split(",")]
    compared = comparison.compare(load_case(case), names, scenarios, seed, time_limit=time_limit)
    terminal.print_result(compared, comparison_summary, as_json)
