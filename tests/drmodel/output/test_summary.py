"""One summary, as each of the three renderers lays it out."""

from html import escape

import pandas as pd

from drmodel.cli.terminal import print_summary
from drmodel.output.notebook import summary_html
from drmodel.output.reporting.page import Page, Section
from drmodel.output.summaries.backtest import plain_number
from drmodel.output.summary import (
    Column,
    Figures,
    KeyFigure,
    Points,
    SamplingError,
    Sentence,
    Summary,
    Table,
)

ODD = "<b>[red]x</b>"


def printed(summary, capsys):
    print_summary(summary)
    return " ".join(capsys.readouterr().out.split())


def page_of(figure, table):
    return Page("", "", "", {"": [Section("s", "", table=table)]}, headlines=[figure]).html()


def test_users_text_stays_text_in_every_part_on_every_surface(capsys):
    figure = KeyFigure(ODD, ODD, ODD, [ODD], SamplingError(ODD), [KeyFigure(ODD, 1)], ODD)
    table = Table([Column(ODD, [ODD], ODD)])
    parts = [ODD, Sentence(ODD), Points([ODD]), Figures([figure]), table, Summary(ODD)]
    summary = Summary(ODD, parts, [ODD])
    assert printed(summary, capsys).count(ODD) == 13
    for html in (summary_html(summary), page_of(figure, table)):
        assert escape(ODD) in html and "<b>" not in html


def test_details_are_for_the_notebook_and_hints_for_the_terminal(capsys):
    parts = [
        Sentence("Some loads.", hint="--json gives all."),
        Sentence("aside", detail=True),
        Figures([KeyFigure("Cost", 1.5), KeyFigure("minor", 2, detail=True)]),
        Table([Column("Load", ["mill"]), Column("extra", [3], detail=True)]),
        Table([Column("appendix", [4])], detail=True),
    ]
    text, html = printed(Summary("", parts), capsys), summary_html(Summary("", parts))
    assert all(word in text and word in html for word in ("Some loads.", "1.5", "mill"))
    assert all(
        word not in text and word in html for word in ("aside", "minor", "extra", "appendix")
    )
    assert "--json" in text and "--json" not in html


def test_every_surface_shows_a_sampling_error(capsys):
    error = SamplingError("std. error 1.1", margin=2.5)
    figure = KeyFigure("Saving in full", 40.0, "USD", ["A day"], error, headline="Saving")
    table = Table([Column("Payment", [70.0], standard_errors=[3.3], margins=[7.5])])
    summary = Summary("", [Figures([figure]), table])
    for shown in (printed(summary, capsys), summary_html(summary)):
        assert "std. error 1.1" in shown and "3.3" in shown
    page = page_of(figure, table).replace("\N{NO-BREAK SPACE}", " ")
    assert "A day; ± 2.5, sampled" in page and "70.0 ± 7.5" in page


def test_a_long_table_shows_its_ends_and_counts_the_rest(capsys):
    summary = Summary("", [Table.of_frame(pd.DataFrame({"n": range(30), "empty": None}))])
    assert printed(summary, capsys).endswith("0 1 2 3 4 ... 20 more 25 26 27 28 29")
    assert "… 20 more" in summary_html(summary) and "empty" not in summary_html(summary)


def test_a_backtests_amounts_are_rounded_once_and_a_tiny_one_shows_as_zero():
    assert [plain_number(value) for value in (1.47346, 0.012345678, -1e-9)] == [
        "1.473",
        "0.0123",
        "0",
    ]
