"""The summary of a cleared market: how it was solved, its figures, and who is paid what."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from drmodel.clearing.result import Result
from drmodel.common.documents import finite_or_none
from drmodel.common.text import assumed_notes, number
from drmodel.output.amounts import price_unit, shown
from drmodel.output.market_facts import (
    ExpectedDay,
    has_choice_of_dispatch,
    margin_of,
    margins_of,
)
from drmodel.output.summaries.intervals import energy_column, interval_parts, interval_table
from drmodel.output.summaries.loads import load_parts
from drmodel.output.summary import (
    BREAK,
    LONG_TABLE,
    Cell,
    Column,
    Figures,
    KeyFigure,
    Part,
    SamplingError,
    Summary,
    Table,
    joined,
)
from formulations.common.arrays import NumberOrProfile

if TYPE_CHECKING:
    from drmodel.studies.certificate import Certificate, Estimate

_MOST_GENERATOR_COLUMNS = 3
_REFERENCE_MOVES = {"peers": ", moved with the other loads' use", "index": ", moved with the index"}


def result_summary(result: Result, certificate: "Certificate | None" = None) -> Summary:
    """The market's figures, with those of its `certificate` if there is one, then the payments."""
    schedule, figures = _day_ahead(result)
    parts: list[Part] = [_how_solved(result), BREAK, *schedule]
    figures += money_figures(result)
    if certificate:
        figures += _certificate_figures(certificate, with_bound=result.expectation == "sampled")
    parts.append(Figures(figures, heading="Each day"))
    parts += _payment_parts(result)
    notes = [*assumed_notes(result.case.assumed), *_notes(result, certificate)]
    return Summary(result.case.name, parts, notes)


def headline_figures(result: Result) -> list[KeyFigure]:
    """Those of the summary's figures that stand at the top of a page."""
    _, figures = _day_ahead(result)
    return [figure for figure in (*figures, *money_figures(result)) if figure.headline]


def certificate_summary(certificate: "Certificate") -> Summary:
    """A certificate by itself."""
    figures = Figures(_certificate_figures(certificate, with_bound=True))
    return Summary("Certificate", [figures], certificate.notes)


def scenarios_used(expectation: str, scenarios: int | None, seed: int | None = None) -> str:
    """What an expectation is taken over, as a phrase. A sample's `seed` is named if it is given."""
    if scenarios is None:
        return "without scenarios"
    if expectation != "sampled":
        return f"on all {scenarios:,} scenarios"
    sample = f"on {scenarios:,} sampled scenarios"
    return sample if seed is None else f"{sample} (seed {seed})"


def _how_solved(result: Result) -> str:
    route = f"{result.formulation} ({result.solver})"
    scenarios = scenarios_used(result.expectation, result.scenarios, result.seed)
    if stopped_by := _stopped_by(result):
        return f"NOT PROVEN ({stopped_by}): the best found by {route}, {scenarios}."
    exactly = "" if result.expectation == "sampled" else "exactly, "
    return f"Solved by {route}, {exactly}{scenarios}."


def _stopped_by(result: Result) -> str | None:
    """What ended the search before the optimum was proven, or None if nothing did."""
    return None if result.status == "optimal" else result.status.replace("_", " ")


def _notes(result: Result, certificate: "Certificate | None") -> list[str]:
    return [*result.notes, *(certificate.notes if certificate else ())]


def _day_ahead(result: Result) -> tuple[list[Part], list[KeyFigure]]:
    """The dispatch and its price: a table of the intervals if there is a horizon, and figures."""
    case = result.case
    if not case.core.has_horizon:
        return [], _one_interval_figures(result)
    schedule = interval_parts(schedule_table(result), case.core.intervals, case.units)
    # The standard error of a sum over the intervals is not known.
    sampled = ", sampled" if result.expectation == "sampled" else ""
    total = _scheduled(result, qualifier=f", all intervals{sampled}")
    return [*schedule, BREAK], [replace(total, detail=True)]


def _scheduled(result: Result, qualifier: str = "") -> KeyFigure:
    """The day's total dispatch, and whether the market chose it."""
    total = float(result.core_plan.dispatch.sum())
    if has_choice_of_dispatch(result.case):
        meaning = f"Generation scheduled a day ahead{qualifier}"
    else:
        meaning = "Fixed by the case" if total else "The case has no generator"
    return KeyFigure("Dispatch", total, result.case.units.energy, [meaning], headline="Dispatch")


def _one_interval_figures(result: Result) -> list[KeyFigure]:
    """The dispatch by named generator, and its price. A day has these in `schedule_table`."""
    error = result.dispatch_standard_error
    sampling = None if error is None else _standard_error(result, float(error))
    dispatch = replace(_scheduled(result), sampling=sampling)
    if result.case.core.generators.named:
        generators = result.generators.head(LONG_TABLE).itertuples()
        outputs = [KeyFigure(row.name, row.dispatch, dispatch.unit) for row in generators]
        dispatch = replace(dispatch, components=outputs)
    price = KeyFigure(
        "Day-ahead price",
        _known(result.day_ahead_price),
        price_unit(result.case.units),
        sampling=_standard_error(result, _known(result.day_ahead_price_standard_error)),
    )
    return [dispatch, price]


