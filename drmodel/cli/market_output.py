"""Cleared markets and a day's instructions, printed for people."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from drmodel.case import Case
from drmodel.clearing.policy import Instructions
from drmodel.clearing.result import Result
from drmodel.cli.output import print_table, say, say_assumed, say_notes
from drmodel.common.documents import finite_or_none
from drmodel.common.text import number

if TYPE_CHECKING:
    from drmodel.clearing.checking import Check
    from drmodel.studies.certificate import Certificate, Estimate

_ALL_UP_TO, _ENDS = 20, 5
_MOST_GENERATORS, _MOST_INTERVALS = 3, 96
_MOVED_BY = {"peers": ", moved with the other loads' use", "index": ", moved with the index"}


def method(found: "Result | Check") -> str:
    """How the expectation is taken, as a phrase."""
    if found.scenarios is None:
        return "exactly, without scenarios"
    if found.expectation == "sampled":
        return f"on {found.scenarios:,} sampled scenarios"
    return f"exactly, on all {found.scenarios:,} scenarios"


def print_result(result: Result, certificate: "Certificate | None") -> None:
    """The market's figures, then the payments."""
    energy, money = result.case.units.energy, result.case.units.currency
    sampled = result.expectation == "sampled"
    say(result.case.name)
    seed = f" (seed {result.seed})" if sampled else ""
    how = f"{result.formulation} ({result.solver}), {method(result)}{seed}"
    if result.status == "optimal":
        say(f"Solved by {how}.")
    else:
        say(f"NOT PROVEN ({_stopped(result)}): the best found by {how.replace('exactly, ', '')}.")
    say()
    rows: list[Sequence[object]] = []
    if result.plan is None:
        rows.append(("Dispatch", result.dispatch, energy, _error(result.dispatch_standard_error)))
        if result.case.problem.generators is not None:
            named = result.generators.to_numpy(object)[:_ALL_UP_TO]
            rows += [(f"  {name}", output, energy, "") for name, output in named]
        price, unit = finite_or_none(result.day_ahead_price), _price_unit(result.case)
        error = finite_or_none(result.day_ahead_price_standard_error)
        rows.append(("Day-ahead price", price, unit, _error(error)))
    else:
        _print_day_ahead(result)
    bound = result.expected_cost_bound
    rows += [
        ("Expected cost", result.expected_cost, money, _interval(result.expected_cost_interval)),
        *([] if bound is None else [("  no dispatch costs less than", bound, money, "")]),
        ("  generator", result.generator_cost, money, ""),
        ("  reserve", result.reserve_cost, money, ""),
        ("  loads", result.load_cost, money, ""),
        ("Saving from demand response", result.saving, money, _error(result.saving_standard_error)),
        ("  the loads' gains", _gains(result), money, ""),
        (
            "  the operator's net",
            result.operator_net,
            money,
            _error(result.operator_net_standard_error),
        ),
        ("Payments to loads", result.outlay, money, _error(result.outlay_standard_error)),
    ]
    unpaid = len(result.payments) and result.payments["payment"].isna().all()
    if unpaid:
        del rows[-3:]
    if certificate:
        rows.append(("Optimality gap", certificate.gap, money, _bound(certificate, sampled)))
        for label, estimate in _values(certificate):
            figure, interval = (estimate.value, estimate.interval) if estimate else (None, None)
            rows.append((label, figure, money, _interval(interval)))
    _print_without_blank_columns(["Each day", "", "Unit", "Sampling error"], rows)
    if result.operator_net is not None and len(result.payments):
        say("Payments are the loads' own costs plus their gains. The operator's net is after them.")
    if len(result.payments) and not unpaid:
        say(_reference(result))
    columns = {"name": "Load", "payment": "Payment", "payment_standard_error": "Std. error"}
    columns |= {"expected_cost": "Own cost", "gain": "Gain", "cost_without": "Cost without it"}
    if not sampled:
        del columns["payment_standard_error"]
    if unpaid:
        columns = {"name": "Load", "expected_reduction": "Reduction", "expected_cost": "Own cost"}
    elif result.status != "optimal":
        del columns["cost_without"]
        columns |= {"payment_low": "Payment from", "payment_high": "to"}
    units = dict.fromkeys(columns.keys() - {"name"}, money) | {"expected_reduction": energy}
    by = "expected_reduction" if unpaid else "payment"
    _print_loads(result.payments, columns, by, units)
    if bound := finite_or_none(result.payments.get("payment_error_bound", pd.Series()).max()):
        amount = f"{number(bound, 1)} {money}".strip()
        say(f"On these scenarios, each payment is proven to within {amount}.")
    say_assumed(result.case.assumed)
    say_notes(_notes(result, certificate))


