"""Zones, stamps that end at the hour, placeholders and wrong clocks."""

from datetime import UTC, datetime

import numpy as np
import pytest

from bidder.errors import InputError
from bidder.files import Column

SUMMER = datetime(2026, 7, 14, 21, tzinfo=UTC).timestamp()
BOTH = (Column("time", "time", ("time",)), Column("sold", "time", ("sold",), blank_ok=True))
CLICKS = [f"2026-07-14 10:{minute:02}:00" for minute in range(30)]


@pytest.mark.parametrize(
    "content",
    [
        "id,time\nx,2026071421\n",
        "id,time\nx,26071421\n",
        "id,time\nx,2607142100\n",
        "id,time\nx,2026-07-14 21\n",
        "id,time\nx,2026-07-14T21Z\n",
        "id,time\nx,2026/07/14/21\n",
        "id,time\nx,7/14/2026 9 PM\n",
        "id,time\nx,2026-07-14 17:00:00 America/New_York\n",
        "id,time\nx,2026-07-14T23:00:00+02:00[Europe/Paris]\n",
        "id,Time (PST)\nx,2026-07-14 14:00:00\n",
        "id,time_jst\nx,20260715060000\n",
        "id,Time (UTC+05:30)\nx,2026-07-15 02:30\n",
        "id,Time [Europe/London]\nx,2026-07-14 22:00\n",
        "Parameters:TimeZone=-0300\nid,time\nx,2026-07-14 18:00:00\n",
        "Parameters:TimeZone=Asia/Tokyo;\nid,time\nx,2026-07-14T21:00:00Z\n",
        "Time zone,(GMT-05:00) Eastern Time\nid,time\nx,2026-07-14 17:00:00\n",
        "Time zone: (GMT+01:00) Madrid\nid,time\nx,2026-07-14 23:00:00\n",
        "Report\nAll times are in CEST\nid,time\nx,2026-07-14 23:00:00\n",
        "Time zone: Asia/Tokyo\nid,time_utc\nx,2026-07-14 21:00:00\n",
        "Sales (Eastern region) (-5%)\nid,time\nx,2026-07-14 21:00:00\n",
        "time zone,time\nAmerica/Denver,2026-07-14 15:00:00\n",
        '# timezone: Europe/Rome\n{"time": "2026-07-14 23:00:00"}\n',
    ],
)
def test_every_way_to_state_an_hour_and_a_zone_gives_the_same_moment(read, content):
    assert list(read(content).values["time"]) == [SUMMER]


def test_unix_time_that_happens_to_spell_an_hour_stays_unix_time(read):
    stamps = list(range(2026071420, 2026071440))
    assert list(read("time\n" + "\n".join(map(str, stamps))).values["time"]) == stamps


@pytest.mark.parametrize("start", ["id,Time (CST)", "Parameters:TimeZone=insert_zone\nid,time"])
def test_an_unclear_zone_needs_the_flag(read, start):
    content = f"{start}\nx,2026-07-15 05:00:00\n"
    with pytest.raises(InputError, match="--file-time-zone"):
        read(content)
    assert list(read(content, zone="Asia/Shanghai").values["time"]) == [SUMMER]


def test_local_times_follow_a_change_of_the_clocks(read):
    table = read(
        "time\n2026-03-29 01:30\n2026-03-29 02:45\n2026-03-29 03:30\n", zone="Europe/Paris"
    )
    assert list(table.values["time"] % 86_400 / 3600) == [0.5, 1.75, 1.5]


def test_times_with_and_without_a_zone_are_a_doubt(read):
    content = "time,sold\n2026-07-14 10:00:00,1784062800\n"
    assert "--file-time-zone" in read(content, BOTH).doubts[0]
    assert not read(content, BOTH, zone="UTC").doubts


@pytest.mark.parametrize(
    "never",
    [
        *("1970-01-01 00:00:00", "1969-12-31 19:00:00", "1970-01-01T00:00:01Z", "1899-12-30"),
        *("0001-01-01T00:00:00", "0000-00-00 00:00:00", "9999-12-31 23:59:59", "2099-12-31"),
        *("2000-01-01 00:00:00", "2147483647", "9999999999", "253402300799", "never", "1/0/1900"),
    ],
)
def test_a_placeholder_is_no_time(read, never):
    rows = [f"{time},{never if i % 10 else time}\n" for i, time in enumerate(CLICKS)]
    table = read("time,sold\n" + "".join(rows), BOTH, zone="Europe/Berlin")
    assert (table.rows, np.isfinite(table.values["sold"]).sum()) == (30, 3)


@pytest.mark.parametrize("row", ["2025-07-14 10:00:00,", "1970-01-01,", f"{CLICKS[0]},2031-05-06"])
def test_a_row_from_a_wrong_clock_is_bad(read, row):
    table = read("time,sold\n" + ",\n".join(CLICKS) + f",\n{row}\n", BOTH)
    assert (table.rows, [bad.line for bad in table.bad_rows]) == (30, [32])
