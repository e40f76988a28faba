"""Every field of a released checkpoint has a place today, or is declared as dropped."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from bidder.engine import checkpoint


def layouts_in(dump):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(dump.read_text())
        return connection.execute("SELECT id, description FROM layouts").fetchall()


DUMPS = sorted(Path(__file__).parent.glob("format-*.sql"))
RELEASED = dict(row for dump in DUMPS for row in layouts_in(dump))


def test_the_current_layout_is_stored():
    """Otherwise a later change to one of its fields would go unnoticed."""
    assert checkpoint.LAYOUT in RELEASED.values(), "run python -m tests.releases.make"


@pytest.mark.parametrize("number", RELEASED)
def test_no_field_of_a_released_layout_is_lost_undeclared(number):
    assert checkpoint.layout_id(RELEASED[number]) == number
    assert all(checkpoint._kept_fields(RELEASED[number]))


def test_every_declaration_is_of_a_released_field():
    for number, fields in checkpoint.FORMER_FIELDS.items():
        for field in fields:
            assert f"('{field.split('.')[1]}', " in RELEASED[number], field
