"""One round: read the downloads, learn from them, and write the sheet and the page.

Nothing is stored or overwritten until all of it has succeeded.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl
from sqlalchemy import make_url

from bidder.config import Config, ConfigError
from bidder.config.platform import Platform
from bidder.engine.compiling import compile_all
from bidder.errors import InputError, RunError
from bidder.files import ReadOptions
from bidder.plan import account as accounts
from bidder.plan import (
    applied,
    choosing,
    downloads,
    intake,
    learning,
    limits,
    page,
    sheet,
    shortfall,
)
from bidder.plan.account import Account, Notes
from bidder.plan.days import date_of, day_at
from bidder.plan.forecast import forecast
from bidder.plan.restating import Changes
from bidder.plan.result import Plan, warnings_of
from bidder.store import schema
from bidder.store.campaigns import registry
from bidder.store.sql.database import Database
from bidder.store.sql.transaction import Transaction

MAX_TARGETS = 200_000  # The learner takes about 25 kB for each.
_MOST_DAYS_AHEAD = 1000

Progress = Callable[[str, float], None]  # takes a stage, and the share of it that is done


def run(
    config: Config,
    folder: Path,
    files: Sequence[Path],
    options: ReadOptions,
    out: Path | None,
    report: Path | None,
    now: int,
    progress: Progress,
) -> Plan:
    """`folder` is the configuration's. Raises InputError, ConfigError, RunError or StoreError."""
    platform, settings = config.platform, config.campaigns[0]
    assert platform
    form = downloads.with_columns(platform)
    with closing(_database(config, folder)) as database:
        _check_outputs(out, report, [*files, Path(str(database))])
        account = _load(database, platform)
        before, read = account.rows, []
        for done, path in enumerate(files):
            progress("Reading", done / len(files))
            read.append(downloads.read(path, platform, options))
        bulk, warnings = intake.take(account, read, form, settings)
        _check_day(account, day_at(now, settings))
        changes = Changes(before, account.rows)
        del read, before
        bounds, doubts = limits.limits_of(form, account.notes.currencies, settings)
        if bulk:
            applied.note_bulk(account, bulk)
        targets = _with_bases(limits.standings(account, bulk, platform), account, config)
        targets = limits.with_range(targets, settings, bounds)
        _check_targets(targets)
        plan = Plan(form, settings, account, bulk, targets, bounds, warnings + doubts)

        progress("Compiling", 0)
        compile_all()
        progress("Learning", 0)
        with (
            database.sole_bidder(),
            _staged(out if bulk else None, report) as (new_out, new_report),
        ):
            schema.migrate(database)
            with database.write() as tx:
                _begin_round(tx, account)
                plan = _decide(tx, config, plan, changes, lambda done: progress("Learning", done))
                plan = replace(
                    plan, warnings=plan.warnings + warnings_of(plan, day_at(now, settings))
                )
                progress("Writing", 0)
                if bulk and out and new_out:
                    sheet.write(new_out, out.suffix.lower(), bulk, plan.changes, bounds.increment)
                if new_report:
                    page.write(new_report, plan, out if bulk else None)
                accounts.save(tx, account)
    return plan


def _decide(
    tx: Transaction, config: Config, plan: Plan, changes: Changes, advance: learning.Advance
) -> Plan:
    account, settings, bounds = plan.account, plan.settings, plan.limits
    channels = plan.targets.filter(pl.col("hold").ne_missing(limits.LEFT_OUT))
    tightening = shortfall.tightening(account, settings, channels)
    with account.rows_put_aside():
        lesson = learning.bid(tx, config, account, changes, channels, bounds, tightening, advance)
    clicks = (channels["clicks"] * channels["running"]).to_numpy()
    if not (lesson.estimates.summaries[0].modelled and clicks.any() and plan.is_in_flight):
        return plan
    budget = choosing.budget_of(settings, account, channels)
    channels = choosing.choose(channels, lesson, bounds.increment, budget)
    added = channels.select(
        "number", *(c for c in channels.columns if c not in plan.targets.columns)
    )
    old, new = (channels[key].to_numpy() for key in ("base", "new_bid"))
    plan = replace(
        plan,
        targets=plan.targets.join(added, "number", "left", maintain_order="left"),
        forecast=forecast(lesson.estimates, old, new, clicks, settings.goal == "conversions"),
        budget=budget,
        tightening=tightening,
    )
    if plan.bulk and plan.forecast:
        shortfall.note_target(account, settings)
        applied.note_sheet(account, plan.changes)
        account.notes.forecasts[account.day] = plan.forecast.new
    return plan


