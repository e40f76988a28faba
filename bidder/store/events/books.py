"""The part of a claim that posts statements, and keeps single events from counting beside them."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from bidder.rewards.entries import APPLIED, HISTORY, UNAPPLIED
from bidder.rewards.ledger import Account, Ledger, Source
from bidder.rewards.totals import Amounts, change_by_single
from bidder.store.campaigns.channels import SoleChannels
from bidder.store.events import single_sums, statements
from bidder.store.events.applied import AppliedBids
from bidder.store.events.single_sums import SingleSums
from bidder.store.events.statements import Statement, Subject
from bidder.store.events.totals import TotalsInForce, in_force
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import pruned

Single = tuple[int, int, str | None]  # a sale's or a spend's tick, campaign and channel
_NOTHING = Amounts()


class Channels:
    """Each campaign's channels, as the engine has them for this tick."""

    def __init__(self, names_of: Callable[[int], Sequence[str]]) -> None:
        self._names_of = names_of
        self._numbers: dict[int, dict[str, int]] = {}

    def numbers(self, campaign: int) -> Mapping[str, int]:
        """Each name's place, from 1."""
        if campaign not in self._numbers:
            names = self._names_of(campaign)
            self._numbers[campaign] = {name: at for at, name in enumerate(names, 1)}
        return self._numbers[campaign]

    def names(self, campaign: int) -> Sequence[str]:
        return self._names_of(campaign)


class Books:
    """For the statements with these `seqs`, of which the applied ones have `amounts`.

    `reported` says, of each campaign with an event in the claim, whether events give its costs.
    `summed` has the campaigns whose sales and spend must pass through `read_singles` and
    `add_single`. Nothing changes in the database until `save`.
    """

    def __init__(
        self,
        tx: Transaction,
        ledger: Ledger,
        reported: Mapping[int, bool],
        channels: Channels,
        seqs: Sequence[int],
        amounts: Mapping[int, Mapping[str, float]],
    ) -> None:
        self._ledger, self._reported, self._channels = ledger, reported, channels
        self._amounts = amounts
        found = statements.read(tx, seqs)
        summed = single_sums.kept_by(tx, reported.keys())
        keys = [(number,) for number in summed.union(each.campaign for each in found.values())]
        self._cleared = dict(tx.lookup(pruned, "campaign_id", "campaign_id cleared", keys))
        sole = SoleChannels(tx, (number for (number,) in keys))
        self._sole = {number: sole.of(number, channels.names(number)) for (number,) in keys}
        self._statements = {
            seq: each
            for seq, each in found.items()
            if not self._is_pruned(each.period.tick, each.campaign)
        }
        self._subjects = {
            seq: each.subject(each.channel or self._sole[each.campaign].unnamed(each.period.tick))
            for seq, each in self._statements.items()
            if seq not in amounts
        }
        live = [subject for subject in self._subjects.values() if subject.tick != HISTORY]
        starting = {subject.campaign for subject in live} - summed
        self.summed = summed | starting
        self._sums = SingleSums(tx, {number: self._sole[number] for number in starting})
        self._sums.read(live)
        self._totals = TotalsInForce(tx)
        self._totals.read(self._subjects.values())
        applied = (each for seq, each in self._statements.items() if seq in amounts)
        self._applied = AppliedBids(
            tx, (each.subject(channel) for each in applied for channel in amounts[each.seq])
        )

    def read_singles(self, singles: Iterable[Single]) -> None:
        subjects = [self._subject_of(*each) for each in dict.fromkeys(singles)]
        self._sums.read(subjects)
        self._totals.read(subjects)

    def add_single(self, source: Source, channel: str | None, amounts: Amounts) -> Amounts:
        """Returns the part of a sale or a spend, or of a change to one, that totals leave it."""
        if self._is_pruned(source.tick, source.campaign):
            return amounts
        subject = self._subject_of(source.tick, source.campaign, channel)
        self._sums.add(subject, amounts)
        by_date = self._totals.by_date(subject)
        return change_by_single(amounts, in_force(by_date)) if by_date else amounts

    def post(self, source: Source, account: Account | None) -> None:
        """Post a statement. History has no account."""
        if statement := self._statements.get(source.seq):
            if source.seq not in self._amounts:
                self._post_totals(source, statement, account)
            elif not (account and account.lost):  # The engine has no bid for it to correct.
                self._post_applied(source, statement)

    def save(self) -> None:
        """Call this first of all that saves the claim."""
        self._sums.save()
        self._totals.save()
        self._applied.save()

    def _is_pruned(self, tick: int, campaign: int) -> bool:
        """Then nothing is left to say what a statement would replace."""
        return HISTORY < tick <= self._cleared.get(campaign, 0)

    def _subject_of(self, tick: int, campaign: int, channel: str | None) -> Subject:
        return Subject(tick, campaign, 0, 0, channel or self._sole[campaign].unnamed(tick))

    def _post_totals(self, source: Source, statement: Statement, account: Account | None) -> None:
        subject = self._subjects[source.seq]
        singles = _NOTHING if account is None else self._sums.get(subject)
        if (change := self._totals.put(subject, statement, singles)) is None:
            return
        if not self._reported[source.campaign]:
            change = change._replace(cost=0.0)
        number = number_for_totals(subject.channel, self._channels.numbers(source.campaign))
        if account is None:
            self._ledger.add_history(source, statement.period, change, number)
        else:
            self._ledger.add_totals(source, account, change, number)

    def _post_applied(self, source: Source, statement: Statement) -> None:
        numbers, period = self._channels.numbers(source.campaign), statement.period
        amounts = {name: x for name, x in self._amounts[source.seq].items() if name in numbers}
        replaced = self._applied.put(statement, amounts)
        for name, old in replaced.items():
            if old:
                earlier = source._replace(seq=old.seq)
                self._ledger.add_applied(earlier, period, UNAPPLIED, numbers[name], old.amount)
        for name in replaced:
            self._ledger.add_applied(source, period, APPLIED, numbers[name], amounts[name])


def number_for_totals(channel: str | None, numbers: Mapping[str, int]) -> int:
    """The channel of their entry. As for an `Agent`, a lone channel is the whole campaign."""
    return numbers.get(channel, 0) if channel and len(numbers) > 1 else 0
