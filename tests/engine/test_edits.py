"""Edits to a campaign whose channels have evidence of their own, and to one with very many."""

import sys
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from bidder.config import ConfigError, resolve
from bidder.engine import Engine, carry_over, checkpoint
from bidder.engine.engine import estimates_of
from bidder.gold.compiled import dtype_of
from bidder.rewards.entries import CHANGE, Entry
from tests.engine.evidence import by_channel, totals

HOUR = 3_600_000_000
KEYS = {
    "channels": ["a", "b", "c"],
    "pricing": "reported",
    "max_bid": 5,
    "start_bid": 1,
    "learn_after": 3,
    "window": 40,
}
PAPER = {"tuning": "paper", "step": 0.001, "radius": 0.1}
WORTHS = {"a": 1.0, "b": 2.0, "c": 0.5, "d": 1.0}  # of a click, and so the best bids


class Account:
    """A bid of b wins 100 b clicks an hour at b / 2 each. Their sales come five ticks later."""

    def __init__(self, named=True, **keys):
        self.keys, self.named, self.time, self.due = KEYS | keys, named, 0, {}
        self.engine = Engine.start([resolve(self.keys, tick_us=HOUR)])
        self.clicks = Counter()  # that have been received, by channel

    @property
    def snapshot(self):
        return self.engine.snapshot(0)

    @property
    def pivots(self):
        return dict(zip(self.engine.settings[0].channels, self.engine.pivots, strict=True))

    def edit(self, tick_us=HOUR, **keys):
        settings = resolve(self.keys | keys, tick_us=tick_us)
        self.engine = Engine([carry_over(self.snapshot, settings)])
        return self

    def play(self, ticks):
        settings = self.engine.settings[0]
        numbers = {name: self.named * at for at, name in enumerate(settings.channels, 1)}
        for _ in range(ticks):
            tick, entries = self.engine.campaigns[0].tick, []
            for name, won, value, cost, clicks, sales in self.due.pop(tick, []):
                amounts = (value, cost, 0, clicks, sales)
                entries.append(
                    (0, won, tick - won, CHANGE, *amounts, numbers.get(name, 0), 0, 0, 0)
                )
                self.clicks[name] += clicks
            self.engine.tick_all(self.time, np.array(entries, dtype_of(Entry)))
            self.time, tick = self.time + settings.tick_us, tick + 1
            for name, bid in zip(settings.channels, self.engine.amounts, strict=True):
                clicks = 100 * bid * settings.tick_us / HOUR
                value = clicks * WORTHS[name]
                self.due.setdefault(tick, []).append((name, tick, 0, clicks * bid / 2, clicks, 0))
                self.due.setdefault(tick + 5, []).append((name, tick, value, 0, 0, value / 10))
        return self


