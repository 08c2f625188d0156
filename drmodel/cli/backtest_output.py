"""A backtest in the terminal: first the decision's figures, and last how the files were read."""

from typing import TYPE_CHECKING

from drmodel.cli import output, run_output
from drmodel.common.text import number

if TYPE_CHECKING:
    from drmodel.studies.backtesting import Advice, Backtest


def print_backtest(found: "Backtest", loads: list[str] | None, advice: "Advice | None") -> None:
    """Print what `backtest` found, and the `advice` if there is any."""
    from drmodel.mechanisms.registry import description_of
    from drmodel.output import benefit_text as words

    for warning in found.warnings:
        output.say(f"Warning: {warning}\n")
    label = words.leading(found, advice)
    output.say(f"{label}, against no programme")
    for line in words.headlines(found, label):
        output.say(f"  {line.label + ':':<21}{line.value} {line.unit}. {line.remark}".rstrip())
    if losers := words.losers(found, label):
        output.say(f"  {'Who loses:':<21}{losers}.")
    if summary := description_of(label).summary:
        output.say(f"  {'The rules:':<21}{summary}.")
    output.say(f"\n{words.period(found)}\n")
    output.print_table(*words.comparison(found, lambda amount: round(float(f"{amount:.4g}"), 4)))
    if advice is not None:
        output.say(f"\nRecommendation: {advice.headline}. {advice.reason}")
        for caution in advice.cautions:
            output.say(f"  {caution}")
    output.say()
    for line_of_method in words.method(found):
        output.say(line_of_method)
    on_files = found.compared()[1].file_assumptions
    output.say_assumed(one for one in found.assumed if one not in on_files)
    output.say(f"\n{_promises(found)} Amounts are {found.currency} per day.\n")
    run_output.print_runs(found, loads)
    output.say()
    output.say_notes(note for note in found.notes if note not in found.file_notes)
    output.say_assumed(on_files)
    if found.file_notes:
        output.say(
            f"How the files were read: {len(found.file_notes):,} notes in --json and --report."
        )


def _promises(found: "Backtest") -> str:
    said = "In detail. The expected cost is what the bids promised"
    if (found.fits["expectation"] == "sampled").any():
        said += ", on sampled scenarios"
    if found.expected_outlay is not None:
        said += f", with payments of {number(found.expected_outlay)} {found.currency}".rstrip()
    return f"{said}."
