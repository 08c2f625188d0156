"""The slips that users make in calls, paths and units."""

import inspect

import numpy as np
import pandas as pd
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, Load, LoadType, Supplier
from drmodel.clearing.policy import Policy
from drmodel.common.errors import InputError
from drmodel.ledger import Ledger
from drmodel.mechanisms.audit import AuditRules

REPORTS = {"mill": "slack", "cold store": "hot day", "offices": "open"}


@pytest.fixture(scope="module")
def result():
    return drmodel.clear(drmodel.load_case("three_loads"))


def market(*types, **reserve):
    return Case(
        "market",
        generator=Supplier(Cost(linear=1)),
        reserve=Supplier(Cost(quadratic=1), **reserve),
        net_demand=Discrete([0, 10]),
        loads=[Load("kiln", types)],
    )


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda r: drmodel.check("campus"), "check takes a Case"),
        (lambda r: drmodel.compare("campus"), "compare takes a Case"),
        (lambda r: drmodel.build_model("campus"), "build_model takes a Case"),
        (lambda r: drmodel.build_model(r.case, 100, -1), "the seed must be"),
        (lambda r: drmodel.certify(r.case), "certify takes a Result"),
        (lambda r: drmodel.clear(r.case, 100), "there is no formulation 100"),
        (lambda r: drmodel.clear(r.case, tolerance="1"), "tolerance must be a number"),
        (lambda r: drmodel.clear(r.case, loads=[0]), 'there is no load "0"'),
        (lambda r: drmodel.clear_all(r.case), "takes a list of cases"),
        (lambda r: drmodel.load_case(r.case), "give a case file's path"),
        (lambda r: Policy(r, 3.0), "Policy takes a Case"),
        (lambda r: r.policy.instruct(REPORTS, 20), "net demand must be a number"),
        (lambda r: r.policy.instruct(20, list(REPORTS.values())), "give a mapping by load"),
        (lambda r: r.policy.instruct(20, pd.Series(["a", "b"], ["mill"] * 2)), "given twice"),
        (lambda r: Cost(quadratic="1"), "quadratic must be a finite number, not '1'"),
        (lambda r: Cost(terms=drmodel.Power(1, 3)), "terms must be a list"),
        (lambda r: Discrete({1: 0.5, 2: 0.5}), "lists of numbers"),
    ],
)
def test_a_wrong_argument_is_named(result, slip, message):
    with pytest.raises(InputError, match=message):
        slip(result)


def test_numpy_pandas_and_iterators_are_taken(result, tmp_path):
    assert Policy(result.case, np.int64(3)).to_dict()["dispatch"] == 3
    assert len(drmodel.clear_all(case for case in [result.case] * 2)) == 2
    price = result.policy.instruct(20, REPORTS).price
    assert result.policy.instruct(20, pd.Series(REPORTS)).price == price
    assert Ledger.create(tmp_path / "a", result).enter(1, 20, pd.Series(REPORTS)).price == price


def test_a_ledger_names_a_wrong_argument(result, tmp_path):
    with pytest.raises(InputError, match="solved already"):
        Ledger.create(tmp_path / "a", result, scenarios=500)
    with pytest.raises(InputError, match="rules must be a Rules"):
        Ledger.create(tmp_path / "a", result, rules=AuditRules())
    classes = {"weekday": result, "weekend": result}
    ledger = Ledger.create(tmp_path / "a", classes, start="2027-01-04", holidays="2027-01-04")
    assert ledger.enter(1, 20, REPORTS).market == "weekend"


@pytest.mark.parametrize("kind", ["result", "policy"])
def test_a_file_from_solve_is_told_from_a_case(result, tmp_path, kind):
    result.save(tmp_path)
    with pytest.raises(InputError, match=f"this is a {kind}, not a case"):
        drmodel.load_case(tmp_path / f"{kind}.json")


@pytest.mark.parametrize(("typed", "meant"), [("one", "one.toml"), ("campus.toml", "campus")])
def test_a_missing_or_added_suffix_is_suggested(tmp_path, monkeypatch, typed, meant):
    monkeypatch.chdir(tmp_path)
    for name in ("one.toml", "cap.toml"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match=f'Did you mean "{meant}"'):
        drmodel.load_case(typed)


def test_a_day_in_the_wrong_unit_gets_a_note(result, tmp_path):
    assert result.policy.instruct(45, REPORTS).notes == ()
    assert "range of 5 to 40" in result.policy.instruct(20_000, REPORTS).notes[0]
    ledger = Ledger.create(tmp_path / "a", result)
    assert "range of 5 to 40" in ledger.enter(1, 20_000, REPORTS, dry_run=True).notes[-1]
    told = ledger.enter(1, 20, REPORTS).loads.set_index("name")["consumption"]
    for factor in (1000, 0.001):
        (note,) = ledger.record_readings(1, told * factor, replace=True).notes
        assert note.startswith('Load "mill" (and 2 more) reads')
    assert "Check the unit" in ledger.settle(1, dry_run=True).notes[-1]
    for factor in (0, 2):
        assert ledger.record_readings(1, told * factor, replace=True).notes == ()


def test_limits_that_change_what_the_figures_mean_get_a_note():
    assert "export" in market(LoadType(1, Cost(), baseline=3, max_reduction=30)).notes[0]
    assert market(LoadType(1, Cost(), baseline=0.3, block=0.1)).notes == ()
    forced = drmodel.clear(market(LoadType(1, Cost(linear=100), baseline=3, min_reduction=2)))
    assert forced.saving == pytest.approx(0, abs=1e-9)
    assert any("exclude a reduction of 0" in note for note in forced.notes)


