"""A checkpoint of another layout opens only if the fate of each of its fields is known."""

import pytest

from bidder.config import resolve
from bidder.engine import Engine, checkpoint
from bidder.engine.checkpoint import DROPPED, LAYOUT, LayoutError
from tests.engine.market import Market

SETTINGS = resolve({"max_bid": 20, "channels": 3, "learn_after": 7, "window": 90})
# A field of today, and its record: at the top, in two places, in an array, and in each other part.
FIELDS = [
    ("Campaign", "updates"),
    ("Campaign", "pool"),
    ("Curve", "early_total"),
    ("Period", "held_days"),
    ("Channel", "pivot"),
    ("Slot", "issued_at"),
    ("Series", "stream"),
]


@pytest.fixture(scope="module")
def snapshot():
    engine = Engine.start([SETTINGS])
    Market().play(engine, 150)
    return engine.snapshot(0)


@pytest.fixture
def read(snapshot, monkeypatch):
    """read(old, new, declared) opens the snapshot, as if its layout had `old` in place of `new`."""

    def decode(old, new, declared=None):
        assert new in LAYOUT
        layout = LAYOUT.replace(new, old)
        monkeypatch.setitem(checkpoint.FORMER_FIELDS, checkpoint.layout_id(layout), declared or {})
        checkpoint._kept_fields.cache_clear()
        return checkpoint.decode(checkpoint.encode(snapshot), layout, SETTINGS)

    return decode


@pytest.mark.parametrize(("record", "field"), FIELDS)
def test_an_undeclared_field_is_refused_by_name(read, record, field):
    with pytest.raises(LayoutError, match=rf"holds {record}\.former, .*FORMER_FIELDS"):
        read("'former'", f"'{field}'")


@pytest.mark.parametrize(("record", "field"), FIELDS)
def test_a_field_declared_as_renamed_keeps_its_value(read, snapshot, record, field):
    found = read("'former'", f"'{field}'", {f"{record}.former": field})
    for ours, theirs in zip(found[1:], snapshot[1:], strict=True):
        assert len(ours) == len(theirs) > 0
        assert (ours == theirs).all()


def test_a_dropped_field_is_left_out_and_a_new_one_is_as_in_a_fresh_campaign(read, snapshot):
    found = read("'former'", "'pivot'", {"Channel.former": DROPPED})
    assert found.channels["pivot"].tolist() == [10, 10, 10] != snapshot.channels["pivot"].tolist()
    assert (found.campaign == snapshot.campaign).all()


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("('updates', '<f8')", "('updates', '<i8')", "Campaign.updates, .* float64 .* int64"),
        ("('early', '<f8', (2, 4))", "('early', '<f8', (8,))", r"Curve.early, .*\[2, 4\].*\[8\]"),
        ("('updates', [('n', '<i8')])", "('updates', '<i8')", "Campaign.updates, .* record"),
    ],
)
def test_a_changed_type_or_shape_is_refused_unless_the_field_is_dropped(read, old, new, problem):
    with pytest.raises(LayoutError, match=problem):
        read(old, new)
    assert read(old, new, {problem.split(",")[0]: DROPPED}).campaign[0].tick == 150


@pytest.mark.parametrize(
    ("target", "problem"), [("missing", "no Campaign.missing"), ("folded", "another stored field")]
)
def test_a_wrong_declaration_is_refused(read, target, problem):
    with pytest.raises(LayoutError, match=problem):
        read("'former'", "'updates'", {"Campaign.former": target})
