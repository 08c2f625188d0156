import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from drmodel.case import load_case
from drmodel.common.errors import InputError
from drmodel.fitting import FitOptions, Selection, day_table, fit, fit_all, fit_days, save_fits
from tests.drmodel.fitting.samples import daily

USE = np.random.default_rng(0).gamma(9, 10, (42, 3))
NAMES = ["Office_A", "Office_B", "Lab [1]"]
METERS = daily(USE, names=NAMES)
WEEKDAYS = np.arange(42) % 7 < 5


def with_costs(folder, table, meters=METERS):
    (folder / "costs.csv").write_text(table, encoding="utf-8")
    return fit(meters, at=17, types=2, costs=folder / "costs.csv").case


def test_the_case_has_the_thirds_and_the_net_demand_of_the_chosen_days():
    fitted = fit(METERS, daily(np.arange(42) + 0.5), at="17:00", days="weekday")
    problem, thirds = fitted.case.problem, np.sort(USE[WEEKDAYS], axis=0).reshape(3, 10, 3)
    assert problem.fleet.baseline == pytest.approx(thirds.mean(axis=1).T.ravel(), 1e-7)
    assert problem.fleet.mean(problem.fleet.baseline) == pytest.approx(
        thirds.mean(axis=(0, 1)), 1e-7
    )
    assert problem.fleet.reference_baseline == pytest.approx(thirds.mean(axis=(0, 1)), 1e-7)
    assert problem.net_demand.values.tolist() == (np.flatnonzero(WEEKDAYS) + 0.5).tolist()
    lost = thirds.var(axis=1).mean(axis=0).sum() / thirds.var(axis=(0, 1)).sum()
    assert fitted.variance_lost == pytest.approx(lost)
    assert fitted.assumptions.net_demand.figure == pytest.approx(
        np.corrcoef(USE[WEEKDAYS].sum(axis=1), problem.net_demand.values)[0, 1]
    )


def test_the_written_case_is_commented_and_reads_back(tmp_path):
    fitted = fit(daily(USE, names=["a\nformat = 2", 'b"', "c\x7f"]), at=17, types=20)
    fitted.save(tmp_path / "case.toml")
    text = (tmp_path / "case.toml").read_text()
    assert load_case(tmp_path / "case.toml") == fitted.case
    assert load_case(tmp_path / "case.toml").notes == ()
    assert "# Independent days: not rejected." in text
    assert text.count("# 42 days, mean") == 3
    assert "Assumed: For every load" in fitted._repr_html_()


def test_holidays_events_and_the_period_are_left_out():
    days = Selection("weekday", last="2015-06-10", holidays=["2015-06-02"], exclude=["2015-06-04"])
    fitted = fit(METERS, at=17, days=days, types=1)
    assert fitted.case.problem.fleet.baseline == pytest.approx(USE[[0, 2, 4, 7, 8, 9]].mean(axis=0))
    assert "Days left out as asked: 1." in fitted.case.notes


def test_a_history_of_other_dates_gives_its_own_days_and_no_test():
    fitted = fit(METERS, daily(np.arange(14), start="2020-06-01"), at=17, days="weekend")
    assert fitted.case.problem.net_demand.values.tolist() == [5, 6, 12, 13]
    assert fitted.assumptions.net_demand.verdict == "not tested"
    assert "4 such days from 2020-06-06 to 2020-06-14 stands for" in fitted.case.assumed[0]
    with pytest.raises(InputError, match="the net demand has no such days"):
        fit(METERS, daily([1, 2], start="2020-01-01"), at=17, months="6")


def test_gaps_flat_meters_and_exports_are_reported():
    use = np.column_stack([USE[:, 0], np.full(42, np.nan), np.zeros(42), USE[:, 1] - 90])
    use[:2, 0] = np.nan
    fitted = fit(daily(use), at=17)
    assert fitted.loads[["name", "days", "types"]].values.tolist() == [
        ["m0", 40, 3],
        ["m2", 42, 1],
        ["m3", 42, 3],
    ]
    notes = " ".join(fitted.case.notes)
    for words in ("left out of the fit: 44", 'before enrolment): "m1"', "fewer types", "exports"):
        assert words in notes
    assert fitted.case.problem.fleet.curves.upper[4] == 0
    assert json.loads(json.dumps(fitted.to_dict(), allow_nan=False))["loads"][1]["drift"] is None


