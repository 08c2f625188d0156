"""The recommendation of one of a backtest's mechanisms, or of no programme."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from drmodel.case.values import as_instance
from drmodel.common.bootstrap import Interval
from drmodel.common.views import Shown
from drmodel.studies.backtesting.advice.candidates import (
    Alternative,
    Candidate,
    Replayer,
    yearly,
)
from drmodel.studies.backtesting.advice.gaming import Gaming, measure_gaming
from drmodel.studies.backtesting.advice.verdicts import DOUBTS, OBSTACLES, Concern, Verdict
from drmodel.studies.backtesting.advice.wording import IN_BRIEF, Wording
from drmodel.studies.backtesting.findings import NO_PROGRAMME, Backtest
from formulations.common.arguments import names_wrong_arguments
from formulations.common.progress import report_progress

_NOT_TESTED = Gaming(untested="No stress test was run.")


@dataclass(frozen=True)
class BreakEven:
    """The running costs, for a year, at which the verdict changes.

    Attributes:
        operator: The cost at which the operator keeps nothing. Below 0, it loses at any cost.
        operator_interval: Its 95% interval.
        programme: The cost at which the operator and its customers together gain nothing.
        programme_interval: Its 95% interval.
        safe: The cost below which no obstacle or risk arises. None if one does at any cost.
    """

    operator: float
    operator_interval: Interval
    programme: float
    programme_interval: Interval
    safe: float | None


@dataclass(frozen=True)
class Advice(Shown):
    """What `advise` recommends, and why.

    Attributes:
        mechanism: The label of the mechanism to run or to pilot, or "no programme".
        best: The same label, or if that is no programme, the mechanism that came nearest.
        headline: The recommendation, in one line.
        reason: The figures that support it.
        cautions: What counts against `best`, or could make the advice wrong. Gravest first.
        verdicts: Why each mechanism was or was not chosen, by its label.
        gaming: What gaming would cost under each mechanism, by its label.
        verdict: "run", "run_if", "pilot", "do_not_run" or "undecided".
        provisional: Whether faulty data or a placeholder could move every figure.
        concerns: The fact behind each of the `cautions`, in the same order.
        operator_share: The share that the verdict is for, which may not be the one that was given.
            None if `best` has no such setting.
        instruct_on: The price on which loads were instructed, in the replay behind the verdict.
        break_even: The running costs that would change the verdict. None with too few days.
        shares: `best` at each share that was replayed, the given one among them.
        customer_costs: `best` at half and at double the customers' costs, at `operator_share`.
        not_replayed: Why any of those replays could not be made.
        backtest: The backtest in which the mechanisms were compared. It is a replay on the
            day-ahead price if the given one had needless foresight. It is not in the JSON.
        judged: The backtest behind the verdict: `backtest`, or the replay of `best` at
            `operator_share`. It is not in the JSON.
    """

    mechanism: str
    best: str
    headline: str
    reason: str
    cautions: tuple[str, ...]
    verdicts: Mapping[str, str]
    gaming: Mapping[str, Gaming]
    verdict: Verdict | None = None
    provisional: bool = False
    concerns: tuple[Concern, ...] = ()
    operator_share: float | None = None
    instruct_on: str | None = None
    break_even: BreakEven | None = None
    shares: tuple[Alternative, ...] = ()
    customer_costs: tuple[Alternative, ...] = ()
    not_replayed: tuple[str, ...] = ()
    backtest: Backtest | None = field(default=None, repr=False, compare=False)
    judged: Backtest | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Every field but the two backtests, ready for JSON."""
        document = asdict(replace(self, backtest=None, judged=None))
        del document["backtest"], document["judged"]
        return document


