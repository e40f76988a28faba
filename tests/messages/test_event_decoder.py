import json
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.messages import MAX_DEPTH, MAX_EVENT_BYTES, Event, InvalidEvent, decode_event

SALE = {"id": "a", "campaign": "shoes", "tick": 3, "value": 2.5}
NEW_YEAR = 1_546_300_800  # 2019-01-01T00:00:00Z
seeded = settings(derandomize=True, max_examples=400, deadline=None, database=None)


def sale(**fields):
    return json.dumps({**SALE, **fields}).encode()


def outcome(payload, needs_value=True):
    try:
        return decode_event(payload, needs_value)
    except InvalidEvent as error:
        return str(error)


@pytest.mark.parametrize(
    "payload",
    [
        sale(),
        sale(tick="3", value=" 2.50"),
        sale(tick=3.0, type=None, served_at=None, occurred_at=""),
        sale(extra={"score": float("nan"), "agent": "\ud83d\0"}),
        sale(cost=7, expected_value="junk", clicks=-1, adjusts=[]),
        b"\xef\xbb\xbf" + sale(),
        sale().decode().encode("utf-16"),
    ],
)
def test_every_spelling_of_a_sale_is_the_same_event(payload):
    assert decode_event(payload) == Event("a", "shoes", "conversion", tick=3, value=2.5)


@pytest.mark.parametrize(
    ("kind", "kept"),
    [
        ("settlement", {"tick": 3, "value": -4, "cost": 1}),
        ("spend", {"tick": 3, "cost": 1, "expected_value": 2, "clicks": 5}),
        ("adjustment", {"adjusts": "7", "value": -4}),
    ],
)
def test_each_type_keeps_only_its_own_fields(kind, kept):
    payload = sale(type=kind, value=-4, cost=1, expected_value=2, clicks=5, adjusts=7)
    assert decode_event(payload) == Event("a", "shoes", kind, **kept)


@pytest.mark.parametrize("value", [{}, {"value": None}, {"value": ""}])
def test_an_adjustment_with_a_cost_and_no_value_restates_a_spend(value):
    sent = {"id": "a", "campaign": "shoes", "type": "adjustment", "adjusts": "s", "tick": 3}
    payload = json.dumps(sent | value | {"cost": "0", "clicks": "2", "expected_value": ""}).encode()
    assert decode_event(payload) == Event("a", "shoes", "adjustment", cost=0, clicks=2, adjusts="s")


@pytest.mark.parametrize(
    ("sent", "text"), [(12, "12"), (12.0, "12"), (10**25 + 1, f"{10**25 + 1}")]
)
def test_a_numeric_id_equals_its_digits(sent, text):
    assert decode_event(sale(id=sent)).id == text


