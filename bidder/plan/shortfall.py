"""Making up for a time in which the account was short of its target.

A sheet may stand for a week or more, and the engine's own correction, which expects to bid again
tomorrow, would swing the bids from one sheet to the next. So the engine is given a new target for
each sheet. With a least return T, and the cost C and the outcome V since that was set,

    T' = T (1 + firmness x (C - V / T) / the cost of HORIZON days)

up to MOST times T. The firmness, sales / (sales + FIRM_SALES), discounts luck. A surplus is kept.
"""

import polars as pl

from bidder.config import Settings
from bidder.plan.account import Account, Target
from bidder.plan.days import day_at

HORIZON, MEMORY, RECENT = 14, 120, 14  # days
MOST = 1.15
FIRM_SALES = 50


def note_target(account: Account, settings: Settings) -> None:
    old = account.notes.target
    if not old or (old.roas, old.cpa) != (settings.target_roas, settings.target_cpa):
        account.notes.target = Target(settings.target_roas, settings.target_cpa, account.day)


def tightening(account: Account, settings: Settings, channels: pl.DataFrame) -> float:
    """T' / T."""
    target, unfinished = account.notes.target, account.day - 1
    if not target or (target.roas, target.cpa) != (settings.target_roas, settings.target_cpa):
        return 1.0
    day = pl.col("day")
    rows = account.rows.filter(day >= max(target.since, unfinished - MEMORY), day < unfinished)
    rows = rows.filter(pl.col("number").is_in(channels["number"].implode()))
    for each in settings.exclusions:
        rows = rows.filter(
            ~day.is_between(day_at(each.starts, settings), day_at(each.ends - 1, settings))
        )
    days = rows.group_by("day").agg(pl.col("cost", "sales", "value").sum()).sort("day")
    cost, sales, value = (float(days[key].sum()) for key in ("cost", "sales", "value"))
    recent = days["cost"].tail(RECENT)
    if not recent.sum():
        return 1.0
    earned = [value / target.roas] if target.roas else []
    earned += [sales * target.cpa] if target.cpa else []
    shortfall = max(cost - min(earned, default=cost), 0.0)
    share = shortfall / (HORIZON * float(recent.sum()) / len(recent))
    return round(min(1 + share * sales / (sales + FIRM_SALES), MOST), 3)
