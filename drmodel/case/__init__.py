"""A market as people declare it: in a case file, or in Python.

`loading` parses a file (`files`) into a document of plain data (`documents`). `reading` turns the
document's tables into parts such as `Load` and `Generator` (`declaring`). The parts are built into
the arrays of a problem (`building`), which are checked (`checking`) and kept in a `Case`. Saving
goes from the arrays straight to a document.
"""

from drmodel.case.case import Case
from drmodel.case.declaring.forecast import Forecast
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
from drmodel.case.documents.schema import case_schema
from drmodel.case.documents.writing import case_document
from drmodel.case.files.bundled import bundled_cases
from drmodel.case.loading import load_case
from drmodel.case.reading import case_from_document

__all__ = [
    "Battery",
    "Case",
    "Forecast",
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
