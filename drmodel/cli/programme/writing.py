"""Write a new programme file, with a comment on each key."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from drmodel.common.errors import InputError
from drmodel.common.files import all_or_none, mend_folder

FORMAT = 1
"""The version of the programme file."""
FILE_NAME = "programme.toml"
RECOMMENDED = {
    "forecast": True,
    "mechanism": "metered-vcg",
    "reference": "comparison",
    "operator_share": 0.2,
    "ledger": "books.sqlite",
    "out": "out",
}
"""The settings that do not depend on the files."""
COMPARISON = "Each day one customer in seven is held out, and shows how unusual the day is."

_HEADING = (
    "A demand-response programme. Its keys are the long flags of drmodel backtest, with "
    "underscores. Paths are relative to this file, and a flag overrides a key."
)
_MEANINGS = {
    "meters": "The customers' readings.",
    "prices": "What energy cost on the wholesale market.",
    "price_column": "The price at which a reduction is valued.",
    "day_ahead_price_column": "The price that is known in time, and on which loads are instructed.",
    "at": "The hour in which loads are asked to reduce.",
    "replay_from": "The programme's first day. References come from the days before it.",
    "retail_price": "What a customer pays for a unit of the meters' energy on its ordinary bill.",
    "forecast": "Bid each day from a forecast, made by noon on the day before.",
    "mechanism": "Pay each load for the reduction that its meter shows.",
    "reference": "What a reduction is measured from.",
    "operator_share": "What the operator keeps of the price above the retail price.",
    "ledger": "The books that ledger run keeps. backtest and fit do not touch them.",
    "out": "The folder for each day's files of ledger run. backtest and fit write only to --out.",
    "seed": "Draws who is held out on each day. Keep it from the customers, and never change it.",
    "timezone": "The clock on which the hours are read, and the events start.",
}
_LEFT_TO_ADD = """\
# Worth adding. Without a table of costs, what it costs a customer to reduce is a placeholder.
# costs = "costs.csv"
# programme_cost = 10000      # To run it for a year.
# holidays = "GB"             # These count as weekend.
# skip_meter = ["Old meter"]
# timezone = "Europe/London"  # The meters' clock. ledger run needs it.
# operator = "Campus Energy"  # Your name on the customers' statements.
"""


def programme_text(
    keys: Mapping[str, Any], remarks: Mapping[str, str], notes: Sequence[str] = ()
) -> str:
    """A programme file with those `keys`, under some `notes` on the whole of it.

    Each of the `remarks` follows its key's usual comment.
    """
    import tomlkit

    lines = [line for text in (_HEADING, *notes) for line in _comment(text)]
    lines.append(f"format = {FORMAT}")
    for key, value in keys.items():
        if comment := _comment(f"{_MEANINGS.get(key, '')} {remarks.get(key, '')}"):
            lines += ["", *comment]
        lines.append(tomlkit.dumps({key: value}).rstrip())
    return "\n".join([*lines, "", _LEFT_TO_ADD])


def check_new(path: Path) -> None:
    """Refuse a path at which something stands."""
    mend_folder(path.parent)
    if path.exists() or path.is_symlink():
        raise InputError(
            f"{path}: already exists, and may hold your changes. Move it, or give --out a file in "
            "another folder."
        )


def write_new(texts: Mapping[Path, str]) -> None:
    """Write files that do not exist yet, all of them or none."""
    for path in texts:
        check_new(path)
    with all_or_none() as files:
        for path, text in texts.items():
            files.write_text(path, text)


def _comment(text: str) -> list[str]:
    # A remark may quote a user's header, and TOML allows no control character in a comment.
    plain = "".join(character if character.isprintable() else " " for character in text)
    return [f"# {line}" for line in textwrap.wrap(plain.strip(), 98, break_on_hyphens=False)]
