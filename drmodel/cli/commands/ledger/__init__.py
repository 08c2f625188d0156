"""`drmodel ledger` and its subcommands."""

from collections.abc import Callable

import typer

from drmodel.cli.commands.ledger import bids, days, queries, run

_COMMANDS: tuple[tuple[str, Callable[..., None], str], ...] = (
    ("join", run.join, "bakery --from 2027-02-01"),
    ("leave", run.leave, "mill --from 2027-03-01"),
    ("open", bids.open_ledger, "three_loads --mechanism metered-vcg --start 2027-01-04"),
    ("rebid", bids.rebid, "tomorrow.toml --from 2027-01-05"),
    ("references", bids.references, "--references new.csv --from 30 --reason 'New wing'"),
    ("enter", days.enter, "--day 1 --net-demand 20 --reports reports.csv"),
    ("readings", days.record_readings, "--day 1 --readings meters.csv"),
    ("settle", days.settle, "--day 1"),
    ("correct", days.correct, "--day 1 --readings mended.csv --reason 'Meter fault'"),
    ("price", days.real_time_price, "--day 1 --price 0.31"),
    ("show", queries.show, "--day 1 --out day1.xlsx"),
    ("status", queries.status, "--json"),
    ("statement", queries.statement, "--load mill"),
    ("statements", queries.statements, "--from 2027-01-01 --to 2027-01-31 --out january"),
    ("export", queries.export, "--out books.xlsx"),
    ("verify", queries.verify, "--json"),
)
"""Each subcommand's name, its function, and the arguments of the example in its help."""


def subcommands() -> typer.Typer:
    """The group of commands that `drmodel ledger` is."""
    group = typer.Typer(
        no_args_is_help=True,
        help="Keep an operator's books: instructions, meter readings, payments and statements.",
        epilog="Example: drmodel ledger open books.sqlite three_loads",
    )
    group.command(epilog="Example: drmodel ledger run programme.toml --day 2027-01-04")(run.run)
    for name, command, example in _COMMANDS:
        epilog = f"Example: drmodel ledger {name} books.sqlite {example}"
        group.command(name, epilog=epilog)(command)
    return group
