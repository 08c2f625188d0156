"""The mechanisms that post a price for each unit cut, and let each load answer it as it likes.

They take markets of one interval, so here a rebate, a dispatch and a day's net demand are each one
number. `costing` gives the expected cost of a rebate, and `search` looks for the cheapest.
"""
