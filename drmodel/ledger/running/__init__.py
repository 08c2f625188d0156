"""A market's mechanism, run on one real day at a time, and the rows that keep its results."""
