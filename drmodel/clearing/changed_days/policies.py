"""Find whether the clock changes on the day that is dispatched, and fit the policy to it."""

import datetime
from dataclasses import replace
from zoneinfo import available_timezones

from drmodel.case.declaring.clock import horizon_on
from drmodel.case.real_days import problem_on
from drmodel.case.timing import hours_of, interval_starts
from drmodel.clearing.changed_days.stays import with_real_stays
from drmodel.clearing.policy import Policy
from drmodel.clearing.reports.session_times import DayTimes, as_start
from drmodel.common.clock_changes import MINUTES_A_DAY, RealDay, clock_change, time_zone
from drmodel.common.errors import InputError, located
from drmodel.meters.clocks.clock import COMMON_ZONES, zone_name
from formulations.released import problem as released


def policy_for_day(
    policy: Policy, start: str, timezone: str | None, notes: list[str]
) -> tuple[Policy, str]:
    """The policy for the real intervals of the day that begins at `start`, and that start.

    `timezone` is the user's: a name, "none" for a clock that never changes, or None for that of the
    case's forecast. If there is a zone, the start comes back on its clock.
    """
    case, hours = policy.case, hours_of(policy.case)
    begins = as_start(start)
    stated = case.forecast.timezone if case.forecast else ""
    zone = stated if timezone is None else zone_name(timezone)
    if stated and zone != stated:
        raise InputError(f"the case is for the clock of {stated}. Leave out --timezone.")
    if zone:
        local = time_zone(zone)
        begins = begins.astimezone(local) if begins.tzinfo else begins.replace(tzinfo=local)
        start = begins.isoformat()
    if case.horizon is None or hours is None or begins.tzinfo is None:
        return policy, start
    if not zone:
        if timezone is None and not hours.change:
            notes += _doubts(hours, begins)
        return policy, start
    date = DayTimes.beginning(case, start).date
    assert date is not None
    with located(f"{date} in {zone}"):
        day = hours.on(date, zone)
        if day.change and not hours.change:
            policy = _rebuilt(policy, day)
            notes.append(
                f"The clock changes from {day.change}, so the day has {day.intervals} intervals. "
                "Each has the bids and the dispatch of its time of day."
            )
    interval_starts(policy.case, date, zone)  # Refuses a case that states another day's change.
    return policy, start


def _doubts(hours: RealDay, begins: datetime.datetime) -> list[str]:
    """Refuse a day on which a common zone that fits `begins` changes. A rare one gets a note."""
    for zone in (*COMMON_ZONES, *sorted(available_timezones())):
        local = begins.astimezone(time_zone(zone))
        if (60 * local.hour + local.minute - hours.start) % MINUTES_A_DAY:
            continue
        if change := clock_change(local.date(), hours.start, hours.end, zone):
            doubt = (
                f"--start names no time zone, and in {zone}, which it fits, the clock changes from "
                f"{change} within the horizon. Name your zone, as in --timezone {zone}, or give "
                "--timezone none if your clock never changes."
            )
            if zone in COMMON_ZONES:
                raise InputError(doubt)
            return [doubt]
    return []


def _rebuilt(policy: Policy, day: RealDay) -> Policy:
    """`policy` with each figure of a usual interval in the real ones that stand for it."""
    usual = policy.case.core
    problem = problem_on(usual, day.stands_for)
    problem = replace(problem, fleet=with_real_stays(problem.fleet, usual.fleet, day))
    case = replace(policy.case, horizon=horizon_on(day), problem=released.Problem.of(problem))
    return Policy(case, policy.core_plan.dispatch[day.stands_for])
