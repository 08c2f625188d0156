"""The audit: do a load's reports keep to the distribution that it bid?"""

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
