"""Every flag that a message suggests is followed, and gives the right figure."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import drmodel.meters
from drmodel.common.errors import InputError
from drmodel.fitting import day_table
from tests.drmodel.meters.exports import hourly, truth

KNOWN = truth("2023-07-03")
A, B = KNOWN.values
NOON = np.where(abs(KNOWN.wall.hour - 12) < 5, B, 0)
TABLE = KNOWN.frame(KNOWN.wall)
ONE = TABLE.drop(columns="b")
QUARTERS = truth(minutes=15)

# A file, the flags that its message leads a user to give, and the energy that it holds.
HINTS = {
    "dates": (ONE.assign(time=KNOWN.wall.strftime("%d/%m/%Y %H:%M")), "--dates day-first", A),
    "decimal": (hourly(["1.234", "1.250"]).replace(",", ";"), "--decimal comma", [1234, 1250]),
    "code page": (hourly([1, 2], "time,Школа").encode("cp1251"), "--encoding cp1251", [1, 2]),
    "one stamp": (hourly([8], "time,kW"), "--step 15", [2]),
    "an hour a day": (ONE[17::24], "--step 60", A[17::24]),
    "power": (QUARTERS.frame(QUARTERS.wall), "--unit kW", QUARTERS.values / 4),
    "a meter with no unit": (TABLE.rename(columns={"a": "a (kWh)"}), "--unit kWh", [A, B]),
    "a price": (TABLE.rename(columns={"a": "a (kWh)"}), '--column "a (kWh)"', A),
    "a price beside registers": (
        pd.DataFrame({"time": KNOWN.wall, "Day (kWh)": NOON, "Night (kWh)": B - NOON, "x": A}),
        '--column "Day (kWh)" --column "Night (kWh)" --channels import',
        B,
    ),
    "a multiple": (hourly([1, 2], "time,kWh x 1000"), "--unit MWh", [1, 2]),
    "a multiplier": (ONE.assign(multiplier=40), "--column a", A),
    "no header": (TABLE.to_csv(header=False, index=False), '--column "column 2"', A),
    "an odd name": (hourly([1, 2], "time,Temperature"), "--column Temperature", [1, 2]),
    "a rating": (ONE.assign(galia=11), "--column a", A),
    "two dates": (ONE.assign(x=KNOWN.wall + pd.Timedelta(days=9)), "--time-column time", A),
    "numbered meters": (
        TABLE.rename(columns={"a": 1, "b": 2}).melt("time", var_name="k", value_name="v"),
        "--meter-column k",
        [A, B],
    ),
    "revisions": (pd.concat([ONE.assign(a=B), ONE]), "--conflicts last", A),
    "end stamps": (ONE.assign(time=KNOWN.wall + KNOWN.step)[:-1], "--labels end", A[:-1]),
    "UTC": (ONE.assign(time=KNOWN.start.tz_convert("UTC")), "--timezone America/Chicago", A),
    "a spike": (hourly([3, 4, 99999, 4, 3]), "--drop-implausible", [3, 4, np.nan, 4, 3]),
    "a second load": (TABLE.rename(columns={"a": "Usage"}), "--channels apart", [A, B]),
    "a meter called Export": (ONE.assign(Export=B), '--site "X=+Export"', [A, B]),
    "net": (ONE.assign(Export=B), "--channels net", A - B),
    "unknown export": (ONE.assign(Atiduota=NOON), '--site "S=a,-Atiduota"', A),
    "a load called Export": (hourly([1, 2], "time,Export"), '--site "Export=+Export"', [1, 2]),
    "an even total": (hourly(range(30)), "--running-totals yes", [1] * 29),
    "an even ramp": (hourly(range(30)), "--running-totals no", range(30)),
    "an even daily total": (hourly([*range(1, 25)] * 2), "--running-totals yes", [1] * 48),
}


def said(read, content):
    """The refusal, or else all that the reader and a fit say of the file."""
    try:
        meters = read(content)
        day_table(meters, None, 0)
    except InputError as error:
        return str(error)
    return " ".join([*meters.assumptions, *(finding.message for finding in meters.findings)])


@pytest.mark.parametrize("case", HINTS)
def test_following_a_hint_gives_the_right_figure(read, cli, tmp_path, case):
    content, flags, energy = HINTS[case]
    message = said(read, content)
    assert set(re.findall("--[a-z-]+", flags)) <= set(re.findall("--[a-z-]+", message))
    arguments = ["meters", str(tmp_path / "meter.csv"), *shlex.split(flags), "--json"]
    result = cli(*arguments).json
    assert result["total"] == pytest.approx(np.nansum(energy))
    assert len(result["meters"]) == len(np.atleast_2d(energy))
    if case in ("dates", "end stamps", "UTC", "two dates"):
        assert (result["first"], result["last"][:10]) == ("2023-07-03 00:00", "2023-07-05")


def test_every_flag_that_the_reader_suggests_is_followed_above():
    source = " ".join(
        file.read_text() for file in Path(drmodel.meters.__file__).parent.rglob("*.py")
    )
    suggested = set(re.findall(r"""options\.flag\(["']([a-z-]+)""", source))
    assert suggested == {flags.split()[0].removeprefix("--") for _, flags, _ in HINTS.values()}


def test_no_step_is_offered_for_whole_days(read):
    days = pd.DataFrame({"date": KNOWN.wall[::24].date, "kWh": [24, 25, 23]})
    assert "--step" not in said(read, days)
    unknown = days.assign(**{f"{'ab'[n % 2]}{n}x{n}": 1 for n in range(48)}).drop(columns="kWh")
    with pytest.raises(InputError, match="do not name the times of one day"):
        read(unknown, step=30)


def test_naming_the_end_column_does_not_shift_the_readings(read):
    KNOWN.check(read(TABLE.assign(x=KNOWN.wall + KNOWN.step), time_column="x"))
