"""The record of what the reader concluded, assumed and found, which ends up in `Meters`."""

from dataclasses import dataclass, field

from drmodel.meters.options import ReadOptions
from drmodel.meters.readings import Finding


@dataclass
class Log:
    """The user's options, and what has been concluded, assumed and found so far.

    `conclusions` and `assumptions` are dictionaries used as ordered sets, so that a remark which
    holds for many files is made once.
    """

    options: ReadOptions
    conclusions: dict[str, None] = field(default_factory=dict)
    assumptions: dict[str, None] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def conclude(self, text: str) -> None:
        """Record something that the files settle."""
        self.conclusions[text] = None

    def assume(self, text: str) -> None:
        """Record a guess. The text should name the flag that overrides it."""
        self.assumptions[text] = None
