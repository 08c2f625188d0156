"""`drmodel export`."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import market_input, options, output
from drmodel.common.errors import InputError, suggestion

_SUFFIXES = {
    "model": (".lp", ".mps", ".nl"),
    "result": (".xlsx", ".parquet"),
    "policy": (".csv", ".xlsx", ".parquet"),
}
EXAMPLE = "campus --out campus.xlsx"


def export(
    case: market_input.CaseOrResult,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="The result as .xlsx or .parquet; the model as .lp, .mps or .nl; the policy, "
            "scenario by scenario, as .csv.",
        ),
    ],
    what: Annotated[
        str | None,
        typer.Option(
            help="result, model or policy. The policy can also be .xlsx or .parquet.",
            show_default="by the file's suffix",
        ),
    ] = None,
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Write the result for a spreadsheet, the model for a solver, or the policy as a table."""
    import drmodel
    from drmodel.common.tables import write_table
    from drmodel.output.exports.results import export_result

    what = _what_to_export(out, what)
    market = market_input.case_or_result(case, formulation, scenarios)
    if isinstance(market, drmodel.Result):
        if what != "result":
            raise InputError(f"{case}: is a result. To export the {what}, give the case.")
        export_result(market, out)
    elif what == "result":
        export_result(drmodel.clear(market, formulation, scenarios, seed), out)
    elif what == "model":
        drmodel.export_model(market, out, scenarios, seed)
    else:
        write_table(drmodel.policy_table(market, formulation, scenarios, seed), out)
    if as_json:
        output.print_json({"what": what, "path": str(out)})
    else:
        output.say(f"Wrote the {what} to {out}")


def _what_to_export(out: Path, asked: str | None) -> str:
    """What was `asked` for, or else the first kind that the file's suffix can hold."""
    if asked is not None and asked not in _SUFFIXES:
        raise InputError(f'"{asked}" cannot be exported. {suggestion(asked, _SUFFIXES)}')
    choices = [asked] if asked else list(_SUFFIXES)
    for what in choices:
        if out.suffix.lower() in _SUFFIXES[what]:
            return what
    known = "; ".join(f"{', '.join(_SUFFIXES[what])} for the {what}" for what in choices)
    raise InputError(f"{out}: end the name in {known}.")