def test_default_costs_are_marked_and_follow_the_unit():
    small, large = fit(METERS, at=17).case, fit(daily(USE / 1000, unit="MWh"), at=17).case
    curves, rows = small.problem.fleet.curves, np.arange(9)
    assert curves.upper == pytest.approx(small.problem.fleet.baseline / 4, 1e-5)
    assert curves.marginal(rows, curves.upper) == pytest.approx(1, 1e-5)
    for role in ("parties", "generator"):
        ours, theirs = getattr(small.problem, role), getattr(large.problem, role)
        every = np.arange(len(ours))
        assert theirs.value(every, 0.005) == pytest.approx(ours.value(every, 5), 1e-5)
    assert [said[said.rindex("(") :] for said in small.assumed] == [
        "(--net-demand).",
        "(--costs).",
        "(--supply).",
        "(--currency).",
    ]


def test_the_most_specific_row_gives_each_cost(tmp_path):
    case = with_costs(
        tmp_path,
        "load,class,type,linear,quadratic,marginal_at_limit,max_share,max_reduction,notes\n"
        "Office_B,,high,4,,,,,\n"
        "Office_*,,,2,0.5,,,,from the audit\n"
        "*,,,1,,9,0.5,,\n"
        "Lab [1],lab,,,,,,,\n"
        ",lab,,3,,,,10,\n",
    )
    fleet = case.problem.fleet
    assert fleet.curves.linear.tolist() == [2, 2, 2, 4, 3, 3]
    assert fleet.curves.quadratic.tolist() == [0.5, 0.5, 0.5, 0.5, 0.3, 0.3]
    assert fleet.curves.upper == pytest.approx([*fleet.baseline[:4] / 2, 10, 10], 1e-5)
    assert not [said for said in case.assumed if "--costs" in said]


def test_a_misspelt_load_is_noted_and_keeps_marked_defaults(tmp_path):
    meters = daily(USE, names=["cafe\u0301", "mill", "shop"])
    case = with_costs(tmp_path, "load,linear\ncafé,2\nmil,3\n", meters)
    assert case.problem.fleet.curves.linear.tolist() == [2, 2, 0.1, 0.1, 0.1, 0.1]
    assert 'costs.csv: line 3: "mil" fits no meter. Did you mean "mill"?' in case.notes
    assert any(said.startswith('For 2 of the loads, such as "mill"') for said in case.assumed)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("load,max_share\n*,25\n", "line 2: max_share is 25"),
        ("load,quadratic\n*,-1\n", "quadratic is -1"),
        ("load,max_share,max_reduction\n*,0.2,3\n", "set the same thing"),
        ("load,linear\n*,1\n*,2\n", "also stands on line 2"),
        ("load,linear,marginal_at_limit\n*,2,1\n", "is below linear"),
        ("load,type,linear\n*,hihg,1\n", 'Did you mean "high"'),
        ("load,class,linear\n*,labs,\n,lab,1\n", 'the class "labs" has no costs'),
        ("load,class,linear\n,lab,1\n", 'no load is in the class "lab"'),
        ("load,linear\n,1\n", "load is blank"),
    ],
)
def test_bad_cost_tables_are_named(tmp_path, table, message):
    with pytest.raises(InputError, match=f"costs.csv: .*{message}"):
        with_costs(tmp_path, table)


def test_supply_comes_from_a_case_or_from_two_tables(tmp_path):
    assert fit(METERS, at=17, supply="campus").case.problem.reserve.quadratic[0] == 2e-4
    path = tmp_path / "supply.toml"
    path.write_text('[units]\ncurrency = "EUR"\n[reserve]\ncost = { quadratic = 7 }\n')
    case = fit(METERS, at=17, supply=path).case
    assert (case.problem.reserve.quadratic[0], case.units.currency) == (7, "EUR")
    with pytest.raises(InputError, match="in kWh, and the meters' is in MWh"):
        fit(daily(USE, unit="MWh"), at=17, supply="campus")


def test_joint_scenarios_are_the_days_themselves():
    use = USE.copy()
    use[0, 1] = np.nan
    case = fit(daily(use), daily(np.arange(42)), at=17, types=41, joint=True).case
    _, types = case.problem.joint
    whole = case.problem.mismatch(case.problem.net_demand.values, types)
    assert whole == pytest.approx((np.arange(42) + USE.sum(axis=1))[1:], 1e-7)
    assert "Days left out of the joint scenarios for a gap: 1." in case.notes


