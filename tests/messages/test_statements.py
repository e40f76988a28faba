"""Decoding totals and applied events."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.messages import Event, InvalidEvent, decode_event

TOTALS = {"id": "a", "campaign": "shoes", "type": "totals", "tick": 3, "cost": 2}
APPLIED = {"id": "a", "campaign": "shoes", "type": "applied", "tick": 3, "amounts": [1]}


def outcome(event, prefix=b""):
    try:
        return decode_event(prefix + json.dumps(event).encode())
    except InvalidEvent as error:
        return str(error)


def test_each_keeps_only_its_own_fields():
    sent = {"tick": -2, "date": "2026-12-01", "channel": 7, "sales": "0.5", "amounts": {"a": "0"}}
    sent |= {"expected_value": 3, "click_id": "c", "adjusts": "x"}
    assert outcome(TOTALS | sent) == Event(
        "a", "shoes", "totals", tick=-2, cost=2, sales=0.5, channel="7"
    )
    assert outcome(APPLIED | sent) == Event("a", "shoes", "applied", tick=-2, amounts={"a": 0})


@pytest.mark.parametrize("junk", ["2026-12-01", "yesterday", -1, [], None])
def test_other_types_go_on_ignoring_their_fields(junk):
    sale = {"id": "a", "campaign": "shoes", "tick": 3, "value": 1}
    assert outcome(sale | dict.fromkeys(("date", "sales", "amounts"), junk)) == outcome(sale)
    assert "names no bid" in outcome(sale | {"tick": None, "date": junk})


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (TOTALS | {"cost": None}, "the totals state no amount; add cost, clicks, sales or value"),
        (TOTALS | {"cost": "", "Clicks": 4}, '(is "Clicks" meant to be clicks?)'),
        (TOTALS | {"value": -1}, "value: found -1; expected a number that is not negative"),
        (TOTALS | {"sales": -0.5}, "sales: found -0.5"),
        (TOTALS | {"clicks": float("nan")}, "clicks: found NaN; expected a finite number"),
        (TOTALS | {"cost": float("inf")}, "cost: found Infinity"),
        (TOTALS | {"tick": None}, "the totals event names no bid; add tick, or served_at"),
        (TOTALS | {"tick": -0.5}, "tick: found -0.5; expected a whole number"),
        (TOTALS | {"tick": -(10**9)}, "for history 0 down to -100000000"),
        (TOTALS | {"tick": None, "date": "01/02/2026"}, "expected a date such as 2026-12-21"),
        (TOTALS | {"tick": None, "date": "2026-12-21T00:00:00Z"}, "a time goes in served_at"),
        (TOTALS | {"tick": None, "date": "2026-02-30"}, "expected a date that exists"),
        (TOTALS | {"tick": None, "date": "0001-01-01"}, "from 1970 on"),
        (TOTALS | {"type": "applied"}, "amounts is missing; every applied event needs it"),
        (APPLIED | {"amounts": 1.5}, "found 1.5; expected at least one amount, in an object"),
        (APPLIED | {"amounts": {}}, "expected at least one amount"),
        (APPLIED | {"amounts": [1, None]}, "amounts[1]: found null; expected a finite number"),
        (APPLIED | {"amounts": {"a": -1}}, 'amounts["a"]: found -1; expected a number that is not'),
        ({"op": "c", "after": TOTALS | {"sales": "AJY="}}, "binary decimal"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_one_is_rejected_with_its_cause(event, reason):
    assert reason in outcome(event)


VALUES = st.one_of(
    st.sampled_from([None, True, [], [2], {}, "", " ", "\0", "12", "2019-01-01T00:00:00Z"]),
    st.sampled_from(["2019-01-01", " 2019-01-01 ", "2019-13-01", 1_546_300_800, 0, -1, 0.5]),
    st.integers(),
    st.floats(),
)


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(
    st.sampled_from([TOTALS, TOTALS | {"tick": None, "date": "2020-02-29"}, APPLIED]),
    st.dictionaries(st.sampled_from(Event.__struct_fields__), VALUES, max_size=3),
)
def test_the_fast_and_the_slow_path_agree(event, fields):
    assert outcome(event | fields) == outcome(event | fields, b"\xef\xbb\xbf")
