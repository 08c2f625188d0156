"""The names by which an OpenADR server knows the loads."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence

from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.files import PathLike
from drmodel.common.names import canonical, match_keys
from drmodel.common.tables import read_table

IDENTIFIER = re.compile(r"[A-Za-z0-9_-]{1,128}")
"""What OpenADR allows in a programme's ID, and the OpenLEADR server in a target too."""
IDENTIFIER_RULE = "Use 1 to 128 unaccented letters, digits, _ and -."


def load_targets(
    loads: Sequence[str],
    given: Mapping[str, str] | PathLike | None = None,
    notes: list[str] | None = None,
) -> dict[str, str]:
    """A distinct target for each load: the one that `given` gives it, or else `default_target`.

    `given` is a mapping by load, or a table with the columns `load` and `target`. What the reader
    concluded about that file is added to `notes`.
    """
    if isinstance(given, str | os.PathLike):
        table = _read_targets(given, [] if notes is None else notes)
        with located(given):
            return load_targets(loads, table)
    known = dict.fromkeys(loads)
    chosen = match_keys({} if given is None else dict(given.items()), known)
    for load, target in chosen.items():
        if load not in known:
            hint = suggestion(str(load), loads)
            raise InputError(f'there is a target for "{load!s:.200}", which is not a load. {hint}')
        _check_target(load, target)
    owners: dict[str, str] = {}
    for load in loads:
        target = chosen.get(load) or default_target(load)
        if owners.setdefault(target, load) != load:
            raise InputError(
                f'loads "{owners[target]}" and "{load}" both have the target "{target}", so each '
                "would get the other's setpoint. Give one of them another with --targets."
            )
    return {load: target for target, load in owners.items()}


def default_target(load: str) -> str:
    """The name itself if a server accepts it, or else its plain letters and a hash of it.

    It depends on no other load. Users enter targets on their servers, so never change the rule.
    """
    name = canonical(load)
    if IDENTIFIER.fullmatch(name):
        return name
    # Decomposed, an accent is a character apart from its letter, and can be dropped.
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", name))
    words = "_".join(re.findall(r"[A-Za-z0-9_-]+", unaccented))[:100]
    return f"{words or 'load'}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"


def _check_target(load: str, target: object) -> None:
    if not isinstance(target, str):
        raise InputError(f'the target of load "{load}" must be text, not {target!r:.60}.')
    if not IDENTIFIER.fullmatch(target):
        raise InputError(f'load "{load}" cannot have the target "{target:.140}". {IDENTIFIER_RULE}')


def _read_targets(path: PathLike, notes: list[str]) -> dict[str, str]:
    columns = ["load", "target"]
    table = read_table(path, text=columns, required=columns, other="ignore")
    notes += [f"{path}: {note}" for note in table.notes]
    if not len(table.frame):
        raise InputError(f"{path}: the table has no rows. Give a load and its target on each.")
    targets: dict[str, str] = {}
    for row, (load, target) in enumerate(table.frame[columns].itertuples(index=False)):
        with located(path), located(table.place(row)):
            if not load or not target:
                raise InputError(f"the {'target' if load else 'load'} is blank. Fill it in.")
            _check_target(load, target)
            if targets.setdefault(load, target) != target:
                raise InputError(
                    f'load "{load}" has the target "{target}" here and "{targets[load]}" above. '
                    "Keep one."
                )
    return targets
