"""`drmodel export`."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import options, output


def export(
    case: options.CaseName,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="The model as .lp, .mps or .nl; the policy, scenario by scenario, as .csv.",
        ),
    ],
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Write the model for another solver, or the policy as a table."""
    import drmodel
    from drmodel.tables import write_table

    suffix, market = out.suffix.lower(), drmodel.load_case(case)
    if suffix in (".lp", ".mps", ".nl"):
        what = "model"
        drmodel.export_model(market, out, scenarios, seed)
    elif suffix == ".csv":
        what = "policy"
        write_table(drmodel.policy_table(market, formulation, scenarios, seed), out)
    else:
        raise drmodel.InputError(f"{out}: end the name in .lp, .mps, .nl or .csv.")
    if as_json:
        output.print_json({"what": what, "path": str(out)})
    else:
        output.say(f"Wrote the {what} to {out}")


def register(app: typer.Typer) -> None:
    example = "Example: drmodel export three_loads --out model.lp"
    app.command(rich_help_panel=options.STUDY, epilog=example)(export)
