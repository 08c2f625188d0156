"""What `simulate` and `backtest` share: the options that choose runs, and their printed tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drmodel.cli import output
from drmodel.common.errors import InputError
from drmodel.common.names import match_names
from drmodel.common.text import number

if TYPE_CHECKING:
    from drmodel.studies.mechanism_set import MechanismSet
    from drmodel.studies.runs import Run

_LOADS_SHOWN = 12
_STRAYED = {
    "f": "over all days",
    "h": "in step with other loads",
    "z": "at some level of net demand",
}

Mechanisms = Annotated[
    list[str] | None,
    typer.Option(
        "--mechanism",
        "-m",
        help="two-stage, realtime-vcg, posted-price, baseline, metered-vcg or all; repeat it, or "
        "use commas. A setting may follow a colon, as in two-stage:paper or metered-vcg:fixed. "
        "VCG is Vickrey-Clarke-Groves; posted-price offers a rebate.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write the tables days, loads and fines in this folder."),
]
TableFormat = Annotated[str, typer.Option("--format", help="Of the tables: csv or parquet.")]
LoadDays = Annotated[
    bool, typer.Option("--load-days", help="With --out: also a row for each load and day.")
]
Loads = Annotated[
    list[str] | None,
    typer.Option("--load", help="Show this load, and with --out table its days. Repeatable."),
]


def labelled_cases(arguments: list[str]) -> dict[str, str]:
    """Each case under its class, or a lone one under ""."""
    if len(arguments) == 1 and ("=" not in arguments[0] or Path(arguments[0]).is_file()):
        return {"": arguments[0]}
    cases: dict[str, str] = {}
    for argument in arguments:
        label, _, name = argument.partition("=")
        if not (label and name):
            raise InputError(
                f'"{argument}": say on which days each case runs, as in weekday=a.toml '
                "weekend=b.toml."
            )
        if label in cases:
            raise InputError(
                f'"{label}" is given two cases. For intervals of one day, write {label}@17:00=... '
                f"and {label}@18:00=..."
            )
        cases[label] = name
    return cases


def wanted_mechanisms(given: list[str] | None, default: str, rebate: str | None) -> list[str]:
    """The mechanisms to run. A rebate with none named means posted-price."""
    from drmodel.studies.mechanism_set import choose_mechanisms

    chosen = given or [default if rebate is None or default == "all" else "posted-price"]
    if rebate is not None and not any(
        one.traits.takes_rebate for one in choose_mechanisms(chosen, None, 1)
    ):
        raise InputError("--rebate is for posted-price and baseline. Add one with --mechanism.")
    return chosen


def wanted_days(
    out: Path | None, table_format: str, load_days: bool, loads: list[str] | None
) -> bool | list[str]:
    """The `load_days` argument that the options ask for, once they are checked."""
    from drmodel.common.files import check_table_format

    check_table_format(table_format)
    if load_days and out is None:
        raise InputError("--load-days writes a table, so it needs a folder: add --out DIR.")
    if out is not None and out.is_file():
        raise InputError(f"{out}: is a file. --out takes a folder, which gets several tables.")
    return loads or load_days


def finish(
    found: "MechanismSet",
    heading: str,
    loads: list[str] | None,
    out: Path | None,
    table_format: str,
    as_json: bool,
) -> None:
    """Save the tables if asked, and print the runs."""
    written = found.save(out, table_format) if out is not None else []
    if as_json:
        output.print_json(found.to_dict())
        return
    unit = f"{found.currency} " if found.currency else ""
    output.say(f"{heading} Amounts are {unit}per day.\n")
    print_runs(found, loads)
    if found.notes or written:
        output.say()
    output.say_notes(found.notes)
    say_written(written)


def say_written(paths: list[Path]) -> None:
    """Name the files that were written, if any were."""
    if paths:
        output.say(f"Wrote {', '.join(map(str, paths))}")


def print_runs(found: "MechanismSet", loads: list[str] | None) -> None:
    """A table of the runs, then each one's loads, fines and notes."""
    from drmodel.output.benefit_text import introduced

    _print_summary(found)
    daily = f"{found.currency} a day".lstrip()
    for run in found.runs:
        output.say(f"\n{introduced(run.mechanism)}")
        if len(found.runs) == 1 or loads:
            _print_loads(run, loads)
        for name, value in run.figures.items():
            # A mechanism's own figures need not be money.
            unit = daily if name.endswith(("payment", "value")) else "a day"
            output.say(f"{name.replace('_', ' ').capitalize()}: {number(value)} {unit}")
        if missed := int(run.loads["days_missed"].sum()):
            output.say(
                f"Instructions missed: {missed:,}, by {(run.loads['days_missed'] > 0).sum():,} of "
                f"the loads. Charges: {number(run.days['charges'].sum() / found.days)} {daily}."
            )
        output.say(_fines(run))
        output.say_notes(run.notes)


def _print_summary(found: "MechanismSet") -> None:
    rows = [
        {
            "mechanism": run.mechanism,
            "social cost": run.average_social_cost,
            "standard error": run.standard_error and float(f"{run.standard_error:.2g}"),
            "expected cost": run.expected_cost,
            "ratio": run.average_social_cost / run.expected_cost if run.expected_cost > 0 else None,
            "payments": run.average_outlay,
            "fines": run.average_fines,
            "loads fined": run.loads_fined,
        }
        for run in found.runs
    ]
    columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    output.print_table(columns, [[row[name] for name in columns] for row in rows])
    output.say(
        "Social cost is what these days cost the generator, the reserve and the loads. The ratio "
        "divides it by the expected cost: the least that the bids allow on average."
    )


def _print_loads(run: "Run", names: list[str] | None) -> None:
    columns = ["average_payment", "average_utility", "total_fines", "days_fined", "days_missed"]
    table = run.loads.set_index("name")[columns]
    if names:
        table = table.loc[match_names(names, table.index)]
    elif len(table) > _LOADS_SHOWN:
        table = table.agg(["min", "median", "mean", "max"]).rename(lambda name: f"({name})")
        output.say(f"{len(run.loads):,} loads; --load NAME, --json or --out shows each.")
    if len(table):
        headings = ["load", "payment", "gain", "fines in all", "days fined", "days missed"]
        output.print_table(headings, table.itertuples())


def _fines(run: "Run") -> str:
    fines = run.fines
    if fines.empty:
        return "No load was fined."
    loads = fines.groupby("statistic")["load"].nunique()
    later = fines.loc[fines["audit_day"] > 1, "load"].nunique()
    first = fines.iloc[0]
    how = ", ".join(f"{count:,} {_STRAYED.get(name, name)}" for name, count in loads.items())
    return (
        f"Fined: {run.loads_fined:,} of {len(run.loads):,} honest loads, {later:,} after the "
        f"audit's first day. Their reports strayed from their bids: {how}. The first was "
        f'"{first["load"]}" on day {first["day"]}: the share of days on which it reported type '
        f'"{first["type"]}" was {abs(first["value"]):.4g} off its bid, which is '
        f"{first['over']:.4g} over the threshold."
    )