def _with_bases(targets: pl.DataFrame, account: Account, config: Config) -> pl.DataFrame:
    """Adds the `base`: the bid before today's sheet, or else what a click has cost."""
    shown = account.bids.filter(pl.col("bid") > 0).unique("number", keep="last")
    targets = targets.join(
        shown.select("number", base="bid"), "number", "left", maintain_order="left"
    )
    base = pl.coalesce("base", "bid", "price")
    return targets.with_columns(
        base=pl.coalesce(base, base.median(), config.campaigns[0].start_bid[0])
    )


def _check_day(account: Account, today: int) -> None:
    """One wrong year would otherwise be the day of every later round."""
    if account.day > today + _MOST_DAYS_AHEAD:
        raise InputError(
            f"a report has a row for {date_of(account.day - 1)}, which is years ahead; "
            "download it again"
        )


def _check_targets(targets: pl.DataFrame) -> None:
    count = targets["hold"].ne_missing(limits.LEFT_OUT).sum()
    if not count:
        raise ConfigError("leave_out and only leave no campaign to bid for; take a name out")
    if count > MAX_TARGETS:
        raise InputError(
            f"found {count:,} keywords and targets; expected at most {MAX_TARGETS:,}. Share the "
            "campaigns out between several configurations, with the key only"
        )


def _database(config: Config, folder: Path) -> Database:
    """A relative path counts from the configuration, so the folder that it is run in is moot."""
    url = make_url(config.database)
    if url.get_backend_name() != "sqlite":
        raise ConfigError('database: `plan` keeps a SQLite file, such as "sqlite:///account.db"')
    return Database(url.set(database=str(folder / (url.database or ""))).render_as_string())


def _load(database: Database, platform: Platform) -> Account:
    database.check_path()
    account = None
    if schema.version(database) is None:
        schema.check_names_are_free(database)
    else:
        with database.read() as tx:
            account = accounts.load(tx)
            names = {member.name for member in registry.members(tx)}
        if names - ({learning.NAME} if account else set()):
            raise ConfigError(f"database: {database} is a running bidder's; name a new file")
    if account and account.notes.platform != platform.name:
        raise ConfigError(
            f"database: {database} holds an account on {account.notes.platform}; name a new file"
        )
    return account or Account(Notes(platform.name))


def _begin_round(tx: Transaction, account: Account) -> None:
    stored = accounts.load_notes(tx)
    if (stored.rounds if stored else 0) != account.notes.rounds:
        raise RunError("another `gold-bidder plan` ran on this account meanwhile; run this again")
    account.notes.rounds += 1


def _check_outputs(out: Path | None, report: Path | None, inputs: Sequence[Path]) -> None:
    if out and out.suffix.lower() not in sheet.SUFFIXES:
        raise InputError(f"--out: found {out}; expected a name that ends in .xlsx or .csv")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report: found {report}; expected the page to write, such as plan.html")
    for flag, path in (("--out", out), ("--report", report)):
        if path and any(path.resolve() == each.resolve() for each in inputs):
            raise InputError(f"{flag}: {path} is also a file to read; give another name")
        if path and (path.is_dir() or not os.access(path.parent, os.W_OK)):
            raise InputError(f"{flag}: cannot write {path}; name a file in a folder that exists")


@contextmanager
def _staged(*paths: Path | None) -> Iterator[list[Path | None]]:
    """Files to write in place of these, which take their names if the block ends normally."""
    drafts = [path and path.with_name(f".{path.name}.{os.getpid()}.part") for path in paths]
    try:
        yield drafts
        for draft, path in zip(drafts, paths, strict=True):
            if draft and path:
                draft.replace(path)
    except OSError as error:
        name = error.filename2 or " or ".join(str(path) for path in paths if path)
        raise RunError(
            f"cannot write {name}: {error.strerror}. If it is open, close it, and run this again"
        ) from None
    finally:
        for draft in filter(None, drafts):
            draft.unlink(missing_ok=True)
