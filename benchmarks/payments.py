"""All of `clear` against PIQP's dispatch, and curved costs against quadratic ones."""

from dataclasses import replace
from functools import partial

import drmodel
from benchmarks import peers
from benchmarks.fleets import fleet
from benchmarks.harness import Row, best_time, paired_row

SCENARIOS = 1000


def _clearing(n: int, kind: str = "limited", types: int = 3) -> float:
    """The seconds to clear a new case, so that nothing tabulated is carried over."""
    case = fleet(n, kind, types)
    return best_time(lambda: drmodel.clear(case, scenarios=SCENARIOS), 1)


def _against_piqp(types: int) -> Row:
    case = fleet(1000, "limited", types)
    optimum = drmodel.clear(case, scenarios=SCENARIOS).expected_cost
    program, agreements = peers.extensive_form(case, SCENARIOS), []

    def piqp() -> float:
        seconds, found = peers.piqp_dispatch(program)
        agreements.append(peers.agreement("PIQP", found, optimum))
        return seconds

    work = f"1,000 loads of {types} types × 1,000 scenarios, all payments ÷ PIQP's dispatch"
    row = paired_row(work, 0.08, partial(_clearing, 1000, "limited", types), piqp)
    return replace(row, detail=f"{row.detail}; {agreements[-1]}")


def _curved(n: int, target: float | None) -> Row:
    work = f"{n:,} loads with {3 * n:,} distinct curved terms ÷ as many with quadratic costs"
    return paired_row(work, target, partial(_clearing, n, "smooth"), partial(_clearing, n))


def run() -> list[Row]:
    _clearing(100, "smooth")  # Compiles the kernels.
    return [_against_piqp(3), _against_piqp(5), _curved(334, 3), _curved(1000, None)]
