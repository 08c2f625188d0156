"""The back end for one interval when a cost is not convex: blocks, or points that bend down.

No single price then leads every party to its best choice. Each day is solved exactly by branch and
bound (`search`), for any mixture of terms. With the blocks and the stretches of curve that it
chooses held fixed, the rest is convex and is cleared by the convex back end, whose price is the
day's: the cost of one more unit from the parties that can still move. It need not cover the cost
of a block, and payments do not rest on it.

- `kinds`: the distinct costs, each cut into convex pieces. A party is known only by its kind.
- `relaxation`: the lower bound that a price gives.
- `search`: branch and bound on that bound.
- `ladders` and `doubts`: two ways to shrink a day before it is searched.
- `ties`: how equal loads take turns.
- `back_end`: the entry for the real-time rule.
"""
