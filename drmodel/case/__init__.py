"""A market as people declare it: in a case file, or in Python."""

from drmodel.case.case import Case
from drmodel.case.declaring.parts import (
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
from drmodel.case.declaring.schema import case_schema
from drmodel.case.documents.writing import case_document
from drmodel.case.files.bundled import bundled_cases
from drmodel.case.files.loading import case_from_document, load_case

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
