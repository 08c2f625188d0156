"""A day's instructions as OpenADR 3.1 events."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from drmodel.case import Units
from drmodel.clearing.policy import Instructions
from drmodel.common.errors import InputError
from drmodel.common.files import PathLike
from drmodel.common.text import number
from drmodel.meters.units import UNITS, is_power
from drmodel.output.exports.openadr_targets import IDENTIFIER, IDENTIFIER_RULE, load_targets
from formulations.common.arguments import names_wrong_arguments

_KWH = {unit.casefold(): size for unit, size in UNITS.items() if not is_power(unit)}
_LONGEST_MINUTES = 7 * 24 * 60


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

    With a horizon the event has every interval. The standard's schema allows no value below 0 in
    DISPATCH_SETPOINT, nor in its relative form, so a load that exports in any interval gets
    CONTROL_SETPOINT: the same power, with its sign.

    Args:
        instructions: From `Policy.instruct`.
        units: Those of the policy's case.
        start: When the first interval begins, with its offset from UTC.
        minutes: The interval's length, if the case does not state it.
        energy_unit: Wh, kWh, MWh or GWh, if the case does not state it.
        program: The `programID` that the OpenADR server gave the programme.
        targets: The server's own targets for some or all loads: a mapping by load, or a table with
            the columns `load` and `target`. Any other load's is made from its name.
    """
    if not IDENTIFIER.fullmatch(program):
        raise InputError(f'OpenADR does not allow the programme ID "{program}". {IDENTIFIER_RULE}')
    seconds, begins = _seconds(units, minutes), _in_utc(start)
    kilowatts = _kilowatt_hours(units, energy_unit) * 3600 / seconds
    loads = instructions.loads
    width = np.size(instructions.price)
    names = loads["name"].tolist()[::width]
    target_of = load_targets(names, targets)
    columns = (
        loads[key].to_numpy().reshape(-1, width).tolist() for key in ("baseline", "consumption")
    )
    events = []
    for name, baseline, use in zip(names, *columns, strict=True):
        kind, size = "DISPATCH_SETPOINT", max(map(abs, baseline + use))
        if np.ndim(instructions.price) == 0:
            energy = [_setpoint(name, baseline[0], use[0])]
        elif min(use) < -1e-8 * size:
            kind, energy = "CONTROL_SETPOINT", use
        else:
            energy = [max(one, 0.0) + 0.0 for one in use]
        powers = [kilowatts * one for one in energy]
        events.append(_event(program, name, target_of[name], begins, seconds, kind, powers))
    return events


def _event(
    program: str, load: str, target: str, start: str, seconds: int, kind: str, powers: list[float]
) -> dict[str, Any]:
    parts = zip((seconds // 3600, seconds // 60 % 60, seconds % 60), "HMS", strict=True)
    duration = "PT" + "".join(f"{amount}{unit}" for amount, unit in parts if amount)
    return {
        "programID": program,
        "eventName": f"Setpoint for {load} from {start}",
        "targets": [target],
        "payloadDescriptors": [
            {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": kind, "units": "KW"}
        ],
        "intervalPeriod": {"start": start, "duration": duration},
        "intervals": [
            {"id": k, "payloads": [{"type": kind, "values": [power]}]}
            for k, power in enumerate(powers)
        ],
    }


def _setpoint(load: str, baseline: float, consumption: float) -> float:
    # Three blocks of 0.1 leave a baseline of 0.3 a rounding error below zero.
    if consumption < -1e-12 * abs(baseline):
        raise InputError(
            f'load "{load}" is to consume {number(consumption)}, and a DISPATCH_SETPOINT cannot be '
            "below 0. Give the load a baseline, and a max_reduction no larger than it."
        )
    return max(consumption, 0.0) + 0.0


def _seconds(units: Units, minutes: float | None) -> int:
    stated = units.interval_minutes
    if minutes is None and (minutes := stated) is None:
        raise InputError(
            "energy becomes kW only once the interval's length is known. Give --minutes, or "
            "interval_minutes in the case's [units]."
        )
    if stated is not None and minutes != stated:
        raise InputError(
            f"the case's quantities are energy in {stated:g} minutes, not {minutes:g}. Leave out "
            "--minutes, or solve a case for that interval."
        )
    if not 1 / 60 <= minutes <= _LONGEST_MINUTES or not math.isclose(
        60 * minutes, round(60 * minutes)
    ):
        raise InputError(
            f"an interval lasts whole seconds, from one up to a week, not {minutes:g} minutes."
        )
    return round(60 * minutes)


def _kilowatt_hours(units: Units, given: str | None) -> float:
    stated, asked = (_KWH.get(unit.strip().casefold()) for unit in (units.energy, given or ""))
    if given is not None and asked is None:
        raise InputError(f'--energy-unit must be Wh, kWh, MWh or GWh, not "{given}".')
    if stated and asked and stated != asked:
        raise InputError(f"the case is in {units.energy}, not {given}. Leave out --energy-unit.")
    if (factor := stated or asked) is None:
        found = f'is in "{units.energy}"' if units.energy else "names no unit of energy"
        raise InputError(
            f"the case {found}, so its quantities cannot be turned into kW. They are energy in one "
            "interval: give --energy-unit Wh, kWh, MWh or GWh."
        )
    return factor


def _in_utc(start: datetime.datetime | str) -> str:
    example = "as in 2026-07-01T17:00-04:00, or 2026-07-01T21:00Z for UTC"
    try:
        moment = datetime.datetime.fromisoformat(str(start).strip().upper())
        if moment.utcoffset() is not None:
            return moment.astimezone(datetime.UTC).isoformat().replace("+00:00", "Z")
    except (ValueError, OverflowError):
        raise InputError(f'the start "{start}" is not a time. Write it {example}.') from None
    raise InputError(f'the start "{start}" has no time zone. Add its offset, {example}.')
