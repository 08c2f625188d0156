"""A site's channels, and columns that are not energy."""

import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from drmodel.fitting import day_table, read_net_demand
from drmodel.meters import ReadOptions, read_meters
from tests.drmodel.meters.exports import found, truth

KNOWN = truth()
A, B = KNOWN.values
DAY = (KNOWN.wall.hour >= 7) & (KNOWN.wall.hour < 19)


def wide(columns):
    return pd.DataFrame({"time": KNOWN.wall} | columns)


def long(columns, header="kind", **more):
    return wide(columns).melt("time", var_name=header, value_name="kWh").dropna().assign(**more)


def both_ways(columns):
    return (
        wide(columns),
        long(columns),
        long(columns, meter_id=7),
        long(columns, "Register", NMI="x"),
    )


@pytest.mark.parametrize(
    ("bought", "sold"),
    [
        ("Import", "Export"),
        ("Usage", "Surplus Generation"),
        ("Delivered", "Received"),
        ("From grid", "To grid"),
        ("Bezug", "Einspeisung"),
        ("Levering", "Teruglevering"),
        ("Pobór", "Oddanie"),
        ("1-1:1.29.0", "1-1:2.29.0"),
        ("A+", "A-"),
        ("Consumption", "Solar"),
    ],
)
def test_export_is_not_a_load(read, bought, sold):
    for frame in both_ways({sold: B, bought: A}):
        meters = read(frame)
        assert len(meters.names) == 1
        KNOWN.check(meters)
        assert any("--channels net" in line for line in meters.assumptions)
        np.testing.assert_allclose(read(frame, channels="net").values, [A - B])
        assert day_table(read(frame, channels="apart"), None, 17).use.T.tolist() == [
            A[17::24].tolist()
        ]


@pytest.mark.parametrize("idle", [0, np.nan])
@pytest.mark.parametrize(
    "names",
    [
        ("Day", "Night"),
        ("Day rate", "Night rate"),
        ("HT", "NT"),
        ("Peak", "Off-peak"),
        ("Tariff 1", "Tariff 2"),
    ],
)
def test_registers_add_up(read, names, idle):
    columns = dict(zip(names, (np.where(DAY, A, idle), np.where(DAY, idle, A)), strict=True))
    for frame in (*both_ways(columns), wide(columns | {"Total": A})):
        meters = read(frame)
        assert len(meters.names) == 1
        KNOWN.check(meters)


def test_registers_in_an_unknown_language_take_turns(read):
    columns = {"Dienos": np.where(DAY, A, np.nan), "Nakties": np.where(DAY, np.nan, A)}
    KNOWN.check(read(long(columns, "Register", meter_id=7)))
    assert any("channels of one site" in line for line in read(wide(columns)).assumptions)


@pytest.mark.parametrize(
    ("columns", "net"),
    [
        ({"Consumption": A, "Generation": B, "Net": A - B}, A - B),
        ({"Import": A, "Export": -B}, A - B),
        ({"Load": A, "PV": B, "Export": (B - A).clip(0)}, A - B),
        ({"Usage": A, "PV": A + 2 * B, "Export": B}, A - B),
        ({"Import T1": A / 4, "Import T2": A * 0.75, "Import": A, "Export": B}, A - B),
        ({"Office": A, "Solar": B}, A - B),
        ({"Wert": A, "Solarertrag": B, "Tarif": 0.3, "Anschluss": 11, "id": range(72)}, A - B),
    ],
)
def test_everything_counts_once(read, columns, net):
    KNOWN.check(read(wide(columns)))
    np.testing.assert_allclose(read(wide(columns), channels="net").values, [net])


def test_several_sites_in_one_table(read):
    columns = {
        "Hall B-2 import (kWh)": A,
        "Lab (kWh)": B,
        "Hall B-2 export (kWh)": B,
        "Lab PV (kWh)": A,
    }
    meters = read(wide(columns))
    assert meters.names == ("Hall B-2", "Lab (kWh)")
    KNOWN.check(meters)
    assert [(c.site, c.flow, c.sign) for c in meters.select(["Lab (kWh)"]).channels] == [
        ("Lab (kWh)", "consumption", 1),
        ("Lab (kWh)", "generation", 0),
    ]


@pytest.mark.parametrize(
    "names",
    [
        *(
            ("T1", "T2"),
            ("L1", "L2"),
            ("E1", "B1"),
            ("Load 1", "Load 2"),
            ("High School", "Low School"),
        ),
        *(
            ("Solar Lab", "Wind Tunnel"),
            ("Import Export Ltd", "Net Cafe"),
            ("Precious", "Day Centre"),
            ("Office", "Production"),
            ("Red", "Peak"),
            ("Load", "Load 2"),
        ),
    ],
)
def test_meters_that_only_sound_like_channels(read, names):
    columns = dict(zip(names, (A, B), strict=True))
    for frame in (wide(columns), long(columns, "meter_id")):
        meters = read(frame)
        assert (meters.names, meters.supply) == (names, ())


@pytest.mark.parametrize(
    "labels",
    [("Import kWh", "Import kVArh"), ("E1", "Q1"), ("Usage (kWh)", "Demand (kW)"), ("E1", "Z9")],
)
def test_rows_of_another_kind_are_not_added_to_a_site(read, labels):
    frame = long(dict(zip(labels, (A, B), strict=True)), "Channel", NMI="x")
    np.testing.assert_allclose(read(frame.rename(columns={"kWh": "v"})).values[0], A)


