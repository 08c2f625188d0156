"""Green Button and NEM12."""

import gzip
import random

import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from drmodel.meters import read_meters
from tests.drmodel.common.tables.samples import XLS, zipped
from tests.drmodel.meters import standards as write
from tests.drmodel.meters.exports import AUTUMN, JULY, SPRING, found, hourly, truth

KNOWN = truth(JULY, 15, days=1)
STARTS, WH = write.unix(KNOWN.start), (KNOWN.values * 1000).round().astype(int)


@pytest.mark.parametrize(
    ("zone", "day", "local"),
    [
        ("America/Chicago", SPRING, write.CHICAGO),
        ("America/Chicago", AUTUMN, write.CHICAGO),
        (
            "America/Phoenix",
            AUTUMN,
            {**write.CHICAGO, "tzOffset": -25200, "dstEndRule": "FFFFFFFF"},
        ),
        # The last Sundays of March at 02:00 and of October at 03:00.
        ("Europe/Berlin", "2023-03-25", (3600, "3E0E2000", "AE0E3000")),
        ("Europe/Berlin", "2023-10-28", (3600, "3E0E2000", "AE0E3000")),
        # The Sundays on or after 1 October and 1 April.
        ("Australia/Sydney", "2023-04-01", (36000, "A21E2000", "421E3000")),
    ],
)
def test_green_button_keeps_the_local_clock(read, zone, day, local):
    if isinstance(local, tuple):
        local = dict(zip(("tzOffset", "dstStartRule", "dstEndRule"), local, strict=True))
        local["dstOffset"] = 3600
    known = truth(day, zone=zone)
    channel = ({"powerOfTenMultiplier": 1}, write.unix(known.start), 3600, known.values[0] * 100)
    meters = read(write.feed(write.usage_point("Home", [channel], local)))
    known.check(meters)
    assert (meters.names, meters.unit, meters.assumptions) == (("Home",), "kWh", ())


@pytest.mark.parametrize("seed", range(3))
def test_green_button_follows_its_links_in_any_order(read, seed):
    hours = WH[0].reshape(-1, 4).sum(axis=1)
    home = [
        ({}, STARTS, 900, WH[0]),
        ({"flowDirection": 19, "powerOfTenMultiplier": -3}, STARTS, 900, WH[1] * 1000),
        ({}, STARTS[::4], 3600, hours),
        ({}, STARTS[:1], 86400, [hours.sum()]),
        ({"uom": 38}, STARTS, 900, WH[0] * 4),
        ({"uom": 73}, STARTS, 900, WH[1]),
    ]
    entries = write.usage_point("Home", home) + write.usage_point(
        "Shop", [({}, STARTS, 900, WH[1])]
    )
    entries += write.usage_point("Gas", [({"uom": 169}, STARTS, 900, WH[0])], kind=1)
    random.Random(seed).shuffle(entries)
    meters = read(write.feed(entries)).select(["Home", "Shop"])
    KNOWN.check(meters)
    net = read(write.feed(entries), channels="net").select(["Home"])
    np.testing.assert_allclose(net.values[0], KNOWN.values[0] - KNOWN.values[1])


def test_green_button_without_links_goes_by_order_or_is_refused(read):
    types = [
        write.entry("ReadingType", write.tags({"uom": 72, "flowDirection": d})) for d in (19, 1)
    ]
    blocks = [write.block(STARTS, 900, values) for values in WH[::-1]]
    meters = read(
        write.feed([types[0], blocks[0], types[1], blocks[1]]), timezone="America/Chicago"
    )
    KNOWN.check(meters)
    with pytest.raises(InputError, match="no link says which belongs"):
        read(write.feed(types + blocks))


def test_green_button_registers_and_estimates(read):
    totals = 5_000_000_000 + WH[0].cumsum()
    meters = read(
        write.feed(write.usage_point("a", [({"accumulationBehaviour": 1}, STARTS, 900, totals, 8)]))
    )
    np.testing.assert_allclose(meters.values[0], KNOWN.values[0, 1:])
    assert found(meters) == {("estimated", "a"): 96}


