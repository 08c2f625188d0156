"""A market as people declare it: in a case file, or in Python."""

from drmodel.case.bundled import bundled_cases
from drmodel.case.case import Case
from drmodel.case.document import case_document
from drmodel.case.parts import (
    Battery,
    Generator,
    Horizon,
    Load,
    LoadType,
    Shiftable,
    Store,
    Supplier,
    Units,
    Vehicle,
)
from drmodel.case.reading import case_from_document, load_case
from drmodel.case.schema import case_schema

__all__ = [
    "Battery",
    "Case",
    "Generator",
    "Horizon",
    "Load",
    "LoadType",
    "Shiftable",
    "Store",
    "Supplier",
    "Units",
    "Vehicle",
    "bundled_cases",
    "case_document",
    "case_from_document",
    "case_schema",
    "load_case",
]
