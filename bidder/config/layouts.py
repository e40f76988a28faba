"""Saved layouts: how `send` reads one kind of file. Each key stands for the flag of its name."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from bidder.config.values import ConfigError, show, suggestion

_NAME = re.compile(r"[A-Za-z0-9_-]{1,100}")


class Layout(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """How `gold-bidder send` reads one kind of file. `--save-layout` writes it."""

    headers: Annotated[
        tuple[str, ...] | None, Meta(description="A file with other headers is refused.")
    ] = None
    columns: Annotated[
        dict[str, str], Meta(description='The header of each column to read, or "none".')
    ] = {}
    campaign: str | None = None
    kind: Literal["sales", "spend"] | None = None
    value: float | None = None
    currency: str | None = None
    mixed_currencies: bool = False
    amount_unit: Literal["whole", "cents", "thousandths", "micros"] | None = None
    conversion_names: tuple[str, ...] = ()
    sale_statuses: tuple[str, ...] = ()
    ignore_columns: tuple[str, ...] = ()
    order_rows: Literal["sum", "once"] | None = None
    lone_refunds: Literal["subtract", "retract"] | None = None
    summary_rows: Literal["skip", "keep"] | None = None
    differences: bool = False
    coarse_times: bool = False
    column_names: Annotated[tuple[str, ...] | None, Meta(description="As --columns.")] = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_unit: str | None = None
    file_time_zone: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False

    def under(self, flags: "Layout") -> "Layout":
        """This layout, with all that the flags give in place of its own."""
        own, given = msgspec.to_builtins(self), msgspec.to_builtins(flags)
        return msgspec.convert(own | given | {"columns": self.columns | flags.columns}, Layout)


def read_layouts(tables: Any) -> dict[str, Layout]:
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise ConfigError("layout: start each layout with its name, as in [layout.orders]")
    layouts = {}
    for name, table in tables.items():
        for key in table.keys() - set(Layout.__struct_fields__):
            hint = suggestion(key, Layout.__struct_fields__)
            raise ConfigError(f"layout {show(name)}: unknown key {show(key)}{hint}")
        try:
            layouts[name] = msgspec.convert(table, Layout)
        except msgspec.ValidationError as error:
            raise ConfigError(f"layout {show(name)}: {str(error).replace('`$.', '`')}") from None
    return layouts


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise ConfigError(f"a layout's name: found {show(name)}; expected letters, digits, - or _")


def with_layout(text: str, name: str, layout: Layout) -> str:
    """A configuration's text, with this layout at its end in place of any of that name."""
    keys = msgspec.to_builtins(layout)
    columns = keys.pop("columns", {})
    lines = [f"[layout.{name}]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]
    lines += [f"columns.{key} = {_toml(header)}" for key, header in columns.items()]
    # Comments after a table's last key belong to what follows.
    key = r"(?:[ \t]*(?:#.*)?\n)*[ \t]*[^\s#\[].*\n"
    old = rf"(?m)^[ \t]*\[layout\.{name}(?:\.columns)?\].*\n(?:{key})*"
    return re.sub(old, "", text + "\n").rstrip("\n") + "\n\n" + "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def without_layout(table: Mapping[str, Any], name: str) -> dict[str, Any]:
    others = {key: each for key, each in table.get("layout", {}).items() if key != name}
    return {**table, "layout": others}


def replace_file(path: Path, text: str) -> None:
    """In one step, since a bidder may read the file at any moment."""
    path = path.resolve()
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        draft.write_text(text, encoding="utf-8")
        shutil.copymode(path, draft)
        if hasattr(os, "chown") and (status := path.stat()).st_uid != draft.stat().st_uid:
            os.chown(draft, status.st_uid, status.st_gid)
        draft.replace(path)
