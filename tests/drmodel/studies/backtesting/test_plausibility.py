import numpy as np
import pytest

from drmodel import Rules
from drmodel.common.errors import InputError
from drmodel.fitting import FitOptions, read_prices
from drmodel.output.reporting.decision import decision_page
from drmodel.output.summaries.backtest import period
from drmodel.studies.backtesting import advise
from tests.drmodel.studies.backtesting.seasons import hourly, prices_of, replay, site


def test_broken_and_late_meters_are_named_and_qualify_the_advice():
    use, z = site(35, 5)
    assert not replay(use, z).warnings
    use[23:, 0] *= 1000
    use[23:, 1], use[:25, 2] = 0, np.nan
    found = replay(use, z, rules=Rules(retail_price=0.2))
    (warning,) = found.warnings
    assert '2 ("m0" at ' in warning and '"m1" at 0 times it)' in warning
    assert found.gaps["silent_loads"] == 1
    assert any("before enrolment" in note and "m2" in note for note in found.notes)
    page = decision_page(found, advise(found, {}))
    assert page.title.startswith("Provisional") and page.lead[0].points == [warning]


@pytest.mark.parametrize(("price", "absurd"), [(0.05, True), (50, False), (50_000, True)])
def test_the_mean_price_is_shown_and_a_wrong_unit_flagged(price, absurd):
    found = replay(*site(), prices=prices_of(np.full(28, price)), forecast=False)
    assert f"mean {price:,} USD a MWh" in period(found)
    assert any("--price-unit" in one for one in found.warnings) == absurd


def test_a_price_gap_does_not_raise_a_days_share_of_yearly_amounts():
    prices = np.full(49, 2000.0)
    prices[28:42] = np.nan
    how = {"capacity_value": 100, "programme_cost": 365, "forecast": False}
    found = replay(*site(49), prices=prices_of(prices), **how)
    own = found.benefits["metered-vcg"]
    assert (found.days, found.basis.peak_days) == (14, 1)
    assert own.programme_cost == pytest.approx(1)
    assert own.capacity_value == pytest.approx(own.peak_reduction_kw * 100 / 365)


def test_prices_of_another_year_are_refused_with_each_files_dates():
    frame = hourly(np.full(28, 50.0), ["RT"]).to_frame().shift(-365, freq="D")
    with pytest.raises(InputError, match=r"readings run from 2015-06-01.*prices run from 2014-06"):
        replay(*site(), prices=read_prices(frame, "RT"))


def test_events_fall_on_high_days_however_well_they_were_forecast():
    use, z = site(42)
    z[21:] = 1500 - 10 * np.arange(21)  # A heatwave that fades, so no later day is a surprise.
    z[30:] = 100
    found = replay(use, z, mechanisms="baseline", rules=Rules(rebate=0.3, retail_price=0.09))
    rebate = found["baseline"].days.sort_values("date")["price"].to_numpy()
    assert (rebate[:5] == 0.3).all() and not rebate[9:].any()
    advice = advise(found)
    share = f"rebate of 0.3, paid on {np.mean(rebate > 0):.0%} of days"
    assert share in advice.gaming["baseline"].remarks[0]
    assert "Phantom payments" in decision_page(found, advice).groups["The choices"][2].lead


def test_a_baseline_is_gamed_where_events_bunch_though_not_at_the_seasons_mean():
    use, z = site(141)
    z[21:], z[21:45] = 100, 1500
    rules = Rules(rebate=0.2, retail_price=0.09)  # Waste pays only above 31% of event days.
    gamed = advise(replay(use, z, mechanisms="baseline", rules=rules, forecast=False)).gaming
    assert gamed["baseline"].cost > 0 and "24 events" in gamed["baseline"].remarks[-1]


def test_slips_in_the_money_are_named():
    use, _ = site(35)
    prices = prices_of(np.full(35, 100.0))
    in_pence = replay(use, prices=prices, rules=Rules(retail_price=20))
    assert "not in cents or pence" in in_pence.warnings[0]
    assert "averaged 0.1 a kWh" in advise(in_pence, {}).cautions[0]
    in_kroner = replay(use[:23], prices=prices, types=FitOptions(currency="NOK"))
    assert "taken as NOK" in in_kroner.warnings[0]
    frame = hourly(np.ones((2, 2)), ["day-ahead price", "imbalance price"]).to_frame()
    with pytest.raises(InputError, match="Swap --price-column"):
        read_prices(frame, "day-ahead price", "imbalance price")


def test_outside_meters_that_drift_from_the_customers_get_a_warning():
    use, _ = site(42, 6)
    how = {"prices": prices_of(np.full(42, 600.0)), "index_meters": ["m3", "m4", "m5"]}
    how["rules"] = Rules(retail_price=0.2, reference="comparison")
    assert not replay(use, **how).warnings
    use[21:, 3:] *= 1.2
    assert "a poor match" in replay(use, **how).warnings[0]
