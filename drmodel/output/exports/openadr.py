"""A day's instructions as OpenADR 3.1 events."""

import datetime
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from drmodel.case import Units
from drmodel.clearing.policy import Instructions
from drmodel.common.errors import InputError
from drmodel.common.files import PathLike
from drmodel.common.text import number
from drmodel.ledger.daily.day_run import IssuedHours
from drmodel.meters.units import UNITS, is_power
from drmodel.output.exports.openadr_targets import IDENTIFIER, IDENTIFIER_RULE, load_targets
from formulations.common.arguments import names_wrong_arguments

_KWH_IN_UNIT = {unit.casefold(): size for unit, size in UNITS.items() if not is_power(unit)}
_LONGEST_MINUTES = 7 * 24 * 60


class _Payload(NamedTuple):
    """One thing that a load is told: OpenADR's type, a value for each interval, and their units."""

    payload_type: str
    values: list[float]
    units: Mapping[str, str] = {"units": "KW"}


@names_wrong_arguments
def openadr_events(
    instructions: Instructions,
    units: Units,
    start: datetime.datetime | str,
    *,
    minutes: float | None = None,
    energy_unit: str | None = None,
    program: str = "drmodel",
    targets: Mapping[str, str] | PathLike | None = None,
) -> list[dict[str, Any]]:
    """An `eventRequest` for each load: the mean power, in kW, that it is to consume.

    With a horizon the event has every interval that the instructions cover. The standard's schema
    allows no value below 0 in DISPATCH_SETPOINT, nor in its relative form, so a load that exports
    in any interval gets CONTROL_SETPOINT: the same power, with its sign. A load that is
    `unscheduled`, such as a vehicle that gave no report, gets no event.

    Args:
        instructions: From `Policy.instruct`.
        units: Those of the policy's case.
        start: When the day's first interval begins, with its offset from UTC. Events for the rest
            of a day begin as many intervals later as are past.
        minutes: The interval's length, if the case does not state it.
        energy_unit: Wh, kWh, MWh or GWh, if the case does not state it.
        program: The `programID` that the OpenADR server gave the programme.
        targets: The server's own targets for some or all loads: a mapping by load, or a table with
            the columns `load` and `target`. Any other load's is made from its name.
    """
    if not IDENTIFIER.fullmatch(program):
        raise InputError(f'OpenADR does not allow the programme ID "{program}". {IDENTIFIER_RULE}')
    seconds = _interval_seconds(units, minutes)
    period = {
        "start": _in_utc(start, seconds * instructions.intervals_past),
        "duration": _duration(seconds),
    }
    kilowatts_per_unit = _kilowatt_hours(units, energy_unit) * 3600 / seconds
    loads, intervals = instructions.loads, np.size(instructions.price)
    names = loads["name"].tolist()[::intervals]
    target_of = load_targets(names, targets)
    baselines = loads["baseline"].to_numpy().reshape(-1, intervals).tolist()
    schedules = loads["consumption"].to_numpy().reshape(-1, intervals).tolist()
    events, unscheduled = [], set(instructions.unscheduled)
    for name, baseline, consumption in zip(names, baselines, schedules, strict=True):
        if name in unscheduled:
            continue
        if np.ndim(instructions.price) == 0:
            _refuse_export(name, baseline[0], consumption[0])
        setpoints = _setpoints(baseline, consumption, kilowatts_per_unit)
        title = f"Setpoint for {name}"
        events.append(_event(program, title, target_of[name], period, [setpoints]))
    return events


def events_of_hours(issued: IssuedHours, units: Units) -> list[dict[str, Any]]:
    """An event for each load that is not held out: the price, and any setpoint that it has."""
    seconds = _interval_seconds(units, None)
    period = {"start": _in_utc(issued.starts[0], 0), "duration": _duration(seconds)}
    kilowatt_hours = _kilowatt_hours(units, None)
    price_units = {"units": "KWH", "currency": units.currency}
    price = _Payload("PRICE", (issued.price / kilowatt_hours).tolist(), price_units)
    # An assumed supply that is at its limits may have no finite price.
    prices = [price] if np.isfinite(issued.price).all() else []
    target_of = load_targets(issued.names)
    events = []
    for load in np.flatnonzero(~issued.held_out).tolist():
        name = issued.names[load]
        title, payloads = f"Price for {name}", prices
        if issued.has_setpoint[load]:
            baseline, consumption = issued.baseline[load], issued.consumption[load]
            kilowatts_per_unit = kilowatt_hours * 3600 / seconds
            setpoints = _setpoints(baseline.tolist(), consumption.tolist(), kilowatts_per_unit)
            title, payloads = f"Setpoint for {name}", [setpoints, *prices]
        if payloads:
            events.append(_event("drmodel", title, target_of[name], period, payloads))
    return events


