"""`drmodel stress`."""

from typing import Annotated

import typer

from drmodel.cli import options, output, run_options, settlement_options, terminal
from drmodel.cli.given_flags import Given, with_given
from drmodel.cli.option_groups import with_groups
from drmodel.cli.unused_flags import Run, with_unused_notes

EXAMPLE = "campus --load Office_Paige --mechanism two-stage --days 90"


@with_given
@with_groups
def stress(
    *,
    case: options.CaseName,
    loads: Annotated[
        list[str] | None,
        typer.Option("--load", help="Test this load. Repeatable.", show_default="most dangerous"),
    ] = None,
    top: Annotated[int, typer.Option(help="Without --load: how many loads to test.")] = 3,
    mechanisms: run_options.Mechanisms = None,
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
    settlement: settlement_options.RuleFlags,
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
    given: Given,
) -> None:
    """Find what a load can gain by lying in one season, and what that costs the rest."""
    from drmodel.case import load_case
    from drmodel.output.summaries.stress import stress_summary
    from drmodel.studies import incentives
    from drmodel.studies.mechanism_set import choose_mechanisms

    rules = settlement.rules()
    market = load_case(case)
    tested = incentives.stress(
        market,
        loads or None,
        mechanisms or "all",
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
    ran = choose_mechanisms([trial.mechanism for trial in tested.trials], rules, 1)
    paired = any(score.loads > 1 for trial in tested.trials for score in trial.strategies)
    tested = with_unused_notes(tested, "stress", Run(given, ran, paired=paired))
    if as_json:
        output.print_json({**tested.to_dict(), "assumed": list(market.assumed)})
    else:
        terminal.print_summary(stress_summary(tested, market))
