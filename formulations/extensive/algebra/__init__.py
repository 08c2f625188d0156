"""The terms in which a market is stated, as arrays: decisions, their costs, and linear rows."""
