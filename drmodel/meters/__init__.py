"""Interval data as utilities export it: meters, and system load, wind and solar."""

from drmodel.meters.options import ReadOptions
from drmodel.meters.read import read_meters
from drmodel.meters.readings import Finding, Meters, SiteChannel

__all__ = ["Finding", "Meters", "ReadOptions", "SiteChannel", "read_meters"]
