"""A market stated from its components, and the Pyomo model that users amend and export."""
