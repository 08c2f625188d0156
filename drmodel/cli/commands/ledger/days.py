"""The subcommands that take a day from its reports to its payments."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from drmodel.cli import options, output, terminal
from drmodel.cli.commands.ledger.shared import (
    DAY,
    READINGS,
    ConfirmPrice,
    DryRun,
    Estimated,
    File,
    Interval,
    Out,
    Partial,
    Wait,
    check_writable,
    ledger_at,
    show_day,
)
from drmodel.cli.meter_options import ReadFlags
from drmodel.cli.option_groups import with_groups
from drmodel.common.errors import InputError


def enter(
    file: File,
    day: Annotated[str, DAY],
    net_demand: options.DayNetDemand,
    reports: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table with the column load, and type or baseline, and any costs.",
        ),
    ] = None,
    price: Annotated[
        str | None,
        typer.Option(metavar="P", help="The day's real price: the reserve's linear cost."),
    ] = None,
    confirm_price: ConfirmPrice = False,
    partial: Partial = False,
    plan_silent: Annotated[
        bool,
        typer.Option("--plan-silent", help="Plan a load with no report at its forecast and costs."),
    ] = False,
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
    from drmodel.cli.market_input import day_figures

    ledger = ledger_at(file, wait)
    check_writable(out, file, reports, Path(net_demand), Path(price) if price else None)
    intervals = ledger.intervals_on(day, interval=interval, holiday=holiday)
    notes: list[str] = []
    demand = day_figures(net_demand, "net_demand", intervals, notes)
    cost = None if price is None else day_figures(price, "price", intervals, notes)
    record = ledger.enter(
        day,
        demand,
        reports,
        interval=interval,
        partial=partial,
        price=cost,
        plan_silent=plan_silent,
        confirm_price=confirm_price,
        holiday=holiday,
        allow_gap=allow_gap,
        dry_run=dry_run,
    )
    show_day(replace(record, notes=(*notes, *record.notes)), out, as_json)


@with_groups
def record_readings(
    *,
    file: File,
    day: Annotated[str | None, DAY] = None,
    readings: Annotated[Path | None, READINGS] = None,
    meters: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Or a meter export, for all its days. Repeatable."),
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="With --meters, if the interval's name is no time."),
    ] = None,
    interval: Interval = None,
    partial: Partial = False,
    estimated: Estimated = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct readings that are not yet settled.")
    ] = False,
    dry_run: DryRun = False,
    reading: ReadFlags,
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Enter what each load consumed: on one day, or on every day of a meter export."""
    from drmodel.output.summaries.ledger import changes_summary

    ledger = ledger_at(file, wait)
    shared: dict[str, Any] = {
        "interval": interval,
        "replace": replace,
        "partial": partial,
        "dry_run": dry_run,
    }
    if meters and (day or readings or estimated):
        raise InputError(
            "--meters covers all its days. Leave out --day, --readings and --estimated."
        )
    if meters:
        record = ledger.record_meters(meters, at=at, read_options=reading.options(), **shared)
        terminal.print_result(record, changes_summary, as_json)
    elif day is None or readings is None:
        raise InputError("give --day and --readings, or a meter export with --meters.")
    elif at or reading != ReadFlags():
        raise InputError("--at and the options for meter files go with --meters.")
    else:
        metered = ledger.record_readings(day, readings, estimated=estimated, **shared)
        show_day(metered, None, as_json)


def settle(
    file: File,
    day: Annotated[str | None, DAY] = None,
    readings: Annotated[Path | None, READINGS] = None,
    interval: Interval = None,
    partial: Partial = False,
    dry_run: DryRun = False,
    out: Out = None,
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Fix the payments of the loads that have readings. Without --day, on every day."""
    from drmodel.common.documents import records
    from drmodel.output.summaries.ledger import settled_summary

    ledger = ledger_at(file, wait)
    if day is not None:
        check_writable(out, file, readings)
        record = ledger.settle(day, readings, interval=interval, dry_run=dry_run, partial=partial)
        show_day(record, out, as_json)
    elif readings or interval or dry_run or out:
        raise InputError("--readings, --interval, --dry-run and --out are for one day. Add --day.")
    elif as_json:
        days = ledger.settle_ready()
        output.print_json({"days": records(days), "notes": days.attrs["notes"]})
    else:
        terminal.print_summary(settled_summary(ledger.settle_ready(), ledger.status()))


def correct(
    file: File,
    day: Annotated[str, DAY],
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="Why. The loads concerned see it on statements.")
    ],
    readings: Annotated[Path | None, READINGS] = None,
    price: Annotated[
        str | None, typer.Option(metavar="P", help="Or the price that the day should have had.")
    ] = None,
    confirm_price: ConfirmPrice = False,
    interval: Interval = None,
    estimated: Estimated = False,
    dry_run: DryRun = False,
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Book an adjustment for settled readings that were wrong, or for a wrong price."""
    from drmodel.cli.market_input import day_figures
    from drmodel.output.summaries.ledger import changes_summary

    ledger, notes, right_price = ledger_at(file, wait), list[str](), None
    if price is not None:
        right_price = day_figures(
            price, "price", ledger.intervals_on(day, interval=interval), notes
        )
    record = ledger.correct(
        day,
        readings,
        reason,
        interval=interval,
        estimated=estimated,
        dry_run=dry_run,
        price=right_price,
        confirm_price=confirm_price,
    )
    terminal.print_result(replace(record, notes=(*notes, *record.notes)), changes_summary, as_json)


def real_time_price(
    file: File,
    day: Annotated[str, DAY],
    price: Annotated[str, typer.Option(metavar="P", help="Given as for enter.")],
    interval: Interval = None,
    wait: Wait = 60,
    as_json: options.AsJson = False,
) -> None:
    """Enter the real-time price by which status values a day. It changes no payment."""
    from drmodel.cli.market_input import day_figures

    ledger, notes = ledger_at(file, wait), list[str]()
    figures = day_figures(price, "price", ledger.intervals_on(day, interval=interval), notes)
    changed = ledger.record_price(day, figures, interval=interval)
    if as_json:
        output.print_json({"changed": changed, "notes": notes})
    else:
        output.say("Stored." if changed else "The day has this price already. Nothing changed.")
        output.say_notes(notes)
