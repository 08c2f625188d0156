"""What the reader of a backtest is told about its data and its settings."""

from itertools import pairwise

from drmodel.fitting.forecasts.daily_bids import Inputs
from drmodel.fitting.intervals import Interval
from drmodel.studies.backtesting.planning import Planner
from drmodel.studies.backtesting.replay import Entrant, Replay
from drmodel.studies.mechanism_set import MechanismChoice


def backtest_notes(
    replay: Replay, planner: Planner, intervals: list[Interval], forecast: bool
) -> list[str]:
    """The notes of every stage, each once. `forecast` says whether the bids were forecast."""
    chosen = [entrant.choice for entrant in replay.entrants]
    drawn = f"a type drawn from the load's bid (seed {planner.seed})"
    notes = [
        *(note for choice in chosen for note in choice.notes),
        *planner.notes,
        *planner.gaps.notes(stand_in="its forecast" if forecast else drawn),
        *_cautions(planner.inputs, intervals, chosen),
        *_unlike_terms(replay.entrants),
        *replay.notes,
    ]
    return list(dict.fromkeys(notes))


def _cautions(
    inputs: Inputs, intervals: list[Interval], chosen: list[MechanismChoice]
) -> list[str]:
    """Notes on settings that can mislead."""
    notes = []
    ordered = sorted(intervals, key=lambda interval: interval.start)
    if any(first.start + first.minutes > second.start for first, second in pairwise(ordered)):
        notes.append("The intervals overlap, so the totals count some energy twice.")
    if any(choice.traits.settles_on_meter and not choice.rules.retail_price for choice in chosen):
        notes.append(
            "The retail price is 0, so a load pays the full price for use above its reference. If "
            "it also has an ordinary bill, give --retail-price."
        )
    if inputs.prices is None:
        return notes
    if inputs.options.supply is not None:
        notes.append("The prices are the supply, so --supply gives only the currency.")
    set_ahead = [
        choice.label
        for choice in chosen
        if choice.traits.takes_rebate or choice.traits.pays_first_stage
    ]
    if set_ahead:
        notes.append(
            f"{', '.join(set_ahead)}: rebates and day-ahead payments are set at the expected "
            "price, and take no account of price spikes."
        )
    return notes


def _unlike_terms(entrants: list[Entrant]) -> list[str]:
    """A note if some mechanisms faced the frozen case and others the fit's own."""
    frozen = [entrant.choice.label for entrant in entrants if entrant.faces_frozen]
    if len(frozen) in (0, len(entrants)):
        return []
    return [
        f"The comparison is not like for like: under {', '.join(frozen)} true costs follow each "
        "reading and references are frozen, while the others have each type's costs and each "
        "fit's references. --forecast or --prices puts all on the same terms."
    ]
