"""Check the entries that ticks heard against the events that they came from."""

from collections.abc import Mapping

import numpy as np

from bidder.rewards.entries import SETTLEMENT
from bidder.store.inputs import STORED_ENTRY
from bidder.store.tables import events, restatements
from bidder.store.transaction import Transaction

Key = tuple[int, int]  # a tick and its campaign's id


def altered_ticks(tx: Transaction, packed: Mapping[Key, bytes | None]) -> dict[Key, str]:
    """For each tick that heard something other than its events say, the first such case.

    An event that has been pruned, and a sale that has been restated, cannot be compared.
    """
    problems, heard = {}, []
    for key, data in packed.items():
        if data and len(data) % STORED_ENTRY.itemsize:
            problems[key] = "its stored inputs are damaged"
        elif data:
            heard += [(key, *entry) for entry in np.frombuffer(data, STORED_ENTRY).tolist()]
    seqs = list({(entry[1],) for entry in heard})
    found = tx.lookup(events, "seq", "seq campaign_id id type tick value cost", seqs)
    stored = {seq: rest for seq, *rest in found}
    for key, seq, tick, _, kind, value, cost, _ in heard:
        if seq not in stored or key in problems:
            continue
        campaign, name, type_, event_tick, event_value, event_cost = stored[seq]
        if type_ == "conversion":
            same = value == event_value or _restated(tx, campaign, name)
        elif type_ == "spend":
            same = cost in (event_cost, 0)  # It costs nothing where the bid is the price.
        else:
            same = kind != SETTLEMENT or value == event_value
        if not same or campaign != key[1] or event_tick not in (tick, None):
            problems[key] = f"it heard something other than what the stored event {name!r} says"
    return problems


def _restated(tx: Transaction, campaign: int, sale: str) -> bool:
    return bool(tx.lookup(restatements, "campaign_id sale", "value", [(campaign, sale)]))
