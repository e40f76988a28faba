"""Reading a downloaded file, which is known by its headers as a daily report, bids, or both."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import polars as pl

from bidder.config.platform import Platform
from bidder.config.values import ConfigError, suggestion
from bidder.errors import InputError
from bidder.files import Column, ReadOptions, Table, currencies, numbers, read_table
from bidder.files.headers import listed, places, plain
from bidder.files.model import Sheet, quote
from bidder.plan import bulk, reports
from bidder.plan.formats import FORMATS, SIGNS, BidsLayout, Format, Headers

_Kind = Literal["number", "money", "time", "name"]
_KINDS: dict[str, _Kind] = {
    **dict.fromkeys(("date", "end_date"), "time"),
    **dict.fromkeys(("clicks", "sales"), "number"),
    **dict.fromkeys(("cost", "value", "budget", "bid", "default_bid", "own_default_bid"), "money"),
}
_IDS = ("id", "product_target_id", "campaign_id", "ad_group_id")
_REPORTED = ("date", "clicks", "cost", "sales")
# A bulk workbook has other sheets, and Google's report has totals.
_USUAL = re.compile(r"see --sheet$|a total: .*Total: |more totals$")
_EXACT_DIGITS = 15  # of a spreadsheet's number


@dataclass
class Download:
    path: Path
    digest: str
    report: pl.DataFrame | None = None  # as `reports.rows_of` gives it
    bids: pl.DataFrame | None = None  # as `bulk.targets_of` gives it
    layout: BidsLayout | None = None  # of the bids
    has_values: bool = True
    currencies: set[str] = field(default_factory=set)
    accounts: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)


def read(path: Path, platform: Platform, options: ReadOptions) -> Download:
    """Raises InputError, which says what to download instead."""
    form = with_columns(platform)
    found = _Recognition(form)
    every = [form.report, *(layout.columns for layout in form.bids)]
    known = [_column(key, names) for headers in every for key, names in headers.items()]
    table = read_table(path, known, options, choose=found.choose)
    download = Download(path, _digest(path), layout=found.layout)
    doubts = [each for each in table.warnings if not _USUAL.search(each)]
    try:
        if table.bad_rows and (found.layout or not options.skip_bad_rows):
            line, reason = table.bad_rows.first[0]
            advice = "" if found.layout else ", or go on without such rows with --skip-bad-rows"
            raise InputError(f"line {line}: {reason}. Download the file again{advice}")
        cells = _cells(table, found.copies)
        download.accounts = _distinct(cells, "account")
        download.currencies = {plain(code).upper() or code for code in _distinct(cells, "currency")}
        download.currencies |= {m for each in table.traits.values() for m in each.currencies}
        if found.layout:
            download.bids = bulk.targets_of(cells, form)
            doubts += bulk.doubts(download.bids, form)
        if found.is_report:
            download.has_values = "value" in cells.columns
            download.report = reports.rows_of(cells, form, not table.traits["date"].zoneless)
            doubts += reports.doubts(download.report, found.is_segmented)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    download.warnings = [f"{path}: {each}" for each in doubts]
    return download


def with_columns(platform: Platform) -> Format:
    """The platform's format, with the user's own headers first."""
    form = FORMATS[platform.name]
    keys = {*form.report, *(key for layout in form.bids for key in layout.columns)}
    for key in platform.columns.keys() - keys:
        hint = suggestion(key, keys) or f"; expected one of {', '.join(sorted(keys))}"
        raise ConfigError(f'columns: unknown key "{key}"{hint}')

    def extended(headers: Headers) -> Headers:
        return {key: platform.columns.get(key, ()) + names for key, names in headers.items()}

    layouts = tuple(each._replace(columns=extended(each.columns)) for each in form.bids)
    return form._replace(report=extended(form.report), bids=layouts)


def check_one_currency(downloads: Sequence[Download], known: dict[str, str]) -> list[str]:
    """All the marks. `known` has earlier ones, each with where it stands."""
    marks = known | {mark: str(each.path) for each in downloads for mark in each.currencies}
    if pair := currencies.clash(sorted(marks)):
        first, second = (f"{mark} in {marks[mark]}" for mark in pair)
        raise InputError(
            f"found two currencies: {first}, and {second}. Download the files of one account in "
            "one country, and give each other one its own configuration"
        )
    return sorted(marks)


def _column(key: str, names: tuple[str, ...], given: str | None = None) -> Column:
    kind = _KINDS.get(key, "name")
    minimum = 0 if kind in ("number", "money") else None
    return Column(key, kind, names, given=given, minimum=minimum, blank_ok=True)


class _Recognition:
    """What a file is, from its headers."""

    def __init__(self, form: Format) -> None:
        self._form = form
        self.layout: BidsLayout | None = None
        self.is_report = self.is_segmented = False
        self.copies: dict[str, str] = {}  # keys whose header an earlier key has taken

    def choose(self, sheet: Sheet) -> list[Column]:
        form, signs = self._form, _found(SIGNS, sheet.headers)
        if "search_term" in signs:
            raise InputError(
                f"this is a search term report, with the column {quote(signs['search_term'])}. It "
                f"leaves out some clicks; download {form.get_report}"
            )
        found: dict[str, str] = {}
        for layout in form.bids:
            columns = _found(layout.columns, sheet.headers)
            if not self.layout and columns.keys() >= {*layout.needs}:
                self.layout, found = layout, columns
        report = _found(form.report, sheet.headers)
        self.is_segmented = "segment" in signs
        self.is_report = not self.layout or (not form.by_id and "date" in report)
        if self.is_report:
            self._check_report(report, sheet.headers)
            found |= report
        first: dict[str, str] = {}
        self.copies = {key: first.setdefault(header, key) for key, header in found.items()}
        return [_column(key, (header,), header) for header, key in first.items()]

    def _check_report(self, found: dict[str, str], headers: Sequence[str]) -> None:
        form = self._form
        names = () if "id" in found else ("campaign", "ad_group", "target")
        missing = [key for key in (*_REPORTED, *names) if key not in found]
        if missing == ["date"]:
            raise reports.not_by_day(f"it has no column {quote(form.report['date'][0])}", form)
        if not missing:
            return
        for name, other in FORMATS.items():
            is_its = any(_found(e.columns, headers).keys() >= {*e.needs} for e in other.bids)
            if other.title != form.title and is_its:
                raise InputError(
                    f"this is a file of {other.title}, and the configuration is for {form.title}. "
                    f"Start another with `gold-bidder init --platform {name}`"
                )
        raise InputError(
            f"found no column {listed([form.report[key][0] for key in missing])} among "
            f"{listed([each for each in headers if each])}. Download {form.get_report}. If this is "
            f'it, name its headers in the configuration: columns = {{ {missing[0]} = "..." }}'
        )


def _found(columns: Headers, headers: Sequence[str]) -> dict[str, str]:
    """The header of each column that the file has."""
    found = {}
    for key, names in columns.items():
        at = places(_column(key, names), headers)
        if len({headers[place] for place in at}) > 1 and key in _KINDS:
            raise InputError(
                f"the columns {listed([headers[place] for place in at])} both fit; choose one in "
                f'the configuration: columns = {{ {key} = "{headers[at[0]]}" }}'
            )
        if at:
            found[key] = headers[at[0]]
    return found


def _cells(table: Table, copies: dict[str, str]) -> pl.DataFrame:
    """A blank is null. Text is categorical, since a large report repeats each name many times."""
    columns = {"line": pl.Series(table.lines)}
    for key in list(table.values):
        values = table.values.pop(key)
        if key in _KINDS:
            columns[key] = pl.Series(values).fill_nan(None)
            continue
        names = pl.Series(table.names[key], dtype=pl.String)
        names = _ids(names, table.headers[key]) if key in _IDS else names
        names = names.set(names.is_in(["", "--"]).fill_null(False), None)
        columns[key] = names.cast(pl.Categorical).gather(values.astype("u4"))
    return pl.DataFrame(columns).with_columns(**{key: pl.col(of) for key, of in copies.items()})


def _ids(names: pl.Series, header: str) -> pl.Series:
    ids = numbers.identifiers(names).str.replace(r"^(\d+)[.,]0+$", "$1")
    grouped = ids.str.contains(r"^\d{1,3}([,. '\u2019\u00a0\u202f]\d{3})+([.,]00?)?$")
    ids = ids.str.replace(r"[.,]00?$", "").str.replace_all(r"\D", "").zip_with(grouped, ids)
    long = ids.filter(ids.str.contains(rf"^\d{{{_EXACT_DIGITS + 1},}}$"))
    damaged = ids.filter(ids.str.contains(r"(?i)^\d([.,]\d+)?e\+?\d+$"))
    zeros = long.str.slice(_EXACT_DIGITS)
    if zeros.str.contains("^0+$").all() and zeros.str.len_chars().sum() > 2:
        damaged.append(long)
    if len(damaged):
        raise InputError(
            f"found {quote(damaged[0])} in column {quote(header)}: a spreadsheet has rounded the "
            "ids. Download the file again, and give it without opening and saving it"
        )
    return ids


def _distinct(cells: pl.DataFrame, key: str) -> set[str]:
    return set(cells[key].drop_nulls().unique()) if key in cells.columns else set()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