def _known(figure: NumberOrProfile | None) -> float | None:
    """A figure of a market of one interval, or None if it is missing or not finite."""
    return None if figure is None else finite_or_none(float(figure))


def schedule_table(result: Result) -> Table:
    """The dispatch, prices, reserve and loads' response in each interval of a horizon."""
    day, case = ExpectedDay.of(result), result.case
    columns = [energy_column("Dispatch", day.intervals["dispatch"], case)]
    generators = result.generators["name"].unique()
    if 1 < len(generators) <= _MOST_GENERATOR_COLUMNS:
        for name, output in zip(generators, result.outputs, strict=True):
            columns.append(energy_column(name, output, case))
    real_time_price = day.intervals["expected_price"].tolist()
    columns += [
        _day_ahead_price_column(result, day.intervals),
        energy_column("Expected reserve", day.intervals["expected_reserve"], case),
        replace(energy_column("Loads, net", day.net_response, case), detail=True),
        Column("Mean real-time price", real_time_price, price_unit(case.units), detail=True),
    ]
    return interval_table(case.interval_labels, columns)


def _day_ahead_price_column(result: Result, intervals: pd.DataFrame) -> Column:
    prices = intervals.reindex(columns=["day_ahead_price"])["day_ahead_price"].tolist()
    column = Column("Day-ahead price", prices, price_unit(result.case.units))
    if "day_ahead_price_standard_error" not in intervals:
        return column
    errors = intervals["day_ahead_price_standard_error"]
    return replace(
        column,
        standard_errors=[number(error, 2) for error in errors],
        margins=margins_of(result, errors),
    )


def money_figures(result: Result) -> list[KeyFigure]:
    """The expected cost, the saving and the payments."""
    payments = KeyFigure(
        "Payments to loads",
        result.outlay,
        result.case.units.currency,
        ["Paid to loads: a transfer, not a cost"],
        _standard_error(result, result.outlay_standard_error),
        headline="Payments",
        detail=_payments_skipped(result),
    )
    return [_cost_figure(result), _saving_figure(result), payments]


def _cost_figure(result: Result) -> KeyFigure:
    money = result.case.units.currency
    components = [
        KeyFigure("generator", result.generator_cost, money),
        KeyFigure("reserve", result.reserve_cost, money),
        KeyFigure("loads", result.load_cost, money),
    ]
    if result.expected_cost_bound is not None:
        bound = KeyFigure("no dispatch costs less than", result.expected_cost_bound, money)
        components.insert(0, bound)
    return KeyFigure(
        "Expected cost",
        result.expected_cost,
        money,
        ["Generator, reserve and loads"],
        _confidence_interval(result.expected_cost_interval),
        components,
        headline="Expected cost",
    )


def _saving_figure(result: Result) -> KeyFigure:
    money, components = result.case.units.currency, []
    if not _payments_skipped(result):
        gains = float(result.payments["gain"].sum(skipna=False))
        net_error = _standard_error(result, result.operator_net_standard_error)
        components = [
            KeyFigure("the loads' gains", gains, money),
            KeyFigure("the operator's net", result.operator_net, money, sampling=net_error),
        ]
    return KeyFigure(
        "Saving from demand response",
        result.saving,
        money,
        [_saving_in_proportion(result)],
        _standard_error(result, result.saving_standard_error),
        components,
        headline="Saving",
    )


def _saving_in_proportion(result: Result) -> str:
    saving, cost_without = result.saving, result.cost_without_response
    if saving is None or cost_without is None:
        return "No market without demand response to compare with"
    if not (cost_without > 0 and result.expected_cost >= 0):
        return "Against no demand response"
    percent = 100 * saving / cost_without
    # Two figures would round 99.7% up to the whole cost.
    return f"{shown(percent, 2 if percent < 99 else 5)}% of the cost without response"


def _certificate_figures(certificate: "Certificate", with_bound: bool) -> list[KeyFigure]:
    money = certificate.currency
    bound = SamplingError(f"95%: below {number(certificate.gap_bound, 2)}") if with_bound else None

    def estimated(label: str, estimate: "Estimate | None") -> KeyFigure:
        if estimate is None:
            return KeyFigure(label, None, money)
        return KeyFigure(label, estimate.value, money, (), _confidence_interval(estimate.interval))

    return [
        KeyFigure("Optimality gap", certificate.gap, money, sampling=bound),
        estimated("Value of the stochastic solution", certificate.value_of_stochastic_solution),
        estimated("Value of perfect information", certificate.value_of_perfect_information),
    ]


def _standard_error(result: Result, error: float | None) -> SamplingError | None:
    if error is None:
        return None
    return SamplingError(f"std. error {number(error, 2)}", margin_of(result, error))