def test_a_window_is_fitted_without_looking_ahead():
    def early(use, demand):
        return fit_days(day_table(daily(use), daily(demand), 17).take(slice(21)), FitOptions())

    later = np.where(np.arange(42) < 21, 1, 50)
    fitted = early(USE, np.arange(42))
    assert fitted.case == early(USE * later[:, None], np.arange(42) * later).case
    assert np.bincount(fitted.types_of(USE[:21]).ravel()).tolist() == [21, 21, 21]


def test_every_hour_and_class(tmp_path):
    fits = fit_all(METERS, days="season-week", minutes=360)
    assert [path.name for path in save_fits(fits, tmp_path)][4:6] == [
        "summer-weekday_1200-1800.toml",
        "summer-weekend_1200-1800.toml",
    ]
    assert len(fits) == len(list(tmp_path.iterdir())) == 8
    means = fits[5].case.problem.fleet.reference_baseline
    assert means == pytest.approx(5000 + USE[~WEEKDAYS].mean(axis=0))
    assert "No case was fitted for winter-weekday" in fits[0].case.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": "winter"}, "The meters run from 2015-06-01 to 2015-07-12"),
        ({"days": "week"}, "Use fit_all"),
        ({"types": 43}, "too few for 43 types"),
        ({"types": 0}, "--types must be"),
        ({"quantise": "equl"}, 'Did you mean "equal"'),
    ],
)
def test_bad_choices_are_named(options, message):
    with pytest.raises(InputError, match=message):
        fit(METERS, at=17, **options)


def test_a_site_under_two_names_in_turn_is_pointed_out():
    use = np.random.default_rng(0).uniform(1, 2, (60, 3))
    assert not any("counts twice" in note for note in fit(daily(use), at=17).case.notes)
    use[:30, 1] = use[30:, 2] = np.nan
    (note,) = [note for note in fit(daily(use), at=17).case.notes if "counts twice" in note]
    assert '2, such as "m1"' in note


@pytest.mark.parametrize("load", ["*", "*ill", "Source Cafe", "#12"])
def test_a_last_row_that_starts_like_a_remark_is_not_a_footer(tmp_path, load):
    meters = replace(daily([1, 2, 3, 4]), names=("mill" if "*" in load else load,))
    table = f"load,class,linear\n,shops,7\n{load},shops,\nSource: a survey,2025\n"
    assert with_costs(tmp_path, table, meters).problem.fleet.curves.linear.tolist() == [7, 7]


def test_a_last_row_with_a_spoilt_number_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'line 3, column "linear": "\$0.10" is not a number'):
        with_costs(tmp_path, "load,linear\nmill,2\n*,$0.10\n")


def test_costs_holidays_and_excluded_dates_may_be_dataframes():
    costs = pd.DataFrame({"load": ["Office_*", "Lab [1]"], "linear": [0.3, 0.7]})
    holiday, event = (pd.DataFrame({"date": [day]}) for day in ("2015-06-02", "2015-06-03"))
    days = Selection("weekday", holidays=holiday, exclude=event)
    fitted = fit(METERS, at=17, types=1, days=days, costs=costs)
    assert fitted.case.problem.fleet.curves.linear.tolist() == [0.3, 0.3, 0.7]
    assert fitted.dates[:2].astype(str).tolist() == ["2015-06-01", "2015-06-04"]
    assert Selection(exclude="2015-06-03").exclude == days.exclude


def test_the_schedule_of_a_supply_file_reaches_the_written_case(tmp_path):
    supply = tmp_path / "supply.toml"
    supply.write_text(
        '[generator]\ncost = { linear = 0.05 }\nschedule = "forecast"\n'
        "[reserve]\ncost = { quadratic = 0.001, linear = 0.1 }\n"
    )
    fit(METERS, at=17, supply=supply).save(tmp_path / "case.toml")
    assert load_case(tmp_path / "case.toml").problem.schedule == "forecast"


@pytest.mark.parametrize(
    ("days", "last", "years"),
    [
        (Selection("weekday"), "2015-08-31", 92 / 365),
        (Selection("summer-weekday"), "2015-08-31", 1),
        (Selection(months="6-8"), "2016-08-31", 2),
        (Selection("summer"), "2015-06-30", 30 / 92),
    ],
)
def test_a_year_of_a_programme_is_its_chosen_months(days, last, years):
    assert days.years(np.datetime64("2015-06-01"), np.datetime64(last)) == pytest.approx(years)
