import datetime

import numpy as np
import pandas as pd
import pytest

from drmodel.common.calendar import SPLITS, Calendar, as_date, read_dates
from drmodel.common.errors import InputError
from drmodel.common.tables import write_table

DATES = pd.date_range("1969-06-01", "1973-01-01")
MONTH, DAY = DATES.month, DATES.day_of_week


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("all", MONTH > 0),
        ("Weekdays", DAY < 5),
        ("summer weekend", MONTH.isin([6, 7, 8]) & (DAY > 4)),
        ("nov-feb-weekday", MONTH.isin([11, 12, 1, 2]) & (DAY < 5)),
        ("jun+sep", MONTH.isin([6, 9])),
        ("fri-monday", DAY.isin([4, 5, 6, 0])),
        ("may-mon", (MONTH == 5) & (DAY == 0)),
    ],
)
def test_a_name_covers_its_days(name, expected):
    assert np.array_equal(Calendar([name]).classify(DATES) == 0, expected)


@pytest.mark.parametrize("split", SPLITS)
def test_each_usual_split_covers_every_day(split):
    calendar = Calendar(split, ["1970-12-25"])
    assert set(calendar.classify(DATES)) == set(range(len(calendar.classes)))


def test_a_holiday_is_a_weekend_unless_it_has_its_own_class():
    friday = ["2015-07-03"]
    assert Calendar("weekday,weekend", friday).classify(friday).tolist() == [1]
    assert Calendar("holiday,weekend", friday).classify(friday).tolist() == [0]
    assert Calendar("weekday", friday).classify(friday).tolist() == [-1]


def test_local_time_stamps_keep_their_own_date():
    stamps = pd.DatetimeIndex(["2015-07-03 23:00"], tz="America/New_York")
    assert Calendar("week").classify(stamps).tolist() == [0]


@pytest.mark.parametrize(
    ("classes", "message"),
    [("wekday", 'Did you mean "weekday"'), ("all,summer", "narrower class first"), ("", "no days")],
)
def test_bad_classes_are_refused(classes, message):
    with pytest.raises(InputError, match=message):
        Calendar(classes)


@pytest.mark.parametrize("text", ["03/07/2015", "2015-02-30", "soon", pd.NaT])
def test_a_doubtful_date_is_refused(text):
    with pytest.raises(InputError, match="year, month and day"):
        as_date(text)


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("2015-07-03\n2015-09-07", "utf-8"),
        ("2015-07-03, 2015-09-07\n", "utf-8-sig"),
        ('date;name\r\n"2015-07-03";Fourth\r\n\r\n2015/9/7;Labor Day\r\n', "utf-16"),
        ("# 2015-01-01 is past\nname,date\nFête,2015-07-03\nLabor,2015-09-07 00:00\n", "cp1252"),
        ("Holidays 2015\n2015-07-03 Independence Day\n2015-09-07 # Labor Day\n", "utf-8"),
    ],
)
def test_dates_are_read_as_people_save_them(tmp_path, content, encoding):
    (tmp_path / "dates.csv").write_bytes(content.encode(encoding))
    expected = [datetime.date(2015, 7, 3), datetime.date(2015, 9, 7)]
    assert read_dates(tmp_path / "dates.csv") == expected == read_dates("2015-07-03, 2015-09-07")


@pytest.mark.parametrize(
    ("heading", "days"),
    [("start,end", [3, 4, 5]), ("Event;From;To", [3, 4, 5]), ("date,observed", [3, 5])],
)
def test_an_event_covers_the_days_from_its_start_to_its_end(tmp_path, heading, days):
    (tmp_path / "events.csv").write_text(f"{heading}\n2015-07-03 17:00,2015-07-05T19:00:00\n")
    assert read_dates(tmp_path / "events.csv") == [datetime.date(2015, 7, day) for day in days]


@pytest.mark.parametrize("end", ["2015-07-02", "2051-07-03"])
def test_a_mistyped_end_is_refused(tmp_path, end):
    (tmp_path / "events.csv").write_text(f"start,end\n2015-07-03,{end}\n")
    with pytest.raises(InputError, match=r"line 2: .* is not a span"):
        read_dates(tmp_path / "events.csv")


@pytest.mark.parametrize("line", ["07/09/2015", "7 Sep 2015", "Labor Day"])
def test_a_line_that_is_no_date_is_named(tmp_path, line):
    (tmp_path / "dates.txt").write_text(f"2015-07-03\n{line}\n")
    with pytest.raises(InputError, match=r"dates\.txt: line 2"):
        read_dates(tmp_path / "dates.txt")


def test_a_first_line_in_another_form_is_not_taken_for_a_heading(tmp_path):
    (tmp_path / "dates.txt").write_text("3 July 2015\n2015-09-07\n")
    with pytest.raises(InputError, match="line 1"):
        read_dates(tmp_path / "dates.txt")


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet"])
def test_dates_are_read_from_workbooks(tmp_path, suffix):
    frame = pd.DataFrame({"Name": ["Fourth"], "Date": pd.to_datetime(["2015-07-03"])})
    write_table(frame, tmp_path / f"dates{suffix}")
    assert read_dates(tmp_path / f"dates{suffix}") == [datetime.date(2015, 7, 3)]


def test_holidays_by_country_and_region():
    easter_monday, texan = datetime.date(2022, 4, 18), datetime.date(2023, 3, 2)
    assert easter_monday in read_dates("gb-eng") and easter_monday not in read_dates("GB-SCT")
    assert texan in read_dates("US-TX") and texan not in read_dates("US")
    assert Calendar("week", "GB").classify(["2022-12-26", "2022-12-28"]).tolist() == [1, 0]
    for code, message in (("XX", "neither a file nor a country"), ("GB-TX", "Its parts: ENG")):
        with pytest.raises(InputError, match=message):
            read_dates(code)


@pytest.mark.parametrize("cells", [str, pd.Timestamp, datetime.date.fromisoformat])
def test_dates_are_read_from_a_dataframe_or_its_index(cells):
    frame = pd.DataFrame({"Date": map(cells, ["2015-07-03", "2015-09-07"]), "name": ["a", "b"]})
    expected = [datetime.date(2015, 7, 3), datetime.date(2015, 9, 7)]
    assert read_dates(frame) == read_dates(frame.set_index("Date")) == expected
    assert Calendar("week", frame).holidays == tuple(expected)
    with pytest.raises(InputError, match=r'^the DataFrame: .*"date"'):
        read_dates(frame[["name"]])
