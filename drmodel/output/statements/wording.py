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
    """How a ledger's energy and money are written."""

    energy: str
    decimals: int

    def money(self, amount: int) -> str:
        """A whole number of the smallest unit."""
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
            old, new = (self._energy(line[key], 8) for key in ("old_reading", "reading"))
            reason = line["reason"] if line["reason"][-1] in ".!?。" else f"{line['reason']}."
            return f"The reading was corrected from {old} to {new}. {reason}"
        if line["basis"] in ("meter", "instruction"):
            rest = self._metered(line) if line["basis"] == "meter" else self._checked(line)
            return f"{self._asked(line)}; {rest}."
        return self._rebate(line)

    def _asked(self, line: Line) -> str:
        if line["silent"]:
            return "You sent no report, so you were planned at your forecast, with no flexibility"
        if line["whole_day"]:
            return "You were given a schedule for the day"
        reported = f"You reported {self._energy(line['baseline'], 6)} and were asked to use"
        if abs(cut := line["reduction"]) <= 1e-9 * abs(line["baseline"]):
            return f"{reported} that"
        return f"{reported} {self._energy(abs(cut))} {'less' if cut > 0 else 'more'}"

    def _metered(self, line: Line) -> str:
        miss, retail = (self._units(line.get(f"{part}_payment")) for part in ("miss", "retail"))
        # The effect on the market takes what rounding leaves, so that the parts add up to the line.
        effect, parts = line["amount"] - miss - retail, []
        if line["whole_day"] or line["price"] is None or line["reference"] is None:
            what = "how your bid and that plan changed the cost of supplying everyone else"
        else:
            under = line["reference"] - line["consumption"]
            what = "your effect on the day-ahead purchase and on the price"
            if plan := self._units(line["price"] * under):
                effect -= plan
                parts.append(
                    f"{self._signed(plan)} at the day's price for a plan {self._against(under)}"
                )
        if effect or not parts:
            parts.append(f"{self._signed(effect)} for {what}")
        if miss:
            off = line["reading"] - line["consumption"]
            side = "more" if off > 0 else "less"
            how = (
                "departing from it"
                if line["whole_day"]
                else f"using {self._energy(abs(off))} {side} than planned"
            )
            parts.append(f"{self._signed(miss)} for {how}")
        if retail:
            used = self._against(line["reference"] - line["reading"])
            parts.append(f"{self._signed(retail)} to offset your ordinary bill for using {used}")
        return _listed(parts)

    def _against(self, under: float) -> str:
        return f"{self._energy(abs(under))} {'under' if under > 0 else 'over'} your reference"

    def _checked(self, line: Line) -> str:
        fine, charge = self._units(line["fine"]), self._units(line["charge"])
        earned = self._signed(line["amount"] + fine + charge)
        kept = line["compliant"] and not line["charge"]
        parts = [f"{earned} for {'keeping to that' if kept else 'that plan'}"]
        if not line["compliant"]:
            off = self._energy(abs(line["reading"] - line["consumption"]))
            how = "in some interval" if line["whole_day"] else f"by {off}"
            parts.append(f"are charged {self.money(charge)} for missing it {how}")
        elif line["charge"]:
            parts.append(f"lose {self.money(charge)} for not reporting")
        if line["fine"]:
            parts.append(f"are fined {self.money(fine)} because your reports depart from your bid")
        return _listed(parts)

    def _rebate(self, line: Line) -> str:
        if line["basis"] == "other":
            return f"Under the programme's rules {self._signed(line['amount'])} for this day."
        if not line["price"]:
            return "No rebate was offered on this day."
        if line["reference"] is None:
            return "You had no earlier day to set a reference from, so no rebate is due."
        below = line["reference"] - line["reading"]
        side = "less" if below >= 0 else "more"
        used = f"You used {self._energy(abs(below))} {side} than your reference"
        if below < 0 and not line["payment"]:
            return f"{used}, so no rebate is due."
        return f"{used}, and at the day's rebate {self._signed(line['amount'])}."

    def _signed(self, amount: int) -> str:
        return f"you {'pay' if amount < 0 else 'get'} {self.money(abs(amount))}"

    def _units(self, money: float | None) -> int:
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
