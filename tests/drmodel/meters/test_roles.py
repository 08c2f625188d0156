"""Tables of one site, and names or values that mislead about a column's role."""

import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from drmodel.meters import read_meters
from tests.drmodel.meters.exports import hourly, truth

KNOWN = truth()
USE, OTHER = KNOWN.values
HOUR = KNOWN.wall.hour.to_numpy()
SUN = (6000 * np.sin((HOUR - 6) * np.pi / 12).clip(0)).round(2)
BOUGHT, SOLD = (USE - SUN).clip(0).round(2), (SUN - USE).clip(0).round(2)


def wide(columns):
    return pd.DataFrame({"time": KNOWN.wall} | columns)


def long(columns, header="kind", **more):
    return wide(columns).melt("time", var_name=header, value_name="kWh").assign(**more)


def check(meters, *expected):
    np.testing.assert_allclose(meters.values, expected, atol=1e-6)


@pytest.mark.parametrize("head", ["Consumption kWh", "Mains (kWh)", "Actual kWh", "kWh"])
@pytest.mark.parametrize(
    ("header", "values"), [("MIC kW", 50), ("Budget kWh", OTHER), ("Oven (kWh)", OTHER / 9)]
)
def test_a_site_has_no_further_loads(read, head, header, values):
    frame = wide({header: values, head: USE})
    meters = read(frame)
    check(meters, USE)
    assert any(header in line and "--channels apart" in line for line in meters.assumptions)
    assert read(frame, channels="apart").names == (header, head)
    assert read(frame, sites=f"S={header}").names == ("S", head)


def test_a_flat_column_does_not_displace_a_meter(read):
    check(read(wide({"Usage": 0, "Office": USE})), 0 * USE, USE)


def test_it_is_said_once_of_many_sites(read):
    frame = wide({"Usage kWh": USE, "Budget kWh": OTHER})
    meters = read(pd.concat([frame.assign(meter_id=f"m{n}") for n in range(9)]))
    check(meters, *[USE] * 9)
    assert sum("Not read" in line for line in meters.assumptions) == 1


def test_a_total_leaves_its_parts_as_loads(read):
    assert len(read(wide({"Load": USE + OTHER, "a": USE, "b": OTHER})).names) == 3
    meters = read(wide({"Total": 2 * USE + OTHER, "a": USE, "b": OTHER}))
    assert any("may be the whole" in line for line in meters.assumptions)


@pytest.mark.parametrize("names", ["Home Solar Powerwall Grid", "Load PV Battery Grid"])
def test_an_inverter_is_one_site(read, names):
    stored = OTHER - 2000
    headers = [f"{name}(W)" for name in names.split()]
    frame = wide(dict(zip(headers, (USE, SUN, stored, USE - SUN - stored), strict=True)))
    check(read(frame), USE / 1000)
    check(read(frame, channels="net"), (USE - SUN - stored) / 1000)


@pytest.mark.parametrize("header", ["Grid", "Office"])
def test_generation_is_not_taken_off_a_signed_column(read, header):
    check(read(wide({"Solar": SUN, header: USE - SUN}), channels="net"), USE - SUN)


def test_export_is_known_by_its_values(read):
    columns = {"AS": SOLD, "AE": BOUGHT}
    for frame in (wide(columns), long(columns), long(columns, "Direction", meter_id=7)):
        check(read(frame), BOUGHT)
        check(read(frame, channels="net"), USE - SUN)
        check(read(frame, channels="apart"), SOLD, BOUGHT)
    shop = np.where((HOUR > 6) & (HOUR < 20), USE, 0)
    check(read(wide({"Shop": shop, "Lights": USE - shop})), shop, USE - shop)


def test_energy_that_is_stated_twice_counts_once(read):
    columns = {"pobór": BOUGHT, "oddanie": SOLD}
    columns |= {f"{name} po zbilansowaniu": 0.9 * values for name, values in columns.items()}
    for frame in (wide(columns), long(columns), long(columns, meter_id=7)):
        check(read(frame), BOUGHT)
        check(read(frame, channels="net"), USE - SUN)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("type", ("Electric usage", "Natural gas usage")),
        ("entity_id", ("sensor.energy_import", "sensor.power_price")),
    ],
)
def test_rows_of_gas_or_prices(read, header, labels):
    check(read(long(dict(zip(labels, (USE, OTHER), strict=True)), header)), USE)


def test_a_column_with_no_unit_beside_a_sites_use(read):
    check(read(wide({"Usage (kWh)": USE, "Lämpötila": OTHER})), USE)


@pytest.mark.parametrize(
    "names",
    [
        ("Office", "Temperature Lab"),
        ("Office", "Forecast Office"),
        ("Import Hall", "Export Hall"),
        ("Mill", "Mill Production"),
    ],
)
def test_a_building_is_known_by_its_values(read, names):
    check(read(wide(dict(zip(names, (USE, 9 * OTHER), strict=True)))), USE, 9 * OTHER)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Temperature Lab", (20 + 3 * np.sin(HOUR * np.pi / 12)).round(1)),
        ("Forecast Lab", OTHER),
        ("Export Lab", SOLD),
    ],
)
def test_the_same_names_with_the_values_they_suggest(read, header, values):
    check(read(wide({"Lab": USE, header: values})), USE)


def test_a_site_of_the_users_leaves_other_doubts_standing(read):
    frame = wide({"a": USE, "b": OTHER, "Solar Lab": OTHER})
    assert any("Solar Lab" in line for line in read(frame, sites="S=a,b").assumptions)
    with pytest.raises(InputError, match="already a channel"):
        read(wide({"Import": BOUGHT, "Export": SOLD}), sites="S=Import,-Export")


def test_naming_a_column_does_not_hide_its_multiplier(read):
    meters = read(wide({"a": USE, "multiplier": 40}), columns="a")
    assert any("not multiplied" in line for line in meters.assumptions)


def test_a_short_stretch_of_longer_intervals_at_the_start(read):
    quarters = pd.date_range("2023-07-13 12:00", periods=96, freq="15min")
    text = hourly([4] * 12, "time,kW") + "".join(f"{stamp},8\n" for stamp in quarters)
    check(read(text), [4] * 12 + [8] * 24)


def test_the_passes_of_a_repeated_hour_as_2a_and_2b(read):
    known = truth("2023-10-28", zone="Europe/Berlin")
    times = list(known.wall.strftime("%H:%M"))
    times[26:28] = "2A:00", "2B:00"
    known.check(read(known.frame(known.wall.date, "date", time=times)[::-1]))


def test_a_series_grouped_by_date_and_hour():
    KNOWN.check(read_meters(pd.Series(USE).groupby([KNOWN.wall.date, HOUR]).sum()))
