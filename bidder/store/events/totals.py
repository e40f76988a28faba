"""The totals in force for each channel and period, by the rule of bidder.rewards.totals."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from bidder.messages import TOTALS
from bidder.messages.adjustments import Restatement
from bidder.rewards.totals import Amounts, Totals, change_by_totals
from bidder.store.events.statements import SUBJECT, Statement, Subject
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import totals

_REPLACED = " ".join(f"replaced_{name}" for name in TOTALS)
COLUMNS = f"{SUBJECT} date seq occurred_at heard_at {' '.join(TOTALS)} {_REPLACED}"
_NO_TOTALS = Totals()


class Stated(NamedTuple):
    """One event's totals."""

    seq: int
    word: Restatement  # Its amounts are the TOTALS.
    replaced: Sequence[float]  # For each of those, what it states less the change that it made.

    def overrides(self, other: "Stated") -> bool:
        if self.seq > other.seq:
            return self.word.overrides(other.word)
        return not other.word.overrides(self.word)


def from_rows(rows: Iterable[Sequence[Any]]) -> dict[Subject, dict[str, Stated]]:
    """Each subject's totals by their date, from rows of COLUMNS."""
    found: dict[Subject, dict[str, Stated]] = {}
    for (
        tick,
        campaign,
        starts,
        ends,
        channel,
        date,
        seq,
        occurred_at,
        received_at,
        *amounts,
    ) in rows:
        word = Restatement(None, occurred_at, received_at, amounts[: len(TOTALS)])
        stated = Stated(seq, word, amounts[len(TOTALS) :])
        found.setdefault(Subject(tick, campaign, starts, ends, channel), {})[date] = stated
    return found


def in_force(by_date: Mapping[str, Stated]) -> Totals:
    """A bid that stood for several days has totals for each date, and those add up.

    Totals for the whole tick, under "", replace earlier ones for dates and give way to later ones.
    """
    whole = by_date.get("")
    days = [
        stated.word.amounts
        for date, stated in sorted(by_date.items())
        if date and (whole is None or stated.overrides(whole))
    ]
    if not days:
        return Totals(*whole.word.amounts) if whole else _NO_TOTALS
    columns = ([each for each in column if each is not None] for column in zip(*days, strict=True))
    return Totals(*(sum(column) if column else None for column in columns))


class TotalsInForce:
    """Those of the subjects that it has read. Nothing changes in the database until `save`."""

    def __init__(self, tx: Transaction) -> None:
        self._tx = tx
        self._held: dict[Subject, dict[str, Stated]] = {}
        self._changed: dict[tuple[Subject, str], Stated] = {}

    def read(self, subjects: Iterable[Subject]) -> None:
        new: dict[Subject, dict[str, Stated]] = {s: {} for s in subjects if s not in self._held}
        self._held |= new | from_rows(self._tx.lookup(totals, SUBJECT, COLUMNS, list(new)))

    def by_date(self, subject: Subject) -> Mapping[str, Stated]:
        return self._held[subject]

    def put(self, subject: Subject, statement: Statement, singles: Amounts) -> Amounts | None:
        """Returns the difference that it makes, or None if it is out of date or tells nothing new.

        Totals that state no amount withdraw the earlier ones.
        """
        by_date, date = self._held[subject], statement.date
        word, old = statement.word(statement.totals), by_date.get(date)
        if old and not word.overrides(old.word):
            return None
        before = in_force(by_date)
        by_date[date] = Stated(statement.seq, word, ())
        after = in_force(by_date)
        change = change_by_totals(singles, before, after)
        pairs = zip(TOTALS, statement.totals, strict=True)
        replaced = [(amount or 0.0) - getattr(change, name) for name, amount in pairs]
        by_date[date] = self._changed[subject, date] = Stated(statement.seq, word, replaced)
        return None if after == before else change

    def save(self) -> None:
        rows = [
            (*subject, date, seq, word.occurred_at, word.received_at, *word.amounts, *replaced)
            for (subject, date), (seq, word, replaced) in self._changed.items()
        ]
        self._tx.upsert(totals, COLUMNS, rows)
