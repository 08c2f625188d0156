import numpy as np
import pandas as pd
import pytest

from drmodel.common.errors import InputError
from tests.drmodel.meters.exports import AUTUMN, JULY, SPRING, found, hourly, truth

SEASONS = pytest.mark.parametrize("day", [SPRING, AUTUMN, JULY])


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %I:%M:%S\u202f%p",
        "%d.%m.%Y %H.%M",
        "%d-%b-%y %H:%M",
        "%d%b%Y:%H:%M:%S",
        "%a, %d %B %Y %H:%M",
        "%B %d, %Y %I:%M%p",
        "%H:%M %d/%m/%Y",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d %H:%M",
        "%Y年%m月%d日 %H:%M",
        "%Y-%m-%d %H:%M:%S%z",
        "%Y-%m-%d %H:%M %Z",
        "'%Y-%m-%d %H:%M",
    ],
)
def test_one_column_of_stamps(read, pattern):
    known = truth(minutes=30)
    known.check(read(known.frame(known.start.strftime(pattern))))


def test_midnight_without_a_time(read):
    known = truth()
    known.check(read(known.frame(known.wall.strftime("%F %H:%M").str.removesuffix(" 00:00"))))


def test_serial_dates_and_unix_times(read):
    known = truth(minutes=15, zone="UTC")
    serial = (known.wall - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    known.check(read(known.frame(np.round(serial, 5))))
    for unit in ("s", "ms"):
        known.check(read(known.frame(known.start.as_unit(unit).asi8, "timestamp")))


@pytest.mark.parametrize("minutes", [1, 2, 5, 7, 10, 15, 20, 30, 45, 60])
def test_any_step_through_a_clock_change(read, minutes):
    known = truth(SPRING, minutes)
    known.check(read(known.frame(known.start)))
    if 60 % minutes == 0:
        known.check(read(known.frame(known.wall)))


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("America/Chicago", SPRING),
        ("America/Chicago", AUTUMN),
        ("America/New_York", "2005-10-29"),
        ("Europe/Berlin", "2023-03-25"),
        ("Europe/London", "2023-10-28"),
        ("Europe/Athens", "2023-10-28"),
        ("Australia/Adelaide", "2023-04-01"),
        ("Australia/Adelaide", "2023-09-30"),
    ],
)
def test_wall_clock_offsets_and_utc_agree(read, zone, day, minutes):
    known = truth(day, minutes, zone=zone)
    known.check(read(known.frame(known.wall)))
    known.check(read(known.frame(known.wall)[::-1]))
    known.check(read(known.frame(known.start).sample(frac=1, random_state=0)))
    utc = known.start.tz_convert("UTC")
    known.check(read(known.frame(utc.strftime("%FT%TZ")), timezone=zone))
    known.check(read(known.frame(utc.tz_localize(None), "time_utc"), timezone=zone))


@SEASONS
@pytest.mark.parametrize("minutes", [15, 60])
def test_interval_ending(read, day, minutes):
    known = truth(day, minutes)
    on_old_clock, at_the_end = known.wall + known.step, known.start + known.step
    for ends in (on_old_clock, at_the_end.tz_localize(None), at_the_end):
        known.check(read(known.frame(ends, "Interval Ending")))
        known.check(read(known.frame(ends)))
        known.check(read(known.frame(ends), labels="end"))


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_the_clock_change_alone_shows_hour_ending(read, day):
    known = truth(day)
    known.start, known.values = known.start[5:-3], known.values[:, 5:-3]
    meters = read(known.frame(known.wall + known.step))
    known.check(meters)
    assert any("end of its 60 minutes" in line for line in meters.conclusions)


@pytest.mark.parametrize(
    ("header", "steps_late", "side", "other_side"),
    [("hours from midnight", 0, "start", "end"), ("end, after midnight", 1, "end", "start")],
)
def test_a_doubtful_header_is_reported_as_it_was_read(read, header, steps_late, side, other_side):
    known = truth()
    meters = read(known.frame(known.wall + steps_late * known.step, header))
    known.check(meters)
    assert (
        f'A stamp is taken as the {side} of its 60 minutes, as the header "{header}" says. '
        f"If it is the {other_side}, give --labels {other_side}."
    ) in meters.assumptions


def day_and_hour(known):
    return known.wall.strftime("%F"), known.wall.hour + 1


@SEASONS
def test_24_00_and_the_dst_mark_in_any_order(read, day):
    known = truth(day)
    dates, hours = day_and_hour(known)
    marks = np.where(known.wall.duplicated(), " DST", "")
    stamps = [f"{d} {h:02}:00{m}" for d, h, m in zip(dates, hours, marks, strict=True)]
    known.check(read(known.frame(stamps).sample(frac=1, random_state=3)))


