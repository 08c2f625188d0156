"""One customer's statement as a printable page."""

import math
from functools import cache
from importlib import resources
from typing import Any

import jinja2

from drmodel.ledger import Statements
from drmodel.ledger.reporting.billing_lines import ADJUSTMENTS
from drmodel.output.statements.wording import (
    ALL_DIGITS,
    USUAL_DIGITS,
    Line,
    Wording,
    figure,
    reference_terms,
)


def customer_page(statements: Statements, wording: Wording, lines: list[Line]) -> str:
    """The page of the customer whose `lines` these are, each with its schedule and explanation.

    Of `statements` it reads only what is the same for everyone, so no other's figures can leak.
    """
    total = sum(line["amount"] for line in lines)
    unrounded = math.fsum(line["payment"] or 0.0 for line in lines)
    basis = lines[0]["basis"]
    instructed = basis in ("meter", "instruction")
    sections: dict[str, list[dict[str, Any]]] = {"Days": [], "Adjustments": []}
    for line in lines:
        section = "Adjustments" if line["kind"] in ADJUSTMENTS else "Days"
        sections[section].append(_row(line, wording, instructed))
    period = f"{statements.first} to {statements.last}"
    return _template().render(
        load=lines[0]["load"],
        operator=statements.operator,
        period=f"Days {period}" if statements.first.isdigit() else period,
        final=statements.final,
        energy=statements.energy,
        currency=statements.currency,
        timezone=_distinct([line["timezone"] for line in lines]),
        retail_price=_distinct([figure(line["retail_price"], ALL_DIGITS) for line in lines]),
        share=_distinct([figure(line["operator_share"], ALL_DIGITS) for line in lines]),
        owes=total < 0,
        due=wording.money(abs(total)),
        total=wording.money(total),
        unrounded=wording.unrounded(unrounded),
        smallest_unit=wording.money(1),
        sections=sections,
        instructed=instructed,
        metered=basis == "meter",
        reference_moves=any(line["swing"] for line in lines),
        whole_days=any(line["whole_day"] for line in lines),
        seal=statements.period_seal[:16],
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = resources.files(__package__) / "statement.html"
    return environment.from_string(source.read_text("utf-8"))


def _distinct(texts: list[str]) -> str:
    return ", ".join(filter(None, dict.fromkeys(texts)))


def _row(line: Line, wording: Wording, instructed: bool) -> dict[str, Any]:
    digits = line["digits"]
    # A whole day is worked out from its schedule, and not from these totals.
    line_digits = USUAL_DIGITS if line["schedule"] else digits
    has_schedule = line["kind"] != "awaited" and not line["held_out"]
    return {
        "when": line["date"] or f"Day {line['day']}",
        "hours": line["hours"],
        "price": figure(line["price"], line_digits),
        "reference": figure(line["reference"], line_digits),
        "instruction": figure(line["consumption"]) if instructed else "",
        "reading": figure(line["reading"], line_digits),
        "estimated": bool(line["estimated"]),
        "late": line["kind"] == "late",
        "amount": "" if line["kind"] == "awaited" else wording.money(line["amount"]),
        "sentence": line["explanation"],
        "schedule": [
            _interval_row(interval, wording, digits)
            for interval in (line["schedule"] if has_schedule else [])
        ],
    }


def _interval_row(interval: Line, wording: Wording, digits: int) -> dict[str, str]:
    was_corrected = interval["price_told"] != interval["price"]
    return {
        "start": interval["start"],
        "price_told": figure(interval["price_told"], digits) if was_corrected else "",
        "price": figure(interval["price"], digits),
        "reference_terms": reference_terms(interval, digits),
        "reference": figure(interval["reference"], digits),
        "plan": figure(interval["consumption"]),
        "reading": figure(interval["reading"], digits),
        "earned": "" if interval["at_price"] is None else wording.unrounded(interval["at_price"]),
    }
