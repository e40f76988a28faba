"""What a round comes to, and what the user should know before uploading it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from bidder.config import Settings
from bidder.plan import limits
from bidder.plan.account import Account, Figures
from bidder.plan.applied import SAME
from bidder.plan.days import date_of, flight_of
from bidder.plan.forecast import Forecast
from bidder.plan.formats import Format, Limits
from bidder.plan.intake import Bulk
from bidder.plan.reports import AMOUNTS
from bidder.plan.words import cautions

_STALE_DAYS = 7
_UNLISTED_SHARE = 0.2  # of recent spend


@dataclass
class Plan:
    form: Format
    settings: Settings
    account: Account
    bulk: Bulk | None
    targets: pl.DataFrame  # as `limits.standings` gives them; with a forecast, as `choose` does
    limits: Limits
    warnings: list[str]
    forecast: Forecast | None = None  # None if it has nothing to go on, and changes no bid
    budget: float = math.inf  # for a day
    tightening: float = 1.0  # of the target, to make up for a shortfall

    @property
    def is_in_flight(self) -> bool:
        first, last = flight_of(self.settings)
        return (first or -math.inf) <= self.account.day <= (last or math.inf)

    @cached_property
    def changes(self) -> pl.DataFrame:
        """The targets of the sheet."""
        if not (self.bulk and self.forecast):
            return self.targets.clear().with_columns(new_bid=pl.col("bid"))
        differs = (pl.col("new_bid") - pl.col("bid")).abs() > SAME
        return self.targets.filter(pl.col("hold").is_null(), differs)

    @property
    def included(self) -> pl.DataFrame:
        return self.targets.filter(pl.col("hold").ne_missing(limits.LEFT_OUT))

    def totals(self) -> dict[str, Any]:
        """Of all the reports read so far."""
        return self.account.rows.select(pl.col(AMOUNTS).sum().round(4)).row(0, named=True)


def warnings_of(plan: Plan, today: int) -> list[str]:
    account, found = plan.account, cautions(plan.settings)
    day, last = account.day, date_of(account.day - 1)
    if (age := today - day) > _STALE_DAYS:
        found.append(
            f"the reports end on {last}, so these bids are for a day {age:,} days ago; download "
            "a new report before you upload"
        )
    elif age < -2:
        found.append(f"the reports end on {last}, which is still to come; check their dates")
    covered = set(account.covered())
    missing = [
        d for d in range(max(min(covered), day - limits.EVIDENCE_DAYS), day) if d not in covered
    ]
    if missing:
        found.append(
            f"no report covers {len(missing)} day(s) from {date_of(missing[0])} to "
            f"{date_of(missing[-1])}; add one that does, and the bids will learn from them"
        )
    if not plan.is_in_flight:
        found.append(f"{date_of(day)} is outside starts and ends, so no bid is changed")
    elif not plan.forecast:
        found.append("no enabled target has spent on a finished day, so no bid is changed")
    elif plan.forecast.new.cost.mean > plan.budget * 1.01:
        found.append(
            f"even the lowest bids that the limits allow should cost more than {plan.budget:,.2f} "
            "a day; for a hard cap, lower the campaigns' budgets on the platform"
        )
    elif plan.bulk and _falls_short(plan.forecast.new, plan.settings):
        found.append(
            "even with these bids, the account should miss its target. A sheet moves each bid by "
            "at most max_change, so it may take several; to get there sooner, raise max_change"
        )
    return found + (_bulk_warnings(plan, plan.bulk) if plan.bulk else [])


def _falls_short(expected: Figures, settings: Settings) -> bool:
    roas, cpa = settings.target_roas, settings.target_cpa
    on_roas = roas and expected.acos and expected.acos.low * roas > 1
    on_cpa = cpa and expected.cpa and expected.cpa.low > cpa
    return bool(settings.max_change and (on_roas or on_cpa))


def _bulk_warnings(plan: Plan, bulk: Bulk) -> list[str]:
    found, account, targets = [], plan.account, plan.included
    same = [d for d, each in account.notes.bulk_digests.items() if each == bulk.digest]
    if min(same) < account.day:
        found.append(
            f"this file of bids was also given for {date_of(min(same))}; if you have uploaded or "
            "changed bids since, download a new one"
        )
    unlisted = targets.filter(pl.col("hold") == limits.UNLISTED, "running")["cost"].sum()
    if (share := float(unlisted) / (float(targets["cost"].sum()) or 1)) > _UNLISTED_SHARE:
        found.append(
            f"{share:.0%} of recent spend is on targets that have no row among today's bids; they "
            "count toward the goal, and are left as they are"
        )
    if twins := targets.filter(pl.col("hold") == limits.TWIN)["target"].to_list():
        found.append(
            f"{len(twins):,} name(s) fit more than one row, and are left as they are: "
            f"{', '.join(map(repr, twins[:5]))}{' and more' if len(twins) > 5 else ''}"
        )
    top = plan.settings.max_bid[0]
    if above := plan.changes.filter(pl.col("new_bid") > top + SAME).height:
        found.append(
            f"{above:,} bid(s) are still above max_bid ({top:g}), since one sheet lowers a bid by "
            f"at most {plan.settings.max_change:.0%}"
        )
    return found
