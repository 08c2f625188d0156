"""`drmodel ledger` and its subcommands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drmodel.cli import audit_options as settings
from drmodel.cli import options, output
from drmodel.cli.groups import given_in, with_groups
from drmodel.common.errors import InputError, located

if TYPE_CHECKING:
    from drmodel.ledger import DayRecord, Ledger

File = Annotated[Path, typer.Argument(metavar="LEDGER", help="The ledger's file.")]
_DAY = typer.Option("--day", metavar="DAY", help="Its number, or its date as in 2027-01-04.")
Interval = Annotated[
    str | None, typer.Option(metavar="NAME", help="Needed if the ledger has several intervals.")
]
_READINGS = typer.Option(metavar="FILE", help="A table with the columns load and reading.")
First = Annotated[str | None, typer.Option("--from", metavar="DAY", help="Start with this day.")]
Last = Annotated[str | None, typer.Option("--to", metavar="DAY", help="End with this day.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the whole table (CSV, xlsx, Parquet).")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the result, and store nothing.")]
Wait = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long to wait if the ledger is locked.")
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True,
        help="Keep an operator's books: instructions, meter readings, payments and statements.",
        epilog="Example: drmodel ledger open books.sqlite three_loads",
    )
    for name, command, example in (
        ("open", open_ledger, "three_loads --start 2027-01-04"),
        ("enter", enter, "--day 1 --net-demand 20 --reports reports.csv"),
        ("readings", record_readings, "--day 1 --readings meters.csv"),
        ("settle", settle, "--day 1"),
        ("show", show, "--day 1 --out day1.xlsx"),
        ("status", status, "--json"),
        ("statement", statement, "--load mill"),
        ("export", export, "--out books.xlsx"),
        ("verify", verify, "--json"),
    ):
        group.command(name, epilog=f"Example: drmodel ledger {name} books.sqlite {example}")(
            command
        )
    app.add_typer(group, name="ledger", rich_help_panel=options.DAYS)


@with_groups
def open_ledger(
    *,
    file: File,
    cases: Annotated[
        list[str],
        typer.Argument(
            metavar="CASE...",
            help="A case, or a folder from solve --out; or several, each as CLASS=CASE or "
            "CLASS@INTERVAL=CASE.",
        ),
    ],
    mechanism: Annotated[
        str, typer.Option("--mechanism", "-m", help="two-stage or realtime-vcg.")
    ] = "two-stage",
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The date of day 1. Without it, days have numbers only."),
    ] = None,
    holidays: Annotated[
        str, typer.Option(metavar="DATES|FILE", help="Dates that count as weekend.")
    ] = "",
    formulation: options.FormulationName = "auto",
    scenarios: options.ScenarioCount = None,
    seed: options.Seed = 0,
    tolerance: settings.Tolerance = None,
    audit: settings.AuditFlags,
    as_json: options.AsJson = False,
) -> None:
    """Start a ledger: clear the day-ahead market, and fix its bids, policy and rules."""
    from drmodel.case import load_case
    from drmodel.clearing.result import load_result
    from drmodel.cli import ledger_output
    from drmodel.cli.run_output import labelled_cases
    from drmodel.common.calendar import read_dates
    from drmodel.ledger import Ledger
    from drmodel.ledger.terms import ledger_mechanisms, stored_traits

    given = list(given_in(audit))
    if given and mechanism in ledger_mechanisms() and not stored_traits(mechanism).audited:
        flag = "audit" if given[0] == "kind" else given[0].replace("_", "-")
        raise InputError(f"{mechanism} has no audit. Leave out --{flag}.")
    rules = settings.rules_from(audit, tolerance=tolerance)
    names = labelled_cases(cases)
    solved = {name for name in names.values() if (Path(name) / "result.json").is_file()}
    solved |= {name for name in names.values() if Path(name).name == "result.json"}
    if solved and (formulation, scenarios, seed) != ("auto", None, 0):
        raise InputError(f"{min(solved)}: is solved already, so it takes no options for solving.")
    read = {
        n: load_result(n) if n in solved else load_case(n) for n in dict.fromkeys(names.values())
    }
    ledger = Ledger.create(
        file,
        {label or "all": read[name] for label, name in names.items()},
        mechanism,
        rules=rules,
        start=start,
        holidays=read_dates(holidays),
        formulation=formulation,
        scenarios=scenarios,
        seed=seed,
    )
    _print(ledger.status(), ledger_output.status, as_json)


def enter(
    file: File,
    day: Annotated[str, _DAY],
    net_demand: Annotated[float, typer.Option(metavar="Z", help="The day's net demand.")],
    reports: Annotated[
        Path, typer.Option(metavar="FILE", help="A table with the columns load and type.")
    ],
    interval: Interval = None,
    holiday: Annotated[
        bool, typer.Option("--holiday", help="A holiday that was not listed at the start.")
    ] = False,
    allow_gap: Annotated[
        bool, typer.Option("--allow-gap", help="No market ran since the last day entered.")
    ] = False,
    dry_run: DryRun = False,
    out: Out = None,
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Enter a day's net demand and reports, and get the instructions."""
    ledger = _ledger(file, wait)
    _check_out(out, file, reports)
    flags = {"holiday": holiday, "allow_gap": allow_gap, "dry_run": dry_run}
    _finish(ledger.enter(day, net_demand, reports, interval=interval, **flags), out, as_json)


