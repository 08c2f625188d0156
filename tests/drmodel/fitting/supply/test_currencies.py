import zipfile

import numpy as np
import pandas as pd
import pytest

from drmodel.case import Case, Supplier, Units
from drmodel.common.errors import InputError
from drmodel.fitting import FitOptions, fit, forecast_case, read_prices
from formulations.problem.costs import Cost
from formulations.problem.demand import Discrete
from tests.drmodel.fitting.samples import daily

METERS = daily(np.arange(20.0) + 50)
HOURS = pd.date_range("2015-06-01", periods=48, freq="h")


def written(path, header, cells=lambda hour: "50", title=""):
    rows = "".join(f"{stamp:%Y-%m-%d %H:%M},{cells(hour)}\n" for hour, stamp in enumerate(HOURS))
    path.write_text(f"{title}start,{header}\n{rows}", encoding="utf-8")
    return path


def case_with(header="Price", supply=None, currency=None):
    prices = read_prices(pd.DataFrame({header: 50.0}, HOURS))
    if supply is not None:
        market = {"reserve": Supplier(Cost(1.0)), "net_demand": Discrete([0])}
        supply = Case("plant", units=Units("kWh", supply), **market)
    options = FitOptions(supply=supply, currency=currency)
    day = "2015-06-20"
    return forecast_case(METERS, at="17:00", day=day, enrolled=day, prices=prices, types=options)


@pytest.mark.parametrize(
    ("header", "currency", "price_of_a_kwh"),
    [
        ("day_ahead_gbp_per_mwh", "GBP", 0.05),
        ("Price (EUR/MWh)", "EUR", 0.05),
        ("Price £/MWh", "GBP", 0.05),
        ("Price€/kWh", "EUR", 50),
        ("DKK", "DKK", 0.05),
        ("SpotPriceDKK", "DKK", 0.05),
        ("Price (A$/MWh)", "AUD", 0.05),
        ("LMP ($/MWh)", "$", 0.05),
        ("Pris (kr/MWh)", "kr", 0.05),
        ("Price (TRY/MWh)", "TRY", 0.05),
        ("price_ron_per_mwh", "RON", 0.05),
        ("Price (PHP)", "PHP", 0.05),
        ("Price (ALL)", "", 0.05),
        ("TOP price for all per MWh", "", 0.05),
        ("SSP per MWh", "", 0.05),
        ("EUROPE AUDIT price, recent", "", 0.05),
        ("Price CT Zone C", "", 0.05),
        ("Price in GBP with 5 per cent VAT", "GBP", 0.05),
        ("Import price (p/kWh)", "GBP", 0.5),
        ("price_p_per_kwh", "GBP", 0.5),
        ("Price (GBp/kWh)", "GBP", 0.5),
        ("Preis (ct/kWh)", "", 0.5),
        ("Price (EUR cents/kWh)", "EUR", 0.5),
        ("Precio (c€/kWh)", "EUR", 0.5),
        ("Price (¢/kWh)", "", 0.5),
        ("Pris (öre/kWh)", "kr", 0.5),
    ],
)
def test_a_header_gives_the_currency_and_its_part(tmp_path, header, currency, price_of_a_kwh):
    prices = read_prices(written(tmp_path / "p.csv", f'"{header}"'), header)
    assert prices.currency == currency
    assert prices.real_time.values == pytest.approx(price_of_a_kwh)


def test_a_column_or_a_title_names_the_currency_where_the_header_does_not(tmp_path):
    path = tmp_path / "p.csv"
    assert read_prices(written(path, "Price,Currency", lambda hour: "50,TRY")).currency == "TRY"
    assert read_prices(written(path, "Price ($),Currency", lambda h: "5,CAD")).currency == "CAD"
    assert read_prices(written(path, "Price", title="Prices in NOK/MWh\n")).currency == "NOK"
    assert read_prices(written(path, "Price DKK", title="1 EUR = 7.46 DKK\n")).currency == "DKK"
    both = written(path, "SpotPriceDKK,SpotPriceEUR", lambda hour: "375,50")
    assert read_prices(both, "SpotPriceEUR").currency == "EUR"
    with pytest.raises(InputError, match='EUR in the column "SpotPriceEUR", and DKK in the column'):
        read_prices(both, "SpotPriceEUR", "SpotPriceDKK")


def test_rows_or_files_in_two_currencies_are_refused(tmp_path):
    path = written(tmp_path / "p.csv", "Price,Currency", lambda h: "50,EUR" if h < 30 else "9,PLN")
    with pytest.raises(InputError, match=r"p.csv: .*EUR in line 2 .* PLN in line 32 .* Convert"):
        read_prices(path)
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for code in ("EUR", "SEK"):
            archive.write(written(path, "Price", title=f"Prices in {code}\n"), f"{code}.csv")
    with pytest.raises(InputError, match=r"of EUR.csv, and SEK in .* of SEK.csv"):
        read_prices(tmp_path / "both.zip", "Price")


@pytest.mark.parametrize(
    ("given", "currency"),
    [
        ({"header": "Price (GBP/MWh)"}, "GBP"),
        ({"currency": "chf"}, "CHF"),
        ({"header": "Price ($/MWh)", "currency": "AUD"}, "AUD"),
        ({"header": "Price (kr/MWh)", "supply": "NOK"}, "NOK"),
        ({"header": "Price (EUR/MWh)", "supply": "€"}, "€"),
        ({"supply": "credits"}, "credits"),
        ({"header": "Price ($/MWh)"}, None),
        ({}, None),
    ],
)
def test_a_case_has_the_currency_that_is_named_or_says_that_usd_is_assumed(given, currency):
    case = case_with(**given)
    assert case.units.currency == (currency or "USD")
    assert ("The currency is USD (--currency)." in case.assumed) == (currency is None)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"header": "Price EUR", "supply": "USD"}, r"USD in the \[units\] of plant, and EUR in"),
        ({"header": "Price EUR", "currency": "GBP"}, "GBP in --currency, and EUR in the DataFrame"),
        ({"header": "Price $", "currency": "EUR"}, r"EUR in --currency, and \$ in"),
        ({"header": "Price GBP", "supply": "pence"}, "two currencies"),
        ({"supply": "USD", "currency": "EUR"}, "EUR in --currency, and USD in"),
        ({"currency": "pence"}, "--currency cannot be"),
        ({"currency": "EUT"}, "--currency cannot be"),
    ],
)
def test_two_currencies_are_refused_with_their_sources(given, message):
    with pytest.raises(InputError, match=message):
        case_with(**given)


def test_a_fit_takes_the_currency():
    assert fit(METERS, at="17:00", currency="£").case.units.currency == "GBP"
    with pytest.raises(InputError, match="two currencies"):
        fit(METERS, at="17:00", currency="GBP", supply="campus")
