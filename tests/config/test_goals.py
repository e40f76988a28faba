"""Goals, targets and flights, from the file to Settings and back to words."""

import pytest

from bidder.config import ConfigError, load, resolve
from bidder.config.descriptions import describe, likely_mistakes
from bidder.messages import format_time, parse_time

PARIS = 'time_zone = "Europe/Paris"\n'


@pytest.fixture
def read(tmp_path):
    def settings(lines):
        path = tmp_path / "gold.toml"
        path.write_text(f'[[campaign]]\nname = "shoes"\nmax_bid = 5\n{lines}\n')
        return load(path).campaigns[0]

    return settings


@pytest.mark.parametrize(
    ("lines", "goal"),
    [
        ("", "profit"),
        ("daily_budget = 5", "profit"),
        ("target_roas = 4", "value"),
        ("target_cpa = 20", "conversions"),
        ("target_roas = 4\ntarget_cpa = 20", "value"),
        ('goal = "profit"\ntarget_roas = 4', "profit"),
        ('goal = "value"\ndaily_budget = 5', "value"),
        ('goal = "conversions"\ntotal_budget = 5\nends = 2027-03-01', "conversions"),
    ],
)
def test_a_target_implies_its_goal(read, lines, goal):
    assert read(lines).goal == goal


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ('target_roas = "400%"', "such as 4 for 400%"),
        ("target_roas = 0", "target_roas: found 0"),
        ("target_roas = nan", "target_roas: found nan"),
        ("target_roas = true", "target_roas: found true"),
        ("target_cpa = -1", "target_cpa: found -1"),
        ("target_cpa = inf", "target_cpa: found inf"),
        ("total_budget = 0", "total_budget: found 0"),
        ('goal = "conversion"', 'did you mean "conversions"'),
        ('goal = "value"', "has no limit"),
        ('goal = "conversions"\ntotal_budget = 5', "total_budget with ends"),
        ('tuning = "paper"\nstep = 1\nradius = 1\ntarget_cpa = 2', "can only maximise profit"),
        ('starts = "03/01/2027"', "starts: found"),
        ('starts = "2027-02-30"', "starts: found"),
        ('starts = ""', "starts: found"),
        ("starts = 20270301", "starts: found"),
        ("starts = 18:00:00", "starts: found"),
        ("ends = true", "ends: found true"),
        ("ends = [2027-03-01]", "ends: found"),
        ("ends = 9999-12-31", "ends: found"),
        ("starts = 2027-03-02\nends = 2027-03-01", "a time after starts"),
        ("starts = 2027-03-01T10:00:00\nends = 2027-03-01T10:00:00", "a time after starts"),
    ],
)
def test_a_wrong_key_is_refused_with_its_cause(read, lines, reason):
    with pytest.raises(ConfigError) as caught:
        read(lines)
    assert reason in str(caught.value)


@pytest.mark.parametrize(
    ("given", "starts", "ends"),
    [
        ("2027-03-01", "2027-02-28T23:00:00Z", "2027-03-01T23:00:00Z"),
        ('"2027-03-01"', "2027-02-28T23:00:00Z", "2027-03-01T23:00:00Z"),
        ("2027-03-28", "2027-03-27T23:00:00Z", "2027-03-28T22:00:00Z"),  # a day of 23 hours
        ('"2027-03-01 18:00"', "2027-03-01T17:00:00Z", "2027-03-01T17:00:00Z"),
        ("2027-07-01T18:00:00", "2027-07-01T16:00:00Z", "2027-07-01T16:00:00Z"),
        ("2027-03-01T18:00:00-05:00", "2027-03-01T23:00:00Z", "2027-03-01T23:00:00Z"),
        ('"2027-03-01T18:00Z"', "2027-03-01T18:00:00Z", "2027-03-01T18:00:00Z"),
    ],
)
def test_a_date_is_its_whole_day_in_the_campaigns_zone(read, given, starts, ends):
    assert format_time(read(f"{PARIS}starts = {given}").starts) == starts
    assert format_time(read(f"{PARIS}ends = {given}").ends) == ends


def test_without_a_calendar_dates_count_from_the_start():
    settings = resolve({"max_bid": 5, "starts": "2027-03-01", "ends": "2027-03-02"})
    assert (settings.starts, settings.ends) == (None, 2 * 86_400 * 10**6)
    with pytest.raises(ConfigError, match="give starts too"):
        resolve({"max_bid": 5, "ends": "2027-03-02"})
    with pytest.raises(ConfigError, match="a tick from starts"):
        resolve({"max_bid": 5, "starts": 5, "ends": 4})


def test_a_goal_and_a_flight_read_as_they_were_given(read):
    lines = 'target_roas = 4\ndaily_budget = 1500\nstarts = "2027-03-01 18:00"\nends = 2027-03-28'
    assert describe(read(PARIS + lines)) == (
        "the most value, at a ROAS of at least 400%, for up to 1,500 a day, "
        "from 2027-03-01 18:00 through 2027-03-28 (Europe/Paris)"
    )


def test_a_flight_has_ended_only_once_its_last_day_is_over(read):
    settings, midnight = read("ends = 2027-03-01"), parse_time("2027-03-02T00:00:00Z")
    assert likely_mistakes(settings, midnight - 1) == []
    assert "has ended" in likely_mistakes(settings, midnight)[0]