@pytest.mark.parametrize(
    "keys",
    [
        {"min_bid": 0.8, "max_bid": 1.2},
        {"goal": "value", "target_roas": 4},
        {"goal": "conversions", "target_cpa": 3},
        {"margin": 0.5},
        {"daily_budget": 2000, "tick_budget": 3},
        {"bid_increment": 0.05, "max_change": 0.1},
        {"learn_after": 6, "window": 20},
        {"tick_us": HOUR // 4},
        {"tick_us": 6 * HOUR},
        {"groups": ["x", "x", "y"]},
        {"channels": ["c", "a", "b"]},
        {"channels": ["a", "b", "c", "d"]},
        {"channels": ["a", "c"]},
        {"channels": ["b"]},
        PAPER,
    ],
    ids=str,
)
def test_an_edit_keeps_every_sum_and_undoing_it_brings_the_best_bids_back(keys):
    account = Account().play(200)
    before, best = account.snapshot, estimates_of(account.snapshot).channels["bid"]
    account.edit(**keys)
    assert totals(account.snapshot) == totals(before)
    after = account.edit().snapshot
    assert after.series.tobytes() == before.series.tobytes()
    assert totals(after) == totals(before)
    assert estimates_of(after).channels["bid"] == pytest.approx(best, rel=0.01)

    account.edit(**keys).play(12).edit().play(24)
    assert account.pivots == pytest.approx({name: WORTHS[name] for name in "abc"}, rel=0.15)


def test_a_change_of_pricing_is_refused():
    with pytest.raises(ConfigError, match="past costs cannot be restated"):
        Account().play(5).edit(pricing="bid")


def test_a_channel_that_comes_back_goes_on_from_its_own_evidence():
    account = Account().play(200).edit(channels=["a", "c"])
    away = account.clicks["b"]
    account.due = {tick: [r for r in due if r[0] != "b"] for tick, due in account.due.items()}
    account.play(60).edit(channels=["a", "c", "d", "b"])
    clicks = account.clicks
    assert by_channel(account.snapshot, "clicks") == pytest.approx(
        [clicks["a"], clicks["c"], 0, away]
    )
    assert account.play(3).pivots["b"] == pytest.approx(WORTHS["b"], rel=0.15)


def test_a_channel_that_no_report_named_keeps_its_contrasts_while_it_is_away():
    account = Account(named=False).play(100)
    before = account.snapshot.series
    assert before["periods"]["contrast"]["value"][1].any()
    assert account.edit(channels=["a", "c"]).edit().snapshot.series.tobytes() == before.tobytes()


@pytest.mark.parametrize("between", [{}, PAPER], ids=["auto", "paper"])
def test_a_lone_channel_keeps_its_evidence_when_others_join_it(between):
    account = Account(channels=["b"]).play(100).edit(channels=["a", "b"], **between)
    after = account.edit(channels=["a", "b"]).snapshot
    assert by_channel(after, "clicks") == pytest.approx([0, account.clicks["b"]])
    assert by_channel(after, "days") == pytest.approx([0, 100 / 24])
    assert account.play(24).pivots["b"] == pytest.approx(WORTHS["b"], rel=0.15)


def test_the_usual_gap_between_sales_is_no_outage_at_a_shorter_tick():
    account = Account(learn_after=6).play(200).edit(tick_us=HOUR // 60)
    account.due = {}
    for _ in range(30):  # Half an hour without a sale
        account.play(1)
        account.due = {tick: [r for r in due if not r[2]] for tick, due in account.due.items()}
    outage = account.engine.campaigns[0].auto.outage
    assert outage.run > 20
    assert outage.last == 0


def wide(width, ticks, **keys):
    engine = Engine.start([resolve({"channels": width, "max_bid": 5, "learn_after": 500} | keys)])
    for tick in range(ticks):
        engine.tick_all(tick * 60_000_000)
    return engine


@pytest.mark.parametrize("tuning", [{}, PAPER | {"radius": 0.01}], ids=["auto", "paper"])
def test_a_waiting_tick_takes_no_memory_for_each_channel(tuning):
    def growth(width):
        early, late = wide(width, 10, **tuning), wide(width, 400, **tuning)
        assert late.campaigns[0].pool.unused == 400
        return sum(part.nbytes for part in late.state) - sum(part.nbytes for part in early.state)

    assert growth(500) == growth(2) < 400 * 300


class Name(str):
    """Counts its comparisons, which a search through a list makes without running a line."""

    compared = 0
    __hash__ = str.__hash__

    def __eq__(self, other):
        Name.compared += 1
        return str.__eq__(self, other)


def work_to_edit(width):
    """Lines run, names compared and bytes at the peak, to replace half and reverse the rest."""
    old = wide([Name(f"old {place}") for place in range(width)], 3).snapshot(0)
    names = [Name(f"{'new' if at % 2 else 'old'} {at}") for at in reversed(range(width + 10))]
    keys = {"channels": names, "groups": [Name(name[:6]) for name in names], "max_bid": 4}
    lines, Name.compared, tracer = [0], 0, sys.gettrace()

    def count(*_):
        lines[0] += 1
        return count

    tracemalloc.start()
    sys.settrace(count)
    try:
        checkpoint.encode(Engine([carry_over(old, resolve(keys))]).snapshot(0))
    finally:
        sys.settrace(tracer)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    return np.array([lines[0], Name.compared, peak])


def test_an_edit_is_linear_in_the_channels():
    work_to_edit(10)  # for what is loaded once
    assert (work_to_edit(800) < 4.5 * work_to_edit(200)).all()