@names_wrong_arguments
def advise(found: Backtest, gaming: Mapping[str, Gaming] | None = None) -> Advice:
    """Recommend one of a backtest's mechanisms, or no programme, and say what would change that.

    A mechanism is ruled out if any of these holds:

    - It needs true baselines.
    - It is not shown to save more than it costs.
    - It leaves over a third of the loads worse off, or they lose more than its whole benefit.
    - One load or pair that games it costs more than its whole benefit.
    - The operator does not gain by it.

    Among those that remain, the one recommended still saves most if every customer games it. One
    that was tested for gaming comes before any that was not, and before the `peers` reference at
    real prices. Under that reference, or if the operator could well lose, only a pilot is advised.

    The best mechanism is replayed at other shares for the operator, and the verdict is for another
    share if only that makes it worth running. It is also replayed at half and double the costs.
    If loads were instructed on the real-time price although the day-ahead price was given, all is
    first replayed on the day-ahead price. Each replay takes about as long as the backtest did.

    Args:
        found: What `backtest` returned.
        gaming: What gaming costs under each mechanism, by its label, as in `Advice.gaming`. By
            default a quick stress test measures it. A mechanism left out counts as untested. If
            it is given, even as `{}`, `found` is judged as it stands and nothing is replayed.
    """
    _, basis = as_instance(found, Backtest, "what is advised on").compared()
    may_replay = gaming is None and basis.again is not None
    replayer = Replayer()
    if may_replay:
        found = replayer.without_foresight(found)
        _, basis = found.compared()
    if gaming is None:
        gaming = {}
        for done, choice in enumerate(basis.mechanisms, 1):
            gaming[choice.label] = measure_gaming(found, choice)
            report_progress("Testing for gaming", done, len(basis.mechanisms))
    candidates = [
        Candidate.of(found, choice, gaming.get(choice.label, _NOT_TESTED))
        for choice in basis.mechanisms
    ]
    if may_replay:
        as_given, at_shares = _best_at_any_share(candidates, replayer)
    else:
        as_given, at_shares = _best_as_given(candidates), []
    best = _with_best_verdict(as_given, at_shares)
    at_other_costs = replayer.at_other_costs(best) if may_replay else []

    wording, judgement = Wording(best), best.judgement
    verdicts = {other.choice.label: _why_passed_over(other, best) for other in candidates}
    if not best.is_ruled_out:
        verdicts[best.choice.label] = _how_recommended(best, as_given)
    return Advice(
        mechanism=NO_PROGRAMME if best.is_ruled_out else best.choice.label,
        best=best.choice.label,
        headline=wording.headline(as_given),
        reason=wording.reason(as_given),
        cautions=tuple(map(wording.caution, judgement.concerns)),
        verdicts=verdicts,
        gaming=gaming,
        verdict=judgement.verdict,
        provisional=bool(judgement.among(DOUBTS)),
        concerns=judgement.concerns,
        operator_share=best.share,
        instruct_on=basis.instruct_on,
        break_even=_break_even(best),
        shares=tuple(replay.as_alternative() for replay in at_shares),
        customer_costs=tuple(at_other_costs),
        not_replayed=tuple(replayer.failures),
        backtest=found,
        judged=best.backtest,
    )


def _best_as_given(candidates: Sequence[Candidate]) -> Candidate:
    """The best of those that are not ruled out, or else the one that came nearest."""
    sound = [candidate for candidate in candidates if not candidate.is_ruled_out]
    return max(sound, key=Candidate.rank) if sound else max(candidates, key=Candidate.nearness)


def _best_at_any_share(
    candidates: Sequence[Candidate], replayer: Replayer
) -> tuple[Candidate, list[Candidate]]:
    """The best mechanism at its given share, and at each share that was replayed.

    One that lacks only a share competes with the rest, and wins if some share does mend it.
    """
    best = _best_as_given(candidates)
    mendable = [candidate for candidate in candidates if candidate.lacks_only_a_share]
    rival = max(mendable, key=Candidate.rank, default=None)
    if rival and (best.is_ruled_out or rival.rank() > best.rank()):
        at_shares = replayer.at_each_share(rival)
        if best.is_ruled_out or not all(replay.is_ruled_out for replay in at_shares):
            return rival, at_shares
    return best, replayer.at_each_share(best)


def _with_best_verdict(as_given: Candidate, at_shares: Sequence[Candidate]) -> Candidate:
    """`as_given`, or if that is ruled out, the best verdict at the share nearest to its own.

    A pilot is not traded for a better verdict at another share: the intervals that part the two
    are so wide that luck would often decide.
    """
    if not as_given.is_ruled_out:
        return as_given

    def preference(replay: Candidate) -> tuple[int, float]:
        change = abs(replay.choice.rules.operator_share - as_given.choice.rules.operator_share)
        return list(Verdict).index(replay.judgement.verdict), change

    return min([as_given, *at_shares], key=preference)


def _how_recommended(best: Candidate, as_given: Candidate) -> str:
    as_pilot = " only as a pilot" if best.judgement.verdict is Verdict.PILOT else ""
    at_share = "" if best is as_given else f", at an operator's share of {best.share:g}"
    return f"Recommended{as_pilot}{at_share}."


def _why_passed_over(candidate: Candidate, best: Candidate) -> str:
    """The gravest obstacle to `candidate`, or else why it ranks below `best`."""
    if obstacles := candidate.judgement.among(OBSTACLES):
        return Wording(candidate).caution(obstacles[0])
    label = best.choice.label
    if best.gaming_is_measured and not candidate.gaming_is_measured:
        if candidate.judgement.gaming.untested:
            return f"Not ruled out, but not tested for gaming, as {label} was."
        return f"Not ruled out, but {IN_BRIEF[Concern.FALSE_REPORTS_ARE_FREE]}."
    return (
        f"Not ruled out, but at the given settings {label} is worth at least as much after the "
        "gaming found."
    )


def _break_even(candidate: Candidate) -> BreakEven | None:
    benefit = candidate.judgement.benefit
    if benefit.operator_balance_interval is None or benefit.net_benefit_interval is None:
        return None

    def cost_to_use_up(daily_net: float) -> float:
        return yearly(candidate.backtest, daily_net + benefit.programme_cost)

    def as_costs(interval: Interval) -> Interval:
        return cost_to_use_up(interval[0]), cost_to_use_up(interval[1])

    return BreakEven(
        operator=cost_to_use_up(benefit.operator_balance),
        operator_interval=as_costs(benefit.operator_balance_interval),
        programme=cost_to_use_up(benefit.net_benefit),
        programme_interval=as_costs(benefit.net_benefit_interval),
        safe=candidate.safe_cost,
    )
