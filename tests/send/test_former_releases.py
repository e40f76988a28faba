"""Earlier releases sent rows as plain events. The fixture has files, and their dry runs' events."""

import json
from pathlib import Path

import pytest

SENT = json.loads(Path(__file__).with_name("sent_as_events.json").read_text())
HOURS = SENT.pop("hours")


def totals(desk):
    return desk.total("value"), desk.total("cost")


@pytest.mark.parametrize("name", SENT)
def test_the_same_file_is_not_counted_again(desk, name):
    assert desk.shop.post(*SENT[name]["events"]).accepted == len(SENT[name]["events"])
    before = totals(desk)
    assert " 0 accepted" in desk.send(SENT[name]["file"])
    assert totals(desk) == before != (0, 0)
    desk.undo(1)
    assert totals(desk) == before


@pytest.mark.parametrize(
    ("name", "old", "new", "right"),
    [
        ("sales without ids", "05Z,8\nk2", "05Z,6\nk2", (11, 0)),
        ("refunds", "100", "90", (36, 0)),
        ("sums", "b,2,1", "b,3,2", (0, 5)),
    ],
)
def test_a_later_export_corrects_it(desk, name, old, new, right):
    desk.shop.post(*SENT[name]["events"])
    desk.send(SENT[name]["file"].replace(old, new))
    assert totals(desk) == right


def test_spend_that_went_to_midnight_moves_to_its_hour(desk):
    desk.shop.tick(14)
    desk.shop.post(*HOURS["events"])
    assert desk.by_tick("cost") == {16: 5}
    desk.send(HOURS["file"], "--file-time-zone UTC")
    assert desk.by_tick("cost") == {17: 5}
