import tomllib

import msgspec
import pytest

from bidder.config import ConfigError, Settings, resolve
from bidder.config.spells import Exclusion, Promotion

HOUR = 3600 * 10**6
MARCH_27 = 1_806_102_000 * 10**6  # 2027-03-27 00:00 in Paris, on the day before summer time
SALE = {"starts": "2027-03-27", "ends": "2027-03-28", "conversion_rate": 2}
BROKEN = {"starts": "2027-03-27", "ends": "2027-03-28"}


def campaign(**keys):
    return resolve({"name": "shoes", "max_bid": 5, "time_zone": "Europe/Paris", **keys}, dated=True)


def test_dates_are_whole_local_days_and_times_are_moments():
    keys = tomllib.loads("""
        promotions = [
            { starts = 2027-03-29, ends = "2027-03-29 18:00", conversion_rate = 0.5 },
            { starts = "2027-03-27", ends = 2027-03-28, conversion_rate = 2 },
        ]
        exclusions = [{ starts = "2027-03-27T00:00Z", ends = "2027-03-27 03:00" }]
    """)
    got = campaign(**keys)
    assert got.promotions == (
        Promotion(MARCH_27, MARCH_27 + 47 * HOUR, 2.0),
        Promotion(MARCH_27 + 47 * HOUR, MARCH_27 + 65 * HOUR, 0.5),
    )
    assert got.exclusions == (Exclusion(MARCH_27 + HOUR, MARCH_27 + 3 * HOUR),)
    assert {msgspec.json.decode(msgspec.json.encode(got), type=Settings)} == {got}


def test_without_a_calendar_they_count_ticks_or_days_from_the_flights_first():
    def exclusions(starts, ends, **keys):
        keys |= {"max_bid": 5, "exclusions": [{"starts": starts, "ends": ends}]}
        return resolve(keys, tick_us=HOUR).exclusions

    assert exclusions(-1, 3) == (Exclusion(-2 * HOUR, 3 * HOUR),)
    keys = {"max_bid": 5, "starts": "2027-03-26", "exclusions": [BROKEN]}
    assert resolve(keys).exclusions == (Exclusion(24 * HOUR, 72 * HOUR),)
    with pytest.raises(ConfigError, match="expected a tick, since no date is given"):
        exclusions(**BROKEN)
    with pytest.raises(ConfigError, match=r"exclusions: ends: found 2; expected a tick from"):
        exclusions(3, 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"promotions": [SALE | {"ends": "2027-03-26"}]},
            'promotions: ends: found "2027-03-26"; expected a time after starts (2027-03-27)',
        ),
        (
            {"exclusions": [BROKEN, BROKEN | {"ends": "2027-03-01"}]},
            "exclusions, number 2: ends: found",
        ),
        (
            {"promotions": [SALE | {"starts": "2027-03-28", "ends": "2027-04-02"}, SALE]},
            'promotions: the one from "2027-03-27" to "2027-03-28" overlaps the one from '
            '"2027-03-28" to "2027-04-02"; end one before',
        ),
        ({"promotions": [SALE, SALE]}, "overlaps"),
        (
            {"promotions": [SALE | {"conversion_rate": 150}]},
            "conversion_rate: found 150; expected a multiple of the usual rate, at most 10; "
            "for 150% of it, write 1.5, and for 150% more, 2.5",
        ),
        ({"promotions": [SALE | {"conversion_rate": "+20%"}]}, "for 20% more, 1.2"),
        ({"promotions": [SALE | {"conversion_rate": 0}]}, "a number from 0.01 to 10"),
        ({"promotions": [SALE | {"conversion_rate": float("nan")}]}, "a number from 0.01 to 10"),
        ({"promotions": [BROKEN]}, "promotions: conversion_rate is missing"),
        ({"promotions": SALE}, "promotions: found a table; expected a list of tables, such as"),
        ({"exclusions": [SALE]}, 'exclusions: unknown key "conversion_rate"'),
        ({"exclusions": [{"start": "2027-03-27"}]}, 'did you mean "starts"'),
        ({"exclusions": [{"starts": 3, "ends": 4}]}, "starts: found 3; expected a date"),
        ({"exclusions": [BROKEN], "tuning": "paper"}, '"paper" takes no exclusions'),
        ({"promotions": [SALE], "tuning": "paper"}, '"paper" takes no promotions'),
    ],
)
def test_a_wrong_one_is_refused_with_its_key_and_what_would_be_right(keys, message):
    with pytest.raises(ConfigError, match=r'^campaign "shoes": ') as caught:
        campaign(**keys)
    assert message in str(caught.value)
