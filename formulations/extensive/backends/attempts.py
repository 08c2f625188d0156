"""Several tries at one program, of which the answer nearest to optimal is kept.

No one setting suits every market, so a back end tries them in turn until an answer is good enough.
"""

import numpy as np

from formulations.common.errors import SolveError
from formulations.extensive.programs.program import Answer

GOOD_ENOUGH = 1e-8
"""A residual this small ends the tries. It is a hundredth of what the proof accepts."""


class Attempts:
    """The best answer so far, and the first failure."""

    def __init__(self) -> None:
        self.least_residual = np.inf
        self._best: Answer | None = None
        self._first_failure: SolveError | None = None

    def add(self, answer: Answer, residual: float) -> None:
        """Keep `answer` if it is the first, or misses the optimality conditions by less."""
        if self._best is None or residual < self.least_residual:
            self._best, self.least_residual = answer, residual

    def add_failure(self, error: SolveError) -> None:
        """Note a try that gave no answer."""
        if self._first_failure is None:
            self._first_failure = error

    def best(self) -> Answer:
        """The answer with the least residual. If there is none, the first failure is raised."""
        if self._best is None:
            assert self._first_failure is not None
            raise self._first_failure
        return self._best
