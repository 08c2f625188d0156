"""How currencies are written, and the one currency on which several sources agree."""

import re
from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

from drmodel.common.errors import InputError

# The codes of ISO 4217 that count wherever they stand in a header, in any case.
_UNMISTAKABLE = (
    "AUD BGN BRL CAD CHF CNY CZK DKK EUR GBP HKD HUF INR JPY KRW MXN NOK NZD PLN SEK SGD UAH USD "
    "ZAR"
)
# These are also words, so they count only in capitals and before a unit: "TRY/MWh".
_ALSO_WORDS = "ALL BAM BOB COP CUP GEL MAD MOP PEN SOS TOP TRY"
# The rest may be a market's own initials, so they count only before a unit or alone in brackets.
# SSP is absent: in a price file it is Britain's system sell price.
_OTHERS = (
    "AED AFN AMD AOA ARS AWG AZN BBD BDT BHD BIF BMD BND BSD BTN BWP BYN BZD CDF CLP CRC CVE DJF "
    "DOP DZD EGP ERN ETB FJD FKP GHS GIP GMD GNF GTQ GYD HNL HRK HTG IDR ILS IQD IRR ISK JMD JOD "
    "KES KGS KHR KMF KPW KWD KYD KZT LAK LBP LKR LRD LSL LYD MDL MGA MKD MMK MNT MRU MUR MVR MWK "
    "MYR MZN NAD NGN NIO NPR OMR PAB PGK PHP PKR PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SHP SLE "
    "SRD STN SVC SYP SZL THB TJS TMT TND TTD TWD TZS UGX UYU UZS VES VND VUV WST XAF XCD XCG XOF "
    "XPF YER ZMW ZWG"
)
_CODES = frozenset(f"{_UNMISTAKABLE} {_ALSO_WORDS} {_OTHERS}".split())
# The signs that several currencies share.
_SHARED_SIGNS = {
    "$": "USD AUD CAD NZD SGD HKD TWD MXN BRL ARS CLP COP UYU DOP JMD TTD BBD BSD FJD NAD XCD",
    "kr": "DKK NOK SEK ISK",
    "¥": "JPY CNY",
}
# For a code or a shared sign, the pattern of the other ways to write it.
_SPELLINGS = {
    "EUR": "€|(?i:euros?)",
    "GBP": "£|GBX|(?i:pounds?|pence)|p(?= ?/|[ _]per[ _])",
    "USD": r"US ?\$",
    "AUD": r"AU?\$",
    "CAD": r"CA?\$",
    "NZD": r"NZ\$",
    "SGD": r"S\$",
    "HKD": r"HK\$",
    "BRL": r"R\$",
    "CHF": r"Rp\.|Rappen",
    "CZK": "Kč",
    "PLN": "zł",
    "INR": "₹",
    "KRW": "₩",
    "TRY": "₺|TL(?= ?/)",
    "JPY": "円",
    "$": r"\$|(?i:dollars?)",
    "kr": "[Kk]r|(?i:[öø]re)|ore(?= ?/|[ _]per[ _])",
    "¥": "[¥￥]",
}
# A word may also start or end where the case changes, as in "SpotPriceDKK" and "EURperMWh".
_START = r"(?:(?<![A-Za-zÀ-ÿ])|(?<=[a-z])(?=[A-Z])|(?![\w]))"
_END = r"(?:(?![A-Za-zÀ-ÿ])|(?<!\w)|(?=(?i:per[kmg]w|[kmg]w|ct|cent)))"
_BEFORE_A_UNIT = r"(?=(?i:[ _]?(?:/|per)?[ _]?[kmg]w))"
_HUNDREDTHS = re.compile(
    r"(?<![A-Za-z])(?:GBp|GBX|Rp\.|(?i:pence|rappen|[öø]re|(?:eur|euro)?(?:cents?|cts?(?= ?/))))"
    r"(?<!(?i:per[ _-]cent))(?![A-Za-z])|¢|(?<![A-Za-z])c[€$]|"
    r"(?<![A-Za-z])(?:[pc]|(?i:cts?|ore))(?i:[ _]?(?:/|per)?[ _]?[km]wh)"
)


def _any_of(codes: str) -> str:
    return "|".join(codes.split())


# The first group is a code, and each later one is an entry of `_SPELLINGS`.
_CURRENCY = re.compile(
    f"{_START}(?:((?i:{_any_of(_UNMISTAKABLE)})"
    f"|(?:{_any_of(_ALSO_WORDS)}|(?i:{_any_of(_OTHERS)})){_BEFORE_A_UNIT}"
    rf"|(?<=[(\[])(?:{_any_of(_OTHERS)})(?=[)\]]))"
    f"|{'|'.join(f'({pattern})' for pattern in _SPELLINGS.values())}){_END}"
)


class Naming(NamedTuple):
    """A `currency`, and the `source` that names it, as a message says that."""

    currency: str
    source: str


def currencies_in(text: str) -> list[str]:
    """The currencies that a header or a title names, as codes or else as shared signs."""
    spelled = list(_SPELLINGS)
    named = [
        match[1].upper() if match[1] else spelled[(match.lastindex or 0) - 2]
        for match in _CURRENCY.finditer(text)
    ]
    return list(dict.fromkeys(named))


def in_hundredths(text: str) -> bool:
    """Whether a header or a title names pence, cents or the like."""
    return _HUNDREDTHS.search(text) is not None


def as_currency(name: str) -> str | None:
    """The code or the shared sign of the currency called `name`, or None if it is not known."""
    if name.strip().upper() in _CODES:
        return name.strip().upper()
    named = currencies_in(name)
    return named[0] if len(named) == 1 else None


def checked_currency(name: object) -> str:
    """The user's choice of a currency, as a code or a shared sign."""
    currency = as_currency(name) if isinstance(name, str) and not in_hundredths(name) else None
    if currency is None:
        raise InputError(
            f"--currency cannot be {name!r:.60}. Give a code of ISO 4217, such as GBP or EUR."
        )
    return currency


def check_one_currency(namings: Iterable[Naming], fix: str) -> None:
    """Refuse two `namings` that cannot mean the same currency. `fix` ends the message."""
    first_source: dict[str, str] = {}
    for currency, source in namings:
        if currency:
            first_source.setdefault(currency, source)
    for one, other in combinations(first_source, 2):
        if not _meanings(one) & _meanings(other):
            raise InputError(
                f"there are two currencies: {one} in {first_source[one]}, and {other} in "
                f"{first_source[other]}. drmodel converts none. {fix}"
            )


def clearest(namings: Iterable[Naming]) -> str:
    """Of `namings` that agree, the first that is no shared sign, if any is. With none, ""."""
    named = (naming.currency for naming in namings if naming.currency)
    return min(named, key=lambda currency: currency in _SHARED_SIGNS, default="")


def _meanings(name: str) -> set[str]:
    """The currencies that `name` may stand for. One that is not known stands for itself."""
    currency = as_currency(name) or name.upper()
    codes = _SHARED_SIGNS[currency].split() if currency in _SHARED_SIGNS else [currency]
    # A supply that counts in pence is not in pounds.
    return {f"{code} / 100" for code in codes} if in_hundredths(name) else set(codes)
