"""A few plain words on each line of a statement. They use that line's own figures alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from drmodel.common.text import number
from drmodel.ledger.reporting.billing_lines import ADJUSTMENTS

Line = Mapping[str, Any]
"""A row of `Statements.lines` or of `Statements.schedules`, with None for what is missing."""

USUAL_DIGITS = 6
ALL_DIGITS = 15
_FURTHER_PLACES = 2
"""How many places past the smallest unit of money a line's arithmetic is shown to."""
_HELD_OUT = (
    "You were held out on this day, so that others could be compared with you: you had no "
    "instruction, and there is no payment."
)


@dataclass(frozen=True)
class Wording:
    """How a ledger's energy and money are written.

    Attributes:
        energy: The unit of energy.
        decimals: The currency's decimal places: 2 if its smallest unit is a cent.
    """

    energy: str
    decimals: int

    def money(self, amount: int) -> str:
        """An amount that is given in the smallest unit, written as a decimal: 1234 is 12.34."""
        return f"{Decimal(amount).scaleb(-self.decimals):,f}".replace("-", "−")

    def unrounded(self, money: float) -> str:
        """Money to a hundredth of the smallest unit."""
        places = self.decimals + _FURTHER_PLACES
        return f"{round(money, places) + 0.0:,.{places}f}".replace("-", "−")

    def digits(self, intervals: Sequence[Line], retail_price: float | None) -> int:
        """How many significant digits let a line be worked out to a hundredth of the smallest unit.

        Each printed figure is off by at most 5 × 10^−digits of itself, and a product by twice that.
        """
        gross = sum(
            (abs(interval["price"] or 0) + abs(retail_price or 0))
            * (abs(interval["reference"] or 0) + abs(interval["reading"] or 0))
            for interval in intervals
        )
        needed = math.ceil(math.log10(max(gross, 1e-9))) + self.decimals + _FURTHER_PLACES + 1
        return min(max(needed, USUAL_DIGITS), ALL_DIGITS)

    def sentence(self, line: Line, digits: int) -> str:
        """Why the line has its amount. Figures that it is worked out from have `digits` digits."""
        if line["kind"] == "awaited" and not line["day_settled"]:
            return "This day is not settled yet; its payment comes on a later statement."
        if line["held_out"]:
            return f"{self._cause(line)} {_HELD_OUT}".strip()
        if line["kind"] == "awaited":
            return "Your reading was still awaited; this day is paid on a later statement."
        if line["basis"] == "meter":
            opening = self._cause(line) or f"{self._instruction(line)}."
            parts = [opening, self._reference(line, digits), self._paid_on_meter(line, digits)]
            return " ".join(filter(None, parts))
        if line["kind"] in ADJUSTMENTS:
            return f"{self._cause(line)} {self._difference(line)}"
        if line["basis"] == "instruction":
            return f"{self._instruction(line)}; {self._paid_on_instruction(line)}."
        if line["basis"] == "other":
            return f"Under the programme's rules {self._get_or_pay(line['amount'])} for this day."
        return self._rebate(line)

    def _cause(self, line: Line) -> str:
        """Why a day was worked out again, or "" if the line is its first payment."""
        if line["kind"] == "correction":
            old, new = self._energy(line["old_reading"], 8), self._energy(line["reading"], 8)
            return f"The reading was corrected from {old} to {new}. {_full_stop(line['reason'])}"
        if line["kind"] == "price":
            price = "The day's mean price" if line["whole_day"] else "The price"
            old, new = figure(line["old_price"], 8), figure(line["new_price"], 8)
            return f"{price} was corrected from {old} to {new}. {_full_stop(line['reason'])}"
        if line["kind"] == "knock-on" and line["basis"] == "meter":
            return (
                "Your reference changed, because the reading of a meter that you are compared "
                "with came late or was corrected."
            )
        if line["kind"] == "knock-on":
            return "This day was worked out again, because a reading came late or was corrected."
        return ""

    def _instruction(self, line: Line) -> str:
        """The first half of a sentence: what the customer reported, and was asked to do."""
        if line["unreported"] and line["whole_day"]:
            return "You sent no report, so your schedule was made from your forecast"
        if line["unreported"]:
            forecast = self._energy(line["baseline"], 6)
            planned = f"You sent no report, so you were planned at your forecast of {forecast}"
            return f"{planned} and asked to use {self._change(line)}"
        if line["silent"]:
            return "You sent no report, so you were planned at your forecast, with no flexibility"
        if line["whole_day"]:
            return "You were given a schedule for the day"
        reported = self._energy(line["baseline"], 6)
        return f"You reported {reported} and were asked to use {self._change(line)}"

    def _change(self, line: Line) -> str:
        cut = line["reduction"]
        if abs(cut) <= 1e-9 * abs(line["baseline"]):
            return "that"
        return f"{self._energy(abs(cut))} {'less' if cut > 0 else 'more'}"

    def _reference(self, line: Line, digits: int) -> str:
        """How a reference that moves came about. A whole day's is shown in its schedule."""
        terms = "" if line["whole_day"] else reference_terms(line, digits)
        return terms and f"Your reference is {terms} {figure(line['reference'], digits)}."

    def _paid_on_meter(self, line: Line, digits: int) -> str:
        """The arithmetic of a payment on the meter, before rounding."""
        parts = []
        # A whole day's schedule has the prices that were told.
        if not line["whole_day"] and line["price_told"] not in (None, line["price"]):
            parts.append(f"You were told a price of {figure(line['price_told'], digits)}.")
        if line["at_price"] is None:
            parts.append(f"Your effect on the market is {self.unrounded(_worth(line))}.")
        else:
            at_price = self.unrounded(line["at_price"])
            parts.append(f"You earn {self._formula(line, digits)} = {at_price}.")
            effect = self.unrounded(_worth(line) - line["at_price"])
            if effect != self.unrounded(0):
                parts.append(f"Your effect on the market adds {effect}.")
        if line["kind"] in ADJUSTMENTS:
            parts.append(self._difference(line))
        return " ".join(parts)

    def _formula(self, line: Line, digits: int) -> str:
        kept = f"(1 − {figure(line['operator_share'], ALL_DIGITS)})"
        retail_price = _operand(line["retail_price"], ALL_DIGITS)
        if line["whole_day"]:
            return f"the sum of {kept} × (price − {retail_price}) × (reference − reading)"
        margin = f"({figure(line['price'], digits)} − {retail_price})"
        energy = f"({figure(line['reference'], digits)} − {_operand(line['reading'], digits)})"
        return f"{kept} × {margin} × {energy}"

    def _difference(self, line: Line) -> str:
        worth, before = self.unrounded(_worth(line)), self.unrounded(line["booked_before"])
        return f"The day comes to {worth}, less {before} that was booked before."

    def _paid_on_instruction(self, line: Line) -> str:
        """What the instruction earned, and any charge and fine that were taken off that."""
        fine, charge = self._minor_units(line["fine"]), self._minor_units(line["charge"])
        earned = self._get_or_pay(line["amount"] + fine + charge)
        kept = line["compliant"] and not line["charge"]
        parts = [f"{earned} for {'keeping to that' if kept else 'that plan'}"]
        if not line["compliant"]:
            miss = self._energy(abs(line["reading"] - line["consumption"]))
            extent = "in some interval" if line["whole_day"] else f"by {miss}"
            parts.append(f"are charged {self.money(charge)} for missing it {extent}")
        elif line["charge"]:
            parts.append(f"lose {self.money(charge)} for not reporting")
        if line["fine"]:
            parts.append(f"are fined {self.money(fine)} because your reports depart from your bid")
        return _listed(parts)

    def _rebate(self, line: Line) -> str:
        if not line["price"]:
            return "No rebate was offered on this day."
        if line["reference"] is None:
            return "You had no earlier day to set a reference from, so no rebate is due."
        below = line["reference"] - line["reading"]
        side = "less" if below >= 0 else "more"
        used = f"You used {self._energy(abs(below))} {side} than your reference"
        if below < 0 and not line["payment"]:
            return f"{used}, so no rebate is due."
        return f"{used}, and at the day's rebate {self._get_or_pay(line['amount'])}."

    def _get_or_pay(self, amount: int) -> str:
        return f"you {'pay' if amount < 0 else 'get'} {self.money(abs(amount))}"

    def _minor_units(self, money: float | None) -> int:
        """Money as a whole number of the currency's smallest unit."""
        return round((money or 0.0) * 10.0**self.decimals)

    def _energy(self, value: float, digits: int = 4) -> str:
        return f"{figure(value, digits)} {self.energy}".strip()


