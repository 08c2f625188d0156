"""Layouts that public bug reports and importers describe, filled with known readings."""

import numpy as np
import pandas as pd
import pytest

from tests.drmodel.meters.exports import truth

GERMAN = {"sep": ";", "decimal": ",", "index": False}
DOTS, SLASHES = "%d.%m.%Y %H:%M", "%d/%m/%Y"


def home(day, minutes, zone):
    """Known readings, with import in the first row and export in the second."""
    known = truth(day, minutes, zone=zone)
    known.values = (known.values / 1000).round(3)
    return known, known.start + known.step, *known.values


def fluvius():
    known, end, use, sold = home("2023-10-28", 15, "Europe/Brussels")
    period = np.where((known.wall.hour >= 7) & (known.wall.hour < 22), "Dag", "Nacht")
    times = {
        "Van datum": known.wall.strftime("%d-%m-%Y"),
        "Van tijdstip": known.wall.strftime("%T"),
        "Tot datum": end.strftime("%d-%m-%Y"),
        "Tot tijdstip": end.strftime("%T"),
        "EAN-code": '="541400000000000001"',
        "Meter": "1SAG1",
        "Metertype": "Digitale meter",
    }
    rest = {"Eenheid": "kWh", "Validatiestatus": "Gevalideerd", "Omschrijving": ""}
    rows = [
        pd.DataFrame(times | {"Register": flow + period, "Volume": values} | rest)
        for flow, values in (("Afname ", use), ("Injectie ", sold))
    ]
    return known, pd.concat(rows).sort_index(kind="stable").to_csv(**GERMAN), use - sold


def linz_netz():
    known, end, use, _ = home("2023-03-25", 15, "Europe/Vienna")
    times = {"Datum von": known.wall.strftime(DOTS), "Datum bis": end.strftime(DOTS)}
    return (
        known,
        pd.DataFrame(times | {"Verbrauch in kWh": use, "Ersatzwert": ""}).to_csv(**GERMAN),
        use,
    )


def netz_noe():
    known, end, use, _ = home("2023-07-13", 15, "Europe/Vienna")
    known.start, known.values = known.start[5:], known.values[:, 5:]
    columns = {"Messzeitpunkt": end.strftime(DOTS), "Gemessener Verbrauch (kWh)": use}
    return known, pd.DataFrame(columns | {"Ersatzwert": "", "": ""})[5:].to_csv(**GERMAN), use[5:]


def enedis_2025():
    known, end, use, _ = home("2023-07-13", 30, "Europe/Paris")
    times = {"Début": known.wall.strftime(f"{SLASHES} %T"), "Fin": end.strftime(f"{SLASHES} %T")}
    return known, pd.DataFrame(times | {"Valeur (en Kw)": use * 2}).to_csv(**GERMAN), use


def datadis():
    known, _, use, sold = home("2023-10-28", 60, "Europe/Madrid")
    dates = pd.Series(known.wall.strftime(SLASHES))
    columns = {"CUPS": "ES0031XX0F", "Fecha": dates, "Hora": dates.groupby(dates).cumcount() + 1}
    columns |= {"Consumo_kWh": use, "Metodo_obtencion": "Real", "Energia_vertida_kWh": sold}
    return known, pd.DataFrame(columns).to_csv(**GERMAN), use - sold


def fingrid():
    known, _, use, _ = home("2023-07-13", 15, "UTC")
    columns = {"Mittauspisteen tunnus": 643000000000000001, "Tuotteen tyyppi": 8716867000030}
    columns |= {"Resoluutio": "PT15M", "Yksikkötyyppi": "kWh", "Lukeman tyyppi": "BN01"}
    columns |= {"Alkuaika": known.wall.strftime("%FT%TZ"), "Määrä": use, "Laatu": "OK"}
    return known, pd.DataFrame(columns).to_csv(**GERMAN), use


def homewizard():
    known, end, use, sold = home("2023-07-13", 15, "Europe/Amsterdam")
    columns = {"time": known.start.union(end).strftime("%F %H:%M")}
    low = known.wall.hour < 7
    for flow, values in (("Import", use), ("Export", sold)):
        for tariff, part in (("T1", values * low), ("T2", values * ~low)):
            columns[f"{flow} {tariff} kWh"] = np.cumsum([8354.59, *part]).round(3)
    columns |= {f"L{phase} max W": 100 + np.arange(len(use) + 1) % 7 for phase in (1, 2, 3)}
    return known, pd.DataFrame(columns).to_csv(index=False), use - sold


