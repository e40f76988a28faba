"""The page to review before uploading. It is one file, and loads nothing."""

import math
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from markupsafe import Markup

from bidder.plan import limits, words
from bidder.plan.account import Estimate, Figures
from bidder.plan.applied import uptakes
from bidder.plan.days import date_of
from bidder.plan.reasons import THIN_SALES, reason, worth_range
from bidder.plan.result import Plan
from bidder.plan.review import review
from bidder.templating import templates_in

_FEW_SALES = 30  # in the whole account
_FEW_DAYS = 14


class Measure(NamedTuple):
    key: str  # a field of Figures
    title: str
    show: Callable[[float], str]
    inverse: bool = False  # ROAS is shown, and ACoS is kept.

    def level(self, figures: Figures) -> Estimate | None:
        found: Estimate | None = getattr(figures, self.key)
        if found and self.inverse:
            return Estimate(1 / found.mean, 1 / found.high, 1 / found.low)
        return found

    def change(self, figures: Figures) -> Estimate | None:
        found: Estimate | None = getattr(figures, self.key)
        if found and self.inverse:
            return Estimate(*(1 / (1 + each) - 1 for each in (found.mean, found.high, found.low)))
        return found

    def actual(self, happened: dict[str, float | None]) -> float | None:
        found = happened[self.key]
        return 1 / found if found and self.inverse else found


def measures(plan: Plan) -> list[Measure]:
    form = plan.form
    cost = Measure("cost", "Spend a day", words.money)
    sales = Measure("sales", f"{form.sale.capitalize()}s a day", words.count)
    if plan.settings.goal == "conversions" or not plan.included["value"].sum():
        return [cost, sales, Measure("cpa", f"Spend for each {form.sale}", words.money)]
    value = Measure("value", f"{form.value.capitalize()} a day", words.money)
    name = "ACoS" if form.shows_acos else "ROAS"
    return [cost, value, Measure("acos", name, words.percent, not form.shows_acos)]


def write(path: Path, plan: Plan, sheet: Path | None) -> None:
    templates = templates_in("bidder.plan")
    templates.filters.update(day=lambda day: f"{date_of(day).day} {date_of(day):%b %Y}")
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    changes, holds = plan.changes, plan.targets["hold"].drop_nulls().value_counts(sort=True)
    rises = changes.filter(pl.col("new_bid") > pl.col("bid")).height
    stream = templates.get_template("plan.html").stream(
        style=Markup(files("bidder.web.pages").joinpath("style.css").read_text("utf-8")),
        plan=plan,
        words=words,
        sheet=sheet,
        rises=rises,
        falls=changes.height - rises,
        holds=sorted(holds.rows()),
        currency=max(plan.account.notes.currencies, key=len, default=""),
        measures=measures(plan),
        thin=thin_evidence(plan),
        review=review(plan),
        uptake=max(uptakes(plan.account).values(), default=None) if plan.bulk else None,
        evidence_days=limits.EVIDENCE_DAYS,
        rows=_rows(plan),
    )
    with path.open("w", encoding="utf-8") as file:
        file.writelines(stream)


def thin_evidence(plan: Plan) -> list[str]:
    """Sentences on what the bids and the forecast rest on."""
    targets, account, sale = plan.included.filter("running"), plan.account, plan.form.sale
    cost, sales = (float(targets[key].sum()) for key in ("cost", "sales"))
    days = sum(day >= account.day - limits.EVIDENCE_DAYS for day in account.covered())
    found = []
    if sales < _FEW_SALES or days < _FEW_DAYS:
        found.append(
            f"The whole account has only {words.counted(sales, sale)} in "
            f"{words.counted(days, 'day')}, so every figure here is rough."
        )
    thin = targets.filter(pl.col("sales") < THIN_SALES)
    if thin.height and cost:
        found.append(
            f"Keywords and targets with fewer than {THIN_SALES} {sale}s: {thin.height:,} of "
            f"{targets.height:,}, with {float(thin['cost'].sum()) / cost:.0%} of the spend. Their "
            "bids rest mostly on their ad group and the account."
        )
    if idle := targets.filter(pl.col("clicks") == 0).height:
        found.append(
            f"With no click in {words.counted(days, 'day')}: {idle:,}. The forecast leaves such "
            "targets out, though a higher bid may wake them."
        )
    if not plan.bulk:
        found.append("Where no bid is known, what a click has cost stands in for it.")
    elif not any(each.uploaded + each.by_hand for each in uptakes(account).values()):
        found.append(
            "It has not yet seen a bid change here. How clicks follow bids is judged from what "
            "clicks cost, with today's bids taken to have stood throughout."
        )
    found.append(
        f"The newest day, {date_of(account.day - 1)}, is unfinished, and not yet learned from."
    )
    return found


def _rows(plan: Plan) -> list[list[Any]]:
    """In the order of the script's FIELDS."""
    changed, rows = set(plan.changes["number"]), []
    for each in plan.targets.sort("cost", "number", descending=[True, False]).iter_rows(named=True):
        is_bid = plan.forecast is not None and not each["hold"]
        worths = (each["worth"], *worth_range(each)) if is_bid else (None,) * 3
        new = each["new_bid" if plan.bulk else "aim"] if is_bid else None
        figures = (
            each["bid"],
            new,
            each["clicks"],
            each["cost"],
            each["sales"],
            each["value"],
            *worths,
        )
        rows.append(
            [
                each["target"] or f"id {each['id']}",
                *(each[key] or "" for key in ("match", "campaign", "ad_group")),
                *(round(x, 6) if x is not None and math.isfinite(x) else None for x in figures),
                "changed" if each["number"] in changed else "held" if each["hold"] else "same",
                is_bid and each["sales"] < THIN_SALES,
                reason(each, plan),
            ]
        )
    return rows