def events_text(events: Iterable[dict[str, Any]]) -> str:
    """The events as a file holds them: a list in JSON, with one on each line."""
    lines = ",\n".join(json.dumps(event, ensure_ascii=False) for event in events)
    return f"[\n{lines}\n]\n"


def _setpoints(
    baseline: list[float], consumption: list[float], kilowatts_per_unit: float
) -> _Payload:
    """The load's power in each interval. A solver's rounding error below 0 is not an export."""
    rounding_error = 1e-8 * max(map(abs, baseline + consumption))
    if min(consumption) < -rounding_error:
        return _Payload("CONTROL_SETPOINT", [kilowatts_per_unit * use for use in consumption])
    # Adding zero turns -0.0 into 0.0.
    powers = [kilowatts_per_unit * (max(use, 0.0) + 0.0) for use in consumption]
    return _Payload("DISPATCH_SETPOINT", powers)


def _event(
    program: str, title: str, target: str, period: dict[str, str], payloads: Sequence[_Payload]
) -> dict[str, Any]:
    return {
        "programID": program,
        "eventName": f"{title} from {period['start']}",
        "targets": [target],
        "payloadDescriptors": [
            {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": kind, **units}
            for kind, _, units in payloads
        ],
        "intervalPeriod": dict(period),
        "intervals": [
            {
                "id": interval,
                "payloads": [
                    {"type": kind, "values": [values[interval]]} for kind, values, _ in payloads
                ],
            }
            for interval in range(len(payloads[0].values))
        ],
    }


def _duration(seconds: int) -> str:
    """In ISO 8601, as in PT1H30M."""
    amounts = {"H": seconds // 3600, "M": seconds // 60 % 60, "S": seconds % 60}
    return "PT" + "".join(f"{amount}{unit}" for unit, amount in amounts.items() if amount)


def _refuse_export(load: str, baseline: float, consumption: float) -> None:
    """Without a horizon a load has no store, so a consumption below 0 is a fault in its bid."""
    # Three blocks of 0.1 leave a baseline of 0.3 a rounding error below zero.
    if consumption < -1e-12 * abs(baseline):
        raise InputError(
            f'load "{load}" is to consume {number(consumption)}, and a DISPATCH_SETPOINT cannot be '
            "below 0. Give the load a baseline, and a max_reduction no larger than it."
        )


def _interval_seconds(units: Units, minutes: float | None) -> int:
    """The interval's length, from the case or from the caller. If both give one they must agree."""
    of_case = units.interval_minutes
    if minutes is None:
        minutes = of_case
    if minutes is None:
        raise InputError(
            "energy becomes kW only once the interval's length is known. Give --minutes, or "
            "interval_minutes in the case's [units]."
        )
    if of_case is not None and minutes != of_case:
        raise InputError(
            f"the case's quantities are energy in {of_case:g} minutes, not {minutes:g}. Leave out "
            "--minutes, or solve a case for that interval."
        )
    in_range = 1 / 60 <= minutes <= _LONGEST_MINUTES
    if not (in_range and math.isclose(60 * minutes, round(60 * minutes))):
        raise InputError(
            f"an interval lasts whole seconds, from one up to a week, not {minutes:g} minutes."
        )
    return round(60 * minutes)


def _kilowatt_hours(units: Units, given: str | None) -> float:
    """The kWh in one unit of the case's energy, by the unit that it states or else the `given`."""
    stated = _KWH_IN_UNIT.get(units.energy.strip().casefold())
    asked = _KWH_IN_UNIT.get((given or "").strip().casefold())
    if given is not None and asked is None:
        raise InputError(f'--energy-unit must be Wh, kWh, MWh or GWh, not "{given}".')
    if stated and asked and stated != asked:
        raise InputError(f"the case is in {units.energy}, not {given}. Leave out --energy-unit.")
    factor = stated or asked
    if factor is None:
        fault = f'is in "{units.energy}"' if units.energy else "names no unit of energy"
        raise InputError(
            f"the case {fault}, so its quantities cannot be turned into kW. They are energy in one "
            "interval: give --energy-unit Wh, kWh, MWh or GWh."
        )
    return factor


def _in_utc(start: datetime.datetime | str, seconds_later: int) -> str:
    example = "as in 2026-07-01T17:00-04:00, or 2026-07-01T21:00Z for UTC"
    try:
        moment = datetime.datetime.fromisoformat(str(start).strip().upper())
        if moment.utcoffset() is not None:
            moment = moment.astimezone(datetime.UTC) + datetime.timedelta(seconds=seconds_later)
            return moment.isoformat().replace("+00:00", "Z")
    except (ValueError, OverflowError):
        raise InputError(f'the start "{start}" is not a time. Write it {example}.') from None
    raise InputError(f'the start "{start}" has no time zone. Add its offset, {example}.')