def _confidence_interval(interval: tuple[float, float] | None) -> SamplingError | None:
    if interval is None:
        return None
    low, high = interval
    return SamplingError(f"95%: {number(low)} to {number(high)}", (high - low) / 2)


def _payments_skipped(result: Result) -> bool:
    """Whether the market has loads, and no payment to any of them was computed."""
    return not result.payments.empty and bool(result.payments["payment"].isna().all())


def _payment_parts(result: Result) -> list[Part]:
    """What the payments mean, their table, and how far they are proven."""
    loads = result.payments
    if loads.empty:
        return []
    if _payments_skipped(result):
        return load_parts(loads, partial(_response_table, result), "expected_reduction")
    parts: list[Part] = []
    if result.operator_net is not None:
        parts.append(
            "Payments are the loads' own costs plus their gains. The operator's net is after them."
        )
    parts.append(_what_gains_rest_on(result))
    parts += load_parts(loads, partial(payment_table, result), "payment")
    error_bound = finite_or_none(loads.get("payment_error_bound", pd.Series()).max())
    if error_bound:
        within = joined([number(error_bound, 1), result.case.units.currency])
        parts.append(f"On these scenarios, each payment is proven to within {within}.")
    return parts


def _what_gains_rest_on(result: Result) -> str:
    moves = _REFERENCE_MOVES.get(result.reference, "")
    return (
        f"Gains are over staying out, and rest on the {result.reference} reference: a load that "
        f"stays out is taken to use its reference_baseline{moves}."
    )


def payment_table(result: Result, loads: pd.DataFrame) -> Table:
    """Some rows of `result.payments`. If they are not proven, their bounds stand beside them."""
    units = result.case.units

    def money(heading: str, column: str) -> Column:
        return Column(heading, loads[column].tolist(), units.currency)

    payment = money("Payment", "payment")
    if result.expectation == "sampled":
        errors = loads["payment_standard_error"]
        margins = margins_of(result, errors)
        payment = replace(payment, standard_errors=errors.tolist(), margins=margins)
    columns = [
        Column("Load", loads["name"].tolist()),
        payment,
        money("Own cost", "expected_cost"),
        money("Gain", "gain"),
    ]
    if result.status == "optimal":
        columns.append(money("Cost without it", "cost_without"))
    else:
        columns += [money("Payment from", "payment_low"), money("to", "payment_high")]
    reductions = loads["expected_reduction"].tolist()
    return Table([*columns, Column("Mean reduction", reductions, units.energy, detail=True)])


def _response_table(result: Result, loads: pd.DataFrame) -> Table:
    """What is known of each load when the payments were skipped."""
    units = result.case.units
    return Table(
        [
            Column("Load", loads["name"].tolist()),
            Column("Reduction", loads["expected_reduction"].tolist(), units.energy),
            Column("Own cost", loads["expected_cost"].tolist(), units.currency),
        ]
    )


def results_summary(
    names: Sequence[str], results: Sequence[Result], certificates: Sequence["Certificate | None"]
) -> Summary:
    """Several markets, with a row for each. A note names its cases, unless it holds for all."""
    rows = []
    cases_assuming: dict[str, list[str]] = defaultdict(list)
    cases_noting: dict[str, list[str]] = defaultdict(list)
    for name, result, certificate in zip(names, results, certificates, strict=True):
        rows.append(_case_row(name, result, certificate))
        for assumption in result.case.assumed:
            cases_assuming[assumption].append(name)
        for note in _notes(result, certificate):
            cases_noting[note].append(name)

    def attributed(cases_of: dict[str, list[str]]) -> list[str]:
        return [
            remark if len(cases) == len(names) else f"{', '.join(cases)}: {remark}"
            for remark, cases in cases_of.items()
        ]

    table = Table([Column(heading, [row[heading] for row in rows]) for heading in rows[0]])
    parts: list[Part] = [table.without_blank_columns()]
    paid = [result for result in results if result.payments["payment"].notna().any()]
    if paid:
        parts.append(_what_gains_rest_on(paid[0]))
    notes = [*assumed_notes(attributed(cases_assuming)), *attributed(cases_noting)]
    return Summary("", parts, notes)


def _case_row(name: str, result: Result, certificate: "Certificate | None") -> dict[str, Cell]:
    units, sampling = result.case.units, _confidence_interval(result.expected_cost_interval)
    stochastic = certificate.value_of_stochastic_solution if certificate else None
    information = certificate.value_of_perfect_information if certificate else None
    return {
        "Case": name,
        "Formulation": result.formulation,
        "Not proven": _stopped_by(result),
        "Dispatch": float(result.core_plan.dispatch.sum()),
        "Expected cost": result.expected_cost,
        "± (95%, sampled)": number(sampling.margin or 0.0, 2) if sampling else None,
        "Saving": result.saving,
        "Operator's net": result.operator_net,
        "Payments": result.outlay,
        "Unit": joined([units.energy, units.currency], ", "),
        "Gap bound": certificate.gap_bound if certificate else None,
        "Stochastic value": stochastic.value if stochastic else None,
        "Information value": information.value if information else None,
    }
