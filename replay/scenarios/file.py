"""Find a scenario, and spell out its variants and its sweep."""

import itertools
import math
import os
from pathlib import Path

from bidder.config.bounds import read_name
from bidder.config.file import parse_toml, read_text
from bidder.config.values import ConfigError, show, suggestion, whole, wrong
from replay.scenarios.market import read_variant
from replay.scenarios.tables import SWEEP_KEYS, TOP_KEYS, Table, check_keys, tables_under, within
from replay.simulation.study import Study

_MOST_SEEDS = 10_000
_MOST_VARIANTS = 1000


def built_in() -> dict[str, Path]:
    paths = (Path(__file__).parent / "built_in").glob("*.toml")
    return {path.stem: path for path in sorted(paths, key=lambda path: path.stem)}


def load_study(source: str, *, seeds: int | None = None, ticks: int | None = None) -> Study:
    """Read a built-in scenario or a file, or raise ConfigError. Arguments override its keys."""
    with within(source):
        path = _find(source)
        file = parse_toml(read_text(path))
        check_keys(file, TOP_KEYS)
        description = file.get("description", "")
        if not isinstance(description, str):
            raise wrong("description", description, "text in quotes")
        own_seeds = whole("seeds", file.get("seeds", 16), 1, _MOST_SEEDS)
        variants, forced = [], {"ticks": ticks} if ticks else {}
        for name, changes in _changes(file).items():
            with within(name and f"variant {show(name)}"):
                variants.append(read_variant(name, file, {**changes, **forced}, path.parent))
        return Study(path.stem, description, seeds or own_seeds, variants)


def _find(source: str) -> Path:
    known = built_in()
    if source not in known and not os.path.exists(source):
        raise ConfigError(
            f"no such file or built-in scenario{suggestion(source, known)}; "
            "`gold-replay simulate --list` names the built-in ones"
        )
    return known.get(source, Path(source))


def _changes(file: Table) -> dict[str, Table]:
    """Each [[variant]] with each combination of the [sweep], by name."""
    variants, sweep = _variants(file) or {"": {}}, _sweep(file)
    count = len(variants) * math.prod(map(len, sweep.values()))
    if count > _MOST_VARIANTS:
        raise ConfigError(f"sweep: found {count} combinations; expected at most {_MOST_VARIANTS}")
    changes: dict[str, Table] = {}
    for (name, table), *values in itertools.product(variants.items(), *sweep.values()):
        for key in sorted(table.keys() & sweep.keys()):
            raise ConfigError(f"{key} is in both [sweep] and variant {show(name)}; keep one")
        point = dict(zip(sweep, values, strict=True))
        label = ", ".join(filter(None, [name, _spelt(point)]))
        changes[f"{label} ({len(changes) + 1})" if label in changes else label] = {**table, **point}
    return changes


def _variants(file: Table) -> dict[str, Table]:
    variants: dict[str, Table] = {}
    for place, table in enumerate(tables_under(file, "variant"), 1):
        with within(f"variant {place}"):
            check_keys(table, SWEEP_KEYS | {"name"})
            name = read_name("name", table.get("name", _spelt(table)[:200] or "as written"))
            if name in variants:
                raise wrong("name", name, "a name that no other variant has")
            variants[name] = {key: table[key] for key in table if key != "name"}
    return variants


def _sweep(file: Table) -> Table:
    sweep = file.get("sweep", {})
    with within("sweep"):
        if not isinstance(sweep, dict):
            raise ConfigError("expected one table: a [sweep] line, in single brackets")
        check_keys(sweep, SWEEP_KEYS)
        for key, values in sweep.items():
            if not isinstance(values, list) or not values:
                raise wrong(key, values, "a list of the values to try, in square brackets")
    return sweep


def _spelt(table: Table) -> str:
    return ", ".join(key + " " + show(value).strip('"') for key, value in table.items())
