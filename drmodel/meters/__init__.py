"""Interval data as utilities export it: meters, and system load, wind and solar.

`read.py` runs three stages, each a folder. `scanning` finds the tables and gives their columns
roles, `clocks` turns stamps into instants, and `series` builds one series of energy for each site.
`text` interprets single headers, dates and times for all three.

Some words recur throughout:

- A *stamp* is a reading's date and time as the file writes it.
- A *wall* time is what the local clock shows, in seconds since 1970. An *instant* is elapsed time,
  which goes on evenly when the clock changes.
- A *key* is the cells that say whose reading a row holds, such as a meter's number.
- A *series* is one column's readings under one key. It may be one *channel* of a *site*, such as
  its import, its export or its night register.
"""

from drmodel.meters.options import ReadOptions
from drmodel.meters.read import read_meters
from drmodel.meters.readings import Finding, Meters, SiteChannel

__all__ = ["Finding", "Meters", "ReadOptions", "SiteChannel", "read_meters"]
