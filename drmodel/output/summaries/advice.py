"""The summary of a backtest's advice: the verdict, what would change it, and its cautions."""

from dataclasses import replace

from drmodel.mechanisms.registry import description_of
from drmodel.output.summary import BREAK, Column, Part, Points, Summary, Table
from drmodel.studies.backtesting import Advice, Backtest, Benefit
from drmodel.studies.backtesting.advice.candidates import Alternative, yearly
from drmodel.studies.backtesting.advice.verdicts import Verdict
from drmodel.studies.backtesting.advice.wording import IN_BRIEF, a_year, money
from drmodel.studies.backtesting.benefits import BEST_DAYS

MADE_UP = "Made-up data"
MADE_UP_NOTICE = f"{MADE_UP}: these figures say nothing of any real programme."
WHAT_WOULD_CHANGE_IT = "What would change it"
_VERDICTS = {
    Verdict.RUN: "Run",
    Verdict.RUN_IF: "Run if the price is known ahead",
    Verdict.PILOT: "Pilot only",
    Verdict.DO_NOT_RUN: "Do not run",
    Verdict.UNDECIDED: "Undecided",
}
_COSTS = {0.5: "Customers' costs halved", 2.0: "Customers' costs doubled"}


def advice_summary(advice: Advice) -> Summary:
    """The advice by itself, after what its replay made up or took to be known."""
    opening = [] if advice.judged is None else notices(advice.judged)
    return Summary("", [*opening, *advice_parts(advice)])


def notices(backtest: Backtest) -> list[str]:
    """What must be read before any figure."""
    return [*([MADE_UP_NOTICE] if backtest.made_up else []), *backtest.foresight]


def advice_parts(advice: Advice) -> list[Part]:
    """The recommendation, what would change it, its cautions, and the verdict on each mechanism."""
    parts: list[Part] = [f"Recommendation: {advice.headline}.", advice.reason]
    if points := turning_points(advice):
        changes: list[Part] = [Points(points)]
        if table := alternatives_table(advice):
            changes += [BREAK, table]
        parts += [BREAK, Summary(f"{WHAT_WOULD_CHANGE_IT}:", changes, alternatives_notes(advice))]
    if advice.cautions:
        parts += [BREAK, Summary("Before you decide:", [Points(advice.cautions)])]
    return [*parts, replace(verdict_table(advice), detail=True)]


def turning_points(advice: Advice) -> list[str]:
    """The break-even running costs, the best days' share, and a lead to `alternatives_table`."""
    backtest, break_even = advice.judged, advice.break_even
    if backtest is None or break_even is None:
        return []

    currency = backtest.currency
    if round(break_even.operator, 2) > 0:
        cost = a_year(break_even.operator, currency, break_even.operator_interval)
        sentences = [f"The operator breaks even at a running cost of {cost}."]
    else:
        sentences = ["The operator would not gain even if the programme cost nothing to run."]
    if break_even.safe is not None:
        cost = a_year(break_even.safe, currency)
        sentences.append(f"To leave room for chance, losses and gaming, keep it under {cost}.")
    if round(break_even.programme, 2) > 0:
        cost = a_year(break_even.programme, currency, break_even.programme_interval)
        sentences.append(f"The operator and its customers together break even at {cost}.")
    points = [" ".join(sentences)]
    if best_days := on_best_days(backtest.benefits[advice.best]):
        points.append(f"{best_days} A year without such days would save less.")
    if advice.shares or advice.customer_costs:
        points.append(
            f"Other settings would give these results, in {currency} a year with 95% intervals:"
        )
    return points


def on_best_days(benefit: Benefit) -> str:
    """How much of the saving came on the best few days, or "" if there was no saving."""
    share = benefit.best_days_share
    if share is None:
        return ""
    others = ", and the other days made a loss" if round(share, 2) > 1 else ""
    return f"The {BEST_DAYS} best days gave {share:.0%} of the saving{others}."


def alternatives_table(advice: Advice) -> Table | None:
    """A row for each share and each multiple of the costs that was replayed, if any was."""
    backtest, alternatives = advice.judged, [*advice.shares, *advice.customer_costs]
    if backtest is None or not alternatives:
        return None
    _, basis = backtest.compared()
    has_cost = basis.valuation.programme_cost is not None

    def for_a_year(replay: Alternative, figure: str) -> str:
        amount = money(yearly(backtest, getattr(replay, figure)))
        interval = getattr(replay, f"{figure}_interval")
        if interval is None:
            return amount
        low, high = (money(yearly(backtest, end)) for end in interval)
        return f"{amount} ({low} to {high})"

    headings = {"saving": "Saving", "operator_net": "Operator's net"}
    if basis.valuation.programme_cost or basis.valuation.capacity_value:
        # The figures must be those that the verdicts beside them rest on.
        headings = {"net_benefit": "Net benefit", "operator_balance": "Operator's balance"}
    amounts = [
        Column(heading, [for_a_year(replay, figure) for replay in alternatives])
        for figure, heading in headings.items()
    ]
    return Table(
        [
            Column("Replayed with", [_setting(replay, advice) for replay in alternatives]),
            *amounts,
            Column("Worse off", [replay.loads_worse_off for replay in alternatives]),
            Column("Verdict", [_verdict(replay, has_cost) for replay in alternatives]),
        ]
    )


def _setting(replay: Alternative, advice: Advice) -> str:
    if replay.cost_factor != 1:
        return _COSTS[replay.cost_factor]
    setting = f"Operator's share {replay.operator_share:g}"
    if replay.operator_share == given_share(advice):
        return f"{setting} (given)"
    return f"{setting} (advised)" if replay.operator_share == advice.operator_share else setting


def given_share(advice: Advice) -> float:
    """The operator's share in the backtest that was advised on."""
    assert advice.backtest is not None
    return advice.backtest.compared()[1].mechanisms[0].rules.operator_share


def _verdict(replay: Alternative, has_running_cost: bool) -> str:
    if replay.verdict is Verdict.RUN_IF and replay.safe_cost is not None and not has_running_cost:
        return f"Run if it costs under {money(replay.safe_cost)} a year"
    verdict = _VERDICTS[replay.verdict]
    return f"{verdict}, because {IN_BRIEF[replay.concern]}" if replay.concern else verdict


def alternatives_notes(advice: Advice) -> list[str]:
    """On what terms the other shares and costs were replayed, and any that could not be."""
    if advice.judged is None or not (advice.shares or advice.customer_costs):
        return list(advice.not_replayed)
    sentences = [
        f"Each row is a replay of the same days under {advice.best}. It counts any running "
        "cost and capacity value that were given. Gaming was tested once, at the given settings."
    ]
    if advice.judged is not advice.backtest:
        sentences.append("The advised share was picked on these days, and may do worse on others.")
    if advice.customer_costs and advice.operator_share is not None:
        sentences.append(f"Costs are halved and doubled at a share of {advice.operator_share:g}.")
    retail_price = advice.judged.compared()[1].options.retail_price
    if advice.customer_costs and retail_price > 0:
        sentences.append(
            f"A halved cost below the retail price of {retail_price:g} is raised to it."
        )
    return [" ".join(sentences), *advice.not_replayed]


def verdict_table(advice: Advice) -> Table:
    """How each mechanism works, and why it was chosen or ruled out."""
    rows = []
    for label, verdict in advice.verdicts.items():
        rules = description_of(label).summary
        sentence = f"{rules[0].upper()}{rules[1:]}." if rules else ""
        rows.append([label, sentence, verdict or "Not ruled out."])
    return Table.of_rows(["Mechanism", "How it works", "Verdict"], rows)
