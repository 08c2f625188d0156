"""Every result of the public API, as a real Jupyter kernel displays it."""

import inspect
import re
import sys
from xml.etree import ElementTree

import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager

import drmodel
from tests.drmodel.odd_names import NAMES, TITLE
from tests.examples import ROOT

SETUP = f"""
import drmodel
assert drmodel.charts.payments
import sys; sys.path.insert(0, {str(ROOT)!r})
import pathlib, numpy as np, pandas as pd
from tests.drmodel.ledger.daily.sites import Site
from tests.drmodel.odd_names import NAMES, odd_case
case = odd_case()
result = drmodel.clear(case)
reports = dict.fromkeys(NAMES, "=high")
stamps = pd.date_range("2025-06-02", periods=24 * 40, freq="h", name="time")
use = np.random.default_rng(0).uniform(5, 9, (len(stamps), 2))
pd.DataFrame(use, stamps, [NAMES[0], "shop"]).to_csv("meters.csv")
pd.DataFrame({{"price": 50.0}}, stamps).to_csv("prices.csv")
meters = drmodel.read_meters("meters.csv", drmodel.ReadOptions(unit="kWh"))
moved = pd.DataFrame({{"load": NAMES[:1], "reference_baseline": 4.0}})
ledger = drmodel.Ledger.create("books", result)
"""
UNITS = "In kWh and <u>$</u>."
# The class of a cell's value, the cell, and a text that its display must hold.
CELLS = [
    ("Meters", "meters", NAMES[0]),
    ("Meters", "meters.select(['shop'])", "960"),
    ("Prices", "drmodel.read_prices('prices.csv')", "0.05"),
    ("Case", "case", TITLE),
    ("Fit", "drmodel.fit(meters, at='17:00')", NAMES[0]),
    ("Check", "drmodel.check(case)", "Assumed: =2+2 <b>all</b>"),
    ("Result", "result", NAMES[0]),
    ("Certificate", "drmodel.certify(result)", "0 <u>$</u>"),
    ("Comparison", "drmodel.compare(case, ['decomposition'])", "solved"),
    ("Policy", "result.policy", f"Policy of {TITLE}"),
    ("Instructions", "result.policy.instruct(20, reports)", "=high"),
    ("Simulation", "days = drmodel.simulate(result, days=5); days", "social cost"),
    ("Run", "days['two-stage']", "Amounts are <u>$</u> per day."),
    (
        "Stress",
        "drmodel.stress(result, '007', 'two-stage', 5, strategies='waste', replications=2)",
        "honest gain",
    ),
    ("Sweep", "drmodel.sweep(case, 'reserve.cost.linear', [40, 50])", "50"),
    ("RebateCurves", "drmodel.rebate_curves(result)", TITLE),
    (
        "Backtest",
        "past = drmodel.backtest(meters, at='17:00', mechanisms='metered-vcg'); past",
        "no programme",
    ),
    ("Advice", "drmodel.advise(past, {})", "metered-vcg"),
    ("DayRecord", "day = ledger.enter(1, 20, reports); day", NAMES[0]),
    ("DayRecord", "ledger.record_readings(1, dict.fromkeys(NAMES, 6)); ledger.settle(1)", "007"),
    (
        "DayRun",
        "Site(pathlib.Path('site')).run(24)",
        "Opened site/books.sqlite, with 8 members from 2022-03-24.",
    ),
    ("Ledger", "ledger", "Days settled"),
    ("Status", "ledger.status()", "two-stage"),
    ("Statement", "ledger.statement(NAMES[0])", f'Statement of "{NAMES[0]}". {UNITS}'),
    ("Statements", "ledger.statements()", NAMES[0]),
    ("Changes", "ledger.change_references(moved, 2, 'a new wing')", f"Stored: {UNITS}"),
    (
        "Verification",
        "ledger.verify()",
        f"The ledger verifies. Settled days: 1. Payments recomputed: {len(NAMES)}.",
    ),
]
TAGS = {"cell", "div", "strong", "table", "thead", "tbody", "tr", "th", "td"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Run a cell in one kernel of this Python, and give its value's display by media type."""
    manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    manager.start_kernel(cwd=tmp_path_factory.mktemp("notebook"))
    client = manager.blocking_client()

    def execute(cell):
        messages = []
        client.execute_interactive(cell, output_hook=messages.append, timeout=300)
        said = {message["msg_type"]: message["content"] for message in messages}
        assert "error" not in said, "\n".join(said["error"]["traceback"])
        return said.get("execute_result", {}).get("data")

    try:
        client.start_channels()
        client.wait_for_ready(120)
        execute(SETUP)
        yield execute
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_a_kernel_displays_every_result_with_its_text_as_text(run):
    for kind, cell, text in CELLS:
        root = ElementTree.fromstring(f"<cell>{run(cell)['text/html']}</cell>")
        assert {element.tag for element in root.iter()} <= TAGS, cell
        assert text in set(root.itertext()), cell
        assert run("Out[max(Out)].__class__.__name__")["text/plain"] == repr(kind)
    assert run("drmodel.report(result, days=2)")["text/html"].startswith("<iframe sandbox=")


def test_no_public_function_returns_a_class_that_the_cells_leave_out():
    public = [getattr(drmodel, name) for name in drmodel.__all__]
    for owner in (drmodel.Ledger, drmodel.Policy, drmodel.Result, drmodel.Case):
        public += [one for name, one in inspect.getmembers(owner) if not name.startswith("_")]
    returned = {
        word
        for one in public
        if inspect.isfunction(one) or inspect.ismethod(one)
        for word in re.findall(r"\w+", str(inspect.signature(one).return_annotation))
    }
    ours = {
        one.__name__
        for name, module in list(sys.modules.items())
        for one in vars(module).values()
        if name.startswith("drmodel.") and inspect.isclass(one) and one.__module__ == name
    }
    assert {"Meters", "Advice", "Status"} <= returned & ours
    assert returned & ours <= {kind for kind, _, _ in CELLS} | {"Report"}
