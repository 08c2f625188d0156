"""The summary of a backtest: first the figures to decide on, and last how the files were read."""

from collections.abc import Sequence

from drmodel.common.bootstrap import FEWEST_DAYS, Interval
from drmodel.common.text import assumed_notes, number
from drmodel.fitting.offers.retail_floor import RaisedCostWarning
from drmodel.mechanisms.protocol.comparison import HELD_OUT
from drmodel.mechanisms.registry import description_of
from drmodel.output.amounts import per_day, plain_number, to_few_decimals
from drmodel.output.market_kinds import kind_of
from drmodel.output.summaries.advice import advice_parts, given_share, notices, on_best_days
from drmodel.output.summaries.runs import runs_parts, runs_summary
from drmodel.output.summary import (
    BREAK,
    Column,
    Figures,
    KeyFigure,
    Part,
    Summary,
    Table,
    joined,
)
from drmodel.studies.backtesting import Advice, Backtest, advise
from drmodel.studies.backtesting.advice.candidates import reference_of
from drmodel.studies.backtesting.findings import NO_PROGRAMME
from drmodel.studies.backtesting.foresight import WITH_FORESIGHT

_MOST_TIMES_LISTED = 3
_WHAT_WAS_FORECAST = {
    "loads": "single loads",
    "total": "the loads' total",
    "net_demand": "net demand",
}
_REFERENCES = {
    "fixed": "a customer is paid for using less than it did on average before the programme.",
    "peers": "every customer reports its baseline each day, and is paid for using less than the "
    "other owners' reports suggest that it would.",
    "index": "a customer is paid for using less than meters outside the programme suggest that it "
    "would.",
    "comparison": "nobody reports. Each day one owner in seven is held out, with no instruction "
    "and no payment, and their readings show what the others would have used.",
}
_COMPARED_WITH_INDEX = (
    "nobody reports. The readings of meters outside the programme show what customers would have "
    "used."
)


def backtest_summary(
    backtest: Backtest, advice: Advice | None = None, loads: Sequence[str] = ()
) -> Summary:
    """Any advice, the best mechanism in full, each against no programme, and then the runs.

    Args:
        backtest: What was replayed. One built by hand, with no comparison, shows only its runs.
        advice: The recommendation. Without it none is made, since that takes a test for gaming.
        loads: The names of the loads to show under every run.
    """
    if backtest.basis is None or backtest.no_programme is None:
        return runs_summary(backtest, loads=loads)
    parts: list[Part] = [*notices(backtest)]
    if advice is not None and advice.instruct_on not in (None, backtest.basis.instruct_on):
        parts.append("The recommendation rests on another replay, at the day-ahead price.")
    parts += [Summary(f"Warning: {warning}") for warning in all_warnings(backtest)]
    if parts:
        parts.append(BREAK)
    if advice is not None:
        parts += [*advice_parts(advice), BREAK, *_whose_figures(backtest, advice)]
    best = (advice or advise(backtest, {})).best
    parts += [_mechanism_summary(backtest, best), BREAK, period(backtest), BREAK]
    parts.append(comparison_table(backtest))
    assumed = [*terms_of(backtest, best), *assumed_of_market(backtest)]
    parts += [
        BREAK,
        Summary("", method(backtest), assumed_notes(assumed)),
        BREAK,
        f"{_promises(backtest)} Amounts are {per_day(backtest.currency)}.",
        BREAK,
        *runs_parts(backtest, loads),
        BREAK,
        Summary("", notes=notes_and_file_assumptions(backtest)),
    ]
    if backtest.file_notes:
        count = len(backtest.file_notes)
        parts.append(f"How the files were read: {count:,} notes in --json and --report.")
    return Summary("", parts)


def _whose_figures(backtest: Backtest, advice: Advice) -> list[Part]:
    """Which figures are which, if the advice rests on another replay than `backtest`."""
    _, basis = backtest.compared()
    sentences: list[Part] = []
    if advice.instruct_on not in (None, basis.instruct_on):
        sentences.append(
            "The advice above has no foresight. The figures below have foresight of the real-time "
            "price, as you asked, so their saving is an upper bound."
        )
    if advice.judged is not advice.backtest:
        sentences.append(
            f"The advice above is for an operator's share of {advice.operator_share:g}. The "
            f"figures below are for the given share of {given_share(advice):g}."
        )
    return [*sentences, BREAK] if sentences else []


def all_warnings(backtest: Backtest) -> list[str]:
    """The warnings on the data, and on costs that were raised to the retail price."""
    raised = [note for note in backtest.notes if isinstance(note, RaisedCostWarning)]
    return [*backtest.warnings, *raised]


