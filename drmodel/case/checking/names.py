"""What must hold of the names of a case's loads and types."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drmodel.case.limits import MAX_NAME_CHARACTERS, check_size
from drmodel.common.errors import InputError, suggestion
from drmodel.common.names import canonical, match_keys, match_names, respellings
from formulations.common.arrays import Ints, reduce_runs
from formulations.problem.demand import Discrete
from formulations.problem.fleet import Fleet

_BIDS_AT_ONCE = 50_000
"""How many bids are searched together for a repeated type, which bounds the memory used."""
_MOST_DIGITS_OF_A_COPY = 9


class _RepeatedType(NamedTuple):
    load: str
    name: str


def name_bids(fleet: Fleet, bids: Sequence[int] | Ints) -> str:
    """One or more bids as a message names them: `load "mill" and 2 more`."""
    first = f'load "{fleet.bid_names[bids[0]]}"'
    return first if len(bids) == 1 else f"{first} and {len(bids) - 1:,} more"


def check_name_sizes(fleet: Fleet) -> None:
    """Refuse names that would fill the memory once every copy has its own."""
    for what, names in (("load", fleet.bid_names), ("type", fleet.labels)):
        longest = max(names, key=len, default="")
        if len(longest) * fleet.size <= MAX_NAME_CHARACTERS:
            continue
        lengths = np.fromiter(map(len, names), np.int32, len(names))
        if what == "type":
            # On any day each copy has one type, so a bid counts with its longest.
            lengths = reduce_runs(np.maximum, lengths[fleet.label], fleet.edges).astype(np.int32)
        check_size(
            float(lengths @ fleet.count),
            MAX_NAME_CHARACTERS,
            f"characters in the names of {what}s, counting copies",
            "Shorten the names.",
        )


def check_names_differ(fleet: Fleet, notes: list[str]) -> None:
    """Refuse two loads, or two types of a load, with one name.

    Two whole bids or types whose names differ only in Unicode form get a note. Format 1 allows
    them, and stored cases must open.
    """
    _check_load_names(fleet)
    if repeat := _repeated_type(fleet, fleet.labels):
        raise InputError(
            f'load "{repeat.load}": two of its types are named "{repeat.name}". Give each its own '
            "name, or remove the repeat."
        )
    advice = "in different Unicode spellings, and were kept apart. Rename or remove one."
    if alike := respellings(fleet.bid_names):
        notes.append(f'Two loads are named "{next(iter(alike.values()))}", {advice}')
    if respellings(fleet.labels):
        repeat = _repeated_type(fleet, [canonical(label) for label in fleet.labels])
        if repeat is not None:
            notes.append(f'Two types of load "{repeat.load}" are named "{repeat.name}", {advice}')


def _check_load_names(fleet: Fleet) -> None:
    """Refuse two bids of one name, and a bid that has the name of another's copy."""
    if len(set(fleet.bid_names)) < fleet.bids:
        name, times = Counter(fleet.bid_names).most_common(1)[0]
        raise InputError(
            f'{times} loads are named "{name}". Give each its own name, or use count for copies.'
        )
    several = np.flatnonzero(fleet.count > 1).tolist()
    copied = {fleet.bid_names[bid]: fleet.count[bid] for bid in several}
    if not copied:
        return
    # A copy's name splits at its last hyphen in one way only, so copies of two bids cannot clash.
    for name in fleet.bid_names:
        stem, _, copy = name.rpartition("-")
        if _is_copy_number(copy) and name not in copied and int(copy) <= copied.get(stem, 0):
            raise InputError(
                f'two loads are named "{name}": one is declared so, and the other is a copy of '
                f'"{stem}", which has count = {copied[stem]}. Rename one.'
            )


def _is_copy_number(text: str) -> bool:
    """Whether `text` is a number as the name of a copy would spell it."""
    is_digits = text.isascii() and text.isdigit()
    return is_digits and text[0] != "0" and len(text) <= _MOST_DIGITS_OF_A_COPY


def _repeated_type(fleet: Fleet, labels: Sequence[str]) -> _RepeatedType | None:
    """The first load with two types of one name, where `labels` stands for `fleet.labels`.

    Each pair of a bid and a name becomes one integer. Sorting those puts a repeat side by side.
    """
    code_of_name: dict[str, int] = {}
    codes = np.array(
        [code_of_name.setdefault(name, len(code_of_name)) for name in labels], np.int64
    )
    names = list(code_of_name)
    for first_bid in range(0, fleet.bids, _BIDS_AT_ONCE):
        edges = fleet.edges[first_bid : first_bid + _BIDS_AT_ONCE + 1]
        bids = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        pairs = np.sort(bids * len(names) + codes[fleet.label[edges[0] : edges[-1]]])
        repeats = pairs[1:][pairs[1:] == pairs[:-1]]
        if len(repeats):
            bid, code = divmod(int(repeats[0]), len(names))
            return _RepeatedType(fleet.bid_names[first_bid + bid], names[code])
    return None


def in_fleet_spelling(demand: Discrete, fleet: Fleet) -> Discrete:
    """Joint scenarios with their loads and types spelled as in `fleet`, which must have them."""
    types = match_keys(demand.types, fleet.index)
    for load, column in types.items():
        if load not in fleet.index:
            raise InputError(
                f'the scenarios name "{load}", which is not a load of the case. '
                + suggestion(str(load), fleet.names)
            )
        known = set(fleet.type_names(int(fleet.bid_of[fleet.index[load]])))
        unmatched = [name for name in map(str, set(column)) if name not in known]
        if unmatched:
            spelling = dict(zip(unmatched, match_names(unmatched, known), strict=True))
            types[load] = [spelling.get(name, name) for name in map(str, column)]
    return Discrete(demand.values, demand.probabilities, types)
