"""A case with one of its numbers changed, named by its place in the case file.

The case is written out as the document that its file would hold. The number is changed there, and
the document is read back, so a varied case is checked just as an edited file would be.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from drmodel.case import Case, case_document, case_from_document
from drmodel.case.building.stores import LIMITS
from drmodel.case.declaring.parts import SHARES
from drmodel.case.documents.cost_tables import PLAIN
from drmodel.case.documents.writing import load_tables, market_document
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.names import match_names
from formulations.problem.costs import Cost, Curves

MAX_TYPES = 300_000
"""The most types, over all loads, in a case whose loads are varied."""

_Table = dict[str, Any]
_PLAIN_COSTS = ("cost.quadratic", "cost.linear")
_OF_WHOLE_LOADS = ("loads.count", "loads.reference_baseline")
"""Parameters that belong to a load. The other parameters of loads belong to each of its types."""
_DEFAULTS: _Table = {
    **{
        f"{party}.{key}": 0.0 for party in ("generator", "reserve", "loads") for key in _PLAIN_COSTS
    },
    "generator.min": 0.0,
    "generator.max": math.inf,
    "reserve.min": -math.inf,
    "reserve.max": math.inf,
    "loads.count": 1,
    "loads.reference_baseline": 0.0,
    "loads.baseline": 0.0,
    "loads.min_reduction": 0.0,
    "loads.max_reduction": None,  # It follows the baseline.
    **{f"generators.{key}": 0.0 for key in (*_PLAIN_COSTS, "min")},
    **{f"generators.{key}": math.inf for key in ("max", "ramp_up", "ramp_down")},
}
"""The parameters that any case has, each with its value where the document leaves it out."""
_DEFAULTS_OF_A_DAY: _Table = {
    **{f"loads.store.{key}": 0.0 for key in (*LIMITS, "initial", *_PLAIN_COSTS)},
    **{f"loads.store.{key}": 1.0 for key in SHARES},
    "loads.store.shortfall_price": math.inf,
    "loads.max_total_reduction": math.inf,
}
"""The same, for a store and a daily limit. Only a case with a horizon has these."""
_SCALED_AS_A_WHOLE = (
    "generator.cost",
    "generators.cost",
    "reserve.cost",
    "loads.cost",
    "net_demand",
)
"""Parameters that stand for several numbers, and so can be multiplied but not set."""
_COEFFICIENT_OF_TERM = {"power": "coefficient", "exponential": "scale"}


class MarketKind(NamedTuple):
    """Where the sweep of a whole day differs from that of one interval."""

    more_parameters: tuple[str, ...]
    """The loads' parameters beyond those of any case."""
    notes: tuple[str, ...]
    """What the reader is told of each row."""


_ONE_INTERVAL = MarketKind(more_parameters=(), notes=())
_WHOLE_DAY = MarketKind(
    more_parameters=tuple(_DEFAULTS_OF_A_DAY),
    notes=("The dispatch is the day's total, and the price its mean over the intervals.",),
)