FEED = write.feed(write.usage_point("Home", [({}, STARTS, 900, WH[0])]))
ENTITIES = FEED.replace("<feed", '<!DOCTYPE feed [<!ENTITY a "1">]><feed')


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("declares XML entities", ENTITIES),
        ("declares XML entities", ENTITIES.encode("utf-16")),
        ("damaged or incomplete XML", FEED[:-200]),
        ("no Green Button interval readings", "<?xml version='1.0'?><a/>"),
        ("reading 1: .* are not a Unix time", FEED.replace(str(WH[0, 0]), "many")),
        ('has no electricity .* code "119"', FEED.replace("<uom>72", "<uom>119")),
        ("not a rule of daylight saving", FEED.replace("360E2000", "F60E2000")),
        ("no ReadingType", write.feed([write.block(STARTS, 900, WH[0])])),
    ],
    ids=range(8),
)
def test_green_button_refusals(read, message, text):
    with pytest.raises(InputError, match=f"meter.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    "pack",
    [str.encode, lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode())],
)
def test_green_button_as_it_is_saved(read, pack):
    KNOWN.check(read(pack(FEED)))


HALF = truth("2023-07-13", 30, days=2, zone="Australia/Brisbane")
USE, OTHER = HALF.values


def test_nem12_channels(read):
    text = write.nem12(
        *write.nem12_channel("NMI1", "E1", USE * 1000, "WH"),
        *write.nem12_channel("NMI1", "E2", OTHER),
        *write.nem12_channel("NMI1", "B1", OTHER / 2),
        *write.nem12_channel("NMI1", "Q1", OTHER, "kVArh"),
        "500,N,,20230801090000,",
        *write.nem12_channel("NMI2", "E1", np.repeat(USE / 6, 6), minutes=5),
    )
    for way in (
        text,
        text.replace(",", ";").replace(".", ","),
        text.partition("\n")[2],
        "sep=,\n" + text.replace(",", ", "),
    ):
        meters = read(way)
        assert (meters.names, meters.findings) == (("NMI1", "NMI2"), ())
        np.testing.assert_array_equal(meters.starts, HALF.wall)
        np.testing.assert_allclose(meters.values, [USE + OTHER, USE])
    np.testing.assert_allclose(read(text, channels="net").values[0], USE + OTHER / 2)
    assert str(read(text, timezone="Australia/Adelaide").starts[0]) == "2023-07-12T23:30:00"


def test_nem12_quality_and_days_sent_again(read):
    text = write.nem12(
        *write.nem12_channel("N", "E1", USE[:48], flag="V", updated=9),
        *("400,1,2,N,,", "400,3,5,S14,79,", "400,6,48,A,,"),
        *write.nem12_channel("N", "E1", OTHER, flag="E52"),
        *write.nem12_channel("N", "E1", USE[48:], day=14, updated=2),
    )
    meters = read(text)
    np.testing.assert_array_equal(meters.values[0], [np.nan, np.nan, *USE[2:]])
    assert found(meters) == {("estimated", "N"): 3, ("null", "N"): 2, ("missing", "N"): 2}


NEM = write.nem12(*write.nem12_channel("N", "E1", USE))


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("line 3: a day of 15-minute intervals needs 96", NEM.replace("kWh,30", "kWh,15")),
        ("line 4: a day of 30-minute", NEM[:-90]),
        ('line 3: "20230732" is not a date', NEM.replace("20230713", "20230732")),
        ("line 5: a 400 record needs", NEM.replace("\n900", "\n400,1,49,A")),
        ("NEM13", NEM.replace("NEM12", "NEM13")),
        ("no channel of energy", NEM.replace("kWh", "kVArh")),
    ],
    ids=range(6),
)
def test_nem12_refusals(read, message, text):
    with pytest.raises(InputError, match=f"meter.csv: .*{message}"):
        read(text)


def test_a_zip_is_read_like_a_folder(tmp_path, read):
    gas = hourly([1, 2], "time,USAGE (therms)")
    members = {"a/usage.xml": FEED, "gas.csv": gas, "about.txt": "Hello", "logo.png": "x"}
    meters = read(zipped(members), "export.zip")
    KNOWN.check(meters)
    assert sum("was not read" in line for line in meters.assumptions) == 2
    assert read(zipped({"N": NEM}), "export.zip").values.sum() == pytest.approx(USE.sum())
    old = read(zipped({"old.xls": XLS}), "export.zip").to_frame()["Bäckerei"]
    assert old.to_dict() == dict(
        zip(pd.date_range("2023-07-03", periods=4, freq="h"), [1.5, 0.25, 2, 1.125], strict=True)
    )
    assert read_meters(tmp_path).names == ("Bäckerei",)
    with pytest.raises(InputError, match=r"export.zip/a.csv: line 3"):
        read(zipped({"a.csv": hourly([1, "x", 2])}), "export.zip")