@SEASONS
@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_periods_counted_from_midnight(read, day, minutes):
    known = truth(day, minutes)
    dates = known.wall.strftime("%F")
    periods = pd.Series(dates).groupby(dates).cumcount() + 1
    known.check(read(known.frame(dates, "Settlement Date", Period=periods)))


@pytest.mark.parametrize("text", [False, True])
def test_hour_25_as_the_repeated_hour(read, text):
    known = truth(AUTUMN)
    dates, hours = day_and_hour(known)
    hours = np.where(known.wall.duplicated(), 25, hours)
    known.check(read(known.frame(dates, "date", HE=[f"{h}:00" for h in hours] if text else hours)))


def test_hour_25_sorted_last_is_told_by_the_spring_day(read):
    known = truth(SPRING, days=245)
    dates, hours = day_and_hour(known)
    frame = known.frame(dates, "OPR_DT", OPR_HR=np.where(known.wall.duplicated(), 25, hours))
    known.check(read(frame.sort_values(["OPR_DT", "OPR_HR"])))


def test_hour_25_on_an_ordinary_day(read):
    rows = "".join(f"2023-07-13,{hour},5\n" for hour in range(1, 26))
    with pytest.raises(InputError, match=r"line 26: this day has a 25th hour"):
        read("date,hour,m\n" + rows)