def _reference(result: Result) -> str:
    return (
        f"Gains are over staying out, and rest on the {result.reference} reference: a load that "
        f"stays out is taken to use its reference_baseline{_MOVED_BY.get(result.reference, '')}."
    )


def _stopped(result: Result) -> str | None:
    return None if result.status == "optimal" else result.status.replace("_", " ")


def _print_day_ahead(result: Result) -> None:
    table, names = result.intervals, result.case.problem.generator_names
    assert table is not None
    columns: list[tuple[str, Any]] = [("Dispatch", _tidy(table["dispatch"], result.case))]
    if 1 < len(names) <= _MOST_GENERATORS:
        columns += zip(names, _tidy(result.outputs, result.case), strict=True)
    columns.append(("Day-ahead price", table["day_ahead_price"]))
    if "day_ahead_price_standard_error" in table:
        errors = table["day_ahead_price_standard_error"]
        columns.append(("Std. error", [number(error, 2) for error in errors]))
    _print_intervals(
        result.case, [*columns, ("Expected reserve", _tidy(table["expected_reserve"], result.case))]
    )
    say()


def _print_intervals(case: Case, columns: Sequence[tuple[str, Any]]) -> None:
    rows = list(zip(case.interval_labels, *(one for _, one in columns), strict=True))
    print_table(["Interval", *(title for title, _ in columns)], rows[:_MOST_INTERVALS])
    if len(rows) > _MOST_INTERVALS:
        say(f"And {len(rows) - _MOST_INTERVALS:,} more intervals. --json gives them all.")
    if unit := _price_unit(case):
        say(f"Energy is in {case.units.energy}, and prices in {unit}.")


def _tidy(energy: Any, case: Case) -> Any:
    """`energy` without a solver's dust."""
    return np.where(np.abs(energy) < 1e-9 * case.problem.quantity_scale, 0.0, energy).tolist()


def _price_unit(case: Case) -> str:
    energy, money = case.units.energy, case.units.currency
    return f"{money}/{energy}" if money and energy else ""


def print_results(
    names: Sequence[str], results: Sequence[Result], certificates: Sequence["Certificate | None"]
) -> None:
    """A row for each case."""
    header = ["Case", "Formulation", "Not proven", "Dispatch", "Expected cost"]
    header += ["± (95%, sampled)", "Saving", "Operator's net", "Payments", "Unit"]
    header += ["Gap bound", "Stochastic value", "Information value"]
    rows, assumed, notes = [], dict[str, list[str]](), dict[str, list[str]]()
    for name, result, certificate in zip(names, results, certificates, strict=True):
        interval, units = result.expected_cost_interval, result.case.units
        row: list[object] = [name, result.formulation, _stopped(result)]
        row += [float(np.sum(result.dispatch)), result.expected_cost]
        row += [interval and number((interval[1] - interval[0]) / 2, 2), result.saving]
        row += [
            result.operator_net,
            result.outlay,
            ", ".join(filter(None, [units.energy, units.currency])),
        ]
        if certificate:
            row += [certificate.gap_bound, *(e and e.value for _, e in _values(certificate))]
        rows.append(row + [None] * (len(header) - len(row)))
        for item in result.case.assumed:
            assumed.setdefault(item, []).append(name)
        for note in _notes(result, certificate):
            notes.setdefault(note, []).append(name)
    _print_without_blank_columns(header, rows)
    if paid := [result for result in results if result.payments["payment"].notna().any()]:
        say(_reference(paid[0]))
    for show, remarks in ((say_assumed, assumed), (say_notes, notes)):
        show(
            remark if len(cases) == len(names) else f"{', '.join(cases)}: {remark}"
            for remark, cases in remarks.items()
        )


