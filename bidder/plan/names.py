"""The name of a target, spelled alike whether a report or a bulk sheet gives it."""

import polars as pl

from bidder.plan.formats import MATCH_TYPES, UNMATCHED, Format

_JOINT = "\x1f"
_MARKED = {"exact": r"^\[(.*)\]$", "phrase": r'^"(.*)"$'}  # as Google shows a keyword


def with_text(cells: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """These columns as strings. One that the file lacks is blank."""
    return cells.with_columns(
        (pl.col(key) if key in cells.columns else pl.lit(None)).cast(pl.String).alias(key)
        for key in keys
    )


def word(key: str) -> pl.Expr:
    """A cell in lower case, without spaces or punctuation."""
    return (
        pl.col(key)
        .fill_null("")
        .str.normalize("NFKC")
        .str.to_lowercase()
        .str.replace_all(r"[\W_]", "")
    )


def tidied(cells: pl.DataFrame, form: Format) -> pl.DataFrame:
    """`match` becomes exact, phrase or broad, or blank for a product or automatic target."""
    match, target = word("match").str.strip_suffix("match"), pl.col("target")
    if not form.by_id:
        for kind, marks in _MARKED.items():
            match = (
                pl.when((match == "") & target.str.contains(marks))
                .then(pl.lit(kind))
                .otherwise(match)
            )
        match = match.replace("", MATCH_TYPES[-1])
        for marks in _MARKED.values():
            target = target.str.replace(marks, "$1")
    match = pl.when(match.str.contains(UNMATCHED)).then(pl.lit("")).otherwise(match)
    return cells.with_columns(match=match, target=target)


def name_of(target: str = "target") -> pl.Expr:
    """Null unless the row has a campaign, an ad group and a target. Keywords have no case."""
    parts = (pl.col("campaign"), pl.col("ad_group"), pl.col(target).str.to_lowercase())
    spaced = (part.str.normalize("NFKC").str.replace_all(r"\s+", " ") for part in parts)
    return pl.concat_str(*spaced, "match", separator=_JOINT)


def id_name() -> pl.Expr:
    """An id, in a form that no name has."""
    return "#" + pl.col("id")
