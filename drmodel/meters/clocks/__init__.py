"""From stamps as they are written to the instants at which intervals start.

`stamps.py` parses the text. `timing.py` then settles three things that files seldom state: how long
an interval is (`spacing.py`), which end of it a stamp marks (`labels.py`), and how the clock
changes (`daylight.py`, `long_days.py`).
"""
