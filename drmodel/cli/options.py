"""Arguments and options that several commands share."""

from typing import Annotated, Any

import typer


def option_in_panel(flag: str, metavar: str | None, panel: str, help: str) -> Any:
    """An option that --help lists under the heading `panel`."""
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel=panel)


CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A case file, or the name of a bundled case.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of a table.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same output.")]
DayNetDemand = Annotated[
    str,
    typer.Option(
        metavar="Z",
        help="The day's net demand. With a horizon: Z1,Z2,... or a table with that column.",
    ),
]
FormulationName = Annotated[
    str,
    typer.Option(
        "--formulation", help="auto, exact, decomposition, coupled, piqp, highs, ipopt or mip."
    ),
]
ScenarioCount = Annotated[
    int | None,
    typer.Option(
        "--scenarios", help="Sample this many scenarios. Default: enumerate if few, else sample."
    ),
]
Workers = Annotated[
    int | None, typer.Option("--workers", min=1, help="Spread the work over this many processes.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Spread the work over this Dask cluster."),
]
