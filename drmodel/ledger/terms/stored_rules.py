"""Store a market's rules, and read them back.

Every setting is stored, even at its default, so that a later release with other defaults settles
the same amounts. Only an operator's share of 0 is left out, as in the ledgers that were written
before there was one. The audit's settings and the tolerance are columns of the table `terms`. The
rest are JSON in the table `settings`, which format 1 lacks.
"""

import json
from dataclasses import asdict, replace
from typing import Any

from drmodel.common.errors import InputError, located
from drmodel.ledger.storage import journal
from drmodel.ledger.storage.database import DamagedError
from drmodel.mechanisms import Rules, Traits
from drmodel.mechanisms.audit import AuditRules
from drmodel.mechanisms.rebates.baseline import SHARED, BaselineRules, baseline_rules
from drmodel.mechanisms.registry import traits_named

_SIMPLE_SETTINGS = ("rebate", "retail_price", "reference", "miss_price")
"""The fields of `Rules` that are a number, a word or None."""


def named_with_rules(label: str, rules: Rules) -> tuple[str, Rules]:
    """Split a label such as "baseline:high-4-of-5" into a name, and rules with that setting."""
    name, colon, setting = str(label).partition(":")
    read_setting = traits_named(name).read_setting
    if not colon:
        return name, rules
    if read_setting is None:
        return name, replace(rules, options={**rules.options, name: setting})
    with located(label):
        return name, read_setting(rules, setting)


def audit_columns(rules: Rules) -> dict[str, Any]:
    """The rules that the table `terms` holds. The penalty must have been set."""
    audit = rules.audit
    return {
        "tolerance": float(rules.tolerance),
        "audit": audit.kind,
        "gamma": float(audit.gamma),
        "alpha": float(audit.alpha),
        "bins": audit.bins,
        "penalty": float(audit.fine(1)),
        "penalty_exponent": float(audit.penalty_exponent),
        "alpha_shares": audit.markets,
    }


def settings_tables(rules: Rules, traits: Traits) -> journal.Step:
    """The rows of the step "settings". Rules that a ledger cannot keep are refused."""
    if rules.bill_protection:
        raise InputError(
            "a ledger has no bill protection, since it knows no seasons. Leave it out, and credit "
            "in your billing the customers whose statements for a season add up to less than 0."
        )
    stored: dict[str, Any] = {}
    if rules.operator_share:
        stored["operator_share"] = float(rules.operator_share)
    for name in _SIMPLE_SETTINGS:
        value = getattr(rules, name)
        stored[name] = value if isinstance(value, str | None) else float(value)
    options = {
        key: value for key, value in rules.options.items() if key not in ("baseline", SHARED)
    }
    if traits.estimates_baselines:
        stored["baseline"] = asdict(baseline_rules(rules))
        if stored["baseline"]["adjustment"] != "none":
            raise InputError(
                "a day-of adjustment needs the readings of the hours before, which a ledger does "
                "not keep. Choose a baseline rule without one."
            )
    try:
        survives_json = json.loads(json.dumps(options)) == options
    except (TypeError, ValueError):
        survives_json = False
    if not survives_json:
        raise InputError(
            "a ledger stores rules.options as JSON. Give only text, numbers, lists and "
            "dictionaries with text for keys."
        )
    return {"settings": journal.as_table(settings=journal.as_json(stored | {"options": options}))}


def stored_rules(terms: dict[str, Any], settings: journal.Step | None) -> Rules:
    """The rules in a row of `terms` and in the step "settings", which format 1 lacks."""
    names = ("gamma", "alpha", "bins", "penalty", "penalty_exponent")
    audit_settings = {name: terms[name] for name in names}
    audit = AuditRules(kind=terms["audit"], markets=terms["alpha_shares"], **audit_settings)
    if settings is None:
        return Rules(audit, terms["tolerance"])
    stored = journal.from_json(journal.only_row(settings, "settings")["settings"], "a setting")
    try:
        if "baseline" in stored:
            stored["options"]["baseline"] = BaselineRules(**stored.pop("baseline"))
        return Rules(audit, terms["tolerance"], **stored)
    except (TypeError, KeyError) as error:
        raise DamagedError("the stored settings cannot be read") from error
