import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.config import (
    FOREVER,
    ConfigError,
    Settings,
    format_duration,
    guarantee,
    parse_duration,
    resolve,
)
from bidder.config.tables import CAMPAIGN_KEYS

PAPER = {"tuning": "paper", "step": 1, "radius": 2, "learn_after": "settlement"}
seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)


def campaign(**keys):
    return resolve({"name": "shoes", "max_bid": 50, **keys})


def test_defaults_are_the_documented_ones():
    got = campaign()
    assert (got.channels, got.min_bid, got.start_bid) == (("default",), (0.05,), (25.0,))
    assert (got.learn_after, got.window, got.window_us) == (60, 43_200, 30 * 86_400 * 10**6)
    assert (got.pricing, got.tuning, got.step, got.time_zone) == ("bid", "auto", 0, "UTC")
    assert campaign(**PAPER).min_bid == campaign(min_bid=0).min_bid == (0.0,)


def test_groups_an_increment_a_limit_on_change_and_a_margin_are_optional():
    got = campaign(**PAPER, margin=1)
    assert (got.groups, got.bid_increment, got.max_change, got.margin) == ((), None, None, 1)
    got = campaign(channels=3, groups=["a", "b", "a"], max_change=0.25, margin=0.3)
    assert (got.groups, got.max_change, got.margin) == (("a", "b", "a"), 0.25, 0.3)


def test_rounding_does_not_hide_the_only_multiple_of_an_increment():
    assert campaign(min_bid=0.07, max_bid=0.07, bid_increment=0.01).bid_increment == 0.01


def test_settings_come_back_from_json_equal_and_hashable():
    got = campaign(channels=["a", "é/ü"], delay_prior={"1d": 0.65, "30": 0.4}, tick_budget=9)
    assert got.delay_prior == ((30.0, 0.4), (1440.0, 0.65))
    assert {msgspec.json.decode(msgspec.json.encode(got), type=Settings)} == {got}


def test_numpy_values_give_the_same_json_as_plain_ones():
    got = campaign(channels=np.int64(2), max_bid=np.array([4, 8]), min_bid=np.float32(1))
    expected = campaign(channels=2, max_bid=(4, 8), min_bid=1)
    assert msgspec.json.encode(got) == msgspec.json.encode(expected)


def test_ages_round_up_to_whole_ticks():
    got = campaign(learn_after="61s", window="150s")
    assert (got.learn_after, got.window) == (2, 3)
    assert (campaign(window=5).learn_after, campaign(window=5).window_us) == (5, None)
    assert campaign(window=FOREVER, learn_after="settlement").learn_after == FOREVER


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"min_bid": 40}, [40]),
        ({"min_bid": 50}, [50]),
        ({"channels": 2, "max_bid": [20, 60], "tick_budget": 8}, [2, 6]),
        ({"channels": 2, "min_bid": [20, 0], "tick_budget": 26}, [21, 5]),
        ({"channels": 2, "min_bid": 10, "tick_budget": 4}, [2, 2]),
    ],
)
def test_the_default_start_fits_the_bounds_and_the_budget(keys, start):
    assert campaign(**keys).start_bid == pytest.approx(start)


@seeded
@given(st.lists(st.floats(1e-6, 1e9), min_size=1, max_size=5), st.floats(1e-6, 1e9))
def test_rounding_never_puts_the_default_start_over_the_budget(highs, budget):
    got = campaign(channels=len(highs), max_bid=highs, tick_budget=budget)
    assert 0 < sum(got.start_bid) <= budget


