"""The real-time rule when some cost is not convex: whole blocks, or points that bend down.

No single price then leads every party to its best choice. Each day is solved exactly by branch and
bound (`search`), for any mixture of terms. With the blocks and the stretches of curve that it
chooses held fixed, the rest is convex and is cleared by the ordinary rule, whose price is the
day's: the cost of one more unit from the parties that can still move. It need not cover the cost
of a block, and payments do not rest on it.
"""

from formulations.realtime.nonconvex.rule import NonConvexRule, clear_days, gains_on_days

__all__ = ["NonConvexRule", "clear_days", "gains_on_days"]
