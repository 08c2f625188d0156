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

from drmodel import (
    Case,
    Cost,
    Discrete,
    Horizon,
    InputError,
    Load,
    LoadType,
    Policy,
    Supplier,
    Units,
    bundled_cases,
    load_case,
)
from drmodel.output.exports.openadr import openadr_events
from drmodel.output.exports.openadr_targets import load_targets

START = "2026-07-01T17:00-04:00"


@cache
def standard(kind="DISPATCH_SETPOINT"):
    """Validators of an event and of a setpoint's values, if the standard's files are at hand."""
    if not (folder := os.environ.get("DRMODEL_OPENADR_SPEC")):
        return None
    import yaml

    api, payloads = (
        yaml.safe_load((Path(folder) / name).read_text(encoding="utf-8"))
        for name in ("openadr3.yaml", "enumerations/event-interval-payloads.schema.yaml")
    )
    event = {"$ref": "#/components/schemas/eventRequest", "components": api["components"]}
    values = {"components": api["components"]} | payloads["definitions"][kind]
    del values["$id"]
    return Draft7Validator(event), Draft7Validator(values)


def setpoint(event):
    """The event's kW, once it has met what OpenADR 3.1 asks of each field."""
    assert re.fullmatch(r"[A-Za-z0-9_-]{1,128}", event["programID"])
    (target,), (interval,) = event["targets"], event["intervals"]
    assert re.fullmatch(r"[A-Za-z0-9_-]{1,128}", target)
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
        (Units("kWh", "", 60), {"targets": {"mil": "v1"}}, 'not a load. Did you mean "mill"'),
        (Units("kWh", "", 60), {"targets": {"mill": "v 1"}}, 'cannot have the target "v 1"'),
        (Units("kWh", "", 60), {"targets": {"mill": "v1\n"}}, "cannot have the target"),
        (Units("kWh", "", 60), {"targets": {"mill": "v" * 129}}, "1 to 128"),
        (Units("kWh", "", 60), {"targets": {"mill": 7}}, "must be text"),
        (Units("kWh", "", 60), {"targets": ["v1"]}, "targets must be a mapping"),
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
    assert [event["targets"] for event in written] == [[one["target"]] for one in printed["loads"]]
    assert [setpoint(event) for event in written] == pytest.approx([5_000, 45_000, 20_000])
    assert {event["programID"] for event in written} == {"p-1"}

    own = (*day, "--openadr", "own.json", "--start", START, "--targets", "t.csv")
    for rows, message in [
        ("water works,a b", 't.csv: line 2: load "water works" cannot have the target "a b"'),
        ("water works,", "t.csv: line 2: the target is blank"),
        ("water works,a\nwater works,b", 'line 3: load "water works" has the target "b" here'),
        ("water works,a\ndata centre,a", 't.csv: loads "water works" and "data centre" both'),
        ("waterworks,a", 'Did you mean "water works"'),
    ]:
        Path("t.csv").write_text(f"load,target\n{rows}\n")
        run = cli(*own)
        assert run.code == 2 and message in run.err and not Path("own.json").exists()
    Path("t.csv").write_text("load,target\nwater works,007\n")
    assert re.search(r"water works\W+007", cli(*own).out)
    targets = [event["targets"] for event in json.loads(Path("own.json").read_text())]
    assert targets == [["007"], *(event["targets"] for event in written[1:])]


def test_the_rule_for_targets_never_changes():
    # The hashes are the start of what sha256sum gives for the names.
    assert load_targets(["Office_1-a", "data centre", "Cafe\u0301", "工場"]) == {
        "Office_1-a": "Office_1-a",
        "data centre": "data_centre-6150afeb6f51",
        "Cafe\u0301": "Cafe-73473dcc12b7",
        "工場": "load-6afcfe4a8f9a",
    }


@given(st.sets(st.text("ab _-é/\n工", min_size=1, max_size=4) | st.text("m ", min_size=127)))
def test_targets_are_safe_distinct_and_independent_of_other_loads(names):
    targets = load_targets(sorted(names))
    assert len(set(targets.values())) == len(names)
    for name, target in targets.items():
        assert re.fullmatch(r"[A-Za-z0-9_-]{1,128}", target)
        assert load_targets([name]) == {name: target}


@pytest.mark.parametrize("name", bundled_cases())
def test_every_bundled_case_has_valid_targets(name):
    loads = load_case(name).problem.fleet.names
    targets = set(load_targets(loads).values())
    assert len(targets) == len(loads)
    assert all(re.fullmatch(r"[A-Za-z0-9_-]{1,128}", target) for target in targets)


def test_an_own_target_is_matched_in_any_unicode_form_and_the_event_names_its_load():
    load = {"name": "Caf\u00e9"}
    (event,) = events(Units("kWh", "", 60), load=load, targets={"Cafe\u0301": "ven-1"})
    assert event["targets"] == ["ven-1"] and "Caf\u00e9" in event["eventName"]


def test_a_day_with_exports_gets_a_payload_that_may_be_negative():
    units = Units(energy="kWh", interval_minutes=30)
    roof = Load("roof", [LoadType(1, Cost(1), baseline=[2, -3], max_reduction=0)])
    demand, reserve = Discrete([[0, 0]]), Supplier(Cost(1))
    case = Case(
        "c", reserve=reserve, net_demand=demand, loads=[roof], units=units, horizon=Horizon(2)
    )
    (event,) = openadr_events(Policy(case, [0, 0]).instruct([0, 0], {"roof": "1"}), units, START)
    payloads = [interval["payloads"][0] for interval in event["intervals"]]
    assert payloads == [{"type": "CONTROL_SETPOINT", "values": [kw]} for kw in (4, -6)]
    if validators := standard("CONTROL_SETPOINT"):
        validators[0].validate(event)
        validators[1].validate([-6.5])
        assert not standard("DISPATCH_SETPOINT_RELATIVE")[1].is_valid([-6.5])