@pytest.mark.parametrize(("reference", "advised"), [(0, True), (5, False)])
def test_a_loss_advises_a_reference_only_if_it_is_not_yet_the_usual_use(reference, advised):
    types = [LoadType(0.5, Cost(linear=100), baseline=use) for use in (0, 10)]
    case = Case(
        "market",
        reserve=Supplier(Cost(quadratic=1)),
        net_demand=Discrete([10]),
        loads=[Load("kiln", types, reference_baseline=reference)],
    )
    note = drmodel.clear(case).notes[0]
    assert "negative gain" in note and ("set that near its usual use" in note) == advised


def test_solve_names_the_reference_of_its_gains(cli):
    assert "rest on the fixed reference" in cli("solve", "three_loads").out
    assert "rest on the peers reference" in cli("solve", "campus", "--reference", "peers").out


@pytest.mark.parametrize("run", [drmodel.check, drmodel.clear])
def test_too_many_blocks_name_their_load(run):
    with pytest.raises(InputError, match=r'load "kiln".* blocks apart'):
        run(market(LoadType(1, Cost(linear=1), baseline=6, block=1e-9)))


def test_several_cases_keep_their_certificates_notes(cli, tmp_path):
    market(LoadType(1, Cost(), baseline=0), min=-20, max=1).save(tmp_path / "tight.toml")
    run = cli("solve", tmp_path / "tight.toml", "three_loads", "--certify")
    assert "suits the mean day cannot balance" in run.out


def test_unused_workers_are_mentioned(cli):
    assert "--workers was not used" in cli("solve", "three_loads", "--workers", "2").out
    assert "was not used" not in cli("solve", "three_loads").out


@pytest.mark.parametrize("command", ["check campus", "solve campus", "solve campus convex"])
def test_what_a_case_assumes_has_one_label(cli, command):
    assert "\nAssumed: " in cli(*command.split()).out


def required_arguments(result, folder):
    """A sound value for each argument without a default, by its name."""
    stamps = pd.date_range("2025-06-02", periods=24 * 24, freq="h", name="time")
    pd.DataFrame({"shop kWh": 5.0 + stamps.day}, stamps).to_csv(meters := folder / "meters.csv")
    (programme := folder / "programme.toml").write_text(
        'meters = "meters.csv"\ntimezone = "UTC"\nat = "17:00"\nforecast = true\n'
        'mechanism = "metered-vcg"\nledger = "books.sqlite"\nout = "out"\n'
    )
    return {
        **{"case": result.case, "cases": [result.case], "result": result, "dispatch": 3.0},
        **{"path": folder / "out.xlsx", "meters": meters, "paths": meters, "at": "17:00"},
        **{"parameter": "reserve.max", "values": [50.0], "kind": "case", "name": "name"},
        **{"instructions": result.policy.instruct(20, REPORTS), "units": result.case.units},
        **{
            "start": "2027-01-04T17:00Z",
            "opener": print,
            "key": "key",
            "path_or_name": "three_loads",
            "day": "2025-06-26",
            "enrolled": "2025-06-20",
            "programme": programme,
        },
        **dict.fromkeys(("low", "high", "mean", "sd", "scale", "rate", "baseline"), 1.0),
        **dict.fromkeys(("coefficient", "exponent"), 2.0),
    }


CALLED = [
    name
    for name in drmodel.__all__
    if not name.endswith("Error")
    and name not in ("CostTerm", "Result", "Load", "LoadType", "Supplier")
    and name not in ("Battery", "Generator", "Horizon", "Shiftable", "Store", "Vehicle")
]


@pytest.mark.parametrize("name", CALLED)
def test_no_wrong_type_gives_a_bare_error(result, tmp_path, monkeypatch, name):
    monkeypatch.setattr("drmodel.mechanisms.registry._added", {})
    function, sound = getattr(drmodel, name), required_arguments(result, tmp_path)
    parameters = inspect.signature(function).parameters.values()
    parameters = [one for one in parameters if one.kind is not one.VAR_KEYWORD]
    if "found" in inspect.signature(function).parameters:
        sound["found"] = drmodel.backtest(sound["meters"], at="17:00", mechanisms="metered-vcg")
        sound["path"] = tmp_path / "decision.html"
    required = {one.name: sound[one.name] for one in parameters if one.default is one.empty}
    required |= {one.name: 2 for one in parameters if one.name == "days" and one.default == 365}
    bare = []
    for parameter in parameters:
        if isinstance(parameter.default, bool):
            continue
        try:
            function(**required | {parameter.name: object()})
        except drmodel.MarketError:
            pass
        except Exception as error:
            bare.append(f"{parameter.name}: {error!r}")
    assert bare == []


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda r: drmodel.Power("1", 3), "Power: coefficient must be a number, not '1'"),
        (lambda r: drmodel.export_result(r.case, "a.xlsx"), "result must be a Result"),
        (lambda r: r.save(3), "Result.save: folder must be text or a path, not 3"),
        (lambda r: drmodel.simulate(r, [1]), r"mechanisms must be text or a list \(each text\)"),
    ],
)
def test_a_wrong_type_says_what_the_argument_takes(result, slip, message):
    with pytest.raises(InputError, match=message) as caught:
        slip(result)
    assert isinstance(caught.value, TypeError)
