"""Numbers and units as summaries, pages and charts write them."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drmodel.common.text import number

if TYPE_CHECKING:
    from drmodel.case import Units

NO_BREAK = "\N{NO-BREAK SPACE}"
_MOST_DECIMALS = 7
_PLAIN_DECIMALS = 4
_ROUNDING_ERROR = 1e-9
"""A margin below this share of its figure is the arithmetic's, and not the sample's."""


def shown(value: float | None, digits: int = 4) -> str:
    """A number to that many significant figures, or a dash if there is none."""
    if value is None or pd.isna(value):
        return "–"
    # `number` would write these with an exponent, which is harder to read than a few zeros.
    if 10**-_MOST_DECIMALS <= abs(value) < 1e-4:
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    return number(value, digits)


def plain_number(value: float, digits: int = 4) -> str:
    """A number with no more than four decimals, so that a small one shows as 0."""
    return number(to_few_decimals(value), digits)


def to_few_decimals(value: float) -> float:
    """A small value, rounded. A larger one is not: rounded twice, 1.47346 would show as 1.474."""
    return round(float(value), _PLAIN_DECIMALS) if abs(value) < 1 else float(value)


def amount(value: float, unit: str) -> str:
    """A number and its unit, kept on one line."""
    return f"{shown(value)}{NO_BREAK}{unit}" if unit else shown(value)


def give_or_take(value: float | None, margin: float | None) -> str:
    """A number ± its margin, if it has one, to the place of the margin's second digit."""
    if value is None or margin is None or not _ROUNDING_ERROR * abs(value) < margin < math.inf:
        return shown(value)
    decimals = max(1 - math.floor(math.log10(margin)), 0)
    if decimals > _MOST_DECIMALS:
        return f"{shown(value)} ±{NO_BREAK}{shown(margin, 2)}"
    return f"{value:z,.{decimals}f} ±{NO_BREAK}{margin:,.{decimals}f}"


def headed(name: str, unit: str) -> str:
    """A heading, with its unit if there is one."""
    return f"{name} ({unit})" if unit else name


def price_unit(units: "Units") -> str:
    """The unit of a price, or "" unless the case names both of its parts."""
    return f"{units.currency}/{units.energy}" if units.currency and units.energy else ""


def per_day(currency: str) -> str:
    """The unit of a daily amount, as it stands in a sentence."""
    return f"{currency} per day".lstrip()
