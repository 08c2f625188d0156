"""One known set of readings, written in random combinations of every layout."""

import gzip
import io
import random

import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from drmodel.meters import ReadOptions, read_meters
from tests.drmodel.common.tables.samples import ods, zipped
from tests.drmodel.meters import standards
from tests.drmodel.meters.exports import truth

DAYS = {
    "America/Chicago": ["2023-03-11", "2023-11-04", "2023-07-12"],
    "Europe/Berlin": ["2023-03-25", "2023-10-28", "2023-07-12"],
}
# Start, end, import, export, day, night, meter and channel.
LANGUAGES = [
    ("Start", "End", "Import", "Export", "Day", "Night", "Meter ID", "Channel"),
    ("Beginn", "Ende", "Bezug", "Einspeisung", "HT", "NT", "Zählpunkt", "Art"),
    ("Van", "Tot", "Afname", "Injectie", "Dag", "Nacht", "EAN", "Register"),
    ("Début", "Fin", "Soutirage", "Injection", "HP", "HC", "PRM", "Grandeur"),
    ("Nuo", "Iki", "A+", "A-", "T1", "T2", "Objektas", "Tipas"),
]
SITES = ("20000001", "20000002")


def channels_of(pick, known, words):
    """Each site's channels by label, and its net."""
    day, tariffs, solar = known.wall.hour >= 7, pick([False, True]), pick([False, True])
    sites, sold = [], (known.values[::-1] / 4).round(2) * solar
    for use, export in zip(known.values, sold, strict=True):
        own = {words[2]: use}
        if tariffs:
            own = {f"{words[2]} {words[4]}": use * day, f"{words[2]} {words[5]}": use * ~day}
        sites.append(own | ({words[3]: export} if solar else {}))
    return sites, known.values - sold


def stamp_columns(pick, starts, step, words):
    form = pick(["%F %T", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%FT%T%z"])
    ends, way = starts + step, pick(["start", "range", "ending", "split"])
    if way == "split":
        return {"Date": starts.strftime("%F"), "Time": starts.strftime("%H:%M")}
    if way == "ending":
        return {"Interval ending": ends.strftime(form)}
    return {words[0]: starts.strftime(form)} | (
        {words[1]: ends.strftime(form)} if way == "range" else {}
    )


def table_of(pick, known, sites, words, shape):
    unit, scale = pick([("kWh", 1), ("Wh", 1000), ("kW", 60 / known.minutes)])
    starts = known.start
    sites = [{label: (v * scale).round(2) for label, v in own.items()} for own in sites]
    if shape == "totals":
        unit, starts = (
            unit.replace("kW", "kWh").replace("hh", "h"),
            starts.union(starts + known.step),
        )
        per = scale if unit == "kWh" else 1
        sites = [{k: np.cumsum([5e8, *v / per]).round(2) for k, v in own.items()} for own in sites]
        stamps = {"Time": starts.strftime(pick(["%F %T", "%FT%T%z"]))}
    else:
        stamps = stamp_columns(pick, starts, known.step, words)
    named = [
        (name, label, v) for name, own in zip(SITES, sites, strict=True) for label, v in own.items()
    ]
    if shape == "row per meter":
        rows = [[name, label, unit, *values] for name, label, values in named]
        return pd.DataFrame(rows, columns=[*words[6:], "Unit", *starts.strftime("%F %T")])
    if shape == "wide":
        frame = pd.DataFrame(stamps | {f"{name} {label} ({unit})": v for name, label, v in named})
    elif shape == "rows":
        parts = [
            {words[6]: n} | stamps | {words[7]: k, "Value": v, "Unit": unit} for n, k, v in named
        ]
        frame = pd.concat(map(pd.DataFrame, parts))
    else:
        frame = pd.concat(
            pd.DataFrame({words[6]: name} | stamps | {f"{k} ({unit})": v for k, v in own.items()})
            for name, own in zip(SITES, sites, strict=True)
        )
    frame = frame.sort_index(kind="stable") if pick([False, True]) else frame
    frame = frame[::-1] if pick([False, False, True]) else frame
    extras = [{}, {"Cost (EUR)": 0.25}, {"Quality": "A", "Spare": np.nan}, {"Capacity (kW)": 11}]
    return frame.assign(**pick(extras))


def saved(pick, frame, folder):
    way = pick(["csv", "semicolons", "utf-16", "gzip", "zip", "ods", "parquet", "frame"])
    if way == "frame" or (way == "parquet" and frame.columns.has_duplicates):
        return frame.reset_index(drop=True)
    text = pick(["", "Interval report\n\n"]) + frame.to_csv(index=False)
    if way == "ods":
        data = ods([list(frame), *frame.astype(object).fillna("").to_numpy().tolist()])
    elif way == "parquet":
        frame.to_parquet(stream := io.BytesIO(), index=False)
        data = stream.getvalue()
    else:
        data = {
            "csv": text.encode(),
            "semicolons": frame.to_csv(index=False, sep=";", decimal=",").encode("utf-8-sig"),
            "utf-16": text.encode("utf-16"),
            "gzip": gzip.compress(text.encode()),
            "zip": zipped({"a/data.csv": text, "readme.txt": "Hello"}),
        }[way]
    (folder / "export").write_bytes(data)
    return folder / "export"


def green_button(known, net, folder):
    entries, starts, seconds = [], standards.unix(known.start), known.minutes * 60
    for name, use, own in zip(SITES, known.values, net, strict=True):
        flows = ((1, use), (19, use - own))
        channels = [({"flowDirection": d}, starts, seconds, (v * 1000).round()) for d, v in flows]
        entries += standards.usage_point(name, channels, None)
    (folder / "export").write_text(standards.feed(entries))
    return folder / "export"


@pytest.mark.parametrize("seed", range(80))
def test_any_layout_is_read_exactly_or_refused_with_its_cause(tmp_path, seed):
    pick = random.Random(seed).choice
    zone, words = pick(list(DAYS)), pick(LANGUAGES)
    known = truth(pick(DAYS[zone]), pick([30, 60]), zone=zone)
    sites, net = channels_of(pick, known, words)
    shape = pick(["wide", "rows", "columns", "totals", "row per meter", "green button"])
    options = {"channels": pick(["import", "net"])}
    if shape == "green button":
        source, options["timezone"] = green_button(known, net, tmp_path), zone
    else:
        source = saved(pick, table_of(pick, known, sites, words, shape), tmp_path)
    try:
        meters = read_meters(source, ReadOptions(**options))
    except InputError as error:
        assert "may have the day first or the month first" in str(error)
        meters = read_meters(source, ReadOptions(**options, dates="month-first"))
    assert (len(meters.names), meters.unit) == (2, "kWh")
    meters = meters.select(sorted(meters.names))
    assert tuple(name[:8] for name in meters.names) == SITES
    np.testing.assert_array_equal(meters.starts, known.wall)
    expected = net if options["channels"] == "net" else known.values
    np.testing.assert_allclose(meters.values, expected, atol=1e-5)
