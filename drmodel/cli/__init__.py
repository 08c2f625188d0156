"""The command line: parse, call one public function, print."""

import atexit
import gc
import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from drmodel.cli import commands, output
from drmodel.common.errors import InputError, MarketError


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"drmodel {version('drmodel')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    """The application, with the commands of every module in `drmodel.cli.commands`."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        epilog="Example: drmodel solve campus",
    )

    @app.callback()
    def root(
        version: Annotated[
            bool,
            typer.Option(
                "--version", callback=_show_version, is_eager=True, help="Show the version."
            ),
        ] = False,
    ) -> None:
        """Clear, settle and stress-test two-stage demand-response markets."""

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with 2 and a failed solve with 1, each with a message."""
    if arguments is None:
        # The process is ours. Searching the libraries' objects for garbage, as they are imported,
        # as Numba compiles and again at exit, would take a tenth of a short command's time.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        with output.progress_bars():
            build_app()(arguments, prog_name="drmodel")
    except MarketError as error:
        print(f"error: {output.printable(str(error))}", file=sys.stderr)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
    except MemoryError:
        print("error: out of memory. Use fewer scenarios, days or loads.", file=sys.stderr)
        raise SystemExit(1) from None