@dataclass(frozen=True, eq=False)
class Variation:
    """One number of a case, ready to be given other values.

    Attributes:
        case: The case as it stands.
        parameter: The number's place in a case file, such as "reserve.max".
        scale: Whether a value multiplies the case's own number, in place of replacing it.
        loads: The loads in which it changes. Empty means all.
        document: The case as a document, which `at` copies and edits.
    """

    case: Case
    parameter: str
    scale: bool
    loads: Sequence[str]
    document: _Table

    @classmethod
    def of(
        cls, case: Case, parameter: str, scale: bool = False, loads: Sequence[str] = ()
    ) -> "Variation":
        """The variation of that parameter. A parameter or a load that the case lacks is refused."""
        fleet = case.core.fleet
        if parameter.partition(".")[0] != "loads":
            document = case_document(case)
        elif len(fleet.probability) > MAX_TYPES:
            raise InputError(
                f"the loads have {len(fleet.probability):,} types in all, and can be varied up to "
                f"{MAX_TYPES:,}. Merge loads that are alike, with count."
            )
        else:
            document = market_document(case) | {"loads": load_tables(fleet, fleet.bids)}
            for load in document["loads"]:
                for load_type in load["types"]:
                    _restore_default_limit(load_type)
        # A file lists the two ends, which need names if either is to be a parameter.
        if ends := document["net_demand"].get("uniform"):
            document["net_demand"]["uniform"] = dict(zip(("low", "high"), ends, strict=True))
        declared = set(fleet.bid_names)
        loads = match_names(loads, declared)
        if unknown := [name for name in loads if name not in declared]:
            hint = suggestion(unknown[0], fleet.bid_names)
            raise InputError(f'the case declares no load "{unknown[0]}". {hint}')
        variation = cls(case, parameter, scale, tuple(loads), document)
        variation._check()
        return variation

    @property
    def kind(self) -> MarketKind:
        """The kind of the case, which no value changes."""
        return _WHOLE_DAY if self.case.core.has_horizon else _ONE_INTERVAL

    def at(self, value: float) -> Case:
        """The case with the number set to `value`, or multiplied by it."""
        document = copy.deepcopy(self.document)
        with located(f"{self.parameter} {'×' if self.scale else '='} {value:g}"):
            if self.scale and not math.isfinite(value):
                raise InputError("a factor must be a finite number.")
            for table, key in self._holders(document):
                self._change(table, key, value)
            if ends := document["net_demand"].get("uniform"):
                document["net_demand"]["uniform"] = [ends["low"], ends["high"]]
            # A load whose count has become 0 leaves the case.
            document["loads"] = [load for load in document.get("loads", ()) if load.get("count", 1)]
            return replace(case_from_document(document), notes=self.case.notes)

    def _known_parameters(self) -> list[str]:
        document = self.document
        parties: set[str] = {
            key for key in ("generator", "generators", "reserve", "net_demand") if key in document
        }
        parties |= {"loads"} if self.case.core.fleet.size else set()
        known = [
            name for name in (*_DEFAULTS, *_SCALED_AS_A_WHOLE) if name.partition(".")[0] in parties
        ]
        if "loads" in parties:
            known += self.kind.more_parameters
        for party in sorted(parties):
            for table in self._tables(document, party):
                known += [f"{party}.{name}" for name in _nested_numbers(table)]
        return known

    def _check(self) -> None:
        parameter, document = self.parameter, self.document
        known = self._known_parameters()
        if parameter not in known:
            raise InputError(
                f'"{parameter}" is not a number of this case. '
                + suggestion(parameter, dict.fromkeys(known))
            )
        if parameter in _SCALED_AS_A_WHOLE and not self.scale:
            raise InputError(
                f"{parameter} is several numbers. Name one, or multiply all (--scale)."
            )
        if self.loads and not parameter.startswith("loads."):
            raise InputError(f"{parameter} does not belong to a load. Leave out --load.")
        if parameter in _DEFAULTS_OF_A_DAY and not list(self._holders(document)):
            raise InputError(f"{parameter} belongs to a store, and these loads have none.")
        if self.scale and parameter in _DEFAULTS | _DEFAULTS_OF_A_DAY:
            figures = (np.array(self._current(*place), float) for place in self._holders(document))
            if not any((np.isfinite(figure) & (figure != 0)).any() for figure in figures):
                raise InputError(
                    f"{parameter} is 0 or unlimited, which no factor changes. Leave out --scale."
                )

    def _tables(self, document: _Table, party: str) -> list[_Table]:
        """The table of a supplier or the net demand, or those of the chosen loads or types."""
        if party == "generators":
            return list(document[party])
        if party != "loads":
            return [document[party]]
        wanted = set(self.loads)
        loads = [load for load in document.get("loads", ()) if not wanted or load["name"] in wanted]
        if self.parameter in _OF_WHOLE_LOADS:
            return loads
        return [load_type for load in loads for load_type in load["types"]]

    def _holders(self, document: _Table) -> Iterator[tuple[_Table, str]]:
        """Each table that holds the parameter, and its key there."""
        if self.parameter == "net_demand":
            yield document, "net_demand"
            return
        party, *path, key = self.parameter.split(".")
        for table in self._tables(document, party):
            inner: Any = table
            for step in path:
                if not isinstance(inner, dict):
                    inner = []
                elif step == "cost":
                    inner = inner.setdefault(step, {})
                else:
                    inner = inner.get(step, [])
            # A cost may lack a curved term, or be the sum of several of one kind.
            for holder in inner if isinstance(inner, list) else [inner]:
                yield holder, key

    def _current(self, table: _Table, key: str) -> Any:
        """The parameter's value in `table`, or the default that stands for it."""
        if key == "max_reduction":
            return table.get(key, table.get("baseline", 0.0))
        if key == "min_reduction" and "increase_cost" in table:
            return table.get(key, -np.abs(table.get("baseline", 0.0)))
        return table.get(key, (_DEFAULTS | _DEFAULTS_OF_A_DAY).get(self.parameter))

    def _change(self, table: _Table, key: str, value: float) -> None:
        if self.parameter in _SCALED_AS_A_WHOLE:
            scaled = _cost_times if key == "cost" else _demand_times
            table[key] = scaled(table[key], value)
            if "increase_cost" in table:
                table["increase_cost"] = _cost_times(table["increase_cost"], value)
            return
        if self.scale:
            product = _times(self._current(table, key), value)
            if isinstance(product, list):
                table[key] = product
                return
            value = product
        if key == "count":
            if not 0 <= value < math.inf or not math.isclose(value, round(value)):
                raise InputError(
                    f'load "{table["name"]}" would have {value:g} copies. Give whole numbers.'
                )
            value = round(value)
        if key == "shortfall_price" and value == math.inf:
            table.pop(key, None)
            return
        # A document spells no limit as "inf" or "-inf".
        table[key] = value if math.isfinite(value) else str(value)


