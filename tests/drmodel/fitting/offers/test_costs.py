import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from drmodel.common.errors import InputError
from drmodel.fitting import FitOptions, fit, read_prices
from drmodel.fitting.offers.retail_floor import RaisedCostWarning
from drmodel.mechanisms import Rules
from drmodel.studies.backtesting import backtest
from tests.drmodel.fitting.samples import daily, readings

FLAT = np.full((14, 2), 100.0)


def case_with(figures=None, unit="kWh", **options):
    costs = None if figures is None else pd.DataFrame([{"load": "m0", **figures}])
    return fit(daily(FLAT, unit=unit), at="17:00", types=1, costs=costs, **options).case


def first_and_last(case):
    """The marginal costs of the first load's first unit and of its last."""
    curves = case.core.fleet.curves
    return curves.linear[0], curves.linear[0] + 2 * curves.quadratic[0] * curves.upper[0]


def warnings_of(notes):
    return [note for note in notes if isinstance(note, RaisedCostWarning)]


@pytest.mark.parametrize(
    ("unit", "retail_price", "first", "last"),
    [
        ("kWh", 0.2, 0.2, 1.1),
        ("kWh", 0.05, 0.1, 1),
        ("MWh", 200, 200, 1100),
        ("Wh", 2e-4, 2e-4, 11e-4),
    ],
)
def test_the_placeholder_starts_no_lower_than_the_retail_price(unit, retail_price, first, last):
    case = case_with(unit=unit, retail_price=retail_price)
    assert first_and_last(case) == pytest.approx((first, last))
    assert any(f"the first {unit} of reduction costs {first:g}" in text for text in case.assumed)
    assert not warnings_of(case.notes)


@pytest.mark.parametrize(
    ("figures", "factor", "first", "last", "warned"),
    [
        ({"linear": 0.05, "marginal_at_limit": 0.8}, 1, 0.2, 0.8, 1),
        ({"linear": 0.05, "marginal_at_limit": 0.1}, 1, 0.2, 0.2, 2),
        ({"marginal_at_limit": 0.15}, 1, 0.2, 0.2, 1),
        ({"linear": 0.05}, 1, 0.2, 1.1, 1),
        ({"linear": 0.2, "quadratic": 0.01}, 1, 0.2, 0.7, 0),
        ({"linear": 0, "quadratic": 0.05, "block": 5}, 1, 0, 2.5, 0),
        ({"linear": 0, "quadratic": 0.01, "block": 5}, 1, 0.15, 0.65, 1),
        ({"linear": 0, "max_share": 0}, 1, 0.2, 0.2, 0),
        ({"linear": 0.3, "marginal_at_limit": 0.8}, 0.5, 0.2, 0.4, 0),
        ({"linear": 0.15, "quadratic": 0.01}, 2, 0.4, 1.4, 1),
        (None, 0.5, 0.2, 0.65, 0),
        (None, 3, 0.6, 3.3, 0),
    ],
)
def test_a_cost_is_raised_and_a_multiple_of_it_stays_at_the_floor_or_above(
    figures, factor, first, last, warned
):
    case = case_with(figures, retail_price=0.2, cost_factor=factor)
    assert first_and_last(case) == pytest.approx((first, last))
    assert len(warnings_of(case.notes)) == warned


def test_more_use_is_worth_no_more_than_the_retail_price_if_there_is_one():
    figures = {"linear": 0.5, "increase_linear": -0.4}
    case = case_with(figures, retail_price=0.2)
    assert case.core.fleet.curves.increase_linear[0] == -0.2
    (warning,) = warnings_of(case.notes)
    assert warning.startswith("the DataFrame: increase_linear")
    assert 'for "m0". ' in warning
    assert case_with(figures).core.fleet.curves.increase_linear[0] == -0.4
    assert first_and_last(case_with({"linear": -0.1}))[0] == -0.1


@pytest.mark.parametrize(
    "flags", [[], ["--forecast", "--day", "2015-06-15", "--enrolled", "2015-06-15"]]
)
def test_fit_warns_of_a_raised_cost_once_and_before_any_figure(cli, tmp_path, flags):
    meters, costs = tmp_path / "meters.csv", tmp_path / "costs.csv"
    daily(FLAT).to_frame().to_csv(meters)
    costs.write_text("load,linear\nm0,0.05\n")
    given = ["--unit", "kWh", "--at", "17:00", "--costs", costs, "--retail-price", 0.2]
    printed = " ".join(cli("fit", meters, *given, *flags).out.split())
    assert printed.count("linear is below the retail price") == 1
    assert printed.index("Warning:") < printed.index("expected to use" if flags else "The types")


def test_the_floor_does_not_hide_a_table_that_contradicts_itself():
    with pytest.raises(InputError, match=r"marginal_at_limit \(0.05\) is below linear \(0.1\)"):
        case_with({"linear": 0.1, "marginal_at_limit": 0.05}, retail_price=0.2, cost_factor=2)


@pytest.mark.parametrize("forecast", [False, True])
def test_a_replay_saves_only_what_the_price_exceeds_the_retail_price_by(forecast):
    """With a marginal cost from 0.2 to 1 over 25 kWh, a price of 0.6 saves ½ × 0.4 × 12.5."""
    prices = read_prices(readings(np.full(14 * 24, 600.0), names=["price"]).to_frame())
    costs = pd.DataFrame([{"load": "*", "linear": 0.0, "marginal_at_limit": 1.0}])
    result = backtest(
        daily(FLAT),
        at="17:00",
        replay_from="2015-06-13",
        types=FitOptions(costs=costs),
        rules=Rules(retail_price=0.2),
        prices=prices,
        forecast=forecast,
        mechanisms="metered-vcg",
    )
    assert result.benefits["metered-vcg"].saving == pytest.approx(2 * 2.5)
    assert len(warnings_of([*result.notes, *result.warnings])) == 1


@pytest.mark.parametrize(("level", "factor"), [(0, 1), (None, 1), (0.9, 2)])
def test_a_battery_saves_what_a_linear_program_finds(level, factor):
    price = np.random.default_rng(0).uniform(0, 0.4, 24)
    battery = {"battery_power": 100, "battery_energy": 200, "battery_level": level}
    costs = {"load": "*", "max_share": 0, "store_linear": 0.005, "store_quadratic": 0, **battery}
    result = backtest(
        readings(np.full(13 * 24, 500.0)),
        horizon="all",
        scenarios=2,
        replay_from="2015-06-13",
        types=FitOptions(costs=pd.DataFrame([costs]), retail_price=0.2, cost_factor=factor),
        rules=Rules(retail_price=0.2),
        prices=read_prices(readings(np.tile(price * 1000, 13), names=["price"]).to_frame()),
        mechanisms="metered-vcg",
    )
    start, wear = 200 * (0.5 if level is None else level), 0.005 * factor
    rise = np.hstack([np.tri(24) * 0.9**0.5, -np.tri(24) / 0.9**0.5])
    best = linprog(
        np.concatenate([wear + price, wear - price]),
        A_ub=np.vstack([rise, -rise]),
        b_ub=np.repeat([200 - start, start], 24),
        A_eq=rise[-1:],
        b_eq=[0],
        bounds=(0, 100),
    )
    assert result.benefits["metered-vcg"].saving == pytest.approx(-best.fun, rel=1e-6)
    assert any("half full" in text for text in result.assumed) == (level is None)


def test_a_batterys_level_is_a_share():
    with pytest.raises(InputError, match=r"battery_level is 50\. It is a share of battery_energy"):
        case_with({"battery_level": 50})
