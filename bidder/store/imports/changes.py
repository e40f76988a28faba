"""The events that take one subject from what the bidder counts to what its imports say."""

import math
import secrets
from collections.abc import Callable, Collection, Iterable

from msgspec.structs import replace

from bidder.messages import records as rules
from bidder.messages.imports import Record
from bidder.messages.records import BY_CONTENTS, IDENTIFIED, Figures, Message, Place
from bidder.rewards.totals import Totals
from bidder.store.imports.catalog import Rank
from bidder.store.imports.counted import Stored
from bidder.store.imports.subjects import Held, Subject, by_rank

_RESTATED_FROM_ITS_ROW = ":left:"  # in the id of an adjustment that was sent as a plain event


class Change:
    """Works out `events`, and edits the subject to match. `about` is any record of the subject.

    An event is sent only where the imports' word has changed, so a file that repeats itself leaves
    alone an adjustment that has come by other means.
    """

    def __init__(
        self, subject: Subject, about: Record, stored: Callable[[str], Stored | None]
    ) -> None:
        self.subject, self._about, self._stored = subject, about, stored
        self.events: list[Message] = []
        self.withdrawn: str | None = None  # the id of an adjustment that awaited its sale
        self.lacks_subject = False  # It has only corrections, of something that is unknown.
        self.breakdowns: dict[int | None, str] = {}  # the one that counts, for each period
        self.is_known = False  # Its sums had all come as single events.
        self.received_at = subject.received_at  # No earlier event would replace those in force.
        self._happened_at: int | None = None
        # An event may have been pruned, or have waited for its click in vain.
        subject.held = {name: held for name, held in subject.held.items() if stored(name)}
        subject.main = subject.main if subject.main in subject.held else None

    def adopt(self, names: Iterable[str]) -> None:
        """Answer for those of these events that came by other means. The first is the main one."""
        subject = self.subject
        for name in names if subject.main is None else ():
            if (found := self._stored(name)) and found.type == self._about.type:
                self._hold(name, found)
                if subject.main is None:
                    subject.main, word = name, found.restatement
                    subject.adjusted = bool(word and _RESTATED_FROM_ITS_ROW not in (word.id or ""))
                    if subject.awaiting:
                        subject.held[name].before, subject.adjusted = found.original, False
                        subject.awaiting = None

    def for_single(self, records: Collection[Record]) -> None:
        """An order or a spend, from the latest record of each of its parts."""
        subject, state = self.subject, rules.state_of(records)
        self._note_counted(records)
        new = [each for each in records if not set(each.former_ids[:1]) & set(subject.counted)]
        times = [each.occurred_at for each in records if each.role != "state"]
        self._happened_at = max(filter(None, times), default=None)
        wanted = {name: held.before for name, held in subject.held.items()}
        awaited = None
        if state is not None:
            wanted = dict.fromkeys(wanted) | self._for_state(state, records)
        elif subject.main is not None:
            wanted[subject.main] = rules.standing(new, wanted[subject.main])
            if wanted[subject.main] is None and new:
                wanted = dict.fromkeys(wanted)
        elif (awaited := rules.restated_to(new)) is None:
            wanted |= self._negative_sales(rules.refunds_of(new))
        self._await(awaited)
        # An order and its negative sales need not be merged while they come to the same.
        untouched = all(e.place is None and e.now == e.before for e in subject.held.values())
        counted = _worth(held.now for held in subject.held.values())
        if untouched and len(wanted) > 1 and 0 < counted == _worth(wanted.values()):
            return
        for name, figures in wanted.items():
            self._restate(name, figures)

    def for_totals(self, ranked: Collection[tuple[Rank, Record]], stated: Totals, at: int) -> None:
        """A tick's cost and clicks. `stated` are the totals in force, which came `at` that time."""
        subject = self.subject
        # A report by keyword and one by ad group hold the same money, so the latest counts.
        breakdowns = {r.served_at: r.breakdown for _, r in by_rank(ranked)}
        self.breakdowns = breakdowns
        records = [each for _, each in ranked if each.breakdown == breakdowns[each.served_at]]
        cost, clicks = rules.summed(records) if records else subject.before
        _, clicks_before = subject.before
        clicks = clicks_before if clicks is None else clicks
        self.is_known = subject.now == (None, None) and self._came_singly(records)
        if (cost, clicks) != subject.now and not self.is_known:
            subject.now, self.received_at = (cost, clicks), max(self.received_at, at)
            fields = stated._replace(cost=cost, clicks=clicks)._asdict()
            fields |= {"tick": subject.tick, "channel": subject.channel or None}
            self.events.append(rules.message(_new_id(), self._about, "totals", fields))
        # Totals replace the single events of their own tick, and not those that went to another.
        former = {name for _, record in ranked for name in record.former_ids}
        for name in sorted(former):
            found = self._stored(name)
            if found and found.type == "spend" and found.place.tick != subject.tick:
                self._hold(name, found)
        for name, held in subject.held.items():
            self._restate(name, None if name in former else held.before)

    def _came_singly(self, records: Collection[Record]) -> bool:
        names = {name for record in records for name in record.former_ids}
        found = [self._stored(name) for name in names]
        spent = [e.figures for e in found if e and e.figures and e.place.tick == self.subject.tick]
        if not 0 < len(spent) == len(names):
            return False
        cost, _ = rules.summed(records)
        return _worth(spent) == cost

    def _hold(self, name: str, found: Stored) -> None:
        self.subject.held.setdefault(name, Held(found.figures, found.figures))

    def _note_counted(self, records: Iterable[Record]) -> None:
        subject = self.subject
        for name in (name for each in records if each.role != "state" for name in each.former_ids):
            found = self._stored(name)
            if found and name not in subject.held and name not in subject.counted:
                subject.counted.append(name)
                if found.type == "conversion":
                    self._hold(name, found)

    def _for_state(self, state: Record, records: Collection[Record]) -> dict[str, Figures | None]:
        subject, figures, place = self.subject, rules.standing(records), rules.place_of(state)
        if figures is None:
            return {}
        main = subject.held.get(subject.main or "")
        if main is None or main.place not in (None, place):  # An event cannot move to another bid.
            earlier = (name for name, held in subject.held.items() if held.place == place)
            subject.main = next(earlier, None) or self._create(state.key, state, figures, place)
        assert subject.main is not None
        found = self._stored(subject.main)
        if main and found and subject.adjusted and figures == found.original:
            return {subject.main: main.before}
        return {subject.main: figures}

    def _negative_sales(self, refunds: Iterable[Record]) -> dict[str, Figures | None]:
        """For refunds whose sale is unknown. They give way to an adjustment if that sale comes."""
        wanted: dict[str, Figures | None] = {}
        for refund in refunds:
            if refund.type != "conversion" or not rules.names_a_bid(refund):
                self.lacks_subject = True
                continue
            name, figures = (*refund.former_ids, _new_id())[0], Figures(-(refund.amount or 0))
            if name not in self.subject.held:
                name = self._create(name, refund, figures, rules.place_of(refund))
            wanted[name] = figures
        return wanted

    def _await(self, value: float | None) -> None:
        """Keep an adjustment waiting for an order that may yet come by other means."""
        subject, about = self.subject, self._about
        self.lacks_subject |= value is not None
        if subject.awaiting:
            name, awaited_value = subject.awaiting
            if awaited_value != value:
                self.withdrawn, subject.awaiting = name, None
        can_come = about.type == "conversion" and not about.key.startswith(
            (IDENTIFIED, BY_CONTENTS)
        )
        if value is not None and can_come and not subject.awaiting:
            subject.awaiting = (name := _new_id()), value
            word = rules.adjustment(name, about, about.key, Figures(value), self._happened_at)
            self.events.append(word)

    def _create(self, name: str, record: Record, figures: Figures, place: Place) -> str:
        name = _new_id() if self._stored(name) else name
        self.subject.held[name] = Held(None, figures, place)
        self.events.append(rules.event(name, record, figures, place))
        return name

    def _restate(self, name: str, figures: Figures | None) -> None:
        held, found = self.subject.held[name], self._stored(name)
        if found is None or figures == held.now:
            return
        held.now = figures
        if figures == found.figures:
            return
        self.received_at = max(self.received_at, found.received_at)
        if figures is not None and not any(figures) and found.type == "conversion":
            # An adjustment to 0 retracts a sale, so one that counts without a value is sent anew.
            record = replace(self._about, type="conversion", amount=0.0)
            copy = self._create(name, record, figures, found.place)
            self.subject.held[copy] = replace(held)
            self.subject.main = copy if self.subject.main == name else self.subject.main
            held.before = held.now = held.place = figures = None
        times = [self._happened_at]
        if word := found.restatement:
            self.received_at = max(self.received_at, word.received_at)
            times.append(word.occurred_at)
        occurred_at = max(filter(None, times), default=None)
        self.events.append(rules.adjustment(_new_id(), self._about, name, figures, occurred_at))


def _worth(figures: Iterable[Figures | None]) -> float:
    return round(math.fsum(each.amount for each in figures if each), 9)


def _new_id() -> str:
    return f"import-{secrets.token_hex(10)}"