def terms_of(backtest: Backtest, label: str) -> list[str]:
    """What customers do under one mechanism, and its reference and share if it has them."""
    _, basis = backtest.compared()
    (choice,) = [choice for choice in basis.mechanisms if choice.label == label]
    rules, case = choice.rules, basis.typical_case
    bill = f"{rules.retail_price:g} {backtest.currency} a {case.units.energy}"
    protected = ", and never owe the programme for a season" if rules.bill_protection else ""
    sentences = [
        f"Customers are honest, shed what they are asked to, and pay {bill} on their ordinary "
        f"bill{protected}."
    ]
    reference = reference_of(basis, choice)
    if reference is None:
        return sentences
    explained = _REFERENCES[reference]
    if choice.compares and not backtest[label].figures.get(HELD_OUT):
        explained = _COMPARED_WITH_INDEX
    return [
        *sentences,
        f"The reference is {reference}: {explained}",
        f"The operator's share is {rules.operator_share:g}, so customers are paid "
        f"{1 - rules.operator_share:.0%} of what their reductions are worth above the retail "
        "price.",
    ]


def span(interval: Interval | None, scale: float = 1.0) -> str:
    """The ends of a confidence interval times `scale`, or "" if there is none."""
    if interval is None:
        return ""
    return " to ".join(plain_number(end * scale, 3) for end in interval)


def _mechanism_summary(backtest: Backtest, label: str) -> Summary:
    figures = benefit_figures(backtest, label)
    if who_loses := losers(backtest, label):
        figures.append(KeyFigure("Who loses", who_loses))
    if rules := description_of(label).summary:
        figures.append(KeyFigure("The rules", rules))
    return Summary(f"{label}, against no programme", [Figures(figures, "list")])


def benefit_figures(backtest: Backtest, label: str) -> list[KeyFigure]:
    """The figures on which one mechanism is judged."""
    benefit = backtest.benefits[label]
    _, basis = backtest.compared()
    daily = f"{backtest.currency} a day"
    season = f"{backtest.currency} in {backtest.days:,} days"
    has_valuation = basis.valuation.capacity_value or basis.valuation.programme_cost
    peak_days = f"{basis.peak_days:,} days" if basis.peak_days > 1 else "day"
    if benefit.largest_loser:
        confidence = _confidence(benefit.largest_loss_interval)
        on_loss = [f'The customer is "{benefit.largest_loser}".', confidence]
    else:
        on_loss = ["No customer lost."]
    figures = [
        _headline("Saving", benefit.saving, daily, _confidence(benefit.saving_interval)),
        _headline(
            "Season's saving",
            benefit.season_saving,
            season,
            _confidence(benefit.saving_interval, scale=backtest.days),
            on_best_days(benefit),
        ),
        _headline(
            "Operator's net",
            benefit.operator_net,
            daily,
            "The saving less customers' gains.",
            "Before capacity value and running cost." if has_valuation else "",
            _confidence(benefit.operator_net_interval),
        ),
        _headline(
            "Peak reduction",
            benefit.peak_reduction_kw,
            "kW",
            f"On the {peak_days} of highest demand.",
            _confidence(benefit.peak_reduction_interval),
        ),
        _headline(
            "Customers worse off",
            benefit.loads_worse_off,
            f"of {len(benefit.customers):,}",
            _confidence(benefit.loads_worse_off_interval),
            f"Better off: {benefit.loads_better_off:,}.",
        ),
        _headline("Largest loss", benefit.largest_loss, season, *on_loss),
    ]
    if benefit.saving_with_foresight is not None and basis.instruct_on != WITH_FORESIGHT:
        bound = _headline(
            "With foresight",
            benefit.saving_with_foresight,
            daily,
            "The saving if real-time prices were known ahead: a bound, not a forecast.",
            _confidence(benefit.saving_with_foresight_interval),
        )
        figures.insert(2, bound)
    if benefit.measured_reduction is not None:
        energy = f"{basis.typical_case.units.energy} a day"
        measured = _headline(
            "Measured reduction",
            benefit.measured_reduction,
            energy,
            _confidence(benefit.measured_reduction_interval),
            f"The true reduction was {plain_number(benefit.reduction)} {energy}.",
        )
        figures.append(measured)
    if has_valuation:
        figures += [
            _headline(
                "Net benefit",
                benefit.net_benefit,
                daily,
                f"The saving, plus {plain_number(benefit.capacity_value)} for capacity, less "
                f"{plain_number(benefit.programme_cost)} to run it.",
                _confidence(benefit.net_benefit_interval),
            ),
            _headline(
                "Operator's balance",
                benefit.operator_balance,
                daily,
                "Its net, plus the capacity value, less the running cost.",
                _confidence(benefit.operator_balance_interval),
            ),
        ]
    return figures


def _headline(label: str, value: float, unit: str, *remarks: str) -> KeyFigure:
    remarks = tuple(remark for remark in remarks if remark)
    return KeyFigure(label, plain_number(value), unit, remarks, headline=label)


def _confidence(interval: Interval | None, scale: float = 1.0) -> str:
    return "" if interval is None else f"95%: {span(interval, scale)}."


