"""Write a study as a page or as a table, by the suffix of the file's name."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike, all_or_none
from drmodel.common.tables import write_table_to
from drmodel.output.reporting.page import Page

PAGES = (".html", ".htm")
TABLES = (".csv", ".xlsx", ".parquet")


def check_suffixes(paths: Sequence[PathLike], allowed: Sequence[str] = (*PAGES, *TABLES)) -> None:
    """Refuse a file that could not be written, before the work is done."""
    for path in paths:
        if Path(path).suffix.lower() not in allowed:
            advised = [suffix for suffix in allowed if suffix != ".htm"]
            raise InputError(f"{path}: end the name in {' or '.join(advised)}.")


def save_page_or_table(
    paths: Sequence[PathLike], table: pd.DataFrame, make_page: Callable[[], Page]
) -> None:
    """Write the page or the table to each path: all of them, or none if one fails."""
    check_suffixes(paths)
    with all_or_none() as files:
        for path in paths:
            if Path(path).suffix.lower() in PAGES:
                files.write_text(path, make_page().html())
            else:
                with located(path):
                    write_table_to(table, files.scratch_for(path))
