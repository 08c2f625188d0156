"""How a result is shown without knowing who shows it.

Results are data, and lie below `drmodel.output`. A notebook nevertheless asks the result itself for
its HTML, and so does a user who calls `save`. The result passes the request to a presenter, which
the top of the package installs.
"""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import ClassVar, Protocol


class Presenter(Protocol):
    """What `drmodel.output.views` provides."""

    def html(self, result: object) -> str:
        """The result as a fragment of HTML, for a notebook."""

    def save(self, result: object, paths: Sequence[str | PathLike[str]]) -> None:
        """Write a page or a table to each path, by its suffix."""


class Shown:
    """A result that the presenter can show."""

    presenter: ClassVar[Callable[[], Presenter]]

    def _repr_html_(self) -> str:
        return Shown.presenter().html(self)
