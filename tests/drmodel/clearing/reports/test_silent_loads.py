"""A day goes on without some loads' reports, but not quietly."""

import json
from pathlib import Path

import pandas as pd
import pytest

import drmodel
from drmodel import Cost, Load, LoadType, Policy, Shiftable
from tests.drmodel.clearing.reports.test_sessions import SHOP, VAN, night

MILL = Load("mill", [LoadType(0.5, Cost(0.1), "slow day", 4), LoadType(0.5, Cost(0.1), "rush", 8)])
KILN = Load("kiln", [LoadType(1, baseline=2, store=Shiftable(advance=2))])
POLICY = Policy(night(VAN, KILN, MILL, SHOP), [0] * 4)


def test_a_silent_load_sheds_from_its_forecast_at_the_cost_that_it_bid():
    day = POLICY.instruct([0] * 4, {"van": "1", "kiln": "1", "mill": None, "shop": "open"})
    # Its forecast is 6, and it sheds until 0.2 × the reduction is the price.
    assert day.loads.query("name == 'mill'")["consumption"].tolist() == pytest.approx(
        [4, 4.5, 5.5, 5]
    )
    assert (day.unreported, day.unscheduled) == (("mill",), ())
    assert any("Silent" in note and '"mill"' in note for note in day.notes)


@pytest.mark.parametrize("partial", [False, True])
def test_a_misspelt_name_is_no_silence(partial):
    with pytest.raises(drmodel.InputError, match='Did you mean "mill"'):
        POLICY.instruct([0] * 4, {"mil": "rush"}, partial=partial)


def test_figures_without_a_type_or_baseline_are_not_dropped_quietly():
    table = pd.DataFrame({"load": ["mill"], "type": [""], "max_reduction": [0]})
    notes = POLICY.instruct([0] * 4, table, partial=True).notes
    assert any('figures of "mill" were not read' in note for note in notes)


def test_many_days_at_once_need_every_report():
    with pytest.raises(drmodel.InputError, match='no report from load "shop"'):
        POLICY.clear_days([[0] * 4], [{"van": "1", "kiln": "1", "mill": "rush"}])


def test_dispatch_sends_no_setpoint_to_a_silent_device_and_doubts_a_short_file(
    cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    POLICY.save("policy.json")
    command = ("dispatch", "policy.json", "--net-demand", "0,0,0,0", "--reports", "r.csv")
    events = ("--openadr", "e.json", "--start", "2026-01-05T22:00Z")
    Path("r.csv").write_text("load,type\nmill,slow\xa0day\nshop,open\n", encoding="utf-8")
    assert cli(*command, *events, "--json").json["unscheduled"] == ["van", "kiln"]
    targets = [event["targets"] for event in json.loads(Path("e.json").read_bytes())]
    assert targets == [["mill"], ["shop"]]
    for short in ("load,type\n", "load,type\nmill,rush\n"):
        Path("r.csv").write_text(short)
        refused = cli(*command)
        assert refused.code == 2 and "--partial" in refused.err
        assert "Wrote 2 OpenADR events" in cli(*command, *events, "--partial").out
