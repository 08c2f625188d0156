"""`drmodel init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from drmodel.cli import fit_options, forecast_options, meter_options, options, output
from drmodel.cli.given_flags import Given, with_given
from drmodel.cli.option_groups import key_of, with_groups
from drmodel.cli.programme.sample import write_sample
from drmodel.cli.programme.writing import FILE_NAME, check_new, programme_text, write_new
from drmodel.common.errors import InputError
from drmodel.common.files import names_the_sample

EXAMPLE = "meters.csv --prices prices.csv"
_OWN_FLAGS = {"--out", "--json"}
"""Every other flag becomes a key of the file."""


@with_given
@with_groups
def init(
    *,
    meters: Annotated[
        list[Path],
        typer.Argument(metavar="METERS...", help="Meter files, or a folder of them; or sample."),
    ],
    at: fit_options.At = None,
    skip_meters: fit_options.SkipMeters = None,
    retail_price: fit_options.RetailPrice = None,
    currency: fit_options.Currency = None,
    prices: forecast_options.PriceFlags,
    reading: meter_options.ReadFlags,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The new programme file, or a folder for it.")
    ] = Path(FILE_NAME),
    as_json: options.AsJson = False,
    given: Given,
) -> None:
    """Write a programme file for your readings and prices, with the settings that we recommend.

    No file is overwritten. With sample, it also writes made-up readings and prices.
    """
    path = out if out.suffix.lower() == ".toml" else out / FILE_NAME
    if path != out and out.suffix and not out.is_dir():
        raise InputError(f"{out}: the name of a programme file must end in .toml.")
    check_new(path)
    flags = {flag: value for flag, value in given.typed.items() if flag not in _OWN_FLAGS}
    if len(meters) == 1 and names_the_sample(meters[0]):
        if extra := [flag for flag in flags if flag != "--meters"]:
            raise InputError(f"the sample has its own settings. Drop {extra[0]}, and edit {path}.")
        written, notes = write_sample(path), ["The sample's readings and prices are made up."]
    else:
        written, notes = [path], _write_programme(path, meters, reading, prices, flags)
    next_command = f"drmodel backtest {shlex.quote(path.as_posix())} --report decision.html"
    if as_json:
        output.print_json({"files": list(map(str, written)), "notes": notes, "next": next_command})
        return
    output.say_written(written)
    for note in notes:
        output.say(note)
    output.say(f"Next: {next_command}")


def _write_programme(
    path: Path,
    meters: list[Path],
    reading: meter_options.ReadFlags,
    prices: forecast_options.PriceFlags,
    flags: dict[str, Any],
) -> list[str]:
    """Write the programme for the user's files, and return what the user should know of it."""
    from drmodel.cli.programme.price_columns import with_price_columns
    from drmodel.cli.programme.recommending import recommend
    from drmodel.common.text import assumed_notes
    from drmodel.fitting.charging.columns import holds_sessions
    from drmodel.meters import read_meters

    for file in meters:
        if file.is_file() and holds_sessions(file, reading.options()):
            raise InputError(
                f"{file}: it holds charging sessions, and init takes only meter readings. Name it "
                f'in a programme file, with the line sessions = "{_as_written(file, path.parent)}" '
                'beside or in the place of meters. The manual has an example, under "A programme '
                'of vehicles".'
            )
    prices = with_price_columns(prices)
    keys = {key_of(flag): _as_written(value, path.parent) for flag, value in flags.items()}
    columns = {"price_column": prices.column, "day_ahead_price_column": prices.day_ahead_column}
    keys = {key: value for key, value in (keys | columns).items() if value is not None}
    history = prices.prices()
    advice = recommend(read_meters(meters, reading.options()), history, keys)
    checks = {key: f"CHECK: {text}" for key, text in advice.to_check.items()}
    remarks, assumed = advice.chosen | checks, assumed_notes(advice.assumed)
    write_new({path: programme_text(advice.keys, remarks, assumed)})
    on_keys = [f"{key} = {advice.keys[key]}. {remark}" for key, remark in remarks.items()]
    return [*(history.notes[:1] if history else ()), *on_keys, *assumed]


def _as_written(value: Any, folder: Path) -> Any:
    """A flag's value as the key of a file in `folder`, from which its paths then lead."""
    if isinstance(value, list | tuple):
        items = [_as_written(item, folder) for item in value]
        return items[0] if len(items) == 1 else items
    if not isinstance(value, Path):
        return value
    if value.is_absolute():
        return value.as_posix()
    # Links are followed first, because ".." leads out of the folder that a link points to.
    return Path(os.path.relpath(value.parent.resolve() / value.name, folder.resolve())).as_posix()
