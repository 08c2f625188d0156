"""What the writers of documents and files need of a case."""

from typing import Protocol

from drmodel.case.declaring.forecast import Forecast
from drmodel.case.declaring.parts import Horizon, Units
from formulations.problem import Problem


class CaseContent(Protocol):
    """The attributes of a `Case` that a file holds.

    `Case.save` calls the writers, so they cannot import `Case` itself.
    """

    @property
    def name(self) -> str: ...
    @property
    def description(self) -> str: ...
    @property
    def assumed(self) -> tuple[str, ...]: ...
    @property
    def units(self) -> Units: ...
    @property
    def core(self) -> Problem: ...
    @property
    def horizon(self) -> Horizon | None: ...
    @property
    def forecast(self) -> Forecast | None: ...
