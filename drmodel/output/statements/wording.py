"""One plain sentence on each line of a statement. It uses that line's own figures alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from drmodel.common.text import number

Line = Mapping[str, Any]
"""A row of `Statements.lines`, with None for what is missing."""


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

    def sentence(self, line: Line) -> str:
        """Why the line has its amount."""
        if line["kind"] == "awaited":
            if line["day_settled"]:
                return "Your reading was still awaited; this day is paid on a later statement."
            return "This day is not settled yet; its payment comes on a later statement."
        if line["kind"] == "knock-on":
            return "This day was worked out again, because a reading came late or was corrected."
        if line["kind"] == "correction":
            return self._correction(line)
        if line["basis"] == "meter":
            return f"{self._instruction(line)}; {self._paid_on_meter(line)}."
        if line["basis"] == "instruction":
            return f"{self._instruction(line)}; {self._paid_on_instruction(line)}."
        if line["basis"] == "other":
            return f"Under the programme's rules {self._get_or_pay(line['amount'])} for this day."
        return self._rebate(line)

    def _correction(self, line: Line) -> str:
        old, new = self._energy(line["old_reading"], 8), self._energy(line["reading"], 8)
        reason = line["reason"] if line["reason"][-1] in ".!?。" else f"{line['reason']}."
        return f"The reading was corrected from {old} to {new}. {reason}"

    def _instruction(self, line: Line) -> str:
        """The first half of a sentence: what the customer reported, and was asked to do."""
        if line["silent"]:
            return "You sent no report, so you were planned at your forecast, with no flexibility"
        if line["whole_day"]:
            return "You were given a schedule for the day"
        reported = f"You reported {self._energy(line['baseline'], 6)} and were asked to use"
        cut = line["reduction"]
        if abs(cut) <= 1e-9 * abs(line["baseline"]):
            return f"{reported} that"
        return f"{reported} {self._energy(abs(cut))} {'less' if cut > 0 else 'more'}"

    def _paid_on_meter(self, line: Line) -> str:
        """The parts of a payment on the meter: for the plan, for missing it, and for the bill."""
        miss = self._minor_units(line.get("miss_payment"))
        retail = self._minor_units(line.get("retail_payment"))
        # The plan takes what rounding leaves, so that the parts add up to the line.
        parts = self._paid_for_plan(line, line["amount"] - miss - retail)
        if miss:
            parts.append(f"{self._get_or_pay(miss)} for {self._departure(line)}")
        if retail:
            used = self._against_reference(line["reference"] - line["reading"])
            parts.append(
                f"{self._get_or_pay(retail)} to offset your ordinary bill for using {used}"
            )
        return _listed(parts)

    def _paid_for_plan(self, line: Line, amount: int) -> list[str]:
        """Split `amount`, where one price applies, into the energy and its effect on the market."""
        if line["whole_day"] or line["price"] is None or line["reference"] is None:
            why = "how your bid and that plan changed the cost of supplying everyone else"
            return [f"{self._get_or_pay(amount)} for {why}"]
        under_reference = line["reference"] - line["consumption"]
        at_price = self._minor_units(line["price"] * under_reference)
        effect, parts = amount - at_price, []
        if at_price:
            plan = self._against_reference(under_reference)
            parts.append(f"{self._get_or_pay(at_price)} at the day's price for a plan {plan}")
        if effect or not at_price:
            why = "your effect on the day-ahead purchase and on the price"
            parts.append(f"{self._get_or_pay(effect)} for {why}")
        return parts

    def _departure(self, line: Line) -> str:
        if line["whole_day"]:
            return "departing from it"
        excess = line["reading"] - line["consumption"]
        return f"using {self._energy(abs(excess))} {'more' if excess > 0 else 'less'} than planned"

    def _against_reference(self, under: float) -> str:
        return f"{self._energy(abs(under))} {'under' if under > 0 else 'over'} your reference"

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


def figure(value: float | None, digits: int = 6) -> str:
    """An energy or a price, never with an exponent."""
    if value is None:
        return ""
    text = number(float(value), digits)
    if "e" in text:
        text = f"{Decimal(text.replace(',', '')):,f}" if abs(value) >= 1e-9 else "0"
    return text.replace("-", "−")


def _listed(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])}, and {parts[-1]}"
