"""A campaign's money stays in one currency, since its past cost and value cannot be converted."""

from sqlalchemy import select

from bidder.config import ConfigError, Settings
from bidder.config.values import show
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import currencies, progress


def stated_for(tx: Transaction, campaign: int) -> list[str]:
    """The codes that its accepted events have stated, in order."""
    query = select(currencies.c.code).where(currencies.c.campaign_id == campaign)
    return sorted(tx.execute(query).scalars())


def check_change(tx: Transaction, campaign: int, old: Settings, new: Settings) -> None:
    """Raise ConfigError if money has been counted, and none of it in the new currency."""
    if new.currency in (None, old.currency):
        return
    stated = set(stated_for(tx, campaign))
    counted = {old.currency} if old.currency else stated
    if counted and new.currency not in counted and (stated or _has_money(tx, campaign)):
        raise ConfigError(
            f'campaign {show(new.name)}: currency is "{new.currency}", but its money has been '
            f"counted in {' and '.join(sorted(counted))}. That cannot be converted, so set "
            "currency back, or give the campaign a new name to start it afresh."
        )


def note_edit(tx: Transaction, campaign: int, old: Settings, new: Settings) -> None:
    """Taking the key out does not change what the money so far was counted in."""
    if old.currency and not new.currency and _has_money(tx, campaign):
        tx.insert_new(currencies, "campaign_id code", [(campaign, old.currency)])


def _has_money(tx: Transaction, campaign: int) -> bool:
    query = select(progress.c.value, progress.c.cost).where(progress.c.campaign_id == campaign)
    return any(tx.execute(query).one())