def print_instructions(instructions: Instructions, case: Case) -> None:
    """The day's price and reserve, then the loads."""
    if case.horizon is not None:
        use = instructions.loads["consumption"].to_numpy().reshape(-1, case.horizon.intervals)
        few = len(use) <= _MOST_GENERATORS + 1
        loads = zip(case.problem.fleet.names, use, strict=True) if few else [("Loads", use.sum(0))]
        energies = [("Reserve", instructions.reserve), *loads]
        shown = [(title, _tidy(one, case)) for title, one in energies]
        _print_intervals(case, [("Price", instructions.price), *shown])
        say("The loads' figures are consumption. --out or --json gives each load's schedule.")
        say_notes(instructions.notes)
        return
    energy = case.units.energy
    rows = [
        ("Price", instructions.price, _price_unit(case)),
        ("Dispatch", instructions.dispatch, energy),
        ("Reserve", instructions.reserve, energy),
        ("Reductions", float(instructions.loads["reduction"].sum()), energy),
    ]
    _print_without_blank_columns(["The day", "", "Unit"], rows)
    columns = {column: column.capitalize() for column in instructions.loads.columns}
    if not instructions.loads["type"].any():
        del columns["type"]
    units = dict.fromkeys(("baseline", "reduction", "consumption"), energy)
    _print_loads(instructions.loads, columns | {"name": "Load"}, "reduction", units)
    say_notes(instructions.notes)


def _gains(result: Result) -> float:
    return float(result.payments["gain"].sum(skipna=False))


def _notes(result: Result, certificate: "Certificate | None") -> list[str]:
    return [*result.notes, *(certificate.notes if certificate else ())]


def _print_loads(
    loads: pd.DataFrame, columns: dict[str, str], by: str, units: dict[str, str]
) -> None:
    if loads.empty:
        return
    say()
    rows = loads[list(columns)]
    if named := dict.fromkeys(units[column] for column in columns if units.get(column)):
        say(f"Each load, in {' and '.join(named)}:")
    if len(loads) <= _ALL_UP_TO:
        print_table(list(columns.values()), rows.to_numpy(object).tolist())
        return
    ranked = loads[by].sort_values(ascending=False, kind="stable").index
    first, last = (
        rows.loc[end].to_numpy(object).tolist() for end in (ranked[:_ENDS], ranked[-_ENDS:])
    )
    gap = [f"... {len(loads) - 2 * _ENDS:,} more", *[None] * (len(columns) - 1)]
    print_table(list(columns.values()), [*first, gap, *last])
    by = columns[by].lower()
    say(f"The largest and smallest by {by}. --out or --json gives all {len(loads):,} loads.")


def _print_without_blank_columns(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    kept = [k for k in range(len(header)) if any(row[k] not in (None, "") for row in rows)]
    print_table([header[k] for k in kept], [[row[k] for k in kept] for row in rows])


def _values(certificate: "Certificate") -> list[tuple[str, "Estimate | None"]]:
    return [
        ("Value of the stochastic solution", certificate.value_of_stochastic_solution),
        ("Value of perfect information", certificate.value_of_perfect_information),
    ]


def _error(error: float | None) -> str:
    return "" if error is None else f"std. error {number(error, 2)}"


def _interval(interval: tuple[float, float] | None) -> str:
    return "" if interval is None else f"95%: {number(interval[0])} to {number(interval[1])}"


def _bound(certificate: "Certificate", sampled: bool) -> str:
    return f"95%: below {number(certificate.gap_bound, 2)}" if sampled else ""
