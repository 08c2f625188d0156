"""Open a case file, by its path or by the name of a bundled case."""

from pathlib import Path
from typing import Any

from drmodel.case.case import Case
from drmodel.case.declaring.clock import checked_horizon
from drmodel.case.declaring.parts import Horizon
from drmodel.case.documents.formats import FORMAT
from drmodel.case.documents.validation import validate
from drmodel.case.files.bundled import case_from_programme, find_case
from drmodel.case.files.parsing import parse_json, parse_toml
from drmodel.case.limits import MAX_JSON_BYTES, MAX_TOML_BYTES
from drmodel.case.reading import read_document
from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, read_text
from formulations.common.arguments import names_wrong_arguments

_TABLE_SUFFIXES = (".csv", ".tsv", ".gz", ".xlsx", ".parquet")
_KEYS_OF_LOADS = ("loads", "loads_file", "load_columns", "reference_index")
_KEYS_OF_PROGRAMMES = {"meters", "sessions"}


@names_wrong_arguments
def load_case(path_or_name: PathLike) -> Case:
    """Read and check a case, with any tables that it names.

    Args:
        path_or_name: The path of a case file, or the name of a bundled case. A file comes before a
            bundled case of the same name. It is read as TOML, unless its name ends in `.json`.

    Raises:
        InputError: The file is missing or is no valid case. The message names the place and cause.
    """
    path, source = find_case(path_or_name), str(path_or_name)
    document = _parsed_file(path, source)
    with located(source):
        return read_document(document, source, path.parent)


def load_supply(path_or_name: PathLike) -> Case:
    """The units, horizon, generators and reserve of a case file, which need have nothing else.

    The case that is returned has no loads, and a net demand of 0.
    """
    path, source = find_case(path_or_name), str(path_or_name)
    document = _parsed_file(path, source)
    with located(source):
        if isinstance(document, dict):
            document = _supply_only(document, source)
        return read_document(document, source, path.parent)


def _supply_only(document: dict[str, Any], source: str) -> dict[str, Any]:
    """The document less its loads, with stand-ins for the other keys that a case must have."""
    supply = {key: value for key, value in document.items() if key not in _KEYS_OF_LOADS}
    supply = {"format": FORMAT, "name": source, **supply, "net_demand": {"values": [0]}}
    if supply.get("horizon") is not None:
        validate(supply)
        intervals = checked_horizon(Horizon(**supply["horizon"])).intervals
        supply["net_demand"] = {"values": [[0] * intervals]}
    return supply


def _parsed_file(path: Path, source: str) -> Any:
    suffix = path.suffix.lower()
    if suffix in _TABLE_SUFFIXES:
        raise InputError(
            f'{source}: is a table, not a case. Name it in a case file: loads_file = "{path.name}".'
        )
    is_json = suffix == ".json"
    text = read_text(path, MAX_JSON_BYTES if is_json else MAX_TOML_BYTES)
    with located(source):
        if not text.strip():
            raise InputError("the file is empty.")
        document = parse_json(text) if is_json else parse_toml(text)
        if isinstance(document, dict) and _KEYS_OF_PROGRAMMES & document.keys():
            raise InputError(f"is a programme, not a case. {case_from_programme(source)}")
        return document
