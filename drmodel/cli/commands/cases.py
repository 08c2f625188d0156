"""drmodel cases"""

from pathlib import Path
from typing import Annotated

import typer

from drmodel.cli import options, output


def register(app: typer.Typer) -> None:
    app.command(
        rich_help_panel=options.DAY_AHEAD,
        epilog="Example: drmodel cases three_loads --out mine.toml",
    )(cases)


def cases(
    name: Annotated[str | None, typer.Argument(help="Print this bundled case.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Copy it to this new file or folder, to start from.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """List the bundled cases, or print or copy one."""
    from drmodel.case import bundled_cases, case_document, load_case
    from drmodel.errors import InputError, suggestion
    from drmodel.files import write_text

    bundled = bundled_cases()
    if name is None:
        if out is not None:
            raise InputError("--out needs the name of a case: drmodel cases campus --out mine.toml")
        rows = []
        for key, path in bundled.items():
            case = load_case(path)
            rows.append({"name": key, "loads": case.problem.fleet.size, "title": case.name})
        if as_json:
            output.print_json({"cases": rows})
        else:
            output.print_table(["name", "loads", "title"], [list(row.values()) for row in rows])
        return
    if name not in bundled:
        raise InputError(f'no bundled case is named "{name}". {suggestion(name, bundled)}')
    text = bundled[name].read_text(encoding="utf-8")
    if out is not None:
        out = out / bundled[name].name if out.is_dir() else out
        if out.suffix.lower() != ".toml":
            raise InputError(f"{out}: the name of the copy must end in .toml.")
        if out.exists():
            raise InputError(f"{out}: already exists, and may hold your changes. Give a new name.")
        write_text(out, text)
    if as_json:
        output.print_json(case_document(load_case(bundled[name])))
    else:
        output.say(text.rstrip("\n") if out is None else f"Wrote {out}.")
