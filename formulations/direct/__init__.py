"""The formulations that need no general solver.

- `exact`, with its loops in `tilting`: quadratic costs without limits, with no sampling.
- `decomposition`, with `sweeps`: any convex costs in one interval.
- `dispatch`: the search for the dispatch, given the expected price.
- `branching`: the best dispatch when days are not convex.
- `coupled`: a whole day with strictly convex costs.
"""
