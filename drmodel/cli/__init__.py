"""The command line: parse, call one public function, print."""

import atexit
import gc
import importlib
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from drmodel.cli import output
from drmodel.common.errors import InputError, MarketError

_TASKS = {
    "Decide: is a programme worth running, and under which rules?": (
        "meters init backtest stress report"
    ),
    "Operate: run a programme day by day": "fit solve dispatch ledger",
    "Model: study a market and its solvers": "cases check simulate sweep compare figure",
    "Hand on: files for other programs": "export schema",
}
"""The panels of `drmodel --help`, and the modules of `drmodel.cli.commands` in each."""


class _ByTask(TyperGroup):
    """Lists the commands in the panels and the order of `_TASKS`."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [name for names in _TASKS.values() for name in names.split()]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"drmodel {version('drmodel')}")
        raise typer.Exit


def _add_command(app: typer.Typer, name: str, panel: str) -> None:
    module = importlib.import_module(f"drmodel.cli.commands.{name}")
    if hasattr(module, "subcommands"):
        app.add_typer(module.subcommands(), name=name, rich_help_panel=panel)
    else:
        epilog = f"Example: drmodel {name} {module.EXAMPLE}"
        app.command(epilog=epilog, rich_help_panel=panel)(getattr(module, name))


def build_app() -> typer.Typer:
    """The application, with the commands of every module in `drmodel.cli.commands`."""
    app = typer.Typer(
        cls=_ByTask,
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
        """Clear, settle and stress-test two-stage demand-response markets.

        A load is what one customer puts in the market. A case describes a market.
        VCG (Vickrey-Clarke-Groves) pays each load what it saves the others.
        """

    for task, names in _TASKS.items():
        for name in names.split():
            _add_command(app, name, panel=task)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with 2 and a failed solve with 1, each with a message.

    Args:
        arguments: The words after `drmodel`. By default, those that the process was started with.
    """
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
