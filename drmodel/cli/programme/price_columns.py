"""Tell the day-ahead and the real-time price apart by their headers, for a new programme."""

from dataclasses import replace

from drmodel.cli.forecast_options import PRICES_PREFIX, PriceFlags
from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import listed
from drmodel.fitting.supply.price_files import (
    DAY_AHEAD_WORD,
    REAL_TIME_WORD,
    headers_of_prices,
    names_a_price,
)


def with_price_columns(flags: PriceFlags) -> PriceFlags:
    """`flags`, with the columns that they leave open. Where several could be meant, it asks."""
    if flags.file is None or DAY_AHEAD_WORD.search(flags.column or ""):
        return flags
    headers = [
        header
        for header in headers_of_prices(flags.file, flags.reading.options(PRICES_PREFIX))
        if names_a_price(header) and header not in (flags.column, flags.day_ahead_column)
    ]
    ahead = [header for header in headers if DAY_AHEAD_WORD.search(header)]
    others = [header for header in headers if header not in ahead]
    real_time = [header for header in others if REAL_TIME_WORD.search(header)] or others

    def only(candidates: list[str], what: str, flag: str) -> str | None:
        if len(candidates) > 1:
            raise InputError(
                f"{flags.file}: the {what} price could be any of {listed(candidates)}. Name it "
                f"with {flag}."
            )
        return candidates[0] if candidates else None

    column = flags.column or only(real_time, "real-time", "--price-column")
    day_ahead = flags.day_ahead_column or only(ahead, "day-ahead", "--day-ahead-price-column")
    if column is None and flags.day_ahead_column is None:
        # With no real-time price, any day-ahead one also values the reductions.
        return replace(flags, column=day_ahead)
    return replace(flags, column=column, day_ahead_column=day_ahead)
