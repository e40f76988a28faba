"""Reading the whole configuration file."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

from msgspec import Struct

from bidder.config.addresses import (
    read_database,
    read_listen,
    read_second_token,
    read_token,
    without_secrets,
)
from bidder.config.campaign import Settings, resolve
from bidder.config.durations import duration, format_duration
from bidder.config.kafka import KafkaConfig, read_kafka
from bidder.config.layouts import (
    Layout,
    check_name,
    read_layouts,
    replace_file,
    with_layout,
    without_layout,
)
from bidder.config.platform import Platform, read_platform
from bidder.config.tables import (
    CAMPAIGN_KEYS,
    KAFKA_KEYS,
    MAX_SEED,
    TOP_DEFAULTS,
    TOP_KEYS,
    check_keys,
)
from bidder.config.values import ConfigError, show, suggestion, whole, wrong
from bidder.time_units import DAY


class Config(Struct, frozen=True):
    """A checked configuration. Its repr leaves the secrets out."""

    tick_us: int
    database: str
    host: str
    port: int
    token: str | None
    seed: int
    retention_us: int
    silence_limit_us: int
    kafka: KafkaConfig | None
    campaigns: tuple[Settings, ...]  # of the file; the database may hold more
    read_token: str | None = None
    retention_given: bool = False
    layouts: dict[str, Layout] = {}
    platform: Platform | None = None  # of its only campaign, for `gold-bidder plan`

    def resolve(self, keys: Mapping[str, Any]) -> Settings:
        """Check the keys of a campaign that is not in the file, as if it were."""
        if keys.get("platform") is not None:
            raise ConfigError("platform is for `gold-bidder plan`, with a file of its own")
        settings = resolve(keys, tick_us=self.tick_us, seed=self.seed, dated=True, resumed=True)
        if self.retention_given:
            _retention(format_duration(self.retention_us), (settings,))
        return settings

    def __rich_repr__(self) -> list[tuple[str, Any]]:
        masked = {
            "database": without_secrets(self.database),
            "token": self.token and "***",
            "read_token": self.read_token and "***",
            "campaigns": len(self.campaigns),
        }
        return [(key, masked.get(key, getattr(self, key))) for key in self.__struct_fields__]

    def __repr__(self) -> str:
        return f"Config({', '.join(f'{k}={v!r}' for k, v in self.__rich_repr__())})"


def template() -> str:
    """Return a commented configuration that is valid as it stands."""
    return resources.files("bidder.config").joinpath("template.toml").read_text("utf-8")


def load(path: str | os.PathLike[str]) -> Config:
    """Read and check a TOML file, or raise ConfigError. It connects to nothing."""
    try:
        return _config(parse_toml(read_text(Path(path))))
    except ConfigError as error:
        raise ConfigError(f"{os.fspath(path)}: {error}") from None


def save_layout(path: Path, name: str, layout: Layout) -> None:
    """Add a layout to a file, or replace it. The rest of the text stays as it is."""
    check_name(name)
    old = read_text(path)
    new = with_layout(old, name, layout)
    try:
        if without_layout(parse_toml(new), name) != without_layout(parse_toml(old), name):
            raise ConfigError("other keys would change")
        replace_file(path, new)
    except (ConfigError, OSError) as error:
        raise ConfigError(
            f"{path}: cannot save the layout ({getattr(error, 'strerror', error)}); "
            f"put this at the file's end yourself:{with_layout('', name, layout)}"
        ) from None


def load_database(path: str | os.PathLike[str]) -> str:
    """Return just the database's URL, whatever else is wrong in the file."""
    try:
        try:
            text = read_text(Path(path))
        except ConfigError:
            if not os.access(path, os.R_OK) or not os.path.isfile(path):
                raise
            text = Path(path).read_text("utf-8-sig", "replace")
        return read_database(_database_in(text))
    except ConfigError as error:
        raise ConfigError(f"{os.fspath(path)}: {error}") from None


def _database_in(text: str) -> Any:
    with suppress(ConfigError):
        if "database" in (table := parse_toml(text)):
            return table["database"]
    # It may stand in a broken file, or in the wrong table.
    found = list(re.finditer(r"""^[ \t]*["']?(\w+)["']?[ \t]*[=:].*""", text, re.MULTILINE))
    lines = [line for line in found if line[1] == "database"]
    if len(lines) > 1:
        raise ConfigError("database stands more than once; keep the one that the bidder runs with")
    if lines:
        return parse_toml("\n" * text.count("\n", 0, lines[0].start()) + lines[0][0])["database"]
    for key in {line[1] for line in found}:  # The default could be another deployment's file.
        if "database" in suggestion(key, TOP_KEYS | KAFKA_KEYS | CAMPAIGN_KEYS):
            check_keys({key: None}, TOP_KEYS)
    return TOP_DEFAULTS["database"]


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise ConfigError("no such file; `gold-bidder init` writes one") from None
    except OSError as error:
        raise ConfigError(f"can't be read: {error.strerror}") from None
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ConfigError(
            f"line {line} is not valid {encoding.upper().removesuffix('-SIG')}; "
            "save the file as UTF-8"
        ) from None
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"not valid TOML: {error}{_advice(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise ConfigError("not valid TOML: a value is too long or nested too deeply") from None


