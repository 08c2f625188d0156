"""The edge between the package's one shape of data and the shapes that users' programs see.

Inside, energy and prices always have a last axis of intervals. The releases give a market without
a horizon no such axis: its dispatch is a number, and its reductions are day × load. Programs rely
on that, so whatever they are given, and whatever they hand back, is converted here.

Each class of this folder has `of`, which makes it from its counterpart inside, and `core`, which
leads back. They hold views of the same arrays, and no logic of the market.
"""
