"""A market's mechanism, run on one real day at a time.

With it go the rows that keep its results, and how far those may differ when it is run again.
"""
