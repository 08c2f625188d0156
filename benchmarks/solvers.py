"""A hard market of 200 blocks to a gap of 0.1%, against plain HiGHS on the exported model."""

import tempfile
import time
from pathlib import Path

import highspy

import drmodel
from benchmarks.harness import Row, paired_row

CASE = Path(__file__).with_name("blocks200_linear.toml")
GAP = 0.001


def run() -> list[Row]:
    costs = {}

    def ours() -> float:
        """From the case's file, with the model's building and the checks."""
        start = time.perf_counter()
        costs["ours"] = drmodel.clear(
            drmodel.load_case(CASE), gap=GAP, payments=False
        ).expected_cost
        return time.perf_counter() - start

    def plain() -> float:
        highs, start = highspy._Highs(), time.perf_counter()  # The subclass prints a banner.
        for name, value in (("output_flag", False), ("mip_rel_gap", GAP), ("time_limit", 60.0)):
            highs.setOptionValue(name, value)
        highs.readModel(str(path))
        highs.run()
        costs["plain"] = highs.getObjectiveValue()
        return time.perf_counter() - start

    drmodel.clear(drmodel.load_case("industrial"), payments=False)  # Compiles the kernels.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.lp"
        drmodel.export_model(drmodel.load_case(CASE), path)
        row = paired_row("200 blocks × 20 scenarios to a gap of 0.1% ÷ plain HiGHS", 1, ours, plain)
    found = f"costs of {costs['ours']:,.0f} and {costs['plain']:,.0f}"
    return [Row(row.work, row.figure, row.target, f"{row.detail}; {found}")]