@pytest.mark.parametrize(("growth", "decays"), [(0, (0.75, 0.25)), (0.7, (0.9, 0.1))])
def test_decays_follow_from_delay_growth(growth, decays):
    got = campaign(**PAPER, delay_growth=growth)
    assert (got.step_decay, got.radius_decay) == pytest.approx(decays)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"maxbid": 1}, 'unknown key "maxbid" (did you mean "max_bid"?)'),
        ({"tick": "1s"}, "tick is a top-level key; move it above"),
        ({"pricing": "reportd"}, 'did you mean "reported"'),
        ({"time_zone": "europe/paris "}, 'did you mean "Europe/Paris"'),
        ({"time_zone": "Europe"}, "time_zone: found"),
        ({"learn_after": "settlment"}, 'did you mean "settlement"'),
        ({"max_bid": None}, "max_bid is missing"),
        ({"max_bid": True}, "max_bid: found true; expected a number"),
        ({"max_bid": math.nan}, "max_bid: found nan"),
        ({"daily_budget": math.inf}, "daily_budget: found inf"),
        ({"max_bid": "50"}, "without quotes"),
        ({"max_bid": [1, 2]}, "channels is 1"),
        ({"min_bid": 51}, "min_bid: found 51.0; expected at most max_bid (50)"),
        ({"start_bid": 60}, "start_bid: found 60.0"),
        ({"start_bid": 9, "tick_budget": 5}, "at most tick_budget (5)"),
        ({"channels": ["a", "a"]}, 'found "a" twice'),
        ({"window": 0}, "window: found 0"),
        ({"window": "1M"}, 'window: found "1M"; expected a duration'),
        ({"window": "1h", "learn_after": "2h"}, "at most window (60 ticks, 1h)"),
        ({"delay_prior": {"1h": 0.6, "1d": 0.2}}, "shares that rise with age"),
        ({"delay_prior": {"1h": 49}}, 'the share by "1h": found 49'),
        ({"delay_prior": {"1h": 0.5, "60": 0.5}}, "the same age"),
        ({"channels": 2, "groups": ["a"]}, "one name per channel (channels is 2)"),
        ({"groups": "a"}, 'groups: found "a"; expected a list'),
        ({"groups": [7]}, "groups: found 7; expected printable text"),
        ({"bid_increment": 0}, "bid_increment: found 0"),
        ({"bid_increment": 51}, "a multiple from min_bid (0.05) to max_bid (50)"),
        ({"bid_increment": 7, "min_bid": 0, "max_bid": 5}, "a multiple from min_bid (0)"),
        ({"bid_increment": 1, "channels": 2, "max_bid": [5, 0.5]}, "to max_bid (0.5)"),
        ({"max_change": 0}, "max_change: found 0"),
        ({"max_change": 25}, "a share of at most 4; for 25%, write 0.25"),
        ({"max_change": "25%"}, "a share without quotes: for 25%, 0.25"),
        ({"margin": 0}, "margin: found 0"),
        ({"margin": math.nan}, "margin: found nan"),
        ({"margin": 30}, "a share of at most 1; for 30%, write 0.3"),
        ({**PAPER, "groups": ["a"]}, 'tuning = "paper" takes no groups'),
        ({**PAPER, "bid_increment": 0.01}, 'tuning = "paper" takes no bid_increment'),
        ({**PAPER, "max_change": 0.25}, 'tuning = "paper" takes no max_change'),
        ({**PAPER, "margin": 0.5}, 'tuning = "paper" takes no margin'),
        ({"step": 1}, 'add tuning = "paper"'),
        ({"tuning": "paper"}, "step is missing"),
        ({**PAPER, "radius": 26}, "expected at most 25.0"),
        ({**PAPER, "tick_budget": 3}, "expected at most 1.5"),
        ({**PAPER, "min_bid": 50}, "less than max_bid"),
        ({**PAPER, "step_decay": 0.8}, "both step_decay and radius_decay"),
    ],
)
def test_a_wrong_key_is_refused_with_its_campaign_and_its_fix(keys, message):
    with pytest.raises(ConfigError, match=r'^campaign "shoes": ') as caught:
        campaign(**keys)
    assert message in str(caught.value)


SCALARS = st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.just("1h")
VALUES = SCALARS | st.lists(SCALARS, max_size=2) | st.dictionaries(st.text(max_size=2), SCALARS)


@seeded
@given(st.sampled_from([{}, PAPER]), st.sampled_from(sorted(CAMPAIGN_KEYS)), VALUES)
def test_any_value_gives_sound_settings_or_an_error_that_names_its_key(base, key, value):
    try:
        got, reason = campaign(**{**base, key: value}), ""
    except ConfigError as error:
        got, reason = None, str(error)
    if got is None:
        assert key in reason
    else:
        assert msgspec.json.decode(msgspec.json.encode(got), type=Settings) == got
        assert got.learn_after <= got.window
        assert got.start_bid <= got.max_bid


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "None of"),
        ({**PAPER, "daily_budget": 5}, "holds: a daily_budget"),
        ({**PAPER, "learn_after": 3}, "holds: rewards are estimated"),
        (PAPER, "T^0.75, up to logarithms; convergence to a Nash equilibrium is not"),
        ({**PAPER, "delay_growth": 0.7}, "slower than t^0.7, regret grows at most like T^0.9"),
        ({**PAPER, "step_decay": 0.85, "radius_decay": 0.2}, "bids converge to the Nash"),
        ({**PAPER, "step_decay": 0.5, "radius_decay": 0.25}, "None of"),
    ],
)
def test_the_guarantee_follows_the_papers_conditions(keys, words):
    assert words in guarantee(campaign(**keys))


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("50ms", 0.05), ("1.5h", 5400), ("1h30m", 5400), ("2w", 1_209_600), ("30 days", 2_592_000)],
)
def test_durations_are_read(text, seconds):
    assert parse_duration(text) == seconds * 10**6


@pytest.mark.parametrize("text", ["", "5", "-1h", "1,5h", "1h30", "1 month", "99999999d"])
def test_an_unclear_duration_is_refused(text):
    with pytest.raises(ConfigError, match="expected"):
        parse_duration(text)


@seeded
@given(st.integers(0, 10**15))
def test_a_formatted_duration_reads_back_exactly(us):
    assert parse_duration(format_duration(us)) == us
