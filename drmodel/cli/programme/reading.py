"""Read a programme file, or the bundled sample, into the options of `backtest`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from drmodel.case.files.parsing import parse_toml
from drmodel.cli.backtest_options import BacktestFlags
from drmodel.cli.option_groups import Option, group_from, key_of, options_of
from drmodel.cli.programme.sample import write_sample
from drmodel.cli.programme.values import option_value
from drmodel.cli.programme.writing import FILE_NAME, FORMAT
from drmodel.common.errors import InputError, located, suggestion
from drmodel.common.files import (
    PathLike,
    check_format,
    names_a_programme,
    names_the_sample,
    read_text,
)
from formulations.common.arguments import names_wrong_arguments

_MAX_BYTES = 2**20
_KEYS_OF_CASES = {"loads", "loads_file", "load_columns", "generator", "generators", "reserve"}
_OWN_KEYS = {
    "ledger": Option("ledger", Path),
    "out": Option("out", Path),
    "reports": Option("reports", Path),
    "operator": Option("operator", str),
    "made_up": Option("made_up", bool),
}
"""The keys that are no option of `backtest`. This `out` is the ledger's, and is not --out."""


@dataclass(frozen=True)
class ProgrammeFile:
    """What a programme file says.

    Attributes:
        values: The options of `backtest` that it sets, by flag.
        ledger: The programme's books.
        out: The folder for the ledger's daily files.
        made_up: Whether its readings and prices are made up.
        reports: The table of each day's reports. "{date}" in it stands for the day.
        operator: Who runs the programme, as statements name it.
    """

    values: dict[str, Any]
    ledger: Path | None = None
    out: Path | None = None
    made_up: bool = False
    reports: Path | None = None
    operator: str = ""


@names_wrong_arguments
def load_programme(path_or_name: PathLike) -> dict[str, Any]:
    """Read a programme file and the files that it names, as the arguments of `backtest`.

    So `backtest(**load_programme("sample"))` is the command `drmodel backtest sample`.

    Args:
        path_or_name: The path of a programme file, or "sample".
    """
    with opened_programme(Path(path_or_name)) as programme:
        flags = group_from(BacktestFlags, programme.values)
        return flags.arguments() | {"made_up": programme.made_up}


def programme_among(files: Sequence[Path]) -> Path | None:
    """The programme that was given in the place of meter files, if one was."""
    programmes = [path for path in files if names_a_programme(path)]
    if programmes and len(files) > 1:
        raise InputError(
            f"{programmes[0]}: a programme names its own meter files, in the key meters. Give the "
            "programme alone, or only meter files."
        )
    return programmes[0] if programmes else None


@contextmanager
def opened_programme(path: Path) -> Iterator[ProgrammeFile]:
    """The programme at `path`. The sample's files exist only inside the block."""
    if not names_the_sample(path):
        yield _read(path)
        return
    with TemporaryDirectory(prefix="drmodel-") as folder:
        write_sample(Path(folder) / FILE_NAME)
        yield _read(Path(folder) / FILE_NAME)


def programme_with_ledger(path: Path) -> tuple[ProgrammeFile, Path]:
    """A programme that is being operated, and the path of its ledger."""
    if names_the_sample(path):
        raise InputError("the sample keeps no books. Write its files first: drmodel init sample")
    if not names_a_programme(path):
        raise InputError(f"{path}: is no programme file (.toml). drmodel init writes one.")
    programme = _read(path)
    if programme.ledger is None:
        raise InputError(f'{path}: it names no ledger. Add a line: ledger = "books.sqlite"')
    return programme, programme.ledger


def _read(path: Path) -> ProgrammeFile:
    text = read_text(path, _MAX_BYTES)
    with located(path):
        document = parse_toml(text)
        if _KEYS_OF_CASES & document.keys() and "meters" not in document:
            raise InputError(
                "is a case, not a programme. Give it to solve, simulate or stress, or as --supply. "
                "drmodel init writes a programme from meter files."
            )
        # As text, `format` is the flag --format. Otherwise it is the version of the file.
        if not isinstance(document.get("format"), str) or document["format"].isdigit():
            check_format(document.pop("format", FORMAT), FORMAT, "programme")
        options = options_of(BacktestFlags)
        flags = {key_of(flag): flag for flag in options}
        values, own = {}, {}
        for key, written in document.items():
            if key not in flags and key not in _OWN_KEYS:
                raise _unknown_key(key, written, [*flags, *_OWN_KEYS])
            with located(key):
                if key in _OWN_KEYS:
                    own[key] = option_value(_OWN_KEYS[key], written, path.parent)
                else:
                    values[flags[key]] = option_value(options[flags[key]], written, path.parent)
        if not (values.get("--meters") or values.get("--sessions")):
            raise InputError('it names no loads. Add a line such as meters = "meters.csv".')
    return ProgrammeFile(values, **own)


def _unknown_key(key: str, written: Any, known: list[str]) -> InputError:
    if isinstance(written, dict):
        return InputError(f"a programme has no tables. Remove [{key:.60}], and keep its keys.")
    return InputError(f'there is no key "{key:.60}". {suggestion(key, known)}')
