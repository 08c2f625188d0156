"""`drmodel solve`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import options, output, terminal
from drmodel.cli.market_input import ReferenceName
from drmodel.cli.option_groups import with_groups
from drmodel.cli.solver_options import SolverOptions
from drmodel.common.errors import InputError

EXAMPLE = "campus --out results"


@with_groups
def solve(
    cases: Annotated[
        list[str],
        typer.Argument(metavar="CASE...", help="Case files, or the names of bundled cases."),
    ],
    solving: SolverOptions,
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="Add scenarios until each payment's 95% interval is within this much money."
        ),
    ] = None,
    no_payments: Annotated[
        bool,
        typer.Option(
            "--no-payments", help="Give the dispatch and its cost, and skip the payments."
        ),
    ] = False,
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
    started = time.time()
    solver_options = solving.by_name()
    if certify and solving.time_limit is not None:
        raise InputError("--certify cannot be held to --time-limit. Leave out one of the two.")
    import drmodel
    from drmodel.output.summaries.market import result_summary, results_summary
    from formulations.registry import abilities_named

    folders = _folders(cases, out) if out else []
    loaded = [drmodel.load_case(case) for case in cases]
    results = drmodel.clear_all(
        loaded,
        formulation,
        scenarios,
        seed,
        solver=solving.solver,
        tolerance=tolerance,
        workers=workers,
        scheduler=scheduler,
        reference=reference,
        gap=solving.gap,
        time_limit=_time_left(solving.time_limit, started),
        solver_options=solver_options,
        payments=not no_payments,
    )
    certificates = [drmodel.certify(result) if certify else None for result in results]
    for result, folder in zip(results, folders, strict=False):
        result.save(folder)
    if as_json:
        documents = [
            result.to_dict() | ({"certificate": certificate.to_dict()} if certificate else {})
            for result, certificate in zip(results, certificates, strict=True)
        ]
        output.print_json(documents[0] if len(cases) == 1 else {"cases": documents})
        return
    if len(cases) == 1:
        terminal.print_summary(result_summary(results[0], certificates[0]))
        name = results[0].formulation
        if (workers or scheduler) and not abilities_named(name).uses_workers:
            flag = "--workers" if workers else "--scheduler"
            output.say_notes([f"{flag} was not used: {name} solves a case in this process."])
    else:
        terminal.print_summary(results_summary(cases, results, certificates))
    if out:
        output.say(f"Written to {out}")


def _time_left(limit: float | None, started: float) -> float | None:
    """What importing and reading have left of the time limit.

    It stays above 0 if the limit was, because `clear_all` refuses any other as a mistake.
    """
    if limit is not None and limit > 0:
        return max(limit - (time.time() - started), 1e-9)
    return limit


def _folders(cases: list[str], out: Path) -> list[Path]:
    """Where each case is written. Names that differ only in capitals clash on some systems."""
    stems = [Path(case).stem for case in cases]
    folded = [stem.casefold() for stem in stems]
    for stem in stems:
        if folded.count(stem.casefold()) > 1:
            raise InputError(f"two cases would both be written to {out / stem}. Rename one.")
    return [out] if len(cases) == 1 else [out / stem for stem in stems]
