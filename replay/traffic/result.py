"""What became of the bids and events of a run, in any market."""

from replay.traffic.auction import Auction
from replay.traffic.link import Delivery

MOST_ROWS = 40


def delivery_counts(auction: Auction, delivery: Delivery, missed: int) -> dict[str, int]:
    return {
        "events_sent": delivery.sent,
        "events_rejected": delivery.rejected.total(),
        "events_undelivered": auction.events - delivery.sent,
        "events_not_due": auction.held,
        "bids_missed": missed,
    }


def delivery_warnings(auction: Auction, delivery: Delivery, missed: int) -> list[str]:
    campaigns, warnings = auction.campaigns, []
    if silent := [c.name for c, ticks in zip(campaigns, auction.played, strict=True) if not ticks]:
        warnings.append(f"no bid came from {', '.join(silent[:5])}; its bids count as 0")
    if missed:
        warnings.append(f"{missed:,} bids went by unseen, and so won no sales")
    if delivery.rejected:
        reason = delivery.rejected.most_common(1)[0][0]
        warnings.append(f"{delivery.rejected.total():,} events were rejected, such as: {reason}")
    return warnings


def spell_events(sent: int, not_due: int) -> str:
    return f"{sent:,} events were sent; {not_due:,} were not yet due."