def figure(value: float | None, digits: int = USUAL_DIGITS) -> str:
    """An energy or a price, never with an exponent."""
    if value is None:
        return ""
    text = number(float(value), digits)
    if "e" in text:
        text = f"{Decimal(text.replace(',', '')):,f}" if abs(value) >= 1e-9 else "0"
    return text.replace("-", "−")


def reference_terms(interval: Line, digits: int) -> str:
    """What stands before a reference to show how it came about, or "" if it is just usual use."""
    if not interval["swing"] or interval["reference"] is None:
        return ""
    usual, swing = figure(interval["usual_use"], digits), figure(interval["swing"], digits)
    if interval["deviation"] is None:
        return f"{usual} + {swing} × the deviation, but at least"
    return f"{usual} + {swing} × {_operand(interval['deviation'], digits)} ="


def _operand(value: float, digits: int) -> str:
    """A figure that follows a sign of arithmetic."""
    text = figure(value, digits)
    return f"({text})" if text.startswith("−") else text


def _worth(line: Line) -> float:
    """All that the line's load has been paid for its day, with this line."""
    return float(line["payment"] + (line["booked_before"] or 0.0))


def _full_stop(text: str) -> str:
    return text if text[-1] in ".!?。" else f"{text}."


def _listed(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])}, and {parts[-1]}"
