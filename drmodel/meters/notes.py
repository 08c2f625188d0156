"""The kinds of conclusion and assumption that other code must recognise.

Each is a `str`, so it prints, compares and is stored as its sentence.
"""


class StampNote(str):
    """A conclusion on where the stamps are, or what they mean."""


class MixedLengthsNote(str):
    """The conclusion that intervals of several lengths were added up to the longest."""


class UnitAssumption(str):
    """An assumption that the flag for the readings' unit would help to settle."""


class ImplausibleKeptAssumption(str):
    """The assumption that implausible readings count as they stand."""


class UtcAssumption(str):
    """The assumption that hours of the day are those of UTC, as the stamps are."""
