"""The summary of a day's run."""

from drmodel.common.text import counted, number
from drmodel.ledger.daily.day_run import DayRun
from drmodel.output.summary import Part, Points, Summary, Table


def day_run_summary(run: DayRun) -> Summary:
    """What was done, what is awaited, and what needs a person."""
    parts: list[Part] = [*run.done]
    if run.issued:
        parts += [_instructions(run), Table.of_frame(run.loads, detail=True)]
    if run.files:
        parts.append(f"Wrote {', '.join(map(str, run.files))}")
    parts += [Points(run.awaited, "Awaited: "), Points(run.problems, "CHECK: ")]
    return Summary("", parts, run.notes)


def _instructions(run: DayRun) -> str:
    loads, prices = run.loads, run.schedule["price"]
    price = " to ".join(dict.fromkeys(number(float(end)) for end in (prices.min(), prices.max())))
    # Use that only moves leaves a rounding error, and adding zero turns -0.0 into 0.0.
    shed = round(float(loads["reduction"].sum()), 6) + 0.0
    held_out = int(loads["held_out"].sum())
    only_price = int((~loads["has_setpoint"]).sum()) - held_out
    sentence = (
        f"{run.date}: {counted(len(loads) - held_out, 'load')} told {price} {run.currency} a "
        f"{run.energy}, to shed {number(shed)} {run.energy}."
    )
    if moved := round(float(-run.schedule["reduction"].clip(upper=0).sum()), 6):
        sentence += f" Moved or added: {number(moved)} {run.energy}."
    if held_out:
        sentence += f" Held out: {held_out:,}."
    if only_price:
        sentence += f" Told only the price, for want of a report: {only_price:,}."
    return sentence
