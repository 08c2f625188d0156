"""A cleared market, and the files that it is kept in."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from drmodel.case import Case, case_document, case_from_document
from drmodel.case.documents.formats import format_needed
from drmodel.clearing.layouts import ResultTables, layout_for, stored_array
from drmodel.clearing.policy import Policy, as_json
from drmodel.clearing.schedules import DayPlan, schedule_table
from drmodel.common.documents import check_document, finite_or_none, json_text, read_json, records
from drmodel.common.errors import InputError, MarketError, located
from drmodel.common.files import PathLike, all_or_none
from drmodel.common.tables import write_table_to
from drmodel.common.text import number
from drmodel.common.views import Shown
from formulations.common.arguments import names_wrong_arguments
from formulations.common.arrays import Floats, NumberOrProfile, plain
from formulations.controls import Status
from formulations.problem import Plan, Problem
from formulations.problem.scenarios import Scenarios, enumerate_scenarios, sample_scenarios

FORMAT = 3
"""The newest. A result has the format of its case, and at least 2 if its reference moves or it is
not proven: a reader of format 1 would take it for optimal.
"""
PAYMENT_FIGURES = (
    "cost_without",
    "expected_cost",
    "payment",
    "gain",
    "expected_reduction",
    "dispatch_without",
    "payment_standard_error",
)
PAYMENT_BOUNDS = ("payment_low", "payment_high")
"""Further columns, in a result that is not proven. NaN where no bound is known."""


@dataclass(frozen=True, eq=False)
class Result(Shown):
    """A cleared day-ahead market. Money is an expectation for one day, in the case's currency.

    With a horizon, dispatches and prices are arrays over its intervals. The interval of the cost
    and the standard errors are None unless `expectation` is "sampled".

    Attributes:
        case: The case that was cleared.
        formulation: The name of the formulation that cleared it.
        solver: The name of the method or solver that it used.
        expectation: "exact", or "sampled" if the scenarios are a sample.
        scenarios: Their number, or None if the formulation uses none.
        seed: Of the sample.
        dispatch: The generators' total, fixed a day ahead.
        dispatch_standard_error: Of that.
        expected_cost: The social cost: that of the generators, the reserve and the loads.
        expected_cost_interval: Its 95% interval.
        generator_cost: The generators' part of `expected_cost`.
        reserve_cost: The reserve's part.
        load_cost: The loads' part.
        expected_price: The mean real-time price.
        cost_without_response: The expected cost if no load responded. None if it is not known,
            and `notes` then say why.
        saving_standard_error: Of `saving`.
        outlay_standard_error: Of `outlay`.
        residual: The largest relative violation of the optimality conditions.
        has_policy: False if the policy would drop a constraint of a user's model that binds, in the
            full market or in one without a load. `notes` then say so.
        notes: What the reader of these figures should know.
        payments: A row for each load: its name and the `PAYMENT_FIGURES`. With a horizon, energy
            is summed over the day, and `payment_error_bound` is the most by which the payment can
            be wrong on these scenarios, or NaN if the formulation proves no bound.
        reference: What the market without a load held in its place.
        operator_net_standard_error: Of `operator_net`.
        day_ahead_price: The cost of one more unit of certain demand. Not finite where none can be
            served.
        day_ahead_price_standard_error: Of that.
        plan: With a horizon, the arrays behind `intervals`, `generators` and `schedules`.
        status: "optimal", or what stopped the search of some market. `payments` then has the
            `PAYMENT_BOUNDS` too.
        expected_cost_bound: If not optimal: no dispatch costs less on these scenarios. None if no
            bound is proven.
        from_model: Whether it was cleared with a user's Pyomo model, whose constraints the case
            lacks.
        model_outputs: Without a horizon, the array behind `outputs` if a user's model chose it.
    """

    case: Case = field(repr=False)
    formulation: str
    solver: str
    expectation: Literal["exact", "sampled"]
    scenarios: int | None
    seed: int
    dispatch: NumberOrProfile
    dispatch_standard_error: NumberOrProfile | None
    expected_cost: float
    expected_cost_interval: tuple[float, float] | None
    generator_cost: float
    reserve_cost: float
    load_cost: float
    expected_price: NumberOrProfile
    cost_without_response: float | None
    saving_standard_error: float | None
    outlay_standard_error: float | None
    residual: float
    has_policy: bool
    notes: tuple[str, ...]
    payments: pd.DataFrame = field(repr=False)
    reference: str = "fixed"
    operator_net_standard_error: float | None = None
    day_ahead_price: NumberOrProfile | None = None
    day_ahead_price_standard_error: NumberOrProfile | None = None
    plan: DayPlan | None = field(default=None, repr=False)
    status: Status = "optimal"
    expected_cost_bound: float | None = None
    from_model: bool = False
    model_outputs: Floats | None = field(default=None, repr=False)

    @property
    def core_plan(self) -> Plan:
        """The dispatch, with an axis of intervals whether or not the case has a horizon."""
        return Plan(np.atleast_1d(self.dispatch))

    @property
    def core_plans_without(self) -> Plan:
        """The same for the market without each load. NaN where that was not solved."""
        return Plan(self.dispatch_without.reshape(-1, self.case.core.intervals))

    @property
    def outputs(self) -> Floats:
        """Each generator's dispatch (generator, or generator × interval)."""
        if self.plan:
            return self.plan.outputs
        if self.model_outputs is not None:
            return self.model_outputs
        return self.case.problem.outputs_at(self.core_plan.dispatch.item())

    @property
    def dispatch_without(self) -> Floats:
        """The dispatch of the market without each load (load, or load × interval)."""
        dispatches = self.plan.dispatch_without if self.plan else self.payments["dispatch_without"]
        return np.asarray(dispatches, float)

    @property
    def generators(self) -> pd.DataFrame:
        """Each generator's name and dispatch: with a horizon, a row for each interval too."""
        labels, names = self.case.interval_labels, self.case.problem.generator_names
        intervals = range(1, self.case.core.intervals + 1)
        table = {"name": [name for name in names for _ in intervals]}
        when = {"interval": np.tile(intervals, len(names))} if labels else {}
        return pd.DataFrame({**table, **when, "dispatch": self.outputs.ravel()})

    @property
    def intervals(self) -> pd.DataFrame | None:
        """A row for each interval of a horizon, if any: dispatch, prices and expected reserve."""
        if self.plan is None:
            return None
        reserve, labels = self.plan.reserve, self.case.interval_labels
        figures = {name: getattr(self, name) for name in _PER_INTERVAL}
        known = {name: values for name, values in figures.items() if values is not None}
        when = {"interval": np.arange(len(labels)) + 1, "start": labels}
        table = pd.DataFrame({**when, **known, "expected_reserve": reserve})
        return table.replace(np.inf, np.nan)

    @property
    def schedules(self) -> pd.DataFrame | None:
        """What each load is expected to do in each interval of a horizon, if there is one."""
        if self.plan is None:
            return None
        names = self.case.problem.fleet.names
        return schedule_table(names, self.case.interval_labels, self.plan.loads)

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
        saving = self.saving
        if saving is None:
            return None
        return finite_or_none(saving - float(self.payments["gain"].sum(skipna=False)))

    @property
    def policy(self) -> Policy:
        """The real-time rule that goes with this dispatch."""
        self.need_policy("other days cannot be cleared")
        return Policy(self.case, self.dispatch)

    def need_policy(self, consequence: str) -> None:
        """Raise InputError if there is no policy.

        Args:
            consequence: What cannot be done without one, for the message.
        """
        if not self.has_policy:
            raise InputError(
                f"this result has no policy, so {consequence}: the constraints of its model would "
                "be dropped, as its notes explain. Read each scenario's decisions with "
                "policy_table(case, model=model). A limit on one load, one generator or the "
                "reserve can be stated in the case instead, but one that they share cannot."
            )

    def summary(self) -> dict[str, Any]:
        """Every figure but those of single loads."""
        figures = {name: getattr(self, name) for name in _STORED}
        figures |= {"saving": self.saving, "outlay": self.outlay, "operator_net": self.operator_net}
        for name, value in figures.items():
            if isinstance(value, float | np.ndarray):
                figures[name] = as_json(value)
            elif isinstance(value, tuple):
                figures[name] = list(value)
        units = {"energy": self.case.units.energy, "currency": self.case.units.currency}
        return {"name": self.case.name, "units": units, **figures}

    def to_dict(self) -> dict[str, Any]:
        """What `drmodel solve --json` prints. A result file holds this and the case."""
        loads, day = records(self.payments), {}
        if self.plan is not None:
            day = {"expected_reserve": as_json(self.plan.reserve)}
            for k, load in enumerate(loads):
                without = self.plan.dispatch_without[k]
                load["dispatch_without"] = None if np.isnan(without).any() else without.tolist()
                load["schedule"] = {
                    key: means[k].tolist() for key, means in self.plan.loads.items()
                }
        generators = zip(self.case.problem.generator_names, self.outputs.tolist(), strict=True)
        fits_format_1 = self.reference == "fixed" and self.status == "optimal"
        return {
            "kind": "result",
            "format": max(format_needed(self.case), 1 if fits_format_1 else 2),
            **self.summary(),
            "assumed": list(self.case.assumed),
            **day,
            "generators": [{"name": name, "dispatch": output} for name, output in generators],
            "loads": loads,
        }

    @names_wrong_arguments
    def save(self, folder: PathLike) -> None:
        """Write result.json, payments.csv and policy.json. None is replaced until all are ready.

        With a horizon, also intervals.csv and schedules.csv.

        Args:
            folder: Where to write them. It is made if need be.
        """
        folder = Path(folder)
        if folder.is_file():
            raise InputError(f"{folder}: is a file. Give the name of a folder.")
        texts = {"result.json": {**self.to_dict(), "case": case_document(self.case)}}
        if self.has_policy:
            texts["policy.json"] = self.policy.to_dict()
        elif (folder / "policy.json").exists():
            raise InputError(f"{folder}: holds the policy of another result. Choose a new folder.")
        with all_or_none() as files:
            for name, document in texts.items():
                files.write_text(folder / name, json_text(document))
            for name in ("payments", "intervals", "schedules"):
                table = getattr(self, name)
                if table is not None:
                    write_table_to(table, files.scratch_for(folder / f"{name}.csv"))


