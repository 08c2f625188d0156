"""The bundled programme. Its files are made when they are needed, and are never stored."""

import datetime
from pathlib import Path

from drmodel.cli.programme.writing import COMPARISON, RECOMMENDED, programme_text, write_new

_METERS, _PRICES = "made_up_meters.csv", "made_up_prices.csv"
_REMARKS = {
    "made_up": "These readings and prices are made up, and every result says so. Remove this key "
    "once the files are your own.",
    "reference": COMPARISON,
}


def write_sample(path: Path) -> list[Path]:
    """Write the sample's programme to `path`, and its readings and prices beside it."""
    from drmodel.meters import made_up

    meters, prices = made_up.year_of_data()
    keys = {
        "made_up": True,
        "meters": _METERS,
        "prices": _PRICES,
        "price_column": made_up.REAL_TIME,
        "day_ahead_price_column": made_up.DAY_AHEAD,
        "timezone": "UTC",
        "at": "18:00",
        "replay_from": datetime.date(made_up.YEAR, 7, 1),
        "retail_price": 0.15,
        **RECOMMENDED,
    }
    texts = {
        path: programme_text(keys, _REMARKS),
        path.with_name(_METERS): meters.to_csv(lineterminator="\n"),
        path.with_name(_PRICES): prices.to_csv(lineterminator="\n"),
    }
    write_new(texts)
    return list(texts)