@pytest.mark.parametrize(
    ("sent", "us", "coarse"),
    [
        ("2019-01-01T00:00:00Z", 0, True),
        ("2019-01-01T00:00:00.000Z", 0, False),
        ("2019-01-01t00:00:00.123456789z", 123_456, False),
        ("2019-01-01 12:32:45-08:00", (20 * 3600 + 32 * 60 + 45) * 10**6, True),
        ("2019-01-01 00:00:00.5 UTC", 500_000, False),
        ("2019-01-01 01:00:00+01", 0, True),
        ("2018-12-31T23:59:60Z", -(10**6), True),
        (NEW_YEAR, 0, True),
        (str(NEW_YEAR), 0, True),
        (NEW_YEAR + 0.25, 250_000, False),
        (NEW_YEAR * 1000, 0, False),
        (NEW_YEAR * 10**6 + 7, 7, False),
        (NEW_YEAR * 10**9 + 7999, 7, False),
    ],
)
def test_times_are_read_as_platforms_send_them(sent, us, coarse):
    event = decode_event(sale(tick=None, served_at=sent, occurred_at=sent))
    assert event.served_at == event.occurred_at == NEW_YEAR * 10**6 + us
    assert event.served_at_coarse is coarse


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (None, "tombstone"),
        (b"", "found nothing"),
        (b"{", "not valid JSON"),
        (b"[1]", "found an array"),
        (b"null", "found null"),
        (sale(extra="X").replace(b"X", b"\xff"), "not valid UTF-8"),
        (sale(tick=None, servedAt=NEW_YEAR), '(is "servedAt" meant to be served_at?)'),
        (sale(tick=None), "names no bid"),
        (sale(tick=0), "tick: found 0"),
        (sale(tick=1.5), "tick: found 1.5"),
        (sale(tick=True), "tick: found true"),
        (sale(tick=2**63), "tick: found"),
        (sale(value=None), "value: found null"),
        (sale(value=True), "value: found true"),
        (sale(value=float("nan")), "value: found NaN"),
        (sale(value="inf"), "finite"),
        (sale(value="1,234"), "such as 1234.5"),
        (sale(value=1e308), "at most 1e+15"),
        (sale().replace(b"2.5", b"9" * 5000), "at most 1e+15"),
        (sale(type="settlement", cost=-1), "not negative"),
        (sale(type="spend"), "cost is missing"),
        (sale(type="spend", cost=1, clicks=-1), "clicks: found -1"),
        (sale(type="spend", cost=1, clicks=True), "clicks: found true"),
        (sale(type="adjustment", adjusts="s", value=None, cost=-1), "cost: found -1"),
        (b'{"type": "adjustment", "Cost": 1}', '(is "Cost" meant to be cost?)'),
        (b'{"type": "adjustment", "clicks": 1}', "or cost to restate a spend"),
        (sale(type="adjustment"), "adjusts is missing"),
        (sale(type="purchase"), 'type: found "purchase"'),
        (sale(id=""), "not blank"),
        (sale(id="a\0"), "NUL"),
        (sale(campaign="a\0"), "NUL"),
        (sale(id="\ud800"), "surrogate"),
        (sale(id="a" * 257), "too long"),
        (sale(id=1.2e20), "lost digits"),
        (sale(served_at="2019-01-01T00:00:00.5"), "add Z for UTC"),
        (sale(served_at="2019-02-30T00:00:00Z"), "no such date"),
        (sale(occurred_at="0001-01-01T00:00:00Z"), "a year from 1970"),
        (sale(occurred_at="01/02/2019"), "expected RFC 3339"),
        (sale(served_at=20190101120000), "Unix seconds"),
        (sale(extra=json.loads("[" * MAX_DEPTH + "]" * MAX_DEPTH)), "nested too deeply"),
        (b"[" * 100_000, "nested too deeply"),
        (sale(extra="x" * MAX_EVENT_BYTES), "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_event_is_rejected_with_its_cause(payload, reason):
    with pytest.raises(InvalidEvent) as caught:
        decode_event(payload)
    assert reason in str(caught.value)


def check_storable(result):
    if isinstance(result, str):
        assert 0 < len(result.encode()) < 250
        assert "\0" not in result
    else:
        assert b"\0" not in (result.id + result.campaign + (result.adjusts or "")).encode()
        assert abs(result.value or 0) <= 1e15
        assert 0 <= (result.cost or 0) <= 1e15
        assert result.tick or result.served_at is not None or result.adjusts


VALUES = st.one_of(
    st.sampled_from([None, True, [], {}, "", " ", "\0", "\udc00", "12", "2019-01-01T00:00:00Z"]),
    st.sampled_from(["settlement", "spend", "adjustment", NEW_YEAR, 1e15, -0.0]),
    st.integers(),
    st.floats(),
    st.text(max_size=8),
)


@seeded
@given(
    st.sampled_from(["conversion", "settlement", "spend", "adjustment"]),
    st.dictionaries(st.sampled_from(Event.__struct_fields__), VALUES, max_size=3),
)
def test_the_fast_and_the_slow_path_agree_on_any_fields(kind, fields):
    payload = sale(**{"type": kind, "cost": 1, "adjusts": "b", **fields})
    check_storable(outcome(payload))
    # A byte-order mark is enough to send an event down the slow path.
    assert outcome(payload) == outcome(b"\xef\xbb\xbf" + payload)


@seeded
@given(st.dictionaries(st.sampled_from(Event.__struct_fields__), VALUES, max_size=3))
def test_the_two_paths_agree_where_a_sale_needs_no_value(fields):
    payload = sale(**{"value": None, "channel": "search", **fields})
    assert outcome(payload, False) == outcome(b"\xef\xbb\xbf" + payload, False)


@pytest.mark.parametrize(
    ("sent", "name"), [("video", "video"), (2, "2"), (2.0, "2"), ("", None), ({}, "an object")]
)
def test_any_channel_is_read_as_text(sent, name):
    assert decode_event(sale(channel=sent)).channel == name
    assert decode_event(sale(channel=sent, type="spend", cost=1)).channel == name
    assert decode_event(sale(channel=sent, type="settlement")).channel is None


@seeded
@given(st.integers(0, 100), st.integers(0, 100), st.binary(max_size=6))
def test_damaged_bytes_give_an_event_or_a_storable_reason(start, length, junk):
    payload = sale(served_at="2019-01-01T00:00:00.25Z")
    check_storable(outcome(payload[:start] + junk + payload[start + length :]))


@seeded
@given(st.integers(10**15, 7 * 10**15), st.just(0) | st.integers(-1439, 1439))
def test_any_moment_in_any_zone_keeps_its_microsecond(us, minutes):
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=us)
    text = moment.astimezone(timezone(timedelta(minutes=minutes))).isoformat()
    for sent in (text, text.replace("+00:00", "Z"), us, us / 10**6):
        assert decode_event(sale(served_at=sent)).served_at == us
