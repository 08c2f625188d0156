"""The account that the reader gives of itself."""

from dataclasses import dataclass, field

from drmodel.meters.options import ReadOptions
from drmodel.meters.readings import Finding


@dataclass
class Log:
    """The user's options, and what has been concluded, assumed and found so far."""

    options: ReadOptions
    conclusions: dict[str, None] = field(default_factory=dict)
    assumptions: dict[str, None] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def conclude(self, text: str) -> None:
        self.conclusions[text] = None

    def assume(self, text: str) -> None:
        self.assumptions[text] = None
