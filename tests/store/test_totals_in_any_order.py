"""Totals, single events and adjustments count alike, however they are ordered and batched."""

import random
from itertools import count

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bidder.messages import format_time
from bidder.store.ticks import entry_formats
from tests.deployment import SECOND, START
from tests.trading import audited

EXAMPLES = 30
NAMES = ("value", "cost", "clicks", "sales")
CHANNELS = (None, "a", "b")
amount = st.integers(0, 40).map(lambda quarters: quarters / 4)  # Sums of these are exact.
where = st.fixed_dictionaries({"tick": st.integers(1, 2), "channel": st.sampled_from(CHANNELS)})
sale = st.fixed_dictionaries({"value": amount | st.just(-2.0)})
spend = st.fixed_dictionaries({"cost": amount}, optional={"clicks": amount})
singles = st.one_of(
    st.tuples(where, st.just(kind), fields, st.lists(fields, max_size=2))
    for kind, fields in (("conversion", sale), ("spend", spend))
)
stated = st.tuples(where, st.dictionaries(st.sampled_from(NAMES), amount, min_size=1))


def events_of(singles, stated):
    """Of those that restate the same thing, the last in its list occurred last."""
    times = ({"occurred_at": format_time(START + n * SECOND)} for n in count())
    for n, (place, kind, fields, adjustments) in enumerate(singles):
        yield {"id": f"s{n}", "type": kind} | place | fields
        for k, new in enumerate(adjustments):
            yield {"id": f"s{n}-{k}", "adjusts": f"s{n}"} | new | next(times)
    for n, (place, fields) in enumerate(stated):
        yield {"id": f"t{n}", "type": "totals"} | place | fields | next(times)


def expected(singles, stated):
    sums = {(tick, n): dict.fromkeys(NAMES, 0.0) for tick in (1, 2) for n in range(3)}
    for place, kind, fields, adjustments in singles:
        if adjustments and not any(adjustments[-1].values()):
            continue
        fields = fields | (adjustments[-1] if adjustments else {})
        if kind == "conversion":
            fields["sales"] = -1 if fields["value"] < 0 else 1
        for name, each in fields.items():
            sums[place["tick"], CHANNELS.index(place["channel"])][name] += each
    latest = {(place["tick"], CHANNELS.index(place["channel"])): new for place, new in stated}
    return {key: each | latest.get(key, {}) for key, each in sums.items()}


def summed_entries(shop, name):
    sums = expected([], [])
    query = f"SELECT entries FROM ticks JOIN campaigns ON id = campaign_id WHERE name = '{name}'"
    for entry in entry_formats.decode([data for (data,) in shop.rows(query)])[0]:
        for field in NAMES:
            sums[entry["tick"], entry["channel"]][field] += entry[field]
    return sums


@pytest.fixture
def shop(deploy):
    keys = {"pricing": "reported", "channels": ["a", "b"], "learn_after": 2}
    shop = deploy(*(keys | {"name": f"c{n}"} for n in range(EXAMPLES + 1)))
    shop.tick(2)
    return shop


def test_any_order_ends_at_the_same_totals_and_entries(shop):
    names = (f"c{n}" for n in count())

    # Each example takes a campaign of its own, whose first totals may come at any point.
    @settings(
        derandomize=True,
        max_examples=EXAMPLES,
        deadline=None,
        database=None,
        phases=["generate"],
        suppress_health_check=[HealthCheck.too_slow],
    )
    @given(st.lists(singles, min_size=4, max_size=12), st.lists(stated, max_size=8), st.integers())
    def check(singles, stated, seed):
        name, draw = next(names), random.Random(seed)
        events = [event | {"campaign": name} for event in events_of(singles, stated)]
        draw.shuffle(events)
        cuts = sorted(draw.choices(range(len(events) + 1), k=2))
        for start, end in zip([0, *cuts], [*cuts, None], strict=True):
            assert not shop.post(*events[start:end]).rejected
            shop.tick()
        sums, status = expected(singles, stated), shop.status(name)
        assert summed_entries(shop, name) == sums
        for field in ("value", "cost"):
            assert getattr(status, field) == sum(each[field] for each in sums.values())

    check()
    assert audited(shop).difference is None
