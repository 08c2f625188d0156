"""Compare stored figures with recomputed ones, allowing for the last digits of either."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from drmodel.ledger.running.tolerances import DAY_TOLERANCE, RELATIVE_TOLERANCE
from drmodel.ledger.storage import journal
from drmodel.mechanisms.audit import AuditState
from formulations.problem.fleet import Fleet


class AuditTest(NamedTuple):
    """One statistic of one load. `bin` is one of net demand, from 1, or 0 for all days."""

    load: int
    statistic: str
    bin: int


class Firing(NamedTuple):
    """The size of a statistic that fired, and the threshold that it passed."""

    size: float
    threshold: float


def first_difference(
    fleet: Fleet, stored: journal.Step, expected: journal.Step, scales: Mapping[str, float]
) -> list[str]:
    """The first column of numbers that differs, in words, or an empty list.

    Other differences mostly follow from the first. Tables are taken last to first, so that a load
    is named before a total. `scales` gives the total of which a column's tolerance is a share.
    """
    for table in reversed(expected):
        for column, values in expected[table].items():
            in_file = stored[table][column]
            if isinstance(in_file, list):  # Text is left to the seals.
                continue
            recomputed = np.array(values, float)
            slack = DAY_TOLERANCE * scales.get(column, 0.0)
            wrong = np.flatnonzero(~_close(in_file, recomputed, slack))
            if len(wrong):
                row = wrong[0]
                loads = expected[table].get("load")
                who = "" if loads is None else f'load "{fleet.names[loads[row]]}": '
                more = f" ({len(wrong):,} loads differ)" if len(wrong) > 1 else ""
                return [
                    f'{who}"{column}" is stored as {in_file[row]:.12g}, and recomputed as '
                    f"{recomputed[row]:.12g}{more}"
                ]
    return []


def same_figures(stored: Mapping[Any, Any], expected: Mapping[Any, Any], slack: float) -> bool:
    """Whether two mappings have the same keys, and numbers or arrays that agree under each."""
    try:
        return stored.keys() == expected.keys() and all(
            np.shape(stored[key]) == np.shape(expected[key])
            and _close(stored[key], expected[key], slack).all()
            for key in stored
        )
    except TypeError:  # A stored value is not a number.
        return False


def firings(findings: journal.Table) -> dict[AuditTest, Firing]:
    """The rows of a table `findings`, by the test that fired."""
    tests = map(AuditTest, findings["load"], findings["statistic"], findings["bin"])
    sizes = map(Firing, np.abs(findings["value"]), findings["threshold"])
    return dict(zip(tests, sizes, strict=True))


def same_verdict(stored: Firing | None, expected: Firing | None) -> bool:
    """Whether a test came out alike. It may fire on one side only if it stands on its threshold."""
    if stored and expected:
        pairs = [(stored.size, expected.size), (stored.threshold, expected.threshold)]
    else:
        pairs = [(firing.size, firing.threshold) for firing in (stored, expected) if firing]
    return all(math.isclose(*pair, rel_tol=RELATIVE_TOLERANCE) for pair in pairs)


def same_audit_state(stored: AuditState, expected: AuditState, thresholds: Any) -> bool:
    """Whether two states of the audit agree. `thresholds` has each load's, as a share of days."""
    if not np.array_equal(stored.bin_days, expected.bin_days):
        return False
    if not same_figures(_counts(stored), _counts(expected), RELATIVE_TOLERANCE * expected.day):
        return False
    stored_excess, expected_excess = _watched(stored), _watched(expected)
    threshold_of_load = dict(enumerate(expected.day * thresholds))
    for load, profile in stored_excess.keys() | expected_excess.keys():
        # A profile that one list has and the other lacks must stand on the threshold.
        threshold = threshold_of_load.get(load, np.inf)
        key = load, profile
        if not _close(stored_excess.get(key, threshold), expected_excess.get(key, threshold)):
            return False
    return True


def _counts(state: AuditState) -> dict[str, Any]:
    carried = state.from_earlier_bids
    return {"counts": state.counts, "carried": 0 if carried is None else carried}


def _watched(state: AuditState) -> dict[tuple[int, int], float]:
    """The size of the excess of each load and profile that the audit is watching."""
    keys = zip(state.watched_load.tolist(), state.watched_profile.tolist(), strict=False)
    return dict(zip(keys, np.abs(state.watched_excess).tolist(), strict=False))


def _close(stored: Any, expected: Any, slack: float = 0.0) -> Any:
    return np.isclose(stored, expected, RELATIVE_TOLERANCE, slack, equal_nan=True)
