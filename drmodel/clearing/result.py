"""A cleared market, and the files that it is kept in."""

from contextlib import ExitStack
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from drmodel.case import Case, case_document, case_from_document
from drmodel.case.document import format_needed
from drmodel.clearing.policy import Policy
from drmodel.common.documents import check_document, finite_or_none, json_text, read_json, records
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, replacing
from drmodel.common.tables import write_table_to
from drmodel.common.views import Shown
from formulations.common.arguments import names_wrong_arguments

FORMAT = 2
"""The newest. A result has the format of its case, or 2 if its reference moves."""
PAYMENT_FIGURES = (
    "cost_without",
    "expected_cost",
    "payment",
    "gain",
    "expected_reduction",
    "dispatch_without",
    "payment_standard_error",
)


@dataclass(frozen=True, eq=False)
class Result(Shown):
    """Costs and payments are expectations for one interval of one day, in the case's currency.

    The interval (95%) and the standard errors are None unless `expectation` is "sampled".
    """

    case: Case = field(repr=False)
    formulation: str
    solver: str
    expectation: Literal["exact", "sampled"]
    scenarios: int | None
    seed: int
    dispatch: float
    dispatch_standard_error: float | None
    expected_cost: float
    expected_cost_interval: tuple[float, float] | None
    generator_cost: float
    reserve_cost: float
    load_cost: float
    expected_price: float
    cost_without_response: float | None
    saving_standard_error: float | None
    outlay_standard_error: float | None
    residual: float
    """The largest relative violation of the optimality conditions."""
    has_policy: bool
    notes: tuple[str, ...]
    payments: pd.DataFrame = field(repr=False)
    """A row for each load: its name and the `PAYMENT_FIGURES`."""
    reference: str = "fixed"
    """What the market without a load held in its place."""
    operator_net_standard_error: float | None = None

    @property
    def saving(self) -> float | None:
        """How much less the market costs than it would with no demand response."""
        rigid = self.cost_without_response
        return None if rigid is None else rigid - self.expected_cost

    @property
    def outlay(self) -> float:
        """The sum of the payments to loads; NaN if only some were computed."""
        return float(self.payments["payment"].sum(skipna=False))

    @property
    def operator_net(self) -> float | None:
        """What is left of the saving after the loads' gains; None if either is not known."""
        if (saving := self.saving) is None:
            return None
        return finite_or_none(saving - float(self.payments["gain"].sum(skipna=False)))

    @property
    def policy(self) -> Policy:
        """The real-time rule that goes with this dispatch."""
        if not self.has_policy:
            raise InputError(
                "this market has no policy: the model's own constraints restrict reductions or "
                "reserve in its scenarios, and say nothing of other days. State them as limits in "
                "the case, or read each scenario's decisions with policy_table(case, model=model)."
            )
        return Policy(self.case, self.dispatch)

    def summary(self) -> dict[str, Any]:
        """Every figure but those of single loads."""
        figures = {name: getattr(self, name) for name in _STORED}
        figures |= {"saving": self.saving, "outlay": self.outlay, "operator_net": self.operator_net}
        for name, value in figures.items():
            if isinstance(value, float):
                figures[name] = finite_or_none(value)
            elif isinstance(value, tuple):
                figures[name] = list(value)
        units = {"energy": self.case.units.energy, "currency": self.case.units.currency}
        return {"name": self.case.name, "units": units, **figures}

    def to_dict(self) -> dict[str, Any]:
        """What `drmodel solve --json` prints. A result file holds this and the case."""
        return {
            "kind": "result",
            "format": max(format_needed(self.case.problem), 1 if self.reference == "fixed" else 2),
            **self.summary(),
            "assumed": list(self.case.assumed),
            "loads": records(self.payments),
        }

    @names_wrong_arguments
    def save(self, folder: PathLike) -> None:
        """Write result.json, payments.csv and policy.json. None is replaced until all are ready."""
        folder = Path(folder)
        if folder.is_file():
            raise InputError(f"{folder}: is a file. Give the name of a folder.")
        texts = {"result.json": {**self.to_dict(), "case": case_document(self.case)}}
        if self.has_policy:
            texts["policy.json"] = self.policy.to_dict()
        elif (folder / "policy.json").exists():
            raise InputError(f"{folder}: holds the policy of another result. Choose a new folder.")
        with ExitStack() as stack:
            for name, document in texts.items():
                scratch = stack.enter_context(replacing(folder / name))
                scratch.write_text(json_text(document), encoding="utf-8", newline="\n")
            write_table_to(self.payments, stack.enter_context(replacing(folder / "payments.csv")))


_STORED = tuple(item.name for item in fields(Result) if item.name not in ("case", "payments"))


@names_wrong_arguments
def load_result(path: PathLike) -> Result:
    """Read a result.json, or the one in a folder."""
    from pydantic import ValidationError

    from drmodel.clearing.stored_result import StoredResult

    if Path(path).is_dir():
        path = Path(path) / "result.json"
    with located(path):
        document = read_json(path)
        check_document(document, "result", FORMAT, ())
        try:
            stored = StoredResult.model_validate(document)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"]))
            raise InputError(f"{place}: {fault['msg']}. Write it again with solve.") from error
        case = case_from_document(stored.case)
        payments = pd.DataFrame(stored.loads, columns=["name", *PAYMENT_FIGURES])
        if payments["name"].tolist() != case.problem.fleet.names:
            raise InputError("its loads are not those of its case. Write it again with solve.")
    payments = payments.astype({"name": "str"} | dict.fromkeys(PAYMENT_FIGURES, float))
    return Result(case, payments=payments, **{name: getattr(stored, name) for name in _STORED})
