"""The subcommands that set a ledger's bids, members and references."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drmodel.cli import options, settlement_options, terminal
from drmodel.cli.commands.ledger.shared import (
    DryRun,
    File,
    Interval,
    Wait,
    ledger_at,
)
from drmodel.cli.option_groups import given_in, with_groups
from drmodel.common.errors import InputError, located

if TYPE_CHECKING:
    from drmodel.ledger.terms.market_terms import Given, Solving
    from drmodel.mechanisms import Traits

Cases = Annotated[
    list[str],
    typer.Argument(
        metavar="CASE...",
        help="A case, or a folder from solve --out; or several, each as CLASS=CASE or "
        "CLASS@INTERVAL=CASE.",
    ),
]
From = Annotated[str, typer.Option("--from", metavar="DAY", help="The first day under them.")]
_BETTER_START = (
    "The mechanism is two-stage, the default. For real customers --mechanism metered-vcg is the "
    "better start: it takes each day's baseline as a number and prices a miss at what it costs, "
    "where two-stage holds loads to a few types and fines honest ones whose bids go stale."
)


@with_groups
def open_ledger(
    *,
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="LEDGER", help="The file to make.")],
    cases: Cases,
    mechanism: Annotated[
        str,
        typer.Option(
            "--mechanism",
            "-m",
            help="metered-vcg, two-stage, realtime-vcg, baseline or posted-price.",
        ),
    ] = "two-stage",
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The date of day 1. Without it, days have numbers only."),
    ] = None,
    holidays: Annotated[
        str, typer.Option(metavar="DATES|FILE", help="Dates that count as weekend.")
    ] = "",
    operator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who runs the programme, for statements.")
    ] = None,
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    settlement: settlement_options.RuleFlags,
    as_json: options.AsJson = False,
) -> None:
    """Start a ledger: clear the day-ahead market, and fix its rules and references."""
    from drmodel.common.calendar import read_dates
    from drmodel.ledger import Ledger
    from drmodel.mechanisms.registry import traits_named
    from drmodel.output.summaries.ledger import status_summary

    traits = traits_named(mechanism.partition(":")[0])
    _check_flags(mechanism, traits, settlement)
    rules = settlement.rules()
    if not traits.estimates_baselines:
        rules = replace(rules, options={})
    # With a comparison the seed draws the hold-out too, so `create` judges whether it has a use.
    markets = _read_cases(cases, (formulation, scenarios, 0))
    ledger = Ledger.create(
        file,
        {label or "all": market for label, market in markets.items()},
        mechanism,
        rules=rules,
        start=start,
        holidays=read_dates(holidays),
        formulation=formulation,
        scenarios=scenarios,
        seed=seed,
        operator=operator,
    )
    record = ledger.status()
    source = context.get_parameter_source("mechanism")
    if source is not None and source.name == "DEFAULT":
        record = replace(record, notes=(*record.notes, _BETTER_START))
    terminal.print_result(record, status_summary, as_json)


def rebid(
    file: File,
    cases: Cases,
    first: From,
    interval: Interval = None,
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    dry_run: DryRun = False,
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Make a case's loads and bids the programme's from a day. References stay as enrolled."""
    from drmodel.output.summaries.ledger import changes_summary

    ledger = ledger_at(file, wait)
    markets = _read_cases(cases, (formulation, scenarios, seed))
    record = ledger.rebid(
        markets.get("", markets),
        first,
        interval=interval,
        dry_run=dry_run,
        formulation=formulation,
        scenarios=scenarios,
        seed=seed,
    )
    terminal.print_result(record, changes_summary, as_json)


def references(
    file: File,
    table: Annotated[
        Path,
        typer.Option(
            "--references",
            metavar="FILE",
            help="A table with load, and reference_baseline, reference_swing or owner.",
        ),
    ],
    first: From,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It is kept in the ledger.")],
    market: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Needed if the ledger has several markets.")
    ] = None,
    dry_run: DryRun = False,
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Record new references for some loads, from a day."""
    from drmodel.output.summaries.ledger import changes_summary

    ledger = ledger_at(file, wait)
    record = ledger.change_references(table, first, reason, market=market, dry_run=dry_run)
    terminal.print_result(record, changes_summary, as_json)


def _read_cases(cases: list[str], solving: "Solving") -> "dict[str, Given]":
    """Each case or result under its label, or a lone one under ""."""
    from drmodel.case import load_case
    from drmodel.cli.run_options import labelled_cases

    names = labelled_cases(cases)
    solved = {
        name
        for name in names.values()
        if Path(name).name == "result.json" or (Path(name) / "result.json").is_file()
    }
    if solved and solving != ("auto", None, 0):
        raise InputError(f"{min(solved)}: is solved already, so it takes no options for solving.")
    # A file that stands under several labels is read once.
    read = {
        name: _read_result(name) if name in solved else load_case(name)
        for name in dict.fromkeys(names.values())
    }
    return {label: read[name] for label, name in names.items()}


def _read_result(name: str) -> "Given":
    """A stored result. One without a sound policy is refused here, where its name is known."""
    from drmodel.clearing.policy import Policy
    from drmodel.clearing.result import load_result

    result = load_result(name)
    with located(name):
        result.need_policy("a ledger cannot give its instructions")
        Policy(result.case, result.dispatch)  # It refuses a dispatch that breaks a limit or a ramp.
    return result


def _check_flags(mechanism: str, traits: "Traits", flags: settlement_options.RuleFlags) -> None:
    """Refuse a setting that would be stored for good and never read."""
    on_meter, bill = traits.settles_on_meter, flags.bill
    metering = {name: getattr(bill, name) for name in ("reference", "miss_price", "operator_share")}
    flag_of_field = {"kind": "audit", "rule": "baseline-rule", "cap": "adjustment-cap"}
    for setting, is_used, given in (
        ("audit", traits.audited, given_in(flags.audit)),
        ("tolerance", traits.instructs and not on_meter, {"tolerance": flags.tolerance}),
        ("rebate", traits.takes_rebate, {"rebate": flags.rebate}),
        ("such setting", on_meter, metering),
        ("retail price", on_meter or not traits.instructs, {"retail_price": bill.retail_price}),
        ("estimated baseline", traits.estimates_baselines, given_in(flags.baseline)),
    ):
        fields = [field for field, value in given.items() if value is not None]
        if fields and not is_used:
            flag = flag_of_field.get(fields[0], fields[0].replace("_", "-"))
            raise InputError(f"{mechanism} has no {setting}. Leave out --{flag}.")
