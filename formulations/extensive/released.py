"""The Pyomo model as users' programs build and read it, in the released shapes."""

from typing import Any

from formulations.extensive.formulation import model_of
from formulations.extensive.model.record import record_of
from formulations.released.problem import Problem, Scenarios


def build_model(problem: Problem, scenarios: Scenarios) -> Any:
    """The scenario-expanded Pyomo model. Constraints may be added to it, and its bounds tightened.

    Args:
        problem: The market. The model is in its units.
        scenarios: The scenarios, each of which gets its own real-time decisions.
    """
    return model_of(problem.core, scenarios.core)


def problem_of(model: Any) -> Problem:
    """The problem that a model states.

    Args:
        model: A model from `build_model`, or a clone of one.
    """
    return Problem.of(record_of(model).problem)


def scenarios_of(model: Any) -> Scenarios:
    """The scenarios over which a model is expanded.

    Args:
        model: A model from `build_model`, or a clone of one.
    """
    return Scenarios.of(record_of(model).scenarios, problem_of(model).shapes)