def _times(figures: Any, factor: float) -> Any:
    """A number or nested lists of them, multiplied. No limit stays no limit."""
    numbers = np.array(figures, float)
    return np.multiply(numbers, factor, out=numbers, where=np.isfinite(numbers)).tolist()


def _restore_default_limit(load_type: _Table) -> None:
    """Drop a max_reduction that only restates the default, so that it moves with the baseline."""
    single = not isinstance(load_type.get("baseline"), list)
    if (
        single
        and "max_reduction" in load_type
        and ("block" in load_type or "points" in load_type["cost"])
    ):
        cost = Cost(points=load_type["cost"].get("points", ()))
        default = Curves.of(
            [cost], 0.0, load_type.get("baseline", 0.0), load_type.get("block", 0.0)
        )
        if load_type["max_reduction"] == default.upper[0]:
            del load_type["max_reduction"]


def _nested_numbers(table: _Table) -> Iterator[str]:
    """The names of the numbers of a distribution, or of the curved terms of a cost."""
    yield from (
        f"{distribution}.{key}"
        for distribution in ("normal", "uniform")
        for key in table.get(distribution, ())
    )
    for name, terms in table.get("cost", {}).items():
        for term in terms if isinstance(terms, list) else [terms]:
            if isinstance(term, dict):
                yield from (f"cost.{name}.{key}" for key in term)


def _cost_times(cost: _Table, factor: float) -> _Table:
    scaled: _Table = {}
    for name, term in cost.items():
        if name == "points":
            scaled[name] = [[x, factor * height] for x, height in term]
        elif name in _COEFFICIENT_OF_TERM:
            key = _COEFFICIENT_OF_TERM[name]
            terms = term if isinstance(term, list) else [term]
            scaled[name] = [each | {key: factor * each[key]} for each in terms]
        elif name in PLAIN:
            scaled[name] = _times(term, factor)
        else:
            raise InputError(
                f'the cost term "{name}" cannot be scaled whole. Name one of its numbers.'
            )
    return scaled


def _demand_times(demand: _Table, factor: float) -> _Table:
    if "values" in demand:
        return demand | {"values": _times(demand["values"], factor)}
    return {
        distribution: {key: factor * figure for key, figure in figures.items()}
        for distribution, figures in demand.items()
    }
