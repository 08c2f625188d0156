"""A new ledger, from the cases of its markets."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from drmodel.case import Case
from drmodel.case.values import as_instance
from drmodel.clearing.result import Result
from drmodel.common.calendar import MarketLabel, as_date
from drmodel.common.errors import InputError, located
from drmodel.ledger import database, journal
from drmodel.ledger.programme import Programme
from drmodel.ledger.terms import ledger_mechanisms, terms_tables
from drmodel.mechanisms import Rules


def create(
    path: Path,
    given: Mapping[str, Case | Result],
    mechanism: str,
    rules: Rules,
    start: datetime.date | str | None,
    holidays: Iterable[datetime.date | str],
    solving: tuple[str, int | None, int],
) -> None:
    """Write the file. `solving` is the formulation, scenarios and seed for uncleared cases."""
    from drmodel.clearing import clear

    with located(path):
        database.check_vacant(path)
    cases = [one.case if isinstance(one, Result) else one for one in given.values()]
    _check(cases, mechanism)
    as_instance(rules, Rules, "rules")
    if solving != ("auto", None, 0) and all(isinstance(one, Result) for one in given.values()):
        raise InputError("a result is solved already, so it takes no options for solving.")
    if isinstance(holidays, str | datetime.date):
        holidays = [holidays]
    programme = Programme(
        labels=[_tidy(label) for label in given],
        mechanisms=[mechanism] * len(cases),
        names=[case.name for case in cases],
        start=None if start is None else as_date(start),
        holidays=sorted({as_date(date) for date in holidays}),
        energy=cases[0].units.energy,
        currency=cases[0].units.currency,
    )
    programme.check()
    rules = replace(rules, audit=replace(rules.audit, markets=max(len(cases), rules.audit.markets)))
    # One case often serves several classes or intervals.
    stored: dict[int, journal.Step] = {}
    for one, case in zip(given.values(), cases, strict=True):
        if id(one) not in stored:
            with located(case.source):
                result = one if isinstance(one, Result) else clear(one, *solving)
                stored[id(one)] = terms_tables(result, rules)
    with located(path), database.creating(path) as connection:
        journal.write(connection, "open", 0, programme.tables())
        for market, one in enumerate(given.values()):
            journal.write(connection, "terms", market, stored[id(one)])


def _check(cases: list[Case], mechanism: str) -> None:
    if mechanism not in (able := ledger_mechanisms()):
        raise InputError(f'a ledger settles by {" or ".join(able)}, not "{mechanism}".')
    if not cases or not all(isinstance(case, Case) for case in cases):
        raise InputError("a ledger needs a case, from load_case, or a result, for each market.")
    for case in cases:
        if not case.problem.fleet.size:
            raise InputError(f"{case.source or case.name}: has no loads, so nobody to settle with.")
    if len(units := {(case.units.energy, case.units.currency) for case in cases}) > 1:
        listed = "; ".join(", ".join(filter(None, pair)) or "none" for pair in sorted(units))
        raise InputError(f"the cases' units differ ({listed}), and a statement adds them up.")


def _tidy(label: str) -> str:
    tidy = MarketLabel(*(part.strip() for part in MarketLabel.parse(str(label))))
    if (
        not tidy.day_class
        or ("@" in str(label)) != bool(tidy.interval)
        or not str(tidy).isprintable()
    ):
        raise InputError(f"{label!r} is not a market. Write CLASS or CLASS@INTERVAL.")
    return str(tidy)
