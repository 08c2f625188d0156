"""`drmodel check`."""

from drmodel.cli import options, terminal
from drmodel.cli.market_input import ReferenceName

EXAMPLE = "campus"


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
    terminal.print_result(checked, check_summary, as_json)
