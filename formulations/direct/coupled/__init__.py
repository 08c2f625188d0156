"""The day-ahead market of coupled intervals with strictly convex costs, solved by its prices.

- `formulation`: the entry, `coupled`.
- `markets`: the full market, and those that each lack one load.
- `search`: Newton's method on one market's dispatch and prices.
- `generators`: the small quadratic program that each of its steps solves.
- `bounds`: how far a payment can be wrong, given the gap that the search proved.

The loads' responses to prices come from `formulations.realtime.coupled`.
"""
