"""The report: which sections it has, and in what order."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from html import escape

from drmodel.case import Case
from drmodel.clearing import clear
from drmodel.clearing.payments import bids_named
from drmodel.clearing.result import Result
from drmodel.common.errors import InputError, MarketError
from drmodel.common.files import PathLike, write_text
from drmodel.output.charts.style import Figure
from drmodel.output.charts.whole_day import bids_with_stores
from drmodel.output.reporting import basis, market, whole_day
from drmodel.output.reporting import days as daily
from drmodel.output.reporting.page import Page, Section
from drmodel.output.reporting.single import PAGES, check_suffixes
from formulations.common.arguments import names_wrong_arguments
from formulations.common.progress import report_progress

MAX_DAYS = 10_000


@dataclass(frozen=True, eq=False)
class Report:
    """A study of one market. `left_out` says which charts it lacks, and why."""

    result: Result
    left_out: tuple[str, ...]
    _page: Page = field(repr=False)

    @property
    def charts(self) -> dict[str, Figure]:
        """Its Plotly figures, under the names of their functions in `drmodel.charts`."""
        return self._page.figures

    @cached_property
    def html(self) -> str:
        """The whole page. The same case, settings and versions give the same text."""
        return self._page.html()

    @names_wrong_arguments
    def save(self, path: PathLike) -> None:
        """Write the page as one .html file."""
        check_suffixes([path], PAGES)
        write_text(path, self.html)

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts allow-downloads" style="width:100%;height:800px;border:0"'
        return f'<iframe {frame} srcdoc="{escape(self.html)}"></iframe>'


@names_wrong_arguments
def report(
    case: Case | Result,
    formulation: str = "auto",
    scenarios: int | None = None,
    seed: int = 0,
    *,
    days: int = 365,
    load: str | None = None,
) -> Report:
    """Study a market: the answer, the charts that explain it, and what it rests on.

    Args:
        case: A case, or a result if it is cleared already.
        formulation, scenarios, seed: As for `clear`. The seed also fixes the simulated days.
        days: How many days the mechanisms and the audit are run for; the lies, at most 90.
        load: The load that tries lying. By default, the one that looks the most dangerous.
    """
    if not isinstance(case, Case | Result):
        raise InputError(f"report takes a Case or a Result, not {case!r:.60}. Use load_case first.")
    if not isinstance(days, int) or not 2 <= days <= MAX_DAYS:
        raise InputError(f"a report runs from 2 to {MAX_DAYS:,} days, not {days}.")
    if load is not None:
        bids_named((case.case if isinstance(case, Result) else case).problem.fleet, [load])
    result = case if isinstance(case, Result) else clear(case, formulation, scenarios, seed)
    left_out: dict[str, list[str]] = {}
    ahead = _attempt(_day_ahead(result), left_out, "Charts of the market")
    if sum(section.narrow for section in ahead) == 1:
        ahead = [replace(section, narrow=False) for section in ahead]
    later = _attempt(_day_after_day(result, days, seed, load), left_out, "Mechanisms")
    missing = tuple(f"{', '.join(topics).capitalize()}: {why}" for why, topics in left_out.items())
    closing = [
        basis.assumptions_section(result),
        *basis.cautions_section(result),
        *([Section("left_out", "Left out", points=missing)] if missing else []),
        basis.sampling_section(result),
        basis.reproduction_section(result, days, seed, load),
    ]
    page = Page(
        "Demand response study",
        result.case.name,
        result.case.description,
        {"The market": ahead, "Day after day": later, "What this rests on": closing},
        market.answer(result),
        market.tiles(result),
        lead=[basis.assumed_section(result)],
    )
    return Report(result, missing, page)


_Plan = dict[str, Callable[[], Section]]


def _day_ahead(result: Result) -> _Plan:
    if result.case.horizon is not None:
        stores = {"the stores": lambda: whole_day.stores_section(result)}
        return {
            "the day's schedule": lambda: whole_day.schedule_section(result),
            "prices": lambda: whole_day.prices_section(result),
            **(stores if len(bids_with_stores(result)) else {}),
            "payments": lambda: market.payments_section(result),
        }
    return {
        "cost against dispatch": lambda: market.dispatch_section(result),
        "the supply curve": lambda: market.supply_section(result),
        "the day's response": lambda: market.response_section(result),
        "payments": lambda: market.payments_section(result),
    }


def _day_after_day(result: Result, days: int, seed: int, load: str | None) -> _Plan:
    compared = cache(partial(daily.compare_mechanisms, result, days, seed))
    return {
        "the mechanisms": lambda: daily.mechanisms_section(compared()),
        "the audit": lambda: daily.audit_section(result, compared()),
        "gains from lying": lambda: daily.lying_section(daily.try_lies(result, compared(), load)),
    }


def _attempt(plan: _Plan, left_out: dict[str, list[str]], task: str) -> list[Section]:
    """The sections that this market allows. The topic of any other is filed under its reason."""
    sections = []
    for done, (topic, build) in enumerate(plan.items(), 1):
        try:
            sections.append(build())
        except MarketError as error:
            left_out.setdefault(str(error), []).append(topic)
        report_progress(task, done, len(plan))
    return sections
