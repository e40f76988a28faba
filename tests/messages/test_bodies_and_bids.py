import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.messages import (
    MAX_BATCH,
    MAX_BODY_BYTES,
    MAX_DEPTH,
    InvalidBody,
    encode_bid,
    format_time,
    parse_time,
    split_body,
)

TEXT = st.text('\\"[]{},aé ', max_size=6)
JSON = st.recursive(
    st.none() | st.integers() | st.floats() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=6,
)
seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)


@seeded
@given(st.lists(JSON, max_size=4), st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]))
def test_a_batch_splits_into_the_items_that_were_joined(items, encoding):
    texts = [json.dumps(item, ensure_ascii=False) for item in items]
    body = (" [ " + " ,\r\n".join(texts) + "]\n").encode(encoding)
    assert split_body(body) == [text.encode() for text in texts]


@pytest.mark.parametrize(
    "bad", [b'{"v":NaN}', b"-Infinity", b"1e999", b"9" * 5000, b'"\xff"', b'"\\ud800"', b'"\0"']
)
def test_a_bad_item_leaves_its_neighbours_whole(bad):
    assert split_body(b'[{"a":1},' + bad + b',{"b":2}]') == [b'{"a":1}', bad, b'{"b":2}']


def test_one_event_needs_no_array():
    assert split_body(b' {"a":NaN,"b":2}\n') == [b'{"a":NaN,"b":2}']


def test_input_right_at_the_limits_is_taken():
    deep = b"[" * MAX_DEPTH + b"]" * MAX_DEPTH
    assert split_body(b"[" + deep + b"]") == [deep]
    assert len(split_body(json.dumps([{}] * MAX_BATCH).encode())) == MAX_BATCH


@pytest.mark.parametrize(
    ("body", "status", "reason"),
    [
        (b"", 400, "found nothing"),
        (b"id=1&value=2", 400, "line 1, column 1"),
        (b'[{"a":1},{"b"', 400, "not valid JSON"),
        (b"{}\n{}", 400, "one array"),
        (gzip.compress(b"{}"), 400, "gzip"),
        (b" " * (MAX_BODY_BYTES + 1), 413, "bytes"),
        (json.dumps([{}] * (MAX_BATCH + 1)).encode(), 413, "50000 events"),
        (b"[" * 100_000 + b"]" * 100_000, 413, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_or_oversized_body_is_refused_whole(body, status, reason):
    with pytest.raises(InvalidBody, match=reason) as caught:
        split_body(body)
    assert caught.value.status == status


def test_a_bid_has_the_documented_form_and_expires_after_three_ticks():
    issued_at = 1_546_300_800 * 10**6
    bid = encode_bid("shoes", np.int64(412), np.array([9.73]), ("default",), issued_at, 60 * 10**6)
    assert json.loads(bid) == {
        "id": "shoes:412",
        "campaign": "shoes",
        "tick": 412,
        "amounts": [9.73],
        "channels": ["default"],
        "issued_at": "2019-01-01T00:00:00Z",
        "expires_at": "2019-01-01T00:03:00Z",
    }


@seeded
@given(st.integers(0, 10**17))
def test_a_formatted_time_reads_back_exactly(us):
    assert parse_time(format_time(us)) == us
