"""What a new bid may be, and which targets get none."""

import re
from collections.abc import Sequence

import polars as pl

from bidder.config import ConfigError, Settings
from bidder.config.platform import Platform
from bidder.config.values import suggestion
from bidder.files import currencies
from bidder.plan.account import Account
from bidder.plan.formats import Format, Limits
from bidder.plan.intake import Bulk
from bidder.plan.reports import AMOUNTS

EVIDENCE_DAYS = 60
_ACTIVE_DAYS = 7
_SLACK = 1e-9  # 0.07 / 0.01 is just over 7.

# Why a target's bid is left alone.
LEFT_OUT, OFF, TWIN, UNLISTED, AUTOMATIC, NO_BID, MISMATCHED = HOLDS = (
    "Its campaign is left out by the configuration.",
    "It, its ad group or its campaign is paused or archived.",
    "Its name or id fits more than one row, so their results cannot be told apart.",
    "It has no row among today's bids.",
    "Its campaign bids automatically, so a keyword's bid has no effect.",
    "The files show no bid for it.",
    "It seems to have no clicks, but they may be those of a like target that has no row.",
)


def limits_of(form: Format, marks: Sequence[str], settings: Settings) -> tuple[Limits, list[str]]:
    """The platform's limits in the account's currency, and a warning if they are a guess."""
    codes = set.intersection(*map(currencies.meanings, marks)) if marks else set()
    known = sorted(codes & form.limits.keys())
    limits, warnings = form.limits[known[0]] if known else form.usual_limits, []
    if codes and not known and form.by_id and settings.min_bid[0] < limits.low:
        warnings.append(
            f"the lowest bid that the platform takes in {min(codes)} is not known here, and "
            f"{limits.low:g} is assumed; set min_bid to it"
        )
    given = settings.bid_increment or limits.increment
    if abs(given / limits.increment - max(round(given / limits.increment), 1)) > _SLACK:
        raise ConfigError(
            f"bid_increment: found {given:g}; expected a multiple of {limits.increment:g}"
        )
    if settings.max_bid[0] < max(limits.low, given):
        raise ConfigError(
            f"max_bid: found {settings.max_bid[0]:g}; expected at least "
            f"{max(limits.low, given):g}, in the account's currency"
        )
    return limits._replace(increment=given), warnings


def standings(account: Account, bulk: Bulk | None, platform: Platform) -> pl.DataFrame:
    """Each target with its recent results, its row of today's bids, and any `hold` on it.

    It is `running` if it can still get clicks. `price` is what its clicks have cost.
    """
    day, columns = account.day, ["number", "on", "twin", "automatic", "bid", "budget"]
    recent = account.rows.filter(pl.col("day") >= day - EVIDENCE_DAYS).group_by("number")
    sums = recent.agg(pl.col(AMOUNTS).sum().round(6), last_day=pl.col("day").max())
    targets = account.targets.join(sums, "number", "left", maintain_order="left").with_columns(
        pl.col(AMOUNTS).fill_null(0.0)
    )
    if bulk:
        rows = bulk.rows.sort("on", descending=True, maintain_order=True).select(columns)
        targets = targets.join(
            rows.unique("number", keep="first"), "number", "left", maintain_order="left"
        )
    else:
        shown = account.bids.unique("number", keep="last").select("number", "bid")
        targets = targets.join(shown, "number", "left", maintain_order="left").with_columns(
            on=pl.col("bid") > 0, twin=False, automatic=False, budget=pl.lit(None, pl.Float64)
        )
    campaigns = {*targets["campaign"], *(bulk.rows["campaign"] if bulk else ())} - {None}
    campaign = pl.col("campaign").fill_null("")
    left_out = campaign.is_in(_fitting("leave_out", platform.leave_out, campaigns))
    if platform.only:
        left_out |= ~campaign.is_in(_fitting("only", platform.only, campaigns))
    active = pl.col("last_day") >= day - (_ACTIVE_DAYS if bulk else EVIDENCE_DAYS)
    unlisted = pl.col("on").is_null() & (bulk is not None)
    # As when a campaign is renamed between the two downloads.
    alike = (
        (unlisted & active).any().over(k) for k in (["campaign", "ad_group"], ["target", "match"])
    )
    conditions = (
        left_out,
        ~pl.col("on"),
        pl.col("twin"),
        unlisted,
        pl.col("automatic"),
        ~(pl.col("bid") > 0).fill_null(False) & (bulk is not None),
        pl.col("last_day").is_null() & pl.any_horizontal(alike),
    )
    holds = (pl.when(when).then(pl.lit(why)) for when, why in zip(conditions, HOLDS, strict=True))
    return targets.with_columns(
        hold=pl.coalesce(holds),
        running=pl.coalesce("on", active, False),
        bid=pl.when(pl.col("bid") > 0).then("bid"),
        price=pl.when((pl.col("clicks") > 0) & (pl.col("cost") > 0)).then(
            pl.col("cost") / pl.col("clicks")
        ),
    )


def _fitting(key: str, patterns: Sequence[str], campaigns: set[str]) -> list[str]:
    """A pattern that fits nothing is refused, lest a slip put a campaign's bids in the sheet."""
    found = []
    for pattern in patterns:
        parts = (re.escape(part) for part in " ".join(pattern.split()).split("*"))
        fits = re.compile(".*".join(parts), re.IGNORECASE).fullmatch
        if not (some := [name for name in campaigns if fits(" ".join(name.split()))]):
            raise ConfigError(
                f'{key}: no campaign in the files is named "{pattern}"'
                f"{suggestion(pattern, campaigns)}; correct it, or take it out"
            )
        found += some
    return found


def with_range(targets: pl.DataFrame, settings: Settings, limits: Limits) -> pl.DataFrame:
    """Adds `low` and `high`, between which any multiple of the increment may be uploaded.

    They are taken from the `base`, the bid before today's sheet. A bid that is beyond `min_bid` or
    `max_bid` comes back by steps of `max_change`. Where no multiple fits, the bid stays.
    """
    step, base, change = limits.increment, pl.col("base"), settings.max_change or float("inf")

    def up(amount: pl.Expr) -> pl.Expr:
        return ((amount / step - _SLACK).ceil() * step).round(9)

    def down(amount: pl.Expr) -> pl.Expr:
        return ((amount / step + _SLACK).floor() * step).round(9)

    today = pl.coalesce("bid", "base")
    least = up(pl.max_horizontal(base * (1 - change), today * (1 - change), limits.low))
    most = down(pl.min_horizontal(base * (1 + change), today * (1 + change), limits.high, "budget"))
    stays = (least > most) | pl.col("hold").is_not_null()
    low, high = (
        pl.when(stays).then(today).otherwise(wished.clip(pl.min_horizontal(least, most), most))
        for wished in (up(pl.lit(settings.min_bid[0])), down(pl.lit(settings.max_bid[0])))
    )
    return targets.with_columns(low=pl.min_horizontal(low, high), high=high)
