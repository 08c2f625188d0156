"""The day-ahead stochastic program and the ways to solve it. No files, payments or printing."""
