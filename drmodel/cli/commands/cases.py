"""`drmodel cases`."""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import options, output, terminal
from drmodel.common.errors import InputError
from drmodel.output.summary import Table

EXAMPLE = "three_loads --out mine.toml"


def cases(
    name: Annotated[str | None, typer.Argument(help="Print this bundled case.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Copy it to this new file or folder, to start from.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """List the bundled cases, or print or copy one."""
    from drmodel.case import case_document, load_case
    from drmodel.case.files.bundled import bundled_file, copy_bundled

    if name is None:
        if out is not None:
            raise InputError("--out needs the name of a case: drmodel cases campus --out mine.toml")
        _list_cases(as_json)
        return
    source = bundled_file(name)
    written = [] if out is None else copy_bundled(name, out)
    if as_json:
        output.print_json(case_document(load_case(source)))
    elif written:
        output.say(f"Wrote {' and '.join(map(str, written))}.")
    else:
        output.say(source.read_text(encoding="utf-8").rstrip("\n"))


def _list_cases(as_json: bool) -> None:
    from drmodel.case import bundled_cases, load_case

    headings, rows = ["name", "loads", "title"], []
    for name, path in bundled_cases().items():
        case = load_case(path)
        rows.append((name, case.core.fleet.size, case.name))
    if as_json:
        output.print_json({"cases": [dict(zip(headings, row, strict=True)) for row in rows]})
    else:
        terminal.print_table(Table.of_rows(headings, rows))
