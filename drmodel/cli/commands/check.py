"""`drmodel check`."""

import typer

from drmodel.cli import options, output
from drmodel.cli.market_input import ReferenceName


def check(
    case: options.CaseName,
    formulation: options.FormulationName = "auto",
    reference: ReferenceName = "fixed",
    as_json: options.AsJson = False,
) -> None:
    """Check that a case is sound, and say how it would be solved."""
    import drmodel

    found = drmodel.check(drmodel.load_case(case), formulation, reference=reference)
    if as_json:
        output.print_json(found.to_dict())
        return
    from drmodel.cli.market_output import method
    from drmodel.common.tables.sheet import counted

    size = f"{counted(found.loads, 'load')} with {counted(found.types, 'type')}"
    output.say(f"{found.name}: {size} in all.")
    output.say("The market is feasible and bounded, and so is the market without each load.")
    output.say(f"It would be solved by {found.formulation}, {method(found)}.")
    output.say_assumed(found.assumed)
    output.say_notes(found.notes)


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: drmodel check campus")(check)
