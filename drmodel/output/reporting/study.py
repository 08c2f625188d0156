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
from drmodel.output.market_facts import bids_with_stores
from drmodel.output.market_kinds import kind_of
from drmodel.output.reporting import basis, market, whole_day
from drmodel.output.reporting import days as daily
from drmodel.output.reporting.files import PAGES, check_suffixes
from drmodel.output.reporting.page import Page, Section
from drmodel.output.summaries.market import headline_figures
from formulations.common.arguments import names_wrong_arguments
from formulations.common.progress import report_progress

MAX_DAYS = 10_000
_OPENING_SECTIONS = {
    "dispatch_cost": ("cost against dispatch", market.dispatch_section),
    "supply_curve": ("the supply curve", market.supply_section),
    "response": ("the day's response", market.response_section),
    "schedule": ("the day's schedule", whole_day.schedule_section),
    "prices": ("prices", whole_day.prices_section),
}
"""By chart: the words that name its section if that is left out, and what builds the section."""


@dataclass(frozen=True, eq=False)
class Report:
    """A study of one market, as `report` returns it.

    Attributes:
        result: The cleared market.
        left_out: Which charts the study lacks, with a sentence for each reason.
    """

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
        """Write the page as one file, which works offline.

        Args:
            path: The file to write or replace. Its name ends in .html.
        """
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
        formulation: How to clear a case, as for `clear`. "auto" chooses by the case.
        scenarios: How many scenarios to sample in clearing a case. By default they are
            enumerated if they are few, and sampled if not.
        seed: Fixes those scenarios, and the simulated days.
        days: How many days the mechanisms and the audit are run for, from 2 to 10,000. Lies are
            tried on at most 90.
        load: The load that tries lying. By default, the one that looks the most dangerous.
    """
    if not isinstance(case, Case | Result):
        raise InputError(f"report takes a Case or a Result, not {case!r:.60}. Use load_case first.")
    if not isinstance(days, int) or not 2 <= days <= MAX_DAYS:
        raise InputError(f"a report runs from 2 to {MAX_DAYS:,} days, not {days}.")
    if load is not None:
        bids_named((case.case if isinstance(case, Result) else case).core.fleet, [load])
    result = case if isinstance(case, Result) else clear(case, formulation, scenarios, seed)
    return _report_of(result, days, seed, load)


def _report_of(result: Result, days: int, seed: int, load: str | None) -> Report:
    topics_by_reason: dict[str, list[str]] = {}
    day_ahead = _build(_day_ahead_topics(result), topics_by_reason, "Charts of the market")
    if sum(section.narrow for section in day_ahead) == 1:  # It has none to share its row with.
        day_ahead = [replace(section, narrow=False) for section in day_ahead]
    day_after_day = _build(_daily_topics(result, days, seed, load), topics_by_reason, "Mechanisms")
    left_out = tuple(
        f"{', '.join(topics).capitalize()}: {reason}" for reason, topics in topics_by_reason.items()
    )
    closing = [basis.assumptions_section(result)]
    if result.notes:
        closing.append(Section("cautions", "Cautions", points=result.notes))
    if left_out:
        closing.append(Section("left_out", "Left out", points=left_out))
    closing += [
        basis.sampling_section(result),
        basis.reproduction_section(result, days, seed, load),
    ]
    page = Page(
        kind="Demand response study",
        title=result.case.name,
        subtitle=result.case.description,
        answer=market.answer(result),
        lead=[basis.assumed_section(result)],
        headlines=headline_figures(result),
        groups={
            "The market": day_ahead,
            "Day after day": day_after_day,
            "What this rests on": closing,
        },
    )
    return Report(result, left_out, page)


_Topics = dict[str, Callable[[], Section]]
"""What builds each section, under the words that name it if it has to be left out."""


def _day_ahead_topics(result: Result) -> _Topics:
    charts = kind_of(result.case).charts
    sections = dict(section for chart, section in _OPENING_SECTIONS.items() if chart in charts)
    if len(bids_with_stores(result.case)):
        sections["the stores"] = whole_day.stores_section
    sections["payments"] = market.payments_section
    return {topic: partial(section, result) for topic, section in sections.items()}


def _daily_topics(result: Result, days: int, seed: int, load: str | None) -> _Topics:
    # All three need the simulation. It runs inside them, so that if it fails they are left out.
    simulated = cache(partial(daily.compare_mechanisms, result, days, seed))
    return {
        "the mechanisms": lambda: daily.mechanisms_section(simulated()),
        "the audit": lambda: daily.audit_section(result, simulated()),
        "gains from lying": lambda: daily.lying_section(daily.try_lies(result, simulated(), load)),
    }


def _build(topics: _Topics, topics_by_reason: dict[str, list[str]], task: str) -> list[Section]:
    """The sections that this market allows.

    The topic of any other is added to `topics_by_reason`, so that the reader is given each reason
    once. `task` names the work on the progress bar.
    """
    sections = []
    for done, (topic, build_section) in enumerate(topics.items(), 1):
        try:
            sections.append(build_section())
        except MarketError as error:
            topics_by_reason.setdefault(str(error), []).append(topic)
        report_progress(task, done, len(topics))
    return sections
