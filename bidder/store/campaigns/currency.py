"""A campaign's money stays in one currency, since its past cost and value cannot be converted."""

from bidder.config import ConfigError, Settings
from bidder.config.values import show
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import currencies, progress


def check_change(tx: Transaction, campaign: int, old: Settings, new: Settings) -> None:
    """Raise ConfigError if money has been counted, and none of it in the new currency."""
    if new.currency in (None, old.currency):
        return
    stated = {code for (code,) in tx.lookup(currencies, "campaign_id", "code", [(campaign,)])}
    ((value, cost),) = tx.lookup(progress, "campaign_id", "value cost", [(campaign,)])
    counted = {old.currency} if old.currency else stated
    if counted and new.currency not in counted and (stated or value or cost):
        raise ConfigError(
            f'campaign {show(new.name)}: currency is "{new.currency}", but its money has been '
            f"counted in {' and '.join(sorted(counted))}. That cannot be converted, so set "
            "currency back, or give the campaign a new name to start it afresh."
        )


def note_edit(tx: Transaction, campaign: int, old: Settings, new: Settings) -> None:
    """Taking the key out does not change what the money so far was counted in."""
    if old.currency and not new.currency:
        ((value, cost),) = tx.lookup(progress, "campaign_id", "value cost", [(campaign,)])
        if value or cost:
            tx.insert_new(currencies, "campaign_id code", [(campaign, old.currency)])
