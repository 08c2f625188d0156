"""The files of a day that was run: the loads' events, and the operator's table."""

from pathlib import Path

from drmodel.case import Units
from drmodel.common.files import all_or_none
from drmodel.common.tables import write_table_to
from drmodel.ledger.daily.day_run import DayRun
from drmodel.output.exports.openadr import events_of_hours, events_text


def events_name(date: str) -> str:
    """The name of a day's file of events."""
    return f"events_{date}.json"


def write_daily_files(run: DayRun, folder: Path) -> tuple[Path, ...]:
    """Write both files or neither, and give their paths."""
    events = [
        event
        for hours in run.issued
        for event in events_of_hours(hours, Units(run.energy, run.currency, hours.minutes))
    ]
    events_path = folder / events_name(str(run.date))
    table_path = folder / f"instructions_{run.date}.csv"
    with all_or_none() as files:
        write_table_to(run.schedule, files.scratch_for(table_path))
        files.write_text(events_path, events_text(events))
    return events_path, table_path