def with_policy_checked(result: Result, problem: Problem, scenarios: Scenarios) -> Result:
    """A model's result, which loses its policy unless that gives every market the model's cost.

    `problem` and `scenarios` are those that the model was built on.
    """
    note = _why_no_policy(result, problem, scenarios) if result.has_policy else None
    if note is None:
        return result
    return replace(result, has_policy=False, notes=(*result.notes, note))


def _why_no_policy(result: Result, problem: Problem, scenarios: Scenarios) -> str | None:
    """A note on the first market that the policy would cost wrongly, if there is one."""
    from formulations.extensive.policy_check import costs_by_policy, rounding_of

    try:
        by_policy = costs_by_policy(problem, scenarios, result.core_plan, result.core_plans_without)
    except MarketError as error:
        return f"There is no policy, since it could not be checked against the model: {error}"
    by_model = np.append(result.expected_cost, result.payments["cost_without"])
    wrong = np.abs(by_model - by_policy) > rounding_of(problem, by_model) + _open_gaps(result)
    if not wrong.any():
        return None
    first = int(wrong.argmax())
    without = f' without load "{problem.fleet.names[first - 1]}"' if first else ""
    return (
        f"The model's constraints bind in the market{without}, so there is no policy: one would "
        "drop them, and be wrong about that market's expected cost by "
        f"{number(abs(by_model[first] - by_policy[first]))}."
    )