@SEASONS
def test_split_stamps(read, day):
    known = truth(day, 15)
    wall, dates = known.wall, known.wall.strftime("%F")
    ends = (known.start + known.step).strftime("%H:%M")
    parts = {"Month": wall.month, "Day": wall.day, "Hour": wall.hour, "Minute": wall.minute}
    quarters = {"Delivery Hour": wall.hour + 1, "Delivery Interval": wall.minute // 15 + 1}
    repeated = {"DSTFlag": np.where(wall.duplicated(), "Y", "N")}
    last_minute = (wall + pd.Timedelta(minutes=14)).strftime("%H:%M")
    for frame in (
        known.frame(dates, "Date", Time=wall.strftime("%I:%M %p")),
        known.frame(dates, "Date", Time=wall.hour * 100 + wall.minute),
        known.frame(dates, "Date", Time=wall.strftime("%I:%M"), Half=wall.strftime("%p")),
        known.frame(wall.year, "Year", **parts),
        known.frame(dates, "Date", **quarters, **repeated)[::-1],
        known.frame(dates, "Date", Start=wall.strftime("%H:%M"), End=ends),
        known.frame(dates, "Date", Start=wall.strftime("%H:%M"), End=last_minute),
        known.frame(dates, "Date", Interval=wall.strftime("%H:%M-") + ends),
        known.frame(wall.strftime("%F %H:%M-") + ends),
        known.frame(wall.strftime("%F %H:%M - ") + (wall + known.step).strftime("%F %H:%M")),
        known.frame(known.start, "start", end=known.start + known.step),
        known.frame(wall, "Time Stamp", **{"Time Zone": known.start.strftime("%Z")}),
        known.frame(known.start.tz_convert(None), "datetime_utc", datetime_local=wall),
    ):
        known.check(read(frame))


def test_a_range_that_starts_on_the_old_clock_and_ends_on_the_new(read):
    known = truth(AUTUMN, 15)
    starts, ends = (list(t.strftime("%H:%M")) for t in (known.wall, known.wall + known.step))
    starts[int(known.wall.duplicated().argmax())] = "02:00"
    known.check(read(known.frame(known.wall.strftime("%F"), "date", start=starts, end=ends)))


def test_an_offset_is_not_taken_for_a_range(read):
    known = truth(JULY)
    known.check(read(known.frame(known.wall.strftime("%F %H:%M-05:00"))))


def test_00_00_that_closes_its_day(read):
    known = truth(JULY, 30)
    times = (known.wall + known.step).strftime("%H:%M")
    known.check(read(known.frame(known.wall.strftime("%F"), "date", time=times)))


def test_stamps_at_the_last_second(read):
    known = truth(JULY, 15)
    for short in (1, 60):
        known.check(read(known.frame(known.wall + known.step - pd.Timedelta(seconds=short))))


def test_equal_readings_in_the_repeated_hour_both_count(read):
    known = truth(AUTUMN)
    known.values[:, 26] = known.values[:, 25]
    frame = known.frame(known.wall)
    known.check(read(frame))
    doubled = read(pd.concat([frame, frame]))
    known.check(doubled)
    assert found(doubled) == {("duplicate", "a"): 73, ("duplicate", "b"): 73}


def test_a_doubled_file_does_not_invent_the_repeated_hour(read):
    known = truth(AUTUMN)
    frame = known.frame(known.wall).drop(26)
    meters = read(pd.concat([frame, frame]), timezone="America/Chicago")
    assert np.flatnonzero(np.isnan(meters.values[0])).tolist() == [26]


def test_a_clock_that_never_changes(read):
    known = truth(SPRING, days=245, zone="UTC")
    known.check(read(known.frame(known.wall)))
    forced = read(known.frame(known.wall), timezone="America/Chicago")
    assert found(forced)["skipped-hour", "a"] == found(forced)["missing", "a"] == 1


def test_a_clock_that_changes_only_in_autumn_needs_a_flag(read):
    known = truth(SPRING, days=245, zone="UTC")
    frame = known.frame(known.wall)
    frame.loc[len(frame)] = [pd.Timestamp("2023-11-05 01:00"), 1500, 1500]
    with pytest.raises(InputError, match=r"stands twice.*--timezone none"):
        read(frame)
    assert found(read(frame, timezone="none"))["conflict", "a"] == 2


def test_day_or_month_first_is_never_guessed(read):
    known = truth("2023-07-01")
    frame = known.frame(known.wall.strftime("%d/%m/%Y %H:%M"))
    with pytest.raises(InputError, match=r'line 2: "01/07/2023".*--dates day-first or --dates mon'):
        read(frame)
    known.check(read(frame, dates="day-first"))
    assert str(read(frame, dates="month-first").starts[0]).startswith("2023-01-07")


def test_a_two_digit_year_may_stand_first(read):
    known = truth()
    frame = known.frame(known.wall.strftime("%y-%m-%d %H:%M"))
    with pytest.raises(InputError, match="two-digit year"):
        read(frame)
    known.check(read(frame, dates="year-first"))


@pytest.mark.parametrize(
    ("stamp", "message"),
    [
        ("soon", 'line 4: "soon" is not a date'),
        ("", "line 4: the date is blank"),
        ("2023-02-30 02:00", 'line 4: "2023-02-30" is not a date'),
        ("9999-12-31 02:00", "line 4: .* from 1900 to 2199"),
        ("2023-07-13 02:61", 'line 4: "02:61" is not a time'),
        ("2023-07-13 02:00+01:00", "line 4 has an offset from UTC, but .*line 2 does not"),
    ],
)
def test_a_bad_stamp_is_named(read, stamp, message):
    with pytest.raises(InputError, match=message):
        read(hourly([5] * 8).replace("2023-07-13 02:00:00", stamp))


def test_a_bad_first_or_last_stamp_is_not_a_title_or_a_footer(read):
    with pytest.raises(InputError, match='line 2: "oops" is not a date'):
        read(hourly([5] * 8).replace("2023-07-13 00:00:00", "oops"))
    with pytest.raises(InputError, match='line 10: "2023-07-" is not a date'):
        read(hourly([5] * 8) + "2023-07-")


def test_mixed_date_orders(read):
    with pytest.raises(InputError, match=r"has the day first, but .* has the month first"):
        read("time,m\n13/07/2023 00:00,1\n07/13/2023 01:00,1\n")


@pytest.mark.parametrize(("spacing", "message"), [("1D", "24 hours apart"), ("30s", "30 seconds")])
def test_steps_out_of_range(read, spacing, message):
    stamps = pd.date_range("2023-07-13", periods=9, freq=spacing)
    with pytest.raises(InputError, match=message):
        read(pd.DataFrame({"time": stamps, "m": 1}))


def test_one_stamp_needs_the_step(read):
    with pytest.raises(InputError, match="--step"):
        read(hourly([5]))
    assert read(hourly([5]), step=15).interval_minutes == 15


def test_an_unknown_time_zone(read):
    with pytest.raises(InputError, match='Did you mean "America/Chicago"'):
        read(hourly([5, 5]), timezone="America/Chicgo")


@pytest.mark.parametrize(
    ("zone", "more"),
    [
        ("BST", " BST is used in Europe/London."),
        ("pdt", " PDT is used in America/Los_Angeles."),
        ("GMT+1", ""),
    ],
)
def test_an_abbreviation_gets_no_near_spelling(read, zone, more):
    with pytest.raises(InputError, match=f'named by place, such as "Europe/London".{more}$'):
        read(hourly([5, 5]), timezone=zone)