def test_a_missing_part_is_not_zero(read):
    gap = np.where(np.arange(72) == 30, np.nan, B)
    frame = wide({"Import": A, "Export": gap})
    assert read(frame).findings == ()
    meters = read(frame, channels="net")
    np.testing.assert_allclose(meters.values[0], A - gap)
    assert found(meters)["null", "meter"] == found(meters)["missing", "meter"] == 1
    assert meters.summary["set_aside"][0] == A[30]


def test_import_and_export_in_two_files(tmp_path):
    for name, values in (("Einspeisung", B), ("Verbrauch", A)):
        wide({"Zählpunkt": "AT1", f"{name} (kWh)": values}).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    meters = read_meters(tmp_path, ReadOptions(channels="net"))
    assert meters.names == ("AT1",)
    np.testing.assert_allclose(meters.values, [A - B])


def test_the_users_own_sites(read):
    frame = wide({"east 1": A, "x, y": B, "east 2": B, "roof": A / 2})
    for sites in (["HQ=east *,-roof"], {"HQ": ["east 1", "east 2", "-roof"]}):
        meters = read(frame, sites=sites)
        assert meters.names == ("HQ", "x, y")
        np.testing.assert_allclose(meters.values, [A + B, B])
        np.testing.assert_allclose(read(frame, sites=sites, channels="net").values[0], A / 2 + B)
    assert read(frame, sites="S=x, y").names == ("east 1", "S", "east 2", "roof")
    for sites, message in (
        (["HQ=eest 1"], 'Did you mean "east 1"'),
        (["a=roof", "b=roof"], "is in both"),
        (["a=-roof"], "only export"),
        (["roof=east 1"], "Rename the site"),
        (["roof"], "NAME=METER"),
    ):
        with pytest.raises(InputError, match=f"--site.*{message}"):
            read(frame, sites=sites)


def test_a_systems_solar_is_subtracted_from_its_load():
    frame = wide({"load": A, "solar": B, "load forecast": A + 1})
    np.testing.assert_allclose(read_net_demand(frame).values, [A - B])
    np.testing.assert_allclose(read_net_demand(wide({"load": A}), wide({"x": B})).values, [A - B])
    with pytest.raises(InputError, match="--net-demand-column"):
        read_net_demand(wide({"DA_DEMD": A * 1.01, "DEMAND": A, "RT_LMP": B}))


@pytest.mark.parametrize(
    ("header", "values"),
    [
        *(
            (name, B)
            for name in ("RT_LMP", "Spot price", "Arbeitspreis", "Office cost", "Pris (NOK)")
        ),
        *(
            (name, B)
            for name in ("Office forecast (kWh)", "Prognose (kWh)", "Installed capacity (kW)")
        ),
        ("Objekto kodas", 20000001),
        ("Kaina", np.where(DAY, 0.31, 0.12)),
        ("Suma", (A * 0.31).round(2)),
        ("Galia (kW)", A),
        ("Spare (kWh)", np.nan),
        ("Para (kWh)", np.where(KNOWN.wall.hour == 0, A.reshape(3, 24).sum(1).repeat(24), np.nan)),
        ("Rodmuo (kWh)", (50_000 + A.cumsum()).round(2)),
    ],
)
def test_what_is_not_energy_is_not_added(read, header, values):
    meters = read(wide({"Office (kWh)": A, header: values}))
    assert len(meters.names) == 1
    KNOWN.check(meters)
    assert header in " ".join(meters.conclusions + meters.assumptions)


@pytest.mark.parametrize(
    "header", ["RT_LMP", "Load forecast", "Export", "Capacity", "Cumulative price"]
)
def test_a_named_column_is_its_plain_numbers(read, header):
    frame = wide({"Demand": B, header: A - 2000})
    meters = read(frame, columns=["Demand", header])
    assert meters.names == ("Demand", header)
    np.testing.assert_allclose(meters.values, [B, A - 2000])


def test_row_numbers_and_rows_that_are_not_energy(read):
    assert read(wide({"a": A}).set_axis(range(1, 73)).to_csv(index_label="Eil.")).names == ("a",)
    meters = read(long({"Temperature": B, "Actual": A, "Forecast": B}, "variable", meter_id="m"))
    assert meters.names == ("m",)
    KNOWN.check(meters)
    KNOWN.check(read(wide({"Load forecast": A})))


def test_rows_that_are_not_read_do_not_set_the_step(read):
    gas = pd.DataFrame({"time": truth(minutes=15).wall, "value": 1, "unit": "m3"})
    KNOWN.check(read(pd.concat([gas, wide({"value": A, "unit": "kW"})])))


def test_unicode_forms_are_one_name(tmp_path):
    whole, split = "Café", "Cafe\u0301"
    wide({split: A})[:30].to_csv(tmp_path / "1.csv", index=False)
    wide({whole: A})[30:].to_csv(tmp_path / "2.csv", index=False)
    for name in (whole, split):
        meters = read_meters(tmp_path, ReadOptions(columns=[name])).select([name])
        assert meters.names == (whole,)
        KNOWN.check(meters)
    wide({"Import": A, "Export": B}).to_csv(path := tmp_path / f"{split}.csv", index=False)
    assert read_meters(path).names == (whole,)
