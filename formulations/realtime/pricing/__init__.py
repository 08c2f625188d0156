"""The compiled search for the price that clears a day, for convex costs.

Each party's supply curve x(λ), the inverse of its marginal cost, is tabulated once as polynomial
pieces (`table`, `fitting`). The kernels (`cells`, `search`, `kernels`, `decisions`) know only those
pieces, so a new cost term needs no compiled code.
"""
