"""What the store can tell of a campaign, whichever instance owns it."""

from typing import Any, NamedTuple

import msgspec
from sqlalchemy import bindparam, select

from bidder.config import Settings, format_duration, guarantee
from bidder.config.descriptions import figure
from bidder.engine import delay_curves, spending
from bidder.engine.outlook import outlook_of
from bidder.engine.state import Campaign
from bidder.messages import format_time
from bidder.messages.status import CampaignStatus, DelayPoint, Forecast
from bidder.rewards import curve
from bidder.store.campaigns import currency
from bidder.store.campaigns.registry import UnknownCampaign
from bidder.store.events import clicks
from bidder.store.events.inbox import BATCH, Claim
from bidder.store.sql.database import Damaged
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import campaigns, progress, settings
from bidder.store.ticks import checkpoints
from bidder.store.views import drought, outlook
from bidder.store.views.seasonality import seasonality

_CAMPAIGN = (
    select(progress, campaigns.c.paused, settings.c.document)
    .select_from(campaigns)
    .join(progress, progress.c.campaign_id == campaigns.c.id)
    .join(settings, settings.c.id == progress.c.settings_id)
    .where(campaigns.c.name == bindparam("name"), campaigns.c.active)
)


class Report(NamedTuple):
    status: CampaignStatus
    forecast: Forecast
    settings: Settings  # of its last tick


def _find(tx: Transaction, name: str) -> Any:
    row = None if "\0" in name else tx.connection.execute(_CAMPAIGN, {"name": name}).first()
    if row is None:
        raise UnknownCampaign(name)
    return row


def campaign_status(tx: Transaction, name: str) -> CampaignStatus:
    return campaign_report(tx, name).status


def campaign_report(tx: Transaction, name: str) -> Report:
    """The totals count every accepted event, even one that no tick has claimed yet."""
    row = _find(tx, name)
    try:
        _, engine = checkpoints.restore(tx, [row.campaign_id])
    except Damaged as error:
        advice = "`gold-bidder reset` starts it again"
        raise Damaged(f"campaign {name!r} is damaged: {error}. {advice}") from None
    campaign, chosen = engine.campaigns[0], engine.settings[0]
    waiting = Claim(tx, {row.campaign_id: campaign.reported}, lambda _: chosen.channels)
    events, value, cost = waiting.ledger.totals.get(row.campaign_id, (0, 0.0, 0.0))
    ahead = outlook_of(engine.snapshot(0), row.issued_at)
    targets = outlook.targets(ahead)
    dry = drought.drought(ahead, chosen, row.issued_at)
    status = CampaignStatus(
        campaign=name,
        state=row.state or "learning",
        paused=row.paused,
        tick=row.tick,
        issued_at=format_time(row.issued_at) if row.tick else None,
        channels=list(chosen.channels),
        amounts=engine.amounts.tolist()
        if row.amounts is None
        else msgspec.json.decode(row.amounts),
        pivot=engine.pivots.tolist(),
        pool=row.pool,
        updates=row.updates,
        folded=int(campaign.folded),
        retired=int(campaign.retired),
        events=row.events + int(events),
        value=row.value + value,
        cost=row.cost + cost,
        profit=chosen.margin * (row.value + value) - row.cost - cost,
        spent_today=row.spent_today,
        daily_budget=chosen.daily_budget,
        held_by_budget=bool(campaign.held_by_budget),
        delay_curve=[
            DelayPoint(age * chosen.tick_us / 1e6, share)
            for age, share in delay_curves.points(campaign)
        ],
        guarantee=guarantee(chosen),
        warnings=[
            *_guesses(campaign),
            *drought.warnings(dry, chosen),
            *_warnings(campaign, chosen),
            *outlook.target_warnings(targets),
        ],
        goal=chosen.goal,
        targets=targets,
        limit=ahead.limit if row.tick else "learning",
        limit_text=outlook.limit_text(ahead, chosen, row.state == "paused")
        if row.tick
        else "It has made no bid yet.",
        plan=outlook.plan(ahead) if row.tick else None,
        flight=outlook.flight(ahead, chosen),
        by_channel=outlook.by_channel(ahead),
        currency=chosen.currency,
        waiting_for_click=clicks.count_waiting(tx, [row.campaign_id])[row.campaign_id],
        seasonality=seasonality(ahead, chosen),
        drought=dry,
    )
    codes = currency.stated_for(tx, row.campaign_id)
    if len(codes) > 1 and not chosen.currency:
        status.warnings.append(
            f"Its events have been in {' and '.join(codes[:5])}, and their "
            "amounts are added up as they are. Set currency, and any other will be rejected."
        )
    if waiting.more_after:
        status.warnings.append(
            f"Over {BATCH:,} events await the next tick, counting each applied amount as one; "
            "the totals lack those."
        )
    return Report(status, outlook.forecast(ahead, chosen, row.tick), chosen)


def _guesses(campaign: Campaign) -> list[str]:
    kinds = zip(spending.guessed(campaign), ("today's", "the flight's"), strict=True)
    parts = [f"{figure(amount)} of {whose} spend" for amount, whose in kinds if amount]
    if not parts:
        return []
    return [
        f"{' and '.join(parts)} is a guess: the most that bids lost in a restore could have spent. "
        "State the true spend with `gold-bidder spent`."
    ]


def _warnings(campaign: Campaign, chosen: Settings) -> list[str]:
    share = min(campaign.value_curve.share, campaign.cost_curve.share)
    if not campaign.paper or share > 2 * curve.SHARE_FLOOR:  # `auto` learns from late sales too.
        return []
    wait = format_duration(max(chosen.learn_after, 1) * chosen.tick_us)
    return [
        f"learn_after is too short for this feed: under a tenth of the money is reported within "
        f'{wait}. Raise it past the usual delay; for nightly uploads, to "26h".'
    ]
