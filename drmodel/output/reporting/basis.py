"""What a report rests on: its assumptions, its sampling error, and how to make it again."""

import platform
import shlex
from importlib.metadata import version
from pathlib import Path

from drmodel.case import bundled_cases
from drmodel.clearing.result import Result
from drmodel.common.text import assumed_notes
from drmodel.mechanisms.whole_days import total_net_demand
from drmodel.output.reporting.market import cost_reach, reach
from drmodel.output.reporting.page import Section, Table, amount, shown
from formulations.problem.demand import Discrete, Uniform

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyomo", "highspy", "plotly")


def assumed_section(result: Result) -> Section:
    """What must be read before any figure."""
    points = [
        "Every saving and payment here follows from the costs that the case states, for the "
        "generators, the reserve and each load. Nothing in this report measures those costs.",
        *assumed_notes(result.case.assumed),
    ]
    if result.case.horizon is not None:
        points.append(
            "The policy sees the whole day's net demand when the day begins. An operator who "
            "learns it interval by interval can do no better, and may do worse."
        )
    return Section("assumed", "What is assumed", points=points)


def assumptions_section(result: Result) -> Section:
    case = result.case
    demand, energy = total_net_demand(case.problem), case.units.energy
    low, high = demand.support
    if isinstance(demand, Discrete):
        shape = f"takes {len(demand.possible):,} values from {shown(low)} to {amount(high, energy)}"
        shape = shape if low < high else f"is always {amount(high, energy)}"
    elif isinstance(demand, Uniform):
        shape = f"is uniform from {shown(low)} to {amount(high, energy)}"
    else:
        mean, spread = amount(demand.mean, energy), amount(demand.sd, energy)
        shape = f"is normal, with mean {mean} and standard deviation {spread}"
    tied = len(case.problem.joint[0])
    minutes = case.units.interval_minutes
    interval, count = "one interval", case.problem.intervals or 1
    if count > 1:
        interval, shape = f"the {count:,} intervals", f"{shape}, summed over the day"
    interval += f" of {minutes:g} minutes" if minutes else ""
    points = [
        f"Every amount is an expectation for {interval} of one day.",
        f"Net demand, the system's demand outside the programme, {shape}.",
        "Days are independent and alike, and the bids describe the loads truly. Each load's type "
        "is independent of the others' and of the net demand"
        + (f", except for the {tied:,} in the case's table of joint scenarios." if tied else "."),
        "There is no network: all energy is delivered at one place.",
    ]
    return Section("assumptions", "Further assumptions", points=points)


def cautions_section(result: Result) -> list[Section]:
    return [Section("cautions", "Cautions", points=result.notes)] if result.notes else []


def sampling_section(result: Result) -> Section:
    simulated = "The charts of single days and of the mechanisms use sampled days of their own."
    if result.expectation == "exact":
        how = (
            "by quadrature"
            if result.scenarios is None
            else f"over all {result.scenarios:,} scenarios"
        )
        lead = f"The headline figures have none: expectations were taken exactly, {how}."
        return Section("sampling", "Sampling error", lead, notes=[simulated])
    money, energy = result.case.units.currency, result.case.units.energy
    dispatch, error = "Dispatch", result.dispatch_standard_error
    if result.plan and error is not None:
        dispatch, error = "Dispatch, in its least certain interval", float(error.max())
    figures = [
        (dispatch, reach(result, error), energy),
        ("Expected cost", cost_reach(result), money),
        ("Saving", reach(result, result.saving_standard_error), money),
        ("Payments", reach(result, result.outlay_standard_error), money),
        (
            "The least certain payment",
            reach(result, result.payments["payment_standard_error"].max()),
            money,
        ),
    ]
    rows = [
        [label, f"± {shown(half, 2)} {unit}"]
        for label, half, unit in figures
        if half is not None and half >= 0
    ]
    lead = (
        f"Expectations were taken over {result.scenarios:,} sampled scenarios. More scenarios "
        "narrow these intervals, but do nothing for an error in the assumptions."
    )
    table = Table(["Figure", "95% interval"], rows)
    return Section("sampling", "Sampling error", lead, table=table, notes=[simulated])


def reproduction_section(result: Result, days: int, seed: int, load: str | None) -> Section:
    case = result.case
    # Only the file's name: a report is handed on, and its author's folders are no one's business.
    source = case.source if case.source in bundled_cases() else Path(case.source).name
    arguments = ["drmodel", "report", source or "CASE", "--out", "study.html"]
    if source and seed == result.seed and result.has_policy:
        arguments += ["--formulation", result.formulation]
        if result.expectation == "sampled":
            arguments += ["--scenarios", str(result.scenarios)]
    else:
        arguments[2] = "result.json"
    arguments += ["--seed", str(seed), "--days", str(days), *([f"--load={load}"] if load else [])]
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    rows = [
        ("Case's hash", case.fingerprint),
        (
            "Solved by" if result.status == "optimal" else "Best found by",
            f"{result.formulation} ({result.solver})",
        ),
        ("Seed", str(seed) if seed == result.seed else f"{result.seed}; for the days, {seed}"),
        ("Optimality residual", shown(result.residual, 2)),
        (
            "Versions",
            f"drmodel {version('drmodel')}, Python {platform.python_version()}, {libraries}",
        ),
    ]
    notes = ["result.json is the result as solve --out or Result.save writes it."]
    return Section(
        "reproduction",
        "To reproduce it",
        "With the same case and versions, the command below gives the same figures. The hash "
        "changes with any number in the case.",
        table=Table([], rows, numeric=False),
        command=shlex.join(arguments),
        notes=notes * (arguments[2] == "result.json"),
    )
