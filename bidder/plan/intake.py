"""Adding a round's downloads to an account, unless they are not that account's."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from bidder.config import Settings
from bidder.errors import InputError
from bidder.files.headers import listed
from bidder.plan import reports, restating
from bidder.plan.account import Account, Report
from bidder.plan.days import date_of
from bidder.plan.downloads import Download, check_one_currency
from bidder.plan.formats import BidsLayout, Format
from bidder.plan.matching import Register
from bidder.plan.names import id_name

_ONE_ACCOUNT = "Download every file from one account, and give each account its own configuration"


class Bulk(NamedTuple):
    """Today's bids."""

    rows: pl.DataFrame  # as `Register.add_bids` gives them
    layout: BidsLayout
    digest: str


def take(
    account: Account, downloads: Sequence[Download], form: Format, settings: Settings
) -> tuple[Bulk | None, list[str]]:
    """Returns today's bids and any warnings. After an InputError, the account is of no use."""
    notes, warnings = account.notes, [text for each in downloads for text in each.warnings]
    downloads = sorted({each.digest: each for each in downloads}.values(), key=_total_sales)
    _check_one_account(account, downloads, settings)
    new = [
        (e, e.report, restating.describe(e.report, e.digest))
        for e in downloads
        if e.report is not None
    ]
    _check_reports(account, downloads, form, settings)
    source = _source_of_bids(account, downloads, {report.digest: report for *_, report in new})
    names = {each.digest: set(rows["name"].unique()) for each, rows, _ in new}
    register, bulk = Register(account), None
    _check_matches(account, register, source, [(e, names[e.digest]) for e, *_ in new], form)
    if source and source.bids is not None and source.layout:
        by_name = not form.by_id or not new or any(rows["id"].has_nulls() for _, rows, _ in new)
        rows = register.add_bids(source.bids, set().union(*names.values()), by_name)
        bulk = Bulk(rows, source.layout, source.digest)
    known, numbered = {report.digest for report in notes.reports}, []
    for each, rows, report in sorted(new, key=lambda found: restating.lateness(found[2])):
        if report.digest not in known:
            warnings += _if_earlier(each, report, notes.reports)
            figures = rows.select("day", *reports.AMOUNTS, number=register.add_report(rows))
            numbered.append((report, figures))
        each.report = None  # It can be large.
    new_from = 0 if register.close() else len(notes.reports)
    for report, figures in numbered:
        restating.add(account, report, figures)
    restating.settle(account, new_from)
    return bulk, warnings


def _total_sales(download: Download) -> tuple[float, str]:
    return 0 if download.report is None else float(download.report["sales"].sum()), download.digest


def _check_one_account(account: Account, downloads: Sequence[Download], settings: Settings) -> None:
    notes = account.notes
    marks = dict.fromkeys(notes.currencies, "earlier files")
    marks |= {settings.currency: "the configuration"} if settings.currency else {}
    notes.currencies = check_one_currency(downloads, marks)
    names = dict.fromkeys(notes.accounts, "earlier files")
    names |= {name: str(each.path) for each in downloads for name in each.accounts}
    # One file may give the account's id, and another its name.
    ids = [name for name in names if sum(map(str.isdigit, name)) > 7]
    for alike in (ids, [name for name in names if name not in ids]):
        if len(alike) > 1:
            first, second = (f"{name!r} in {names[name]}" for name in sorted(alike)[:2])
            raise InputError(f"found two accounts: {first}, and {second}. {_ONE_ACCOUNT}")
    notes.accounts = sorted(names)


def _check_reports(
    account: Account, downloads: Sequence[Download], form: Format, settings: Settings
) -> None:
    daily = [each for each in downloads if each.report is not None]
    if not daily and not (account.notes.reports and form.by_id):
        path = downloads[0].path
        if not form.by_id:
            sign = f"it has no column {form.report['date'][0]!r}"
            raise InputError(f"{path}: {reports.not_by_day(sign, form)}")
        raise InputError(f"{path}: this has bids, but no results by day. Add {form.get_report}")
    for each in daily:
        if not each.has_values and (settings.goal != "conversions" or settings.target_roas):
            raise InputError(
                f"{each.path}: found no column {form.report['value'][0]!r}, which this goal needs. "
                f"Download {form.get_report}, or set target_cpa as the only target"
            )


def _source_of_bids(
    account: Account, downloads: Sequence[Download], described: dict[str, Report]
) -> Download | None:
    """A report's own bids are those of the day of its download, so only the latest has today's."""
    lists = [each for each in downloads if each.bids is not None and each.report is None]
    if len(lists) > 1:
        raise InputError(
            f"found two files of bids, {listed([str(each.path) for each in lists[:2]])}; give only "
            f"the latest. {_ONE_ACCOUNT}"
        )
    if lists:
        return lists[0]
    newest = max(report.last for report in (*account.notes.reports, *described.values()))
    latest = [e for e in downloads if e.bids is not None and described[e.digest].last == newest]
    return max(latest, key=lambda e: restating.lateness(described[e.digest]), default=None)


def _check_matches(
    account: Account,
    register: Register,
    source: Download | None,
    named: list[tuple[Download, set[str]]],
    form: Format,
) -> None:
    """Each file must share a target with the others, and with what was read before."""
    seen: set[str] = set()
    against = "earlier files"
    if source and source.bids is not None:
        ids = set(source.bids.select(id_name().drop_nulls()).to_series())
        seen = ids | {*source.bids["name"].drop_nulls(), *source.bids["other_name"].drop_nulls()}
        had_ids = ids and account.targets["id"].is_not_null().any()
        if account.targets.height and not any(n in register for n in (ids if had_ids else seen)):
            raise _no_match(source, against, form)
        against = str(source.path)
    for download, names in named:
        is_known = any(name in register for name in names)
        is_first = not seen and not account.targets.height
        needs_bids = source is not None and form.by_id
        if not is_first and names.isdisjoint(seen) and (needs_bids or not is_known):
            raise _no_match(download, against, form)
        if not source:
            seen |= names
            against = str(download.path) if is_first else against


def _no_match(download: Download, against: str, form: Format) -> InputError:
    return InputError(
        f"{download.path}: no keyword or target in it matches one in {against}, so they seem to be "
        f"of two accounts. {_ONE_ACCOUNT}. The report to download is {form.get_report}"
    )


def _if_earlier(download: Download, report: Report, known: Sequence[Report]) -> list[str]:
    lateness = restating.lateness
    if not any(each.last == report.last and lateness(each) > lateness(report) for each in known):
        return []
    return [
        f"{download.path}: another report also ends on {date_of(report.last)}, and has more "
        "recent clicks or sales. That was taken as the later one, and holds where they overlap"
    ]
