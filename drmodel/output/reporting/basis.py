"""What a report rests on: its assumptions, its sampling error, and how to make it again."""

import platform
import shlex
from importlib.metadata import version
from pathlib import Path

import numpy as np

from drmodel.case import Case, bundled_cases
from drmodel.clearing.result import Result
from drmodel.common.text import assumed_notes
from drmodel.output.amounts import amount, shown
from drmodel.output.market_facts import margin_of
from drmodel.output.market_kinds import kind_of
from drmodel.output.reporting.page import Section, TableStyle
from drmodel.output.summaries.market import money_figures
from drmodel.output.summary import Table
from formulations.problem.demand import Discrete, Uniform

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyomo", "highspy", "plotly")
_SAVED_RESULT = "result.json"
_FROM_CASE = (
    "With the same case and versions, the command below gives the same figures. The hash changes "
    "with any number in the case."
)
_FROM_MODEL = (
    "This market was cleared with its author's own Pyomo model, which neither the case nor its "
    "hash covers. To clear it again, run the program that built the model. With the saved result "
    "and the same versions, the command below gives the same figures."
)


def assumed_section(result: Result) -> Section:
    """What must be read before any figure."""
    points = [
        "Every saving and payment here follows from the costs that the case states, for the "
        "generators, the reserve and each load. Nothing in this report measures those costs.",
        *assumed_notes(result.case.assumed),
        *kind_of(result.case).wording.assumptions,
    ]
    return Section("assumed", "What is assumed", points=points)


def assumptions_section(result: Result) -> Section:
    """What the model takes for granted about the days, the loads and the network."""
    case, wording = result.case, kind_of(result.case).wording
    period = wording.period
    net_demand = _net_demand_in_words(case) + wording.summed
    if case.units.interval_minutes:
        period += f" of {case.units.interval_minutes:g} minutes"
    tied_loads = len(case.core.joint[0])
    exception = ""
    if tied_loads:
        exception = f", except for the {tied_loads:,} in the case's table of joint scenarios"
    points = [
        f"Every amount is an expectation for {period} of one day.",
        f"Net demand, the system's demand outside the programme, {net_demand}.",
        "Days are independent and alike, and the bids describe the loads truly. Each load's type "
        f"is independent of the others' and of the net demand{exception}.",
        "There is no network: all energy is delivered at one place.",
    ]
    return Section("assumptions", "Further assumptions", points=points)


def _net_demand_in_words(case: Case) -> str:
    demand, energy = case.core.net_demand.total, case.units.energy
    low, high = map(float, demand.support)
    extent = f"from {shown(low)} to {amount(high, energy)}"
    if isinstance(demand, Discrete):
        if low < high:
            return f"takes {len(demand.possible):,} values {extent}"
        return f"is always {amount(high, energy)}"
    if isinstance(demand, Uniform):
        return f"is uniform {extent}"
    mean, spread = amount(demand.mean, energy), amount(demand.sd, energy)
    return f"is normal, with mean {mean} and standard deviation {spread}"


def sampling_section(result: Result) -> Section:
    """How far sampling may have moved the headline figures."""
    notes = ["The charts of single days and of the mechanisms use sampled days of their own."]
    if result.expectation == "exact":
        method = "by quadrature"
        if result.scenarios is not None:
            method = f"over all {result.scenarios:,} scenarios"
        lead = f"The headline figures have none: expectations were taken exactly, {method}."
        return Section("sampling", "Sampling error", lead, notes=notes)
    lead = (
        f"Expectations were taken over {result.scenarios:,} sampled scenarios. More scenarios "
        "narrow these intervals, but do nothing for an error in the assumptions."
    )
    return Section("sampling", "Sampling error", lead, table=_margins_table(result), notes=notes)


def _margins_table(result: Result) -> Table:
    """Half of the 95% interval of each figure that has one."""
    units, rows = result.case.units, []

    def add(label: str, margin: float | None, unit: str) -> None:
        if margin is not None and not np.isnan(margin):
            rows.append([label, f"± {shown(margin, 2)} {unit}"])

    if result.dispatch_standard_error is not None:
        margin = margin_of(result, float(np.max(result.dispatch_standard_error)))
        add(kind_of(result.case).wording.dispatch_margin, margin, units.energy)
    for figure in money_figures(result):
        if figure.sampling:
            add(figure.headline, figure.sampling.margin, figure.unit)
    largest_error = result.payments["payment_standard_error"].max()
    add("The least certain payment", margin_of(result, largest_error), units.currency)
    return Table.of_rows(["Figure", "95% interval"], rows)


def reproduction_section(result: Result, days: int, seed: int, load: str | None) -> Section:
    """The command that writes this report again, and the versions that wrote it."""
    source = _shown_source(result.case)
    follows_from_case = bool(source) and _command_can_clear(result, seed)
    market = source if follows_from_case else _SAVED_RESULT
    command = ["drmodel", "report", market, "--out", "study.html"]
    notes = []
    if follows_from_case:
        command += ["--formulation", result.formulation]
        if result.expectation == "sampled":
            command += ["--scenarios", str(result.scenarios)]
    else:
        notes.append(f"{_SAVED_RESULT} is the result as solve --out or Result.save writes it.")
    command += ["--seed", str(seed), "--days", str(days)]
    if load:
        command.append(f"--load={load}")
    return Section(
        "reproduction",
        "To reproduce it",
        _FROM_MODEL if result.from_model else _FROM_CASE,
        table=_provenance_table(result, seed),
        table_style=TableStyle(numeric=False),
        command=shlex.join(command),
        notes=notes,
    )


def _shown_source(case: Case) -> str:
    """A bundled case's name, or its file's. A report is handed on, so it names no folder."""
    return case.source if case.source in bundled_cases() else Path(case.source).name


def _command_can_clear(result: Result, seed: int) -> bool:
    """Whether `drmodel report CASE` would clear the case as this result was cleared.

    That command has one seed, for the scenarios and the days alike. It takes no Pyomo model, and
    proves every load's payment under the fixed reference.
    """
    return (
        seed == result.seed
        and result.has_policy
        and not result.from_model
        and result.reference == "fixed"
        and result.status == "optimal"
        and not result.payments["payment"].hasnans
    )


def _provenance_table(result: Result, seed: int) -> Table:
    versions = [f"drmodel {version('drmodel')}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in _LIBRARIES]
    solved_by = "Solved by" if result.status == "optimal" else "Best found by"
    rows = [
        ("Case's hash", result.case.fingerprint),
        (solved_by, f"{result.formulation} ({result.solver})"),
        ("Seed", str(seed) if seed == result.seed else f"{result.seed}; for the days, {seed}"),
        ("Optimality residual", shown(result.residual, 2)),
        ("Versions", ", ".join(versions)),
    ]
    return Table.of_rows(["", ""], rows)
