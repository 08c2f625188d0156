"""How a released mechanism has its work done by the built-in one, with no second copy of its state.

Users read and set a mechanism's attributes (`market`, `rules`, `audit`, `offer`), copy it, and
subclass it. So all of its state stays on the object that they hold. For each call it makes a
*stand-in*: an instance of the built-in class that shares that object's attributes, and sees
`market` and `problem` in the shapes inside.
"""

from typing import Any

from drmodel.mechanisms import protocol as inside
from drmodel.mechanisms.released.market import Market
from formulations import problem as inside_problem
from formulations.released.problem import Problem


class Forwarded:
    """An attribute of a stand-in that the released mechanism's class may define in its own way."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, stand_in: "StandIn | None", owner: type) -> Any:
        return self if stand_in is None else getattr(stand_in.released, self.name)

    def __set__(self, stand_in: "StandIn", value: object) -> None:
        setattr(stand_in.released, self.name, value)


class StandIn:
    """The first base of a built-in mechanism that works on the attributes of a `released` one."""

    __slots__ = ("released",)  # A slot, so that it is not among the shared attributes.
    traits: Any = Forwarded()

    def __init__(self, released: Any) -> None:
        self.released = released
        self.__dict__ = vars(released)  # type: ignore[misc]

    @property
    def market(self) -> inside.Market:
        market: Market = self.released.market
        return market.core

    @market.setter
    def market(self, core: inside.Market) -> None:
        self.released.market = Market.of_core(core)

    @property
    def problem(self) -> inside_problem.Problem:
        problem: Problem = self.released.problem
        return problem.core

    @problem.setter
    def problem(self, core: inside_problem.Problem) -> None:
        self.released.problem = Problem.of(core)
