"""The audit: do a load's reports keep to the distribution that it bid?"""

from drmodel.audit.auditor import Audit, audit_statistics
from drmodel.audit.findings import Finding, Findings
from drmodel.audit.rules import AuditRules
from drmodel.audit.state import AuditState, ProfileCounts

__all__ = [
    "Audit",
    "AuditRules",
    "AuditState",
    "Finding",
    "Findings",
    "ProfileCounts",
    "audit_statistics",
]
