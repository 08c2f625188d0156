import numpy as np
import pandas as pd
import pytest

from drmodel import load_case
from drmodel.output import charts
from drmodel.studies.rebates import rebate_curves
from drmodel.studies.variation import Variation


def test_the_papers_curves_against_their_closed_form():
    found = rebate_curves(load_case("paper"))
    # At a price p a load of type a cuts p/a, at a cost of p²/2a. The reserve costs 5 x².
    slope = 1 / np.arange(1, 11)
    total, spread, p = 1e4 * slope.mean(), 1e4 * slope.var(), found.table["rebate"].to_numpy()
    own = total / 2 + 5 * spread
    fixed = own * p**2 + 5 * ((50 - total * p) ** 2 + 1e4 / 12)
    indexed = (own * (p / 50) ** 2 + 5 * (1 - total * p / 50) ** 2) * 1e4 / 3
    np.testing.assert_allclose(found.table[["fixed", "indexed"]].T, [fixed, indexed], rtol=1e-7)
    assert found.best["ratio"].tolist() == pytest.approx([7324.6, 3.3617, 1], rel=1e-4)
    figure = charts.rebates(found)
    assert figure.layout.yaxis.type == "log"
    assert figure.data[-1].y[0] == pytest.approx(0.5690550506983)


def test_a_rebate_that_cannot_balance_the_worst_day_is_blank():
    case = Variation.of(load_case("scarcity"), "generator.max").at(825)
    found = rebate_curves(case)
    assert np.isnan(found.table["fixed"][0]) and found.to_dict()["rows"][0]["fixed"] is None
    assert any("left blank" in note for note in found.notes)
    fixed, indexed, optimum = found.best["expected_cost"]
    assert found.table["fixed"].min() == pytest.approx(fixed)
    assert fixed > indexed > optimum


def test_the_command_draws_the_paper_by_default(cli, tmp_path):
    run = cli("figure", "--out", tmp_path / "f.html", "--out", tmp_path / "f.csv")
    assert all(figure in run.out for figure in ("0.56906", "4,168.1", "7,325", "3.362"))
    assert 'data-figure="rebates"' in (tmp_path / "f.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "f.csv")["indexed"].min() == pytest.approx(1.91297, rel=1e-5)
    assert cli("figure", "three_loads", "--json").json["best"][2]["ratio"] == 1
    assert "end the name in .html" in cli("figure", "--out", tmp_path / "f.png").err
