"""The mechanisms that tell each load what to consume. They differ only in what they pay for it."""

from drmodel.mechanisms.instructing.instructed import Audited, Instructed

__all__ = ["Audited", "Instructed"]
