"""The supply side of a fitted case: a case file's suppliers, defaults, or real prices."""
