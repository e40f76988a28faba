"""What makes a row the same thing as a row of another export.

The former ids are those under which earlier releases sent rows, as plain events. They must never
change: the bidder knows by them what it has counted already.
"""

import hashlib
from collections import Counter
from collections.abc import Sequence

import msgspec

from bidder.messages.records import BY_CONTENTS, IDENTIFIED
from bidder.messages.times import format_time
from bidder.send.rows import Row


def digest(*contents: object) -> str:
    return hashlib.sha256(msgspec.json.encode(contents)).hexdigest()[:24]


def name_former(rows: Sequence[Row]) -> None:
    """Give each row that has none a former id from its contents, with a number for each copy."""
    copies = Counter[str]()
    unnamed = (row for row in rows if row.former_id is None)
    for row in sorted(unnamed, key=lambda row: (row.is_unpaid, row.amount or 0, row.is_void)):
        hourly = row.kind == "spend" and row.day_at is not None and row.day_at % 900 == 0
        amount = None if hourly or row.amount is None else round(row.amount, 9) + 0.0
        when = _time(row.day_at), _time(row.happened_at)
        contents = row.kind, row.campaign, row.click_id, row.tick, *when, row.channel, row.name
        copies[found := digest(*contents, amount)] += 1
        row.former_id = f"{BY_CONTENTS}{found}-{copies[found]}"


def name_unnamed(rows: Sequence[Row], exact_times: bool) -> list[Row]:
    """Give each row without an id one from its click and its times. Copies are numbered.

    Returns the rows that those do not tell from others, whose amount is therefore part of their id.
    """
    copies, vague = Counter[str](), []
    unnamed = (row for row in rows if row.id is None)
    # The numbers must not depend on the order of the file.
    for row in sorted(unnamed, key=lambda row: (row.is_void, abs(row.amount or 0))):
        if not (row.click_id or (exact_times and (row.served_at or row.occurred_at))):
            row.id = row.former_id
            vague.append(row)
            continue
        bid = row.click_id or (row.tick, _time(row.served_at), row.channel)
        found = digest(row.kind, bid, _time(row.occurred_at), row.name, row.gives_back)
        restates = row.state == "restated"
        copies[found] += not restates
        row.id = f"{IDENTIFIED}{found}-{1 if restates else copies[found]}"
    return vague


def former_refund(row: Row, amount: float) -> tuple[str, ...]:
    if (row.former_id or "").startswith(BY_CONTENTS):
        return (row.former_id or "",)
    name = f"{row.former_id}:refund:{digest(_time(row.happened_at), amount)}"
    return name, f"{name}:kept"


def former_restatement(row: Row) -> tuple[str, ...]:
    return (f"{row.former_id}:restated:{digest(_time(row.happened_at), row.amount)}",)


def _time(seconds: float | None) -> str | None:
    return None if seconds is None else format_time(round(seconds * 1e6))
