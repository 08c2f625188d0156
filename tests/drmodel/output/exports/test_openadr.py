"""Set DRMODEL_OPENADR_SPEC to a folder with openadr3.yaml to validate against the standard too."""

import datetime
import json
import os
import re
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft7Validator

from drmodel import Case, Cost, Discrete, InputError, Load, LoadType, Policy, Supplier, Units
from drmodel.output.exports.openadr import openadr_events

START = "2026-07-01T17:00-04:00"


@cache
def standard():
    """Validators of an event and of a setpoint's values, if the standard's files are at hand."""
    if not (folder := os.environ.get("DRMODEL_OPENADR_SPEC")):
        return None
    import yaml

    api, payloads = (
        yaml.safe_load((Path(folder) / name).read_text(encoding="utf-8"))
        for name in ("openadr3.yaml", "enumerations/event-interval-payloads.schema.yaml")
    )
    event = {"$ref": "#/components/schemas/eventRequest", "components": api["components"]}
    return Draft7Validator(event), Draft7Validator(payloads["definitions"]["DISPATCH_SETPOINT"])


def setpoint(event):
    """The event's kW, once it has met what OpenADR 3.1 asks of each field."""
    assert re.fullmatch(r"[A-Za-z0-9_-]{1,128}", event["programID"])
    (target,), (interval,) = event["targets"], event["intervals"]
    assert isinstance(target, str) and 1 <= len(target) <= 128
    assert event["payloadDescriptors"] == [
        {
            "objectType": "EVENT_PAYLOAD_DESCRIPTOR",
            "payloadType": "DISPATCH_SETPOINT",
            "units": "KW",
        }
    ]
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", event["intervalPeriod"]["start"])
    assert re.fullmatch(r"PT(?=\d)(\d+H)?(\d+M)?(\d+S)?", event["intervalPeriod"]["duration"])
    (payload,) = interval["payloads"]
    (power,) = payload["values"]
    assert type(interval["id"]) is int and payload["type"] == "DISPATCH_SETPOINT"
    assert type(power) is float and power >= 0
    if validators := standard():
        validators[0].validate(event)
        validators[1].validate(payload["values"])
    return power


def policy(units, name="mill", baseline=8, **limits):
    """At a net demand of 100 the load reduces as far as it can."""
    load = Load(
        name, [LoadType(1, Cost(linear=1), baseline=baseline, **{"max_reduction": 3, **limits})]
    )
    case = Case(
        "c", reserve=Supplier(Cost(1)), net_demand=Discrete([100]), loads=[load], units=units
    )
    return Policy(case, 0.0)


def events(units, start=START, load=(), **options):
    rule = policy(units, **dict(load))
    day = rule.instruct(100, dict.fromkeys(rule.case.problem.fleet.names, "1"))
    return openadr_events(day, units, start, **options)


@pytest.mark.parametrize(
    ("units", "options", "kilowatts", "duration"),
    [
        (Units("kWh", "", 60), {}, 5, "PT1H"),
        (Units("MWh", "", 15), {}, 20_000, "PT15M"),
        (Units(" kwh"), {"minutes": 30}, 10, "PT30M"),
        (Units("", "", 90), {"energy_unit": "Wh"}, 0.005 / 1.5, "PT1H30M"),
        (Units("GWh", "", 0.5), {"minutes": 0.5, "energy_unit": "gwh"}, 6e8, "PT30S"),
    ],
)
def test_the_setpoint_is_the_consumption_as_mean_power(units, options, kilowatts, duration):
    (event,) = events(units, **options)
    assert setpoint(event) == pytest.approx(kilowatts)
    assert event["intervalPeriod"] == {"start": "2026-07-01T21:00:00Z", "duration": duration}


@given(st.integers(1, 10_080), st.integers(-12 * 60, 14 * 60))
def test_power_times_duration_is_the_energy(minutes, offset):
    zone = datetime.timezone(datetime.timedelta(minutes=offset))
    start = datetime.datetime(2026, 1, 1, tzinfo=zone)
    (event,) = events(Units("kWh", "", minutes), start)
    parts = re.findall(r"(\d+)([HM])", event["intervalPeriod"]["duration"])
    hours = sum(int(amount) / {"H": 1, "M": 60}[unit] for amount, unit in parts)
    assert setpoint(event) * hours == pytest.approx(5)
    assert datetime.datetime.fromisoformat(event["intervalPeriod"]["start"]) == start


def test_rounding_below_zero_is_zero():
    load = {"baseline": 0.3, "max_reduction": 0.3, "block": 0.1}
    assert setpoint(events(Units("kWh", "", 60), load=load)[0]) == 0


@pytest.mark.parametrize(
    ("units", "options", "message"),
    [
        (Units("kWh"), {}, "Give --minutes"),
        (Units("kWh", "", 60), {"minutes": 15}, "energy in 60 minutes, not 15"),
        (Units("kWh"), {"minutes": 0}, "whole seconds"),
        (Units("kWh"), {"minutes": float("nan")}, "whole seconds"),
        (Units("", "", 60), {}, "names no unit"),
        (Units("MW", "", 60), {}, 'is in "MW"'),
        (Units("MWh", "", 60), {"energy_unit": "kWh"}, "is in MWh, not kWh"),
        (Units("", "", 60), {"energy_unit": "kW"}, "must be Wh, kWh"),
        (Units("kWh", "", 60), {"start": "2026-07-01 17:00"}, "no time zone"),
        (Units("kWh", "", 60), {"start": "07/01/2026 5pm"}, "is not a time"),
        (Units("kWh", "", 60), {"program": "my programme"}, "programme ID"),
        (Units("kWh", "", 60), {"load": {"baseline": 1}}, '"mill" is to consume -2'),
        (Units("kWh", "", 60), {"load": {"name": "m" * 129}}, "129 characters"),
    ],
)
def test_refusals(units, options, message):
    with pytest.raises(InputError, match=message):
        events(units, **options)


def test_the_command_writes_an_event_for_each_load_or_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("solve", "scarcity", "--out", ".").code == 0
    Path("r.csv").write_text(
        "load,type\nwater works,tanks full\nshopping centres,busy\ndata centre,running\n"
    )
    day = ("dispatch", "policy.json", "--net-demand", 760, "--reports", "r.csv")
    for wrong, message in [
        (("--openadr", "e.json"), "add --start"),
        (("--start", START), "need --openadr"),
        (("--openadr", "e.json", "--start", "17:00", "--out", "e.csv"), "is not a time"),
        (("--openadr", "e.json", "--start", START, "--out", "e.pdf"), "must end in"),
        (("--openadr", "policy.json", "--start", START), "would be lost"),
    ]:
        run = cli(*day, *wrong)
        assert (run.code, list(tmp_path.glob("*e.*"))) == (2, [])
        assert message in run.err
    printed = cli(*day, "--openadr", "e.json", "--start", START, "--program", "p-1", "--json").json
    written = json.loads(Path("e.json").read_text())
    assert [event["targets"] for event in written] == [[one["name"]] for one in printed["loads"]]
    assert [setpoint(event) for event in written] == pytest.approx([5_000, 45_000, 20_000])
    assert {event["programID"] for event in written} == {"p-1"}
