"""What ties a day's intervals together, as arrays: a row for each type, a column per interval.

Each class's `of` makes one row from numbers or per-interval lists, and `stack` joins rows.
"""

from formulations.problem.coupled.rows import Quadratic, stack, take
from formulations.problem.coupled.stores import Coupling, Stores, check_coupling

__all__ = ["Coupling", "Quadratic", "Stores", "check_coupling", "stack", "take"]
