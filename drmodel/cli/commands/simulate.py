"""`drmodel simulate`."""

from typing import Annotated

import typer

from drmodel.cli import options, output, run_options, settlement_options, terminal
from drmodel.cli.given_flags import Given, with_given
from drmodel.cli.option_groups import with_groups
from drmodel.cli.unused_flags import Run, with_unused_notes

EXAMPLE = "paper --mechanism two-stage,posted-price --days 1000"


@with_given
@with_groups
def simulate(
    *,
    cases: Annotated[
        list[str],
        typer.Argument(
            metavar="CASE...",
            help="A case file or a bundled case; or, for day classes and intervals, several of "
            "CLASS=CASE or CLASS@INTERVAL=CASE.",
        ),
    ],
    mechanisms: run_options.Mechanisms = None,
    days: Annotated[int, typer.Option(help="How many days to run.")] = 365,
    seed: options.Seed = 0,
    settlement: settlement_options.RuleFlags,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first day.", show_default="2024-01-01")
    ] = None,
    holidays: Annotated[
        str, typer.Option(metavar="DATES|FILE", help="Dates that count as weekend.")
    ] = "",
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    loads: run_options.Loads = None,
    out: run_options.Out = None,
    table_format: run_options.TableFormat = "csv",
    load_days: run_options.LoadDays = False,
    as_json: options.AsJson = False,
    given: Given,
) -> None:
    """Run random days with honest loads, under two-stage or other mechanisms."""
    from drmodel.case import load_case
    from drmodel.common.calendar import read_dates
    from drmodel.output.summaries.runs import runs_summary
    from drmodel.studies import simulation
    from drmodel.studies.mechanism_set import choose_mechanisms

    rules = settlement.rules()
    labels = mechanisms or ["two-stage" if settlement.rebate is None else "posted-price"]
    days_to_keep = run_options.wanted_days(out, table_format, load_days, loads)
    markets = {label: load_case(name) for label, name in run_options.labelled_cases(cases).items()}
    simulated = simulation.simulate(
        markets.get("", markets),
        labels,
        days,
        seed,
        rules=rules,
        start=start,
        holidays=read_dates(holidays),
        load_days=days_to_keep,
        formulation=formulation,
        scenarios=scenarios,
    )
    ran = choose_mechanisms([run.mechanism for run in simulated.runs], rules, 1)
    simulated = with_unused_notes(simulated, "simulate", Run(given, ran))
    written = [] if out is None else simulated.save(out, table_format)
    if as_json:
        output.print_json(simulated.to_dict())
        return
    title = markets[""].name if "" in markets else ", ".join(markets)
    heading = f"{title}: {simulated.days:,} sampled days, seed {seed}."
    terminal.print_summary(runs_summary(simulated, heading, loads or ()))
    if written and not simulated.notes:  # Notes begin a paragraph already.
        output.say()
    output.say_written(written)
