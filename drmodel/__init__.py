"""Clear, settle and stress-test two-stage demand-response markets."""
