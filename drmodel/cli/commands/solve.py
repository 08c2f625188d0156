"""`drmodel solve`."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import options, output
from drmodel.cli.market_input import ReferenceName


def solve(
    cases: Annotated[
        list[str],
        typer.Argument(metavar="CASE...", help="Case files, or the names of bundled cases."),
    ],
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    solver: Annotated[
        str | None, typer.Option(metavar="NAME", help="Hand the model to this Pyomo solver.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="Add scenarios until each payment's 95% interval is within this much money."
        ),
    ] = None,
    certify: Annotated[
        bool,
        typer.Option(
            "--certify",
            help="Bound the optimality gap on fresh samples, and give the values of the "
            "stochastic solution and of perfect information.",
        ),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write result.json, payments.csv and policy.json here (a folder for each of "
            "several cases).",
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    reference: ReferenceName = "fixed",
    as_json: options.AsJson = False,
) -> None:
    """Clear the day-ahead market: dispatch, payments and policy."""
    import drmodel
    from drmodel.cli import market_output
    from formulations.registry import abilities_named

    folders = _folders(cases, out) if out else []
    results = drmodel.clear_all(
        [drmodel.load_case(case) for case in cases],
        formulation,
        scenarios,
        seed,
        solver=solver,
        tolerance=tolerance,
        workers=workers,
        scheduler=scheduler,
        reference=reference,
    )
    certificates = [drmodel.certify(result) if certify else None for result in results]
    for result, folder in zip(results, folders, strict=False):
        result.save(folder)
    if as_json:
        documents = [
            result.to_dict() | ({"certificate": found.to_dict()} if found else {})
            for result, found in zip(results, certificates, strict=True)
        ]
        output.print_json(documents[0] if len(cases) == 1 else {"cases": documents})
        return
    if len(cases) == 1:
        market_output.print_result(results[0], certificates[0])
        name = results[0].formulation
        if (workers or scheduler) and not abilities_named(name).uses_workers:
            flag = "--workers" if workers else "--scheduler"
            output.say_notes([f"{flag} was not used: {name} solves a case in this process."])
    else:
        market_output.print_results(cases, results, certificates)
    if out:
        output.say(f"Written to {out}")


def _folders(cases: list[str], out: Path) -> list[Path]:
    from drmodel.common.errors import InputError

    stems = [Path(case).stem for case in cases]
    folded = [stem.casefold() for stem in stems]
    for stem in stems:
        if folded.count(stem.casefold()) > 1:
            raise InputError(f"two cases would both be written to {out / stem}. Rename one.")
    return [out] if len(cases) == 1 else [out / stem for stem in stems]


def register(app: typer.Typer) -> None:
    example = "Example: drmodel solve campus --out results"
    app.command(rich_help_panel=options.DAY_AHEAD, epilog=example)(solve)