def _open_gaps(result: Result) -> Floats:
    """By how much the policy may improve on a search that was cut short, or 0 if that is unknown.

    The full market comes first, and then that without each load.
    """
    if result.status == "optimal":
        return np.zeros(1 + len(result.payments))
    bound = result.expected_cost_bound
    full = 0.0 if bound is None else result.expected_cost - bound
    without = result.payments["payment"] - result.payments["payment_low"]
    return np.append(full, without.fillna(0.0))


def _older_result_checked(result: Result) -> Result:
    """A model's result from 0.1.0 or 0.2.0, which could claim a policy that drops a constraint."""
    problem = result.case.core.with_copies_apart()
    if result.expectation == "sampled" and result.scenarios is not None:
        scenarios = sample_scenarios(problem, result.scenarios, result.seed)
    else:
        scenarios = enumerate_scenarios(problem)
    return with_policy_checked(result, problem, scenarios)


_STORED = tuple(
    item.name for item in fields(Result) if item.name not in ("case", *ResultTables._fields)
)
_MODEL_NOTE_OF_OLDER_FILES = (
    "With a user's model, the cost without demand response is not computed."
)
"""Releases 0.1.0 and 0.2.0 wrote no key `from_model`, only this note."""
_PER_INTERVAL = (
    "dispatch",
    "dispatch_standard_error",
    "day_ahead_price",
    "day_ahead_price_standard_error",
    "expected_price",
)


@names_wrong_arguments
def load_result(path: PathLike) -> Result:
    """Read a stored result.

    Args:
        path: A result.json, or the folder that `Result.save` or `drmodel solve --out` wrote.
    """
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
        columns = (*PAYMENT_FIGURES, *(() if stored.status == "optimal" else PAYMENT_BOUNDS))
        payments = pd.DataFrame(stored.loads, columns=["name", *columns])
        if payments["name"].tolist() != case.problem.fleet.names:
            raise InputError("its loads are not those of its case. Write it again with solve.")
        figures = {name: getattr(stored, name) for name in _STORED}
        released_shape = np.shape(case.problem.forecast)
        for name in _PER_INTERVAL:
            if figures[name] is not None or name == "expected_price":
                figures[name] = plain(stored_array(figures[name], released_shape, name))
        tables = layout_for(case.core).of_file(case.core, stored, payments)
        if stored.from_model is None:
            figures["from_model"] = _MODEL_NOTE_OF_OLDER_FILES in stored.notes
        payments = tables.payments.astype({"name": "str"} | dict.fromkeys(columns, float))
        result = Result(
            case, payments=payments, plan=tables.plan, model_outputs=tables.model_outputs, **figures
        )
        if stored.from_model is None and result.from_model and result.has_policy:
            return _older_result_checked(result)
    return result