def esb_networks():
    known, end, use, sold = home("2023-07-13", 30, "Europe/Dublin")
    rows = [
        pd.DataFrame(
            {"MPRN": 10000000001, "Meter Serial Number": 31000001, "Read Value": values * 2}
        )
        .assign(**{"Read Type": f"Active {flow} Interval (kW)"})
        .assign(**{"Read Date and End Time": end.strftime("%d-%m-%Y %H:%M")})[::-1]
        for flow, values in (("Import", use), ("Export", sold))
    ]
    return known, pd.concat(rows).to_csv(index=False), use - sold


def enphase():
    known, _, use, sold = home("2023-07-13", 15, "America/Denver")
    flows = {"Energy Produced": sold + 1, "Energy Consumed": use + 1, "Exported to Grid": sold}
    flows |= {"Imported from Grid": use, "Stored in batteries": use / 7}
    flows |= {"Discharged from batteries": sold / 7}
    columns = {f"{name} (Wh)": (values * 1000).round() for name, values in flows.items()}
    frame = pd.DataFrame({"Date/Time": known.wall.strftime("%m/%d/%Y %H:%M")} | columns)
    return known, frame.to_csv(index=False), use - sold


def ausgrid():
    known, end, use, made = home("2012-07-13", 30, "Australia/Sydney")
    times = [stamp.strftime("%H:%M").removeprefix("0") for stamp in end[:48]]
    rows = [
        [1, 3.78, 2076, category, date, *day, ""]
        for category, values in (("GC", use - 0.5), ("CL", use * 0 + 0.5), ("GG", made))
        for date, day in zip(known.wall[::48].strftime(SLASHES), values.reshape(3, 48), strict=True)
    ]
    headers = ["Customer", "Generator Capacity", "Postcode", "Consumption Category", "date"]
    frame = pd.DataFrame(rows, columns=[*headers, *times, "Row Quality"])
    return known, "Units: kWh\n" + frame.to_csv(index=False), use - made


def southern_california_edison():
    known, end, use, sold = home("2023-07-13", 15, "America/Los_Angeles")
    period = "Energy Consumption time Period"
    columns = {
        "Date": known.wall.strftime("%m/%d/%Y "),
        f"{period} Start": known.wall.strftime("%m/%d/%Y %I:%M%p "),
    }
    columns |= {
        f"{period} End": end.strftime("%m/%d/%Y %I:%M%p "),
        "Delivered": use,
        "Received": sold,
    }
    text = pd.DataFrame(columns).to_csv(index=False, quoting=1)
    return known, f"Energy Usage Information\n\nDetailed Usage\n{text}", use - sold


def san_diego_gas_and_electric():
    known, _, use, _ = home("2023-07-13", 60, "America/Los_Angeles")
    columns = {"Meter Number": "0000001", "Date": known.wall.strftime("%m/%d/%Y")}
    columns |= {
        "Start Time": known.wall.strftime("%I:%M:%S %p"),
        "Duration": "Hour",
        "Consumed": use,
    }
    titles = "Reading Start: 12/31/1969,,,,\nTotal Usage: 5.495,,,,\nUOM: kWh,,,,\n,,,,\n"
    return known, titles + pd.DataFrame(columns).to_csv(index=False), use


@pytest.mark.parametrize(
    "export",
    [
        *(fluvius, linz_netz, netz_noe, enedis_2025, datadis, fingrid, homewizard, esb_networks),
        *(enphase, ausgrid, southern_california_edison, san_diego_gas_and_electric),
    ],
)
def test_an_export_is_one_site_with_its_import_and_its_net(read, export):
    known, text, net = export()
    meters = read(text)
    assert len(meters.names) == 1
    known.check(meters)
    np.testing.assert_allclose(read(text, channels="net").values, [net], atol=1e-9)


def test_enedis_stamps_are_ends(read):
    rows = "".join(f"2021-11-13T17:{m}:00+01:00;{w}\n" for m, w in (("00", 400), ("30", 2000)))
    titles = "Identifiant PRM;Type de donnees;Grandeur metier;Unite\n0;Courbe de charge;{};W\n"
    meters = read(f"{titles.format('Consommation')}Horodate;Valeur\n{rows}")
    assert meters.to_frame()["Valeur"]["2021-11-13 17:00"] == 1
    assert meters.supply == ()
    assert read(f"{titles.format('Production')}Horodate;Valeur\n{rows}").supply == ("Valeur",)
