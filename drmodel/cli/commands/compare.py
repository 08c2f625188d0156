"""`drmodel compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

from drmodel.cli import options, output
from drmodel.common.text import number

if TYPE_CHECKING:
    from drmodel.studies.comparison import Comparison


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: drmodel compare three_loads")(compare)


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
    from drmodel.studies import comparison

    names = [name.strip() for given in formulation or () for name in given.split(",")]
    found = comparison.compare(load_case(case), names, scenarios, seed, time_limit=time_limit)
    if as_json:
        output.print_json(found.to_dict())
    else:
        _print(found)


def _print(found: "Comparison") -> None:
    sample = f"{found.scenarios:,} sampled scenarios (seed {found.seed})"
    used = sample if found.expectation == "sampled" else f"all {found.scenarios:,} scenarios"
    output.say(f"{found.case.name}, on {used}\n")

    def shown(value: float | None, digits: int) -> str | None:
        return None if value is None else number(value, digits)

    def total(dispatch: float | list[float] | None) -> float | None:
        return sum(dispatch) if isinstance(dispatch, list) else dispatch

    trials, units = found.formulations, found.case.units
    money, energy = (f" ({unit})" if unit else "" for unit in (units.currency, units.energy))
    dispatch = "dispatch" if found.case.horizon is None else "the day's dispatch"
    figures: dict[str, list[str | None]] = {
        "status": [trial.status for trial in trials],
        "solver": [trial.solver for trial in trials],
        f"expected cost{money}": [shown(trial.expected_cost, 10) for trial in trials],
        f"{dispatch}{energy}": [shown(total(trial.dispatch), 8) for trial in trials],
        f"payment difference{money}": [shown(trial.payment_difference, 2) for trial in trials],
        "residual": [shown(trial.residual, 1) for trial in trials],
        "variables": [shown(trial.variables, 6) for trial in trials],
        "seconds to build": [shown(trial.build_seconds, 2) for trial in trials],
        "seconds to solve": [shown(trial.solve_seconds, 2) for trial in trials],
        "seconds for payments": [shown(trial.payment_seconds, 2) for trial in trials],
    }
    # A column for each formulation that ran keeps the table within 80 characters.
    ran = [k for k, trial in enumerate(trials) if trial.status != "declined"]
    if ran:
        rows = ([label, *(cells[k] for k in ran)] for label, cells in figures.items())
        output.print_table(["", *(trials[k].name for k in ran)], rows)
        output.say()
    if found.reference:
        output.say(f"The payment difference is the largest from the payments of {found.reference}.")
        output.say("The residual is how far an answer misses the conditions of an optimum.")
    for trial in trials:
        if trial.declined:
            output.say(f"{trial.name} {trial.status}: {trial.declined}")
    output.say_notes(found.notes)
