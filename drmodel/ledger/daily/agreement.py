"""Refuse a programme that no longer says what its ledger was opened with."""

from collections.abc import Iterator
from typing import NamedTuple

from drmodel.case import Case, Horizon
from drmodel.common.errors import InputError
from drmodel.ledger.books import Books
from drmodel.ledger.daily.operation import Operation
from drmodel.ledger.steps.comparing import stored_rota


class _Setting(NamedTuple):
    """One setting: the key that gives it, and its value in the ledger and in the programme."""

    key: str
    in_ledger: object
    in_programme: object


def check_terms(books: Books, operation: Operation) -> None:
    """Refuse the first of the programme's settings that differs from the ledger's."""
    for term in _terms(books, operation):
        _check(term)
    rota = stored_rota(books)
    if rota is not None and rota.seed != operation.seed:
        # The message may be mailed or logged, so it does not give the seed away.
        raise InputError(
            "was opened with another seed than the programme has, and the hold-out is drawn from "
            "it. Put the key seed back as it was."
        )


def check_bids(books: Books, case: Case, day_classes: list[str], hours: str) -> None:
    """Refuse bids in another currency, or for other classes of day, than the ledger has."""
    programme = books.programme
    _check(_Setting("currency", programme.currency, case.units.currency))
    labels = [programme.labels[market] for market in programme.intervals[hours]]
    _check(_Setting("days, months or holidays", ", ".join(labels), ", ".join(day_classes)))


def _terms(books: Books, operation: Operation) -> Iterator[_Setting]:
    programme, stored, rules = books.programme, books.rules(0), operation.rules
    opening = books.terms(0).case
    if programme.start is None or opening.forecast is None:
        raise InputError(
            "was not opened on forecast bids with a start date, so ledger run cannot carry it on. "
            "Give the programme another file in the key ledger."
        )
    yield _Setting("mechanism", programme.mechanisms[0], operation.mechanism)
    if rules.reference is not None or stored.reference not in ("peers", "fixed"):
        # With no reference named, the ledger has kept the default for its first fleet.
        yield _Setting("reference", stored.reference, rules.reference)
    yield _Setting("operator_share", stored.operator_share, rules.operator_share)
    yield _Setting("retail_price", stored.retail_price, rules.retail_price)
    yield _Setting("miss_price", stored.miss_price, rules.miss_price)
    has_index = opening.core.reference_index is not None
    names_index = bool(operation.inputs.index_meters)
    yield _Setting("index_meter", "some" if has_index else None, "some" if names_index else None)
    yield _Setting(
        "operator", books.operator, " ".join(operation.operator.split()) or books.operator
    )
    if meters := operation.inputs.meters:
        yield _Setting("unit", programme.energy, meters.unit or "kWh")
    yield _Setting("replay_from", programme.start, operation.start or programme.start)
    yield _Setting("timezone", opening.forecast.timezone or operation.zone, operation.zone)

    first = operation.intervals[0]
    hours = ", ".join(programme.intervals) or opening.forecast.interval
    yield _Setting("at or horizon", hours, ", ".join(map(str, operation.intervals)))
    yield _Setting("at or horizon", _form(opening.horizon), _form(first.horizon))
    yield _Setting("minutes", opening.units.interval_minutes, first.step)


def _form(horizon: Horizon | None) -> str:
    return "one interval" if horizon is None else "a horizon"


def _check(term: _Setting) -> None:
    if term.in_ledger != term.in_programme:
        raise InputError(
            f"the programme's key {term.key} gives {_shown(term.in_programme)}, but this ledger "
            f"was opened with {_shown(term.in_ledger)}, and its terms cannot change. Put the key "
            "back, or start a new programme, with other paths in the keys ledger and out."
        )


def _shown(value: object) -> str:
    return "none" if value in (None, "") else str(value)
