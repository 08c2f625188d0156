"""The audit: do a load's reports keep to the distribution that it bid?

`auditor` runs the tests of `frequencies` and `profiles` against what `bids` expects, under `rules`.
It keeps its counters in a `state`, and gives `findings`. The audit reads only types and each day's
total net demand, so the same classes serve the package and users' programs.
"""

from drmodel.mechanisms.audit.auditor import Audit, audit_statistics
from drmodel.mechanisms.audit.findings import Finding, Findings
from drmodel.mechanisms.audit.rules import AuditRules
from drmodel.mechanisms.audit.state import AuditState, ProfileCounts

__all__ = [
    "Audit",
    "AuditRules",
    "AuditState",
    "Finding",
    "Findings",
    "ProfileCounts",
    "audit_statistics",
]
