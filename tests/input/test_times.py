"""Dates and times in their many spellings."""

from datetime import datetime, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tracking_core.errors import InputError
from tracking_io.times import AmbiguousDate, TimeParser, from_day_number, settle_order

MOMENT = 1715953500.0  # 2024-05-17T13:45:00Z
seeded = settings(derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    "text",
    [
        "2024-05-17T13:45:00Z",
        "2024-05-17 13:45",
        "2024-05-17T15:45:00.000+02:00",
        "2024-05-17 08:15:00 -0530",
        "20240517T134500Z",
        "2024/5/17 13:45:00 UTC",
        "2024.05.17 13:45:00",
        "17.05.2024 13.45.00",
        "17/05/24 13:45:00,0",
        "5/17/2024 1:45:00 PM",
        "17-May-2024 13:45:00",
        "May 17, 2024, 1:45 p.m.",
        "Fri, 17 May 2024 13:45:00 GMT",
    ],
)
def test_spellings_of_one_moment(text):
    assert TimeParser().parse(text) == MOMENT


@pytest.mark.parametrize(
    "text",
    ["", "13:45:00", "May 17 13:45", "2024-13-01", "2024-05-17 25:00", "2024-05-17 13:45 CST"],
)
def test_what_is_no_moment_is_refused_and_never_completed_from_today(text):
    with pytest.raises(ValueError, match="is not a time"):
        TimeParser().parse(text)


def test_day_against_month_is_settled_by_a_row_or_by_the_option():
    with pytest.raises(AmbiguousDate, match="--date-order"):
        TimeParser().parse("09.12.2015")
    assert settle_order(["09.12.2015", "2015-12-13"]) is None
    assert settle_order(["09.12.2015", "13.12.2015"]) == "dmy"
    assert settle_order(["09/12/2015", "09/13/2015"]) == "mdy"
    assert TimeParser("dmy").parse("09.12.2015") == TimeParser().parse("2015-12-09")
    assert TimeParser("mdy").parse("09.12.2015") == TimeParser().parse("2015-09-12")
    assert TimeParser("ymd").parse("09.12.15") == TimeParser().parse("2009-12-15")


def test_zones_apply_only_where_the_text_states_none():
    oslo = TimeParser(zone="Europe/Oslo")
    assert oslo.parse("2024-05-17 15:45") == oslo.parse("2024-05-17 13:45Z") == MOMENT
    assert TimeParser(zone="UTC-7").parse("2024-05-17 06:45") == MOMENT
    oslo.parse("2024-10-27 02:30")
    assert (oslo.naive, oslo.repeated) == (2, 1)
    with pytest.raises(InputError, match="--time-zone"):
        TimeParser(zone="Oslo")


def test_midnights_leap_seconds_and_day_numbers():
    parse = TimeParser().parse
    assert parse("2016-12-31 24:00") == parse("2016-12-31 23:59:60") == parse("1/1/2017 12:00 AM")
    assert from_day_number(45429.572916667) == MOMENT


@seeded
@given(st.datetimes(datetime(1971, 1, 1), datetime(2037, 1, 1), timezones=st.just(timezone.utc)))
def test_iso_times_round_trip(moment):
    assert TimeParser().parse(moment.isoformat()) == pytest.approx(
        moment.timestamp(), abs=1e-6, rel=0
    )
