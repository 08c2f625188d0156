"""The formulations by name, and the choice among them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from formulations.common.arrays import Floats
from formulations.common.errors import InputError
from formulations.controls import Controls
from formulations.interface import Abilities, ControlledFormulation, DayFormulation, Formulation
from formulations.outcomes import Solution
from formulations.problem import Problem
from formulations.problem.scenarios import Scenarios
from formulations.released.formulations import UsersFormulation, is_adapted

if TYPE_CHECKING:
    from formulations.realtime.day.general import Solved
    from formulations.realtime.rule import RealTimeRule

PYOMO_NAMES = ("highs", "ipopt", "mip")
"""Those that can be made with a Pyomo solver."""
NAMES = ("exact", "decomposition", *PYOMO_NAMES)
"""Those for one interval, fastest first."""
DAY_NAMES = ("coupled", "piqp", "highs", "ipopt")
"""Those for a horizon, fastest first."""
ALL_NAMES = tuple(dict.fromkeys(NAMES + DAY_NAMES))


class _OneIntervalFamily:
    """The formulations for a market of one interval."""

    names: tuple[str, ...] = NAMES

    def why_not_among(self, abilities: Abilities) -> str | None:
        """Why a formulation with these abilities is not of the family, or None if it is."""
        return None

    def day_ahead_price(
        self, formulation: Formulation, problem: Problem, scenarios: Scenarios, solution: Solution
    ) -> Floats:
        return _price_by_rule(problem, scenarios, solution)


class _WholeDayFamily:
    """The formulations for a market with a horizon. Each gives the price from its own duals."""

    names: tuple[str, ...] = DAY_NAMES

    def why_not_among(self, abilities: Abilities) -> str | None:
        return None if abilities.horizons else "it takes one interval, not a [horizon]"

    def day_ahead_price(
        self, formulation: Formulation, problem: Problem, scenarios: Scenarios, solution: Solution
    ) -> Floats:
        return cast(DayFormulation, formulation).day_ahead_price(problem, scenarios, solution)


def _family_of(problem: Problem) -> _OneIntervalFamily | _WholeDayFamily:
    return _WholeDayFamily() if problem.has_horizon else _OneIntervalFamily()


def names_for(problem: Problem) -> tuple[str, ...]:
    """The built-in formulations among which `auto` chooses, fastest first."""
    return _family_of(problem).names


def real_time_rule(problem: Problem) -> "RealTimeRule":
    """The rule that clears the problem's days, with the general solver at its call."""
    from formulations.realtime.rule import RealTimeRule

    return RealTimeRule.of(problem, _solve_generally)


def _solve_generally(problem: Problem, scenarios: Scenarios, absent: Sequence[int]) -> "Solved":
    """Pyomo is imported only if a day needs it."""
    from formulations.extensive.general_solver import solve_generally

    return solve_generally(problem, scenarios, absent)


def adapted(formulation: Any) -> Formulation:
    """A formulation that takes the package's own shapes, from any, a user's included."""
    if is_adapted(formulation):
        return cast(Formulation, formulation)
    return UsersFormulation(formulation, abilities_of(formulation))


def day_ahead_price(
    formulation: Formulation, problem: Problem, scenarios: Scenarios | None, solution: Solution
) -> Floats:
    """The cost of one more unit of certain demand in each interval, or infinity.

    Over a horizon it rests on the duals of the formulation that found `solution`.
    """
    if scenarios is None:
        return _price_by_rule(problem, None, solution)
    return _family_of(problem).day_ahead_price(formulation, problem, scenarios, solution)


def _price_by_rule(problem: Problem, scenarios: Scenarios | None, solution: Solution) -> Floats:
    from formulations.realtime.day_ahead_price import one_interval_price

    return np.array([one_interval_price(problem, scenarios, solution)])


def abilities_of(formulation: Formulation) -> Abilities:
    """What a formulation declares.

    One that declares nothing gets the defaults. If it bears a built-in's name, as a wrapper does,
    it gets that one's budget and the rest, as programs written for the first release expect.
    """
    declared = getattr(formulation, "abilities", None)
    if isinstance(declared, Abilities):
        return declared
    named = abilities_named(formulation.name)
    return Abilities(named.budget, named.uses_workers, named.merge_twins)


def under(controls: Controls, formulation: Formulation) -> Formulation:
    """The formulation under `controls`, or as it is if it always runs to the optimum."""
    if not abilities_of(formulation).takes_controls:
        return formulation
    return cast(ControlledFormulation, formulation).with_controls(controls)


def why_declined(formulation: Formulation, problem: Problem, scenario_count: int) -> str | None:
    """What `problem` needs that the formulation does not declare, or else its own reason."""
    able = abilities_of(formulation)
    if reason := _family_of(problem).why_not_among(able):
        return reason
    if problem.reference.moves and not able.moving_references:
        return f"it takes only the fixed reference, not {problem.reference_kind}"
    if problem.scheduled and not able.forecast_schedule:
        return "it cannot hold the dispatch at the forecast"
    curves = problem.fleet.curves
    if curves.has_increase_costs and not able.increase_costs:
        return f"{problem.describe(int(curves.two_sided.argmax()))} has an increase_cost"
    return formulation.declines(problem, scenario_count)


def abilities_named(name: str) -> Abilities:
    """What the built-in formulation of that name declares. Any other name gets the defaults."""
    return abilities_of(formulation_named(name)) if name in ALL_NAMES else Abilities()


def formulation_named(name: str, solver: str | None = None) -> Formulation:
    """A built-in formulation. Each is imported on demand, since Pyomo takes long to import."""
    if name not in ALL_NAMES:
        raise InputError(f'there is no formulation "{name}". Choose auto, {", ".join(ALL_NAMES)}.')
    if name in PYOMO_NAMES or (name == "piqp" and solver is None):
        from formulations.extensive import Extensive

        return Extensive(name, solver=solver)
    if solver is not None:
        raise InputError(
            f"{name} uses no Pyomo solver. With a solver, choose auto, {', '.join(PYOMO_NAMES)}."
        )
    if name == "coupled":
        from formulations.direct.coupled.formulation import Coupled

        return Coupled(_solve_generally)
    if name == "exact":
        from formulations.direct.exact import Exact

        return Exact()
    from formulations.direct.decomposition import Decomposition

    return Decomposition()
