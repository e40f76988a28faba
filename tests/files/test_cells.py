import math
from datetime import UTC, datetime

import pytest

from bidder.errors import InputError

MOMENT = datetime(2026, 3, 14, 21, 30, tzinfo=UTC).timestamp()


def column(name, *cells):
    return f"id\t{name}\n" + "".join(f"x\t{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5 €", 1234.5),
        ("CHF 1'234.50", 1234.5),
        ("1,23,456", 123456),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        ("12.5%", 0.125),
        ("($5.25)", -5.25),
        ("\u22125", -5),
        ("5-", -5),
        ("\uff11\uff12", 12),
        ("1,5E-3", 0.0015),
    ],
)
def test_numbers_are_read_as_spreadsheets_show_them(read, cell, value):
    assert list(read(column("change", cell)).values["change"]) == [value]


@pytest.mark.parametrize("cell", ["inf", "nan", "1e999", "1,2,3", "12abc", "5k", "#DIV/0!", "$"])
def test_what_is_no_number_is_a_bad_row(read, cell):
    assert [row.line for row in read(column("change", *"1" * 30, cell)).bad_rows] == [32]


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-14T21:30:00Z",
        "2026-03-14 21:30",
        "2026-03-14 21:30:00.000000 UTC",
        "2026-03-15T03:00:00+05:30",
        "2026-03-14 13:30:00-08",
        "2026/3/14 21:30:00",
        "20260314T213000Z",
        "20260314213000",
        "20260314213000000",
        "3/14/26 9:30 PM",
        "14/03/2026 21:30",
        "14.03.2026 21:30:00,0",
        "14-Mar-26 21:30",
        "14. März 2026 22:30 CET",
        "Saturday, March 14th, 2026 at 9:30 p.m.",
        "Sat, 14 Mar 2026 21:30:00 GMT",
        "Sat Mar 14 17:30:00 EDT 2026",
        "14/Mar/2026:21:30:00 +0000",
        "Mar 15, 2026 12:30 AM +03:00",
        "46095.8958333333",
        *(f"{MOMENT * scale:.0f}" for scale in (1, 1e3, 1e6, 1e9)),
    ],
)
def test_every_spelling_of_a_time_gives_the_same_moment(read, cell):
    assert read(column("time", cell)).values["time"] == pytest.approx([MOMENT], abs=1e-3)


@pytest.mark.parametrize(
    "cell", ["2026-02-30 10:00:00", "2026-03-14 25:00", "2.02603E+16", "1.77352E+12", "17", "10:30"]
)
def test_what_is_no_time_is_a_bad_row(read, cell):
    table = read(column("time", *["2026-03-14 10:00:00"] * 30, cell))
    assert [row.line for row in table.bad_rows] == [32]


@pytest.mark.parametrize("cell", ["", "null", "NA", "\\N", "0", "-1"])
def test_no_time_is_a_blank(read, cell):
    assert math.isnan(read(column("time", "1773523800", cell)).values["time"][1])


def test_day_against_month_names_the_flag_that_settles_it(read):
    content = column("time", "01/02/1970")
    with pytest.raises(InputError, match=r"line 2: '01/02/1970'.*--day-first or --month-first"):
        read(content)
    assert read(content, day_first=True).values["time"] == [31 * 86_400]
    assert read(content, day_first=False).values["time"] == [86_400]


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_decimals_against_thousands_names_the_flag_that_settles_it(read, cell, point, comma):
    content = f"id;price\nx;{cell}\n"
    with pytest.raises(InputError, match=r"line 2: .*ambiguous.*--decimal"):
        read(content)
    assert read(content, decimal="point").values["price"] == [point]
    assert read(content, decimal="comma").values["price"] == [comma]


@pytest.mark.usefixtures("small_blocks")
def test_one_clear_cell_at_the_end_settles_all_before_it(read):
    table = read("time;price\n" + "01/02/1970;1.234\n" * 50 + "13/02/1970;0,5\n")
    assert list(table.values["price"]) == [1234] * 50 + [0.5]
    assert list(table.values["time"] / 86_400) == [31] * 50 + [43]


def test_one_column_settles_another(read):
    assert read("price;change\n1.234;0,5\n").values["price"] == [1234]


def test_decimal_commas_in_a_single_column_are_not_separators(read):
    assert list(read("price\n1,5\n2,25\n").values["price"]) == [1.5, 2.25]


def test_small_times_count_seconds_from_the_start_and_say_so(read):
    table = read(column("time", 0, 45_000, 900_000))
    assert list(table.values["time"]) == [0, 45_000, 900_000]
    assert "--time-unit" in table.warnings[0]
    assert list(read(column("time", 0, 1500), time_unit="ms").values["time"]) == [0, 1.5]


@pytest.mark.parametrize("zone", ["", "Z", "+00:00"])
@pytest.mark.parametrize("fractions", [[".25"], [".250"], [".250000"], ["", ".5", ".125"]])
def test_fractions_of_a_second_are_kept(read, fractions, zone):
    table = read(column("time", *(f"1970-01-01T00:00:01{part}{zone}" for part in fractions)))
    assert list(table.values["time"]) == [float(f"1{part}") for part in fractions]
