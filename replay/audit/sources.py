"""Check the entries that ticks received against the events that they came from."""

from collections.abc import Mapping
from typing import Any

from bidder.messages import AMOUNTS
from bidder.messages.adjustments import Stated
from bidder.rewards.entries import SETTLEMENT
from bidder.store.campaigns import registry
from bidder.store.events.inbox import counted
from bidder.store.events.restatements import Restatements
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import events
from bidder.store.ticks import entry_formats

Key = tuple[int, int]  # a tick and its campaign's id


def altered_ticks(
    tx: Transaction, packed: Mapping[Key, bytes | None], settings_ids: Mapping[Key, int]
) -> dict[Key, str]:
    """For each tick that received something other than its events say, the first such case.

    An event that has been pruned cannot be compared, nor can the amounts of a restated one.
    """
    problems: dict[Key, str] = {}
    received: list[tuple[Key, Any]] = []
    for key, data in packed.items():
        try:
            if data:
                received += [(key, entry) for entry in entry_formats.decode([data])[0].tolist()]
        except entry_formats.DamagedEntries:
            problems[key] = "its stored inputs are damaged"
    seqs = list({(seq,) for _, (seq, *_) in received})
    found = tx.lookup(
        events, "seq", f"seq campaign_id id type tick channel {' '.join(AMOUNTS)}", seqs
    )
    settings = registry.settings_by_id(tx, {settings_ids[key] for key, _ in received})
    numbers = {
        settings_id: {name: at for at, name in enumerate(each.channels, 1)}
        for settings_id, each in settings.items()
    }
    stored = {seq: rest for seq, *rest in found}
    for key, (seq, tick, _, kind, *amounts, number) in received:
        if seq not in stored or key in problems:
            continue
        campaign, name, type_, event_tick, channel, *stated = stored[seq]
        same = _agrees(type_, stated, kind, amounts) or _restated(tx, campaign, name, type_)
        if type_ != "adjustment":  # That has the channel of the event that it restates.
            same = same and number == numbers[settings_ids[key]].get(channel, 0)
        if not same or campaign != key[1] or event_tick not in (tick, None):
            problems[key] = f"it received something other than what the stored event {name!r} says"
    return problems


def _agrees(type_: str, stated: Stated, kind: int, received: list[float]) -> bool:
    value, cost, *bought = counted(type_, stated, None)
    if type_ == "conversion":
        return received == [value, cost, *bought]
    if type_ == "spend":  # It costs nothing where the bid is the price, or a settlement states one.
        return received in ([value, cost, *bought], [value, 0.0, *bought])
    return kind != SETTLEMENT or received[0] == value


def _restated(tx: Transaction, campaign: int, name: str, type_: str) -> bool:
    return Restatements(tx, [(campaign, name)]).get((campaign, name), type_) is not None
