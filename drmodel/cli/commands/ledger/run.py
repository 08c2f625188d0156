"""The subcommands that run a programme's day, and that change its members."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import options, terminal
from drmodel.cli.commands.ledger.shared import ConfirmPrice, File, Wait, ledger_at
from drmodel.common.files import names_a_programme

NEEDS_PERSON = 3
"""The exit status of a run that did its day, and found something for a person to look at."""

_Name = Annotated[str, typer.Argument(metavar="NAME", help="The load, as its meter is named.")]


def run(
    programme: Annotated[Path, typer.Argument(metavar="PROGRAMME", help="The programme file.")],
    day: Annotated[str, typer.Option(metavar="DATE", help="The day to instruct: 2027-01-04.")],
    reports: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What loads have reported, as for enter.")
    ] = None,
    confirm_price: ConfirmPrice = False,
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Settle what has readings, bid and instruct a day, and write its OpenADR events.

    It is safe to repeat. Exit status: 0, all is well; 3, run, but a person is needed; 2, refused.
    """
    from drmodel.cli.programme.operating import run_day
    from drmodel.output.summaries.day_run import day_run_summary

    outcome = run_day(programme, day, reports=reports, confirm_price=confirm_price, wait=wait)
    terminal.print_result(outcome, day_run_summary, as_json)
    if outcome.needs_person:
        raise typer.Exit(NEEDS_PERSON)


def join(
    file: File,
    name: _Name,
    first: Annotated[str, typer.Option("--from", metavar="DATE", help="Its first day.")],
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Make a load a member from a day. Given the programme, it checks its earlier readings."""
    from drmodel.cli.programme.operating import join_programme
    from drmodel.output.summaries.ledger import changes_summary

    if names_a_programme(file):
        changes = join_programme(file, name, first, wait)
    else:
        changes = ledger_at(file, wait).join(name, first)
    terminal.print_result(changes, changes_summary, as_json)


def leave(
    file: File,
    name: _Name,
    first: Annotated[str, typer.Option("--from", metavar="DATE", help="The first day without it.")],
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """End a load's membership from a day. It is still paid for the days before."""
    from drmodel.output.summaries.ledger import changes_summary

    terminal.print_result(ledger_at(file, wait).leave(name, first), changes_summary, as_json)
