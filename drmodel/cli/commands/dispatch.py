"""`drmodel dispatch`."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import options, output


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
    as_json: options.AsJson = False,
) -> None:
    """Give one day's reductions, reserve and price."""
    from drmodel.cli import market_output
    from drmodel.policy import load_policy
    from drmodel.tables import write_table

    rule = load_policy(policy)
    instructions = rule.instruct(net_demand, reports)
    if out:
        write_table(instructions.loads, out)
    if as_json:
        output.print_json(instructions.to_dict())
    else:
        market_output.print_instructions(instructions, rule.case)


def register(app: typer.Typer) -> None:
    example = "Example: drmodel dispatch results/policy.json --net-demand 6400 --reports today.csv"
    app.command(rich_help_panel=options.DAY_AHEAD, epilog=example)(dispatch)
