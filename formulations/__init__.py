"""The day-ahead stochastic program and the ways to solve it. No files, payments or printing."""

from formulations import _aliases

_aliases.install(_aliases.MOVED)
