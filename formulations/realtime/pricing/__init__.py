"""The compiled search for the price that clears a day of one interval, for convex costs.

At a price λ, a party (a load or the reserve) supplies the x at which its marginal cost is λ. A day
clears at the price at which the parties together supply its *target*: its total demand less the
dispatch. Read the modules in this order:

- `layout`: the arrays that the compiled code reads and writes.
- `table` and `fitting`: each party's supply curve x(λ), tabulated once as polynomial *pieces*. The
  compiled code knows only those, so a new cost term needs none of its own.
- `cells`: a day's total supply curve, summed only near the prices that are tried.
- `search`: the price of one market on one day.
- `kernels`: the loop over days, and over the markets that each lack one load.
- `pricer`: that loop's entry from Python, which shares the days among threads.
- `decisions`: what each party supplies at the price that was found.
"""
