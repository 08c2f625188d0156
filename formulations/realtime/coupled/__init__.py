"""The compiled route for a day of coupled intervals: its prices, and every load's schedule.

Stores and limits on a day's total tie a load's intervals together, but only the power balance ties
the loads to each other. So at given prices, one for each interval, each load's best schedule can be
found alone. With strictly convex quadratic costs that schedule is unique and piecewise linear in
the prices, and Newton's method finds the prices at which every interval balances. Each answer is
proven by a duality gap, or else an error is raised.

- `tables`: which markets this route takes, and their numbers as the kernels read them.
- `kernels`: the compiled loops.
- `pricing`: some days, and what happens on them at trial prices.
- `clearing`: the prices that balance each day, with the proof.
- `back_end`: the entry for reported days.
"""
