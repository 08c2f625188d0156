import html
import re
import shlex

import pyomo.environ as pyo
import pytest

import drmodel
from drmodel import Case, Cost, Discrete, InputError, Load, LoadType, Supplier, clear, load_case
from drmodel.output.amounts import give_or_take
from drmodel.output.reporting import report

ALL = ["dispatch_cost", "supply_curve", "response", "payments", "mechanisms", "audit", "lying"]


def words(page):
    """What a reader sees."""
    body = page.partition("<body>")[2].partition("<script")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def market(*loads, reserve=None):
    return Case("m", reserve=reserve or Supplier(Cost(1)), net_demand=Discrete([2, 4]), loads=loads)


def test_the_answer_comes_first_and_the_basis_last():
    study = report(load_case("scarcity"), days=20)
    text = words(study.html)
    expected = [
        *("What is assumed", "measures those costs", study.result.case.assumed[0]),
        *("Dispatch 770 MWh", "Expected cost 35,134 USD", "Saving 4,267 USD", "Payments 3,867 USD"),
        *("How much to schedule", "How the mechanisms compare", "random, independent days"),
        *("fines many honest customers", "drmodel backtest"),
        *("highest possible demand", "over all 20 scenarios", study.result.case.fingerprint),
        f"drmodel {drmodel.__version__}",
    ]
    places = [text.index(phrase) for phrase in expected]
    assert places == sorted(places)
    assert (list(study.charts), study.left_out) == (ALL, ())
    assert study._repr_html_().count("<") == 2


def test_the_printed_command_gives_the_same_page(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = ("--scenarios", 30, "--seed", 3, "--days", 10, "--load", "cold store", "--json")
    assert cli("report", "three_loads", "--out", "first.html", *options).json["charts"] == ALL
    page = (tmp_path / "first.html").read_text(encoding="utf-8")
    assert "30 sampled scenarios" in words(page)
    command = html.unescape(re.search("<pre>drmodel (.*)</pre>", page)[1])
    assert cli(*shlex.split(command)).code == 0
    assert (tmp_path / "study.html").read_text(encoding="utf-8") == page


def test_a_report_of_a_users_model_is_reproduced_from_its_result(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = load_case("three_loads")
    model = drmodel.build_model(case)
    model.limit = pyo.Constraint(expr=model.dispatch <= 20)
    result = clear(case, model=model)
    assert result.has_policy and result.dispatch < clear(case).dispatch - 1
    page = report(result, days=5).html
    assert "own Pyomo model" in words(page) and "With the same case" not in words(page)
    command = shlex.split(html.unescape(re.search("<pre>drmodel (.*)</pre>", page)[1]))
    assert command[:2] == ["report", "result.json"]
    result.save(tmp_path)
    assert cli(*command).code == 0
    assert (tmp_path / "study.html").read_text(encoding="utf-8") == page


@pytest.mark.parametrize("options", [{"reference": "peers"}, {"loads": ["mill"]}])
def test_a_result_that_the_command_would_clear_otherwise_is_reproduced_from_its_file(options):
    result = clear(load_case("three_loads"), **options)
    assert "<pre>drmodel report result.json " in report(result, days=2).html


def test_a_saved_result_is_reported_without_naming_its_folder(cli, tmp_path):
    load_case("three_loads").save(tmp_path / "c.toml")
    cli("solve", tmp_path / "c.toml", "--out", tmp_path)
    for source in ("c.toml", "result.json"):
        run = cli("report", tmp_path / source, "--out", tmp_path / "r.html", "--days", 5)
        page = (tmp_path / "r.html").read_text(encoding="utf-8")
        assert run.code == 0 and f"drmodel report {source}" in page and tmp_path.name not in page


def test_a_chart_that_cannot_be_drawn_is_named_with_its_reason():
    study = report(market(), days=5)
    assert list(study.charts) == ["dispatch_cost", "response"]
    assert "this case has no loads" in study.left_out[0] and study.left_out[0] in words(study.html)

    needed = Load("a", [LoadType(1, Cost(1), baseline=0, max_reduction=5)], count=2)
    study = report(market(needed, reserve=Supplier(Cost(1), 0, 0.5)), days=5)
    assert "no report to audit" in study.left_out[0]
    assert "Saving –" in words(study.html) and "Fixed rebate is left out" in words(study.html)


def test_payments_that_were_not_computed_are_not_shown_as_numbers():
    text = words(report(clear(load_case("three_loads"), loads=["mill"]), days=5).html)
    assert "Payments –" in text and not re.search(r"\bnan\b", text, re.IGNORECASE)


def test_blocks():
    types = [LoadType(0.5, Cost(linear=price), baseline=2) for price in (1, 3)]
    study = report(market(Load("press", types, block=2)), days=5)
    assert list(study.charts) == ALL and "not convex" in words(study.html)


@pytest.mark.parametrize(
    ("value", "reach", "text"),
    [
        (8.984, 2.13, "9.0 ± 2.1"),
        (3951.2, 367.0, "3,951 ± 367"),
        (160.0, 3e-15, "160"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (5.69e-5, float("nan"), "0.0000569"),
        (float("nan"), 1.0, "–"),
    ],
)
def test_a_figure_has_the_digits_that_its_interval_bears(value, reach, text):
    assert give_or_take(value, reach).replace("\N{NO-BREAK SPACE}", " ") == text


def test_refusals(cli, tmp_path):
    for options, message in [
        (("--out", tmp_path / "r.pdf"), "end the name in .html"),
        (("--out", tmp_path / "r.html", "--days", 10**9), "2 to 10,000 days"),
        (("--out", tmp_path / "r.html", "--load", "mil"), 'Did you mean "mill"'),
    ]:
        run = cli("report", "three_loads", *options)
        assert (run.code, list(tmp_path.iterdir())) == (2, [])
        assert message in run.err
    with pytest.raises(InputError, match="load_case"):
        report("campus")
