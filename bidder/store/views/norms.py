"""What is known of a campaign that a file's amounts can be checked against."""

from bidder.messages.imports import Norms
from bidder.store.campaigns import registry
from bidder.store.imports.counted import usual_value
from bidder.store.sql.transaction import Transaction


def campaign_norms(tx: Transaction, name: str) -> Norms:
    member = registry.member(tx, name)
    found = registry.settings_by_id(tx, [member.settings_id]) if member else {}
    if not member or not found:
        raise registry.UnknownCampaign(name)
    return Norms.of(found[member.settings_id], usual_value(tx, member.id))
