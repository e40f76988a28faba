"""A row is not always a sale: it may be money, one line of an order, or a refund."""

import re
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bidder.files import names
from bidder.files.headers import is_among, plain
from bidder.files.model import Floats, Mask, Table

Ints = NDArray[np.intp]

# What a cell of a type or status column says. A refund is a row of its own, whereas a cancelled
# order is the sale's own row.
Meaning = Literal["sale", "spend", "refund", "cancelled", "part refunded", "unpaid", "restated"]
_WORDS: dict[Meaning, str] = {
    "sale": "sale conversion purchase order charge payment paid complete completed approved "
    "confirmed fulfilled shipped delivered processing success succeeded captured ok won closedwon "
    "invoice",
    "spend": "spend cost click impression win",
    "refund": "refund return chargeback reversal partialrefund creditnote creditmemo",
    "cancelled": "refunded returned cancelled canceled void voided reversed retract retraction "
    "deleted",
    "part refunded": "partiallyrefunded",
    "unpaid": "pending unpaid failed declined rejected draft expired onhold lost closedlost denied "
    "disapproved fraud invalid authorized",
    "restated": "restate restatement",
}
MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_MOST_SALES = 5  # that a row usually has, unless it sums many auctions


def rows_meaning(table: Table, key: str, meaning: Meaning) -> Mask:
    """The rows whose cell in a type or status column has this meaning."""
    if key not in table.values:
        return np.zeros(table.rows, bool)
    fits = np.array([MEANINGS.get(plain(word)) == meaning for word in table.names[key]])
    rows: Mask = fits[table.values[key].astype(np.intp)]
    return rows


def why_money(table: Table, key: str, most: Floats | float | None = _MOST_SALES) -> str | None:
    """Why a column is money and no count, if it is. `most` bounds each row's count."""
    if marks := table.traits[key].currencies:
        return f"it is money, in {next(iter(marks))}"
    if not is_among(table.headers[key], names.COUNT_OR_MONEY):
        return None
    filled = table.values[key] > 0
    amounts = table.values[key][filled]
    odd = (amounts % 1 > 0) & (amounts > 1)
    if most is not None:
        odd |= amounts > (most[filled] if isinstance(most, np.ndarray) else most)
    if 2 * odd.sum() > amounts.size:
        return f"amounts such as {amounts[odd][0]:g} look like money"
    return None


def why_flags(table: Table, key: str) -> str | None:
    """Why a column is no money, if it only says yes or no."""
    return "it holds flags, not amounts" if np.nanmax(table.values[key], initial=0) == 1 else None


def amounts_are(header: str) -> Literal["sum", "once"] | None:
    """Whether a header says that the rows of an order add up, or that each repeats its total."""
    words = plain(header)
    if re.search("line|item|product|unit", words):
        return "sum"
    return "once" if re.search("order|grand", words) else None


def repeated(ids: Floats, among: Mask, rank: Floats | None) -> tuple[Ints, Ints]:
    """The rows that share an id, sorted by id and then by rank; and where each id's rows start."""
    rows = np.flatnonzero(among & ~np.isnan(ids))
    _, place, counts = np.unique(ids[rows], return_inverse=True, return_counts=True)
    rows = rows[counts[place] > 1]
    rows = rows[np.lexsort((rows if rank is None else rank[rows], ids[rows]))]
    return rows, np.flatnonzero(np.diff(ids[rows], prepend=-1))
