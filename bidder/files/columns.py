"""The columns that every command reads alike, and how a user's flags choose among them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from bidder.files import names
from bidder.files.model import Column

# Shopify heads an order's number "Name", and repeats it on each line item.
ORDER = Column(
    "order",
    "id",
    names.ORDER,
    blank_ok=True,
    beside=(("name", names.listing("lineitem_name lineitem_quantity lineitem_sku")),),
)
REFUND = Column("refund", "money", names.REFUNDED, blank_ok=True)
TYPE = Column("type", "name", names.ROW_TYPE, blank_ok=True)
STATUS = Column("status", "name", names.STATUS, blank_ok=True)


def choose(columns: Iterable[Column], named: Mapping[str, str | None]) -> list[Column]:
    """`named` has the header that the user gave for a key, or "none" to leave it unread.

    A column without a flag of its own gets the usual one, such as --value-column.
    """
    return [
        replace(column, flag=column.flag or f"--{column.key}-column", given=given)
        for column in columns
        if (given := named.get(column.key)) != "none"
    ]
