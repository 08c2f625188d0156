"""Case files with a horizon, stores in their users' words, and tables of generators."""

from dataclasses import replace

import pytest

import drmodel
from drmodel import InputError, load_case
from drmodel.case.declaring import clock

DAY = """format = 2
name = "night"
{top}
[units]
interval_minutes = 120
[horizon]
intervals = 4
start = "22:00"
[reserve]
cost = {{ linear = [40, 30, 10, 5] }}
[net_demand]
{demand}
[[loads]]
name = "car"
[[loads.types]]
name = "commute"
probability = 1
{kind}
"""
CAR = 'vehicle = { arrival = "23:00", departure = "04:00", energy = 9, power = 3 }'
STORE = "store = {{ max_charge = 1, max_discharge = 1, max_level = 9, {} }}"


def day(folder, kind=CAR, top="", demand="values = [[0, 0, 0, 0]]"):
    (folder / "day.toml").write_text(DAY.format(kind=kind, top=top, demand=demand))
    return load_case(folder / "day.toml")


@pytest.mark.parametrize(
    ("kind", "baseline", "consumption"),
    [
        (CAR, [3, 6, 0, 0], [0, 3, 6, 0]),
        (CAR.replace("9", "20, shortfall_price = 99"), [3, 6, 6, 0], [3, 6, 6, 0]),
        ("baseline = [4, 0, 0, 0]\nshiftable = { delay = 4 }", [4, 0, 0, 0], [0, 0, 4, 0]),
        (
            "baseline = [4, 0, 0, 0]\nshiftable = { delay = 2, share = 0.5 }",
            [4, 0, 0, 0],
            [2, 2, 0, 0],
        ),
        ("battery = { capacity = 3, power = 1, initial = 3 }", [0, 0, 0, 0], [-2, -1, 1, 2]),
    ],
)
def test_each_form_moves_energy_to_the_cheapest_hours(tmp_path, kind, baseline, consumption):
    case = day(tmp_path, kind)
    schedule = drmodel.clear(case).schedules
    assert schedule["start"].tolist() == ["22:00", "00:00", "02:00", "04:00"]
    assert schedule["baseline"].tolist() == baseline
    assert schedule["consumption"].tolist() == pytest.approx(consumption, abs=1e-7)
    for name in ("copy.toml", "copy.json"):
        case.save(tmp_path / name)
        assert load_case(tmp_path / name) == case


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (CAR.replace("9", "20"), 'load "car", type "commute": .* short by 5 .* shortfall_price'),
        (CAR.replace("04:00", "07:00"), "leave within the horizon"),
        (CAR.replace("23:00", "11 pm"), 'Write a time as "18:30"'),
        (CAR.replace("energy", "energi"), 'Did you mean "energy"'),
        (CAR + "\nbattery = { capacity = 1, power = 1 }", "both battery and vehicle"),
        (STORE.format("final = 6"), "short by 2 in interval 4"),
        (STORE.format("retention = 95"), "0.95 for 95%"),
        (STORE.format("cost = { points = [[0, 0], [1, 1]] }"), "quadratic and linear only"),
        ("baseline = [1, 2]", "baseline has 2 entries, and the horizon has 4"),
        ('baseline = [1, "x", 2, 3]', "entry 2 of baseline must be a number"),
        ("baseline = 2\nblock = 1", "convex costs only"),
        ("baseline = [1, 1, -1, 1]", "interval 3: min_reduction"),
    ],
)
def test_a_slip_is_named(tmp_path, kind, message):
    with pytest.raises(InputError, match=message):
        day(tmp_path, kind)


def test_tables_say_the_same_as_the_file(tmp_path):
    (tmp_path / "g.csv").write_text(
        "name,linear,max,ramp_up,initial,output_1,cost_1,output_2,cost_2\n"
        "coal,,,2,3,1,10,6,70\nnuclear,,,,,4,8,,\ngas,50,9,,,,,,\n"
    )
    rows = [f"{s},{t + 1},{t + z},commute" for s, z in (("low", 1), ("high", 5)) for t in range(4)]
    (tmp_path / "z.csv").write_text("\n".join(["scenario,interval,net_demand,car", *rows]))
    tables = day(tmp_path, top='generators_file = "g.csv"', demand='scenarios_file = "z.csv"')
    generators = """generators = [
        { name = "coal", cost = { points = [[1, 10], [6, 70]] }, ramp_up = 2, initial = 3 },
        { name = "nuclear", cost = { constant = 8 }, min = 4, max = 4 },
        { name = "gas", cost = { linear = 50 }, max = 9 }]"""
    demand = 'values = [[1, 2, 3, 4], [5, 6, 7, 8]]\ntypes = { car = ["commute", "commute"] }'
    assert tables == day(tmp_path, top=generators, demand=demand)
    with pytest.raises(
        InputError, match='generator "coal", interval 1: its ramps leave it 1 below'
    ):
        day(tmp_path, top=generators.replace("initial = 3", "initial = 1, min = 4"))
    (tmp_path / "z.csv").write_text("\n".join(["scenario,interval,net_demand,car", *rows[:-1]]))
    with pytest.raises(InputError, match='scenario "high" has no interval 4'):
        day(tmp_path, demand='scenarios_file = "z.csv"')


@pytest.mark.parametrize(
    "part",
    [
        drmodel.Horizon(2),
        drmodel.Generator("g", drmodel.Cost()),
        drmodel.Store(1, 1, 1),
        drmodel.Battery(1, 1),
        drmodel.Vehicle(0, 2, 1, 1),
        drmodel.Shiftable(1),
    ],
    ids=lambda part: type(part).__name__,
)
def test_a_case_refuses_a_part_with_a_field_of_the_wrong_type(part):
    def build(part):
        given = {"horizon": drmodel.Horizon(2), "units": drmodel.Units(interval_minutes=60)}
        if isinstance(part, drmodel.Horizon):
            given["horizon"] = part
        elif isinstance(part, drmodel.Generator):
            given["generators"] = [part]
        else:
            given["loads"] = [drmodel.Load("a", [drmodel.LoadType(1, baseline=1, store=part)])]
        reserve, demand = drmodel.Supplier(drmodel.Cost(1)), drmodel.Discrete([[0, 0]])
        return drmodel.Case("c", reserve=reserve, net_demand=demand, **given)

    build(part)
    for name in vars(part):
        with pytest.raises(InputError, match=name):
            build(replace(part, **{name: object()}))


def test_only_a_horizon_limits_types_times_intervals_be_it_of_one_interval(monkeypatch):
    monkeypatch.setattr(clock, "MAX_CELLS", 1)
    types = [{"probability": 0.5}, {"probability": 0.5}]
    document = {
        "format": 2,
        "name": "two types",
        "reserve": {"cost": {"quadratic": 1}},
        "net_demand": {"values": [0]},
        "loads": [{"name": "mill", "types": types}],
    }
    assert drmodel.case.case_from_document(document).horizon is None
    document |= {"horizon": {"intervals": 1}, "net_demand": {"values": [[0]]}}
    with pytest.raises(InputError, match="2 types times intervals"):
        drmodel.case.case_from_document(document)
