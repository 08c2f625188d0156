"""The columns of the arrays that the kernels read and write.

The kernels import nothing else of the model, so a change to it does not compile them again.
"""

START, END, ORIGIN, SCALE, PROFIT, COEFFICIENT = range(6)
"""A piece. For START <= λ < END, x is a polynomial in (λ − ORIGIN) × SCALE, whose coefficients
run from COEFFICIENT on. PROFIT is the profit at ORIGIN."""

DEGREE = 7
"""Of every piece in a table that has a curved term. In any other table the pieces are straight."""

PRICE, RATE, COST, UNMET = range(4)
"""What a kernel finds for a market: λ, dλ/d(target), the least cost, and the shortfall."""
