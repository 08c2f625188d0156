"""`drmodel stress`."""

from typing import TYPE_CHECKING, Annotated

import typer

from drmodel.cli import audit_options as settle
from drmodel.cli import baseline_options as estimate
from drmodel.cli import options, output, run_output
from drmodel.cli.groups import with_groups
from drmodel.common.text import assumed_notes, number

if TYPE_CHECKING:
    from drmodel.studies.incentives import Score, Stress, Trial


def register(app: typer.Typer) -> None:
    app.command(
        epilog="Example: drmodel stress campus --load Office_Paige --mechanism two-stage --days 90",
    )(stress)


@with_groups
def stress(
    *,
    case: options.CaseName,
    loads: Annotated[
        list[str] | None,
        typer.Option("--load", help="Test this load. Repeatable.", show_default="most dangerous"),
    ] = None,
    top: Annotated[int, typer.Option(help="Without --load: how many loads to test.")] = 3,
    mechanisms: run_output.Mechanisms = None,
    days: Annotated[int, typer.Option(help="The length of a season.")] = 365,
    strategies: Annotated[
        list[str] | None,
        typer.Option(
            "--strategy",
            help="all, quick (no searches), or names such as threshold,timing. Repeatable.",
            show_default="all; quick in a large market or a whole day",
        ),
    ] = None,
    replications: Annotated[
        int | None, typer.Option(help="Fresh seasons to score on.", show_default="10 to 40")
    ] = None,
    partner: Annotated[
        str | None,
        typer.Option(help="The second load in a collusion.", show_default="the largest other"),
    ] = None,
    waste_price: Annotated[
        float | None,
        typer.Option(
            help="What a wasted unit costs the load, beyond --retail-price.",
            show_default="0, or minus a negative price",
        ),
    ] = None,
    waste_limit: Annotated[
        float, typer.Option(help="The most it can waste in a day, as a share of its baseline.")
    ] = 0.2,
    seed: options.Seed = 0,
    bill: settle.BillFlags,
    audit: settle.AuditFlags,
    tolerance: settle.Tolerance = None,
    rebate: settle.Rebate = None,
    baseline: estimate.AdjustedBaselineFlags,
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Find what a load can gain by lying in one season, and what that costs the rest."""
    from drmodel.case import load_case
    from drmodel.studies import incentives

    rules = settle.rules_from(
        audit, bill, tolerance=tolerance, rebate=rebate, options=baseline.options()
    )
    market = load_case(case)
    found = incentives.stress(
        market,
        loads or None,
        run_output.wanted_mechanisms(mechanisms, "all", rebate),
        days,
        seed,
        rules=rules,
        strategies=strategies or None,
        replications=replications,
        top=top,
        partner=partner,
        waste_price=waste_price,
        waste_limit=waste_limit,
        formulation=formulation,
        scenarios=scenarios,
        workers=workers,
        scheduler=scheduler,
    )
    if as_json:
        output.print_json({**found.to_dict(), "assumed": list(market.assumed)})
    else:
        _print(market.name, market.assumed, found)


def _print(name: str, assumed: tuple[str, ...], found: "Stress") -> None:
    money = f"{found.currency} " if found.currency else ""
    output.say(
        f"{name}: {found.replications:,} sampled seasons of {found.days:,} days, seed "
        f"{found.seed}. Amounts are {money}per day, against honesty on the same days."
    )
    for trial in found.trials:
        output.say(
            f"\n{trial.load} under {trial.mechanism}: honesty gains "
            f"{number(trial.honest_utility, 4)} {money}a day over staying out"
        )
        rows = [_row(trial, score) for score in trial.scores]
        columns = [name for name in (rows or [{}])[0] if any(row[name] is not None for row in rows)]
        if rows:
            output.print_table(columns, [[row[name] for name in columns] for row in rows])
        for score in trial.scores:
            if score.pays:
                output.say(f"{score.name} pays: {score.description}.")
    output.say(
        "\nA strategy's gain is on top of honesty's, and a lower bound on what a liar could make; "
        "± covers a table's rows together at 95%. The optimum is the gain that the strategy's own "
        "search expected, and ~ marks an estimate. Caught is the share of seasons with a fine, "
        "first on that day. System and operator are what the lie costs them."
    )
    output.say_notes([*found.notes, *assumed_notes(assumed)])
    output.say(f"\n{found.verdict}")


def _row(trial: "Trial", score: "Score") -> dict[str, object]:
    def rounded(amount: float, digits: int = 3) -> float:
        return float(f"{amount:.{digits}g}")

    shared = trial.honest_utility > abs(score.gain) / 100 and score.loads == 1
    mark = "" if score.optimum_is_exact else "~"
    return {
        "strategy": score.name,
        "gain": rounded(score.gain),
        "±": rounded(score.gain_interval[1] - score.gain, 2),
        "% of honest": round(100 * score.gain / trial.honest_utility, 1) if shared else None,
        "optimum": None if score.optimum is None else mark + number(score.optimum, 3),
        "fines": rounded(score.fines),
        "% caught": round(100 * score.caught),
        "on day": score.first_detected,
        "system": rounded(score.system_cost),
        "operator": rounded(score.operator_cost),
    }
