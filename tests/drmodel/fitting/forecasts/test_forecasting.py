import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drmodel.common.errors import InputError
from drmodel.fitting import (
    FitOptions,
    ForecastOptions,
    LikeDayAverage,
    Past,
    Selection,
    fit,
    forecast_case,
    read_load_costs,
)
from tests.drmodel.studies.backtesting.seasons import FIRST, START, hourly, site


def case_for(use, z, day, **arguments):
    series = hourly(use, "abc"), hourly(z, ["net demand"])
    return forecast_case(*series, **{"at": 17, "day": str(day), "enrolled": START} | arguments)


@given(st.integers(0, 999), st.integers(1, 150), st.floats(0.05, 1), st.floats(0, 0.97))
def test_the_average_is_pandas_exponential_one_over_like_days(seed, days, weight, gaps):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((days, 4)) < gaps, np.nan, rng.normal(50, 9, (days, 4)))
    like = rng.random(days) < 0.7

    def level(rows):
        smooth = pd.DataFrame(rows).ewm(alpha=weight, adjust=False, ignore_na=True).mean()
        return smooth.iloc[-1].to_numpy() if len(rows) else np.full(4, np.nan)

    expected = np.where(np.isnan(level(values[like])), level(values), level(values[like]))
    found = LikeDayAverage(weight).forecast(Past(tuple("abcd"), FIRST, values, like), None)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_scenarios_are_a_forecasters_own_figure_plus_whole_days_of_its_errors():
    class Latest:
        def forecast(self, past, day):
            return past.values[-1]

    use, z = site(30)
    problem = case_for(
        use, z, FIRST + 28, forecast=ForecastOptions(forecaster=Latest(), errors=5)
    ).problem
    days = np.column_stack([use, z])
    expected = days[26] + days[22:27] - days[20:25]
    fleet, (_, types) = problem.fleet, problem.joint
    assert fleet.baseline[fleet.first_row + types] == pytest.approx(expected[:, :3])
    assert problem.net_demand.values == pytest.approx(expected[:, 3])


def test_a_holiday_is_forecast_and_referenced_as_a_weekend_even_after_the_datas_end():
    use = np.where(np.arange(28) % 7 > 4, 60.0, 100.0)[:, None] * np.ones(3)
    how = {"forecast": ForecastOptions(errors=10)}
    for holidays, level in (((), 100), ("US-TX", 60)):
        days = Selection(holidays=holidays, exclude=["2015-06-19"])
        case = case_for(use, np.full(28, 9), "2015-07-03", days=days, **how)
        fleet = case.problem.fleet
        assert fleet.baseline.tolist() == fleet.reference_baseline.tolist() == [level] * 3
        assert any("latest readings are of 2015-06-28" in note for note in case.notes)


def test_a_cost_for_one_type_holds_where_the_use_is_in_that_types_range_at_enrolment():
    use, z = site()
    costs = pd.DataFrame({"load": ["a"], "type": ["high"], "linear": [0.7]})
    fleet = case_for(use, z, START, types=FitOptions(2, costs=costs)).problem.fleet
    own = fleet.rows(0)
    high = fleet.baseline[own] > np.median(use[:20, 0])
    assert 0 < high.mean() < 1 and (fleet.curves.linear[own] == np.where(high, 0.7, 0.1)).all()


def test_the_cost_table_gives_owners_and_the_cost_of_consuming_more():
    costs = pd.DataFrame(
        {
            "load": ["*", "b", "c", ""],
            "class": ["", "", "pump", "pump"],
            "owner": ["Estate", "Tenant", "", ""],
            "increase_linear": [None, 0.02, None, None],
            "increase_quadratic": [None, None, None, 0.5],
            "max_increase": [None, None, None, 7],
        }
    )
    fleet = fit(hourly(np.full((9, 3), 80), "abc"), at=17, costs=costs).case.problem.fleet
    assert fleet.owners == ["Estate", "Tenant", "Estate"]
    assert fleet.curves.lower.tolist() == [0, -20, -7]
    assert fleet.curves.value([1, 2], -2.0).tolist() == [0.04, 2.0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"max_increase": [3]}, "no cost of it"),
        ({"increase_linear": [-0.2]}, "at least -0.1"),
        ({"owner": ["A"], "type": ["high"]}, "one owner in all its types"),
    ],
)
def test_a_cost_table_that_makes_no_sense_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        costs = read_load_costs(pd.DataFrame({"load": ["a"], **columns}))
        fit(hourly(site()[0], "abc"), at=17, costs=costs)


def test_bad_requests_say_why():
    class Short:
        def forecast(self, past, day):
            return [1.0]

    for how, message in (
        ({"day": "2015-06-21"}, "is before --enrolled"),
        ({"enrolled": "2015-06-05"}, "only 3 days of readings"),
        ({"days": "weekend"}, "not among the days chosen"),
        ({"at": "16:00,17:00"}, "names 2 intervals"),
        ({"forecast": ForecastOptions(forecaster=Short())}, "must give 4 figures"),
    ):
        with pytest.raises(InputError, match=message):
            case_for(*site(), **{"day": START} | how)
    with pytest.raises(InputError, match="Write --gate-closure 12:00"):
        ForecastOptions("noon")