def losers(backtest: Backtest, label: str, most: int = 5) -> str:
    """The customers who lose most, each with its loss over the season; "" if none does."""
    customers = backtest.benefits[label].customers
    losing = customers[customers["outcome"] < 0].sort_values("season_gain", kind="stable")
    if losing.empty:
        return ""
    named = [f'"{row.name}" {plain_number(-row.season_gain)}' for row in losing[:most].itertuples()]
    more = f", and {len(losing) - most:,} more" if len(losing) > most else ""
    return f"{', '.join(named)} {backtest.currency}{more}"


def comparison_table(backtest: Backtest) -> Table:
    """A row for no programme, and one for each mechanism."""
    no_programme, _ = backtest.compared()
    daily = f"{backtest.currency}/day"
    benefits = [backtest.benefits[run.mechanism] for run in backtest.runs]

    def amounts(heading: str, values: list[float], without_programme: float = 0.0) -> Column:
        cells = [to_few_decimals(value) for value in (without_programme, *values)]
        return Column(heading, cells, digits=4)

    costs = [run.average_social_cost for run in backtest.runs]
    columns = [
        Column("Mechanism", [NO_PROGRAMME, *(run.mechanism for run in backtest.runs)]),
        amounts(f"Cost, {daily}", costs, no_programme.average_social_cost),
        amounts(f"Saving, {daily}", [benefit.saving for benefit in benefits]),
        Column("95% interval", ["", *(span(benefit.saving_interval) for benefit in benefits)]),
        amounts(f"Operator's net, {daily}", [benefit.operator_net for benefit in benefits]),
        amounts("Peak cut, kW", [benefit.peak_reduction_kw for benefit in benefits]),
        Column("Better off", [0, *(benefit.loads_better_off for benefit in benefits)]),
        Column("Worse off", [0, *(benefit.loads_worse_off for benefit in benefits)]),
        amounts(
            f"Largest loss, {backtest.currency}", [benefit.largest_loss for benefit in benefits]
        ),
    ]
    return Table(columns)


def period(backtest: Backtest) -> str:
    """Which days were replayed, and on what bids."""
    _, basis = backtest.compared()
    if len(basis.intervals) <= _MOST_TIMES_LISTED:
        times = ", ".join(basis.intervals)
    else:
        times = f"{len(basis.intervals)} intervals of each"
    times += kind_of(basis.typical_case).wording.cleared_together
    if basis.gate_closure is None:
        fits = len(backtest.fits)
        bids = f"{fits:,} {'fits' if fits > 1 else 'fit'} to earlier days"
    else:
        bids = f"bids forecast by {basis.gate_closure} on the day before"
    real = "made-up" if backtest.made_up else "real"
    prices = f" and {real} prices" if basis.real_prices else ""
    if basis.mean_price is not None:
        prices += f" (mean {number(basis.mean_price, 3)} {backtest.currency} a MWh)"
    return (
        f"{backtest.days:,} {real} days from {basis.first_day} to {basis.last_day}, at {times}, "
        f"with {bids}{prices}."
    )


def method(backtest: Backtest) -> list[str]:
    """How the confidence intervals were sampled, and how good the forecasts were."""
    _, basis = backtest.compared()
    if basis.block_days:
        sentences = [
            f"Intervals are sampled, by a bootstrap of the days in blocks of {basis.block_days} "
            f"(seed {basis.seed}). They show the luck of the days, not errors in what was assumed."
        ]
    else:
        sentences = [f"There are no 95% intervals, which need {FEWEST_DAYS} days."]
    if backtest.coverage:
        shares = [
            f"{share:.0%} for {_WHAT_WAS_FORECAST[key]}" for key, share in backtest.coverage.items()
        ]
        sentences.append(f"The forecasts' 90% intervals held: {', '.join(shares)}.")
    return sentences


def assumed_of_market(backtest: Backtest) -> list[str]:
    """What was assumed, apart from how the files were read."""
    _, basis = backtest.compared()
    return [item for item in backtest.assumed if item not in basis.file_assumptions]


def notes_and_file_assumptions(backtest: Backtest) -> list[str]:
    """The notes on the replay, then what was assumed in reading the files."""
    _, basis = backtest.compared()
    shown_elsewhere = {*backtest.file_notes, *all_warnings(backtest)}
    on_replay = [note for note in backtest.notes if note not in shown_elsewhere]
    return [*on_replay, *assumed_notes(basis.file_assumptions)]


def _promises(backtest: Backtest) -> str:
    sentence = "Each run follows in detail. Its expected cost is what the bids promised"
    if (backtest.fits["expectation"] == "sampled").any():
        sentence += ", on sampled scenarios"
    if backtest.expected_outlay is not None:
        payments = joined([number(backtest.expected_outlay), backtest.currency])
        sentence += f", with payments of {payments}"
    return f"{sentence}."