def record_readings(
    file: File,
    day: Annotated[str, _DAY],
    readings: Annotated[Path, _READINGS],
    interval: Interval = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct the readings of a day not yet settled.")
    ] = False,
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Enter what each load consumed."""
    ledger = _ledger(file, wait)
    _finish(
        ledger.record_readings(day, readings, interval=interval, replace=replace), None, as_json
    )


def settle(
    file: File,
    day: Annotated[str | None, _DAY] = None,
    readings: Annotated[Path | None, _READINGS] = None,
    interval: Interval = None,
    dry_run: DryRun = False,
    out: Out = None,
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Audit a day and fix its payments. Without --day, every day that has its readings."""
    from drmodel.cli import ledger_output
    from drmodel.common.documents import records

    ledger = _ledger(file, wait)
    if day is not None:
        _check_out(out, file, readings)
        _finish(ledger.settle(day, readings, interval=interval, dry_run=dry_run), out, as_json)
    elif readings or interval or dry_run or out:
        raise InputError("--readings, --interval, --dry-run and --out are for one day. Add --day.")
    elif as_json:
        output.print_json({"days": records(ledger.settle_ready())})
    else:
        ledger_output.settled(ledger.settle_ready(), ledger.status())


def show(
    file: File,
    day: Annotated[str, _DAY],
    interval: Interval = None,
    out: Out = None,
    as_json: options.AsJson = False,
) -> None:
    """Show one day: its instructions and, once it has them, its readings and payments."""
    record = _ledger(file).day(day, interval=interval)
    _check_out(out, file)
    _finish(record, out, as_json)


def status(file: File, as_json: options.AsJson = False) -> None:
    """Show each market's rules and totals, what is due next, and the seal."""
    from drmodel.cli import ledger_output

    _print(_ledger(file).status(), ledger_output.status, as_json)


def statement(
    file: File,
    load: Annotated[str, typer.Option(metavar="NAME", help="The load.")],
    first: First = None,
    last: Last = None,
    out: Out = None,
    as_json: options.AsJson = False,
) -> None:
    """Print a load's days, its payments, and the reason for each fine."""
    from drmodel.cli import ledger_output
    from drmodel.common.tables import write_table

    found = _ledger(file).statement(load, first=first, last=last)
    _check_out(out, file)
    if out:
        write_table(found.days, out)
    _print(found, ledger_output.statement, as_json)


def export(
    file: File,
    out: Annotated[
        Path, typer.Option(metavar="DIR|FILE.xlsx", help="Gets the tables days, loads and fines.")
    ],
    table_format: Annotated[
        str, typer.Option("--format", help="Of the tables in a folder: csv or parquet.")
    ] = "csv",
    load_days: Annotated[
        bool, typer.Option("--load-days", help="Also a row for each load and day.")
    ] = False,
    first: First = None,
    last: Last = None,
    as_json: options.AsJson = False,
) -> None:
    """Write the daily tables as CSV, Parquet or a workbook."""
    paths = _ledger(file).export(out, table_format, load_days=load_days, first=first, last=last)
    if as_json:
        output.print_json({"files": [str(path) for path in paths]})
    else:
        output.say(f"Wrote {', '.join(map(str, paths))}")


def verify(
    file: File,
    seal: Annotated[
        str | None, typer.Option(help="A seal from an earlier status, which must still hold.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Recompute every payment from the stored inputs. Exits with 1 if anything differs."""
    from drmodel.cli import ledger_output

    found = _ledger(file).verify(seal)
    _print(found, ledger_output.verification, as_json)
    if not found.ok:
        raise typer.Exit(1)


def _ledger(file: Path, wait: float = 60) -> "Ledger":
    from drmodel.ledger import Ledger

    return Ledger(file, wait=wait)


def _check_out(out: Path | None, *inputs: Path | None) -> None:
    """Refuse a table that cannot be written, before the ledger is changed."""
    import tempfile

    import pandas as pd

    from drmodel.common.tables import write_table_to

    if out is None:
        return
    with located(out):
        try:
            if out.is_dir():
                raise InputError("is a folder. Give the name of a file.")
            if out.exists() and any(one and one.exists() and out.samefile(one) for one in inputs):
                raise InputError("is also this command's input. Choose another name.")
            folder = next(parent for parent in out.absolute().parents if parent.exists())
            with tempfile.TemporaryDirectory(dir=folder) as trial:
                write_table_to(pd.DataFrame(), Path(trial) / out.name)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}.") from error


def _finish(record: "DayRecord", out: Path | None, as_json: bool) -> None:
    from drmodel.cli import ledger_output
    from drmodel.common.tables import write_table

    if out:
        stored = "the day is stored, and drmodel ledger show gives its table; but"
        with located(stored if record.changed else None):
            write_table(record.loads.dropna(axis="columns", how="all"), out)
    _print(record, ledger_output.day, as_json)


def _print(found: Any, for_people: Any, as_json: bool) -> None:
    if as_json:
        output.print_json(found.to_dict())
    else:
        for_people(found)
        output.say_notes(found.notes)
