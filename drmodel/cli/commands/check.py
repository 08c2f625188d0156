"""`drmodel check`."""

import typer

from drmodel.cli import options, output, terminal
from drmodel.cli.market_input import ReferenceName


def check(
    case: options.CaseName,
    formulation: options.FormulationName = "auto",
    reference: ReferenceName = "fixed",
    as_json: options.AsJson = False,
) -> None:
    """Check that a case is sound, and say how it would be solved."""
    import drmodel
    from drmodel.output.summaries.case import check_summary

    checked = drmodel.check(drmodel.load_case(case), formulation, reference=reference)
    if as_json:
        output.print_json(checked.to_dict())
    else:
        terminal.print_summary(check_summary(checked))


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: drmodel check campus")(check)