def _advice(text: str, error: str) -> str:
    """Name the usual cause of a syntax error, without quoting a line that may hold a secret."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    for pattern, advice in (
        (r"^\s*\[campaign\]", "start each campaign with [[campaign]], in double brackets"),
        ("[\u2018\u2019\u201c\u201d]", 'use straight quotes ("), not curly ones'),
        ("[\u00a0\u200b\u202f\ufeff]", "the line holds an invisible character; type it again"),
        (r"^\s*```", "remove the ``` lines, which belong to Markdown"),
        (r"^\s*\w+\s*:", "write key = value, with an equals sign"),
        (r"=\s*(True|False)\b", "write true and false in lower case"),
        (r"=\s*[0-9]+,[0-9]", "write numbers with a decimal point and no commas: 1234.5"),
        (r"=\s*([0-9.]+[a-z]|[A-Za-z$])", 'text and durations need quotes, such as "1m"'),
        (r'=\s*".*\\', "put text with backslashes in single quotes"),
    ):
        if re.search(pattern, line) and ("overwrite" not in error or "[campaign]" in line):
            return f"; {advice}"
    return "; a key may stand only once in its table" if "overwrite" in error else ""


def _config(table: Mapping[str, Any]) -> Config:
    if not table:  # A file that was cut short must not stop every campaign.
        raise ConfigError(
            "found no campaign and no other key; add a [[campaign]] line with name and max_bid "
            'below, or for campaigns put over HTTP, any key, such as tick = "1m"'
        )
    check_keys(table, TOP_KEYS)
    has_platform = _has_platform(table)
    table = {**TOP_DEFAULTS, **({"tick": "1d"} if has_platform else {}), **table}
    tick_us = duration("tick", table["tick"])
    if not 50_000 <= tick_us <= DAY:
        raise wrong("tick", table["tick"], 'a duration from "50ms" to "1d"')
    seed = whole("seed", table["seed"], 0, MAX_SEED)
    kafka = read_kafka(table["kafka"]) if "kafka" in table else None
    campaigns = _campaigns(table.get("campaign", []), tick_us, seed)
    host, port = read_listen(table["listen"])
    return Config(
        tick_us=tick_us,
        database=read_database(table["database"]),
        host=host,
        port=port,
        token=(token := read_token(table.get("token"), host)),
        read_token=read_second_token(table.get("read_token"), token),
        retention_given="retention" in table,
        seed=seed,
        retention_us=_retention(table.get("retention"), campaigns),
        silence_limit_us=duration("silence_limit", table["silence_limit"]),
        kafka=kafka,
        campaigns=campaigns,
        layouts=read_layouts(table.get("layout", {})),
        platform=read_platform(table["campaign"][0]) if has_platform else None,
    )


def _has_platform(table: Mapping[str, Any]) -> bool:
    tables = table.get("campaign")
    if not isinstance(tables, list) or not any(
        isinstance(each, dict) and "platform" in each for each in tables
    ):
        return False
    if len(tables) > 1 or "kafka" in table:
        raise ConfigError(
            "a campaign with a platform needs a file to itself, without another [[campaign]] "
            "or [kafka]"
        )
    if duration("tick", table.get("tick", "1d")) != DAY:
        raise wrong("tick", table["tick"], '"1d" on a platform, whose reports are by day')
    return True


def _campaigns(tables: Any, tick_us: int, seed: int) -> tuple[Settings, ...]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ConfigError("campaign: start each campaign with [[campaign]], in double brackets")
    campaigns, places = [], dict[str, int]()
    for place, table in enumerate(tables, 1):
        if "name" not in table:
            raise _nameless(place, table)
        settings = resolve(table, tick_us=tick_us, seed=seed, dated=True, resumed=True)
        first = places.setdefault(settings.name, place)
        if first != place:
            raise ConfigError(
                f"name: campaigns {first} and {place} are both called {show(settings.name)}; "
                "give each its own name"
            )
        campaigns.append(settings)
    return tuple(campaigns)


def _nameless(place: int, table: Mapping[str, Any]) -> ConfigError:
    try:
        check_keys(table, CAMPAIGN_KEYS)
    except ConfigError as error:
        return ConfigError(f"campaign {place}: {error}")
    return ConfigError(f'campaign {place}: name is missing; add one, such as name = "shoes"')


def _retention(value: Any, campaigns: tuple[Settings, ...]) -> int:
    longest = max(campaigns, key=lambda each: each.window_span, default=None)
    if value is None:
        return max(90 * DAY, longest.window_span if longest else 0)
    retention = duration("retention", value)
    if longest and retention < longest.window_span:
        window = f"{format_duration(longest.window_span)}, in campaign {show(longest.name)}"
        raise wrong("retention", value, f"at least the longest window ({window})")
    return retention
