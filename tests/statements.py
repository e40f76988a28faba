"""Totals and applied events for a Deployment, and the entries that it has made of them."""

from itertools import count

from bidder.store.ticks import entry_formats

_ids = count()


def _statement(kind, when, fields):
    period = {"date" if isinstance(when, str) else "tick": when}
    return {"id": f"{kind}-{next(_ids)}", "type": kind} | period | fields


def totals(when, **fields):
    """`when` is a tick, a date, or None beside `served_at`."""
    return _statement("totals", when, fields)


def applied(when, amounts, **fields):
    return _statement("applied", when, {"amounts": amounts} | fields)


def received(shop, *fields):
    """These fields of every stored entry, in the order in which the engine got them."""
    parts = "SELECT tick, campaign_id, part, entries FROM tick_parts"
    rest = f"SELECT tick, campaign_id, {2**30}, entries FROM ticks"
    packed = [data for *_, data in shop.rows(f"{parts} UNION ALL {rest} ORDER BY 1, 2, 3")]
    return entry_formats.decode(packed)[0][list(fields)].tolist()


def reasons(receipt):
    return [each.reason for each in receipt.rejected]
