"""The compiled loops of a coupled day. Each module builds on those listed before it.

- `layout`: the arrays, and the words for what they hold.
- `response`: one load's best plan at given prices.
- `proof`: that plan's cost, and an independent bound on how far it is from the best.
- `sensitivity`: how the plan moves with the prices, and how far it does so linearly.
- `sweeps`: the sum over a day's loads.
- `newton`: the search for a day's prices.
"""
