"""A backtest's decision figures in words, the same in the terminal and on the page."""

from collections.abc import Callable
from typing import NamedTuple

from drmodel.common.text import number
from drmodel.mechanisms.registry import description_of
from drmodel.studies.backtesting import Advice, Backtest, advise
from drmodel.studies.backtesting.bootstrap import FEWEST_DAYS, Interval
from drmodel.studies.backtesting.findings import NO_PROGRAMME

_FORECAST = {"loads": "single loads", "total": "the loads' total", "net_demand": "net demand"}


class Headline(NamedTuple):
    """A figure, and what must be said beside it."""

    label: str
    value: str
    unit: str
    remark: str


def figure(value: float, digits: int = 4) -> str:
    """An amount with no more than four decimals, and never in powers of ten."""
    return number(round(float(value), 4), digits)


def span(found: Interval | None, scale: float = 1.0) -> str:
    """An interval's ends, or "" if there is none."""
    return "" if found is None else " to ".join(figure(end * scale, 3) for end in found)


def introduced(label: str) -> str:
    """A mechanism's label, with what it does if it says so."""
    summary = description_of(label).summary
    return f"{label} ({summary})" if summary else label


def leading(found: Backtest, advice: Advice | None) -> str:
    """The mechanism to show in full. Without `advice`, it is chosen with no regard to gaming."""
    return (advice or advise(found, {})).best


def headlines(found: Backtest, label: str) -> list[Headline]:
    """The figures on which one mechanism is judged."""
    own, basis, money = found.benefits[label], found.compared()[1], found.currency

    def remark(interval: Interval | None, before: str = "", scale: float = 1.0) -> str:
        return " ".join(filter(None, [before, interval and f"95%: {span(interval, scale)}."]))

    daily, season = f"{money} a day", f"{money} in {found.days:,} days"
    days = f"{basis.peak_days:,} days" if basis.peak_days > 1 else "day"
    peaks, net = f"On the {days} of highest demand.", "The saving less customers' gains."
    if valued := basis.valuation.capacity_value or basis.valuation.programme_cost:
        net += " Before capacity value and running cost."
    lines = [
        Headline("Saving", figure(own.saving), daily, remark(own.saving_interval)),
        Headline(
            "Season's saving",
            figure(own.season_saving),
            season,
            remark(own.saving_interval, scale=found.days),
        ),
        Headline(
            "Operator's net",
            figure(own.operator_net),
            daily,
            remark(own.operator_net_interval, net),
        ),
        Headline(
            "Peak reduction",
            figure(own.peak_reduction_kw),
            "kW",
            remark(own.peak_reduction_interval, peaks),
        ),
        Headline(
            "Customers worse off",
            f"{own.loads_worse_off:,}",
            f"of {len(own.customers):,}",
            remark(own.loads_worse_off_interval) + f" Better off: {own.loads_better_off:,}.",
        ),
        Headline(
            "Largest loss",
            figure(own.largest_loss),
            season,
            remark(own.largest_loss_interval, f'"{own.largest_loser}". For whoever loses most,')
            if own.largest_loser
            else "No customer lost.",
        ),
    ]
    if valued:
        parts = (
            f"The saving, plus {figure(own.capacity_value)} for capacity, less "
            f"{figure(own.programme_cost)} to run it."
        )
        lines += [
            Headline(
                "Net benefit",
                figure(own.net_benefit),
                daily,
                remark(own.net_benefit_interval, parts),
            ),
            Headline(
                "Operator's balance",
                figure(own.operator_balance),
                daily,
                remark(own.operator_balance_interval, "What it keeps: its net, with both."),
            ),
        ]
    return [line._replace(remark=line.remark.strip()) for line in lines]


def losers(found: Backtest, label: str, most: int = 5) -> str:
    """The customers who lose most, each with its loss over the season; "" if none does."""
    table = found.benefits[label].customers
    worst = table[table["outcome"] < 0].sort_values("season_gain", kind="stable")
    named = [f'"{row.name}" {figure(-row.season_gain)}' for row in worst[:most].itertuples()]
    more = f", and {len(worst) - most:,} more" if len(worst) > most else ""
    return f"{', '.join(named)} {found.currency}{more}" if named else ""


def comparison(
    found: Backtest, cell: Callable[[float], str | float] = figure
) -> tuple[list[str], list[list[str | float]]]:
    """A table's header and rows: no programme, then each mechanism. `cell` writes an amount."""
    idle, daily = found.compared()[0], f"{found.currency}/day"
    header = [
        *("Mechanism", f"Cost, {daily}", f"Saving, {daily}", "95% interval"),
        *(f"Operator's net, {daily}", "Peak cut, kW", "Better off", "Worse off"),
        f"Largest loss, {found.currency}",
    ]
    nothing = cell(0)
    rows = [[NO_PROGRAMME, cell(idle.average_social_cost), nothing, "", *[nothing] * 5]]
    for run in found.runs:
        own = found.benefits[run.mechanism]
        later = (own.operator_net, own.peak_reduction_kw, own.loads_better_off, own.loads_worse_off)
        rows.append(
            [
                *(run.mechanism, cell(run.average_social_cost), cell(own.saving)),
                *(span(own.saving_interval), *map(cell, later), cell(own.largest_loss)),
            ]
        )
    return header, rows


def period(found: Backtest) -> str:
    """Which days were replayed, and on what bids."""
    basis, fits = found.compared()[1], len(found.fits)
    hours = basis.intervals
    at = ", ".join(hours) if len(hours) <= 3 else f"{len(hours)} intervals of each"
    if (horizon := basis.typical_case.horizon) is not None:
        at += f" in {horizon.intervals} intervals cleared together"
    bids = f"{fits:,} fit{'s' * (fits > 1)} to earlier days"
    if basis.gate_closure is not None:
        bids = f"bids forecast by {basis.gate_closure} on the day before"
    prices = " and real prices" if basis.real_prices else ""
    if basis.mean_price is not None:
        prices += f" (mean {number(basis.mean_price, 3)} {found.currency} a MWh)"
    return (
        f"{found.days:,} real days from {basis.first_day} to {basis.last_day}, at {at}, with "
        f"{bids}{prices}."
    )


def method(found: Backtest) -> list[str]:
    """How the intervals were sampled, and how good the forecasts were."""
    basis = found.compared()[1]
    said = [
        f"Intervals are sampled, by a bootstrap of the days in blocks of {basis.block_days} (seed "
        f"{basis.seed}). They show the luck of the days, not errors in what was assumed."
        if basis.block_days
        else f"There are no 95% intervals, which need {FEWEST_DAYS} days."
    ]
    if found.coverage:
        held = (f"{share:.0%} for {_FORECAST[name]}" for name, share in found.coverage.items())
        said.append(f"The forecasts' 90% intervals held: {', '.join(held)}.")
    return said
