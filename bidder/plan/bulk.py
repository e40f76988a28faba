"""Today's targets and their bids, from a bulk sheet or a list of keywords."""

import polars as pl

from bidder.errors import InputError
from bidder.plan import formats
from bidder.plan.formats import Format
from bidder.plan.names import id_name, name_of, tidied, with_text, word
from bidder.plan.reports import is_named

_STATES = ("state", "campaign_state", "ad_group_state")
_TEXTS = (
    *("product", "entity", "id", "product_target_id", "campaign_id", "ad_group_id", "campaign"),
    *("ad_group", "own_campaign", "own_ad_group", "target", "match", "expression", "resolved"),
    *("status", "reasons", "strategy", *_STATES),
)
_MONEY = ("bid", "default_bid", "own_default_bid", "budget")
_KEPT = (
    *("id", "campaign_id", "ad_group_id", "campaign", "ad_group", "target", "match", "entity"),
    *("keyword_id", "product_target_id", "own_target", "own_match", "expression", "state", "bid"),
    *("budget", "on", "archived", "automatic", "name", "other_name"),
)


def targets_of(cells: pl.DataFrame, form: Format) -> pl.DataFrame:
    """A row for each keyword or target that is not negative.

    `bid` is its own or its ad group's. It is `on` if it, its ad group and its campaign are enabled.
    A report knows it by its `id`, its `name` or its `other_name`.
    """
    if not form.by_id:
        cells = _latest(cells.filter(is_named(cells)))
    absent = {key: pl.lit(None, pl.Float64) for key in _MONEY if key not in cells.columns}
    cells = with_text(cells, *_TEXTS).with_columns(**absent)
    if form.by_id:
        cells = _with_parents(cells)
    cells = cells.filter(~word("match").str.contains("negative")).with_columns(
        own_target="target",
        own_match="match",
        keyword_id="id",
        id=pl.coalesce("id", "product_target_id"),
        target=pl.coalesce("target", "resolved", "expression"),
        bid=pl.coalesce("bid", "default_bid"),
        on=_is_on(),
        archived=pl.any_horizontal(word(key).is_in(formats.ARCHIVED) for key in _STATES),
        automatic=pl.col("strategy").is_not_null() & ~word("strategy").str.contains(formats.MANUAL),
    )
    cells = tidied(cells, form).with_columns(name=name_of(), other_name=name_of("expression"))
    if form.by_id:
        cells = cells.filter(id_name().is_not_null())
    if cells.is_empty():
        raise InputError(
            f"found no keyword or target. Download {form.get_bids}, in English, from the account "
            "of the report"
        )
    if cells["name"].is_null().all():
        raise InputError(f"it names no target, like a sheet to upload. Download {form.get_bids}")
    return cells.select(_KEPT).unique(maintain_order=True)


def doubts(targets: pl.DataFrame, form: Format) -> list[str]:
    known = word("state").is_in([*formats.ENABLED, *formats.ARCHIVED])
    unknown = targets.filter(~known, ~pl.col("on"), ~word("state").str.contains(formats.STOPPED))
    if unknown.is_empty():
        return []
    return [
        f"{unknown.height:,} row(s) have an unknown state, such as {unknown['state'][0] or ''!r}, "
        f"and are left alone. Download {form.get_bids}, in English"
    ]


def _latest(cells: pl.DataFrame) -> pl.DataFrame:
    """A daily report repeats today's bid on each of a keyword's rows."""
    keys = [key for key in (*_TEXTS, *_MONEY) if key in cells.columns]
    if "date" in cells.columns:
        named = [key for key in ("campaign", "ad_group", "target", "match") if key in keys]
        cells = cells.filter(pl.col("date") == pl.col("date").max().over(named))
    return cells.select(keys).unique(maintain_order=True)


def _is_on() -> pl.Expr:
    parents = (word(key).is_in(["", *formats.ENABLED]) for key in _STATES[1:])
    stopped = (word(key).str.contains(formats.STOPPED) for key in ("status", "reasons"))
    # Google's Status stands in for a missing Keyword status, and says "Eligible".
    own = word("state").is_in(formats.ENABLED) | word("state").str.starts_with("eligible")
    return pl.all_horizontal(own, *parents) & ~pl.any_horizontal(stopped)


def _with_parents(cells: pl.DataFrame) -> pl.DataFrame:
    """The rows of targets, with what the rows of their campaigns and ad groups say."""
    product = word("product")
    cells = cells.filter((product == "") | (product == formats.PRODUCT.lower().replace(" ", "")))
    cells = cells.with_columns(
        in_campaign=pl.coalesce("campaign_id", "campaign"),
        in_group=pl.coalesce("ad_group_id", "ad_group"),
    )
    entity, in_group = word("entity"), ["in_campaign", "in_group"]
    campaigns = cells.filter(entity == formats.CAMPAIGN).select(
        "in_campaign",
        "budget",
        parent_campaign=pl.coalesce("own_campaign", "campaign"),
        parent_campaign_state=pl.coalesce("state", "campaign_state"),
    )
    groups = cells.filter(entity == formats.AD_GROUP).select(
        *in_group,
        parent_ad_group=pl.coalesce("own_ad_group", "ad_group"),
        parent_ad_group_state=pl.coalesce("state", "ad_group_state"),
        parent_default_bid=pl.coalesce("own_default_bid", "default_bid", "bid"),
    )
    targets = cells.filter(entity.is_in([formats.KEYWORD, formats.PRODUCT_TARGET])).drop("budget")
    for parents, keys in ((campaigns, in_group[:1]), (groups, in_group)):
        parents = parents.unique(keys, keep="first")
        targets = targets.join(parents, keys, "left", maintain_order="left")
    # Where a target's row and its parent's disagree, the one that is not enabled holds.
    states = {
        key: pl.when(word(key).is_in(["", *formats.ENABLED])).then(f"parent_{key}").otherwise(key)
        for key in _STATES[1:]
    }
    inherited = {k: pl.coalesce(k, f"parent_{k}") for k in ("campaign", "ad_group", "default_bid")}
    return targets.with_columns(**states, **inherited)
