from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from adapters.site_file import site_from
from controller.site.calendar import Cadence, Calendar, Duration, Grid
from tests.sites import one_tank

BERLIN = Calendar(ZoneInfo("Europe/Berlin"))


def grid(calendar, start, step, horizon):
    now = calendar.instant(start)
    return Grid.ahead(now, Cadence(now, Duration.parse(step), calendar), Duration.parse(horizon))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("30s", Duration(seconds=30)),
        ("15min", Duration(seconds=900)),
        ("1.5 H", Duration(seconds=5400)),
        ("10d", Duration(days=10)),
        ("2 weeks", Duration(days=14)),
        ("1 month", Duration(months=1)),
        ("10 years", Duration(months=120)),
    ],
)
def test_a_duration_is_elapsed_time_up_to_hours_and_calendar_time_from_days(text, expected):
    assert Duration.parse(text) == expected
    assert Duration.parse(str(expected)) == expected


@pytest.mark.parametrize("text", [60, "60", "1m", "0s", "-1h", "1.5d", "", "999999999 years"])
def test_an_unclear_or_unusable_duration_is_refused(text):
    with pytest.raises(ValueError, match=r"Write it like|Try|Shorten"):
        Duration.parse(text)


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Berlin", "2022-03-27", 23),
        ("Europe/Berlin", "2022-10-30", 25),
        ("Australia/Sydney", "2022-04-03", 25),
        ("Australia/Sydney", "2022-10-02", 23),
    ],
)
def test_a_day_follows_the_clock_change_and_24_hours_do_not(zone, day, hours):
    calendar = Calendar(ZoneInfo(zone))
    assert grid(calendar, day, "1h", "1d").seconds.tolist() == [3600] * hours
    assert grid(calendar, day, "1h", "24h").steps == 24
    assert grid(calendar, day, "1d", "2d").seconds.tolist() == [hours * 3600, 86400]


def test_months_from_the_31st_return_to_the_31st():
    edges = grid(BERLIN, "2024-01-31", "1 month", "2 months").edges
    assert [BERLIN.show(edge)[:10] for edge in edges] == ["2024-01-31", "2024-02-29", "2024-03-31"]


def test_daily_steps_begin_at_their_origin_in_the_second_pass_of_a_doubled_hour():
    origin = BERLIN.instant("2022-10-30T02:30+01:00")
    assert Cadence(origin, Duration(days=1), BERLIN).time(0) == origin


def test_a_plan_from_within_a_step_has_a_short_first_step():
    assert Grid.ahead(900, Cadence(0, Duration(3600), BERLIN), Duration(7200)).edges.tolist() == [900, 3600, 7200]


@pytest.mark.parametrize(
    ("written", "utc"),
    [
        ("2022-09-01", (2022, 8, 31, 22)),
        (date(2022, 1, 1), (2021, 12, 31, 23)),
        ("2022-09-01 06:00", (2022, 9, 1, 4)),
        ("2022-09-01T06:00Z", (2022, 9, 1, 6)),
        ("2022-10-30T02:00", (2022, 10, 30, 0)),
    ],
)
def test_a_time_without_an_offset_is_local(written, utc):
    assert BERLIN.instant(written) == datetime(*utc, tzinfo=UTC).timestamp()


def test_holidays_come_from_a_region_and_from_dates():
    calendar = site_from(one_tank(holidays=["DE-BY", date(2022, 11, 3), "2022-11-04"])).calendar
    first = (date(2022, 11, 1) - date(1970, 1, 1)).days  # All Saints
    assert [calendar.is_holiday(first + n) for n in range(5)] == [True, False, True, True, False]
