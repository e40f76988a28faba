"""Find a scenario, and spell out its variants and its sweep."""

import itertools
import math
import os
from pathlib import Path

from bidder.config.bounds import read_name
from bidder.config.file import parse_toml, read_text
from bidder.config.values import ConfigError, choice, show, suggestion, whole, wrong
from replay.scenarios.accounts import read_account_scenario
from replay.scenarios.clicks import read_click_scenario
from replay.scenarios.market import read_variant
from replay.scenarios.tables import ACCOUNT, CLICKS, KELLY, Layout, Table, tables_under, within
from replay.simulation.study import AccountStudy, ClickStudy, Study

_MOST_SEEDS = 10_000
_MOST_VARIANTS = 1000
_LAYOUTS = {"kelly": KELLY, "clicks": CLICKS, "account": ACCOUNT}


def built_in() -> dict[str, Path]:
    paths = (Path(__file__).parent / "built_in").glob("*.toml")
    return {path.stem: path for path in sorted(paths, key=lambda path: path.stem)}


def load_study(
    source: str, *, seeds: int | None = None, ticks: int | None = None, keys: Table | None = None
) -> Study | ClickStudy | AccountStudy:
    """Read a built-in scenario or a file, or raise ConfigError. Arguments override its keys."""
    with within(source):
        path = _find(source)
        file = parse_toml(read_text(path))
        layout = _LAYOUTS[choice("market", file.get("market", "kelly"), _LAYOUTS)]
        layout.check(file, layout.top)
        description = file.get("description", "")
        if not isinstance(description, str):
            raise wrong("description", description, "text in quotes")
        own_seeds = whole("seeds", file.get("seeds", 16), 1, _MOST_SEEDS)
        variants, clicks, accounts = [], {}, {}
        forced = {**(keys or {}), **({"ticks": ticks} if ticks else {})}
        for name, changes in _changes(file, layout).items():
            with within(name and f"variant {show(name)}"):
                if layout is CLICKS:
                    clicks[name] = read_click_scenario(file, {**changes, **forced}, path.parent)
                elif layout is ACCOUNT:
                    accounts[name] = read_account_scenario(file, {**changes, **forced}, path.parent)
                else:
                    variants.append(read_variant(name, file, {**changes, **forced}, path.parent))
        head = path.stem, description, seeds or own_seeds
        if accounts:
            return AccountStudy(*head, accounts)
        return ClickStudy(*head, clicks) if clicks else Study(*head, variants)


def _find(source: str) -> Path:
    known = built_in()
    if source not in known and not os.path.exists(source):
        raise ConfigError(
            f"no such file or built-in scenario{suggestion(source, known)}; "
            "`gold-replay simulate --list` names the built-in ones"
        )
    return known.get(source, Path(source))


def _changes(file: Table, layout: Layout) -> dict[str, Table]:
    """Each [[variant]] with each combination of the [sweep], by name."""
    variants, sweep = _variants(file, layout) or {"": {}}, _sweep(file, layout)
    count = len(variants) * math.prod(map(len, sweep.values()))
    if count > _MOST_VARIANTS:
        raise ConfigError(f"sweep: found {count} combinations; expected at most {_MOST_VARIANTS}")
    changes: dict[str, Table] = {}
    for (name, table), *values in itertools.product(variants.items(), *sweep.values()):
        for key in sorted(table.keys() & sweep.keys()):
            raise ConfigError(f"{key} is in both [sweep] and variant {show(name)}; keep one")
        point = dict(zip(sweep, values, strict=True))
        label = ", ".join(filter(None, [name, _label(point)]))
        changes[f"{label} ({len(changes) + 1})" if label in changes else label] = {**table, **point}
    return changes


def _variants(file: Table, layout: Layout) -> dict[str, Table]:
    variants: dict[str, Table] = {}
    for place, table in enumerate(tables_under(file, "variant"), 1):
        with within(f"variant {place}"):
            layout.check(table, layout.sweep | {"name"})
            name = read_name("name", table.get("name", _label(table)[:200] or "as written"))
            if name in variants:
                raise wrong("name", name, "a name that no other variant has")
            variants[name] = {key: table[key] for key in table if key != "name"}
    return variants


def _sweep(file: Table, layout: Layout) -> Table:
    sweep = file.get("sweep", {})
    with within("sweep"):
        if not isinstance(sweep, dict):
            raise ConfigError("expected one table: a [sweep] line, in single brackets")
        layout.check(sweep, layout.sweep)
        for key, values in sweep.items():
            if not isinstance(values, list) or not values:
                raise wrong(key, values, "a list of the values to try, in square brackets")
    return sweep


def _label(table: Table) -> str:
    return ", ".join(key + " " + show(value).strip('"') for key, value in table.items())
