"""A new ledger, from the cases of its markets."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from drmodel.case import Case
from drmodel.case.values import as_instance
from drmodel.clearing.policy import Policy
from drmodel.clearing.reports import Statements
from drmodel.clearing.result import Result
from drmodel.common.calendar import MarketLabel, as_date
from drmodel.common.errors import InputError, located
from drmodel.ledger.running.day_inputs import Inputs
from drmodel.ledger.running.runner import Runner
from drmodel.ledger.storage import database, journal
from drmodel.ledger.terms import stored_rules
from drmodel.ledger.terms.market_terms import Given, Solving, Terms, as_case, cleared_terms
from drmodel.ledger.terms.programme import Programme
from drmodel.mechanisms import Instructed, Rules
from drmodel.mechanisms.registry import traits_named

NOT_SOLVED_AGAIN: Solving = "auto", None, 0


def create(
    path: Path,
    given: Mapping[str, Given],
    mechanism: str,
    rules: Rules,
    start: datetime.date | str | None,
    holidays: Iterable[datetime.date | str],
    solving: Solving,
) -> None:
    """Write the file."""
    with located(path):
        database.check_vacant(path)
    mechanism, rules = stored_rules.named_with_rules(mechanism, as_instance(rules, Rules, "rules"))
    # Rules that a ledger cannot keep are refused here, before any time is spent on solving.
    stored_rules.settings_tables(rules, traits_named(mechanism))
    cases = checked_cases(given.values(), solving)
    if isinstance(holidays, str | datetime.date):
        holidays = [holidays]
    programme = Programme(
        labels=[tidy_label(label) for label in given],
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
    for one in given.values():
        if id(one) not in stored:
            stored[id(one)] = _tables(one, mechanism, rules, solving)
    with located(path), database.creating(path) as connection:
        journal.write(connection, "open", 0, programme.tables())
        for market, one in enumerate(given.values()):
            journal.write(connection, "terms", market, stored[id(one)])
            journal.write(connection, "settings", market, stored[id(one)])


def _tables(given: Given, mechanism: str, rules: Rules, solving: Solving) -> journal.Step:
    terms, loads = cleared_terms(given, mechanism, rules, solving)
    if terms.memory == "replay":
        terms.clearing["notes"] += _replay_notes(terms)
    row = journal.as_table(
        **stored_rules.audit_columns(terms.rules),
        clearing=journal.as_json(terms.clearing),
        policy=journal.as_json(Policy(terms.case, terms.market.dispatch).to_dict()),
    )
    return {"terms": row, "loads": loads} | stored_rules.settings_tables(terms.rules, terms.traits)


def _replay_notes(terms: Terms) -> list[str]:
    name, problem = terms.mechanism, terms.market.problem
    notes = [f"{name} saves no state, so each step runs it again from the first day."]
    if not isinstance(terms.start(), Instructed):
        silent: Statements = {load: {} for load in terms.fleet.names}
        day = Runner(terms).issue(Inputs.of(terms, problem.net_demand.mean, silent, None, []))
        if not Runner(terms).reads_meters(day):
            notes.append(
                f"{name} pays without regard to the readings. To pay on them, it must take each "
                "load's use from days.truth.attempt."
            )
    return notes


def checked_cases(
    given: Iterable[Given], solving: Solving, units: tuple[str, str] | None = None
) -> list[Case]:
    """The cases, if one ledger can hold them all. `units` are its energy and currency."""
    given = list(given)
    cases = [as_case(one) for one in given]
    if not cases or not all(isinstance(case, Case) for case in cases):
        raise InputError("a ledger needs a case, from load_case, or a result, for each market.")
    if solving != NOT_SOLVED_AGAIN and all(isinstance(one, Result) for one in given):
        raise InputError("a result is solved already, so it takes no options for solving.")
    if any(isinstance(one, Result) and one.status != "optimal" for one in given):
        raise InputError(
            "this result is not proven, so its payments may be wrong. Solve the case again without "
            "a gap or a time limit."
        )
    for case in cases:
        if not case.problem.fleet.size:
            raise InputError(f"{case.source or case.name}: has no loads, so nobody to settle with.")
    found = {(case.units.energy, case.units.currency) for case in cases}
    if len(found := found | {units} if units else found) > 1:
        listed = "; ".join(", ".join(filter(None, pair)) or "none" for pair in sorted(found))
        raise InputError(f"the cases' units differ ({listed}), and a statement adds them up.")
    return cases


def tidy_label(label: str) -> str:
    """A market's label as it is stored."""
    tidy = MarketLabel(*(part.strip() for part in MarketLabel.parse(str(label))))
    if (
        not tidy.day_class
        or ("@" in str(label)) != bool(tidy.interval)
        or not str(tidy).isprintable()
    ):
        raise InputError(f"{label!r} is not a market. Write CLASS or CLASS@INTERVAL.")
    return str(tidy)
