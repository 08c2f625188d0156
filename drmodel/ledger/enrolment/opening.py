"""Start a ledger: clear each market's case, and store the calendar, the terms and the rules.

Everything is checked and solved before the file is made, so a refusal leaves nothing behind.
"""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from drmodel.case import Case
from drmodel.case.values import as_instance, as_seed, as_text
from drmodel.clearing.reports import Statements
from drmodel.clearing.result import Result
from drmodel.common.calendar import MarketLabel, as_date
from drmodel.common.errors import InputError, located
from drmodel.ledger.market_hours import check_one_zone
from drmodel.ledger.running.day_inputs import DayInputs
from drmodel.ledger.running.runner import Runner
from drmodel.ledger.storage import database, journal
from drmodel.ledger.terms import stored_rules
from drmodel.ledger.terms.market_terms import Given, Solving, Terms, as_case, cleared_terms
from drmodel.ledger.terms.programme import Programme
from drmodel.mechanisms.instructing import Instructed
from drmodel.mechanisms.protocol import Rules
from drmodel.mechanisms.protocol.comparison import Rota, holds_out
from drmodel.mechanisms.protocol.rules import COMPARISON
from drmodel.mechanisms.registry import traits_named

_DEFAULT_SOLVING: Solving = "auto", None, 0


def create(
    path: Path,
    given: Mapping[str, Given],
    mechanism: str,
    rules: Rules,
    start: datetime.date | str | None,
    holidays: Iterable[datetime.date | str],
    solving: Solving,
    operator: str | None,
) -> None:
    """Write a new ledger. `given` has each market's bids by label; see `Ledger.create`."""
    with located(path):
        database.check_vacant(path)
    mechanism, rules = stored_rules.named_with_rules(mechanism, as_instance(rules, Rules, "rules"))
    # Rules that a ledger cannot keep are refused here, before any time is spent on solving.
    stored_rules.settings_tables(rules, traits_named(mechanism))
    compares = rules.reference == COMPARISON and traits_named(mechanism).settles_on_meter
    formulation, scenarios, seed = solving
    # The seed also draws the hold-out, and so may come with a result.
    cases = checked_cases(given.values(), (formulation, scenarios, 0 if compares else seed))
    if len({holds_out(case.core) for case in cases}) > 1 and compares:
        raise InputError("give every market a [reference_index] to compare with, or none.")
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
    # The markets share the audit's chance of a false fine, so each must know how many there are.
    audit = replace(rules.audit, markets=max(len(cases), rules.audit.markets))
    rules = replace(rules, audit=audit)
    # One case often serves several classes or intervals, and is then cleared only once.
    tables_by_case: dict[int, journal.Step] = {}
    for bids in given.values():
        if id(bids) not in tables_by_case:
            tables_by_case[id(bids)] = _market_tables(bids, mechanism, rules, solving)
    with located(path), database.creating(path) as connection:
        journal.write(connection, "open", 0, programme.tables())
        for market, bids in enumerate(given.values()):
            journal.write(connection, "terms", market, tables_by_case[id(bids)])
            journal.write(connection, "settings", market, tables_by_case[id(bids)])
        # This row also gives the file format 3, so that no release misreads a share or comparison.
        if operator is not None or compares or rules.operator_share:
            name = " ".join(as_text(operator or "", "the operator's name").split())
            journal.write(connection, "operator", 0, {"operators": journal.as_table(name=name)})
        if compares and holds_out(cases[0].core):
            rota = Rota.of((case.core.fleet for case in cases), as_seed(seed))
            journal.write(connection, "rota", 0, _rota_tables(rota))


def _market_tables(given: Given, mechanism: str, rules: Rules, solving: Solving) -> journal.Step:
    """Clear a market, and give the rows of its steps "terms" and "settings"."""
    terms, loads = cleared_terms(given, mechanism, rules, solving)
    if terms.memory == "replay":
        terms.clearing["notes"] += _replay_notes(terms)
    row = journal.as_table(
        **stored_rules.audit_columns(terms.rules),
        clearing=journal.as_json(terms.clearing),
        policy=journal.as_json(terms.policy.to_dict()),
    )
    return {"terms": row, "loads": loads} | stored_rules.settings_tables(terms.rules, terms.traits)


def _replay_notes(terms: Terms) -> list[str]:
    """Warnings about a mechanism that saves no state. It is tried on a day of silent loads."""
    name, problem = terms.mechanism, terms.market.problem
    notes = [f"{name} saves no state, so each step runs it again from the first day."]
    if not isinstance(terms.start(), Instructed):
        silent: Statements = {load: {} for load in terms.fleet.names}
        day = Runner(terms).issue(DayInputs.of(terms, problem.net_demand.mean, silent, None, []))
        if not Runner(terms).reads_meters(day):
            notes.append(
                f"{name} pays without regard to the readings. To pay on them, it must take each "
                "load's use from days.truth.attempt."
            )
    return notes


def checked_cases(
    given: Iterable[Given], solving: Solving, units: tuple[str, str] | None = None
) -> list[Case]:
    """The cases, if one ledger can hold them all.

    `units` are the energy and the currency of a ledger that exists already.
    """
    given = list(given)
    cases = [as_case(bids) for bids in given]
    if not cases or not all(isinstance(case, Case) for case in cases):
        raise InputError("a ledger needs a case, from load_case, or a result, for each market.")
    if solving != _DEFAULT_SOLVING and all(isinstance(bids, Result) for bids in given):
        raise InputError("a result is solved already, so it takes no options for solving.")
    if any(isinstance(bids, Result) and bids.status != "optimal" for bids in given):
        raise InputError(
            "this result is not proven, so its payments may be wrong. Solve the case again without "
            "a gap or a time limit."
        )
    for bids in given:
        if isinstance(bids, Result):
            bids.need_policy("a ledger cannot give its instructions")
    for case in cases:
        if not case.core.fleet.size:
            raise InputError(f"{case.source or case.name}: has no loads, so nobody to settle with.")
    all_units = {(case.units.energy, case.units.currency) for case in cases}
    if units:
        all_units.add(units)
    if len(all_units) > 1:
        listed = "; ".join(", ".join(filter(None, pair)) or "none" for pair in sorted(all_units))
        raise InputError(f"the cases' units differ ({listed}), and a statement adds them up.")
    check_one_zone(cases)
    return cases


def tidy_label(label: str) -> str:
    """A market's label as it is stored: CLASS or CLASS@INTERVAL, with no spaces around either."""
    tidy = MarketLabel(*(part.strip() for part in MarketLabel.parse(str(label))))
    well_formed = tidy.day_class and ("@" in str(label)) == bool(tidy.interval)
    if not well_formed or not str(tidy).isprintable():
        raise InputError(f"{label!r} is not a market. Write CLASS or CLASS@INTERVAL.")
    return str(tidy)


def _rota_tables(rota: Rota) -> journal.Step:
    """The rows of the step "rota"."""
    owners = sorted(rota.swings)
    return {
        "rotas": journal.as_table(seed=str(rota.seed)),
        "rota_owners": {
            "kind": [kind for kind, _ in owners],
            "name": [name for _, name in owners],
            "swing": [rota.swings[owner] for owner in owners],
        },
    }
