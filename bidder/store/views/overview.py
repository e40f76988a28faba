"""Many campaigns at a glance, as of each one's last tick."""

import msgspec
from sqlalchemy import func, select

from bidder.config.descriptions import describe, has_goal_or_flight
from bidder.messages import format_time
from bidder.messages.status import CampaignList, CampaignSummary
from bidder.store.campaigns import registry
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, progress


def list_campaigns(
    tx: Transaction, search: str = "", offset: int = 0, limit: int | None = None
) -> CampaignList:
    """The campaigns whose names hold `search`, in the order of their names."""
    if "\0" in search:
        return CampaignList(0, [])
    chosen = (campaigns.c.active, campaigns.c.name.icontains(search, autoescape=True))
    total = tx.execute(select(func.count()).select_from(campaigns).where(*chosen)).scalar_one()
    rows = tx.execute(
        select(campaigns.c.name, campaigns.c.paused, progress)
        .join_from(campaigns, progress, progress.c.campaign_id == campaigns.c.id)
        .where(*chosen)
        .order_by(campaigns.c.name)
        .offset(min(offset, total))
        .limit(limit)
    ).all()
    margins = registry.margin_by_id(tx, (row.settings_id for row in rows))
    summaries = [
        CampaignSummary(
            campaign=row.name,
            state=row.state or "learning",
            paused=row.paused,
            tick=row.tick,
            issued_at=format_time(row.issued_at) if row.tick else None,
            amounts=msgspec.json.decode(row.amounts or "[]"),
            pivot=msgspec.json.decode(row.pivot or "[]"),
            pool=row.pool,
            value=row.value,
            cost=row.cost,
            profit=margins[row.settings_id] * row.value - row.cost,
            spent_today=row.spent_today,
        )
        for row in rows
    ]
    return CampaignList(total, summaries)


def goals_by_name(tx: Transaction) -> dict[str, str]:
    """Each campaign's goal and flight in words, or nothing if all simply maximise profit."""
    members = [member for member in registry.members(tx) if member.active]
    settings = registry.settings_by_id(tx, (member.settings_id for member in members))
    if not any(map(has_goal_or_flight, settings.values())):
        return {}
    return {member.name: describe(settings[member.settings_id]) for member in members}


def tick_length(tx: Transaction) -> int:
    """In microseconds, as the configuration that was loaded last has it."""
    newest = select(func.max(campaigns.c.settings_id)).where(campaigns.c.active)
    settings = registry.settings_by_id(tx, [tx.execute(newest).scalar() or 0])
    return next((each.tick_us for each in settings.values()), 0)
